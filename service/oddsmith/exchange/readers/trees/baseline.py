"""Synthetic applicants for a model that came without loans, inferred from its own trees.

Each split says what share of the training loans that reached it went left. From those shares comes
each input's distribution, as a survival curve comes from censored times (Turnbull, 1976). The trees
say little of how inputs go together, so they are taken as independent.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from oddsmith.bundle.base import MISSING, BoolArray, FloatArray
from oddsmith.bundle.model import Bundle
from oddsmith.bundle.policy import Reasons
from oddsmith.bundle.trees import Split
from oddsmith.bundle.variables import Variable
from oddsmith.scoring.baseline import choose_applicants, evenly_drawn
from oddsmith.scoring.terms.trees.cells import Cells

_MOST_SPLITS, _STEPS = 300, 60


class _Observation(NamedTuple):
    split: Split
    earlier: tuple[tuple[Split, bool], ...]
    """The splits of the same input on the way here, and whether the way went left at each."""
    left: float
    right: float
    """The shares of the tree's loans that went each way."""


def infer_reasons(bundle: Bundle, leaf_weights: Sequence[Sequence[float]]) -> Reasons:
    term = bundle.trees
    assert term is not None
    observations: dict[int, list[_Observation]] = defaultdict(list)
    leaf_sums = 0.0
    for tree, weights in zip(term.trees, leaf_weights, strict=True):
        shares = np.nan_to_num(weights, nan=0, posinf=0).clip(1e-9, 1e30)
        shares /= shares.sum()
        leaf_sums += float(shares @ tree.leaves)
        before = np.append(0, np.cumsum(shares)).tolist()
        paths: dict[int, tuple[tuple[Split, bool], ...]] = {0: ()}
        for at, (split, (start, middle, end)) in enumerate(
            zip(tree.splits, tree.spans, strict=True)
        ):
            path = paths.pop(at)
            paths[tree.left[at]], paths[tree.right[at]] = (
                (*path, (split, True)),
                (*path, (split, False)),
            )
            earlier = tuple(step for step in path if step[0].feature == split.feature)
            sides = before[middle] - before[start], before[end] - before[middle]
            observations[split.feature].append(_Observation(split, earlier, *sides))
    variables = bundle.variables
    columns = {
        name: evenly_drawn(*_estimate_distribution(variables[name], observations[position]))
        for position, name in enumerate(term.features)
    }
    applicants, mean = choose_applicants(bundle, columns, None, leaf_sums)
    return Reasons(
        baseline="inferred",
        limit=4,
        term_means=(mean,),
        typical=(),
        rule="characteristics",
        applicants=applicants,
    )


def _estimate_distribution(
    variable: Variable, observations: list[_Observation]
) -> tuple[FloatArray, FloatArray]:
    """Values of the input, and the share of the loans that each stands for."""
    heaviest = sorted(observations, key=lambda seen: -seen.left - seen.right)[:_MOST_SPLITS]
    splits = [split for seen in heaviest for split in (seen.split, *(s for s, _ in seen.earlier))]
    cells = Cells(variable, splits)
    sides: list[BoolArray] = []
    for seen in heaviest:
        reaches = np.ones(cells.size, bool)
        for split, went_left in seen.earlier:
            reaches &= cells.go_left(split) == went_left
        goes_left = cells.go_left(seen.split)
        sides += [reaches & goes_left, reaches & ~goes_left]
    members = np.array(sides, np.float64)
    # A split near the root is less bent by the other inputs on its path, so it counts for more.
    loans = np.array([(seen.left, seen.right) for seen in heaviest])
    loans = (loans * loans.sum(axis=1, keepdims=True)).ravel()
    shares = np.ones(cells.size)
    shares[cells.missing - 1] = not cells.is_category or not variable.categories  # none is unseen
    shares[cells.missing] = 0.02 * cells.size * (variable.missing == "expected")
    for _ in range(_STEPS):
        inside = members @ shares + 1e-300
        arrivals = (loans.reshape(-1, 2).sum(axis=1) / inside.reshape(-1, 2).sum(axis=1)).repeat(2)
        is_possible = inside > 1e-200
        observed, expected = (
            (loans / inside * is_possible) @ members,
            (arrivals * is_possible) @ members,
        )
        shares *= np.sqrt((observed + 1e-30) / (expected + 1e-30))
        shares /= shares.sum()
    return _list_values(variable, cells), shares


def _list_values(variable: Variable, cells: Cells) -> FloatArray:
    """A value in each cell."""
    if cells.is_category:
        return np.array([*range(len(variable.categories)), MISSING, MISSING], np.float64)
    if not cells.edges:
        return np.array([0.0, MISSING])
    edges = np.clip(cells.edges, -1e300, 1e300)
    margins = np.maximum(np.abs(edges[[0, -1]]), 1) / 4
    middles = np.maximum(edges[:-1] / 2 + edges[1:] / 2, np.nextafter(edges[:-1], np.inf))
    return np.array([edges[0] - margins[0], *middles, edges[-1] + margins[1], MISSING])
