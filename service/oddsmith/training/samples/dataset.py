"""A data set in its parts, and what its columns hold over all of them."""

import hashlib
import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import polars as pl

from oddsmith.bundle.base import BoolArray, FloatArray, IntArray
from oddsmith.bundle.categories import category_key
from oddsmith.errors import InvalidError, quoted
from oddsmith.numerics.parts import IN_MEMORY, Parts, Runner
from oddsmith.numerics.weighted import run_starts
from oddsmith.tables.streams.column import Column, commonest
from oddsmith.tables.table import Heading, Table, count_part_rows

MOST_COUNTED = 10_000
ColumnReader = Callable[[list[int]], pl.DataFrame]
"""Gives the columns at these positions, of one part."""


@dataclass(frozen=True)
class PartedTable(Heading):
    """A data set whose rows are read one part at a time."""

    readers: Parts[ColumnReader]
    rows: int

    @classmethod
    def of(cls, table: Table, runner: Runner = IN_MEMORY, part_rows: int | None = None) -> Self:
        def reader(frame: pl.DataFrame) -> ColumnReader:
            return lambda positions: frame[:, positions]

        part_rows = part_rows or count_part_rows(table.frame.width)
        frames = Parts.of(table.frame.iter_slices(part_rows), runner)
        return cls(frames.map(reader), len(table), infos=table.infos, notices=table.notices)

    def __len__(self) -> int:
        return self.rows

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.names)}

    def tables(self, names: Iterable[str]) -> Parts[Table]:
        """Each part with these columns. Every pass reads them from the database."""
        positions = sorted({self._positions[name] for name in names})
        infos = tuple(self.infos[position] for position in positions)
        return self.readers.map(lambda read: Table(read(positions), infos=infos))

    def column(self, name: str) -> Column:
        """One column, whose parts are brought here."""
        return Column(name, lambda: self.tables([name]).map(lambda part: part.frame[name]))

    def blanked(self, name: str, marks: Parts[BoolArray]) -> Self:
        """The data set with one column null in the marked rows."""
        position = self._positions[name]

        def blanking(read: ColumnReader, is_marked: BoolArray) -> ColumnReader:
            def read_blanked(positions: list[int]) -> pl.DataFrame:
                if position not in positions:
                    return read(positions)
                column = pl.nth(positions.index(position))
                return read(positions).with_columns(pl.when(pl.Series(~is_marked)).then(column))

            return read_blanked

        return replace(self, readers=self.readers.zip(marks, blanking))

    def surveys(self, categories: Sequence[str], others: Sequence[str] = ()) -> dict[str, "Survey"]:
        """Surveys columns in one pass. Of the `others`, those with fractions are not counted."""
        is_category = dict.fromkeys(others, False) | dict.fromkeys(categories, True)
        if not is_category:
            return {}
        surveys = self.tables(is_category).sum(
            lambda part: tuple(
                Survey.of(part.frame[name], is_category[name]) for name in is_category
            )
        )
        return dict(zip(is_category, surveys, strict=True))

    def labels(self, name: str, survey: "Survey") -> tuple[str, ...]:
        """A column's categories, the most frequent first, each in its commonest spelling."""
        label_by_key: dict[str, str] = {}
        for value, _ in sorted(survey.counts.items(), key=lambda item: (-item[1], item[0])):
            label_by_key.setdefault(category_key(label := self.label(name, value)), label)
        return tuple(label_by_key.values())

    def group_keys(
        self, name: str, used: Parts[BoolArray], field: str, admits_nulls: bool = False
    ) -> Parts[IntArray]:
        """A number for each used row. Rows with the same value in the column get the same one.

        If nulls are admitted, each is a group by itself.
        """
        self.info(name, field)
        detail = f"{quoted(name)} must have a value in every row, and at least two different ones."

        def read_keys(table: Table, rows: BoolArray) -> IntArray:
            column = table.frame[name].filter(rows)
            if column.null_count() and not admits_nulls:
                raise InvalidError("invalid_recipe", detail, field)
            keys: IntArray
            if column.dtype == pl.String:
                texts = column.fill_null("")
                digests = (
                    hashlib.blake2b(text.encode(), digest_size=8).digest()
                    for text in texts.unique().sort()
                )
                keys = np.frombuffer(b"".join(digests), "<i8")[texts.rank("dense").to_numpy() - 1]
            else:
                keys = (table.numbers(name)[rows] + 0.0).view(np.int64)
            lots = np.random.default_rng(int(keys.sum()) % 2**32).integers(2**62, size=len(keys))
            return np.where(column.is_null().to_numpy(), lots, keys)

        group_keys = self.tables([name]).zip(used, read_keys).kept()
        if len(set(group_keys.sum(lambda part: np.unique(part)[:2].tolist()))) < 2:
            raise InvalidError("invalid_recipe", detail, field)
        return group_keys


@dataclass(frozen=True)
class Survey:
    """What one column holds. The surveys of parts add up to that of the data set."""

    counts: Counter[Any] = field(default_factory=Counter)
    """The rows of each value, for up to `MOST_COUNTED` values and one more. Amounts have none."""
    amounts: FloatArray = field(default_factory=lambda: np.empty(0))
    """As many of the distinct amounts, if all are whole."""
    distinct_in_parts: int = 0
    has_fractions: bool = False
    lowest: float = math.inf
    highest: float = -math.inf
    with_spaces: int = 0
    rises: int = 0
    """How many whole numbers are above the one before them."""
    falls: int = 0

    @classmethod
    def of(cls, cells: pl.Series, is_category: bool) -> "Survey":
        if cells.dtype == pl.Float64 and not is_category:
            return cls._of_amounts(cells.to_numpy())
        column = cells.drop_nulls()
        counts = column.alias("value").value_counts()
        is_text = column.dtype == pl.String
        return cls(
            Counter(dict(commonest(counts, MOST_COUNTED + 1).iter_rows())),
            distinct_in_parts=counts.height,
            with_spaces=int(column.str.contains(" ", literal=True).sum()) if is_text else 0,
        )

    @classmethod
    def _of_amounts(cls, x: FloatArray) -> "Survey":
        # The first hundred values usually settle it.
        if (np.floor(x[:100]) < x[:100]).any() or (np.floor(x) < x).any():
            return cls(has_fractions=True)
        if not len(x := x[~np.isnan(x)]):
            return cls()
        distinct = (ascending := np.sort(x))[run_starts(ascending)]
        return cls(
            amounts=distinct[: MOST_COUNTED + 1],
            distinct_in_parts=len(distinct),
            lowest=float(distinct[0]),
            highest=float(distinct[-1]),
            rises=int(np.count_nonzero(x[1:] > x[:-1])),
            falls=int(np.count_nonzero(x[1:] < x[:-1])),
        )

    def __add__(self, other: "Survey") -> "Survey":
        if self.has_fractions or other.has_fractions:
            return self if self.has_fractions else other
        return Survey(
            counts=Counter(dict((self.counts + other.counts).most_common(MOST_COUNTED + 1))),
            amounts=np.union1d(self.amounts, other.amounts)[: MOST_COUNTED + 1],
            distinct_in_parts=self.distinct_in_parts + other.distinct_in_parts,
            lowest=min(self.lowest, other.lowest),
            highest=max(self.highest, other.highest),
            with_spaces=self.with_spaces + other.with_spaces,
            rises=self.rises + other.rises,
            falls=self.falls + other.falls,
        )

    @property
    def distinct(self) -> int:
        """The number of values. Past `MOST_COUNTED`, one counts once for each part that has it."""
        counted = len(self.counts) + len(self.amounts)
        return counted if counted <= MOST_COUNTED else self.distinct_in_parts
