"""Quick bins at percentiles, and the correlations between inputs, for screening and filters."""

import numpy as np

from oddsmith.bundle.base import FloatArray
from oddsmith.bundle.bins import group_bins, range_bins
from oddsmith.bundle.terms import Bin
from oddsmith.bundle.variables import Variable
from oddsmith.numerics.collinearity import correlation_matrix
from oddsmith.numerics.parts import Parts, together
from oddsmith.training.fitting.binning.tally import Tally, positions_in
from oddsmith.training.samples.sample import AS_GIVEN, Sample

_MOST_CATEGORIES = 100


def percentile_bins(sample: Sample, variable: Variable, ranges: int) -> list[Bin]:
    """A bin a category or percentile range; a bin a value where there are no more than that."""
    if variable.type == "category":
        return group_bins([[category] for category in variable.categories[:_MOST_CATEGORIES]])
    values = sample.values(variable)
    if (edges := values.distinct_if_few(ranges)) is None:
        edges = np.unique(values.quantiles(np.arange(1, ranges + 1) / ranges))
        if variable.spread and variable.spread.resolution == 1:
            # Between whole numbers, 83 parts the same loans as 83.10000000000036.
            edges = np.unique(np.floor(edges))
    return range_bins(variable, edges[:-1].tolist())


def input_correlations(sample: Sample, binned: dict[str, tuple[list[Bin], Tally]]) -> FloatArray:
    """A number has its median for missing values. A category is its weight of evidence."""

    def as_number(variable: Variable, bins: list[Bin], tally: Tally) -> Parts[FloatArray]:
        if variable.spread is None or not variable.spread.std:
            return positions_in(sample, variable, bins).map(tally.woe.take)
        raw = sample.parts.map(lambda part: variable.ordinary(part.columns[variable.name]))
        return raw.map(lambda x: np.nan_to_num(x, nan=variable.typical))

    columns = [
        as_number(sample.variables[name], bins, tally) for name, (bins, tally) in binned.items()
    ]
    weights = sample.parts.map(AS_GIVEN)
    return correlation_matrix(together([weights, *columns]).map(lambda rows: (rows[1:], rows[0])))
