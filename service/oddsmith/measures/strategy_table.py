"""The strategy table: what a cut-off at each round score would approve, and at what risk."""

import math

import numpy as np

from oddsmith.bundle.base import FloatArray
from oddsmith.bundle.policy import Scale
from oddsmith.measures.figures import ScoreBand
from oddsmith.measures.scored import Scored, ratio

_MOST_BANDS = 14


def tabulate_strategy(scored: Scored, scale: Scale) -> tuple[ScoreBand, ...]:
    """Loans that a rule stops are in their band, and are approved under no cut-off."""
    sign = math.copysign(1, scale.factor)
    risks = -sign * scored.points  # they rise from the safest loan on
    edges = _choose_round_edges(risks, np.cumsum(scored.mass) / scored.mass.sum())
    bands = np.searchsorted(edges, risks)
    mass, bads, passed_goods, passed_bads = (
        np.bincount(bands, loans, len(edges) + 1)
        for loans in (scored.mass, scored.bads, *scored.by_rules[0])
    )
    approved, approved_bads = np.cumsum(passed_goods + passed_bads), np.cumsum(passed_bads)
    return tuple(
        ScoreBand(
            points=None if edge is None else -sign * edge + 0.0,
            share=mass[band] / mass.sum(),
            default_rate=ratio(bads[band], mass[band]),
            approval_rate=approved[band] / mass.sum(),
            approved_default_rate=ratio(approved_bads[band], approved[band]),
        )
        for band, edge in enumerate([*edges, None])
    )


def _choose_round_edges(values: FloatArray, shares_up_to: FloatArray) -> list[float]:
    """Multiples of 1, 2 or 5 times a power of ten, over all but the outer hundredths."""
    low, high = values[np.searchsorted(shares_up_to, [0.0101, 0.9899])].tolist()
    if not 1e-6 < high - low < math.inf:
        return []
    unit = 10.0 ** math.floor(math.log10((high - low) / _MOST_BANDS))
    step = next(unit * k for k in (1, 2, 5, 10, 20) if (high - low) / (unit * k) <= _MOST_BANDS)
    return [round(k * step, 9) for k in range(math.ceil(low / step), math.ceil(high / step))]
