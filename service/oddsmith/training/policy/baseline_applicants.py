"""Synthetic applicants who resemble a group of real ones, for the reasons of trees."""

import numpy as np
from scipy.special import ndtri

from oddsmith.bundle.base import UNSEEN, FloatArray, IntArray
from oddsmith.bundle.model import Bundle
from oddsmith.bundle.variables import Variable
from oddsmith.numerics.lots import draw_lots
from oddsmith.numerics.parts import Parts
from oddsmith.scoring.baseline import choose_applicants, evenly_drawn
from oddsmith.training.samples.sample import AS_GIVEN, Part, Sample

_ROWS = 20_000


def imitate_applicants(
    bundle: Bundle, group: Sample, totals: Parts[FloatArray]
) -> tuple[dict[str, tuple[float | str | None, ...]], float]:
    """The applicants, and their mean sum of leaves. Rows without weight are outside the group."""
    assert bundle.trees is not None
    names, variables = bundle.trees.features, bundle.variables
    chance = _ROWS / group.parts.sum(lambda part: int(np.count_nonzero(AS_GIVEN(part))))

    def draw(part: Part, sums: FloatArray) -> Part:
        lots = draw_lots(len(part))
        rows = np.flatnonzero((lots < chance) & (AS_GIVEN(part) > 0))
        columns = {str(at): part.columns[name] for at, name in enumerate(names)} | {"sum": sums}
        return Part(columns, part.defaults, AS_GIVEN(part)).take(rows)

    some = Part.joined(list(group.parts.zip(totals, draw)))
    weights, columns, normal_scores = AS_GIVEN(some), {}, []
    for position, name in enumerate(names):
        values, places = _order_values(
            variables[name], some.columns[str(position)], some.columns["sum"], weights
        )
        mass = np.bincount(places, weights).astype(np.float64)
        # An unseen category has no label to be stored by, so the others stand in for it.
        is_known = (values != UNSEEN) | (variables[name].type != "category")
        known = (values, mass * is_known) if is_known.any() else (np.full(1, np.nan), np.ones(1))
        columns[name] = evenly_drawn(*known)
        middles = (np.cumsum(mass) - mass / 2) / mass.sum()
        normal_scores.append(ndtri(middles.clip(1e-9, 1 - 1e-9))[places])
    covariances = np.atleast_2d(np.cov(normal_scores, aweights=weights, ddof=0))
    covariances += 1e-12 * np.eye(len(names))
    spreads = np.sqrt(np.diag(covariances))
    mean = group.weighted_values(totals, AS_GIVEN).moments.mean
    return choose_applicants(bundle, columns, covariances / np.outer(spreads, spreads), mean)


def _order_values(
    variable: Variable, x: FloatArray, sums: FloatArray, weights: FloatArray
) -> tuple[FloatArray, IntArray]:
    """The distinct values in an order that ranks can follow, and each row's place among them.

    Categories go by their applicants' risk. Blanks go to the end whose risk is nearer.
    """
    values, places = np.unique(x, return_inverse=True)
    mass = np.bincount(places, weights)
    risks = np.bincount(places, weights * (sums - np.average(sums, weights=weights))) / mass
    keys = risks
    if variable.type != "category":
        is_amount = ~np.isnan(variable.ordinary(values))
        ranks = np.cumsum(mass * is_amount) / mass.sum()
        centred = (ranks - np.average(ranks, weights=mass * is_amount + 1e-300)) * is_amount
        rises = (mass * centred) @ risks >= 0
        keys = np.where(is_amount, ranks, np.where((risks > 0) == rises, 2.0, -1.0))
    order = np.argsort(keys, kind="stable")
    return values[order], np.argsort(order)[places]
