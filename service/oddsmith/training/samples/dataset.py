"""A data set in its parts, and what its columns hold over all of them."""

import hashlib
import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import polars as pl

from oddsmith.bundle.base import BoolArray, IntArray
from oddsmith.bundle.categories import category_key
from oddsmith.errors import InvalidError, quoted
from oddsmith.numerics.parts import IN_MEMORY, Parts, Runner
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

    counts: Counter[Any]
    """The rows of each value, for up to `MOST_COUNTED` values and one more."""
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
        column = cells.drop_nulls()
        holds_amounts = column.dtype == pl.Float64 and not is_category
        if holds_amounts and len(x := column.to_numpy()):
            # The first hundred values usually settle it.
            if (x[:100] % 1).any() or (x != np.floor(x)).any():
                return cls(Counter(), has_fractions=True)
            rises, falls = int((x[1:] > x[:-1]).sum()), int((x[1:] < x[:-1]).sum())
            lowest, highest = float(x.min()), float(x.max())
            survey = cls(Counter(), lowest=lowest, highest=highest, rises=rises, falls=falls)
        elif column.dtype == pl.String:
            survey = cls(Counter(), with_spaces=int(column.str.contains(" ", literal=True).sum()))
        else:
            survey = cls(Counter())
        counts = column.alias("value").value_counts()
        common = Counter(dict(commonest(counts, MOST_COUNTED + 1).iter_rows()))
        return replace(survey, counts=common, distinct_in_parts=counts.height)

    def __add__(self, other: "Survey") -> "Survey":
        return Survey(
            Counter(dict((self.counts + other.counts).most_common(MOST_COUNTED + 1))),
            self.distinct_in_parts + other.distinct_in_parts,
            self.has_fractions or other.has_fractions,
            min(self.lowest, other.lowest),
            max(self.highest, other.highest),
            self.with_spaces + other.with_spaces,
            self.rises + other.rises,
            self.falls + other.falls,
        )

    @property
    def distinct(self) -> int:
        """The number of values. Past `MOST_COUNTED`, one counts once for each part that has it."""
        return len(self.counts) if len(self.counts) <= MOST_COUNTED else self.distinct_in_parts
