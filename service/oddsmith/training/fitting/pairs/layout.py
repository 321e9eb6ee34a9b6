"""Which of two inputs' levels share a row or a column of their table."""

from dataclasses import dataclass

import numpy as np

from oddsmith.bundle.base import FloatArray, IntArray
from oddsmith.training.fitting.binning.merge import Merge

PRECISION = 3.0
"""Of the normal prior on a cell's weight. It is as much as about twenty loans say."""
_MOST_ANSWERS, _COST_OF_A_CUT = 5, 1.0


@dataclass(frozen=True)
class Layout:
    inputs: tuple[int, int]
    """Positions on the card."""
    axes: tuple[Merge, Merge]
    """Each input's levels, with some neighbours joined."""
    evidence: float
    """The log of the Bayes factor for the table, as far as the residuals show it."""

    @property
    def shape(self) -> tuple[int, int]:
        return self.axes[0].size, self.axes[1].size


def groups_of_levels(merge: Merge, axis: Merge) -> IntArray:
    """The level of `axis` that holds each level of `merge`."""
    groups = np.zeros(merge.size, np.intp)
    groups[merge.levels] = axis.levels
    return groups


def lay_out(inputs: tuple[int, int], merges: tuple[Merge, Merge], sums: FloatArray) -> Layout:
    """Joins neighbouring answers while that gains evidence, or the table is too large to print.

    `sums` are two tables by the inputs' levels: of the residuals, and of their variances.
    """
    axes = list(merges)
    while True:
        joins = []
        for side, axis in enumerate(axes):
            if axis.answers > 2 or (axis.answers == 2 and axis.tally.rows[2:].any()):
                answers = np.moveaxis(sums, side + 1, 1)[:, : axis.answers]
                apart = _evidence(answers).sum(axis=1)
                together = _evidence(answers[:, 1:] + answers[:, :-1]).sum(axis=1)
                gains = together - apart[1:] - apart[:-1] + _COST_OF_A_CUT
                joins.append((axis.answers > _MOST_ANSWERS, gains.max(), side, int(gains.argmax())))
        is_needed, gain, side, level = max(joins, default=(False, 0.0, 0, 0))
        if not is_needed and gain <= 0:
            cuts = sum(max(axis.answers - 1, 0) for axis in axes)
            evidence = float(_evidence(sums).sum()) - _COST_OF_A_CUT * cuts
            return Layout(inputs, (axes[0], axes[1]), evidence)
        sums = np.add.reduceat(sums, np.delete(np.arange(axes[side].size), level + 1), side + 1)
        axes[side] = axes[side].joined(level)


def _evidence(sums: FloatArray) -> FloatArray:
    """For each cell, the log of the Bayes factor for a weight of its own, by Laplace's method."""
    residuals, variances = sums
    evidence: FloatArray = residuals**2 / (variances + PRECISION) - np.log1p(variances / PRECISION)
    return evidence / 2
