"""The table of model families. Nothing outside it branches on a family's name."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from pydantic import BaseModel

from oddsmith.bundle.links import FittedLink
from oddsmith.errors import InvalidError, listed
from oddsmith.training.divergence import fit_divergence
from oddsmith.training.fit import Fit
from oddsmith.training.identification import Design
from oddsmith.training.recipe import FamilyName, Recipe
from oddsmith.training.regression import candidate_design, fit_regression
from oddsmith.training.sample import Sample
from oddsmith.training.scorecard import fit_scorecard
from oddsmith.training.woe import candidate_evidence, fit_woe


@dataclass(frozen=True)
class Family:
    fit: Callable[[Sample, Recipe, int], Fit]
    """Takes the sample, the recipe and the limit on terms."""
    regression: Callable[[Sample, Recipe, int], tuple[Design, FittedLink]]
    """The same, for the regression by whose likelihood inputs are selected."""
    options: frozenset[str]
    """Of the recipe's and features' keys that not every family has, those that this one uses."""


_INFERENCE = frozenset({"standard_errors", "cluster", "confidence"})
_REGRESSION = _INFERENCE | {
    "intercept",
    "products",
    "quadratic",
    "penalty",
    "transforms",
    "reference",
}
_BINNING = frozenset({"binning", "shape", "cuts", "groups", "max_bins"})

FAMILIES: dict[FamilyName, Family] = {
    "logit": Family(
        partial(fit_regression, "logit"), partial(candidate_design, "logit"), _REGRESSION
    ),
    "probit": Family(
        partial(fit_regression, "probit"), partial(candidate_design, "probit"), _REGRESSION
    ),
    "scorecard": Family(fit_scorecard, candidate_evidence, _BINNING),
    "woe": Family(fit_woe, candidate_evidence, _BINNING | _INFERENCE | {"wrong_signs"}),
    "divergence": Family(fit_divergence, candidate_evidence, _BINNING | {"search"}),
}


def family_of(recipe: Recipe) -> Family:
    """The recipe's family, once it is clear that none of the options would be ignored."""
    family = FAMILIES[recipe.family]
    foreign = (
        frozenset[str]().union(*(other.options for other in FAMILIES.values())) - family.options
    )
    parts: list[tuple[str, BaseModel]] = [("", recipe)]
    parts += [(f"features.{i}.", feature) for i, feature in enumerate(recipe.features or ())]
    for prefix, part in parts:
        for key, declared in type(part).model_fields.items():
            if key in foreign and getattr(part, key) != declared.default:
                users = listed(name for name, other in FAMILIES.items() if key in other.options)
                detail = (
                    f"The {recipe.family} family has no use for `{key}`. Remove it, or use {users}."
                )
                raise InvalidError("invalid_recipe", detail, prefix + key)
    return family
