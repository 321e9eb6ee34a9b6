"""The `logit` and `probit` families."""

from typing import Literal

import numpy as np

from oddsmith.bundle.base import FloatArray
from oddsmith.bundle.links import FITTED_LINKS, FittedLink
from oddsmith.bundle.model import Bundle, LinkName
from oddsmith.errors import InvalidError, LimitError, quoted
from oddsmith.estimation.likelihood import firth, likelihood, ridge, sandwich
from oddsmith.estimation.newton import Maximum, NoMaximumError, maximise
from oddsmith.training.average_effects import marginal_effects
from oddsmith.training.design import Block, build_blocks
from oddsmith.training.fit import Fit, Remarks
from oddsmith.training.identification import (
    INTERCEPT,
    Design,
    drop_indicator,
    identified_design,
    refusal,
)
from oddsmith.training.inference import coefficient, fit_statistics, wald_test
from oddsmith.training.preparation import no_usable_input
from oddsmith.training.recipe import Recipe
from oddsmith.training.sample import AS_GIVEN, Sample, Weighting
from oddsmith.training.summary import Summary

StandardErrors = Literal["classic", "robust", "clustered"]


def fit_regression(link_name: LinkName, sample: Sample, recipe: Recipe, max_terms: int) -> Fit:
    link, remarks = FITTED_LINKS[link_name], Remarks()
    reweighted = _is_reweighted(link_name, recipe)
    weights = sample.population if reweighted else AS_GIVEN
    errors = standard_errors_of(recipe, reweighted)
    blocks = _blocks(sample, recipe, max_terms)
    design = identified_design(
        sample, blocks, weights, recipe.intercept, bool(recipe.penalty), remarks
    )
    design, maximum = _estimate(design, link, recipe, remarks)

    beta = design.scaling.to_original @ maximum.beta
    if not reweighted:
        beta[0] += sample.oversampling_shift
    estimates = {
        each: estimate / (1 + len(regressor.twins))
        for regressor, estimate in zip(design.regressors, beta.tolist(), strict=True)
        for each in (regressor, *regressor.twins)
    }
    fitted = [b.term(estimates) for b in blocks if any(r in estimates for r in b.regressors)]
    inputs, derived = sample.needed([name for term in fitted for name in term.features])
    bundle = Bundle(
        family=recipe.family,
        link=link_name,
        inputs=inputs,
        derived=derived,
        intercept=estimates.get(INTERCEPT, 0.0),
        terms=tuple(fitted),
    )

    def summarise() -> Summary:
        summary, covariance = describe(
            sample, weights, design, link_name, maximum, beta, errors, recipe.confidence
        )
        effects = marginal_effects(sample, bundle, design, link, beta, covariance)
        return summary.model_copy(update={"marginal_effects": effects})

    return Fit(bundle, remarks, summarise)


def candidate_design(
    link_name: LinkName, sample: Sample, recipe: Recipe, max_terms: int
) -> tuple[Design, FittedLink]:
    """The design of all the inputs, whether or not it has a finite maximum."""
    weights = sample.population if _is_reweighted(link_name, recipe) else AS_GIVEN
    blocks = _blocks(sample, recipe, max_terms)
    design = identified_design(sample, blocks, weights, recipe.intercept, True, Remarks())
    return design, FITTED_LINKS[link_name]


def _is_reweighted(link_name: LinkName, recipe: Recipe) -> bool:
    """Only a logit with an intercept absorbs oversampling there. Any other model is fitted with
    the classes weighted back to the population (Manski and Lerman, 1977)."""
    absorbs = link_name == "logit" and recipe.intercept
    return recipe.population_default_rate is not None and not absorbs


def _blocks(sample: Sample, recipe: Recipe, max_terms: int) -> list[Block]:
    blocks = build_blocks(sample, recipe)
    if (terms := sum(len(block.regressors) for block in blocks)) > max_terms:
        widest = max(blocks, key=lambda block: len(block.regressors))
        size = len(widest.regressors)
        source = f", {size} of them from {quoted(widest.column)}," if size > 9 else ""
        raise LimitError(f"A model of {terms} terms{source}", "max_terms", max_terms)
    return blocks


def standard_errors_of(recipe: Recipe, reweighted: bool = False) -> StandardErrors:
    kind = recipe.standard_errors or (
        "clustered" if recipe.cluster else "robust" if reweighted else "classic"
    )
    if (kind == "clustered") != (recipe.cluster is not None):
        detail = "Clustered standard errors and `cluster`, the column to cluster by, go together."
        raise InvalidError("invalid_recipe", detail, "cluster")
    if reweighted and kind == "classic":
        detail = (
            "This model is reweighted to the population, which makes classic standard errors "
            "wrong. Use `robust`."
        )
        raise InvalidError("invalid_recipe", detail, "standard_errors")
    return kind


def _estimate(
    design: Design, link: FittedLink, recipe: Recipe, remarks: Remarks
) -> tuple[Design, Maximum]:
    """Drops generated regressors for as long as they stand in the way of a maximum."""
    while True:
        try:
            if recipe.penalty == "firth":
                # Firth's steps use an approximate Hessian, so they converge only linearly.
                return design, maximise(firth(link), design.rows, 2000, may_separate=False)
            if recipe.penalty:
                strengths = recipe.penalty * np.array(
                    [r is not INTERCEPT for r in design.regressors]
                )
                return design, maximise(ridge(link, strengths), design.rows, may_separate=False)
            return design, maximise(likelihood(link), design.rows)
        except NoMaximumError as failure:
            indicators = [j for j in failure.terms if design.regressors[j].flag is not None]
            if not indicators:
                raise refusal(design, failure) from None
            drop_indicator(design.regressors[indicators[0]], "separates the classes", remarks)
            design = design.without({indicators[0]})
            if design.regressors in ([], [INTERCEPT]):
                raise no_usable_input(remarks.left_out) from None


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
        scaled = sandwich(
            design.rows, FITTED_LINKS[link_name], maximum.beta, scaled, errors == "clustered"
        )
    to_original = design.scaling.to_original
    covariance = to_original @ scaled @ to_original.T
    coefficients = []
    for j, regressor in enumerate(design.regressors):
        members = (regressor, *regressor.twins)
        row = coefficient(
            " & ".join(dict.fromkeys(member.name for member in members)),
            list(dict.fromkeys(name for member in members for name in member.features)),
            float(beta[j]),
            float(covariance[j, j]),
            confidence,
            is_log_odds=link_name == "logit",
        )
        coefficients.append(row.model_copy(update={"reference": regressor.reference}))

    intercept = design.regressors[0] is INTERCEPT
    wald, wald_p = wald_test(maximum.beta[intercept:], scaled[intercept:, intercept:])
    statistics = fit_statistics(sample, weighting, maximum.at.log_likelihood, len(beta), intercept)
    more = {
        "wald_statistic": wald,
        "wald_p_value": wald_p,
        "iterations": maximum.iterations,
        "standard_errors": errors,
    }
    return Summary(
        coefficients=tuple(coefficients), statistics=statistics.model_copy(update=more)
    ), covariance
