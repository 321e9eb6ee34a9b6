"""The log-likelihood of a binary model with its derivatives, plain or penalised."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from oddsmith.bundle.base import FloatArray
from oddsmith.bundle.links import FittedLink, Link
from oddsmith.estimation.rows import Rows, gram


@dataclass(frozen=True)
class Evaluation:
    log_likelihood: float
    objective: float
    """The log-likelihood with its penalty."""
    gradient: FloatArray
    curvature: FloatArray
    """Minus the Hessian, or a positive definite stand-in for it."""
    information: FloatArray
    """The inverse of the classic covariance."""


Objective = Callable[[Rows, FloatArray], Evaluation]


def likelihood(link: FittedLink) -> Objective:
    """ln L = Σ w · ln F(s · b'x), where s is +1 for a default and -1 otherwise."""

    def evaluate(rows: Rows, beta: FloatArray) -> Evaluation:
        def summand(block: Rows) -> tuple[FloatArray, ...]:
            log_pd, slope, curvature = link.log_pds(block.signs * (beta @ block.x))
            return (
                np.array(log_pd @ block.weights),
                block.x @ (block.weights * block.signs * slope),
                gram(block.x, block.weights * curvature),
            )

        value, gradient, hessian = rows.sum(summand)
        return Evaluation(float(value), float(value), gradient, hessian, hessian)

    return evaluate


def ridge(link: FittedLink, strengths: FloatArray) -> Objective:
    """ln L - Σ strength · b² / 2."""
    plain = likelihood(link)

    def evaluate(rows: Rows, beta: FloatArray) -> Evaluation:
        at = plain(rows, beta)
        curvature = at.curvature + np.diag(strengths)
        objective = at.log_likelihood - float(strengths @ beta**2) / 2
        gradient = at.gradient - strengths * beta
        return Evaluation(at.log_likelihood, objective, gradient, curvature, curvature)

    return evaluate


def firth(link: FittedLink) -> Objective:
    """ln L + ln|I| / 2, with I Fisher's information (Firth, 1993). Always has a finite maximum."""
    plain = likelihood(link)

    def evaluate(rows: Rows, beta: FloatArray) -> Evaluation:
        at = plain(rows, beta)
        (fisher,) = rows.sum(lambda b: (gram(b.x, b.weights * link.information(beta @ b.x)[0]),))
        sign, log_determinant = np.linalg.slogdet(fisher)
        if sign <= 0 or not np.isfinite(log_determinant):
            return Evaluation(at.log_likelihood, -np.inf, at.gradient, at.curvature, fisher)
        inverse = np.linalg.inv(fisher)

        def summand(block: Rows) -> tuple[FloatArray, ...]:
            weight, log_slope = link.information(beta @ block.x)
            reach = np.maximum(np.einsum("ij,ij->j", inverse @ block.x, block.x), 0)
            leverage = block.weights * weight * reach
            return block.x @ (leverage * log_slope / 2), gram(block.x, leverage * weight)

        pull, stiffness = rows.sum(summand)
        objective = at.log_likelihood + float(log_determinant) / 2
        return Evaluation(
            at.log_likelihood, objective, at.gradient + pull, at.curvature + stiffness, fisher
        )

    return evaluate


def shift_to_mean(link: Link, scores: FloatArray, weights: FloatArray, mean_pd: float) -> float:
    """What the scores need added for their PDs to average `mean_pd`."""
    from scipy.optimize import brentq

    def excess(shift: float) -> float:
        return float(link.pds(scores + shift) @ weights / weights.sum()) - mean_pd

    # At these ends, no PD is above the mean, or none below.
    even = brentq(lambda score: link.pd(score) - mean_pd, -1e17, 1e17, maxiter=500)
    return brentq(excess, even - scores.max() - 1, even - scores.min() + 1, xtol=1e-13, maxiter=500)


def sandwich(rows: Rows, link: FittedLink, beta: FloatArray, bread: FloatArray) -> FloatArray:
    """White's (1980) covariance, or with clusters that of Liang and Zeger (1986)."""

    def residuals(block: Rows) -> FloatArray:
        return block.weights * block.signs * link.log_pds(block.signs * (beta @ block.x))[1]

    if rows.clusters is None:
        (meat,) = rows.sum(lambda block: (gram(block.x, residuals(block) ** 2),))
        return bread @ meat @ bread
    groups, each = int(rows.clusters.max()) + 1, residuals(rows)
    sums = np.array([np.bincount(rows.clusters, term * each, groups) for term in rows.x])
    small_sample = groups / (groups - 1) * (len(rows) - 1) / max(len(rows) - rows.terms, 1)
    covariance: FloatArray = small_sample * bread @ (sums @ sums.T) @ bread
    return covariance
