"""Loans known only by their bins: a design of indicators that is never written out."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from oddsmith.bundle.base import FloatArray, IntArray

_BLOCK_ROWS = 32_768
# Past this many rows, products are estimated from about so many rows a bin.
_EXACT_ROWS, _ROWS_A_BIN = 60_000, 500


class BinnedRows:
    """A vector over the bins lists those of the first input, then the second's, and so on."""

    def __init__(self, positions: Sequence[IntArray], sizes: Sequence[int]) -> None:
        self._positions = positions
        self._sizes = sizes
        ends = np.cumsum(sizes).tolist()
        self.spans = [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]
        self.bins: int = ends[-1]

    def __len__(self) -> int:
        return len(self._positions[0])

    def _blocks(self) -> Iterator[tuple[slice, slice, IntArray]]:
        for start in range(0, len(self), _BLOCK_ROWS):
            rows = slice(start, start + _BLOCK_ROWS)
            for span, positions in zip(self.spans, self._positions, strict=True):
                yield rows, span, positions[rows].astype(np.intp)

    def scores(self, weights: FloatArray) -> FloatArray:
        """Each loan's sum of the weights of its bins."""
        scores = np.zeros(len(self))
        for rows, span, positions in self._blocks():
            scores[rows] += weights[span].take(positions, mode="clip")
        return scores

    def sums(self, *values: FloatArray) -> FloatArray:
        """For each array of one value a loan, its sum in each bin."""
        sums = np.zeros((len(values), self.bins))
        for rows, span, positions in self._blocks():
            for total, each in zip(sums, values, strict=True):
                total[span] += np.bincount(positions, each[rows], span.stop - span.start)
        return sums

    def products(self, values: FloatArray, sums: FloatArray) -> FloatArray:
        """X' · diag(values) · X, whose diagonal is `sums`.

        Its cost grows with the square of the inputs, so on many rows it is estimated from a sample
        that favours thin bins (Horvitz and Thompson, 1952). As a Hessian beside an exact gradient,
        the estimate changes the path to a maximum, and not the maximum.
        """
        rows: IntArray | slice = slice(None)
        if len(self) > _EXACT_ROWS:
            chances = np.minimum(
                _ROWS_A_BIN * values * self.scores(1 / np.maximum(sums, 1e-300)) / 4, 1.0
            )
            rows = np.flatnonzero(np.random.default_rng(0).random(len(self)) < chances)
            values = values[rows] / chances[rows]
        positions = [each[rows].astype(np.intp) for each in self._positions]
        products = np.zeros((self.bins, self.bins))
        for (a, first), (b, second) in combinations(enumerate(positions), 2):
            height, width = self._sizes[a], self._sizes[b]
            table = np.bincount(first * width + second, values, height * width)
            products[self.spans[a], self.spans[b]] = table.reshape(height, width)
        diagonal = [np.bincount(p, values, n) for p, n in zip(positions, self._sizes, strict=True)]
        symmetric: FloatArray = products + products.T + np.diag(np.concatenate(diagonal))
        return symmetric
