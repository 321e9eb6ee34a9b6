"""A logit with one weight a bin, drawn together as strongly as the data suggest.

An input's weights are a sum of *effects*, each a basis times coefficients with a normal prior. Each
effect's variance is learnt from the Laplace approximation to the evidence, by MacKay's (1992)
fixed point, between the steps of Newton's method.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, cholesky
from scipy.linalg.lapack import dtrtri

from oddsmith.bundle.base import BoolArray, FloatArray, IntArray
from oddsmith.bundle.links import LOGIT
from oddsmith.estimation.binned_rows import BinnedRows

_MAX_STEPS = 60
_UPDATES_A_STEP = 2
_INTERCEPT_VARIANCE = 1e4
# In log-likelihood. Merging the bins afterwards gives up far more.
_NO_RISE = 0.02


@dataclass(frozen=True)
class Effect:
    basis: FloatArray
    """One row a bin of the input, one column a coefficient."""
    typical: float
    """The coefficients' standard deviation before any data is seen."""
    conviction: float
    """How many coefficients' worth of evidence stands behind `typical`."""


@dataclass(frozen=True)
class Smoothed:
    weights: FloatArray
    """Of every bin. The first input's hold the intercept too."""
    curvature: FloatArray
    """Minus the Hessian of the log-likelihood in the weights."""
    freedom: list[float]
    """Each input's effective number of parameters."""
    useful: list[bool]
    iterations: int


def smooth(
    rows: BinnedRows,
    effects: Sequence[Sequence[Effect]],
    defaults: BoolArray,
    weights: FloatArray,
    required: Sequence[bool],
) -> Smoothed:
    """`effects` and `required` have one entry an input. A required input is never dropped."""
    flat = [effect for own in effects for effect in own]
    blocks = [np.hstack([effect.basis for effect in own]) for own in effects]
    intercept = (np.arange(rows.bins) < rows.spans[0].stop)[:, None]
    basis = np.hstack([block_diag(*blocks), intercept])
    widths = [effect.basis.shape[1] for effect in flat]
    effect_of = np.repeat(np.arange(len(flat)), widths)
    input_of = np.repeat([j for j, own in enumerate(effects) for _ in own], widths)
    typical = np.array([effect.typical**2 for effect in flat])
    conviction = np.array([effect.conviction for effect in flat])
    variances = np.append(typical[effect_of], _INTERCEPT_VARIANCE)

    signs = 2.0 * defaults - 1

    def reduced(matrix: FloatArray) -> FloatArray:
        """matrix · basis, without multiplying the zeros."""
        parts = (matrix[:, span] @ block for span, block in zip(rows.spans, blocks, strict=True))
        return np.hstack([*parts, matrix @ intercept])

    def evaluate(coefficients: FloatArray) -> tuple[float, FloatArray, FloatArray]:
        log_pds, slopes, curvatures = LOGIT.log_pds(signs * rows.scores(basis @ coefficients))
        return float(log_pds @ weights), weights * signs * slopes, weights * curvatures

    coefficients = np.zeros(len(variances))
    coefficients[-1] = np.log((weights @ defaults) / (weights @ ~defaults))
    value, slopes, curvatures = evaluate(coefficients)
    for iteration in range(1, _MAX_STEPS + 1):  # noqa: B007
        gradient, diagonal = rows.sums(slopes, curvatures)
        curvature = rows.products(curvatures, diagonal)
        precision = reduced(reduced(curvature).T)
        pull = basis.T @ gradient + precision @ coefficients
        for update in range(_UPDATES_A_STEP + 1):
            root = _covariance_root(precision, variances)
            means = root @ (pull @ root)
            determined = np.maximum(1 - np.einsum("ij,ij->i", root, root) / variances, 0)[:-1]
            if update < _UPDATES_A_STEP:
                squares = np.bincount(effect_of, means[:-1] ** 2) + conviction * typical
                learnt = squares / (np.bincount(effect_of, determined) + conviction)
                variances[:-1] = learnt[effect_of]
        step = means - coefficients
        if step @ precision @ step / 2 < _NO_RISE:
            break
        before = value - float(coefficients**2 @ (0.5 / variances))
        for _ in range(30):
            value, slopes, curvatures = evaluate(coefficients + step)
            if value - float((coefficients + step) ** 2 @ (0.5 / variances)) >= before:
                break
            step /= 2
        coefficients = coefficients + step

    columns = [np.flatnonzero(input_of == j) for j in range(len(effects))]
    useful, means = _eliminate(means, root @ root.T, variances, columns, required)
    freedom = np.bincount(input_of, determined).tolist()
    return Smoothed(basis @ means, curvature, freedom, useful, iteration)


def _covariance_root(precision: FloatArray, variances: FloatArray) -> FloatArray:
    """R such that R · R' is the posterior covariance."""
    root: FloatArray = dtrtri(cholesky(precision + np.diag(1 / variances), check_finite=False))[0]
    return root


def _eliminate(
    means: FloatArray,
    covariance: FloatArray,
    variances: FloatArray,
    columns: Sequence[IntArray],
    required: Sequence[bool],
) -> tuple[list[bool], FloatArray]:
    """Drops the weakest input while the evidence favours a model without it. One always stays.

    The Bayes factor is the ratio of the prior to the posterior density at zero (Dickey, 1971).
    """

    def log_bayes_factor(own: IntArray) -> float:
        block = covariance[np.ix_(own, own)]
        volume = np.linalg.slogdet(block)[1] - np.log(variances[own]).sum()
        return float(means[own] @ np.linalg.solve(block, means[own]) + volume) / 2

    useful = [True] * len(columns)
    while sum(useful) > 1:
        factors = [
            log_bayes_factor(own) if stays and not must else np.inf
            for own, stays, must in zip(columns, useful, required, strict=True)
        ]
        if min(factors) > 0:
            break
        weakest = int(np.argmin(factors))
        useful[weakest], own = False, columns[weakest]
        loadings = np.linalg.solve(covariance[np.ix_(own, own)], covariance[own]).T
        means, covariance = means - loadings @ means[own], covariance - loadings @ covariance[own]
    return useful, means
