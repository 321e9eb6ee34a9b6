"""Brings a column, or a part of one, into the few forms that the readers know."""

from collections.abc import Iterable

import polars as pl

from oddsmith.bundle.dates import TIME_OF_DAY, parse_date
from oddsmith.bundle.notation import MISSING_NUMBER_WORDS, NARROWED
from oddsmith.tables.cells import cell_text


def needs_text(column: pl.Series) -> bool:
    """Whether some number is infinite, or would lose digits as a float."""
    if column.dtype.is_integer() or column.dtype.is_decimal():
        return (column.cast(pl.Float64).abs() >= 1e15).any()
    return column.dtype in (pl.Float32, pl.Float64) and column.is_infinite().any()


def simplify_column(column: pl.Series, as_text: bool | None = None) -> pl.Series:
    """A column of any type as floats, dates, truth values or trimmed text.

    For a part of a column, `as_text` says whether the whole `needs_text`.
    """
    dtype, as_text = column.dtype, needs_text(column) if as_text is None else as_text
    if as_text and not dtype.is_float():
        return column.cast(pl.String)
    if dtype == pl.Float16:
        return pl.Series(column.name, column.to_numpy().astype(str)).cast(pl.Float64).fill_nan(None)
    if dtype == pl.Float32 or dtype.is_decimal():  # through text, so that 0.1 stays 0.1
        column = column.cast(pl.String).cast(pl.Float64)
    if dtype.is_numeric():
        numbers = column.cast(pl.Float64).fill_nan(None)
        return numbers.cast(pl.String) if as_text else numbers
    if dtype in (pl.Date, pl.Datetime):
        return column.dt.date()
    if dtype == pl.Boolean:
        return column
    if dtype not in (pl.String, pl.Categorical, pl.Enum, pl.Null):
        column = pl.Series(column.name, [cell_text(cell) for cell in column.to_list()], pl.String)
    return column.cast(pl.String).str.strip_chars().replace("", None)


def blank_out_words(text: pl.Series, words: frozenset[str]) -> pl.Series:
    """The column with these spellings of missing, in any letter case, as nulls."""
    longest = max(len(word.encode()) for word in words)
    short = text.filter(text.str.len_bytes() <= longest).unique()
    spellings = short.filter(short.str.to_lowercase().is_in(list(words)))
    return (
        text.set(text.is_in(spellings.to_list()).fill_null(False), None) if len(spellings) else text
    )


def clean_value_text(column: pl.Series, also_missing: Iterable[str] = ()) -> pl.Series:
    """A column of text, ready to be read as numbers or dates."""
    text = blank_out_words(column, MISSING_NUMBER_WORDS.union(also_missing))
    return text.str.replace_many(NARROWED) if text.str.contains("[０-９]").any() else text


def parse_dates(text: pl.Series, date_format: str | None) -> pl.Series:
    days = text.str.replace(TIME_OF_DAY, "")
    distinct = days.drop_nulls().unique().to_list()
    parsed = [parse_date(cell, date_format) for cell in distinct]
    return days.replace_strict(distinct, parsed, default=None, return_dtype=pl.Int32).cast(pl.Date)
