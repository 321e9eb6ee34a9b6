"""Reads delimited text as a grid of cells."""

import csv
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import BinaryIO

import numpy as np
import polars as pl

from oddsmith.bundle.base import BoolArray, IntArray
from oddsmith.tables.cells import PART_CELLS, Cells, build_parts, check_width
from oddsmith.tables.description import ReadAs, unreadable

# Where two fit equally well the earlier wins: a comma is often a decimal mark.
_SEPARATORS = "\t;|,"
_ONE_COLUMN = "\x1f"
_END = "\0"  # a line that no text file has
_BYTES_A_CELL = 6
_QUOTE, _NEWLINE = ord('"'), ord("\n")


def read_delimited(path: Path, separator: str | None, max_columns: int) -> Iterator[Cells]:
    csv.field_size_limit(1 << 24)
    with path.open(encoding="utf-8") as text:
        sample = text.read(1 << 20).split("\n", 300)[:300]
        text.seek(max((size := path.stat().st_size) - 1, 0))
        ends_mid_line = text.buffer.read(1) != b"\n"
    declared = re.match(r'"?sep=(.)', sample[0])  # Excel's hint, skipped later like a title
    separator = separator or (
        declared[1] if declared and declared[1].isascii() else _guess_separator(sample)
    )
    read_as = ReadAs(format="csv", separator=None if separator == _ONE_COLUMN else separator)
    is_aligned = separator == " " and not _has_single_spaces(sample)
    rows = 0
    with path.open("rb") as file:
        for frame, widths in _read_parts(file, separator, is_aligned, max_columns):
            cells = Cells(frame, read_as, widths=widths, share_read=file.tell() / max(size, 1))
            cells.row_numbers += rows
            rows += frame.height
            cells.open_row = rows if ends_mid_line and file.tell() == size else None
            yield cells


def _read_parts(
    file: BinaryIO, separator: str, is_aligned: bool, max_columns: int
) -> Iterator[tuple[pl.DataFrame, IntArray]]:
    """Parts with their rows' widths: read by Polars, until one is not quoted as in RFC 4180."""
    rows = 0
    while not is_aligned and (block := _read_records(file)):
        widths = _count_fields(block, ord(separator))
        if widths is not None:
            check_width(int(widths.max()), max_columns)
            frame = pl.read_csv(
                block,
                has_header=False,
                separator=separator,
                schema={str(i): pl.String for i in range(widths.max())},
                missing_columns="insert",
                raise_if_empty=False,
            )
        if widths is None or len(widths) != frame.height:
            file.seek(-len(block), os.SEEK_CUR)
            break
        rows += len(widths)
        yield frame, widths
    yield from _read_irregular(file, separator, max_columns, rows)


def _read_records(file: BinaryIO) -> bytes:
    """The next part's lines, to the end of any field that spans some."""
    lines = [file.read(_BYTES_A_CELL * PART_CELLS), file.readline()]
    quotes = sum(line.count(b'"') for line in lines if b'"' in line)
    while quotes % 2 and len(lines) < 1000:
        lines.append(file.readline())
        quotes += lines[-1].count(b'"')
    return b"".join(lines)


def _split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _has_single_spaces(sample: list[str]) -> bool:
    """Whether each space ends a field, so that two in a row hold an empty one."""
    lines = [line for line in sample if line.strip()]
    single, runs = (
        max(Counter(map(len, rows)).values(), default=0)
        for rows in (csv.reader(lines, delimiter=" "), _split(lines, " "))
    )
    return single > runs


def _has_single_tabs(lines: list[str], usual_width: int) -> bool:
    """Whether each tab ends a field, though a few rows have one too many. Else tabs may align."""
    names = lines[0].rstrip().split("\t")
    regular = sum(line.count("\t") + 1 == usual_width for line in lines[1:])
    header_fits = all(names[1:]) and 1 < len(names) <= usual_width <= len(names) + 1
    return header_fits and regular >= 0.75 * len(lines[1:]) - 1


def _guess_separator(sample: list[str]) -> str:
    """The separator that gives most rows the same number of fields."""
    lines = [line + "\n" for line in sample if line.strip()]

    def usual_width(separator: str) -> int:
        return Counter(map(len, _split(lines, separator))).most_common(1)[0][0]

    def regularity(separator: str) -> float:
        counts = Counter(len(row) for row in _split(lines, separator))
        rows = counts.total()
        del counts[1]
        if not counts:
            return 0.0
        # Rows that are short of the usual width are weaker evidence, but evidence.
        return (max(counts.values()) + counts.total()) / 2 / rows

    scores = {separator: regularity(separator) for separator in _SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    # Where commas stand only inside numbers, they may be decimal marks and separate nothing.
    only_in_numbers = best == "," and not any(
        re.search(r"(?<!\d),|,(?!\d)", line) for line in lines
    )
    is_one_number = all(line.count(",") <= 1 and " " not in line for line in lines[1:])
    if only_in_numbers and "," not in lines[0] and is_one_number:
        return _ONE_COLUMN
    # Between two quoted fields stands the separator, however the fields are padded.
    between_quotes = re.compile(f'" *{re.escape(best)} *"')
    if 2 * sum(bool(between_quotes.search(line)) for line in lines) > len(lines):
        return best
    if best == "\t" and _has_single_tabs(lines, usual_width("\t")):
        return best
    has_numbers = any(re.search(r'(^|\s)"?-?[\d.,]+"?\s', line) for line in lines)
    if has_numbers and (spaced := regularity(" ")) > 0.8:
        if scores[best] < 0.3 or only_in_numbers:
            return " "
        if spaced > scores[best] and (best == "\t" or usual_width(" ") > usual_width(best)):
            return " "
    return best if scores[best] >= 0.3 else _ONE_COLUMN


def _count_fields(block: bytes, separator: int) -> IntArray | None:
    """The fields in each record, or None if the quoting is not that of RFC 4180.

    polars is fast, but reads a stray quote as the start of a field and pads short rows unasked.
    """
    data = np.frombuffer(block if block.endswith(b"\n") else block + b"\n", np.uint8)
    separators, ends = data == separator, data == _NEWLINE
    if b'"' in block:
        is_quote = data == _QUOTE
        quotes = np.flatnonzero(is_quote)
        # Before a quote at the very start, this looks at the last byte, which is a line's end.
        allowed = separators | ends | is_quote
        if len(quotes) % 2 or not (allowed[quotes[0::2] - 1] & allowed[quotes[1::2] + 1]).all():
            return None
        outside = ~np.logical_xor.accumulate(is_quote)
        separators, ends = separators & outside, ends & outside
    return np.diff(_count_before(separators, np.flatnonzero(ends)), prepend=0).astype(np.int32) + 1


def _count_before(flags: BoolArray, places: IntArray) -> IntArray:
    """How many flags are set before each place. They are counted 64 at a time, as bits."""
    bits = np.packbits(flags, bitorder="little")
    words = np.pad(bits, (0, -len(bits) % 8)).view("<u8")
    word, offset = places >> 6, (places & 63).astype(np.uint64)
    up_to_its_end = np.cumsum(np.bitwise_count(words), dtype=np.int64)[word]
    counts: IntArray = up_to_its_end - np.bitwise_count(words[word] >> offset)
    return counts


def _read_irregular(
    file: BinaryIO, separator: str, max_columns: int, rows_before: int
) -> Iterator[tuple[pl.DataFrame, IntArray]]:
    widths: list[int] = []

    def read_rows() -> Iterator[list[str]]:
        widest, records = 2, _split(chain(map(bytes.decode, file), [_END]), separator)
        for number, row in enumerate(records, rows_before + 1):
            if row == [_END]:
                return
            if any(_has_swallowed_rows(cell, separator, widest) for cell in row):
                cause = f"Row {number} opens a quote that it never closes."
                raise unreadable(cause, "Mend that row, or upload the whole file.")
            widest = max(widest, len(row))
            widths.append(max(len(row), 1))
            yield row

    for frame in build_parts(read_rows(), max_columns):
        yield frame, np.array(widths, np.int32)
        widths.clear()


def _has_swallowed_rows(cell: str, separator: str, width: int) -> bool:
    """Whether a quote was left open, so that the cell runs to the next quote or the file's end."""
    if "\n" not in cell:
        return False
    holds_a_row = width > 2 and cell.count(separator) >= width - 1
    return holds_a_row or _END in cell
