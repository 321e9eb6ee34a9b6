"""Random numbers for choosing rows, which are the same on every run."""

import numpy as np

from oddsmith.bundle.base import FloatArray

# Synthetic data is often drawn with a small seed. With the same, the rows that are chosen would be
# those with a low value of its first column.
_STREAM = 0x6F6464736D697468


def draw_lots(count: int, seed: int = 0) -> FloatArray:
    """Uniform from 0 to 1."""
    return np.random.default_rng([_STREAM, seed]).random(count)
