"""Loans with their PDs, points and outcomes, from which every measure is taken."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from oddsmith.bundle.base import FloatArray, IntArray
from oddsmith.errors import InvalidError
from oddsmith.measures.ranking import Ranking, share_below
from oddsmith.scoring.results import ResultFinder


@dataclass(frozen=True)
class Scored:
    """The sample's good loans and defaults at each distinct PD, the safest first."""

    pds: FloatArray
    points: FloatArray
    goods: FloatArray
    bads: FloatArray
    good_weight: float = 1.0
    """How many of the population's good loans each one stands for, if defaults are oversampled."""
    design_effect: float = 1.0
    """How many of these loans hold as much evidence as an independent one."""
    stopped: FloatArray | None = None
    """Of the same loans, those that rules refer or decline: [action, is a default, PD]."""

    @classmethod
    def of(
        cls,
        results: ResultFinder,
        totals: Ranking,
        good_weight: float = 1.0,
        design_effect: float = 1.0,
    ) -> Self:
        _, pds, points = results.many(totals.scores)
        # Rounded points give different totals one PD.
        starts = np.flatnonzero(np.append(True, pds[1:] > np.maximum.accumulate(pds)[:-1]))
        if len(starts) == len(pds):
            return cls(pds, points, totals.goods, totals.bads, good_weight, design_effect)
        goods, bads = (np.add.reduceat(counts, starts) for counts in (totals.goods, totals.bads))
        return cls(pds[starts], points[starts], goods, bads, good_weight, design_effect)

    def with_stopped(self, referred: "Scored | None", declined: "Scored | None") -> Self:
        """The same loans, of which rules refer and decline these."""
        stopped = np.zeros((2, 2, len(self.pds)))
        middles = (self.pds[:-1] + self.pds[1:]) / 2
        for by_class, loans in zip(stopped, (referred, declined), strict=True):
            if loans is not None:
                places = np.searchsorted(middles, loans.pds)
                by_class[:] = [
                    np.bincount(places, n, len(self.pds)) for n in (loans.goods, loans.bads)
                ]
        return replace(self, stopped=stopped)

    @cached_property
    def by_rules(self) -> list[tuple[FloatArray, FloatArray]]:
        """The population's goods and defaults that rules pass; then refer and decline, if any."""
        if self.stopped is None:
            return [(self.population_goods, self.bads)]
        passed = np.maximum(np.array([self.goods, self.bads]) - self.stopped.sum(axis=0), 0)
        return [(goods * self.good_weight, bads) for goods, bads in (passed, *self.stopped)]

    @cached_property
    def population_goods(self) -> FloatArray:
        return self.goods * self.good_weight

    @cached_property
    def mass(self) -> FloatArray:
        return self.population_goods + self.bads

    @cached_property
    def inner_pds(self) -> FloatArray:
        """The PDs, kept off 0 and 1 so that their logarithms are finite."""
        return np.clip(self.pds, 1e-15, 1 - 1e-15)

    @cached_property
    def log_odds(self) -> FloatArray:
        return np.log(self.inner_pds / (1 - self.inner_pds))

    def as_expected(self) -> Self:
        """The same loans, defaulting as often as their PDs say."""
        bads = self.mass * self.pds
        stopped = [np.array([1 - self.pds, self.pds]) * sum(loans) for loans in self.by_rules[1:]]
        return replace(
            self,
            goods=self.mass - bads,
            bads=bads,
            good_weight=1.0,
            stopped=np.array(stopped) if stopped else None,
        )

    @property
    def has_both_classes(self) -> bool:
        return bool(self.goods.any() and self.bads.any())

    def require_both_classes(self, purpose: str) -> None:
        if not self.has_both_classes:
            detail = (
                f"{purpose} needs defaults and good loans. Give a `dataset` with both, and its "
                "`target`."
            )
            raise InvalidError("one_class", detail, "dataset")

    @property
    def log_likelihood(self) -> float:
        pds = self.inner_pds
        return float(self.bads @ np.log(pds) + self.population_goods @ np.log1p(-pds))

    @property
    def brier(self) -> float:
        squares = self.bads @ (1 - self.pds) ** 2 + self.population_goods @ self.pds**2
        return float(squares / self.mass.sum())

    @cached_property
    def decile_starts(self) -> IntArray:
        """Where each of up to ten groups of about equal size begins. Ties stay together."""
        starts = np.searchsorted(share_below(self.mass) * 10, np.arange(10))
        return np.unique(starts[starts < len(self.pds)])


def ratio(numerator: float, denominator: float) -> float | None:
    return float(numerator / denominator) if denominator > 0 else None
