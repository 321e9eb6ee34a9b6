"""Settles how each column writes numbers and dates.

In order of rank: the caller's override, the column's own cells, the model being scored, the
file's other columns, and last the custom that goes with the separator, with a warning.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import NamedTuple

import polars as pl

from oddsmith.bundle.dates import DAY_ORIGINS, TIME_OF_DAY, YEAR_LAST
from oddsmith.bundle.notation import DecimalMark, Notation
from oddsmith.errors import InvalidError, quoted
from oddsmith.tables.description import ReadOptions
from oddsmith.tables.numbers import OTHER_MARK, MarkEvidence, parse_numbers, weigh_marks
from oddsmith.tables.streams.column import Column
from oddsmith.tables.streams.threads import map_in_threads

_MARK_NAMES = {".": "point", ",": "comma"}


class _Evidence(NamedTuple):
    marks: MarkEvidence
    orders: set[str]
    """The orders of day and month that some cell proves."""
    ambiguous_date: str | None
    is_ascii: bool


class Conventions:
    """What a table's cells show of its decimal mark and of its order of day and month."""

    def __init__(
        self,
        names: Iterable[str],
        read_column: Callable[[str], Column],
        options: ReadOptions,
        separator: str | None = None,
        trained: Mapping[str, Notation] | None = None,
        is_plain: Callable[[str, Column], bool] = lambda *_: False,
    ) -> None:
        """`trained` holds the notation of each input of the model being scored.

        `is_plain` may know that a column holds only plain numbers, which spares searching it.
        """
        self._options, self._trained = options, trained or {}
        self._has_semicolons = separator == ";"

        def weigh(name: str) -> tuple[str, _Evidence | None]:
            if (column := read_column(name)).dtype != pl.String:
                return name, None
            return name, (_weigh_plain_column if is_plain(name, column) else _weigh_column)(column)

        self._evidence = {name: seen for name, seen in map_in_threads(weigh, names) if seen}
        by_column = (sorted(seen.marks.proven, reverse=True) for seen in self._evidence.values())
        marks = Counter(mark for proven in by_column for mark in proven)
        orders = {order for seen in self._evidence.values() for order in seen.orders}
        self._file_mark = next(iter(marks)) if len(marks) == 1 else None
        self._file_order = next(iter(orders)) if len(orders) == 1 else None
        usual: DecimalMark = marks.most_common(1)[0][0] if marks else "."
        self.decimal = options.decimal or usual

    def _evidence_of(self, text: Column) -> _Evidence:
        return self._evidence.get(text.name) or _weigh_column(text)

    def number_notation(self, text: Column) -> tuple[Notation, str | None]:
        """The notation, and a message if it is a guess."""
        evidence = self._evidence_of(text).marks
        trained = self._trained.get(text.name)
        doubt = None
        if self._options.decimal:
            decimal = self._options.decimal
        elif len(evidence.proven) == 2:
            return self._settle_mixed_marks(text)
        elif evidence.proven:
            (decimal,) = evidence.proven
        elif not evidence.ambiguous:
            decimal = self.decimal
        elif trained is not None and (known := _trained_mark(trained, set(evidence.ambiguous))):
            decimal = self._file_mark or known
        elif self._file_mark:
            decimal = self._file_mark
        else:
            semicolons = self._has_semicolons
            decimal = "," if semicolons and "," in evidence.ambiguous else self.decimal
            if semicolons or decimal == "," or "," in evidence.ambiguous:
                mark, example = max(evidence.ambiguous.items(), key=lambda pair: pair[0] == ",")
                role = "the decimal mark" if mark == decimal else "a thousands separator"
                doubt = (
                    f"In {quoted(text.name)}, the {_MARK_NAMES[mark]} of {quoted(example)} may "
                    f"mark decimals or thousands, and was taken for {role}. Set `decimal` to "
                    "settle it."
                )
        other = OTHER_MARK[decimal]
        grouping = f"[0-9][{other}][0-9]{{3}}"
        may_group = other in evidence.present or not self._evidence_of(text).is_ascii
        grouped = other in evidence.ambiguous or (
            may_group and text.any(lambda cells: cells.str.contains(grouping))
        )
        return Notation(decimal=decimal, grouped=grouped), doubt

    def _settle_mixed_marks(self, text: Column) -> tuple[Notation, str | None]:
        """The notation that fits most cells of a column in which both marks are decimal."""
        readings = (
            Notation(grouped=True),
            Notation(decimal=","),
            Notation(decimal=",", grouped=True),
        )
        notation = max(
            readings, key=lambda reading: text.map(partial(parse_numbers, notation=reading)).count
        )
        if not self._evidence_of(text).marks.ambiguous:
            return notation, None
        return notation, f"{quoted(text.name)} mixes decimal points and commas. Set `decimal`."

    def date_format(self, text: Column) -> tuple[str | None, str | None]:
        """The order of day and month, and a message if it is a guess."""
        _, proven, example, _ = self._evidence_of(text)
        override = self._options.date_format
        # The origin of day numbers says nothing of a column of days and months.
        if override and not (override in DAY_ORIGINS and (proven or example)):
            return override, None
        trained = self._trained.get(text.name, Notation()).date_format
        if len(proven) == 2:
            detail = (
                f"{quoted(text.name)} has dates with the day first and others with the month "
                "first. Mend the file, or set `date_format` to dmy or mdy."
            )
            raise InvalidError("mixed_dates", detail, "date_format")
        if proven or example is None:
            return next(iter(proven), trained), None
        if order := self._file_order or trained:
            return order, None
        is_european = "/" not in example or self.decimal == "," or self._has_semicolons
        order = "dmy" if is_european else "mdy"
        return order, (
            f"In {quoted(text.name)}, {quoted(example)} may have the day or the month first, and "
            f"was read as {order}. Set `date_format` to dmy or mdy to settle it."
        )


def _trained_mark(trained: Notation, marks: set[DecimalMark]) -> DecimalMark | None:
    """The model's decimal mark, if its training file used every mark that is in doubt."""
    return trained.decimal if trained.grouped or marks == {trained.decimal} else None


def _weigh_plain_column(text: Column) -> _Evidence:
    marks = MarkEvidence(set(), {}, set())
    for cells in text:
        if any(some.str.contains(".", literal=True).any() for some in (cells.head(100), cells)):
            weigh_marks(cells, marks, ["."])
        if marks.proven:
            break
    return _Evidence(marks, set(), None, is_ascii=True)


def _weigh_column(text: Column) -> _Evidence:
    marks, orders, example, is_ascii = MarkEvidence(set(), {}, set()), set[str](), None, True
    for cells in text:
        # A search of one long text is many times quicker than one of each cell.
        joined: str = cells.str.join("\n").item()
        is_ascii &= joined.isascii()
        weigh_marks(cells, marks, [mark for mark in OTHER_MARK if mark in joined])
        if orders != {"ymd"}:
            proven, ambiguous = _weigh_date_orders(cells)
            orders = proven if proven == {"ymd"} else orders | proven
            example = None if proven == {"ymd"} else example or ambiguous
    return _Evidence(marks, orders, example, is_ascii)


def _weigh_date_orders(text: pl.Series) -> tuple[set[str], str | None]:
    """The orders of day and month that some cell proves, and a cell that could be either."""
    proven: set[str] = set()
    example = None
    dated = text.filter(text.str.contains(r"^[0-9]{1,2}[-/.] ?[0-9]{1,2}[-/.] ?[0-9]{2}"))
    if not len(dated):
        return proven, example
    for cell in dated.str.replace(TIME_OF_DAY, "").unique(maintain_order=True):
        if match := YEAR_LAST.fullmatch(cell):
            first, second = int(match[1]), int(match[3])
            if first <= 12 and second <= 12:
                example = example or cell
            elif 12 < first <= 31 and second <= 12:
                proven.add("dmy")
            elif 12 < second <= 31 and first <= 12:
                proven.add("mdy")
            elif first > 31 and len(match[4]) == 2:
                return {"ymd"}, None
    return proven, example
