"""Tries other bins for one input of a points table."""

from collections.abc import Sequence

from oddsmith.bundle.terms import Bounds
from oddsmith.documents.bin_trial import TriedBins
from oddsmith.numerics.bins.edges import fine_edges
from oddsmith.recipe.features import Feature
from oddsmith.recipe.recipe import Recipe
from oddsmith.training.fitting.binning.fine import given_bins
from oddsmith.training.fitting.binning.tally import Tally, characteristic, positions_in
from oddsmith.training.fitting.families.catalogue import FAMILIES
from oddsmith.training.samples.dataset import PartedTable
from oddsmith.training.samples.for_recipe import prepare
from oddsmith.training.train import fitting_sample

_STEPS = 100


def try_bins(table: PartedTable, recipe: Recipe, feature: Feature, max_terms: int) -> TriedBins:
    """Counts the rows that the recipe fits on into the feature's `cuts` or `groups`.

    If it has neither, its bins are those that the family finds for this input alone.
    """
    recipe = recipe.with_features([feature]).replaced(selection=None, pairs=0, exclude=())
    sample, _ = fitting_sample(table, recipe, prepare(table, recipe))
    variable = sample.variables[feature.column]
    bins: Sequence[Bounds]
    if feature.cuts is None and feature.groups is None:
        fit = FAMILIES[recipe.family].fit(sample, recipe, max_terms)
        bins = fit.bundle.table_terms[0].input_bins[0]
    else:
        bins = given_bins(variable, feature)
    tally = Tally.of(sample, positions_in(sample, variable, bins), len(bins))
    return TriedBins(
        characteristic=characteristic(sample, variable.name, bins, tally),
        percentiles=tuple(fine_edges(sample.values_by_loan(variable), _STEPS))
        if variable.spread
        else (),
    )
