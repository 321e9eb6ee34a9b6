"""A few thousand of the loans in memory, with each input as ranks and as bins."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from oddsmith.bundle.base import BoolArray, FloatArray, IntArray
from oddsmith.bundle.variables import Variable
from oddsmith.measures.leakage import (
    LEAK_AUC,
    LEAST_OF_A_CLASS,
    gives_outcome_away,
    marks_good_loans,
)
from oddsmith.measures.ranking import Ranking
from oddsmith.numerics.lots import draw_lots
from oddsmith.training.samples.sample import AS_GIVEN, Part, Sample

_ROWS_A_CLASS, _BINS = 3000, 64


@dataclass(frozen=True)
class Excerpt:
    """Both classes are thinned at random, and weighted back to their shares."""

    loans: Part
    counts: FloatArray
    """How many loans each row is evidence of."""

    @classmethod
    def of(cls, sample: Sample) -> Self:
        sizes = np.array([len(sample) - sample.census.defaults, sample.census.defaults])
        chances = np.minimum(_ROWS_A_CLASS / np.maximum(sizes, 1), 1)

        def draw(part: Part) -> IntArray:
            lots = draw_lots(len(part))
            return np.flatnonzero(lots < chances[part.defaults.astype(np.intp)])

        loans = sample.take(sample.parts.map(draw)).whole()
        weights = AS_GIVEN(loans) / chances[loans.defaults.astype(np.intp)]
        return cls(Part(loans.columns, loans.defaults, weights), sample.loans(loans))

    @property
    def defaults(self) -> BoolArray:
        return self.loans.defaults

    @cached_property
    def rarer_class(self) -> float:
        return float(min(self.counts @ self.defaults, self.counts @ ~self.defaults))

    def ranks(self, variable: Variable) -> FloatArray:
        """From 0 to 1, with ties at their middle; NaN where the value is missing or special."""
        if variable.name not in self._ranks:
            x = variable.ordinary(self.loans.columns[variable.name])
            _, places, ties = np.unique(x, return_inverse=True, return_counts=True)
            middles = (np.cumsum(ties) - ties / 2) / max(int(np.count_nonzero(x == x)), 1)
            self._ranks[variable.name] = np.where(np.isnan(x), np.nan, middles[places])
        return self._ranks[variable.name]

    @cached_property
    def _ranks(self) -> dict[str, FloatArray]:
        return {}

    def sorts_the_classes(self, scores: FloatArray) -> bool:
        """Whether the scores, or their opposites, rank the loans almost without error."""
        has_score = np.isfinite(scores)
        defaults = self.defaults[has_score]
        covers_classes = 2 * defaults.sum() > self.defaults.sum() and has_score.mean() > 0.5
        if self.rarer_class < 2 * LEAST_OF_A_CLASS or not covers_classes or defaults.all():
            return False
        auc = Ranking.of(scores[has_score], defaults, AS_GIVEN(self.loans)[has_score]).auc
        return max(auc, 1 - auc) >= LEAK_AUC

    def is_given_away_by(self, variable: Variable) -> bool:
        x = self.loans.columns[variable.name]
        is_blank, mass = np.isnan(x), AS_GIVEN(self.loans)
        if any(marks_good_loans(marks, self.defaults, mass) for marks in (is_blank, ~is_blank)):
            return True
        if variable.type != "category":
            ranks = self.ranks(variable)
            if self.sorts_the_classes(ranks):
                return True
            # Bins of ranks, and below them one for each special value.
            x = np.where(np.isnan(ranks), -1 - np.abs(x), np.floor(ranks * _BINS))
        bins = np.unique(x, return_inverse=True)[1]
        by_row = (
            mass * ~self.defaults,
            mass * self.defaults,
            self.counts,
            self.counts * self.defaults,
        )
        return gives_outcome_away(*(np.bincount(bins, row).astype(np.float64) for row in by_row))
