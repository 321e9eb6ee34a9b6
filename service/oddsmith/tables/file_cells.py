"""All the cells of a file's table, under their names and still without types."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
import polars as pl

from oddsmith.bundle.base import BoolArray, IntArray
from oddsmith.tables.cells import Cells
from oddsmith.tables.description import ShiftedRow
from oddsmith.tables.numbers import NotPlainError, parse_plain
from oddsmith.tables.simple_columns import needs_text, simplify_column
from oddsmith.tables.streams.column import Column
from oddsmith.tables.streams.shelf import Shelf


@dataclass(frozen=True)
class FilePart:
    first_row: int
    """How many rows the earlier parts have."""
    frame: pl.DataFrame
    as_sent: pl.DataFrame
    """In the file's own types."""
    is_shifted: BoolArray
    numbers: dict[str, pl.Series]
    """Of columns that were found to be plain."""


@dataclass
class FileCells:
    about: Cells
    """How the file was read, and what is doubtful in it. Its frame has the names, and no rows."""
    shelf: Shelf
    positions: dict[str, int]
    """Where on the shelf each column is."""
    row_numbers: IntArray
    is_simple: bool
    """Whether the columns are as `simplify_column` would leave them."""
    _numbers: Shelf = field(init=False)
    _is_plain: dict[str, bool] = field(default_factory=dict)

    def __post_init__(self) -> None:
        ends = np.cumsum(self.shelf.heights)
        heights = np.diff(ends - np.searchsorted(self.shifted_positions, ends), prepend=0)
        self._numbers = Shelf(self.shelf.folder, heights.tolist())

    def __len__(self) -> int:
        return len(self.shelf)

    @property
    def names(self) -> list[str]:
        return list(self.positions)

    @cached_property
    def shifted_positions(self) -> IntArray:
        return np.searchsorted(self.row_numbers, self.about.shifted_row_numbers)

    @property
    def shifted_rows(self) -> tuple[ShiftedRow, ...]:
        """Where they stand among the rows that `column` gives."""
        return tuple(
            ShiftedRow(row=int(self.row_numbers[position]), position=int(position) - earlier)
            for earlier, position in enumerate(self.shifted_positions)
        )

    def number_rows(self, positions: IntArray) -> IntArray:
        """Where in the file the cells at these positions of a `column` stand."""
        rows_before = self.shifted_positions - np.arange(len(self.shifted_positions))
        return self.row_numbers.take(positions + np.searchsorted(rows_before, positions, "right"))

    def column(self, name: str) -> Column:
        """Without the shifted rows, and as `simplify_column` leaves it."""
        column = self.shelf.column(self.positions[name], name).without(self.shifted_positions)
        if self.is_simple:
            return column
        return column.map(partial(simplify_column, as_text=name in self._need_text))

    def plain_numbers(self, name: str) -> Column | None:
        """The column as numbers, if it is text that holds nothing else. It is parsed only once."""
        return self._numbers.column(self.positions[name], name) if self.is_plain(name) else None

    def is_plain(self, name: str, column: Column | None = None) -> bool:
        """`column` spares reading it, if it is at hand."""
        if name not in self._is_plain:
            column, is_plain = self.column(name) if column is None else column, False
            if column.dtype == pl.String:
                with suppress(NotPlainError):
                    self._numbers.add_column(self.positions[name], column.map(parse_plain))
                    is_plain = True
            self._is_plain[name] = is_plain
        return self._is_plain[name]

    def parts(self) -> Iterator[FilePart]:
        start = 0
        plain = [name for name, is_plain in self._is_plain.items() if is_plain]
        for part, as_sent in enumerate(self.shelf.parts(self.positions)):
            frame = as_sent
            if not self.is_simple:
                simple = (simplify_column(cells, cells.name in self._need_text) for cells in frame)
                frame = pl.DataFrame(list(simple))
            is_shifted = np.isin(np.arange(start, start + frame.height), self.shifted_positions)
            whole = () if is_shifted.any() else plain
            numbers = {name: self._numbers.read(part, self.positions[name]) for name in whole}
            yield FilePart(start, frame, as_sent, is_shifted, numbers)
            start += frame.height

    @cached_property
    def _need_text(self) -> set[str]:
        """One cell can turn a column into text, which must then be text in all parts."""
        columns = (self.shelf.column(position, name) for name, position in self.positions.items())
        return {column.name for column in columns if any(map(needs_text, column))}
