"""Sorts one input's values into *cells*, within which no split of some trees tells them apart."""

import math
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from oddsmith.bundle.base import BoolArray, FloatArray, IntArray
from oddsmith.bundle.trees import ZERO_WIDTH, Split
from oddsmith.bundle.variables import Variable

_BELOW_ZERO = math.nextafter(-ZERO_WIDTH, -math.inf)


class Cells:
    """First the ranges, or the categories and one cell for the unseen. Then the blanks: missing,
    and each special value."""

    def __init__(self, variable: Variable, splits: Sequence[Split]) -> None:
        edges = {split.threshold for split in splits if split.threshold is not None}
        if any(split.zero_is_missing for split in splits):
            edges |= {_BELOW_ZERO, ZERO_WIDTH}
        self.edges = sorted(edges)
        self._edges, self.is_category = np.array(self.edges), variable.type == "category"
        self.missing = len(variable.categories if self.is_category else self.edges) + 1
        self._special = {x: at for at, x in enumerate(variable.special_values, self.missing + 1)}
        self.size = self.missing + 1 + len(self._special)

    def one(self, x: float) -> int:
        if x != x:
            return self.missing
        if self.is_category:
            return int(x) % self.missing  # UNSEEN is -1
        if self._special and x in self._special:
            return self._special[x]
        return bisect_left(self.edges, x)

    def many(self, x: FloatArray) -> IntArray:
        is_missing = np.isnan(x)
        cells: IntArray
        if self.is_category:
            cells = np.where(is_missing, 0, x).astype(np.intp) % self.missing
        else:
            cells = np.searchsorted(self._edges, x)
            for value, cell in self._special.items():
                cells[x == value] = cell
        cells[is_missing] = self.missing
        return cells

    def go_left(self, split: Split) -> BoolArray:
        """Which cells the split sends left."""
        is_left = np.zeros(self.size, bool)
        if self.is_category:
            is_left[list(split.categories)] = True
        else:
            threshold = math.inf if split.threshold is None else split.threshold
            is_left[: bisect_left(self.edges, threshold) + 1] = True
        if split.zero_is_missing:
            first, last = (bisect_left(self.edges, end) for end in (-ZERO_WIDTH, ZERO_WIDTH))
            is_left[first : last + 1] = split.blanks_left & 1
        for bit in range(split.blanks_left.bit_length()):
            is_left[self.missing + bit] = split.blanks_left >> bit & 1
        return is_left
