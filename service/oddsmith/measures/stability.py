"""How far new loans lie from those that a model was trained on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from oddsmith.bundle.base import FloatArray
from oddsmith.measures.figures import Shift

# The usual stand-in for an empty bin's share, which keeps the index finite.
_LEAST_SHARE = 1e-4
# By rule of thumb, an index above these shows a shift, and a large one.
AMBER_INDEX, RED_INDEX = 0.1, 0.25


@dataclass(frozen=True)
class Spread:
    """How new loans fall into the bins that a version recorded of its training data."""

    by_band: FloatArray
    """Of the score. It is empty where the version has no bands."""
    by_bin: Mapping[str, FloatArray]
    by_category: Mapping[str, FloatArray]
    loans_by_category: Mapping[str, FloatArray]
    """The same without weights."""


def shifts(labels: Sequence[str], expected: Sequence[float], mass: FloatArray) -> tuple[Shift, ...]:
    """The expected and actual share of each bin that has either."""
    return tuple(
        Shift(label=label, expected=before, actual=now)
        for label, before, now in zip(labels, expected, (mass / mass.sum()).tolist(), strict=True)
        if before or now
    )


def stability_index(bins: Sequence[Shift]) -> float:
    """Σ (actual - expected) · ln(actual / expected)."""
    shares = np.array([(shift.expected, shift.actual) for shift in bins]).T
    expected, actual = np.where(shares > 0, shares, np.minimum(_LEAST_SHARE, shares[::-1]))
    return float((actual - expected) @ np.log(actual / expected))
