"""A quick estimate of one input's evidence, for weighing hundreds of inputs against each other."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import logit, ndtri

from oddsmith.bundle.base import FloatArray
from oddsmith.bundle.variables import Variable

_LEVELS = np.array([0.01, 0.04, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.96, 0.99])
_MOST_CATEGORIES, _MOST_SPECIAL_VALUES = 200, 50


@dataclass(frozen=True)
class RoughBins:
    """Ranges at fixed percentiles and then the special values, or else the commonest categories.

    The last bin is for missing values.
    """

    name: str
    edges: tuple[float, ...] | None
    """None for categories."""
    special_values: tuple[float, ...]
    size: int

    @classmethod
    def of(cls, variable: Variable, some_values: FloatArray) -> Self:
        if variable.type == "category":
            return cls(variable.name, None, (), min(len(variable.categories), _MOST_CATEGORIES) + 2)
        x = variable.ordinary(some_values)
        x = np.sort(x[~np.isnan(x)])
        marks, times = np.unique(
            x[(_LEVELS * len(x)).astype(int)] if len(x) else x, return_counts=True
        )
        # A value that many loans have gets a bin to itself, however few are on either side of it.
        edges = np.union1d(marks, np.nextafter(marks[times > 1], -np.inf))
        special_values = tuple(variable.special_values[:_MOST_SPECIAL_VALUES])
        size = len(edges) + len(special_values) + 2
        return cls(variable.name, tuple(edges.tolist()), special_values, size)

    @property
    def ranges(self) -> int:
        return 0 if self.edges is None else len(self.edges) + 1

    def positions(self, x: FloatArray) -> NDArray[np.uint8]:
        if self.edges is None:
            positions = np.where((x >= 0) & (x < self.size - 2), x, self.size - 2).astype(np.uint8)
        else:
            positions = np.zeros(len(x), np.uint8)
            for edge in self.edges:
                positions += (x > edge).view(np.uint8)
        for position, value in enumerate(self.special_values, self.ranges):
            positions[x == value] = position
        if (is_missing := np.isnan(x)).any():
            np.maximum(positions, is_missing * np.uint8(self.size - 1), out=positions)
        return positions


def sketch_log_odds(
    goods: FloatArray, bads: FloatArray, ranges: int, rewards_blanks: bool
) -> tuple[FloatArray, float]:
    """Each bin's log-odds of default less the average's, and their degrees of freedom.

    Ten raw rates would hold so much noise that a weak input could not be told from a useless one.
    So the ranges get a straight trend in their normal scores. What each bin differs from that by is
    kept only as far as it exceeds chance (James and Stein, 1961).
    """
    mass = goods + bads
    rate = float(bads.sum() / mass.sum())
    gaps = np.divide(bads, mass, out=np.full(len(mass), rate), where=mass > 0) - rate
    trend, has_trend = np.zeros(len(mass)), np.count_nonzero(mass[:ranges]) > 1
    if has_trend:
        shares = mass[:ranges] / mass[:ranges].sum()
        normal = ndtri(np.clip(np.cumsum(shares) - shares / 2, 1e-9, 1 - 1e-9))
        normal -= shares @ normal
        trend[:ranges] = normal * (shares @ (normal * gaps[:ranges])) / (shares @ normal**2)
    freedom = int(np.count_nonzero(mass)) - 1 - has_trend
    chi_square = float(mass @ (gaps - trend) ** 2) / (rate * (1 - rate))
    # The margin is one standard deviation of the statistic, which half of all inputs would pass.
    kept = max(1 - (freedom + np.sqrt(2 * freedom)) / max(chi_square, 1e-9), 0.0)
    rates = np.clip(rate + trend + kept * (gaps - trend), rate / 20, 1 - (1 - rate) / 20)
    if not rewards_blanks and mass[:ranges].any():
        rates[-1] = max(rates[-1], rates[:ranges][mass[:ranges] > 0].min())
    log_odds = logit(rates)
    return log_odds - log_odds @ mass / mass.sum(), has_trend + kept * freedom + 2 * (1 - kept) * (
        kept > 0
    )
