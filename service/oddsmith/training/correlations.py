"""How far a model's inputs say the same thing."""

import numpy as np

from oddsmith.bundle.base import FloatArray
from oddsmith.bundle.model import Bundle
from oddsmith.documents.summary import Correlations, Summary
from oddsmith.scoring.terms.compiled import BinFinder
from oddsmith.training.samples.sample import Part, Sample

_MOST_INPUTS = 30
# So many rows give a correlation to about 0.005, and a report prints two decimals.
_ENOUGH_ROWS = 50_000


def correlate_inputs(sample: Sample, bundle: Bundle, summary: Summary) -> Correlations | None:
    """The correlations of the strongest inputs' weights of evidence.

    Unlike those of the values, they cover categories and blanks, and ignore outliers.
    """
    varying = [t for t in summary.input_tables if len({row.woe for row in t.bins if row.count}) > 1]
    tables = sorted(varying, key=lambda table: -(table.information_value or 0))[:_MOST_INPUTS]
    if len(tables) < 2:
        return None
    look_ups = {
        table.feature: (
            BinFinder(table.bins, bundle.variables[table.feature]),
            np.array([row.woe or 0.0 for row in table.bins]),
        )
        for table in tables
    }
    rows, population = slice(None, None, len(sample) // _ENOUGH_ROWS + 1), sample.population

    def sum_products(part: Part) -> FloatArray:
        weights = population(part)[rows]
        evidence = (
            woe[bins.many(part.columns[name][rows])] for name, (bins, woe) in look_ups.items()
        )
        columns = np.array([np.ones(len(weights)), *evidence])
        return np.asarray((columns * weights) @ columns.T)

    products = sample.parts.sum(sum_products)
    means = products[0, 1:] / products[0, 0]
    covariances = products[1:, 1:] / products[0, 0] - np.outer(means, means)
    spreads = np.sqrt(np.maximum(np.diag(covariances), 1e-12))
    matrix = np.clip(covariances / np.outer(spreads, spreads), -1, 1)
    np.fill_diagonal(matrix, 1)
    return Correlations(features=tuple(look_ups), matrix=matrix.tolist())
