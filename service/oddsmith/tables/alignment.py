"""Reads a file's cells as a model's inputs, so that they mean what they meant in training."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from oddsmith.bundle.base import MISSING, BoolArray, FloatArray
from oddsmith.bundle.categories import CategoryIndex
from oddsmith.bundle.variables import Input
from oddsmith.errors import FieldError, InvalidError, closest, listed, quoted
from oddsmith.tables.cells import Cells
from oddsmith.tables.column_types import parse_dates, value_text
from oddsmith.tables.conventions import Conventions
from oddsmith.tables.description import ReadOptions
from oddsmith.tables.numbers import parse_numbers


@dataclass(frozen=True)
class Aligned:
    columns: dict[str, FloatArray]
    faults: list[tuple[str, BoolArray]]
    """Why a cell could not be read, and the rows where that is so."""


def align_cells(cells: Cells, options: ReadOptions, inputs: Sequence[Input]) -> Aligned:
    names = matched_columns(cells.frame.columns, inputs)
    conventions = Conventions(cells, options, {names[spec.name]: spec.notation for spec in inputs})
    cells.decided(decimal=conventions.decimal)
    aligned = Aligned({}, [])
    for spec in inputs:
        column = cells.frame[names[spec.name]]
        if spec.type == "category":
            aligned.columns[spec.name] = category_codes(column, spec)
            continue
        if column.dtype != (pl.Float64 if spec.type == "number" else pl.Date):
            text = (
                column.cast(pl.String).str.strip_suffix(".0")
                if column.dtype != pl.String
                else column
            )
            text = value_text(text)
            column = _parsed(text, spec, conventions, aligned)
            unread = (text.is_not_null() & column.is_null()).to_numpy()
            aligned.faults.append((f"{quoted(spec.name)} must be a {spec.type} or empty.", unread))
        aligned.columns[spec.name] = column.to_physical().cast(pl.Float64).to_numpy()
    return aligned


def _parsed(text: pl.Series, spec: Input, conventions: Conventions, aligned: Aligned) -> pl.Series:
    if spec.type == "date":
        date_format, doubt = conventions.date_format(text)
        values, option = parse_dates(text, date_format), "date_format"
    else:
        notation, doubt = conventions.number_notation(text)
        values, option = parse_numbers(text, notation), "decimal"
        if not spec.takes_percent:
            signs = text.str.contains("%", literal=True).fill_null(False).to_numpy()
            message = (
                f"{quoted(spec.name)} had no percent signs in training; write it as a plain number."
            )
            aligned.faults.append((message, signs))
    if doubt:  # a warning would do for a data set, but here people are decided on
        raise InvalidError("ambiguous_file", doubt, option)
    return values


def matched_columns(names: Sequence[str], inputs: Sequence[Input]) -> dict[str, str]:
    """Each input's column: the one of its name, or else the only one that differs just in case."""
    needed, present = [spec.name for spec in inputs], set(names)
    spare = [name for name in names if name not in needed]
    matched = {name: name for name in needed if name in present}
    for name in (name for name in needed if name not in present):
        alike = [other for other in (*spare, *needed) if other.casefold() == name.casefold()]
        if len(alike) == 2 and alike[0] in spare:
            matched[name] = alike[0]
    if absent := [name for name in needed if name not in matched]:
        hint = f" Was {quoted(close)} meant?" if (close := closest(absent[0], spare)) else ""
        detail = f"The model needs {listed(absent)}, and there is no such column. Add it.{hint}"
        errors = [FieldError(name, "No column has this name.") for name in absent]
        raise InvalidError("missing_feature", detail, errors=errors)
    return matched


def category_codes(column: pl.Series, spec: Input) -> FloatArray:
    index = CategoryIndex(spec.categories, spec.notation, spec.width)
    if column.dtype == pl.Date:
        column = column.cast(pl.String)
    distinct = column.drop_nulls().unique()
    codes = [index.code(value) for value in distinct]
    coded = column.replace_strict(distinct, codes, default=MISSING, return_dtype=pl.Float64)
    return np.asarray(coded.cast(pl.Float64).to_numpy(), np.float64)
