"""What a lender must be able to say of an input's weights, as linear conditions on its levels."""

from dataclasses import dataclass
from itertools import combinations, pairwise
from typing import Self

import numpy as np

from oddsmith.bundle.base import FloatArray
from oddsmith.numerics.bins.trends import CLEAR_DIFFERENCE, rate_gap
from oddsmith.training.fitting.binning.blanks import CAPPED_RULES
from oddsmith.training.fitting.binning.merge import Merge


@dataclass(frozen=True)
class Constraints:
    """The levels' weights are `basis` times free parameters, and `floors` times those is ≥ 0."""

    basis: FloatArray
    floors: FloatArray
    order: FloatArray
    """The floors that only compare two levels, as conditions on the levels' weights themselves."""

    @classmethod
    def of(cls, merge: Merge, risks: FloatArray) -> Self:
        """`risks` are rough weights of the levels, to tell the best answer by."""
        unit = np.eye(merge.size)
        if not merge.answers:
            return cls(unit, np.zeros((0, merge.size)), np.zeros((0, merge.size)))
        if merge.follows_rates and not merge.fine.is_manual:
            risks = -merge.tally.woe
        answers = np.arange(merge.answers)
        if (ages := merge.age_classes) is None:
            pairs, may_be_best = _ordered_pairs(merge, answers.tolist()), answers
        else:
            # Between elderly and younger applicants the law gives the order, whatever their rates.
            may_be_best, younger = answers[ages.has_elderly], answers[~ages.has_elderly]
            pairs = ages.pairs + _ordered_pairs(merge, younger.tolist())
            pairs += _ordered_pairs(merge, answers[~ages.has_younger].tolist())
        floors = [unit[riskier] - unit[safer] for safer, riskier in pairs]
        floors += _blank_caps(merge, best=int(may_be_best[risks[may_be_best].argmin()]))
        order, basis = np.reshape(floors, (len(floors), merge.size)), _basis(merge)
        return cls(basis, np.vstack([order, *_blank_sides(merge)]) @ basis, order)


def _ordered_pairs(merge: Merge, levels: list[int]) -> list[tuple[int, int]]:
    """Pairs among these adjacent answers, of which the first may weigh no more than the second."""
    tally = merge.tally
    if not merge.follows_rates:
        steps = ((low, high, merge.rises[low]) for low, high in pairwise(levels))
        return [(low, high) if rise > 0 else (high, low) for low, high, rise in steps if rise]
    by_rate = [levels[i] for i in np.argsort(-tally.woe[levels]) if tally.mass[levels[i]]]
    if not merge.fine.is_manual:
        return list(pairwise(by_rate))
    # A manual bin may hold very few loans, and its rate must not order the whole input.
    gaps = rate_gap(tally.goods, tally.bads, tally.goods[:, None], tally.bads[:, None])
    is_range = merge.fine.variable.type != "category"
    return [
        (safer, riskier)
        for safer, riskier in combinations(by_rate, 2)
        if gaps[safer, riskier] >= CLEAR_DIFFERENCE or (is_range and abs(safer - riskier) == 1)
    ]


def _capped_levels(merge: Merge) -> list[int]:
    rules = enumerate(merge.blank_rules, start=merge.answers)
    return [level for level, rule in rules if rule in CAPPED_RULES and merge.tally.mass[level]]


def _blank_caps(merge: Merge, best: int) -> list[FloatArray]:
    """A capped blank earns at most the best answer."""
    unit = np.eye(merge.size)
    return [unit[level] - unit[best] for level in _capped_levels(merge)]


def _blank_sides(merge: Merge) -> list[FloatArray]:
    """A capped blank whose risk clearly differs from the average is on its own side of that."""
    unit, tally = np.eye(merge.size), merge.tally
    average = tally.mass / tally.mass.sum()
    others = tally.goods.sum() - tally.goods, tally.bads.sum() - tally.bads
    gaps = rate_gap(tally.goods, tally.bads, *others)
    return [
        np.sign(gaps[level]) * (unit[level] - average)
        for level in _capped_levels(merge)
        if merge.fine.is_constrained and abs(gaps[level]) >= CLEAR_DIFFERENCE
    ]


def _basis(merge: Merge) -> FloatArray:
    """A column for each level but the blanks that take their weight from others."""
    basis, is_neutral = np.eye(merge.size), np.zeros(merge.size, bool)
    for level, rule in enumerate(merge.blank_rules, start=merge.answers):
        if isinstance(rule, int):
            basis[level] = basis[rule]
        is_neutral[level] = rule == "neutral"
    if (others := merge.tally.mass * ~is_neutral).any():
        basis[is_neutral] = others @ basis / others.sum()
    return basis[:, basis.any(axis=0)]
