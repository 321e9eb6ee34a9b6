"""The one reader of columns as a model's inputs, for files, data sets and data frames alike."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from oddsmith.bundle.base import MISSING, BoolArray, FloatArray
from oddsmith.bundle.categories import CategoryIndex
from oddsmith.bundle.notation import Notation
from oddsmith.bundle.variables import Input
from oddsmith.errors import FieldError, InvalidError, closest, listed, quoted
from oddsmith.tables.conventions import Conventions
from oddsmith.tables.description import ReadOptions
from oddsmith.tables.file_cells import FileCells, FilePart
from oddsmith.tables.layout.shifts import SHIFTED_ROW
from oddsmith.tables.names import tidy_name
from oddsmith.tables.numbers import parse_numbers
from oddsmith.tables.simple_columns import clean_value_text, parse_dates
from oddsmith.tables.streams.column import Column

Fault = tuple[str, BoolArray]
"""Why cells could not be read, and the rows where that is so."""
SHIFTED_ROW_ERROR = f"The row {SHIFTED_ROW}. Mend it in the file."
_DTYPES = {"number": pl.Float64, "date": pl.Date}


@dataclass(frozen=True)
class InputColumns:
    columns: dict[str, FloatArray]
    """By the input's name: numbers, days since 1970, or the codes of categories."""
    faults_by_input: dict[str, list[Fault]]
    is_shifted: BoolArray | None = None
    """The rows whose fields were not in their columns."""

    @property
    def faults(self) -> list[Fault]:
        of_rows = [] if self.is_shifted is None else [(SHIFTED_ROW_ERROR, self.is_shifted)]
        return of_rows + [fault for faults in self.faults_by_input.values() for fault in faults]


class FileInputReader:
    """Reads a file's parts as the inputs. Any doubt about the whole is refused before the first."""

    def __init__(self, cells: FileCells, options: ReadOptions, inputs: Sequence[Input]) -> None:
        self._inputs, self.names = inputs, match_columns(cells.names, inputs)
        trained = {self.names[spec.name]: spec.notation for spec in inputs}
        separator = cells.about.read_as.separator
        conventions = Conventions(
            cells.names, cells.column, options, separator, trained, cells.is_plain
        )
        cells.about.record_decisions(decimal=conventions.decimal)  # for writing it back
        self._notations = settle_notations(cells.column, inputs, self.names, conventions)
        self._plain = [
            self.names[spec.name]
            for spec in inputs
            if spec.name in self._notations and _may_be_plain(spec, self._notations[spec.name])
        ]

    def read(self, part: FilePart) -> InputColumns:
        numbers = [part.numbers[name].alias(name) for name in self._plain if name in part.numbers]
        frame = blank_rows(part.frame, part.is_shifted).with_columns(numbers)
        read = read_inputs(frame, self._inputs, self.names, self._notations)
        return replace(read, is_shifted=part.is_shifted)


def settle_notations(
    read_column: Callable[[str], Column],
    inputs: Sequence[Input],
    names: Mapping[str, str],
    conventions: Conventions,
) -> dict[str, Notation]:
    """How each input's numbers or dates are written here, where they come as text."""
    notations = {}
    for spec in (spec for spec in inputs if spec.type != "category"):
        if (column := read_column(names[spec.name])).dtype == _DTYPES[spec.type]:
            continue
        text = column.lazily(partial(_as_clean_text, spec=spec))
        if spec.type == "date":
            (date_format, doubt), option = conventions.date_format(text), "date_format"
            notations[spec.name] = Notation(date_format=date_format)
        else:
            (notations[spec.name], doubt), option = conventions.number_notation(text), "decimal"
        if doubt:  # a warning would do for a data set, but here people are decided on
            raise InvalidError("ambiguous_file", doubt, option)
    return notations


def blank_rows(frame: pl.DataFrame, rows: BoolArray) -> pl.DataFrame:
    """The frame with these rows emptied, so that they have no say in how the others are read."""
    return (
        frame.select(pl.when(pl.Series(~rows)).then(pl.all()).name.keep()) if rows.any() else frame
    )


def match_columns(names: Sequence[str], inputs: Sequence[Input]) -> dict[str, str]:
    """Each input's column: that of its name, or else the only one alike but for case or padding."""
    needed, present = [spec.name for spec in inputs], set(names)
    spare = [name for name in names if name not in needed]
    matched = {name: name for name in needed if name in present}
    for name in (name for name in needed if name not in present):
        key = _header_key(name)
        candidates = [column for column in spare if _header_key(column) == key]
        has_rival = sum(_header_key(other) == key for other in needed) > 1
        if len(candidates) == 1 and not has_rival:
            matched[name] = candidates[0]
    if absent := [name for name in needed if name not in matched]:
        hint = f" Was {quoted(close)} meant?" if (close := closest(absent[0], spare)) else ""
        detail = f"The model needs {listed(absent)}, and there is no such column. Add it.{hint}"
        errors = [FieldError(name, "No column has this name.") for name in absent]
        raise InvalidError("missing_feature", detail, errors=errors)
    return matched


def read_inputs(
    frame: pl.DataFrame,
    inputs: Sequence[Input],
    names: Mapping[str, str],
    notations: Mapping[str, Notation] | None = None,
) -> InputColumns:
    """Reads each input from its column in `names`, as typed by `simplify_column`.

    Without `notations`, text is read in the notation of the model's training file.
    """
    columns, faults = {}, {}
    for spec in inputs:
        column = frame[names[spec.name]]
        notation = (notations or {}).get(spec.name, spec.notation)
        columns[spec.name], faults[spec.name] = _read_column(column, spec, notation)
    return InputColumns(columns, faults)


def _header_key(name: str) -> str:
    return (tidy_name(name) or name).casefold()


def _read_column(
    column: pl.Series, spec: Input, notation: Notation
) -> tuple[FloatArray, list[Fault]]:
    if spec.type == "category":
        return _code_categories(column, spec), []
    faults: list[Fault] = []
    if column.dtype != _DTYPES[spec.type]:
        text = _as_clean_text(column, spec)
        if spec.type == "date":
            column = parse_dates(text, notation.date_format)
        else:
            column = parse_numbers(text, notation)
        faults = _find_faults(text, column, spec)
    return column.to_physical().cast(pl.Float64).to_numpy(), faults


def _may_be_plain(spec: Input, notation: Notation) -> bool:
    """Whether a cell that programs would read as a number is that number here too."""
    has_numeric_blanks = any(re.search("[0-9]", word) for word in spec.notation.missing)
    return spec.type == "number" and notation.decimal == "." and not has_numeric_blanks


def _as_clean_text(column: pl.Series, spec: Input) -> pl.Series:
    if column.dtype != pl.String:
        column = column.cast(pl.String).str.strip_suffix(".0")
    return clean_value_text(column, spec.notation.missing)


def _find_faults(text: pl.Series, parsed: pl.Series, spec: Input) -> list[Fault]:
    name, faults = quoted(spec.name), []
    if spec.type == "number" and not spec.takes_percent:
        message = f"{name} had no percent signs in training; write it as a plain number."
        faults.append((message, text.str.contains("%", literal=True).fill_null(False)))
    is_unread = text.is_not_null() & parsed.is_null()
    faults.append((f"{name} must be a {spec.type} or empty.", is_unread))
    return [(message, rows.to_numpy()) for message, rows in faults if rows.any()]


def _code_categories(column: pl.Series, spec: Input) -> FloatArray:
    index = CategoryIndex(spec.categories, spec.notation, spec.width)
    if column.dtype == pl.Date:
        column = column.cast(pl.String)
    distinct = column.drop_nulls().unique()
    codes = [index.code(value) for value in distinct]
    coded = column.replace_strict(distinct, codes, default=MISSING, return_dtype=pl.Float64)
    return np.asarray(coded.cast(pl.Float64).to_numpy(), np.float64)
