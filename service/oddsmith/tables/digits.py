"""What a column of digits alone stands for: amounts, codes or dates."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import polars as pl

from oddsmith.bundle.dates import DAY_ORIGINS, date_text, parse_date
from oddsmith.errors import Notice, quoted
from oddsmith.tables.streams.column import Column

_DATE_NAME = re.compile(
    r"(?i:(?<![a-z])(date|datum|dob|dt|fecha)(?![a-z]))|[a-z]Date|(?i:birth|date$)"
)
_SPAN_NAME = re.compile(r"(?i)days|months|years?|since|(?<![a-z])age")
_CODE_NAME = re.compile(
    r"zip|post(al|code|leitzahl)|\b(plz|cep|cp|pin|code|cd|id|key|phone|tel|fips|naics|nace|sic"
    r"|mcc|ssn|iban|branch|msa)\b|(code|phone|account|\bno|\bnr|number)$"
)
_AMOUNT_NAME = re.compile(
    r"amount|income|salary|balance|percent|\b(amt|bal|pct|age|debt|limit|price|score|rate|ratio"
    r"|term|months|years|days|count|payment|ltv|dti|upb)\b"
)
_PADDED, _ZEROS = "^0[0-9]+$", "^0+$"
_DAY_NUMBER = "^(-?[0-9]{1,5})(?:[.,][0-9]+)?$"
_FEW = 0.2
# Counted from SAS's origin, these day numbers lie in 2050 and 2070; from Excel's, in 1990 and 2010.
_LATE_FOR_SAS, _TOO_LATE_FOR_SAS = 32_873, 40_178
# From 1982 to 2036, as days since 1970. Most columns of amounts reach beyond so narrow a range.
_RECENT_DAYS = (4_431, 24_430)


def find_code_like(text: pl.Series) -> pl.Series:
    """The cells that a number would change: those with leading zeros, or more than 15 digits."""
    # A pattern takes many times as long as these tests, which leave it few cells.
    lengths = text.str.len_bytes()
    is_padded = text.str.starts_with("0") & ~text.str.starts_with("0.") & (lengths > 1)
    likely = text.filter(is_padded | (lengths > 15))
    return likely.filter(likely.str.contains("^(?:0[0-9]+|[0-9]{16,})$"))


def is_code(text: Column, padded: Column) -> bool:
    """Whether a column holds codes and not amounts, given what `find_code_like` found in it."""
    widths = padded.map(lambda cells: cells.str.len_bytes()).value_counts()
    if (widths["value"] > 15).any():
        return True
    name = _split_words(text.name)
    if _CODE_NAME.search(name):
        return True
    like_amounts = text.count_where(lambda cells: cells.str.contains("^-[0-9]|[0-9][.,][0-9]"))
    if _AMOUNT_NAME.search(name) or like_amounts / text.count > _FEW:
        return False
    # Codes have one width, which the zeros fill. Amounts have many.
    _, width = max(widths.select("count", "value").rows())
    share_at_width = text.count_where(lambda cells: cells.str.len_bytes() == width) / text.count
    padded_values = padded.count_where(lambda cells: ~cells.str.contains(_ZEROS))
    if not padded_values:
        return bool(width > 3 and share_at_width == 1)  # `00000` for an unknown postal code
    has_one_width = share_at_width >= (1 - _FEW if width > 3 else 1)
    return bool(has_one_width or padded_values > _FEW * text.count)


def index_padded_codes(categories: Iterable[str]) -> dict[float, str]:
    """The categories with leading zeros, by the number that each would be read as."""
    return {float(label): label for label in categories if re.match(_PADDED, label)}


def restore_padding(numbers: pl.Series, codes: dict[float, str]) -> pl.Series:
    """Numbers as text, spelt as the codes that they were before they were read."""
    plain = numbers.cast(pl.String).str.strip_suffix(".0")
    return numbers.replace_strict(codes, default=plain, return_dtype=pl.String) if codes else plain


def _split_words(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_\d]+", " ", name).strip().lower()


class _DayRange(NamedTuple):
    """Where a column of day numbers lies, without its strays."""

    low: int
    median: int
    high: int

    @classmethod
    def of(cls, column: Column) -> Self:
        days = column.map(lambda cells: cells.str.extract(_DAY_NUMBER).cast(pl.Int32)).gather()
        return cls(*(int(days.quantile(share) or 0) for share in (0.02, 0.5, 0.98)))

    @property
    def fits_excel(self) -> bool:
        return self.low >= 3_000 and self.high < 60_000

    @property
    def fits_only_excel(self) -> bool:
        return self.fits_excel and (self.low >= _LATE_FOR_SAS or self.high >= _TOO_LATE_FOR_SAS)


@dataclass(frozen=True)
class DigitDates:
    date_format: str | None
    """None where the digits stay numbers."""
    notice: Notice | None = None


class DigitDateFinder:
    """Finds dates that are written as YYYYMMDD, or as days since an origin.

    Excel counts from 1900 and SAS from 1960, so a wrong guess is 60 years out.
    """

    def __init__(
        self, names: Iterable[str], read_column: Callable[[str], Column], override: str | None
    ) -> None:
        self._override = override
        named = map(read_column, filter(is_named_as_day, names))
        dated = (column for column in named if column.dtype == pl.String)
        self._is_from_excel = any(_DayRange.of(column).fits_only_excel for column in dated)

    def judge(self, text: Column, sample: list[str]) -> DigitDates:
        name, override = text.name, self._override
        if all(re.fullmatch("-?[0-9]{1,5}([.,][0-9]+)?", cell) for cell in sample):
            return self._judge_day_numbers(text)
        if not all(re.fullmatch("[0-9]{6,8}", cell) for cell in sample):
            return DigitDates(None)
        date_format = override if override and "%" in override else "ymd"
        fits = all(parse_date(cell, date_format) is not None for cell in sample)
        if not fits or not (_DATE_NAME.search(name) or override == date_format):
            return DigitDates(None)
        message = f"{quoted(name)} was read as dates, in YYYYMMDD, because of its name."
        return DigitDates(
            date_format, None if override else Notice("ambiguous_date", name, message)
        )

    def _judge_day_numbers(self, text: Column) -> DigitDates:
        name = text.name
        if self._override not in DAY_ORIGINS and not is_named_as_day(name):
            return DigitDates(None)
        days = _DayRange.of(text)
        # Smaller numbers under a date's name are years, or counts.
        is_named = is_named_as_day(name) and max(map(abs, days)) > 2200
        if self._override in DAY_ORIGINS:
            low, high = (day - DAY_ORIGINS[self._override] for day in _RECENT_DAYS)
            are_recent = low <= days.low and days.high <= high
            return DigitDates(self._override if is_named or are_recent else None)
        if not is_named:
            return DigitDates(None)
        if self._is_from_excel and days.fits_excel:
            message = (
                f"{quoted(name)} was read as dates, in Excel's day numbers, because of its name. "
                "Counted as SAS does, the file's dates would lie past 2050."
            )
            return DigitDates("excel", Notice("ambiguous_date", name, message))
        excel, sas = (date_text(days.median + DAY_ORIGINS[origin]) for origin in ("excel", "sas"))
        message = (
            f"{quoted(name)} may hold day numbers, and stays numbers since their origin is not "
            f"known: {days.median} is {excel} in Excel and {sas} in SAS or Stata. For dates, set "
            "`date_format` to excel or sas."
        )
        return DigitDates(None, Notice("day_numbers", name, message))


def is_named_as_day(name: str) -> bool:
    return bool(_DATE_NAME.search(name)) and not _SPAN_NAME.search(name)
