"""Finds an applicant's leaves in many trees at once, by masks of bits (Lucchese et al., 2015).

Each leaf is one bit. Each cell of each input has a mask of the leaves that it does not rule out. In
the AND of an applicant's masks, one bit is left for each tree.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oddsmith.bundle.base import FloatArray, IntArray
from oddsmith.bundle.trees import Split, Tree
from oddsmith.bundle.variables import Variable
from oddsmith.scoring.terms.trees.cells import Cells

Words = NDArray[np.unsignedinteger[Any]]
# The masks grow with the square of the leaves, so a large model is divided into several groves.
_LEAVES_A_GROVE, _TREES_A_GROVE = 10_000, 2000
_CACHE_BYTES = 1 << 20


def divide_trees(trees: Sequence[Tree]) -> Iterator[Sequence[Tree]]:
    start = leaves = 0
    for position, tree in enumerate(trees):
        leaves += len(tree.leaves)
        is_full = leaves > _LEAVES_A_GROVE or position - start >= _TREES_A_GROVE
        if is_full and position > start:
            yield trees[start:position]
            start, leaves = position, len(tree.leaves)
    yield trees[start:]


class Grove:
    """Some trees. Their leaves are packed into *words*, and no word has leaves of two trees."""

    def __init__(self, trees: Sequence[Tree], variables: Sequence[Variable]) -> None:
        self.trees, splits = trees, [tree.splits for tree in trees]
        by_feature: dict[int, list[Split]] = defaultdict(list)
        for split in (split for of_tree in splits for split in of_tree):
            by_feature[split.feature].append(split)
        self.cells = {
            feature: Cells(variables[feature], by_feature[feature])
            for feature in sorted(by_feature) or [0]
        }
        """By the input's position in the term."""
        ends = np.cumsum([cells.size for cells in self.cells.values()]).tolist()
        self.first_rows = dict(zip(self.cells, [0, *ends], strict=False))

        most_leaves = max(len(tree.leaves) for tree in trees)
        self.width = width = 8 if most_leaves <= 8 else 16 if most_leaves <= 16 else 32
        words = np.cumsum([0, *(-(-len(tree.leaves) // width) for tree in trees)]).tolist()
        self.first_bits = [word * width for word in words[:-1]]
        leaves, is_leaf = np.zeros(words[-1] * width), np.zeros(words[-1] * width, bool)
        for tree, first in zip(trees, self.first_bits, strict=True):
            leaves[first : first + len(tree.leaves)] = tree.leaves
            is_leaf[first : first + len(tree.leaves)] = True
        # The place after a word's last stands for a word in which no bit is left.
        self._leaves = np.pad(leaves.reshape(-1, width), [(0, 0), (0, 1)]).ravel()
        self._first_leaves = np.arange(words[-1]) * (width + 1)

        every_leaf = np.packbits(is_leaf, bitorder="little").view(f"<u{width // 8}")
        self.masks: Words = np.tile(every_leaf, (ends[-1], 1))
        """A row for each cell of each input, and a column for each word."""
        for tree, of_tree, first in zip(trees, splits, self.first_bits, strict=True):
            for split, span in zip(of_tree, tree.spans, strict=True):
                self._rule_out(split, *(first + leaf for leaf in span))

    def _rule_out(self, split: Split, start: int, middle: int, end: int) -> None:
        """Clears, for each cell, the bits of the side of a split that it does not go to."""
        cells, first_row, width = (
            self.cells[split.feature],
            self.first_rows[split.feature],
            self.width,
        )
        goes_left, word_type = cells.go_left(split), self.masks.dtype.type

        def all_but(low: int, high: int) -> np.unsignedinteger[Any]:
            low, high = min(max(low, 0), width), min(max(high, 0), width)
            return word_type((1 << width) - 1 - ((1 << high) - (1 << low)))

        for word in range(start // width, (end - 1) // width + 1):
            low, mid, high = start - word * width, middle - word * width, end - word * width
            kept = np.where(goes_left, all_but(mid, high), all_but(low, mid))
            self.masks[first_row : first_row + cells.size, word] &= kept

    def rows_of_one(self, values: Sequence[float]) -> list[int]:
        """The row of `masks` for each of the grove's inputs. `values` are all the term's."""
        first_rows = self.first_rows
        return [first_rows[at] + cells.one(values[at]) for at, cells in self.cells.items()]

    def rows_of_many(self, columns: Sequence[FloatArray]) -> IntArray:
        """The same, with a column for each applicant."""
        first_rows = self.first_rows
        return np.array(
            [first_rows[at] + cells.many(columns[at]) for at, cells in self.cells.items()]
        )

    def one(self, values: Sequence[float]) -> float:
        return float(self._sum_leaves(self.rows_of_one(values)))

    def many(self, columns: Sequence[FloatArray]) -> FloatArray:
        rows = self.rows_of_many(columns)
        sums = np.empty(rows.shape[1])
        size = max(_CACHE_BYTES // (len(rows) * self.masks[0].nbytes), 16)
        for start in range(0, len(sums), size):
            sums[start : start + size] = self._sum_leaves(rows[:, start : start + size])
        return sums

    def _sum_leaves(self, rows: IntArray | list[int]) -> Any:
        """The same sum for one applicant as for many, to the last bit."""
        reached = np.bitwise_and.reduce(self.masks.take(rows, axis=0))
        reached -= 1  # which turns the bits below the leaf's into ones
        return self._leaves.take(self._first_leaves + np.bitwise_count(reached)).sum(axis=-1)
