"""Characteristic analysis (Siddiqi, 2006): which inputs have moved the mean score."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from oddsmith.bundle.base import MISSING, UNSEEN, FloatArray
from oddsmith.bundle.terms import Bounds
from oddsmith.bundle.variables import Variable
from oddsmith.documents.summary import Summary
from oddsmith.measures.stability import Spread
from oddsmith.scoring.evaluator import Evaluator


class ScoreShiftFinder:
    """An input's shift is Σ (actual share - expected share) · points, over its bins.

    That is exact for a card without pairs. In other models a bin's points are those of a typical
    applicant with a value from the middle of the bin, so it is an estimate.
    """

    def __init__(self, evaluator: Evaluator, trained: Summary) -> None:
        self._evaluator = evaluator
        self._tables = {
            table.feature: (
                np.array([row.share or 0.0 for row in table.bins]),
                self._score_bins(evaluator.variables[table.feature], table.bins),
            )
            for table in trained.recorded_inputs
        }

    def shifts(self, spread: Spread) -> dict[str, float]:
        return {
            name: float((spread.by_bin[name] / spread.by_bin[name].sum() - expected) @ points)
            for name, (expected, points) in self._tables.items()
        }

    def _score_bins(self, variable: Variable, bins: Sequence[Bounds]) -> FloatArray:
        """Each bin's points, less the typical applicant's. One that has no score gets 0."""
        evaluator = self._evaluator
        lowers = [None, *(bounds.upper for bounds in bins[:-1])]
        values = np.array([variable.typical, *map(partial(_stand_in, variable), bins, lowers)])
        columns = {name: np.full(len(values), v.typical) for name, v in evaluator.variables.items()}
        with np.errstate(all="ignore"):
            totals = np.sum([t.many(columns | {variable.name: values}) for t in evaluator.terms], 0)
            points = evaluator.results.many(totals)[2]
            return np.asarray(np.nan_to_num(points[1:] - points[0], posinf=0, neginf=0))


def _stand_in(variable: Variable, bounds: Bounds, lower: float | None) -> float:
    """A value in the bin. In an open range it is half a standard deviation from the edge."""
    if bounds.kind == "special" and bounds.value is not None:
        return bounds.value
    if bounds.kind == "group":
        return variable.categories.index(bounds.categories[0])
    if bounds.kind != "range":
        return UNSEEN if bounds.kind == "other" else MISSING
    spread, upper = variable.spread, bounds.upper
    reach = spread.std if spread and spread.std else 1.0
    if lower is not None and upper is not None:
        middle = (lower + upper) / 2
    elif upper is not None:
        middle = min(max(upper - reach / 2, spread.minimum if spread else -math.inf), upper)
    elif lower is not None:
        middle = lower + reach / 2
    else:
        middle = variable.typical
    return middle if variable.is_ordinary(middle) else math.nextafter(middle, -math.inf)
