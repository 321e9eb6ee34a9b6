"""Checks that each row's fields stand in their columns, one part of a table at a time."""

from dataclasses import replace

import numpy as np
import polars as pl

from oddsmith.bundle.base import BoolArray, IntArray
from oddsmith.tables.cells import Cells, describe_rows
from oddsmith.tables.description import unreadable
from oddsmith.tables.layout.shifts import FieldCounts, find_shifted_rows


class AlignmentCheck:
    """Finds the rows whose fields have slipped, and those that merely end early."""

    def __init__(self, head: Cells, names: list[str], header_width: int | None) -> None:
        """The table's width, and how many fields its lines usually have, are those of the head."""
        self._fields = None
        if head.widths is not None and header_width is not None:
            usual = int(np.bincount(head.widths).argmax())
            self._fields = FieldCounts(head.widths, header_width if any(names) else usual, usual)
        self._width = _measure_table(head.frame, names, self._fields)
        self._shifted: list[IntArray] = []
        self._short: list[IntArray] = []

    def check(self, cells: Cells) -> None:
        fields = None
        if self._fields and cells.widths is not None:
            fields = replace(self._fields, of_rows=cells.widths)
        is_shifted = find_shifted_rows(cells.frame, self._width, fields)
        if fields:
            is_shifted |= self._check_short_rows(cells, fields, is_shifted)
        if is_shifted.any():
            _join_spilt_fields(cells, self._width, is_shifted)
            self._shifted.append(cells.row_numbers[is_shifted])

    def _check_short_rows(
        self, cells: Cells, fields: FieldCounts, is_shifted: BoolArray
    ) -> BoolArray:
        """Refuses a file that is cut short. Returns the short rows that cannot be aligned."""
        is_short, width = fields.of_rows < min(fields.of_header, fields.usual), self._width
        if is_short[-1] and cells.row_numbers[-1] == cells.open_row:
            cause = f"The file ends in the middle of row {cells.open_row}."
            raise unreadable(cause, "Upload the whole file.")
        if cells.read_as.separator == " ":  # spaces do not show which field is missing
            return is_short
        ends_early = (is_short | (fields.of_rows < width)) & ~is_shifted
        if ends_early.any() and (fields.usual >= width or cells.frame[:, width - 1].count()):
            self._short.append(cells.row_numbers[ends_early])
        return is_shifted

    def report(self, about: Cells, rows: int) -> None:
        """Warns of what was found in all the parts, which have so many rows."""
        if self._fields and self._short:
            message = (
                f"There are fewer than {self._fields.of_header} fields in "
                f"{describe_rows(np.concatenate(self._short))}. "
                "The last columns were taken to be missing there."
            )
            about.warn("short_rows", message)
        if self._shifted:
            about.mark_shifted(np.concatenate(self._shifted), rows)


def _measure_table(frame: pl.DataFrame, names: list[str], fields: FieldCounts | None) -> int:
    """The number of columns up to the last one that has a name, or is mostly filled."""
    least_filled = max(frame.height / 2, any(names))
    within_header = frame.get_columns()[: fields.of_header if fields else None]
    return max(
        (
            i + 1
            for i, column in enumerate(within_header)
            if names[i] or column.count() > least_filled
        ),
        default=frame.width,
    )


def _join_spilt_fields(cells: Cells, width: int, is_shifted: BoolArray) -> None:
    """Puts a shifted row's extra fields into its last cell, so that a scored file keeps them."""
    last, *beside = cells.frame.columns[width - 1 :]
    joined = pl.concat_str(
        last, *beside, separator=cells.read_as.separator or " ", ignore_nulls=True
    )
    is_regular = pl.Series(~is_shifted)
    cells.frame = cells.frame.with_columns(
        pl.when(is_regular).then(pl.col(last)).otherwise(joined.replace("", None)),
        *(pl.when(is_regular).then(pl.col(name)) for name in beside),
    )
