"""One input's bins, and the layouts that an editor's buttons and fields lead to."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from oddsmith.bundle.base import Frozen
from oddsmith.bundle.dates import parse_date
from oddsmith.bundle.terms import Bounds
from oddsmith.console.forms import Form
from oddsmith.documents.bin_trial import TriedBins
from oddsmith.errors import InvalidError

_MOST_CUTS = 100


class Layout(Frozen):
    """One input's bins: the upper edges of ranges, or else groups of categories."""

    cuts: tuple[float, ...] | None = None
    groups: tuple[tuple[str, ...], ...] | None = None

    @classmethod
    def of(cls, bins: Sequence[Bounds]) -> "Layout":
        if any(bounds.kind == "range" for bounds in bins):
            return cls(cuts=tuple(bounds.upper for bounds in bins if bounds.upper is not None))
        return cls(groups=tuple(bounds.categories for bounds in bins if bounds.kind == "group"))

    def with_retyped(self, shown: "Layout", typed: "Layout") -> "Layout":
        """A button's layout, with any edges that were typed after the button was drawn."""
        if self.cuts is None:
            return self
        retyped = dict(zip(shown.cuts or (), typed.cuts or (), strict=True))
        return Layout(cuts=tuple(sorted({retyped.get(cut, cut) for cut in self.cuts})))


@dataclass(frozen=True)
class Moves:
    """Where each button of one bin leads. None where it can do nothing."""

    merge: Layout | None
    split: Layout | None
    lower: Layout | None = None
    higher: Layout | None = None


def read_layout(form: Form, layout: Layout, is_date: bool) -> Layout:
    """The layout that the fields describe."""
    if layout.cuts is not None:
        return Layout(cuts=_read_cuts(form, layout.cuts, is_date))
    groups = layout.groups or ()
    places = {label: str(i) for i, group in enumerate(groups) for label in group}
    places |= form.under("group")
    regrouped = [
        [label for label, place in places.items() if place == str(i)]
        for i in range(len(groups) + 1)
    ]
    return Layout(groups=tuple(tuple(group) for group in regrouped if group))


def _read_cuts(form: Form, cuts: Sequence[float], is_date: bool) -> tuple[float, ...]:
    typed = list(cuts)
    for i in range(len(cuts)):
        if (field := f"cuts.{i}") in form:
            cut = parse_date(form[field], "ymd") if is_date else form.number(field)
            if cut is None:
                what = "date such as 2024-03-31" if is_date else "number"
                raise InvalidError("invalid_request", f"Give a {what}, or merge the bin.", field)
            typed[i] = float(cut)
    for i, (low, high) in enumerate(pairwise(typed)):
        if low >= high:
            field = f"cuts.{i if low != cuts[i] else i + 1}"
            raise InvalidError("invalid_request", "Keep the edge between its neighbours.", field)
    return tuple(typed)


def list_moves(layout: Layout, tried: TriedBins) -> list[Moves]:
    """The moves of each range or group."""
    if layout.cuts is None:
        return _list_group_moves(layout.groups or ())
    return _list_range_moves(layout.cuts, tried.percentiles)


def _list_group_moves(groups: Sequence[tuple[str, ...]]) -> list[Moves]:
    moves = []
    for i, group in enumerate(groups):
        before, after = groups[:i], groups[i + 1 :]
        merged = Layout(groups=(*before, group + after[0], *after[1:])) if after else None
        singles = [(label,) for label in group]
        split = Layout(groups=(*before, *singles, *after)) if len(group) > 1 else None
        moves.append(Moves(merged, split))
    return moves


def _list_range_moves(cuts: Sequence[float], percentiles: Sequence[float]) -> list[Moves]:
    """The moves of each range. An edge only ever moves to a percentile of the input."""
    ends = [-float("inf"), *cuts, float("inf")]
    steps_by_range = [
        percentiles[bisect_right(percentiles, low) : bisect_left(percentiles, high)]
        for low, high in pairwise(ends)
    ]

    def splice(i: int, dropped: int, *added: float) -> Layout:
        return Layout(cuts=(*cuts[:i], *added, *cuts[i + dropped :]))

    moves = []
    for i, steps in enumerate(steps_by_range):
        has_upper_edge = i < len(cuts)
        steps_above = steps_by_range[i + 1] if has_upper_edge else ()
        can_split = bool(steps) and len(cuts) < _MOST_CUTS
        moves.append(
            Moves(
                merge=splice(i, 1) if has_upper_edge else None,
                split=splice(i, 0, steps[len(steps) // 2]) if can_split else None,
                lower=splice(i, 1, steps[-1]) if steps and has_upper_edge else None,
                higher=splice(i, 1, steps_above[0]) if steps_above else None,
            )
        )
    return moves
