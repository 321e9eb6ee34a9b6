"""A file's cells before they have types."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time
from itertools import islice, zip_longest

import numpy as np
import orjson
import polars as pl

from oddsmith.bundle.base import IntArray, number_text
from oddsmith.errors import InvalidError, LimitError, Notice
from oddsmith.tables.description import ReadAs

_READS_AS_THOUSANDS = re.compile(r"-?[1-9][0-9]{0,2}\.[0-9]{3}")
_MOST_SHIFTED_ROWS = 10_000
# About how much of a long file is in memory at once.
PART_CELLS = 2_000_000


@dataclass
class Cells:
    """Columns of text, or of the file's own types where it has them. Each stage refines it.

    A long file comes as several of these, each with a part of its rows.
    """

    frame: pl.DataFrame
    read_as: ReadAs
    notices: list[Notice] = field(default_factory=list)
    row_numbers: IntArray = field(init=False)
    """Where each row stands in the file, from 1."""
    widths: IntArray | None = None
    """In delimited text, how many fields each row has."""
    open_row: int | None = None
    """The number of the file's last row, if no line end follows it."""
    share_read: float = 1.0
    """Of the file, up to this part's end."""
    first_column: int = 0
    """In a workbook, how many empty columns stand left of the frame."""
    shifted_row_numbers: IntArray = field(default_factory=lambda: np.empty(0, np.intp))
    """The rows whose fields are not in their columns. Nothing may be read from them."""
    text_columns: set[str] = field(default_factory=set)
    """Columns that the file declares to be categories."""
    index_column: str | None = None
    quoted_columns: set[str] = field(default_factory=set)
    """In JSON, those that held a string."""

    def __post_init__(self) -> None:
        self.row_numbers = np.arange(1, self.frame.height + 1, dtype=np.int32)

    def warn(self, code: str, message: str, column: str | None = None) -> None:
        self.notices.append(Notice(code, column, message))

    def record_decisions(self, **decisions: object) -> None:
        """Notes in `read_as` how the file was read."""
        self.read_as = self.read_as.replaced(**decisions)

    def keep(self, rows: pl.Series | slice) -> None:
        if isinstance(rows, slice) or not rows.all():
            places = rows if isinstance(rows, slice) else rows.to_numpy()
            self.frame = self.frame[rows] if isinstance(rows, slice) else self.frame.filter(rows)
            self.row_numbers = self.row_numbers[places]
            self.widths = None if self.widths is None else self.widths[places]

    def extend(self, later: "Cells") -> None:
        """Takes in the rows of the next part."""
        self.frame = pl.concat([self.frame, later.frame], how="diagonal")
        self.row_numbers = np.append(self.row_numbers, later.row_numbers)
        if self.widths is not None and later.widths is not None:
            self.widths = np.append(self.widths, later.widths)
        self.open_row, self.share_read = later.open_row, later.share_read

    def mark_shifted(self, row_numbers: IntArray, rows: int) -> None:
        """Names the shifted rows in a warning, or refuses a file in which they are no exception."""
        count, named = len(row_numbers), describe_rows(row_numbers)
        cause = f"There are too many fields, or fields in the wrong columns, in {named}."
        remedy = "Put quotes around values that hold the separator, and write NA for missing ones"
        if 2 * count > rows or count > min(max(3, rows // 5), _MOST_SHIFTED_ROWS):
            detail = f"{cause} {remedy}, or set `separator` or `header_row`."
            raise InvalidError("ragged_rows", detail, "file")
        self.shifted_row_numbers = row_numbers
        self.warn("shifted_rows", f"{cause} Such a row is not learnt from, or scored. {remedy}.")


def describe_rows(numbers: IntArray) -> str:
    """Names rows for a message, as in `rows 4, 9, 12`."""
    first = ", ".join(str(number) for number in numbers[:10])
    more = f" and {len(numbers) - 10} more" if len(numbers) > 10 else ""
    return f"row{'s' * (len(numbers) > 1)} {first}{more}"


def cell_text(value: object) -> str | None:
    """A typed cell as text that reads back as the same value, whatever the file's notation."""
    if value is None or isinstance(value, str):
        return value or None
    if isinstance(value, float):
        if math.isnan(value):
            return None
        text = number_text(value)
        return text + "0" if _READS_AS_THOUSANDS.fullmatch(text) else text
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, datetime) and value.time() == time.min:
        return value.date().isoformat()
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, list | dict):
        try:
            return orjson.dumps(value).decode()
        except orjson.JSONEncodeError:  # an integer past 64 bits
            return str(value)
    return str(value)


def build_grid(rows: Iterable[Sequence[str | None]], max_columns: int) -> pl.DataFrame:
    """Rows of any length as one frame."""
    return _join_batches(list(build_parts(rows, max_columns)))


def build_parts(rows: Iterable[Sequence[str | None]], max_columns: int) -> Iterator[pl.DataFrame]:
    """Rows of any length as frames, built in batches so that few Python objects are alive."""
    frames: list[pl.DataFrame] = []
    rows, room = iter(rows), PART_CELLS
    while batch := [row or [None] for row in islice(rows, min(5_000, room))]:
        check_width(max(map(len, batch)), max_columns)
        columns = zip_longest(*batch)
        frames.append(
            pl.DataFrame([pl.Series(str(i), column, pl.String) for i, column in enumerate(columns)])
        )
        if (room := room - frames[-1].height * frames[-1].width) <= 0:
            yield _join_batches(frames)
            frames, room = [], PART_CELLS
    if frames:
        yield _join_batches(frames)


def _join_batches(frames: list[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat(frames, how="diagonal") if frames else pl.DataFrame()


def check_width(columns: int, max_columns: int) -> None:
    if columns > max_columns:
        raise LimitError(f"A file of {columns} columns", "max_columns", max_columns)
