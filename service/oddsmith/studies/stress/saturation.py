"""Finds the loans that a change takes to where the model can say no more."""

from collections.abc import Mapping

import numpy as np

from oddsmith.bundle.base import UNSEEN, BoolArray, FloatArray
from oddsmith.scoring.evaluator import Evaluator


class SaturationFinder:
    def __init__(self, evaluator: Evaluator) -> None:
        self._variables = evaluator.variables
        self._outer_edges = _find_outer_edges(evaluator)

    def mark(self, name: str, before: FloatArray, after: FloatArray) -> BoolArray:
        """Three rows of marks: left the training range, entered an outer bin, and stuck in one."""
        variable, marks = self._variables[name], np.zeros((3, len(before)), bool)
        if variable.type == "category":
            marks[0] = (after == UNSEEN) & (before != UNSEEN)
            return marks
        before, after = variable.ordinary(before), variable.ordinary(after)
        if spread := variable.spread:
            marks[0] = (after > spread.maximum) & ~(before > spread.maximum)
            marks[0] |= (after < spread.minimum) & ~(before < spread.minimum)
        if name in self._outer_edges:
            lowest, highest = self._outer_edges[name]
            was_top, was_bottom = before > highest, before <= lowest
            marks[1] = ((after > highest) & ~was_top) | ((after <= lowest) & ~was_bottom)
            marks[2] = (was_top & (after > before)) | (was_bottom & (after < before))
        return marks


def _find_outer_edges(evaluator: Evaluator) -> Mapping[str, tuple[float, float]]:
    """For each variable that moves the score only in steps, its first edge and its last."""
    edges: dict[str, list[float]] = {}
    smooth = set[str]()
    for term, compiled in zip(evaluator.bundle.terms, evaluator.terms, strict=True):
        for name in term.features:
            if (term_edges := compiled.edges(name)) is None:
                smooth.add(name)
            edges.setdefault(name, []).extend(term_edges or ())
    return {name: (min(at), max(at)) for name, at in edges.items() if at and name not in smooth}
