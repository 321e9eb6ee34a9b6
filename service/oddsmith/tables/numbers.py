"""Columns of numbers as text: which decimal mark they use, and their values."""

from dataclasses import dataclass

import polars as pl

from oddsmith.bundle.notation import CURRENCY, NEGATIVE, DecimalMark, Notation, number_pattern

OTHER_MARK: dict[DecimalMark, DecimalMark] = {".": ",", ",": "."}


@dataclass(frozen=True)
class MarkEvidence:
    """What the cells of a column say about its decimal mark."""

    proven: set[DecimalMark]
    """Marks without which some cell is no number: `1,5`, `1.234,56`, `1.234.567`."""
    ambiguous: dict[DecimalMark, str]
    """For each mark, a cell like `1,234` in which it may or may not be the decimal one."""


def parse_numbers(text: pl.Series, notation: Notation) -> pl.Series:
    """The column-wise twin of `parse_number`: null where a cell is no finite number."""
    numbers = _plain(text, notation.decimal)
    pattern = f"^{number_pattern(notation.decimal, notation.grouped)}$"
    trimmed = numbers.is_null()
    if notation.decimal == "," and notation.grouped:
        trimmed |= text.str.contains(".", literal=True)
    rows = trimmed.fill_null(False).arg_true()
    rows = rows.filter(text.gather(rows).str.contains(pattern).fill_null(False))
    if len(rows):
        cell = pl.first()
        spelled = pl.concat_str(
            pl.when(cell.str.contains(NEGATIVE)).then(pl.lit("-")),
            cell.str.replace_all(f"{CURRENCY}|[^0-9{notation.decimal}]", ""),
            pl.when(cell.str.contains("%", literal=True)).then(pl.lit("e-2")),
            ignore_nulls=True,
        )
        digits = text.gather(rows).to_frame().select(spelled).to_series()
        numbers = numbers.scatter(rows, _plain(digits, notation.decimal))
    return numbers


def _plain(text: pl.Series, decimal: DecimalMark) -> pl.Series:
    if decimal == ",":
        text = text.str.replace(",", ".", literal=True)
    numbers = text.cast(pl.Float64, strict=False)
    return numbers.set((~numbers.is_finite()).fill_null(False), None)


def mark_evidence(text: pl.Series) -> MarkEvidence:
    proven: set[DecimalMark] = set()
    ambiguous: dict[DecimalMark, str] = {}
    for mark in OTHER_MARK:
        marked = text.filter(text.str.contains(mark, literal=True))
        either = marked.str.contains(rf"^[^0-9.,]*[1-9][0-9]{{0,2}}[{mark}][0-9]{{3}}[^0-9.,]*$")
        doubtful, telling = marked.filter(either).head(1000), marked.filter(~either).head(1000)
        if len(
            numbers := doubtful.filter(
                parse_numbers(doubtful, Notation(decimal=mark)).is_not_null()
            )
        ):
            ambiguous[mark] = numbers[0]
        # `Rs. 500` has a point, and says nothing.
        telling = telling.filter(telling.str.contains(f"[{mark}][0-9]"))
        as_decimal = parse_numbers(telling, Notation(decimal=mark, grouped=True)).is_not_null()
        if as_decimal.any():
            proven.add(mark)
        other = Notation(decimal=OTHER_MARK[mark], grouped=True)
        if parse_numbers(telling.filter(~as_decimal), other).is_not_null().any():
            proven.add(OTHER_MARK[mark])
    return MarkEvidence(proven, ambiguous)
