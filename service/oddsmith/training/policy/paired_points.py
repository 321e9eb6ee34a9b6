"""Keeps rounding from turning round the order of an input's bins, on a card with two-input tables.

Rounding one table keeps its order. But where two tables' steps cancel, it can leave a point over.
"""

from collections.abc import Sequence

import numpy as np

from oddsmith.bundle.base import FloatArray
from oddsmith.bundle.model import Bundle
from oddsmith.bundle.terms import BinnedTerm, Bounds


def keep_order_of_totals(
    bundle: Bundle, exact: Sequence[FloatArray], rounded: Sequence[FloatArray]
) -> list[FloatArray]:
    """The rounded points of each term, lowered where a bin has come to earn more than another,
    for some applicant, although before rounding it never did."""
    points = [of_term.copy() for of_term in rounded]
    for position, term in enumerate(bundle.terms if bundle.pairs else ()):
        if not isinstance(term, BinnedTerm):
            continue
        own = points[position]
        never_less = (
            exact[position][:, None] - exact[position] + _least_leads(bundle, term, exact) > -1e-6
        )
        leads, settled = _least_leads(bundle, term, rounded), list[int]()
        for bin_ in np.argsort(-exact[position], kind="stable").tolist():
            ceilings = (
                own[above] + leads[above, bin_] for above in settled if never_less[above, bin_]
            )
            own[bin_] = min([own[bin_], *ceilings])
            settled.append(bin_)
    return points


def _least_leads(bundle: Bundle, term: BinnedTerm, points: Sequence[FloatArray]) -> FloatArray:
    """[i, j] is the least that bin i earns more than bin j, in all the two-input tables."""
    leads = np.zeros((len(term.bins), len(term.bins)))
    for position, pair in bundle.pairs.items():
        if term.feature in pair.inputs:
            side = pair.inputs.index(term.feature)
            grid = np.moveaxis(points[position].reshape(pair.grid.shape), side, 0)
            by_bin = grid[[_find_holder(bin_, pair.input_bins[side]) for bin_ in term.bins]]
            leads += (by_bin[:, None] - by_bin).min(axis=2)
    return leads


def _find_holder(bin_: Bounds, coarser: Sequence[Bounds]) -> int:
    def holds(other: Bounds) -> bool:
        if other.kind != bin_.kind or other.value != bin_.value:
            return False
        if bin_.kind == "range":
            return other.upper is None or (bin_.upper is not None and bin_.upper <= other.upper)
        return bin_.kind != "group" or bin_.categories[0] in other.categories

    return next((position for position, other in enumerate(coarser) if holds(other)), -1)
