"""Reads a pandas or Polars frame the way that a file is read: as inputs, or as a data set."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from oddsmith.bundle.base import BoolArray
from oddsmith.bundle.notation import Notation
from oddsmith.bundle.variables import Input
from oddsmith.errors import InvalidError, quoted
from oddsmith.notebook.values import as_json_value
from oddsmith.tables.cells import cell_text
from oddsmith.tables.conventions import Conventions
from oddsmith.tables.description import ReadOptions
from oddsmith.tables.layout.shifts import FieldCounts, find_shifted_rows
from oddsmith.tables.model_inputs import (
    InputColumns,
    blank_rows,
    match_columns,
    read_inputs,
    settle_notations,
)
from oddsmith.tables.simple_columns import simplify_column
from oddsmith.tables.streams.column import Column

# What pandas and polars call a column whose header is empty.
_NO_NAME = re.compile(r"|Unnamed: \d+|_duplicated_\d+")


class FrameReader:
    def __init__(self, frame: Any, inputs: Sequence[Input]) -> None:
        self._inputs = inputs
        frame = frame.collect() if isinstance(frame, pl.LazyFrame) else frame
        headers = [str(label) for label in frame.columns]
        self._names = match_columns(headers, inputs)
        for name in self._names.values():
            if (count := headers.count(name)) > 1:
                detail = f"The frame needs one column {quoted(name)}, and has {count}."
                raise InvalidError("repeated_name", detail, name)
        self._columns = {
            header: frame[label]
            for header, label in zip(headers, frame.columns, strict=True)
            if headers.count(header) == 1
        }
        self.is_shifted = self._find_shifted_rows(len(frame))
        """The rows whose fields were not in their columns in the file that the frame is from."""

    def read_columns(self) -> InputColumns:
        cells = self._convert_regular_rows(self._names.values())
        try:
            read = read_inputs(cells, self._inputs, self._names, self._settle_notations(cells))
        except InvalidError as doubt:
            remedy = "A frame takes no such option, so convert the column to numbers or dates."
            raise InvalidError(
                doubt.code, f"{doubt.detail} {remedy}", errors=doubt.errors
            ) from None
        return replace(read, is_shifted=self.is_shifted)

    def read_applicants(self) -> list[dict[str, object]]:
        """Each row as the features of a request.

        A category, and a cell that cannot be read, stay as written for the scorer to judge.
        """
        read, features = self.read_columns(), {}
        for spec in self._inputs:
            written = self._convert(self._names[spec.name]).to_list()
            if spec.type == "category":
                features[spec.name] = [as_json_value(cell) for cell in written]
                continue
            values = [spec.shown(value) for value in read.columns[spec.name].tolist()]
            for _, rows in read.faults_by_input[spec.name]:
                for row in np.flatnonzero(rows):
                    values[row] = as_json_value(written[row])
            features[spec.name] = values
        rows_of_values = zip(*features.values(), strict=True)
        return [dict(zip(features, row, strict=True)) for row in rows_of_values]

    def _settle_notations(self, cells: pl.DataFrame) -> dict[str, Notation]:
        """How the frame writes numbers and dates, where an input has them as text."""
        trained = {self._names[spec.name]: spec.notation for spec in self._inputs}
        to_parse = (self._names[spec.name] for spec in self._inputs if spec.type != "category")
        if all(cells[name].dtype != pl.String for name in to_parse):
            return {}
        # As in a file, a column that is no input may show which decimal mark the rest have.
        others = self._convert_regular_rows(name for name in self._columns if name not in trained)
        columns = {column.name: Column.of(column) for column in (*cells, *others)}
        conventions = Conventions(columns, columns.__getitem__, ReadOptions(), trained=trained)
        return settle_notations(columns.__getitem__, self._inputs, self._names, conventions)

    def _find_shifted_rows(self, rows: int) -> BoolArray:
        """A shifted row shows in a frame as a value in a last column that has no name."""
        names = list(self._columns)
        width = len(names)
        while width and _NO_NAME.fullmatch(names[width - 1]):
            width -= 1
        is_spilt = np.zeros(rows, bool)
        for name in names[width:]:
            is_spilt |= self._convert(name).is_not_null().to_numpy()
        if not width or not 0 < is_spilt.sum() <= max(rows / 2, 1):
            return np.zeros(rows, bool)
        text = pl.DataFrame([self._convert(name).cast(pl.String) for name in names])
        fields = FieldCounts(np.full(rows, len(names)), len(names), len(names))
        return find_shifted_rows(text, width, fields) & is_spilt

    def _convert_regular_rows(self, names: Iterable[str]) -> pl.DataFrame:
        cells = pl.DataFrame([self._convert(name) for name in names])
        return blank_rows(cells, self.is_shifted) if cells.width else cells

    def _convert(self, name: str) -> pl.Series:
        return simplify_column(to_polars(self._columns[name])).alias(name)


def as_polars(frame: Any) -> pl.DataFrame:
    """Any frame, in types that Parquet holds. The index of a pandas frame is no column."""
    if isinstance(frame, pl.LazyFrame):
        frame = frame.collect()
    if not hasattr(frame, "columns"):
        detail = f"The data is a {type(frame).__name__}. Give a pandas or Polars frame, or a path."
        raise InvalidError("invalid_request", detail, "frame")
    headers = [str(label) for label in frame.columns]
    if repeated := [header for header, count in Counter(headers).items() if count > 1]:
        detail = f"The frame has more than one column {quoted(repeated[0])}. Rename or drop one."
        raise InvalidError("repeated_name", detail, repeated[0])
    return pl.DataFrame([to_polars(frame[label]).alias(str(label)) for label in frame.columns])


def write_frame(frame: Any, path: Path) -> None:
    as_polars(frame).write_parquet(path)


def to_polars(column: Any) -> pl.Series:
    """A column of any frame, without Python objects. Polars' own conversion would need PyArrow."""
    if isinstance(column, pl.Series) and column.dtype not in (pl.Object, pl.Duration, pl.Binary):
        return column
    values = np.asarray(column)
    if values.dtype.kind in "fiub":
        return pl.Series(values)
    if values.dtype.kind == "m":
        return pl.Series(values / np.timedelta64(1, "D"))
    if values.dtype.kind == "M":
        return pl.Series(values.astype("datetime64[D]"))
    cells = [cell if type(cell) is str else cell_text(as_json_value(cell)) for cell in values]
    return pl.Series(cells, dtype=pl.String)
