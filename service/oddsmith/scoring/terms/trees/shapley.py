"""Exact interventional Shapley values of a grove, against baseline applicants.

A leaf's *slots* are the distinct inputs on the path to it. An applicant *fails* a slot if their
value of that input leads away from the leaf. Take a leaf of value v, an applicant who fails t of
its slots, and one of the baseline who fails s. If both fail the same slot, no mixture of the two
reaches the leaf, and it counts for nothing. Otherwise each of the s inputs gains
v (s - 1)! t! / (s + t)!, and each of the t loses v s! (t - 1)! / (s + t)! (Lundberg et al., 2020).

The slots that someone fails are the bits of a *pattern*.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from oddsmith.bundle.base import BoolArray, FloatArray, IntArray
from oddsmith.bundle.trees import MOST_INPUTS_ON_A_PATH
from oddsmith.scoring.terms.trees.grove import Grove, Words

_SIDE = MOST_INPUTS_ON_A_PATH + 1
_GAINS = np.array(
    [[1 / (s * math.comb(s + t, t)) if s else 0.0 for t in range(_SIDE)] for s in range(_SIDE)]
)
"""By s and t. What an input loses is the same with the two exchanged."""
_LOSSES = _GAINS.T.copy()
# From this many applicants on, a table for each leaf costs less than taking them one by one.
_FEWEST_FOR_TABLES = 1000
_MOST_SLOTS_IN_A_FULL_TABLE = 10


class GroveShapley:
    """Each result has an entry for each of the grove's inputs."""

    def __init__(self, grove: Grove, baseline: Sequence[FloatArray]) -> None:
        """`baseline` has a column of the applicants' values for each input of the term."""
        self._grove = grove
        self._lay_out_slots()
        rows = grove.rows_of_many(baseline).T
        self._lay_out_pairs(np.sort([self._find_patterns(self._fail(row)) for row in rows], axis=0))

    def _lay_out_slots(self) -> None:
        """Lists every leaf's first slot, then every second, and so on. Long paths come first."""
        grove, places = self._grove, {at: place for place, at in enumerate(self._grove.cells)}
        self._paths = [
            (first + leaf, value, [places[feature] for feature in asked])
            for tree, first in zip(grove.trees, grove.first_bits, strict=True)
            for leaf, (value, asked) in enumerate(zip(tree.leaves, tree.walk(), strict=True))
        ]
        """For each leaf, its bit among all the grove's, its value, and its slots' inputs."""
        self._paths.sort(key=lambda path: -len(path[2]))
        levels = [
            [inputs[level] for _, _, inputs in self._paths if len(inputs) > level]
            for level in range(max(len(self._paths[0][2]), 1))
        ]
        self._levels = [
            slice(*ends) for ends in pairwise(np.cumsum([0, *map(len, levels)]).tolist())
        ]
        self._pattern_type = np.min_scalar_type((1 << len(levels)) - 1)
        self._slot_inputs = np.concatenate(levels).astype(np.intp)
        self._slot_leaves = np.concatenate([np.arange(len(level)) for level in levels])
        words, bits = np.divmod([bit for bit, _, _ in self._paths], grove.width)
        self._slot_words = self._slot_inputs * grove.masks.shape[1] + words[self._slot_leaves]
        self._slot_bits = (1 << bits[self._slot_leaves]).astype(grove.masks.dtype)

    def _lay_out_pairs(self, patterns: Words) -> None:
        """Lists each distinct pattern of the baseline at each leaf: a *pair*.

        `patterns` has a row for each applicant of the baseline, and each column is sorted.
        """
        is_new = np.ones(patterns.shape, bool)
        is_new[1:] = patterns[1:] != patterns[:-1]
        starts = np.flatnonzero(is_new.T)
        self._pair_leaves = starts // len(patterns)
        self._pair_patterns = patterns.T.ravel()[starts]
        self._pairs_of_leaf = is_new.sum(axis=0)
        values = np.array([value for _, value, _ in self._paths])
        shares = np.diff(starts, append=patterns.size) / len(patterns)
        self._pair_values = values[self._pair_leaves] * shares
        self._pair_keys = np.bitwise_count(self._pair_patterns).astype(np.int16) * _SIDE

        # Pairs in which the baseline fails the same inputs are added up before they are shared out.
        members = []
        for bit, level in enumerate(self._levels):
            pairs = np.flatnonzero(self._pair_patterns >> bit & 1)
            members.append((pairs, self._slot_inputs[level][self._pair_leaves[pairs]]))
        lots = np.random.default_rng(0).integers(
            2**63, size=len(self._grove.cells), dtype=np.uint64
        )
        fingerprints = np.zeros(len(starts), np.uint64)
        for pairs, inputs in members:
            fingerprints[pairs] ^= lots[inputs]
        _, examples, self._pair_sets = np.unique(fingerprints, True, return_inverse=True)
        pairs, inputs = map(np.concatenate, zip(*members, strict=True))
        is_example = examples[self._pair_sets[pairs]] == pairs
        self._set_count, self._member_inputs = len(examples), inputs[is_example]
        self._member_sets = self._pair_sets[pairs[is_example]]

    def _fail(self, rows: IntArray | list[int]) -> BoolArray:
        """Which slots an applicant fails."""
        words = self._grove.masks.take(rows, axis=0).take(self._slot_words)
        fails: BoolArray = words & self._slot_bits == 0
        return fails

    def _find_patterns(self, fails: BoolArray) -> Words:
        patterns: Words = np.zeros(len(self._paths), self._pattern_type)
        for level in reversed(self._levels):
            some = patterns[: level.stop - level.start]
            some += some
            some += fails[level]
        return patterns

    def one(self, rows: IntArray | list[int]) -> FloatArray:
        fails, inputs = self._fail(rows), len(self._grove.cells)
        patterns = self._find_patterns(fails)
        pairs = np.flatnonzero(patterns.repeat(self._pairs_of_leaf) & self._pair_patterns == 0)
        leaves, values = self._pair_leaves.take(pairs), self._pair_values.take(pairs)
        keys = (self._pair_keys.take(pairs) + np.bitwise_count(patterns).take(leaves)).astype(
            np.intp
        )
        by_set = np.bincount(
            self._pair_sets.take(pairs), values * _GAINS.take(keys), self._set_count
        )
        by_leaf = np.bincount(leaves, values * _LOSSES.take(keys), len(patterns))
        gains = np.bincount(self._member_inputs, by_set.take(self._member_sets), inputs)
        failed = np.flatnonzero(fails)
        losses = by_leaf.take(self._slot_leaves.take(failed))
        return np.subtract(
            gains, np.bincount(self._slot_inputs.take(failed), losses, inputs), dtype=np.float64
        )

    def many(self, rows: IntArray) -> FloatArray:
        """One column an applicant, as in `rows`."""
        if rows.shape[1] < _FEWEST_FOR_TABLES:
            return np.array([self.one(row) for row in rows.T]).reshape(rows.T.shape).T
        shares, ends = np.zeros(rows.shape), np.cumsum(self._pairs_of_leaf).tolist()
        in_order = sorted(range(len(ends)), key=lambda leaf: self._paths[leaf][0])
        words: dict[int, Words] = {}
        last_word = -1
        for leaf in in_order:
            bit, _, inputs = self._paths[leaf]
            word, bit = divmod(bit, self._grove.width)
            if word != last_word:
                words, last_word = {}, word
                ruled_out = ~self._grove.masks[:, word]
            patterns = np.zeros(rows.shape[1], np.min_scalar_type((1 << len(inputs)) - 1))
            for place in reversed(inputs):
                if place not in words:  # as planes of eight leaves each, which are quick to test
                    taken = ruled_out.take(rows[place])
                    words[place] = taken.view(np.uint8).reshape(len(taken), -1).T.copy()
                patterns += patterns
                patterns += (words[place][bit // 8] & 1 << bit % 8 != 0).view(np.uint8)
            listed, positions = _list_patterns(patterns, len(inputs))
            pairs = slice(ends[leaf] - self._pairs_of_leaf[leaf], ends[leaf])
            for place, by_pattern in zip(
                inputs, self._tabulate(listed, pairs, len(inputs)), strict=True
            ):
                shares[place] += by_pattern.take(positions, mode="clip")
        return shares

    def _tabulate(self, patterns: Words, pairs: slice, slots: int) -> FloatArray:
        """What one leaf gives each of its slots, for an applicant with each of these patterns."""
        theirs, values = self._pair_patterns[pairs], self._pair_values[pairs]
        counts = np.bitwise_count(theirs), np.bitwise_count(patterns)
        matters = theirs[:, None] & patterns == 0
        gains, losses = (
            table[counts[0], : slots + 1].take(counts[1], 1) * matters
            for table in (_GAINS, _LOSSES)
        )
        bits = np.arange(slots, dtype=np.uint8)[:, None]
        table: FloatArray = ((theirs >> bits & 1) * values) @ gains
        table -= (patterns >> bits & 1) * (values @ losses)
        return table


def _list_patterns(patterns: Words, slots: int) -> tuple[Words, IntArray]:
    """A list that has all these patterns, and each one's position in it."""
    if slots <= _MOST_SLOTS_IN_A_FULL_TABLE:
        return np.arange(1 << slots, dtype=patterns.dtype), patterns.astype(np.intp)
    if patterns.itemsize > 2:
        return np.unique(patterns, return_inverse=True)
    positions = patterns.astype(np.intp)
    is_seen = np.bincount(positions) > 0
    return np.flatnonzero(is_seen).astype(patterns.dtype), (np.cumsum(is_seen) - 1).take(positions)
