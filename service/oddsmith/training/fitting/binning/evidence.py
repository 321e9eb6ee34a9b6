"""Inputs as weights of evidence, and a logit on them: what `woe` and `divergence` share."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from scipy.special import expit, logit

from oddsmith.bundle.base import FloatArray
from oddsmith.bundle.links import LOGIT
from oddsmith.errors import InvalidError, listed
from oddsmith.numerics.bins.merging import binomial_runs
from oddsmith.numerics.bins.priors import credible_shift, thin_precision
from oddsmith.numerics.parts import Parts, together
from oddsmith.numerics.solvers.likelihood import shift_to_mean
from oddsmith.training.fitting.binning.blanks import hold_blanks
from oddsmith.training.fitting.binning.coarse import CoarseInput
from oddsmith.training.fitting.binning.fine import (
    FineInput,
    Limits,
    leave_out_for_blanks,
    leave_out_for_elderly,
)
from oddsmith.training.fitting.binning.merge import Costs, Merge
from oddsmith.training.fitting.binning.shared_blanks import SharedBlank
from oddsmith.training.fitting.fit import Remarks
from oddsmith.training.samples.sample import AS_GIVEN, Sample

EVIDENCE_LIMITS = Limits(fine_bins=32, min_share=0.05, min_defaults=1)
_COSTS = Costs(cut=0.5, turn=4.0, thin_bin=8.0)


def evidence_merges(inputs: Sequence[FineInput], remarks: Remarks) -> list[Merge]:
    """Each input's likeliest bins, on its own. One that is left with a single bin is left out."""
    merges = []
    for fine in inputs:
        merge = likeliest_merge(fine)
        # An age's pooled ranges may differ only from one that holds no loans.
        counted = merge.tally.mass > 0 if fine.age_classes else slice(None)
        if merge.tells_apart and np.ptp(_level_evidence(merge)[counted]) > 1e-9:
            merges.append(merge)
        elif fine.has_safe_blanks:
            leave_out_for_blanks(fine, remarks)
        elif fine.age_classes:
            leave_out_for_elderly(fine, remarks)
        else:
            remarks.leave_out(fine.name, "no_signal", "has no bins that differ in risk")
    return merges


def likeliest_merge(fine: FineInput) -> Merge:
    tally, order = fine.tally, np.arange(fine.answers)
    if fine.variable.type == "category":
        order = np.argsort(tally.rates[order], kind="stable")
    runs = binomial_runs(tally.goods[order], tally.bads[order], fine.allowed(order))
    merge = Merge.best(fine, order, runs, _COSTS)
    # Smoothing a bin of one class can move its evidence past its neighbour's.
    while (simpler := merge.obeying(-merge.tally.woe).without_unclear_turn()) is not merge:
        merge = simpler
    # The rule on age may pool neighbours, which then are one bin.
    while merge.age_classes and not fine.is_manual:
        steps = np.abs(np.diff(_level_evidence(merge)[: merge.answers]))
        if steps.min(initial=np.inf) > 1e-9:
            break
        merge = merge.joined(int(steps.argmin()))
    return merge


def _level_evidence(merge: Merge) -> FloatArray:
    """Each level's weight of evidence. A blank's is drawn to 0 if thin, and follows its rule."""
    tally, risks = merge.tally, -merge.tally.woe
    average = math.log(tally.bads.sum() / tally.goods.sum())
    for level in _thin_blanks(merge):
        risks[level] = credible_shift(tally.goods[level], tally.bads[level], average)
    if ages := merge.age_classes:
        answers = slice(merge.answers)
        goods, bads = tally.goods[answers], tally.bads[answers]
        # The elderly are set apart however few they are.
        for level in np.flatnonzero(ages.has_elderly & (thin_precision(goods, bads) > 0)).tolist():
            risks[level] = credible_shift(goods[level], bads[level], average)
        rates = ages.likeliest_lawful(expit(average + risks[answers]), goods + bads)
        risks[answers] = logit(rates) - average
    return -hold_blanks(risks, tally.mass, merge.blank_rules)


def _thin_blanks(merge: Merge) -> list[int]:
    tally = merge.tally
    is_thin = (tally.mass > 0) & (thin_precision(tally.goods, tally.bads) > 0)
    return [level for level in range(merge.answers, merge.size) if is_thin[level]]


@dataclass(frozen=True)
class Evidence:
    """Some inputs as the columns of a logit."""

    merges: dict[str, Merge]
    by_level: dict[str, FloatArray]
    """Each input's weights of evidence. A shared blank has that of the average answer."""
    shared: list[SharedBlank]

    @classmethod
    def of(cls, merges: Sequence[Merge], shared: Sequence[SharedBlank] = ()) -> Self:
        by_level = {merge.fine.name: _level_evidence(merge) for merge in merges}
        for blank in (blank for group in shared for blank in group.members):
            merge, evidence = blank.merge, by_level[blank.merge.fine.name]
            mass = merge.tally.mass[: merge.answers]
            evidence[blank.level] = evidence[: merge.answers] @ mass / (mass.sum() or 1)
        return cls({merge.fine.name: merge for merge in merges}, by_level, list(shared))

    def column(self, name: str) -> Parts[FloatArray]:
        merge = self.merges[name]
        return merge.fine.positions.map(self.by_level[name][merge.levels].take)

    def table(
        self, sample: Sample, intercept: float, slopes: dict[str, float], shifts: Sequence[float]
    ) -> tuple[float, list[CoarseInput]]:
        """The intercept and the table, from each input's slope and each shared blank's shift."""
        weights = {name: slope * self.by_level[name] for name, slope in slopes.items()}
        for group, shift in zip(self.shared, shifts, strict=True):
            carriers = [blank for blank in group.members if blank.merge.fine.name in slopes]
            for blank in carriers or group.members[:1]:
                name = blank.merge.fine.name
                weights.setdefault(name, np.zeros(blank.merge.size))
                weights[name][blank.level] += shift / max(len(carriers), 1)
        is_adjusted = bool(self.shared)
        for name, slope in slopes.items():
            # A steep slope would undo the shrinking of a thin blank.
            if slope < -1 and (thin := _thin_blanks(self.merges[name])):
                weights[name][thin] /= -slope
                is_adjusted = True
        table = [(self.merges[name], levels) for name, levels in weights.items()]
        table = [(m, hold_blanks(w, m.tally.mass, m.blank_rules)) for m, w in table]
        if is_adjusted:
            columns = [merge.fine.positions.map(w[merge.levels].take) for merge, w in table]
            scores = together(columns).map(partial(np.sum, axis=0)).kept()
            intercept = shift_to_mean(
                LOGIT, sample.weighted_values(scores, AS_GIVEN), sample.default_rate
            )
        return intercept, [CoarseInput.of(merge, levels) for merge, levels in table]


def check_required(sample: Sample, names: Iterable[str]) -> None:
    if lost := sorted(sample.required - set(names)):
        detail = (
            f"{listed(lost)} must stay, and has no bins that differ in risk within the limits and "
            "its shape. Give it `cuts` or `groups`, or let it go."
        )
        raise InvalidError("invalid_recipe", detail, "selection")
