"""The table that comes closest to a smooth model, among those that a lender can defend.

Closest is by the log-likelihood that the smooth model leads one to expect (the projection of Goutis
and Robert, 1998). The outcomes are not fitted again, so choosing the cuts cannot overfit. All
inputs are weighed together, and so make up for what a constraint denies to one of them.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import is_

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse import csr_array

from oddsmith.bundle.base import FloatArray
from oddsmith.numerics.bins.merging import Runs, run_sums
from oddsmith.numerics.bins.smoothing import Smoothed
from oddsmith.numerics.bins.trends import log_likelihood
from oddsmith.numerics.solvers.inequalities import minimise_quadratic
from oddsmith.training.fitting.binning.blanks import hold_blanks
from oddsmith.training.fitting.binning.constraints import Constraints
from oddsmith.training.fitting.binning.fine import FineInput
from oddsmith.training.fitting.binning.merge import Costs, Merge

_FREE_COSTS = Costs(cut=0.05, turn=1.0)
_NEGLIGIBLE = 1e-9
# The bins of an input on average, not counting special values. A lone input may have those of two.
_MEAN_BINS = 6


@dataclass(frozen=True)
class _Draft:
    """One input of the table that is being made."""

    merge: Merge
    smooth_weights: FloatArray
    stiffness: FloatArray
    """How fast the log-likelihood falls as each fine bin's weight leaves its smooth one."""
    is_required: bool

    @property
    def stays(self) -> bool:
        return self.is_required or self.merge.tells_apart

    @cached_property
    def level_stiffness(self) -> FloatArray:
        return np.bincount(self.merge.levels, self.stiffness).astype(np.float64)

    @cached_property
    def constraints(self) -> Constraints:
        moments = np.bincount(self.merge.levels, self.stiffness * self.smooth_weights)
        return Constraints.of(self.merge, moments / self.level_stiffness)

    def recut(self, costs: Costs, max_bins: int) -> "_Draft":
        """The input in its best bins. A run gains the log-likelihood that its mean weight adds."""
        fine, weights, stiffness = self.merge.fine, self.smooth_weights, self.stiffness
        order = np.arange(fine.answers)
        if fine.variable.type == "category":
            order = np.argsort(weights[order], kind="stable")
        mass = np.maximum(run_sums(stiffness[order]), _NEGLIGIBLE)
        moment = run_sums((stiffness * (weights - np.average(weights, weights=stiffness)))[order])
        runs = Runs(np.where(fine.allowed(order), moment**2 / mass / 2, -np.inf), moment / mass)
        return replace(self, merge=Merge.best(replace(fine, max_bins=max_bins), order, runs, costs))

    def step_gains(self, weights: FloatArray) -> FloatArray:
        """What each cut between two answers adds to the log-likelihood."""
        stiffness = self.level_stiffness[: self.merge.answers]
        left, right = stiffness[:-1], stiffness[1:]
        return left * right / (left + right) * np.diff(weights[: self.merge.answers]) ** 2 / 2

    def simplify(self, weights: FloatArray, costs: Costs) -> Merge:
        """Its merge, less one thing that these weights show to be needless or indefensible."""
        merge, stiffness = self.merge, self.level_stiffness
        if merge.fine.is_manual or merge.size == 1:
            return merge
        if merge.answers > 1:
            if (gains := self.step_gains(weights)).min() < costs.cut / 2:
                return merge.joined(int(gains.argmin()))
            if merge.follows_rates and self._only_corrects_others(weights):
                return Merge.flat(merge.fine)
        if not self.is_required and _gain(weights, stiffness) < costs.cut:
            return Merge.absent(merge.fine)
        if merge.follows_rates:
            # The table shows a smoothed weight of evidence for a bin of one class.
            merge = merge.obeying(-merge.tally.woe)
        return merge.without_unclear_turn()

    def _only_corrects_others(self, weights: FloatArray) -> bool:
        """Whether its points spread over five times as far as its own default rates do."""
        answers, tally = slice(self.merge.answers), self.merge.tally
        goods, bads = tally.goods[answers], tally.bads[answers]
        alone = log_likelihood(goods, bads).sum() - log_likelihood(goods.sum(), bads.sum())
        # The margin spares weak inputs, whose own rates are mostly noise.
        return bool(_gain(weights[answers], self.level_stiffness[answers]) > 25 * alone + 5)


def closest_table(
    inputs: Sequence[FineInput],
    spans: Sequence[slice],
    smoothed: Smoothed,
    required: Sequence[bool],
) -> list[tuple[Merge, FloatArray]]:
    """Each input's levels and their weights. An input that goes has one level, of weight 0."""
    stiffness = np.diag(smoothed.curvature) + _NEGLIGIBLE
    costs = _FREE_COSTS
    if inputs[0].is_constrained:
        # On many loans everything is significant, so a cut and a thin bin must also matter.
        cut = max(0.1, 5e-5 * stiffness[spans[0]].sum())
        costs = Costs(cut, turn=1 + cut, thin_bin=max(4, 0.01 * smoothed.gain))
    drafts = []
    for fine, span, useful, must in zip(inputs, spans, smoothed.useful, required, strict=True):
        draft = _Draft(Merge.absent(fine), smoothed.weights[span], stiffness[span], must)
        drafts.append(draft.recut(costs, fine.max_bins) if useful else draft)

    # The diagonal holds each level near its own bins, where inputs could stand in for each other.
    curvature = smoothed.curvature + np.diag(0.01 * stiffness + _NEGLIGIBLE)
    pull = curvature @ smoothed.weights
    while True:
        weights = _weigh_jointly(drafts, curvature, pull)
        weighed = list(zip(drafts, weights, strict=True))
        revised = [
            draft
            if (simpler := draft.simplify(levels, costs)) is draft.merge
            else replace(draft, merge=simpler)
            for draft, levels in weighed
        ]
        if all(map(is_, revised, drafts)):
            revised = _within_budget(weighed, costs)
        if all(map(is_, revised, drafts)):
            return [(draft.merge, centre(draft.merge, levels)) for draft, levels in weighed]
        drafts = revised


def _weigh_jointly(
    drafts: Sequence[_Draft], curvature: FloatArray, pull: FloatArray
) -> list[FloatArray]:
    """The weights of every input's levels, as near to the smooth model as the constraints allow."""
    bases = [draft.constraints.basis for draft in drafts]
    members = csr_array(block_diag(*(d.constraints.basis[d.merge.levels] for d in drafts)).T)
    floors = block_diag(*(draft.constraints.floors for draft in drafts))
    by_level = np.asarray(members @ curvature)
    solution = minimise_quadratic(
        np.asarray(members @ by_level.T), np.asarray(members @ pull), floors
    )
    by_input = np.split(solution, np.cumsum([basis.shape[1] for basis in bases])[:-1])
    return [basis @ parameters for basis, parameters in zip(bases, by_input, strict=True)]


def _within_budget(weighed: Sequence[tuple[_Draft, FloatArray]], costs: Costs) -> list[_Draft]:
    """The inputs, cut anew with fewer bins where those add least, if the table has too many."""
    budgeted = {
        position: (draft, weights)
        for position, (draft, weights) in enumerate(weighed)
        if draft.stays and draft.merge.fine.is_budgeted
    }
    merges = [draft.merge for draft, _ in budgeted.values()]
    bins = sum(merge.answers + merge.fine.occupied_blanks for merge in merges)
    excess = bins - _MEAN_BINS * max(len(merges), 2)
    # An input keeps its best cut, and loses at most a third of them in one round.
    weakest = sorted(
        (gain, position)
        for position, (draft, weights) in budgeted.items()
        for gain in np.sort(draft.step_gains(weights))[: draft.merge.answers // 3]
    )
    losses = Counter(position for _, position in weakest[: max(excess, 0)])
    return [
        draft.recut(costs, draft.merge.answers - losses[position]) if losses[position] else draft
        for position, (draft, _) in enumerate(weighed)
    ]


def _gain(weights: FloatArray, stiffness: FloatArray) -> float:
    """What these weights add to the log-likelihood, beyond one weight for all their levels."""
    return float(stiffness @ (weights - np.average(weights, weights=stiffness)) ** 2) / 2


def centre(merge: Merge, weights: FloatArray) -> FloatArray:
    """The average loan weighs 0, and so does a blank that no loan had, unless its rule differs."""
    if merge.size == 1:
        return np.zeros(1)
    mass = merge.tally.mass
    is_known = mass > 0
    is_known[: merge.answers] = True
    centred = np.where(is_known, weights - weights @ mass / mass.sum(), 0.0)
    # Weights that a constraint ties come from the solver with different last digits.
    order = np.argsort(centred)
    starts = np.append(True, np.diff(centred[order]) > 1e-7)
    centred[order] = centred[order][starts][np.cumsum(starts) - 1]
    return hold_blanks(centred, mass, merge.blank_rules)
