"""Statistics of numbers in parts. A row with weight w counts as w rows; `None` is a weight of 1."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from oddsmith.bundle.base import FloatArray, IntArray
from oddsmith.numerics.parts import Parts

Weights = FloatArray | None
Numbers = tuple[FloatArray, Weights]
_MARKS_A_PART, _BRACKET_ROWS = 100, 20_000


@dataclass(frozen=True)
class Moments:
    """A summary of some numbers. Those of parts add up to that of all the numbers."""

    count: int = 0
    mass: float = 0.0
    mean: float = 0.0
    squares: float = 0.0
    """The sum of the squared distances from the mean."""
    minimum: float = math.inf
    maximum: float = -math.inf

    @classmethod
    def of(cls, x: FloatArray, weights: Weights) -> Self:
        if not (mass := float(len(x) if weights is None else weights.sum())):
            return cls()
        low, high = float(x.min()), float(x.max())
        mean = low if low == high else float(x.sum() if weights is None else x @ weights) / mass
        gaps = x - mean
        squares = gaps @ gaps if weights is None else (gaps * gaps) @ weights
        return cls(len(x), mass, mean, float(squares), low, high)

    def __add__(self, other: "Moments") -> "Moments":
        """The update of Chan, Golub and LeVeque (1979), which loses no digits to a large mean."""
        if not (self.mass and other.mass):
            return self if self.mass else other
        mass, gap = self.mass + other.mass, other.mean - self.mean
        return Moments(
            self.count + other.count,
            mass,
            self.mean + gap * (other.mass / mass),
            self.squares + other.squares + gap * gap * self.mass * (other.mass / mass),
            min(self.minimum, other.minimum),
            max(self.maximum, other.maximum),
        )

    @property
    def variance(self) -> float:
        """The variance, with n in the denominator."""
        return self.squares / self.mass


@dataclass(frozen=True)
class Values:
    """A column of weighted numbers, in parts."""

    parts: Parts[Numbers]

    @classmethod
    def of(cls, x: FloatArray, weights: Weights = None) -> Self:
        return cls(Parts.of([(x, weights)]))

    def map(self, function: Callable[[FloatArray], FloatArray]) -> "Values":
        return Values(self.parts.map(lambda part: (function(part[0]), part[1])))

    def kept(self) -> "Values":
        return Values(self.parts.kept())

    @cached_property
    def moments(self) -> Moments:
        return self.parts.sum(lambda part: Moments.of(*part))

    @cached_property
    def unit(self) -> float:
        """The weight that counts as one row."""
        return counting_unit(*self.parts.sum(lambda part: weight_sums(len(part[0]), part[1])))

    @property
    def median(self) -> float:
        return float(self.quantiles([0.5])[0])

    def quantiles(self, levels: Sequence[float] | FloatArray) -> FloatArray:
        """Percentiles by linear interpolation, as Excel's PERCENTILE gives them."""
        rank = np.asarray(levels) * (round(self.moments.mass / self.unit) - 1)
        below, above = self.at_ranks(np.array([np.floor(rank), np.floor(rank) + 1]))
        result: FloatArray = below + (rank % 1) * (above - below)
        return result

    def at_ranks(self, ranks: FloatArray) -> FloatArray:
        """The values with so many rows before them, exactly, without bringing the parts together.

        A few marks from each part narrow a rank down to a gap, whose values then settle it.
        """
        ordered = self._ordered_around(ranks)

        def find_marks(marks: FloatArray) -> IntArray:
            ends = ordered.sum(lambda part: part.rows_up_to(marks))
            # Fractions that add up to a whole rank must not miss it by their rounding.
            return np.minimum(np.searchsorted(ends, ranks + 1e-6, "right"), len(marks) - 1)

        marks = np.unique(np.concatenate(list(ordered.map(_Ordered.marks))))
        gaps = np.unique(find_marks(marks))
        lows, highs = marks[np.maximum(gaps - 1, 0)], marks[gaps]
        inside = ordered.map(lambda part: part.between(lows, highs))
        finer = np.unique(np.concatenate([*inside, highs]))
        values: FloatArray = finer[find_marks(finer)]
        return values

    def _ordered_around(self, ranks: FloatArray) -> Parts["_Ordered"]:
        """Each part's sorted values, which include those at the `ranks`.

        Sorting is slow, so on many rows a sample first shows which values can be left out.
        """
        unit, rows = self.unit, round(self.moments.mass / self.unit)
        if (stride := self.moments.count // _BRACKET_ROWS) > 4:
            values, counts = self.frequencies(stride)
            shares = np.array([ranks.min(), ranks.max()]) / rows + [-0.02, 0.02]
            places = np.searchsorted(np.cumsum(counts) / counts.sum(), shares, "right")
            low, high = np.append(values, np.inf)[places]
            low = low if shares[0] > 0 else -np.inf
            ordered = self.parts.map(lambda part: _Ordered.of(*part, unit, low, high)).kept()
            below, up_to = ordered.sum(lambda part: part.before[[0, -1]])
            has_lowest_rank = below <= ranks.min()
            has_highest_rank = min(ranks.max() + 1, rows) <= up_to + 1e-6
            if has_lowest_rank and has_highest_rank:
                return ordered
        return self.parts.map(lambda part: _Ordered.of(*part, unit, -np.inf, np.inf)).kept()

    def frequencies(self, stride: int = 1) -> tuple[FloatArray, FloatArray]:
        """The distinct values with their weights, in a sample of one row in `stride`."""

        def draw(part: Numbers) -> Numbers:
            x, weights = part
            if stride == 1:
                return _sum_by_value(x, weights)
            picks = _one_of_each_stretch(len(x), stride)
            return x[picks], None if weights is None else weights[picks]

        values, weights = zip(*self.parts.map(draw), strict=True)
        if stride == len(values) == 1:
            return values[0], weights[0]
        is_weighted = weights[0] is not None
        return _sum_by_value(
            np.concatenate(values), np.concatenate(weights) if is_weighted else None
        )

    def distinct_if_few(self, limit: int) -> FloatArray | None:
        """The distinct values, if there are no more than `limit`."""

        def first_distinct(part: Numbers) -> FloatArray:
            first = np.unique(part[0][:10_000])
            return (first if len(first) > limit else np.unique(part[0]))[: limit + 1]

        distinct = np.unique(np.concatenate(list(self.parts.map(first_distinct))))
        return distinct if len(distinct) <= limit else None


@dataclass(frozen=True)
class _Ordered:
    """A part's values in ascending order."""

    x: FloatArray
    before: FloatArray
    """The rows before each value, and then those up to the last."""

    @classmethod
    def of(cls, x: FloatArray, weights: Weights, unit: float, low: float, high: float) -> Self:
        """Sorts the values from `low` to `high`, and counts the rows below them."""
        is_below = x < low
        rows = np.flatnonzero(~is_below & (x <= high))
        if weights is None:
            return cls(np.sort(x[rows]), np.count_nonzero(is_below) + np.arange(len(rows) + 1.0))
        rows = rows[np.argsort(x[rows])]
        return cls(x[rows], np.cumsum(np.append(weights @ is_below, weights[rows]) / unit))

    def marks(self) -> FloatArray:
        return np.append(self.x[:: len(self.x) // _MARKS_A_PART + 1], self.x[-1:])

    def rows_up_to(self, marks: FloatArray) -> FloatArray:
        return self.before[np.searchsorted(self.x, marks, "right")]

    def between(self, lows: FloatArray, highs: FloatArray) -> FloatArray:
        starts, stops = np.searchsorted(self.x, lows, "right"), np.searchsorted(self.x, highs)
        return np.unique(np.concatenate([self.x[a:b] for a, b in zip(starts, stops, strict=True)]))


@lru_cache(maxsize=4)
def _one_of_each_stretch(rows: int, stride: int) -> IntArray:
    """A row at a random place in each stretch of `stride` rows."""
    starts = np.arange(0, rows, stride)
    return (starts + np.random.default_rng(0).integers(stride, size=len(starts))) % (rows or 1)


def _sum_by_value(x: FloatArray, weights: Weights) -> tuple[FloatArray, FloatArray]:
    if weights is None:
        distinct, counts = np.unique(x, return_counts=True)
        return distinct, counts.astype(np.float64)
    distinct, places = np.unique(x, return_inverse=True)
    return distinct, np.bincount(places, weights).astype(np.float64)


def run_starts(ascending: FloatArray) -> IntArray:
    """Where each distinct value first stands."""
    return np.flatnonzero(np.append(len(ascending) > 0, ascending[1:] != ascending[:-1]))


def evenly_spaced(ascending: FloatArray, weights: FloatArray) -> Values:
    """10,000 of the values, at even steps of weight: the same distribution without the weights."""
    ends = np.cumsum(weights)
    return Values.of(
        ascending[np.searchsorted(ends, (np.arange(10_000) + 0.5) / 10_000 * ends[-1])]
    )


def weight_sums(rows: int, weights: Weights) -> tuple[int, float, int]:
    """The rows, their weight, and how many weights are fractions."""
    if weights is None:
        return rows, float(rows), 0
    return rows, float(weights.sum()), int(np.count_nonzero(weights != np.floor(weights)))


def counting_unit(rows: int, mass: float, fractions: int) -> float:
    """The weight that counts as one row.

    Whole weights are counts of rows. Fractions have only relative meaning, so they average 1.
    """
    return mass / rows if fractions else 1.0
