"""A column of any length, which answers questions about itself one chunk at a time."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
import polars as pl

from oddsmith.bundle.base import IntArray
from oddsmith.tables.streams.stash import Stash

Change = Callable[[pl.Series], pl.Series]
Test = Callable[[pl.Series], pl.Series]
"""Gives true, false or null for each cell. Null counts as false."""


@dataclass(frozen=True)
class Column:
    """Most columns are one chunk, in memory. Of a longer one, every pass makes the chunks anew."""

    name: str
    read_chunks: Callable[[], Iterable[pl.Series]]
    is_whole: bool = False
    folder: Path | None = None
    """For temporary files."""

    @classmethod
    def of(cls, series: pl.Series) -> Self:
        return cls(series.name, lambda: [series], is_whole=True)

    def __iter__(self) -> Iterator[pl.Series]:
        return (chunk.alias(self.name) for chunk in self.read_chunks())

    def _derive(self, read_chunks: Callable[[], Iterable[pl.Series]]) -> "Column":
        if self.is_whole:
            (whole,) = read_chunks()
            return Column.of(whole.alias(self.name))
        return replace(self, read_chunks=read_chunks)

    def map(self, change: Change) -> "Column":
        return self._derive(lambda: map(change, self))

    def lazily(self, change: Change) -> "Column":
        """As `map`, for a column that may never be read."""
        return replace(self, read_chunks=lambda: map(change, self), is_whole=False)

    def zip(self, other: "Column", join: Callable[[pl.Series, pl.Series], pl.Series]) -> "Column":
        """Both must derive from one column, so that their chunks line up."""
        return self._derive(lambda: map(join, self, other))

    def without(self, positions: IntArray) -> "Column":
        def read_rest() -> Iterator[pl.Series]:
            start = 0
            for chunk in self:
                yield chunk.filter(~np.isin(np.arange(start, start + len(chunk)), positions))
                start += len(chunk)

        return self._derive(read_rest) if len(positions) else self

    def kept(self) -> "Column":
        """The same cells, made only once."""
        if self.is_whole:
            return self
        loaders = list(map(Stash(self.folder, budget=0).put, self))
        return replace(self, read_chunks=lambda: (load() for load in loaders))

    @cached_property
    def dtype(self) -> pl.DataType:
        return next(iter(self)).dtype

    @cached_property
    def _sizes(self) -> list[int]:
        return list(np.sum([(len(chunk), chunk.count()) for chunk in self], axis=0).tolist())

    def __len__(self) -> int:
        return self._sizes[0]

    @property
    def count(self) -> int:
        """Of the cells that are not null."""
        return self._sizes[1]

    def any(self, test: Test) -> bool:
        return any(test(chunk).any() for chunk in self)

    def count_where(self, test: Test) -> int:
        return sum(int(test(chunk).sum()) for chunk in self)

    def positions_where(self, test: Test) -> IntArray:
        positions, start = [], 0
        for chunk in self:
            positions.append(test(chunk).arg_true().to_numpy() + start)
            start += len(chunk)
        return np.concatenate(positions)

    def head(self, count: int) -> pl.Series:
        heads: list[pl.Series] = []
        for chunk in self:
            heads.append(chunk.head(count - sum(map(len, heads))))
            if sum(map(len, heads)) == count:
                break
        return pl.concat(heads)

    def spaced(self, step: int) -> pl.Series:
        """The first of the cells that are not null, and then one every so many."""
        taken, offset = [], 0
        for chunk in map(pl.Series.drop_nulls, self):
            taken.append(chunk.gather_every(step, offset))
            offset = (offset - len(chunk)) % step
        return pl.concat(taken)

    def distinct(self, most: int) -> pl.Series:
        """The values, in the order in which they first come: all, or else more than `most`."""
        seen: list[pl.Series] = []
        for chunk in map(pl.Series.drop_nulls, self):
            for cells in (chunk[: 4 * most], chunk[4 * most :]):  # the first usually settle it
                seen = [pl.concat([*seen, cells]).unique(maintain_order=True)]
                if len(seen[0]) > most:
                    return seen[0]
        return seen[0]

    def value_counts(self, most: int = 200_000) -> pl.DataFrame:
        """Each `value` with its `count`, the commonest first. Past `most`, rare ones are lost."""
        counts: list[pl.DataFrame] = []
        for chunk in self:
            merged = chunk.alias("value").drop_nulls().value_counts()
            if counts:
                merged = pl.concat([*counts, merged]).group_by("value").sum()
            counts = [commonest(merged, most)]
        return counts[0]

    def gather(self) -> pl.Series:
        """The whole column, in memory."""
        return pl.concat(list(self))


def commonest(counts: pl.DataFrame, most: int) -> pl.DataFrame:
    """The first rows of a table of `value` and `count`, by count and then by value."""
    return counts.lazy().sort("count", "value", descending=[True, False]).head(most).collect()
