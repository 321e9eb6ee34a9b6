"""Chooses a recipe's inputs, then fits its family on those."""

from dataclasses import replace

import numpy as np

from oddsmith.bundle.base import FloatArray
from oddsmith.bundle.variables import Variable
from oddsmith.documents.summary import Selection, Summary
from oddsmith.errors import InvalidError, LimitError, quoted, suggestion
from oddsmith.measures.calibration import chi_square_test
from oddsmith.numerics.parts import total
from oddsmith.numerics.rows import RowBlock
from oddsmith.recipe.features import Feature
from oddsmith.recipe.recipe import Recipe
from oddsmith.recipe.selection import SelectionSpec
from oddsmith.training.fitting.families.catalogue import Family
from oddsmith.training.fitting.families.logit_probit import is_reweighted
from oddsmith.training.fitting.fit import Fit, Remarks
from oddsmith.training.fitting.pairs.search import check_pairs
from oddsmith.training.fitting.regression.design import Design
from oddsmith.training.fitting.regression.standard_errors import choose_standard_errors
from oddsmith.training.fitting.selection.filters import filter_inputs
from oddsmith.training.fitting.selection.stepwise import Search
from oddsmith.training.fitting.selection.submodels import Names, Submodels
from oddsmith.training.fitting.selection.wide import fit_shortlist
from oddsmith.training.samples.sample import AS_GIVEN, Part, Sample


def select_and_fit(family: Family, sample: Sample, recipe: Recipe, max_terms: int) -> Fit:
    paired = tuple(dict.fromkeys(name for pair in recipe.named_pairs for name in pair))
    check_pairs(sample, recipe)
    sample = replace(sample, required=sample.required | set(paired))
    if (spec := recipe.selection) is None:
        return fit_shortlist(family, sample, recipe, max_terms)
    names = list(dict.fromkeys(feature.column for feature in sample.features))
    _check_names(sample, names, spec)
    if len({*spec.keep, *paired}) > (spec.max_features or len(names)):
        detail = "`keep` and `pairs` need more inputs than `max_features` allows. Raise it."
        raise InvalidError("invalid_recipe", detail, "selection.max_features")
    spec = spec.replaced(keep=tuple(dict.fromkeys((*spec.keep, *paired))))
    if "shape" in family.options:
        sample = replace(sample, features=tuple(_shape_by_sign(f, spec) for f in sample.features))

    def restrict(chosen: Names) -> tuple[Sample, Recipe]:
        removed = set(names) - chosen
        features = tuple(f for f in sample.features if f.column in chosen)
        products = tuple(product for product in recipe.products if removed.isdisjoint(product))
        return replace(sample, features=features), recipe.replaced(products=products)

    def build_submodels(candidates: list[str]) -> Submodels:
        # What is redundant among all the inputs may not be among those that are chosen.
        narrow_sample, narrow_recipe = restrict(frozenset(candidates))
        narrow_sample = _as_evidence(narrow_sample)
        design, link = family.regression(
            replace(narrow_sample, is_listed=False), narrow_recipe, max_terms
        )
        reweighted = is_reweighted(link, recipe)
        return Submodels(
            design,
            link,
            candidates,
            spec,
            _sign_directions(sample, design, spec),
            choose_standard_errors(narrow_sample, recipe, "This model is reweighted" * reweighted),
            reweighted,
        )

    remarks, steps = Remarks(), []
    candidates = filter_inputs(sample, names, spec, remarks)
    chosen = frozenset(candidates)
    if spec.method or spec.signs or spec.max_features:
        search = Search(build_submodels(candidates), candidates, spec)
        search.run(remarks)
        chosen, steps = search.chosen, search.steps

    narrow_sample, narrow_recipe = restrict(chosen)
    fit = fit_shortlist(
        family, replace(narrow_sample, required=frozenset(spec.keep)), narrow_recipe, max_terms
    )
    if any(set(group).isdisjoint(fit.bundle.variables) for group in spec.groups.values()):
        # The family dropped a whole group by itself. It is now told to keep one of each.
        firsts = (next(name for name in group if name in chosen) for group in spec.groups.values())
        fit = fit_shortlist(
            family,
            replace(narrow_sample, required=frozenset((*spec.keep, *firsts))),
            narrow_recipe,
            max_terms,
        )
    fit.remarks.left_out[:0] = remarks.left_out
    fit.remarks.notices[:0] = remarks.notices

    def summarise() -> Summary:
        used = frozenset(name for term in fit.bundle.terms for name in term.features)
        try:
            test = chi_square_test(*build_submodels(names).test(frozenset(names), used))
        except (InvalidError, LimitError):  # all the inputs together have no fit
            test = None
        selection = Selection(steps=tuple(steps), removed_test=test)
        return fit.summarise().replaced(selection=selection)

    return replace(fit, summarise=summarise)


def _as_evidence(sample: Sample) -> Sample:
    """The sample with weights that count independent loans, as the criteria need them."""
    if (evidence := sample.evidence) == AS_GIVEN:
        return sample
    parts = sample.parts.map(lambda part: replace(part, weights=evidence(part)))
    return replace(sample, parts=parts, weight_kind="count", design_effect=1.0)


def _check_names(sample: Sample, names: list[str], spec: SelectionSpec) -> None:
    members = [name for group in spec.groups.values() for name in group]
    for key, given in (("keep", spec.keep), ("signs", spec.signs), ("groups", members)):
        for name in given:
            if name not in names:
                detail = f"{quoted(name)} is not among the inputs. {suggestion(name, names)}"
                raise InvalidError("invalid_recipe", detail, f"selection.{key}")
    for name in spec.signs:
        if sample.variables[name].type == "category":
            detail = (
                f"{quoted(name)} holds categories, which have no sign. Leave it out of `signs`."
            )
            raise InvalidError("invalid_recipe", detail, "selection.signs")


def _shape_by_sign(feature: Feature, spec: SelectionSpec) -> Feature:
    """The feature with the shape that its expected sign implies, for a family that has bins."""
    if (sign := spec.signs.get(feature.column)) is None:
        return feature
    shape = "increasing" if sign == "positive" else "decreasing"
    if feature.shape not in (None, "auto", shape):
        detail = f"{quoted(feature.column)} cannot be both {feature.shape} and {sign}. Remove one."
        raise InvalidError("invalid_recipe", detail, "selection.signs")
    return feature.replaced(shape=shape)


def _sign_directions(sample: Sample, design: Design, spec: SelectionSpec) -> dict[str, FloatArray]:
    """For each input, a vector whose product with beta is positive if its sign is as expected.

    An input's sign is that of the covariance of its rank with what its regressors add to the score.
    """
    return {
        name: (1 if sign == "positive" else -1) * _rank_covariances(sample, design, variable)
        for name, sign in spec.signs.items()
        if (variable := sample.variables[name]).spread
    }


def _rank_covariances(sample: Sample, design: Design, variable: Variable) -> FloatArray:
    is_of_input = np.array(
        [r.features == (variable.name,) and r.flag is None for r in design.regressors]
    )
    values = sample.values(variable)
    distinct, counts = values.frequencies(values.moments.count // 100_000 + 1)
    below = np.append(0, np.cumsum(counts))

    def sums(part: Part, block: RowBlock) -> FloatArray:
        x, rows = part.ordinary(variable)
        terms = np.vstack([np.ones(len(x)), block.x[is_of_input][:, rows]]) * block.weights[rows]
        return np.array([terms.sum(axis=1), terms @ below[np.searchsorted(distinct, x)]])

    plain, ranked = total(sample.parts.zip(design.rows.parts, sums))
    covariances = np.zeros(len(is_of_input))
    covariances[is_of_input] = ranked[1:] - plain[1:] * ranked[0] / plain[0]
    return covariances
