"""Cuts the table out of a grid: without its titles, blank rows, totals, notes and stray cells.

A long grid comes in parts. The first, its *head*, shows where the table and its header are, and
the last may end in a footer. Every row of every part is checked.
"""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import polars as pl

from oddsmith.bundle.base import IntArray
from oddsmith.errors import InvalidError, counted, quoted
from oddsmith.tables.cells import Cells, describe_rows
from oddsmith.tables.description import ReadOptions, unreadable
from oddsmith.tables.file_cells import FileCells
from oddsmith.tables.layout.alignment import AlignmentCheck
from oddsmith.tables.layout.blocks import BlockFinder, keep_range
from oddsmith.tables.layout.footers import drop_footer
from oddsmith.tables.layout.header import (
    SAMPLE_ROWS,
    Header,
    Row,
    find_header,
    is_value,
    warn_of_title,
)
from oddsmith.tables.names import name_columns, tidy_name
from oddsmith.tables.streams.shelf import Shelf

_RULE = re.compile("[-–=_+:]+")
# A part with fewer rows would show too little of the table, and is joined to its neighbour.
_FEWEST_ROWS = 2 * SAMPLE_ROWS


def cut_table(grid: Iterable[Cells], options: ReadOptions, folder: Path) -> FileCells:
    parts, blocks = _prepare_parts(grid, options), BlockFinder(options.header_row)
    head, is_last = next(parts)
    if not options.cell_range:
        blocks.keep_main_block(head, is_last)
    elif not _count_filled(head.frame).sum():
        raise unreadable(f"There is nothing in {options.cell_range}.", "Check `cell_range`.")
    body = _Body(head, options.header_row, folder)
    body.add(head, is_last or blocks.has_ended)
    while not (is_last or blocks.has_ended):
        part, is_last = next(parts)
        if not options.cell_range:
            blocks.keep_continuation(part, head, is_last)
        part.keep(_count_filled(part.frame) > 0)
        body.add(part, is_last or blocks.has_ended)
    return body.finish()


def _prepare_parts(grid: Iterable[Cells], options: ReadOptions) -> Iterator[tuple[Cells, bool]]:
    """Each part, trimmed and with enough rows to judge it by, and whether it is the last."""
    held, held_rows = None, 0
    for part in grid:
        part.frame = part.frame.select(pl.all().str.strip_chars().replace("", None))
        if options.cell_range:
            keep_range(part, options.cell_range)
        is_wanted = part.row_numbers >= (options.header_row or 0)
        rows = int(np.count_nonzero(_count_filled(part.frame).to_numpy() * is_wanted))
        if held is None or not held_rows:
            held, held_rows = part, rows
        elif min(held_rows, rows) >= _FEWEST_ROWS:
            yield held, False
            held, held_rows = part, rows
        elif rows:
            held.extend(part)
            held_rows += rows
    if held is None:
        raise unreadable("The file has no rows.", "Upload a table with at least one.")
    yield held, True


class _Body:
    """The rows below the header, gathered part by part."""

    def __init__(self, head: Cells, header_row: int | None, folder: Path) -> None:
        """Takes the titles and the header off the head."""
        if head.frame.width:
            head.keep(_count_filled(head.frame) > 0)
            _drop_rule(head)
        if not head.frame.height:
            raise unreadable("The file has no rows.", "Upload a table with at least one.")
        header = _choose_header(head, header_row)
        self._head, self._names, self._folder = head, header.names, folder
        self._header_cells = None if header.named_by is None else head.frame.row(header.named_by)
        self._header_width = None
        if head.widths is not None:
            self._header_width = int(head.widths[header.named_by or header.first])
        head.keep(slice(header.body, None))
        if not head.frame.height:
            raise unreadable("The file has a header and no rows.", "Upload it with its rows.")
        self._shelf = Shelf(folder)
        self._alignment: AlignmentCheck | None = None
        self._row_numbers: list[IntArray] = []
        self._repeated_headers: list[IntArray] = []

    def add(self, part: Cells, is_last: bool) -> None:
        head = self._head
        if lacking := range(part.frame.width, len(self._names)):
            nulls = (pl.lit(None, pl.String).alias(str(position)) for position in lacking)
            part.frame = part.frame.with_columns(nulls)
        if self._header_cells and len(repeated := _drop_repeated_headers(part, self._header_cells)):
            self._repeated_headers.append(repeated)
        if is_last and self._repeated_headers:
            rows = describe_rows(np.concatenate(self._repeated_headers))
            head.warn("repeated_header", f"The header recurs in {rows}: skipped.")
        if not part.frame.height:
            return
        if is_last:
            part.notices = head.notices
            drop_footer(part, self._shelf)
        if self._alignment is None:
            width = self._header_width
            if self._header_cells and width is not None and _has_row_names(head, width):
                self._names, self._header_width = ["", *self._names[:-1]], width + 1
            self._alignment = AlignmentCheck(head, self._names, self._header_width)
        self._alignment.check(part)
        self._shelf.add_part(part.frame)
        self._row_numbers.append(part.row_numbers)

    def finish(self) -> FileCells:
        about, shelf, row_numbers = self._head, self._shelf, np.concatenate(self._row_numbers)
        assert self._alignment is not None
        self._alignment.report(about, len(shelf))
        names = self._names + [""] * (shelf.width - len(self._names))
        kept, strays = _choose_columns(shelf, names, self._header_width)
        if strays:
            filled = (cells.drop_nulls() for cells in shelf.column(strays[0]) if cells.count())
            example = names[strays[0]] or next(filled, [""])[0]
            message = f"Cells beside the table were skipped, such as {quoted(example)}."
            about.warn("stray_cells", message)
        if strays and kept:
            shelf, row_numbers = _drop_empty_rows(shelf, row_numbers, kept, self._folder)
            names, kept = [names[position] for position in kept], list(range(len(kept)))
        if not kept or not len(shelf):
            raise unreadable("No table was found in the file.", "Set `header_row` or `sheet`.")
        about.frame = next(shelf.parts({str(position): position for position in kept}))
        name_columns(about, [names[position] for position in kept])
        about.frame = about.frame.clear()

        if skipped := int(row_numbers[-1] - row_numbers[0]) + 1 - len(row_numbers):
            holds, was = ("holds", "was") if skipped == 1 else ("hold", "were")
            message = (
                f"{counted(skipped, 'row')} inside the table {holds} no data, and {was} skipped."
            )
            about.warn("empty_rows", message)
        about.shifted_row_numbers = about.shifted_row_numbers[
            np.isin(about.shifted_row_numbers, row_numbers)
        ]
        positions = dict(zip(about.frame.columns, kept, strict=True))
        return FileCells(about, shelf, positions, row_numbers, is_simple=True)


def _count_filled(frame: pl.DataFrame) -> pl.Series:
    counts = np.zeros(frame.height, np.int32)
    for column in frame:
        counts += column.is_not_null().to_numpy() if column.null_count() else 1
    return pl.Series(counts)


def _drop_rule(cells: Cells) -> None:
    """Drops the row of dashes that query tools put under the header."""
    for position, row in enumerate(cells.frame.head(SAMPLE_ROWS).iter_rows()):
        filled = [cell for cell in row if cell is not None]
        if position and any(map(is_value, filled)):
            return  # the loans have begun
        if position and filled[1:] and all(map(_RULE.fullmatch, filled)):
            number = cells.row_numbers[position]
            cells.warn("rule_row", f"Row {number} holds only dashes, and was skipped.")
            cells.keep(pl.int_range(cells.frame.height, eager=True) != position)
            return


def _choose_header(cells: Cells, header_row: int | None) -> Header:
    frame, numbers = cells.frame, cells.row_numbers
    if header_row == 0:
        header = Header([""] * frame.width, 0, None, 0)
    elif header_row is not None:
        if header_row not in numbers:
            detail = f"Row {header_row} is empty or past the end. Count the file's rows from 1."
            raise InvalidError("invalid_header_row", detail, "header_row")
        position = int(np.searchsorted(numbers, header_row))
        header = Header(
            [tidy_name(cell) for cell in frame.row(position)], position, position, position + 1
        )
    else:
        header = find_header(frame)
        if header.first:
            warn_of_title(cells, numbers[header.first])
        if header.named_by is None:
            message = "No header was found, so the columns are column_1, column_2 and so on."
            cells.warn("no_header", f"{message} If there is one, set `header_row`.")
        elif header.body - header.first > 1:
            message = f"The header has two rows, and row {numbers[header.named_by]} gave the names."
            cells.warn("two_header_rows", f"{message} To choose, set `header_row`.")
    cells.record_decisions(
        header_row=0 if header.named_by is None else int(numbers[header.named_by])
    )
    return header


def _drop_repeated_headers(cells: Cells, header: Row) -> IntArray:
    """Gives the numbers of the rows that it drops."""
    named = [(column, name) for column, name in zip(cells.frame, header, strict=False) if name][:20]
    repeated = named[0][0].eq_missing(named[0][1])
    for column, name in named[1:] if repeated.any() else ():
        repeated &= column.eq_missing(name)
    if repeated.all():
        return cells.row_numbers[:0]
    numbers: IntArray = cells.row_numbers[repeated.to_numpy()]
    cells.keep(~repeated)
    return numbers


def _has_row_names(cells: Cells, header_width: int) -> bool:
    """Whether the first column is R's row names, above which it writes no field at all."""
    frame = cells.frame
    assert cells.widths is not None
    return (
        frame.height > 1
        and float(np.mean(cells.widths > header_width)) > 0.9
        and 2 * frame[:, header_width].count() > frame.height
        and frame[:, 0].n_unique() == frame.height
    )


def _choose_columns(
    shelf: Shelf, names: list[str], header_width: int | None
) -> tuple[list[int], list[int]]:
    """The columns to keep, and the strays: those that are sparse and outside the table.

    Empty columns without a name are neither.
    """
    filled, height, width = shelf.filled, len(shelf), shelf.width
    gaps = [i for i, name in enumerate(names) if not name and not filled[i]]
    dense = [i for i in range(width) if 2 * filled[i] > height] or [0, width]
    named = [i for i, name in enumerate(names) if name] or [0, dense[-1]]

    def is_stray(i: int) -> bool:
        if not names[i]:
            is_past_header = header_width is not None and i >= header_width
            is_among_named = named[0] <= i <= named[-1]
            return is_past_header or not (is_among_named or i in dense)
        follows_gap = any(dense[-1] < gap < i for gap in gaps)
        return follows_gap and filled[i] <= max(3, height // 10)

    if not any(names):
        gaps = [i for i in gaps if not dense[0] < i < dense[-1]]
    strays = [i for i in range(width) if i not in gaps and is_stray(i)]
    return sorted(set(range(width)) - {*gaps, *strays}), strays


def _drop_empty_rows(
    shelf: Shelf, row_numbers: IntArray, columns: list[int], folder: Path
) -> tuple[Shelf, IntArray]:
    """A shelf of these columns alone, without the rows that have nothing in them."""
    narrower, is_filled = Shelf(folder), []
    for frame in shelf.parts({str(position): position for position in columns}):
        is_filled.append(_count_filled(frame) > 0)
        narrower.add_part(frame.filter(is_filled[-1]))
    return narrower, row_numbers[pl.concat(is_filled).to_numpy()]
