"""From the sum of the terms to the linear score, PD, points, grade and decision."""

import math
from bisect import bisect_left
from typing import Literal, Self

import numpy as np

from oddsmith.bundle.base import FloatArray, IntArray, Real
from oddsmith.bundle.links import LINKS, LOGIT
from oddsmith.bundle.model import Bundle
from oddsmith.bundle.policy import Cutoff
from oddsmith.bundle.terms import Term
from oddsmith.errors import InvalidError, Notice

Verdict = Literal["approve", "refer", "decline"]
VERDICTS: tuple[Verdict, ...] = ("approve", "refer", "decline")
CLIPPED = Notice("pd_clipped", None, "The linear score is outside 0 to 1, so the PD is clipped.")


class Ladder:
    """Classes from safe to risky, bounded by highest PDs or by lowest points."""

    def __init__(self, max_pds: list[float | None], min_points: list[float | None]) -> None:
        self.by_points = any(bound is not None for bound in min_points)
        self.bounds = [b for b in max_pds if b is not None] or [
            -b for b in min_points if b is not None
        ]

    @classmethod
    def of_verdicts(cls, cutoff: Cutoff) -> Self:
        ends = [cutoff.pd if cutoff.points is None else cutoff.points] * 2
        if cutoff.refer is not None:
            ends[0] = cutoff.refer
        return cls(ends, []) if cutoff.points is None else cls([], ends)

    def many(self, pds: FloatArray, points: FloatArray) -> IntArray:
        return np.searchsorted(self.bounds, -points if self.by_points else pds)


class ResultFinder:
    def __init__(self, bundle: Bundle) -> None:
        scale, calibration = bundle.scale, bundle.calibration
        self.has_pd = bundle.link is not None
        self.clips = bundle.link == "identity"
        self.link = LINKS[bundle.link or "logit"]
        self._offset, self._factor = scale.offset, scale.factor
        self._low, self._high = scale.range or (-math.inf, math.inf)

        # A table in whole points sums the printed points themselves, so that nothing is rounded.
        self._sums_points = scale.whole and bundle.points_add_up
        self._is_whole = scale.whole
        self._rounds = scale.whole and not self._sums_points
        self.terms: tuple[Term, ...] = bundle.terms
        self.slope = calibration.slope
        self.shift = calibration.shift + calibration.slope * bundle.intercept
        self._base, self._sign = bundle.base_points, math.copysign(1, scale.factor)
        if scale.summed:
            self._sums_points = True
        elif self._sums_points:
            self.slope, self.shift = 1 / scale.factor, scale.offset / scale.factor
            self.terms = bundle.with_tables(
                term.with_weights(-term.points) for term in bundle.table_terms
            ).terms

        self.grade_names = [grade.name for grade in bundle.grades]
        bounded = bundle.grades[:-1]
        self.grades = Ladder([g.max_pd for g in bounded], [g.min_points for g in bounded])
        self.verdicts = None if bundle.cutoff is None else Ladder.of_verdicts(bundle.cutoff)

    def linear_score(self, total: Real) -> Real:
        return self.shift + self.slope * total

    def one(self, total: float) -> tuple[float, float, float]:
        """The linear score, the PD and the points."""
        score = self.shift + self.slope * total
        if self._sums_points:
            return score, self.link.pd(score), self._base - self._sign * total
        points = self._offset - self._factor * self.link.log_odds(score)
        if self._rounds:
            points = round(points, 0)
            pd = LOGIT.pd((self._offset - points) / self._factor)
        else:
            pd = self.link.pd(score)
        if not self._low <= points <= self._high:
            points = min(max(points, self._low), self._high)
        return score, pd, points

    def many(self, totals: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        scores = self.linear_score(totals)
        if self._sums_points:
            return scores, self.link.pds(scores), self._base - self._sign * totals
        points = self._offset - self._factor * self.link.many_log_odds(scores)
        if self._rounds:
            points = np.round(points)
            pds = LOGIT.pds((self._offset - points) / self._factor)
        else:
            pds = self.link.pds(scores)
        return scores, pds, np.clip(points, self._low, self._high)

    def points_at(self, pds: FloatArray) -> FloatArray:
        """The points that the scale gives to these PDs."""
        with np.errstate(divide="ignore"):
            log_odds = np.log(pds) - np.log1p(-pds)
        # Rounding, if only of the last digits, keeps a PD that is on a cut-off on its side.
        digits = 0 if self._is_whole else 9
        points: FloatArray = np.round(self._offset - self._factor * log_odds, digits)
        return np.clip(points, self._low, self._high)

    def judge(self, score: float, warnings: list[Notice]) -> None:
        if self.clips and not 0 <= score <= 1:
            warnings.append(CLIPPED)

    def require_pd(self) -> None:
        if not self.has_pd:
            detail = (
                "This version has points and no PD. Make a revision with a `dataset` and `target` "
                "to calibrate on, or with the `scale` of its points."
            )
            raise InvalidError("no_pd", detail, "version")

    def classify(self, pd: float, points: float) -> tuple[str | None, Verdict | None]:
        """The grade, and what the cut-off says."""
        grade = verdict = None
        if self.grade_names:
            ladder = self.grades
            grade = self.grade_names[
                bisect_left(ladder.bounds, -points if ladder.by_points else pd)
            ]
        if cutoff := self.verdicts:
            verdict = VERDICTS[bisect_left(cutoff.bounds, -points if cutoff.by_points else pd)]
        return grade, verdict

    def points_lost(self, score: float, shortfall: float) -> float:
        """The points that an applicant would gain if the terms summed to `shortfall` less."""
        if self.link is LOGIT:
            return abs(self._factor) * self.slope * shortfall
        log_odds = self.link.log_odds
        return self._factor * (log_odds(score) - log_odds(score - self.slope * shortfall))
