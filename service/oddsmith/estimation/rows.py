"""A design matrix that can only be summed over, a block of rows at a time.

A block fits in the processor's cache, which makes the sums several times faster than whole-matrix
products. Solvers see nothing but `Rows.sum`, so they do not care where the blocks are.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from oddsmith.bundle.base import FloatArray, IntArray

_BLOCK_CELLS = 100_000


@dataclass(frozen=True)
class Rows:
    x: FloatArray
    """One row a term, one column a loan."""
    signs: FloatArray
    """+1 for a default, -1 otherwise."""
    weights: FloatArray
    clusters: IntArray | None = None

    @property
    def terms(self) -> int:
        return len(self.x)

    def __len__(self) -> int:
        return len(self.signs)

    def take(self, rows: slice | IntArray) -> Self:
        clusters = None if self.clusters is None else self.clusters[rows]
        return type(self)(self.x[:, rows], self.signs[rows], self.weights[rows], clusters)

    def blocks(self) -> Iterator[Self]:
        size = max(_BLOCK_CELLS // self.terms, 1024)
        return (self.take(slice(start, start + size)) for start in range(0, len(self), size))

    def sum(self, summand: Callable[[Self], tuple[FloatArray, ...]]) -> tuple[FloatArray, ...]:
        blocks = self.blocks()
        totals = summand(next(blocks))
        for block in blocks:
            totals = tuple(a + b for a, b in zip(totals, summand(block), strict=True))
        return totals


def gram(x: FloatArray, weights: FloatArray) -> FloatArray:
    """x · diag(weights) · x'. Written with one operand, so that BLAS computes half of it."""
    rooted = x * np.sqrt(weights)
    return rooted @ rooted.T


@dataclass(frozen=True)
class Scaling:
    """The change of variables between a design and its centred, scaled twin."""

    centres: FloatArray
    scales: FloatArray

    @classmethod
    def apply(cls, x: FloatArray, weights: FloatArray, has_intercept: bool) -> Self:
        """Scales `x` in place to unit standard deviation. An intercept is its first row."""
        centres, scales = np.zeros(len(x)), np.ones(len(x))
        shares = weights / weights.sum()
        for j in range(has_intercept, len(x)):
            if has_intercept:
                # A median, unlike a mean, leaves the bulk near zero when there is a wild outlier.
                centres[j] = np.median(x[j, :: max(len(weights) // 1000, 1)])
                x[j] -= centres[j]
            square = float((x[j] * x[j]) @ shares)
            spread = square - float(x[j] @ shares) ** 2
            scales[j] = np.sqrt(spread if spread > 1e-12 * square else square) or 1.0
            x[j] /= scales[j]
        return cls(centres, scales)

    def restricted(self, keep: list[int]) -> Self:
        return type(self)(self.centres[keep], self.scales[keep])

    @property
    def to_original(self) -> FloatArray:
        """The matrix that takes scaled coefficients to those of the original columns."""
        matrix = np.diag(1 / self.scales)
        matrix[0] -= self.centres / self.scales
        return matrix


def dependent_terms(rows: Rows, order: list[int]) -> dict[int, list[int]]:
    """Each term that is a linear function of those before it in `order`, with the ones it needs.

    This is a Cholesky factorisation that skips a column when nothing is left of it.
    """
    from scipy.linalg import solve_triangular

    (products,) = rows.sum(lambda block: (gram(block.x, block.weights),))
    factor = np.zeros_like(products)
    kept: list[int] = []
    dependent: dict[int, list[int]] = {}
    for j in order:
        lower = factor[: len(kept), : len(kept)]
        projection = solve_triangular(lower, products[kept, j], lower=True, check_finite=False)
        left = products[j, j] - projection @ projection
        # Sums of squares carry about 1e-14 of rounding; below 1e-11 no estimate has four digits.
        if left > 1e-11 * products[j, j]:
            factor[len(kept), : len(kept) + 1] = [*projection, np.sqrt(left)]
            kept.append(j)
        else:
            loadings = solve_triangular(lower.T, projection, check_finite=False)
            dependent[j] = [k for k, load in zip(kept, loadings, strict=True) if abs(load) > 1e-5]
    return dependent
