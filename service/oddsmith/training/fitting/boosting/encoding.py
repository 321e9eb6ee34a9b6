"""Turns inputs into the columns that LightGBM sees, and its splits back into splits of the inputs.

LightGBM can only be told that risk must rise with a column. Every shape and guarantee is therefore
put as columns with which it must.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from oddsmith.bundle.base import MISSING, FloatArray
from oddsmith.bundle.trees import Split
from oddsmith.bundle.variables import Variable
from oddsmith.exchange.readers.trees.growing import Fork
from oddsmith.training.fitting.binning.merge import Merge


@dataclass(frozen=True)
class Encoding:
    """One column. A number becomes `sign` times itself, once it is held from `low` to `high`."""

    variable: Variable
    blanks: tuple[float, ...]
    """What a missing value becomes, and then each special one. A NaN may go either way."""
    sign: float = 1.0
    """With 0, the column only marks a blank."""
    low: float = -math.inf
    high: float = math.inf
    by_code: tuple[float, ...] | None = None
    """What each category becomes, and last what an unseen one does."""
    must_rise: bool = False

    @property
    def is_categorical(self) -> bool:
        """Whether LightGBM may send any set of the column's values left."""
        return self.by_code is not None and not self.must_rise

    def encode(self, x: FloatArray) -> FloatArray:
        is_missing = np.isnan(x)
        column: FloatArray = self.sign * x.clip(self.low, self.high)
        if self.by_code is not None:
            column = np.take(self.by_code, np.where(is_missing, 0, x).astype(np.intp))
        for value, encoded in zip(self.variable.special_values, self.blanks[1:], strict=True):
            column[x == value] = encoded
        column[is_missing] = self.blanks[0]
        return column

    def decode(self, fork: Fork, feature: int, left_codes: set[int]) -> Fork:
        """The fork on the input itself. `left_codes` are those of a split of categories."""
        split = fork.split

        def goes_left(encoded: float) -> bool:
            if math.isnan(encoded):
                return bool(split.blanks_left)
            if self.is_categorical:
                return encoded in left_codes
            return split.threshold is None or encoded <= split.threshold

        threshold, categories = None, list[int]()
        if self.by_code is not None:
            is_mirrored = goes_left(self.by_code[-1])
            categories = [at for at, x in enumerate(self.by_code) if goes_left(x) != is_mirrored]
        elif split.threshold is None or not self.sign:
            is_mirrored = not goes_left(0.0)
        else:
            # -x is at most t wherever x is above the last number below -t.
            is_mirrored = self.sign < 0
            edge = math.nextafter(-split.threshold, -math.inf) if is_mirrored else split.threshold
            if self.low <= edge < self.high:
                threshold = edge
            elif edge < self.low:  # every number is above it
                is_mirrored = not is_mirrored
        blanks = sum((goes_left(x) != is_mirrored) << bit for bit, x in enumerate(self.blanks))
        decoded = Split(feature, threshold, blanks, tuple(categories))
        return fork.mirrored(decoded) if is_mirrored else fork._replace(split=decoded)


def encode_freely(variable: Variable) -> list[Encoding]:
    """The input as it is. A special value is no amount, so it is missing and marked."""
    blanks = (MISSING,) * (1 + len(variable.special_values))
    if variable.type == "category":
        codes = (*map(float, range(len(variable.categories))), MISSING)
        return [Encoding(variable, blanks, by_code=codes)]
    marks = [_mark(variable, position) for position in range(1, len(blanks))]
    return [Encoding(variable, blanks), *marks]


def encode_shape(variable: Variable, merge: Merge) -> list[Encoding]:
    """Columns with which risk must rise, for it to have the shape that the input's bins have."""
    free, *marks = encode_freely(variable)
    return [*_follow_shape(replace(free, must_rise=True), merge), *marks]


def encode_guarantees(variable: Variable, merge: Merge, is_shaped: bool) -> list[Encoding]:
    """Columns under which no blank can earn more than the best answer, whatever the other inputs.

    A blank stands in as the riskiest answer that is no riskier than its own loans were, or else as
    the best one. A mark of its own can only add to that. Unless `is_shaped`, numbers have no shape.
    """
    fine, risks = merge.fine, -merge.tally.woe
    answers, by_bin = risks[: merge.answers], risks[merge.levels]

    def stand_in(position: int) -> int:
        """The level of answers for a blank bin. One without loans is taken as average."""
        own = by_bin[position] if fine.tally.rows[position] else 0.0
        is_safer = answers <= own
        return int(
            np.where(is_safer, answers, -np.inf).argmax() if is_safer.any() else answers.argmin()
        )

    blanks = [len(fine.bins) - 1, *range(fine.answers, len(fine.bins) - 1)]
    marks = [
        replace(_mark(variable, at), must_rise=True)
        for at in range(1 + len(variable.special_values))
    ]
    if variable.type == "category":
        of_missing, of_other = (float(answers[stand_in(position)]) for position in blanks)
        by_label = {
            label: risk
            for bin_, risk in zip(fine.bins[: fine.answers], by_bin.tolist(), strict=False)
            for label in bin_.categories
        }
        by_code = (*(by_label.get(label, of_other) for label in variable.categories), of_other)
        mark = replace(marks[0], by_code=(0.0,) * len(by_code))
        return [Encoding(variable, (of_missing,), by_code=by_code, must_rise=True), mark]
    values = [_value_in(merge, stand_in(position)) for position in blanks]
    plain = Encoding(variable, (), must_rise=is_shaped)
    columns = _follow_shape(plain, merge) if is_shaped else [plain]
    filled = (
        replace(c, blanks=tuple(c.sign * min(max(x, c.low), c.high) for x in values))
        for c in columns
    )
    return [*filled, *marks]


def _mark(variable: Variable, position: int) -> Encoding:
    """A column that is 1 for one of the input's blanks."""
    blanks = np.arange(1 + len(variable.special_values)) == position
    return Encoding(variable, tuple(blanks.astype(float).tolist()), sign=0.0)


def _follow_shape(column: Encoding, merge: Merge) -> list[Encoding]:
    """One column for a monotone shape; and for a turn, one for each side of it."""
    shape, rises = merge.fine.shape, [rise for rise in merge.rises if rise]
    if shape in ("increasing", "decreasing"):
        return [replace(column, sign=1.0 if shape == "increasing" else -1.0)]
    if len(set(rises)) < 2:
        return [replace(column, sign=float(rises[0]))] if rises else []
    turn = _value_in(merge, rises.count(rises[0]))
    return [
        replace(column, sign=float(rises[0]), high=turn),
        replace(column, sign=float(rises[-1]), low=turn),
    ]


def _value_in(merge: Merge, level: int) -> float:
    """A value near the middle of a level's loans."""
    fine = merge.fine
    positions = np.flatnonzero(merge.levels[: fine.answers] == level)
    rows = np.cumsum(fine.tally.rows[positions])
    upper = fine.bins[int(positions[np.searchsorted(rows, rows[-1] / 2)])].upper
    spread = fine.variable.spread
    return (spread.maximum if spread else 0.0) if upper is None else upper
