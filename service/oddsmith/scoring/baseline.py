"""Makes the synthetic applicants that the reasons of trees are measured against.

A bundle is exported, so it should hold nobody's application. These applicants are made from summary
figures alone: each input's percentiles, and the correlations between the inputs' ranks.
"""

import numpy as np

from oddsmith.bundle.base import Columns, FloatArray
from oddsmith.bundle.model import Bundle
from oddsmith.scoring.terms.trees.compiled import CompiledTrees

BASELINE_APPLICANTS = 48
_DRAWS = 100


def evenly_drawn(values: FloatArray, weights: FloatArray) -> FloatArray:
    """One value for each applicant, at even steps of the weight, in the order of `values`."""
    ends = np.cumsum(weights)
    levels = (np.arange(BASELINE_APPLICANTS) + 0.5) / BASELINE_APPLICANTS
    drawn: FloatArray = values[np.searchsorted(ends, levels * ends[-1])]
    return drawn


def choose_applicants(
    bundle: Bundle, columns: Columns, correlations: FloatArray | None, mean: float
) -> tuple[dict[str, tuple[float | str | None, ...]], float]:
    """Deals the values of each column out to the applicants, and gives their mean sum of leaves.

    The ranks are drawn with the `correlations` (Iman and Conover, 1982), or else independently. Of
    many such draws, the one is taken whose mean comes nearest to `mean`.
    """
    assert bundle.trees is not None
    normal = np.random.default_rng(0).normal(size=(len(columns), _DRAWS, BASELINE_APPLICANTS))
    if correlations is not None:
        variances, directions = np.linalg.eigh(correlations)
        root = (directions * np.sqrt(variances.clip(0))) @ directions.T
        normal = np.tensordot(root, normal, 1)
    ranks = normal.argsort(axis=2).argsort(axis=2)
    drawn = {
        name: column[of_input]
        for (name, column), of_input in zip(columns.items(), ranks, strict=True)
    }
    variables = bundle.variables
    sums = CompiledTrees(bundle.trees, variables).many(
        {name: x.ravel() for name, x in drawn.items()}
    )
    means = sums.reshape(_DRAWS, -1).mean(axis=1)
    best = int(np.abs(means - mean).argmin())
    applicants = {
        name: tuple(map(variables[name].shown, x[best].tolist())) for name, x in drawn.items()
    }
    return applicants, float(means[best])
