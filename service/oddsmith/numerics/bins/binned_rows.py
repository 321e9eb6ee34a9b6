"""Loans known only by their bins: a design of indicators that is never written out.

A vector over the bins lists those of the first input, then the second's, and so on.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from operator import itemgetter
from typing import Self

import numpy as np

from oddsmith.bundle.base import FloatArray, IntArray
from oddsmith.bundle.links import LOGIT
from oddsmith.numerics.lots import draw_lots
from oddsmith.numerics.parts import Parts, together, total

_ROWS_A_CELL = 10
# Past this many rows, products are estimated from about so many rows a bin.
_EXACT_ROWS, _ROWS_A_BIN = 60_000, 500


@dataclass(frozen=True)
class BinnedLikelihood:
    """A logit's log-likelihood at some weights, and each loan's share of its derivatives."""

    value: float
    derivatives: Parts[tuple[FloatArray, FloatArray]]


class BinnedRows:
    def __init__(
        self,
        positions: Sequence[Parts[IntArray]],
        sizes: Sequence[int],
        outcomes: Parts[tuple[FloatArray, FloatArray]],
    ) -> None:
        """`outcomes` are signs, +1 for a default and -1 otherwise, and row weights."""
        ends = np.cumsum(sizes).tolist()
        self.spans = spans = [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]
        self.bins: int = ends[-1]
        self._parts = together(positions).map(lambda columns: _BinnedPart.of(columns, spans)).kept()
        self._rarity: Parts[FloatArray] | None = None
        self._outcomes = outcomes.kept()
        self._count, self.goods, self.bads = self._outcomes.sum(_count_outcomes)

    def scores(self, weights: FloatArray) -> Parts[FloatArray]:
        """Each loan's sum of the weights of its bins."""
        return self._parts.map(lambda part: part.scores(weights))

    def likelihood(self, weights: FloatArray) -> BinnedLikelihood:
        def at(
            scores: FloatArray, outcomes: tuple[FloatArray, FloatArray]
        ) -> tuple[float, tuple[FloatArray, FloatArray]]:
            signs, mass = outcomes
            log_pds, slopes, curvatures = LOGIT.log_pds(signs * scores)
            return float(log_pds @ mass), (mass * signs * slopes, mass * curvatures)

        by_part = self.scores(weights).zip(self._outcomes, at).kept()
        return BinnedLikelihood(by_part.sum(itemgetter(0)), by_part.map(itemgetter(1)))

    def gradient(self, at: BinnedLikelihood) -> FloatArray:
        return self.sums(at.derivatives.map(itemgetter(0)))

    def sums(self, values: Parts[FloatArray]) -> FloatArray:
        """From one value a loan to their sum in each bin."""
        return total(self._parts.zip(values, _BinnedPart.sums))

    def curvature(self, at: BinnedLikelihood) -> FloatArray:
        """Minus the Hessian.

        Its cost grows with the square of the inputs, so on many rows it is estimated from a sample
        that favours thin bins (Horvitz and Thompson, 1952). Beside an exact gradient, the estimate
        changes the path to a maximum, and not the maximum.
        """
        pairs = self._parts.zip(at.derivatives, lambda part, derivatives: (part, derivatives[1]))
        if self._count <= _EXACT_ROWS:
            upper = pairs.sum(lambda pair: pair[0].products(pair[1]))
            return upper + upper.T
        if self._rarity is None:
            by_bin = self.sums(at.derivatives.map(itemgetter(1)))
            self._rarity = self.scores(1 / np.maximum(by_bin, 1e-300)).kept()
        upper = total(
            pairs.zip(self._rarity, lambda pair, rarity: pair[0].products(pair[1], rarity))
        )
        return upper + upper.T


def _count_outcomes(outcomes: tuple[FloatArray, FloatArray]) -> tuple[int, float, float]:
    """The rows, the weight of the good loans and that of the defaults."""
    signs, weights = outcomes
    return len(signs), float(weights @ (signs < 0)), float(weights @ (signs > 0))


@dataclass(frozen=True)
class _BinnedPart:
    positions: Sequence[IntArray]
    spans: Sequence[slice]
    groups: Sequence[tuple[IntArray, IntArray]]
    """Inputs taken in twos, which halves the work of a pass. Each group has every loan's cell, and
    a row for each of its inputs with every cell's bin."""

    @classmethod
    def of(cls, positions: Sequence[IntArray], spans: Sequence[slice]) -> Self:
        groups, first = [], 0
        while first < len(spans):
            ranges = [np.arange(span.start, span.stop) for span in spans[first : first + 2]]
            cells = positions[first]
            if len(ranges) == 2 and _ROWS_A_CELL * math.prod(map(len, ranges)) <= len(cells):
                kind = np.min_scalar_type(math.prod(map(len, ranges)))
                cells = (cells.astype(np.intp) * len(ranges[1]) + positions[first + 1]).astype(kind)
            else:
                del ranges[1:]
            bins = np.array(np.meshgrid(*ranges, indexing="ij")).reshape(len(ranges), -1)
            groups.append((cells, bins))
            first += len(ranges)
        return cls(positions, spans, groups)

    def scores(self, weights: FloatArray) -> FloatArray:
        scores = np.zeros(len(self.positions[0]))
        for cells, bins in self.groups:
            scores += weights[bins].sum(axis=0).take(cells, mode="clip")
        return scores

    def sums(self, values: FloatArray) -> FloatArray:
        """From one value a loan to their sum in each bin."""
        sums = np.zeros(self.spans[-1].stop)
        for cells, bins in self.groups:
            by_cell = np.bincount(cells, values, bins.shape[1])
            for of_input in bins:
                sums += np.bincount(of_input, by_cell, len(sums))
        return sums

    def products(self, values: FloatArray, rarity: FloatArray | None = None) -> FloatArray:
        """X' · diag(values) · X above the diagonal, and half of the diagonal."""
        rows: IntArray | slice = slice(None)
        if rarity is not None:
            chances = np.minimum(_ROWS_A_BIN * values * rarity / 4, 1.0)
            rows = np.flatnonzero(draw_lots(len(values)) < chances)
            values = values[rows] / chances[rows]
        positions = [column[rows].astype(np.intp) for column in self.positions]
        sizes = [span.stop - span.start for span in self.spans]
        diagonal = [np.bincount(p, values, n) for p, n in zip(positions, sizes, strict=True)]
        products: FloatArray = np.diag(np.concatenate(diagonal) / 2)
        for (a, first), (b, second) in combinations(enumerate(positions), 2):
            table = np.bincount(first * sizes[b] + second, values, sizes[a] * sizes[b])
            products[self.spans[a], self.spans[b]] = table.reshape(sizes[a], sizes[b])
        return products
