"""The `logit` and `probit` families."""

from typing import Literal

import numpy as np

from oddsmith.bundle.base import FloatArray
from oddsmith.bundle.links import FITTED_LINKS, FittedLink
from oddsmith.bundle.model import LinkName
from oddsmith.errors import InvalidError
from oddsmith.estimation.likelihood import firth, likelihood, likelihood_residuals, ridge, sandwich
from oddsmith.estimation.newton import Maximum, maximise
from oddsmith.training.average_effects import marginal_effects
from oddsmith.training.designed import Designed
from oddsmith.training.fit import Fit
from oddsmith.training.identification import (
    INTERCEPT,
    Design,
)
from oddsmith.training.inference import coefficient, fit_statistics, wald_test
from oddsmith.training.recipe import Recipe
from oddsmith.training.sample import AS_GIVEN, Sample, Weighting
from oddsmith.training.summary import Coefficient, Summary

StandardErrors = Literal["classic", "robust", "clustered"]


def fit_regression(link_name: LinkName, sample: Sample, recipe: Recipe, max_terms: int) -> Fit:
    link, reweighted = FITTED_LINKS[link_name], _is_reweighted(link_name, recipe)
    weights = sample.population if reweighted else AS_GIVEN
    errors = standard_errors_of(recipe, "This model is reweighted to the population" * reweighted)
    designed = Designed.of(sample, recipe, max_terms, weights, is_finite=bool(recipe.penalty))
    maximum = designed.solved(lambda design: _maximum(design, link, recipe))
    design = designed.design
    beta = design.scaling.to_original @ maximum.beta
    if not reweighted:
        beta[0] += sample.oversampling_shift
    bundle = designed.linear_bundle(link_name, beta)

    def summarise() -> Summary:
        summary, covariance = describe(
            sample, weights, design, link_name, maximum, beta, errors, recipe.confidence
        )
        effects = marginal_effects(sample, bundle, design, link, beta, covariance)
        return summary.model_copy(update={"marginal_effects": effects})

    return Fit(bundle, designed.remarks, summarise)


def candidate_design(
    link_name: LinkName, sample: Sample, recipe: Recipe, max_terms: int
) -> tuple[Design, FittedLink]:
    """The design of all the inputs, whether or not it has a finite maximum."""
    weights = sample.population if _is_reweighted(link_name, recipe) else AS_GIVEN
    return Designed.of(sample, recipe, max_terms, weights, is_finite=True).design, FITTED_LINKS[
        link_name
    ]


def _is_reweighted(link_name: LinkName, recipe: Recipe) -> bool:
    """Only a logit with an intercept absorbs oversampling there. Any other model is fitted with
    the classes weighted back to the population (Manski and Lerman, 1977)."""
    absorbs = link_name == "logit" and recipe.intercept
    return recipe.population_default_rate is not None and not absorbs


def standard_errors_of(recipe: Recipe, needs_robust: str = "") -> StandardErrors:
    """`needs_robust` says why classic ones would be wrong, if they would."""
    kind = recipe.standard_errors or (
        "clustered" if recipe.cluster else "robust" if needs_robust else "classic"
    )
    if (kind == "clustered") != (recipe.cluster is not None):
        detail = "Clustered standard errors and `cluster`, the column to cluster by, go together."
        raise InvalidError("invalid_recipe", detail, "cluster")
    if needs_robust and kind == "classic":
        detail = f"{needs_robust}, which makes classic standard errors wrong. Use `robust`."
        raise InvalidError("invalid_recipe", detail, "standard_errors")
    return kind


def _maximum(design: Design, link: FittedLink, recipe: Recipe) -> Maximum:
    if recipe.penalty == "firth":
        # Firth's steps use an approximate Hessian, so they converge only linearly.
        return maximise(firth(link), design.rows, 2000, may_separate=False)
    if recipe.penalty:
        strengths = recipe.penalty * np.array([r is not INTERCEPT for r in design.regressors])
        return maximise(ridge(link, strengths), design.rows, may_separate=False)
    return maximise(likelihood(link), design.rows)


def describe(
    sample: Sample,
    weighting: Weighting,
    design: Design,
    link_name: LinkName,
    maximum: Maximum,
    beta: FloatArray,
    errors: StandardErrors,
    confidence: float,
) -> tuple[Summary, FloatArray]:
    """The coefficient table and statistics, and the covariance of `beta`."""
    scaled = np.linalg.inv(maximum.at.information).astype(np.float64)
    if errors != "classic":
        residuals = likelihood_residuals(FITTED_LINKS[link_name], maximum.beta)
        scaled = sandwich(design.rows, residuals, scaled, errors == "clustered")
    table, wald = coefficient_table(
        design, maximum.beta, scaled, beta, confidence, link_name == "logit"
    )
    intercept = design.regressors[0] is INTERCEPT
    statistics = fit_statistics(sample, weighting, maximum.at.log_likelihood, len(beta), intercept)
    more = {"iterations": maximum.iterations, "standard_errors": errors}
    summary = Summary(coefficients=table, statistics=statistics.model_copy(update=more | wald))
    return summary, design.scaling.to_original @ scaled @ design.scaling.to_original.T


def coefficient_table(
    design: Design,
    scaled: FloatArray,
    covariance: FloatArray,
    beta: FloatArray,
    confidence: float,
    is_log_odds: bool,
) -> tuple[tuple[Coefficient, ...], dict[str, float | None]]:
    """And Wald's test of all the slopes. `covariance` is that of the `scaled` coefficients."""
    to_original, first = design.scaling.to_original, design.regressors[0] is INTERCEPT
    variances = np.diag(to_original @ covariance @ to_original.T)
    table = tuple(
        coefficient(r.label, r.all_features, b, variance, confidence, is_log_odds).model_copy(
            update={"reference": r.reference}
        )
        for r, b, variance in zip(design.regressors, beta.tolist(), variances.tolist(), strict=True)
    )
    statistic, p_value = wald_test(scaled[first:], covariance[first:, first:])
    return table, {"wald_statistic": statistic, "wald_p_value": p_value}
