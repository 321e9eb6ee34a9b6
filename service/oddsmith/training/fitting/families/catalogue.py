"""The table of model families. No other part of training branches on a family's name."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from pydantic import BaseModel

from oddsmith.bundle.joint_terms import MERTON_INPUTS
from oddsmith.bundle.links import FittedLink
from oddsmith.errors import InvalidError, listed
from oddsmith.recipe.recipe import FamilyName, Recipe, RecipeOptions
from oddsmith.training.fitting.families.boosted import fit_boosted
from oddsmith.training.fitting.families.discriminant import fit_discriminant, preset_inputs
from oddsmith.training.fitting.families.divergence import fit_divergence
from oddsmith.training.fitting.families.fixed_inputs import fix_inputs
from oddsmith.training.fitting.families.knn import fit_knn
from oddsmith.training.fitting.families.linear import fit_linear
from oddsmith.training.fitting.families.logit_probit import build_candidate_design, fit_regression
from oddsmith.training.fitting.families.merton import fit_merton
from oddsmith.training.fitting.families.scorecard import fit_scorecard
from oddsmith.training.fitting.families.svm import fit_svm
from oddsmith.training.fitting.families.woe import candidate_evidence, fit_woe
from oddsmith.training.fitting.fit import Fit
from oddsmith.training.fitting.regression.design import Design
from oddsmith.training.samples.sample import Sample


@dataclass(frozen=True)
class Family:
    fit: Callable[[Sample, Recipe, int], Fit]
    """Takes the sample, the recipe and the limit on terms."""
    regression: Callable[[Sample, Recipe, int], tuple[Design, FittedLink]]
    """Takes the same, and gives the regression by whose likelihood inputs are selected."""
    options: frozenset[str]
    """The optional keys of a recipe or a feature that this family takes. It refuses the others."""
    inputs: Callable[[Recipe], tuple[str, ...] | None] = lambda _: None
    """The inputs of a model that fixes them itself, such as Merton's."""
    shortlists: bool = False
    """Whether it drops inputs that add nothing, so that of very many it need see only the best."""


_INFERENCE = frozenset({"standard_errors", "confidence"})
_DESIGN = frozenset({"transforms", "reference"})
_PRODUCTS = _DESIGN | {"products", "quadratic"}
_REGRESSION = _INFERENCE | _PRODUCTS | {"intercept", "penalty", "rejects"}
_BY_LOGIT = partial(build_candidate_design, "logit")
_SHAPES = frozenset({"shape", "shapes"})
_BINS = frozenset({"cuts", "groups", "bins_fitted", "max_bins"})
_BINNING = _SHAPES | _BINS | {"binning", "blank_points", "special_points", "rejects"}

FAMILIES: dict[FamilyName, Family] = {
    "logit": Family(partial(fit_regression, "logit"), _BY_LOGIT, _REGRESSION),
    "probit": Family(
        partial(fit_regression, "probit"), partial(build_candidate_design, "probit"), _REGRESSION
    ),
    "scorecard": Family(fit_scorecard, candidate_evidence, _BINNING | {"pairs"}, shortlists=True),
    "woe": Family(
        fit_woe, candidate_evidence, _BINNING | _INFERENCE | {"wrong_signs"}, shortlists=True
    ),
    "divergence": Family(fit_divergence, candidate_evidence, _BINNING | {"search"}),
    "linear": Family(fit_linear, _BY_LOGIT, _REGRESSION - {"penalty"}),
    "discriminant": Family(fit_discriminant, _BY_LOGIT, _PRODUCTS | {"preset"}, preset_inputs),
    "knn": Family(fit_knn, _BY_LOGIT, _DESIGN | {"knn"}),
    "svm": Family(fit_svm, _BY_LOGIT, _DESIGN | {"svm"}),
    "boosted": Family(fit_boosted, candidate_evidence, _SHAPES | {"boosting", "rejects"}),
    "merton": Family(
        fit_merton, _BY_LOGIT, frozenset({"horizon", "long_term_share"}), lambda _: MERTON_INPUTS
    ),
}
_OPTIONS = frozenset[str]().union(*(family.options for family in FAMILIES.values()))


def complete_recipe(recipe: Recipe) -> Recipe:
    """The recipe with any inputs that its family fixes. It refuses options that it would ignore."""
    _check_options(recipe, [recipe.family])
    names = FAMILIES[recipe.family].inputs(recipe)
    if names is None:
        return recipe
    _check_options(recipe, [recipe.family], unusable=_PRODUCTS)
    return fix_inputs(recipe, names)


def recipes_for(options: RecipeOptions, families: Sequence[FamilyName]) -> list[Recipe]:
    """A recipe for each family, with those of the options that it has a use for."""
    _check_options(options, families)
    recipes = []
    for name in families:
        # Without `rejects` a family would learn from other rows, so it keeps them, and is refused.
        foreign = _OPTIONS - FAMILIES[name].options - {"rejects"}
        keys = {k: v for k, v in options if k in RecipeOptions.model_fields and k not in foreign}
        keys["features"] = options.features and [
            {key: value for key, value in feature if key not in foreign}
            for feature in options.features
        ]
        for settings in (keys, *(keys["features"] or ())) if "shape" not in foreign else ():
            if settings["missing"] not in (None, "refuse"):  # a table or a tree fills nothing in
                settings["missing"] = "indicator"
        recipes.append(Recipe.model_validate(keys | {"family": name}))
    return recipes


def _check_options(
    recipe: RecipeOptions, families: Sequence[FamilyName], unusable: frozenset[str] = frozenset()
) -> None:
    foreign = _OPTIONS.difference(*(FAMILIES[name].options for name in families)) | unusable
    sections: list[tuple[str, BaseModel]] = [("", recipe)]
    sections += [(f"features.{i}.", feature) for i, feature in enumerate(recipe.features or ())]
    for prefix, section in sections:
        for key, declared in type(section).model_fields.items():
            if key in foreign and getattr(section, key) != declared.default:
                users = listed(
                    n for n, f in FAMILIES.items() if key in f.options and n not in families
                )
                detail = (
                    f"This {' or '.join(families)} model has no use for `{key}`. Remove it, or use "
                    f"{users}."
                )
                raise InvalidError("invalid_recipe", detail, prefix + key)
