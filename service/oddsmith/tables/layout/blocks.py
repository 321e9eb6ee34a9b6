"""Tells the table from the other blocks of cells in a sheet: summaries, notes and charts' data.

Blocks stand apart by empty rows and columns. So may the parts of one table, and those are known by
sharing its header and its rows.
"""

import re
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from oddsmith.bundle.base import BoolArray, IntArray
from oddsmith.errors import quoted
from oddsmith.tables.cells import Cells
from oddsmith.tables.description import CELL_RANGE
from oddsmith.tables.layout.footers import TOTAL
from oddsmith.tables.layout.header import (
    SAMPLE_ROWS,
    Row,
    find_header,
    find_value_columns,
    is_value,
    is_word,
    warn_of_title,
)

_MOST_STRETCHES = 200
_TITLE_ROWS = 4


@dataclass(frozen=True)
class _Grid:
    frame: pl.DataFrame
    is_filled: BoolArray
    """By column, and then by row."""

    @classmethod
    def of(cls, frame: pl.DataFrame) -> Self:
        return cls(frame, np.array([column.is_not_null().to_numpy() for column in frame]))

    def sample(self, columns: range, rows: range) -> list[Row]:
        """The first of these rows. A part may be narrower than the band, and is padded to it."""
        rows_here = self.cut(columns, rows).head(SAMPLE_ROWS).rows()
        return [row + (None,) * (len(columns) - len(row)) for row in rows_here]

    def cut(self, columns: range, rows: range) -> pl.DataFrame:
        return self.frame[rows.start : rows.stop, columns.start : columns.stop]

    def find_filled(self, columns: range, rows: range) -> BoolArray:
        return self.is_filled[columns.start : columns.stop, rows.start : rows.stop]

    def find_filled_rows(self, columns: range, rows: range) -> IntArray:
        return rows.start + np.flatnonzero(self.find_filled(columns, rows).any(axis=0))


class _Pattern(NamedTuple):
    """What the table looks like."""

    loans: list[Row]
    value_columns: list[int]
    heading: Row | None


def keep_range(cells: Cells, cell_range: str) -> None:
    """Empties the cells outside a range such as `B2:D61`, or `B:D`."""
    match = re.fullmatch(CELL_RANGE, cell_range)
    assert match  # ReadOptions has checked it
    left, right = (_column_position(letters) - cells.first_column for letters in match.group(1, 3))
    numbers = cells.row_numbers
    cells.keep(pl.Series((numbers >= int(match[2] or 1)) & (numbers <= int(match[4] or 2**31 - 1))))
    _empty_columns(cells, [i for i in range(cells.frame.width) if not left <= i <= right])
    cells.record_decisions(cell_range=cell_range)


class BlockFinder:
    """Empties the cells of the other blocks, in each part of a grid that still has empty rows.

    The table is looked for in the first part. In the later ones it can only end.
    """

    def __init__(self, header_row: int | None) -> None:
        self._header_row = header_row
        self._beside: list[int] = []
        self._band, self._pattern = range(0), _Pattern([], [], None)
        self._example: str | None = None
        """One of the cells that were skipped."""
        self._first_cell, self._last_column, self._last_row = "", 0, 0
        self.has_ended = False

    def keep_main_block(self, cells: Cells, is_last: bool) -> None:
        if is_last and not any(column.null_count() for column in cells.frame):
            return
        grid, header_row = _Grid.of(cells.frame), self._header_row
        every_column, height = range(cells.frame.width), cells.frame.height
        allowed = range(int(np.searchsorted(cells.row_numbers, header_row or 0)), height)
        if not grid.find_filled(every_column, allowed).any():
            return
        self._band = _choose_band(grid, allowed)
        rows, self._pattern = _find_table_rows(grid, self._band, allowed, is_last)
        if header_row is not None:
            rows = range(rows.stop)  # the caller has said where it begins
        inside = range(max(rows.start, allowed.start), rows.stop)
        self._beside = [at for band in _find_side_blocks(grid, inside, header_row) for at in band]
        has_title = grid.find_filled(every_column, range(rows.start)).any()
        self._skip_others(cells, rows)
        if has_title:
            warn_of_title(cells, cells.row_numbers[0])
        self._first_cell = _name_first_cell(cells)
        self._warn_of_others(cells, cells)

    def keep_continuation(self, cells: Cells, head: Cells, is_last: bool) -> None:
        """Does the same for a later part. What it skips is noted in the first, the `head`."""
        grid, rows = _Grid.of(cells.frame), range(cells.frame.height)
        stretches = _find_stretches(grid, self._band, rows)
        if self._pattern.value_columns and 0 < len(stretches) <= _MOST_STRETCHES:
            samples = [grid.sample(self._band, stretch) for stretch in stretches]
            # A first stretch that no empty row comes before is the table going on.
            first = 0 if stretches[0].start else 1
            rows = range(_find_end(stretches, samples, first, self._pattern, is_last) or rows.stop)
        self._skip_others(cells, rows)
        self._warn_of_others(head, cells)

    def _skip_others(self, cells: Cells, rows: range) -> None:
        frame = cells.frame
        beside = [position for position in self._beside if position < frame.width]
        skipped = [*frame[rows.start : rows.stop, beside], *frame[rows.stop :]]
        filled = (column.drop_nulls()[0] for column in skipped if column.count())
        self._example = self._example or next(filled, None)
        self.has_ended = rows.stop < frame.height
        _empty_columns(cells, beside)
        cells.keep(slice(rows.start, rows.stop))

    def _warn_of_others(self, head: Cells, latest: Cells) -> None:
        is_filled = latest.frame.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
        if is_filled.any():
            self._last_row = latest.row_numbers[is_filled.to_numpy()][-1]
            last = max(at for at, column in enumerate(latest.frame) if column.count())
            self._last_column = max(self._last_column, latest.first_column + last)
        if self._example is None:
            return
        place = f"{self._first_cell}:{_column_letters(self._last_column)}{self._last_row}"
        head.notices[:] = [notice for notice in head.notices if notice.code != "stray_cells"]
        message = f"The table was found in {place}. Other cells were skipped, such as "
        head.warn("stray_cells", f"{message}{quoted(self._example)}. To choose, set `cell_range`.")
        head.record_decisions(cell_range=place)


def _find_runs(is_inside: BoolArray, start: int = 0) -> list[range]:
    edges = start + np.flatnonzero(np.diff(is_inside, prepend=False, append=False))
    return [range(first, stop) for first, stop in zip(edges[::2], edges[1::2], strict=True)]


def _choose_band(grid: _Grid, rows: range) -> range:
    """The adjacent columns that look most like loans: many rows, with values and an outcome."""
    is_filled = grid.find_filled(range(grid.frame.width), rows)
    heights, tops = (
        np.array([np.count_nonzero(column) for column in is_filled]),
        is_filled.argmax(axis=1),
    )
    # A sparse column of the table begins in the header, as its neighbour does.
    is_level = (tops[1:] == tops[:-1]) & (heights[1:] > 0) & (heights[:-1] > 0)
    has_name = np.append(is_level, False) | np.append(False, is_level)
    bands = _find_runs(has_name | (10 * heights > heights.max()))
    tall = [band for band in bands if 2 * heights[band].max() >= heights.max()]

    def rate(band: range) -> tuple[bool, bool, int, int]:
        body = [column.drop_nulls()[_TITLE_ROWS:][:1000] for column in grid.cut(band, rows)]
        has_outcome = any(len(column) >= 10 and column.n_unique() == 2 for column in body)
        has_values = any(is_value(cell) for column in body for cell in column[:5])
        return has_outcome and len(band) > 1, has_values, int(heights[band].max()), len(band)

    return max(tall, key=rate) if tall[1:] else tall[0]


def _find_stretches(grid: _Grid, band: range, rows: range) -> list[range]:
    return _find_runs(np.logical_or.reduce(grid.find_filled(band, rows)), rows.start)


def _find_table_rows(
    grid: _Grid, band: range, allowed: range, is_last: bool
) -> tuple[range, _Pattern]:
    """The rows from the table's heading to the next block below it. Titles and totals may stay."""
    stretches = _find_stretches(grid, band, allowed)
    if (is_last and len(stretches) == 1) or not 0 < len(stretches) <= _MOST_STRETCHES:
        return allowed, _Pattern([], [], None)
    samples = [grid.sample(band, stretch) for stretch in stretches]
    main = max(range(len(stretches)), key=lambda i: len(stretches[i]))
    loans = samples[main][len(samples[main]) * 2 // 3 :]
    value_columns = [
        column
        for column in find_value_columns(loans)
        if 2 * sum(row[column] is not None for row in loans) > len(loans)
    ]
    if not value_columns:
        return allowed, _Pattern([], [], None)

    headings = [_find_heading(sample, value_columns) for sample in samples[: main + 1]]
    pattern = _Pattern(loans, value_columns, next(filter(None, reversed(headings)), None))
    first = headings.index(pattern.heading) if pattern.heading else 0
    stop = _find_end(stretches, samples, main + 1, pattern, is_last) or allowed.stop
    return range(stretches[first].start if first else allowed.start, stop), pattern


def _find_end(
    stretches: list[range], samples: list[list[Row]], first: int, pattern: _Pattern, is_last: bool
) -> int | None:
    """The row in which another block begins, if any does from the `first` of these stretches."""
    loans, value_columns, heading = pattern
    has_other_heading = (
        i
        for i in range(first, len(stretches))
        if _find_heading(samples[i], value_columns) not in (None, heading) and samples[i][1:]
    )
    if (end := next(has_other_heading, len(stretches))) == len(stretches) and not is_last:
        return None
    while end > first and _is_summary(samples[end - 1], loans, value_columns):
        end -= 1
    # One row of totals or one note is the table's footer.
    return stretches[end].start if sum(map(len, stretches[end:])) > 1 else None


def _find_heading(rows: list[Row], value_columns: list[int]) -> Row | None:
    """The row near the top that has names where the table has values, and no value."""
    for row in rows[:_TITLE_ROWS]:
        words = [cell for cell in row if is_word(cell)]
        named = sum(is_word(row[column]) for column in value_columns)
        has_value = any(cell and is_value(cell) for cell in row)
        are_names = len(set(words)) > max(1, len(words) / 2)
        if named > 0.6 * len(value_columns) and are_names and not has_value:
            return row
    return None


def _is_summary(rows: list[Row], loans: list[Row], value_columns: list[int]) -> bool:
    """Whether most of these rows are unlike the loans: labelled as totals, worded, or sparse."""
    usual_filled = np.median([sum(map(bool, row)) for row in loans])

    def is_unlike(row: Row) -> bool:
        filled = [cell for cell in row if cell]
        has_misplaced_word = any(is_word(row[column]) for column in value_columns)
        is_sparse = 2 * len(filled) <= usual_filled
        return has_misplaced_word or is_sparse or bool(TOTAL.fullmatch(filled[0].rstrip(":")))

    return 2 * sum(map(is_unlike, rows)) > len(rows)


def _find_side_blocks(grid: _Grid, rows: range, header_row: int | None) -> list[range]:
    """The bands of columns that stand apart from the table, and do not line up with it."""
    every_column = range(grid.frame.width)
    seed = _choose_band(grid, rows)
    if len(seed) == len(every_column):
        return []
    table_rows = grid.find_filled_rows(seed, rows)
    if header_row is None:
        header = find_header(grid.cut(seed, rows)[table_rows - rows.start])
        first, last = header.first, max(header.body - 1, header.first)
        has_names = header.named_by is not None
    else:
        first, last, has_names = 0, 0, header_row > 0
    rows = range(table_rows[first], rows.stop)
    names = grid.find_filled(every_column, range(rows.start, table_rows[last] + 1))
    is_named = names.sum(axis=1) > 0
    # A note, or the last field of a shifted row, may stand in the gap.
    is_gap = ~is_named & (grid.find_filled(every_column, rows).sum(axis=1) <= 2)
    leeway = max(5, len(table_rows) // 5)

    def lines_up(band: range) -> bool:
        band_rows = grid.find_filled_rows(band, rows)
        if not has_names:
            return 2 * len(band_rows) > len(table_rows)
        ends_early = len(table_rows) - np.searchsorted(table_rows, band_rows[-1]) > leeway
        ends_late = len(band_rows) - np.searchsorted(band_rows, table_rows[-1]) > leeway
        return 2 * is_named[band].sum() >= len(band) and not ends_early and not ends_late

    apart = [
        band for band in _find_runs(~is_gap) if band.stop <= seed.start or band.start >= seed.stop
    ]
    return [band for band in apart if not lines_up(band)]


def _empty_columns(cells: Cells, positions: list[int]) -> None:
    names = cells.frame.columns
    cells.frame = cells.frame.with_columns(
        pl.lit(None, pl.String).alias(names[position]) for position in positions
    )


def _name_first_cell(cells: Cells) -> str:
    """The top left corner of the filled cells, as a spreadsheet writes it."""
    columns = [i for i, column in enumerate(cells.frame) if column.count()]
    top = min(cells.frame[:, i].is_not_null().arg_max() or 0 for i in columns)
    return f"{_column_letters(cells.first_column + columns[0])}{cells.row_numbers[top]}"


def _column_position(letters: str) -> int:
    return sum(26**power * (ord(letter) - 64) for power, letter in enumerate(letters[::-1])) - 1


def _column_letters(position: int) -> str:
    rest, last = divmod(position, 26)
    return (_column_letters(rest - 1) if rest else "") + chr(ord("A") + last)
