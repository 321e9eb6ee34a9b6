"""Finds the totals and notes below a table."""

import math
import re
from collections.abc import Callable, Iterable, Iterator

import polars as pl

from oddsmith.bundle.notation import Notation, parse_number
from oddsmith.errors import quoted
from oddsmith.tables.cells import Cells, describe_rows
from oddsmith.tables.layout.header import SAMPLE_ROWS, find_value_columns, is_value, is_word
from oddsmith.tables.streams.shelf import Shelf

TOTAL = re.compile(
    r"(?i)((grand|sub)[ -]?)?(totals?|totale|totaal|sum|summe|suma|somme|gesamt\w*|razem|celkem"
    r"|average|mean|median|minimum|maximum|count|итого|всего|合计|合計|总计|합계)\b"
)
_NOTE = re.compile(r"(?i)[#*(©]|--|==|(source|notes?|end)\b|.*:|\S+ \S+ \S+|\d+ (rows|records)")


def drop_footer(cells: Cells, earlier: Shelf) -> None:
    """Drops the totals and notes below the table, whose last part this is."""
    frame, numbers = cells.frame, cells.row_numbers
    sample = frame.head(min(SAMPLE_ROWS, max(frame.height * 2 // 3, 1))).rows()
    value_columns = set(find_value_columns(sample))
    usual_filled = sorted(sum(cell is not None for cell in row) for row in sample)[len(sample) // 2]
    tail = range(frame.height - 1, max(frame.height - 30, 0), -1)
    last_gap = min(
        (
            row_position
            for row_position in tail
            if numbers[row_position] > numbers[row_position - 1] + 1
        ),
        default=frame.height,
    )

    def is_footer(row_position: int) -> bool:
        filled = [
            (position, cell)
            for position, cell in enumerate(frame.row(row_position))
            if cell is not None
        ]
        column, first = filled[0]

        def read_above(position: int) -> Iterator[pl.Series]:
            yield frame[:row_position, position]
            yield from earlier.column(position) if position < earlier.width else ()

        if not is_word(first) or any((above == first).any() for above in read_above(column)):
            return _holds_sums(read_above, filled, value_columns)
        if TOTAL.match(first) and (
            column in value_columns
            or TOTAL.fullmatch(first.rstrip(":"))
            or _holds_sums(read_above, filled, value_columns)
        ):
            return True
        has_misplaced_word = any(
            position in value_columns and is_word(cell) for position, cell in filled
        )
        is_text_only = not any(is_value(cell) for _, cell in filled)
        if has_misplaced_word and is_text_only and len(filled) < usual_filled:
            return True
        is_sparse = len(filled) <= max(usual_filled // 2, 1) < usual_filled
        reads_as_note = len(filled) <= 2 and bool(_NOTE.match(first))
        return is_sparse and (has_misplaced_word or row_position >= last_gap or reads_as_note)

    end = frame.height
    for row_position in tail:
        if not is_footer(row_position):
            break
        end = row_position
    if end < frame.height:
        first = next(cell for cell in frame.row(end) if cell is not None)
        message = f"Totals or notes below the table were skipped: {describe_rows(numbers[end:])}"
        cells.warn("footer_rows", f"{message}, from {quoted(first)}.")
        cells.keep(slice(end))


def _holds_sums(
    read_above: Callable[[int], Iterable[pl.Series]],
    filled: list[tuple[int, str]],
    value_columns: set[int],
) -> bool:
    """Whether every number in a row is the sum of its column."""
    numbers = [
        (column, cell) for column, cell in filled if column in value_columns and is_value(cell)
    ]
    for column, cell in numbers:
        total = parse_number(cell, Notation(decimal=","))
        sums, nonzero = 0.0, 0
        for above in read_above(column):
            values = above.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
            sums, nonzero = sums + float(values.sum()), nonzero + int((values != 0).sum())
        is_sum = total is not None and math.isclose(total, sums, rel_tol=1e-6)
        # Among zeros and a single one, a sum is a coincidence.
        if not is_sum or nonzero < 3:
            return False
    return bool(numbers)
