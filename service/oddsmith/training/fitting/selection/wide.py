"""Fits a table on a file of very many inputs: a shortlist first, and then the family on that."""

from oddsmith.recipe.recipe import Recipe
from oddsmith.training.fitting.binning.shortlist import rank_jointly
from oddsmith.training.fitting.families.catalogue import Family
from oddsmith.training.fitting.fit import Fit
from oddsmith.training.samples.sample import Sample

NOT_SHORTLISTED = "not_shortlisted"
_MOST_FITTED_TOGETHER, _USUAL_SHORTLIST, _LONGEST_SHORTLIST = 100, 40, 80


def fit_shortlist(family: Family, sample: Sample, recipe: Recipe, max_terms: int) -> Fit:
    """The family's fit. Inputs that the recipe lists, or has searched for, all reach the family."""
    names = [feature.column for feature in sample.features]
    is_chosen = recipe.features is not None or (recipe.selection and recipe.selection.method)
    if is_chosen or not family.shortlists or len(names) <= _MOST_FITTED_TOGETHER:
        return family.fit(sample, recipe, max_terms)

    evidence, shortlist = rank_jointly(sample, recipe, names, min(_LONGEST_SHORTLIST, max_terms))
    shortlist = evidence.with_other_forms(shortlist, min(_USUAL_SHORTLIST, max_terms))
    fit = family.fit(sample.only(shortlist), recipe, max_terms)
    modelled = {name for term in fit.bundle.terms for name in term.features}
    used = [position for position, name in enumerate(names) if name in modelled]
    fit.remarks.left_out[:] = [
        entry.replaced(stand_in=evidence.explain(entry.column, used, entry.reason).stand_in)
        for entry in fit.remarks.left_out
    ]
    fit.remarks.left_out += (
        evidence.explain(name, used, NOT_SHORTLISTED) for name in names if name not in shortlist
    )
    return fit
