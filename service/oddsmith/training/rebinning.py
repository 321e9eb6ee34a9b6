"""Tries other bins for one input of a points table, without fitting anything."""

from oddsmith.estimation.fine_bins import fine_edges
from oddsmith.training.assessment import TriedBins
from oddsmith.training.bins import Tally, characteristic, positions_in
from oddsmith.training.fine_inputs import given_bins
from oddsmith.training.options import Feature
from oddsmith.training.parted_table import PartedTable
from oddsmith.training.preparation import prepare
from oddsmith.training.recipe import Recipe
from oddsmith.training.train import fitting_sample

_STEPS = 100


def try_bins(table: PartedTable, recipe: Recipe, feature: Feature) -> TriedBins:
    """Counts the rows that the recipe fits on into the feature's `cuts` or `groups`."""
    recipe = recipe.with_features([feature])
    sample, _ = fitting_sample(table, recipe, prepare(table, recipe))
    variable = sample.variables[feature.column]
    bins = given_bins(variable, feature)
    tally = Tally.of(sample, positions_in(sample, variable, bins), len(bins))
    return TriedBins(
        characteristic=characteristic(sample, variable.name, bins, tally),
        percentiles=tuple(fine_edges(sample.values(variable), _STEPS)) if variable.spread else (),
    )
