"""Statistics in which a row with weight w counts as w rows. `None` is a weight of 1 throughout."""

import math
from collections.abc import Sequence

import numpy as np

from oddsmith.bundle.base import FloatArray

Weights = FloatArray | None


def quantiles(x: FloatArray, levels: Sequence[float] | FloatArray, weights: Weights) -> FloatArray:
    """Percentiles by linear interpolation, as Excel's PERCENTILE gives them."""
    if weights is None:
        return np.quantile(x, levels)
    order = np.argsort(x)
    ends = np.cumsum(as_counts(weights)[order])
    rank = np.asarray(levels) * (ends[-1] - 1)
    below, above = (
        x[order[np.minimum(np.searchsorted(ends, np.floor(rank) + k, "right"), len(x) - 1)]]
        for k in (0, 1)
    )
    result: FloatArray = below + (rank % 1) * (above - below)
    return result


def median(x: FloatArray, weights: Weights) -> float:
    """Exact. On many rows, a sample first brackets it, so that few values need ordering."""
    if weights is None and len(x) > 200_000:
        low, high = np.quantile(x[:: len(x) // 20_000], [0.48, 0.52])
        is_below = x < low
        inside = x[~is_below & (x <= high)]
        ranks = np.array([(len(x) - 1) // 2, len(x) // 2]) - np.count_nonzero(is_below)
        if ranks[0] >= 0 and ranks[1] < len(inside):
            return float(np.partition(inside, ranks)[ranks].mean())
    return float(quantiles(x, [0.5], weights)[0])


def evenly_spaced(ascending: FloatArray, weights: FloatArray) -> FloatArray:
    """10,000 of the values, at even steps of weight: the same distribution without the weights."""
    ends = np.cumsum(weights)
    positions = np.searchsorted(ends, (np.arange(10_000) + 0.5) / 10_000 * ends[-1])
    values: FloatArray = ascending[positions]
    return values


def mean(x: FloatArray, weights: Weights) -> float:
    return float(x.mean() if weights is None else x @ weights / weights.sum())


def variance(x: FloatArray, weights: Weights) -> float:
    """With n in the denominator."""
    deviations = x - mean(x, weights)
    if weights is None:
        return float(deviations @ deviations) / len(x)
    return mean(deviations * deviations, weights)


def std(x: FloatArray, weights: Weights) -> float:
    return math.sqrt(variance(x, weights))


def as_counts(weights: FloatArray) -> FloatArray:
    """Whole weights are counts of rows. Fractions have only relative meaning, so they average 1."""
    return weights / weights.mean() if (weights % 1).any() else weights
