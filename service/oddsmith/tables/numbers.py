"""Columns of numbers as text: which decimal mark they use, and their values."""

import re
from dataclasses import dataclass

import polars as pl

from oddsmith.bundle.notation import (
    CURRENCY,
    NEGATIVE,
    DecimalMark,
    Notation,
    number_pattern,
    parse_number,
)

OTHER_MARK: dict[DecimalMark, DecimalMark] = {".": ",", ",": "."}


@dataclass(frozen=True)
class MarkEvidence:
    """What the cells of a column say about its decimal mark."""

    proven: set[DecimalMark]
    """Marks without which some cell is no number: `1,5`, `1.234,56`, `1.234.567`."""
    ambiguous: dict[DecimalMark, str]
    """For each mark, a cell like `1,234` in which it may or may not be the decimal one."""
    present: set[DecimalMark]


def parse_numbers(text: pl.Series, notation: Notation) -> pl.Series:
    """The column-wise twin of `parse_number`: null where a cell is no finite number."""
    numbers = _parse_bare(text, notation.decimal)
    pattern = f"^{number_pattern(notation.decimal, notation.grouped)}$"
    has_trimmings = numbers.is_null() & text.is_not_null()
    if notation.decimal == "," and notation.grouped:
        has_trimmings |= text.str.contains(".", literal=True)
    rows = has_trimmings.fill_null(False).arg_true()
    if len(rows) and len(rows := rows.filter(text.gather(rows).str.contains(pattern))):
        cell = pl.first()
        spelled = pl.concat_str(
            pl.when(cell.str.contains(NEGATIVE)).then(pl.lit("-")),
            cell.str.replace_all(f"{CURRENCY}|[^0-9{notation.decimal}]", ""),
            pl.when(cell.str.contains("%", literal=True)).then(pl.lit("e-2")),
            ignore_nulls=True,
        )
        digits = text.gather(rows).to_frame().select(spelled).to_series()
        numbers = numbers.scatter(rows, _parse_bare(digits, notation.decimal))
    return numbers


class NotPlainError(Exception):
    pass


def parse_plain(cells: pl.Series) -> pl.Series:
    """The numbers. Every cell must be empty, or a finite number as programs write them."""
    for tried in (cells.head(100), cells):
        numbers = tried.cast(pl.Float64, strict=False)
        if numbers.null_count() > tried.null_count() or not numbers.is_finite().all():
            raise NotPlainError
    return numbers


def _parse_bare(text: pl.Series, decimal: DecimalMark) -> pl.Series:
    if decimal == ",":
        text = text.str.replace(",", ".", literal=True)
    numbers = text.cast(pl.Float64, strict=False)
    finite = numbers.is_finite()
    return numbers if finite.all() else numbers.set((~finite).fill_null(False), None)


def weigh_marks(text: pl.Series, evidence: MarkEvidence, present: list[DecimalMark]) -> None:
    """Adds to a column's evidence what some of its cells say, which hold the `present` marks."""
    evidence.present.update(present)
    for mark in present:
        ambiguous_pattern = rf"^[^0-9.,]*[1-9][0-9]{{0,2}}[{mark}][0-9]{{3}}[^0-9.,]*$"
        # The first cells usually settle it, which spares a search of the whole column.
        for searched in (text.head(1000), text):
            marked = searched.filter(searched.str.contains(mark, literal=True))
            _add_evidence(marked.head(20).to_list(), mark, ambiguous_pattern, evidence)
            if len(marked) >= 20 and evidence.present == {mark} and evidence.proven:
                break
        if evidence.present != {mark} or not evidence.proven:
            doubtful = marked.str.contains(ambiguous_pattern)
            for cells in (marked.filter(doubtful), marked.filter(~doubtful)):
                _add_evidence(
                    cells.gather_every(len(cells) // 200 + 1).to_list(),
                    mark,
                    ambiguous_pattern,
                    evidence,
                )


def _add_evidence(
    cells: list[str], mark: DecimalMark, ambiguous_pattern: str, evidence: MarkEvidence
) -> None:
    as_decimal, as_thousands = (
        Notation(decimal=decimal, grouped=True) for decimal in (mark, OTHER_MARK[mark])
    )
    for cell in cells:
        if not re.search(f"[{mark}][0-9]", cell):  # `Rs. 500` has a point, and says nothing
            continue
        if parse_number(cell, as_decimal) is None:
            if parse_number(cell, as_thousands) is not None:
                evidence.proven.add(OTHER_MARK[mark])
        elif re.match(ambiguous_pattern, cell):
            evidence.ambiguous.setdefault(mark, cell)
        else:
            evidence.proven.add(mark)
