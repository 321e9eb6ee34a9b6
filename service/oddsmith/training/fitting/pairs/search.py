"""Finds the pairs of inputs that a scorecard gains by, on its residuals."""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from oddsmith.bundle.base import FloatArray, IntArray
from oddsmith.bundle.terms import Bounds, PairTerm
from oddsmith.errors import InvalidError, quoted
from oddsmith.numerics.parts import together, total
from oddsmith.recipe.recipe import Recipe
from oddsmith.training.fitting.binning.coarse import bins_of_levels
from oddsmith.training.fitting.binning.merge import Merge
from oddsmith.training.fitting.fit import Remarks
from oddsmith.training.fitting.pairs.layout import Layout, groups_of_levels, lay_out
from oddsmith.training.fitting.pairs.weighing import Card, Weighed
from oddsmith.training.samples.sample import Sample

_MOST_INPUTS, _MOST_REFUSALS = 25, 8
# On many loans everything is significant, so a table must also add this share to the card's gain.
_LEAST_SHARE = 0.003
_Pair = tuple[int, int]


def check_pairs(sample: Sample, recipe: Recipe) -> None:
    names, seen = {feature.column for feature in sample.features}, set[frozenset[str]]()
    for position, pair in enumerate(recipe.named_pairs):
        if strangers := [name for name in pair if name not in names]:
            detail = f"{quoted(strangers[0])} is not among the inputs. List it under `features`."
        elif pair[0] == pair[1] or frozenset(pair) in seen:
            detail = "A pair is two different inputs, and is listed once. Remove this one."
        elif recipe.safeguards.ruled_age in pair:
            detail = "Under `compliance` the age must be scored by itself. Remove this pair."
        else:
            seen.add(frozenset(pair))
            continue
        raise InvalidError("invalid_recipe", detail, f"pairs.{position}")


def add_pairs(card: Card, recipe: Recipe, card_gain: float, remarks: Remarks) -> Weighed:
    """The card with the recipe's tables. `card_gain` is its log-likelihood above that of one PD."""
    if isinstance(recipe.pairs, int):
        weighed = _find_pairs(card, recipe.pairs, card_gain)
        if not weighed.layouts:
            remarks.warn(
                "no_pairs", "pairs", "No two-input table adds enough, so the card has none."
            )
        return weighed
    positions = {
        merge.fine.name: at
        for at, merge in enumerate(card.merges)
        if merge.tells_apart and merge.answers
    }
    weighed = card.plain
    for first, second in recipe.pairs:
        if first in positions and second in positions:
            (layout,) = _lay_out_all(card, weighed, [(positions[first], positions[second])])
            weighed = card.weigh([*weighed.layouts, layout], weighed)
        else:
            flat = quoted(second if first in positions else first)
            message = (
                f"{quoted(first)} and {quoted(second)} get no table, since {flat} has no bins that "
                "differ in risk by themselves. Give it `cuts` or `groups`."
            )
            remarks.warn("pair_left_out", "pairs", message)
    return weighed


def _find_pairs(card: Card, most: int, card_gain: float) -> Weighed:
    """Adds the likeliest table while it beats chance, for so many pairs as there are to try."""
    eligible = [
        position
        for position, merge in enumerate(card.merges)
        if merge.tells_apart and merge.answers and merge.age_classes is None
    ]
    eligible.sort(key=lambda position: -card.merges[position].tally.information_value)
    candidates = list(combinations(sorted(eligible[:_MOST_INPUTS]), 2))
    bar = max(math.log(len(candidates) or 1) + 2, _LEAST_SHARE * card_gain)
    weighed, refusals = card.plain, 0
    while candidates and len(weighed.layouts) < most and refusals < _MOST_REFUSALS:
        layouts = sorted(_lay_out_all(card, weighed, candidates), key=lambda each: -each.evidence)
        if layouts[0].evidence < bar:
            break
        candidates = [layout.inputs for layout in layouts[1:] if layout.evidence > 0]
        # The residuals know nothing of the guarantees, which may leave little of a table.
        trial = card.weigh([*weighed.layouts, layouts[0]], weighed)
        if trial.evidence - weighed.evidence >= bar:
            weighed = trial
        else:
            refusals += 1
    return weighed


def _lay_out_all(card: Card, weighed: Weighed, pairs: Sequence[_Pair]) -> list[Layout]:
    sizes = [merge.size for merge in card.merges]

    def tabulate(
        levels: list[IntArray], residuals: tuple[FloatArray, ...]
    ) -> tuple[FloatArray, ...]:
        tables = []
        for first, second in pairs:
            cells, shape = (
                levels[first] * sizes[second] + levels[second],
                (sizes[first], sizes[second]),
            )
            sums = [np.bincount(cells, values, math.prod(shape)) for values in residuals]
            tables.append(np.array(sums, np.float64).reshape(2, *shape))
        return tuple(tables)

    tables = total(together(card.positions).zip(weighed.residuals, tabulate))
    return [
        lay_out(pair, (card.merges[pair[0]], card.merges[pair[1]]), sums)
        for pair, sums in zip(pairs, tables, strict=True)
    ]


def join_ties(merge: Merge, weights: FloatArray, weighed: Weighed) -> tuple[Merge, FloatArray]:
    """The input's levels, without the cuts at which no table changes any more."""
    axes = [axis for layout in weighed.layouts for axis in layout.axes if axis.fine is merge.fine]
    for level in reversed(range(0 if merge.fine.is_manual else merge.answers - 1)):
        is_cut = any(np.diff(groups_of_levels(merge, axis))[level] for axis in axes)
        if not is_cut and weights[level] == weights[level + 1]:
            merge, weights = merge.joined(level), np.delete(weights, level)
    return merge, weights


def as_term(layout: Layout, grid: FloatArray) -> PairTerm:
    rows, columns = (
        tuple(
            Bounds(**bin_.model_dump(include=set(Bounds.model_fields)))
            for bin_ in bins_of_levels(axis)
        )
        for axis in layout.axes
    )
    return PairTerm(
        inputs=(layout.axes[0].fine.name, layout.axes[1].fine.name),
        rows=rows,
        columns=columns,
        cell_weights=tuple((grid + 0.0).ravel().tolist()),
    )
