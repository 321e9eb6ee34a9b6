"""Fits a card's one-input and two-input tables together, under the card's guarantees.

Each two-input table is itself held to both inputs' orders and to the caps on their blanks, as the
one-input tables are. So is then their sum, for every applicant. Afterwards a table's row and column
means move into the one-input tables, which leaves it only what the inputs say together.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from operator import itemgetter

import numpy as np
from scipy.linalg import block_diag

from oddsmith.bundle.base import FloatArray, IntArray
from oddsmith.numerics.bins.binned_rows import BinnedLikelihood, BinnedRows
from oddsmith.numerics.parts import Parts
from oddsmith.numerics.solvers.inequalities import minimise_quadratic
from oddsmith.training.fitting.binning.constraints import Constraints
from oddsmith.training.fitting.binning.merge import Merge
from oddsmith.training.fitting.pairs.layout import PRECISION, Layout, groups_of_levels
from oddsmith.training.samples.sample import Sample

_MOST_STEPS, _NO_RISE = 20, 0.02
# These hold a level near its weight on the plain card, and settle which table holds a row's mean.
_LEVEL_PRECISION, _STEADYING = 1.0, 1e-3


@dataclass(frozen=True)
class Weighed:
    layouts: tuple[Layout, ...]
    levels: list[FloatArray]
    """The weights of each input's levels. The first input's hold the intercept too."""
    grids: list[FloatArray]
    """The weights of each table's cells."""
    evidence: float
    """The log of the Bayes factor against the plain card, by Laplace's method."""
    freedom: float
    """The tables' effective number of parameters."""
    residuals: Parts[tuple[FloatArray, FloatArray]]
    """What no one-input table could explain of each loan's outcome, and the variance of that."""


class Card:
    """A fitted scorecard that two-input tables may be added to."""

    def __init__(
        self, sample: Sample, table: Sequence[tuple[Merge, FloatArray]], intercept: float
    ) -> None:
        self.merges = [merge for merge, _ in table]
        self.positions = [
            merge.fine.positions.map(merge.levels.take).kept() for merge in self.merges
        ]
        self._start = np.concatenate([weights for _, weights in table])
        self._start[: self.merges[0].size] += intercept
        self._constraints = [Constraints.of(merge, weights) for merge, weights in table]
        self._bases = [
            _tie_unseen(merge, own.basis, None)
            for merge, own in zip(self.merges, self._constraints, strict=True)
        ]
        self._worst = [int(weights[: max(merge.answers, 1)].argmax()) for merge, weights in table]
        evidence = sample.evidence
        self._outcomes = sample.parts.map(lambda part: (part.signs, evidence(part))).kept()

        # The card's weights were shrunk and constrained on purpose. What that left in the residuals
        # is set aside, or the new tables would fit it, as they could an input of many categories.
        rows = self._bin_rows(())
        at = rows.likelihood(self._start)
        curvature = rows.curvature(at) + _STEADYING * np.eye(rows.bins)
        left_over = rows.scores(np.linalg.solve(curvature, rows.gradient(at)).astype(np.float64))
        self._set_aside = at.derivatives.zip(left_over, lambda pair, x: pair[1] * x).kept()
        self._plain_value = at.value - float(rows.sums(self._set_aside) @ self._start)
        levels = [self._start[span] for span in rows.spans]
        self.plain = Weighed((), levels, [], 0.0, 0.0, self._find_residuals(at))

    def _find_residuals(self, at: BinnedLikelihood) -> Parts[tuple[FloatArray, FloatArray]]:
        return at.derivatives.zip(self._set_aside, lambda pair, x: (pair[0] - x, pair[1])).kept()

    def _find_cells(self, layout: Layout) -> Parts[IntArray]:
        first, second = (axis.fine.positions.map(axis.levels.take) for axis in layout.axes)
        width = layout.shape[1]
        return first.zip(second, lambda row, column: row * width + column).kept()

    def _bin_rows(self, layouts: Sequence[Layout]) -> BinnedRows:
        sizes = [
            *(merge.size for merge in self.merges),
            *(math.prod(each.shape) for each in layouts),
        ]
        return BinnedRows([*self.positions, *map(self._find_cells, layouts)], sizes, self._outcomes)

    def scores(
        self, table: Sequence[tuple[Merge, FloatArray]], weighed: Weighed
    ) -> Parts[FloatArray]:
        """Each loan's sum of these weights of levels, and of the cells of the fit's tables."""
        weights = [*(levels for _, levels in table), *(grid.ravel() for grid in weighed.grids)]
        return self._bin_rows(weighed.layouts).scores(np.concatenate(weights)).kept()

    def weigh(self, layouts: Sequence[Layout], before: Weighed) -> Weighed:
        """The card with these tables. `before` is a fit with some of the first of them."""
        rows = self._bin_rows(layouts)
        basis, floors, purify = self._parameterise(layouts, rows)
        levels, set_aside = len(self._start), rows.sums(self._set_aside)
        centre = np.append(self._start, np.zeros(rows.bins - levels))
        precision = np.where(np.arange(rows.bins) < levels, _LEVEL_PRECISION, PRECISION)
        design = purify @ basis

        def evaluate(weights: FloatArray) -> tuple[float, BinnedLikelihood]:
            at = rows.likelihood(weights)
            return at.value - float(
                set_aside @ weights + precision @ (weights - centre) ** 2 / 2
            ), at

        weights = np.concatenate([*before.levels, *(grid.ravel() for grid in before.grids)])
        weights = np.pad(weights, (0, rows.bins - len(weights)))
        value, at = evaluate(weights)
        for _ in range(_MOST_STEPS):
            curvature = rows.curvature(at) + np.diag(precision)
            gradient = rows.gradient(at) - set_aside - precision * (weights - centre)
            reduced = design.T @ curvature @ design + _STEADYING * np.eye(design.shape[1])
            pull = design.T @ (gradient + curvature @ weights)
            step = design @ minimise_quadratic(reduced, pull, floors) - weights
            for _ in range(20):
                new_value, new_at = evaluate(weights + step)
                if new_value >= value - _NO_RISE:
                    break
                step /= 2
            weights, rise, value, at = weights + step, new_value - value, new_value, new_at
            if rise < _NO_RISE:
                break

        parts, count = [weights[span] for span in rows.spans], len(self.merges)
        grids = [
            cells.reshape(layout.shape)
            for cells, layout in zip(parts[count:], layouts, strict=True)
        ]
        variances = rows.sums(at.derivatives.map(itemgetter(1)))
        price, freedom = 0.0, 0.0
        for layout, span in zip(layouts, rows.spans[count:], strict=True):
            # Only about this share of a table's cells are free of its row and column means.
            occupied = [np.count_nonzero(axis.tally.rows) for axis in layout.axes]
            share = (1 - 1 / occupied[0]) * (1 - 1 / occupied[1])
            price += share * float(np.log1p(variances[span] / PRECISION).sum()) / 2
            freedom += share * float((variances[span] / (variances[span] + PRECISION)).sum())
        evidence = value - self._plain_value - price
        return Weighed(
            tuple(layouts), parts[:count], grids, evidence, freedom, self._find_residuals(at)
        )

    def _parameterise(
        self, layouts: Sequence[Layout], rows: BinnedRows
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The basis of all weights, the floors on its parameters, and the matrix that purifies."""
        count, purify = len(self.merges), np.eye(rows.bins)
        bases = list(self._bases)
        orders = [own.order for own in self._constraints]
        for layout, span in zip(layouts, rows.spans[count:], strict=True):
            axis_bases, axis_orders, means, members = [], [], [], []
            for position, axis in zip(layout.inputs, layout.axes, strict=True):
                groups = groups_of_levels(self.merges[position], axis)
                members.append(np.eye(axis.size)[groups])
                own = Constraints.of(axis, np.zeros(axis.size)).basis
                axis_bases.append(_tie_unseen(axis, own, int(groups[self._worst[position]])))
                axis_orders.append(
                    np.unique(self._constraints[position].order @ members[-1], axis=0)
                )
                means.append(axis.tally.mass[None] / axis.tally.mass.sum())
            bases.append(np.kron(*axis_bases).astype(np.float64))
            units = [np.eye(size) for size in layout.shape]
            orders.append(
                np.vstack([np.kron(axis_orders[0], units[1]), np.kron(units[0], axis_orders[1])])
            )
            centring = [unit - mean for unit, mean in zip(units, means, strict=True)]
            first, second = (rows.spans[position] for position in layout.inputs)
            purify[span, span] = np.kron(*centring)
            purify[first, span] = np.kron(members[0], means[1])
            purify[second, span] = np.kron(means[0], members[1] - means[1])
        basis = block_diag(*bases)
        floors = block_diag(*orders) @ basis
        return (
            basis,
            np.unique(floors[np.abs(floors).max(axis=1, initial=0) > 1e-12].round(12), axis=0),
            purify,
        )


def _tie_unseen(merge: Merge, basis: FloatArray, worst: int | None) -> FloatArray:
    """The basis, in which a blank without loans weighs as the average loan does.

    If the `worst` level is given, a blank that is to get its points follows it.
    """
    basis, mass = basis.copy(), merge.tally.mass
    for level, rule in enumerate(merge.blank_rules, start=merge.answers):
        if rule == "worst" and worst is not None:
            basis[level] = basis[worst]
    for level, rule in enumerate(merge.blank_rules, start=merge.answers):
        if not mass[level] and (rule in ("capped", "own") or (rule == "worst" and worst is None)):
            basis[level] = mass @ basis / mass.sum()
    return basis[:, basis.any(axis=0)]
