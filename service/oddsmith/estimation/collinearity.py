"""How much inputs repeat each other."""

from collections.abc import Sequence

import numpy as np

from oddsmith.bundle.base import FloatArray
from oddsmith.estimation.rows import gram


def covariance_matrix(columns: Sequence[FloatArray], weights: FloatArray) -> FloatArray:
    shares = weights / weights.sum()
    means = np.array([column @ shares for column in columns])
    covariance = np.zeros((len(columns), len(columns)))
    for start in range(0, len(weights) if columns else 0, 8192):
        rows = slice(start, start + 8192)
        covariance += gram(np.array([c[rows] for c in columns]) - means[:, None], shares[rows])
    return covariance


def correlation_matrix(columns: Sequence[FloatArray], weights: FloatArray) -> FloatArray:
    """Pearson's. A constant column correlates with nothing."""
    covariance = covariance_matrix(columns, weights)
    stds = np.sqrt(np.diag(covariance))
    stds = np.where(stds > 0, stds, 1.0)
    correlations = np.clip(covariance / stds / stds[:, None], -1, 1)
    np.fill_diagonal(correlations, 1.0)
    return correlations


def variance_inflation(correlations: FloatArray) -> list[float]:
    """1 / (1 - R²) of each column on the others; infinite where it follows from them exactly."""
    values, vectors = np.linalg.eigh(correlations)
    inflation = vectors**2 @ (1 / np.maximum(values, 1e-14))
    return [float(each) if each < 1e9 else np.inf for each in inflation]
