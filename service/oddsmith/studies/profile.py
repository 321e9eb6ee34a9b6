"""What is in each column of a table, before any target is chosen."""

import math
import re
from dataclasses import dataclass
from functools import partial
from typing import Self, assert_never

import numpy as np
import polars as pl

from oddsmith.bundle.base import FloatArray, IntArray, number_text
from oddsmith.bundle.dates import date_text
from oddsmith.documents.profile import CategoryCount, ColumnProfile, Histogram, Profile
from oddsmith.errors import Notice, counted, quoted
from oddsmith.numerics.parts import total
from oddsmith.tables.description import ColumnInfo
from oddsmith.tables.streams.column import Column
from oddsmith.tables.streams.threads import map_in_threads
from oddsmith.tables.table import Heading, ShelvedTable, Table, as_floats
from oddsmith.training.samples.dataset import Survey
from oddsmith.training.samples.usable_columns import unusable

_MOST_LISTED = 10
# Those that Löffler and Posch (2011) tabulate, and the quartiles.
_PERCENTILES = (0.5, 1, 5, 25, 50, 75, 95, 99, 99.5)
_HISTOGRAM_BARS = 20
_OUTERMOST, _MOST_COUNTED, _BLOCK_ROWS = 16, 200_000, 32_768
# Past this size, the moments and the histogram's range could overflow.
_LARGEST_FOR_MOMENTS = 1e100
_MOSTLY_NINES = re.compile(r"-?9+[6-9](\.9+)?")


@dataclass(frozen=True)
class _SortedColumn:
    """The values of a column of numbers or dates that are not missing, in ascending order.

    They are all that a profile holds of a long column at once, at eight bytes a row.
    """

    values: FloatArray
    distinct_count: int
    distinct: FloatArray
    """All of them, or else the few at either end, which are all that codes are looked for in."""

    @classmethod
    def of(cls, column: Column, count: int) -> Self:
        values, filled = np.empty(count), 0
        for cells in map(pl.Series.drop_nulls, column):
            values[filled : filled + len(cells)] = as_floats(cells)
            filled += len(cells)
        values.sort()
        lowest, highest = [values[0]], [values[-1]]
        while len(lowest) < _OUTERMOST and lowest[-1] < values[-1]:
            lowest.append(values[np.searchsorted(values, lowest[-1], "right")])
            highest.append(values[np.searchsorted(values, highest[-1]) - 1])
        steps = int(np.count_nonzero(values[1:] != values[:-1]))
        return cls(values, steps + 1, np.unique(lowest + highest))

    def count(self, wanted: FloatArray) -> IntArray:
        """How many rows hold each of the wanted values."""
        return np.searchsorted(self.values, wanted, "right") - np.searchsorted(self.values, wanted)


def profile_table(table: Table | ShelvedTable) -> Profile:
    columns = map_in_threads(partial(_profile_column, table), table.infos)
    return Profile(rows=len(table), columns=tuple(columns))


def _profile_column(table: Table | ShelvedTable, info: ColumnInfo) -> ColumnProfile:
    name, column = info.name, table.column(info.name)
    profile = ColumnProfile(
        name=name, type=info.type, count=len(table) - info.missing, missing=info.missing, distinct=0
    )
    if profile.count:
        match info.type:
            case "text" | "boolean":
                profile = _describe_categories(profile, column, table)
            case "date":
                profile = _describe_dates(profile, _SortedColumn.of(column, profile.count))
            case "number":
                profile = _describe_numbers(profile, _SortedColumn.of(column, profile.count))
            case _:
                assert_never(info.type)

    if profile.distinct == 1 and not info.missing:
        hint = Notice("constant", name, f"{quoted(name)} is the same in every row.")
    elif left_out := unusable(info, len(table), _survey(column)):
        hint = Notice(left_out.reason, name, f"{quoted(name)} {left_out.message}.")
    else:
        return profile
    return profile.replaced(hints=(*profile.hints, hint))


def _survey(column: Column) -> Survey:
    return total(Survey.of(cells, is_category=False) for cells in column)


def _describe_categories(profile: ColumnProfile, column: Column, table: Heading) -> ColumnProfile:
    counts = column.value_counts(_MOST_COUNTED)
    if (distinct := counts.height) == _MOST_COUNTED:  # which would take too much memory as text
        hashes = np.concatenate([cells.drop_nulls().hash().to_numpy() for cells in column])
        hashes.sort()
        distinct = int(np.count_nonzero(hashes[1:] != hashes[:-1])) + 1
    top_categories = [
        CategoryCount(value=table.label(column.name, value), count=count)
        for value, count in counts.head(_MOST_LISTED).iter_rows()
    ]
    return profile.replaced(distinct=distinct, top_categories=top_categories)


def _describe_dates(profile: ColumnProfile, column: _SortedColumn) -> ColumnProfile:
    days = column.values
    return profile.replaced(
        distinct=column.distinct_count,
        min=date_text(days[0]),
        median=date_text(days[len(days) // 2]),
        max=date_text(days[-1]),
    )


def _describe_numbers(profile: ColumnProfile, column: _SortedColumn) -> ColumnProfile:
    ordered = column.values
    percentiles = {number_text(percent): _percentile(ordered, percent) for percent in _PERCENTILES}
    sentinels = sorted(
        {*_find_negative_codes(column), *_find_codes_of_nines(column), *_find_far_spikes(column)}
    )
    profile = profile.replaced(
        distinct=column.distinct_count,
        min=ordered[0],
        median=percentiles["50"],
        max=ordered[-1],
        percentiles=percentiles,
        top_categories=_rank_values(column) if len(column.distinct) <= _MOST_LISTED else None,
        sentinels=sentinels,
        hints=_hint_at_odd_values(profile.name, ordered, sentinels),
    )
    if max(-ordered[0], ordered[-1]) > _LARGEST_FOR_MOMENTS:
        return profile
    mean, std, skewness, excess_kurtosis = _moments(ordered)
    return profile.replaced(
        mean=mean,
        std=std,
        skewness=skewness,
        excess_kurtosis=excess_kurtosis,
        histogram=_histogram(ordered, percentiles["0.5"], percentiles["99.5"]),
    )


def _percentile(ordered: FloatArray, percent: float) -> float:
    """A percentile of sorted values, by linear interpolation.

    NumPy's would partition the column again, and Polars' overflows between huge values.
    """
    rank = percent / 100 * (len(ordered) - 1)
    low, high, share = float(ordered[math.floor(rank)]), float(ordered[math.ceil(rank)]), rank % 1
    return low if low == high else low * (1 - share) + high * share


def _moments(ordered: FloatArray) -> tuple[float, float | None, float | None, float | None]:
    """The sample's mean, standard deviation, skewness and excess kurtosis.

    The last two are without bias, as Excel's SKEW and KURT.
    """
    n, mean, reach = len(ordered), float(ordered.mean()), float(ordered[-1] - ordered[0])
    if not reach:  # a constant deviates by exactly 0, however its mean rounds
        return mean, 0.0 if n > 1 else None, None, None
    sums = np.zeros(3)
    for start in range(0, n, _BLOCK_ROWS):
        # Scaled, so that no fourth power overflows or vanishes.
        deviations = (ordered[start : start + _BLOCK_ROWS] - mean) / reach
        squares = deviations * deviations
        sums += squares.sum(), (squares * deviations).sum(), (squares * squares).sum()
    second, third, fourth = (sums / n).tolist()
    std = reach * math.sqrt(second * n / (n - 1))
    if n <= 3:
        return mean, std, None, None
    skewness = third / second**1.5 * math.sqrt(n * (n - 1)) / (n - 2)
    excess_kurtosis = ((n + 1) * fourth / second**2 - 3 * (n - 1)) * (n - 1) / ((n - 2) * (n - 3))
    return mean, std, skewness, excess_kurtosis


def _histogram(ordered: FloatArray, low: float, high: float) -> Histogram:
    """Bars of equal width from `low` to `high`. The outer bars take the values beyond them."""
    if low < high:
        edges = np.unique(np.linspace(low, high, _HISTOGRAM_BARS + 1))
    else:
        edges = np.array([low, high])
    counts = np.diff(np.searchsorted(ordered, edges[1:-1], "right"), prepend=0, append=len(ordered))
    return Histogram(edges=tuple(edges), counts=tuple(counts.tolist()))


def _rank_values(column: _SortedColumn) -> list[CategoryCount]:
    """Every distinct value with its count, the most frequent first."""
    counts = column.count(column.distinct)
    return [
        CategoryCount(value=number_text(column.distinct[i]), count=int(counts[i]))
        for i in np.argsort(-counts, kind="stable")
    ]


def _hint_at_odd_values(name: str, ordered: FloatArray, sentinels: list[float]) -> list[Notice]:
    hints = []
    if sentinels:
        codes = ", ".join(map(number_text, sentinels))
        message = (
            f"{quoted(name)} holds {codes}, which may be sentinel codes. If so, list them "
            "under `special_values`."
        )
        hints.append(Notice("sentinel_codes", name, message))
    amounts = ordered[~np.isin(ordered, sentinels)] if sentinels else ordered
    if outliers := _count_outliers(amounts):
        message = (
            f"{quoted(name)} has {counted(outliers, 'value')} far from the rest. Check "
            "the column, winsorize, or use a scorecard."
        )
        hints.append(Notice("outliers", name, message))
    return hints


def _find_negative_codes(column: _SortedColumn) -> list[float]:
    """The few whole negative numbers that recur below a column of amounts."""
    negative = column.distinct[column.distinct < 0]
    are_few = 0 < len(negative) <= 4
    has_amounts = len(column.distinct) - len(negative) > 4
    if not are_few or not has_amounts or (negative % 1).any():
        return []
    # A scale that runs smoothly through zero, like -2, -1, 0, 1, has no codes.
    counts_up_to_zero = len(negative) > 1 and negative[0] == -len(negative)
    if counts_up_to_zero and 0 in column.distinct:
        return []
    return [float(value) for value in negative[column.count(negative) > 1]]


def _find_codes_of_nines(column: _SortedColumn) -> list[float]:
    """Values like 9999 or -998 that lie far past either end of the other values."""
    codes = []
    for outermost, sign in ((column.distinct[::-1][:6], 1), (column.distinct[:6], -1)):
        for i, value in enumerate(outermost[:-1]):
            if not _MOSTLY_NINES.fullmatch(number_text(value)) or sign * value < 0:
                break
            if abs(value) > 1.5 * abs(outermost[i + 1]):
                codes += [float(code) for code in outermost[: i + 1]]
    return codes


def _find_far_spikes(column: _SortedColumn) -> list[float]:
    """Whole numbers that recur, and lie further from the rest than twice the rest's whole range."""
    codes: list[float] = []
    least_rows = max(5, len(column.values) // 1000)
    for outermost_first in (column.distinct[::-1], column.distinct):
        for count in range(1, min(4, len(outermost_first) - 10)):
            far, rest = outermost_first[:count], outermost_first[count:]
            # Halves, so that no difference overflows.
            is_apart = abs(far[-1] / 2 - rest[0] / 2) / 2 > abs(rest[0] / 2 - rest[-1] / 2)
            if is_apart and not (far % 1).any() and column.count(far).max() >= least_rows:
                codes += far[column.count(far) > 1].tolist()
    return codes


def _count_outliers(ordered: FloatArray) -> int:
    """The values past the 1st or 99th percentile by more than the distance between the two."""
    if len(ordered) < 10:
        return 0
    # In a short column the tails are wider, so that an outlier does not set its own percentile.
    tail = max(1.0, 150 / len(ordered))
    low, high = _percentile(ordered, tail), _percentile(ordered, 100 - tail)
    reach = high - low
    return int(((ordered < low - reach) | (ordered > high + reach)).sum()) if reach else 0
