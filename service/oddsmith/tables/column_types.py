"""Gives each column its type, judged on all of its cells."""

import re
from dataclasses import dataclass
from functools import partial

import polars as pl

from oddsmith.bundle.categories import BOOLEAN_WORDS, category_key
from oddsmith.bundle.dates import CENTURY_PIVOT, DAY_ORIGINS, parse_date
from oddsmith.bundle.notation import CURRENCY, MISSING_WORDS, Notation
from oddsmith.errors import Notice, listed, quoted
from oddsmith.tables.cells import describe_rows
from oddsmith.tables.conventions import Conventions
from oddsmith.tables.description import ColumnInfo, ColumnType, ReadOptions
from oddsmith.tables.digits import DigitDateFinder, find_code_like, is_code, is_named_as_day
from oddsmith.tables.file_cells import FileCells
from oddsmith.tables.numbers import parse_numbers
from oddsmith.tables.simple_columns import blank_out_words, clean_value_text, parse_dates
from oddsmith.tables.streams.column import Column

_MOST_CATEGORIES = 10_000
_MOST_COUNTED = 200_000
_TRUE_WORDS = [true for _, true in BOOLEAN_WORDS]
_BAND = "^[<>≤≥]|[0-9][+]$|[0-9] ?(-|or|to) ?[0-9a-z]"
_blank_out_missing = partial(blank_out_words, words=MISSING_WORDS)


@dataclass(frozen=True)
class TypedColumn:
    values: Column
    info: ColumnInfo


class ColumnTyper:
    """Tries one column of text as dates, numbers and truth values, in that order."""

    def __init__(
        self,
        cells: FileCells,
        options: ReadOptions,
        conventions: Conventions,
        digit_dates: DigitDateFinder,
    ) -> None:
        self._cells, self._options = cells, options
        self._conventions, self._digit_dates = conventions, digit_dates
        self.notices: list[Notice] = []

    def _warn(self, code: str, message: str, name: str) -> None:
        self.notices.append(Notice(code, name, message))

    def infer_type(self, column: Column) -> TypedColumn:
        if column.dtype == pl.Float64 and (dates := self._numbers_as_date(column)):
            return dates
        if column.dtype != pl.String:
            native: ColumnType = "number" if column.dtype == pl.Float64 else "date"
            return _attach_info(column, "boolean" if column.dtype == pl.Boolean else native)
        plain = self._cells.plain_numbers(column.name)
        text = column.map(clean_value_text).kept() if plain is None else column
        if not text.count:
            words = column.map(_blank_out_missing)
            return _attach_info(words, "text", missing=_find_missing_spellings(column, words))
        result = None
        if column.name not in self._cells.about.text_columns:
            result = (
                self._as_date(column, text)
                or self._as_number(column, text, plain)
                or self._as_boolean(column)
            )
        return result or self._as_text(column)

    def _as_number(self, column: Column, text: Column, plain: Column | None) -> TypedColumn | None:
        padded = text.map(find_code_like)
        if len(padded) and is_code(text, padded):
            return None
        name, (notation, doubt) = column.name, self._conventions.number_notation(text)
        if plain is not None and not notation.grouped:
            numbers = plain
        else:
            numbers = text.map(partial(parse_numbers, notation=notation)).kept()
        if not self._accept_strays(text, numbers, "numbers"):
            return None
        if doubt:
            self._warn("ambiguous_number", doubt, name)
        if len(padded):
            message = (
                f"{quoted(name)} was read as numbers, though some have leading zeros, as "
                f"{quoted(padded.head(1)[0])} has. If they are codes, list it under `categorical`."
            )
            self._warn("padded_numbers", message, name)
        notation = notation.replaced(percent=plain is None and self._check_units(text, numbers))
        return _attach_info(numbers, "number", notation, _find_missing_spellings(column, text))

    def _check_units(self, text: Column, numbers: Column) -> bool:
        """Warns of mixed percentages and currencies, and says whether there are percentages."""
        name, read = text.name, text.zip(numbers, lambda cells, x: cells.filter(x.is_not_null()))
        has_percent = read.any(_has_percent_sign)
        if has_percent:
            unsigned = numbers.zip(text, lambda x, cells: x.filter(~_has_percent_sign(cells)))
            if unsigned.any(lambda x: x.abs() > 1):
                message = (
                    f"Only some cells of {quoted(name)} have a percent sign: 12% is 0.12, 12 is 12."
                )
                self._warn("mixed_percent", message, name)
        currencies = read.head(100_000).str.extract(f"({CURRENCY})").drop_nulls().unique().sort()
        if len(currencies) > 1:
            message = f"{quoted(name)} mixes the currencies {listed(currencies)}, unconverted."
            self._warn("mixed_currencies", message, name)
        return has_percent

    def _numbers_as_date(self, column: Column) -> TypedColumn | None:
        """Reads day numbers in a format with types, whose other numbers are left alone."""
        may_be_days = self._options.date_format in DAY_ORIGINS or is_named_as_day(column.name)
        if not (may_be_days and column.count) or column.any(lambda x: x.abs() >= 100_000):
            return None
        text = column.map(lambda x: x.cast(pl.String).str.strip_suffix(".0")).kept()
        return self._as_date(text, text)

    def _as_date(self, column: Column, text: Column) -> TypedColumn | None:
        name, override = column.name, self._options.date_format
        sample: list[str] = text.spaced(text.count // 60 + 1).to_list()
        digits = self._digit_dates.judge(text, sample)
        doubt, date_format = None, digits.date_format
        if digits.notice:
            self.notices.append(digits.notice)
        if not digits.date_format:
            formats = [override] if override and "%" in override else ["dmy", "mdy"]
            worded = [cell for cell in sample if not re.fullmatch(r"-?[0-9]*[.,]?[0-9]*", cell)]
            dated = sum(
                any(parse_date(cell, candidate) is not None for candidate in formats)
                for cell in worded
            )
            if 2 * dated <= len(sample):
                return None
            date_format, doubt = self._conventions.date_format(text)
        dates = text.map(partial(parse_dates, date_format=date_format)).kept()
        if not self._accept_strays(text, dates, "dates"):
            return None
        if doubt:
            self._warn("ambiguous_date", doubt, name)
        short_years = sum(not re.search("[0-9]{4}", cell) for cell in sample)
        if not digits.date_format and 2 * short_years > len(sample):
            message = (
                f"Two-digit years in {quoted(name)} are taken to be {1900 + CENTURY_PIVOT} to "
                f"{1999 + CENTURY_PIVOT}."
            )
            self._warn("two_digit_years", message, name)
        return _attach_info(
            dates, "date", Notation(date_format=date_format), _find_missing_spellings(column, text)
        )

    def _accept_strays(self, text: Column, parsed: Column, what: str) -> bool:
        """Whether the cells that did not parse are strays, which are then reported."""
        if not (count := text.count - parsed.count):
            return True
        if 2 * count >= text.count:
            return False
        is_stray = text.zip(parsed, lambda cells, x: cells.is_not_null() & x.is_null())
        strays = text.zip(is_stray, pl.Series.filter).kept()
        if (distinct := _count_distinct(parsed) + 1) <= 20:  # with null
            # Among a handful of values, "4+" or a frequent "unknown" is one more category.
            is_band = strays.any(lambda cells: cells.str.contains(_BAND))
            if is_band or count > max(2, text.count // 20):
                return False
        elif _count_distinct(strays) > max(distinct // 4, 10):
            return False
        rows = describe_rows(self._cells.number_rows(is_stray.positions_where(lambda flags: flags)))
        message = (
            f"{quoted(text.name)} holds {what}, but {listed(strays.distinct(_MOST_COUNTED), 5)} "
            f"in {rows}. Those cells are missing values."
        )
        self._warn("stray_values", message, text.name)
        return True

    def _as_boolean(self, column: Column) -> TypedColumn | None:
        if _blank_out_missing(column.head(1000)).n_unique() > 16:
            return None
        text = column.map(_blank_out_missing)
        lower = text.map(lambda cells: cells.str.to_lowercase())
        words = set(lower.distinct(2))
        for false, true in BOOLEAN_WORDS:
            if words <= {false, true} and (len(words) == 2 or true == "true"):
                commonest = {word.lower(): word for word in text.value_counts()["value"].reverse()}
                spelt = None if true == "true" else (commonest[false], commonest[true])
                values = lower.map(lambda cells: cells.is_in(_TRUE_WORDS))
                typed = _attach_info(values, "boolean", None, _find_missing_spellings(column, text))
                return TypedColumn(values, typed.info.replaced(words=spelt))
        return None

    def _as_text(self, column: Column) -> TypedColumn:
        name = column.name
        text = column.map(_blank_out_missing).kept()
        distinct = text.distinct(_MOST_CATEGORIES)
        if column.any(lambda cells: cells == "NA") and _are_region_codes(distinct):
            text = text.zip(column, _restore_na)
            message = (
                f'"NA" in {quoted(name)} stands among codes like it, and was kept as a category.'
            )
            self._warn("na_is_a_code", message, name)
        if len(distinct) <= _MOST_CATEGORIES:
            text = self._merge_spellings(text)
        notation = Notation(decimal=self._conventions.decimal)
        return _attach_info(text, "text", notation, _find_missing_spellings(column, text))

    def _merge_spellings(self, text: Column) -> Column:
        """Writes each category in its commonest spelling."""
        commonest: dict[str, str] = {}
        respelled = {
            label: spelling
            for label in text.value_counts()["value"]
            if (spelling := commonest.setdefault(category_key(label), label)) != label
        }
        if not respelled:
            return text
        label, spelling = next(iter(respelled.items()))
        message = (
            f"In {quoted(text.name)}, spellings such as {quoted(label)} and {quoted(spelling)} "
            "are one category."
        )
        self._warn("merged_spellings", message, text.name)
        return text.map(lambda cells: cells.replace(respelled))


def _has_percent_sign(cells: pl.Series) -> pl.Series:
    return cells.str.contains("%", literal=True)


def _count_distinct(column: Column) -> int:
    """Where there are too many values to count in a long column, each cell is taken for one."""
    count = len(column.distinct(len(column) if column.is_whole else _MOST_COUNTED))
    return count if column.is_whole or count <= _MOST_COUNTED else column.count


def _are_region_codes(labels: pl.Series) -> bool:
    """Whether "NA" among these labels would be Namibia or North America."""
    are_codes = len(labels) > 1 and labels.str.contains("^[A-Z]{2,5}$").all()
    return are_codes and ((labels.str.len_chars() == 2) | labels.is_in(["EMEA", "APAC"])).any()


def _restore_na(text: pl.Series, written: pl.Series) -> pl.Series:
    return text.set((written == "NA").fill_null(False), "NA")


def _find_missing_spellings(column: Column, text: Column) -> tuple[str, ...]:
    """How the cells that are null in `text` were written in `column`."""
    if text.count == len(text):
        return ()
    written = column.zip(text, lambda cells, read: cells.filter(read.is_null()).fill_null(""))
    return tuple(written.distinct(_MOST_COUNTED).str.to_lowercase().unique().sort())


def _attach_info(
    values: Column,
    kind: ColumnType,
    notation: Notation | None = None,
    missing: tuple[str, ...] = (),
) -> TypedColumn:
    notation = (notation or Notation()).replaced(missing=missing)
    info = ColumnInfo(
        name=values.name, type=kind, missing=len(values) - values.count, notation=notation
    )
    return TypedColumn(values, info)
