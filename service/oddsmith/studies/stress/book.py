"""Reads what a stress test needs beside the model's inputs: amounts, weights and segments."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from oddsmith.bundle.base import BoolArray, FloatArray, IntArray
from oddsmith.bundle.variables import Input
from oddsmith.documents.stress import MOST_SEGMENTS, StressRequest
from oddsmith.errors import InvalidError, quoted
from oddsmith.scoring.what_if.portfolio import Changes
from oddsmith.tables.table import Table
from oddsmith.training.samples.dataset import PartedTable
from oddsmith.training.samples.for_model import LoanReader

_LARGEST_AMOUNT = 1e30


@dataclass(frozen=True)
class Amount:
    """An exposure or an LGD: a column, or one number for all loans."""

    spec: Input | None
    values: FloatArray
    highest: float

    def after(self, changes: Changes) -> FloatArray:
        """The amounts under a scenario, from 0 to the highest. One that is unknown counts as 0."""
        return np.clip(np.nan_to_num(self._change(changes)), 0, self.highest)

    def find_unusable(self, changes: Changes) -> BoolArray:
        """The rows in which `after` has to put another amount."""
        values = self._change(changes)
        return ~((values >= 0) & (values <= self.highest))

    def _change(self, changes: Changes) -> FloatArray:
        if self.spec is None:
            return self.values
        change = changes.get(self.spec.name)
        return self.spec.ordinary(change.apply(self.values) if change else self.values)


@dataclass(frozen=True)
class Book:
    """Some of the portfolio's rows."""

    weights: FloatArray
    exposure: Amount
    lgd: Amount
    segments: IntArray
    """Positions among the segments' labels."""

    def count_gaps(self) -> Counter[str]:
        """For each column of amounts, the rows in which it is missing, special or negative."""
        amounts = (self.exposure, self.lgd)
        return Counter({a.spec.name: int(a.find_unusable({}).sum()) for a in amounts if a.spec})

    def count_new_gaps(self, changes: Changes) -> Counter[str]:
        """For each column of amounts, the rows in which the changes take it out of its range."""
        return Counter(
            {
                amount.spec.name: int(
                    (amount.find_unusable(changes) & ~amount.find_unusable({})).sum()
                )
                for amount in (self.exposure, self.lgd)
                if amount.spec and amount.spec.name in changes
            }
        )


class BookReader:
    def __init__(self, table: PartedTable, request: StressRequest, loans: LoanReader) -> None:
        self._request = request
        lgd = request.lgd if isinstance(request.lgd, str) else None
        numbers = {"exposure": request.exposure, "lgd": lgd, "weight": request.weight}
        for field, name in numbers.items():
            if name is not None and table.info(name, field).type != "number":
                detail = f"{quoted(name)} does not hold numbers. Name another column as `{field}`."
                raise InvalidError("invalid_request", detail, field)
        self.columns = [name for name in (*numbers.values(), request.segment) if name is not None]
        inputs = {loans.names[spec.name]: spec for spec in loans.evaluator.bundle.inputs}
        self.amount_specs = {
            name: _describe_amount(name, inputs.get(name))
            for name in (request.exposure, lgd)
            if name is not None
        }
        """By column. One that is an input of the model has its name and special values."""
        self._labels = _list_segments(table, request.segment)

    @property
    def segment_labels(self) -> tuple[str | None, ...]:
        """The last stands for rows without a value, or for all if there is no `segment`."""
        return (*self._labels, None)

    def read(self, table: Table) -> Book:
        request, segments = self._request, np.zeros(len(table), np.intp)
        if request.segment is not None and self._labels:
            codes = table.codes(request.segment, self._labels)
            segments = np.nan_to_num(codes, nan=len(self._labels)).astype(np.intp)
        weights = np.ones(len(table)) if request.weight is None else table.numbers(request.weight)
        if not ((weights >= 0) & (weights < _LARGEST_AMOUNT)).all():
            detail = (
                f"{quoted(request.weight)} is missing, negative or huge in some rows. Mend them."
            )
            raise InvalidError("invalid_weight", detail, "weight")
        exposure = self._read_amount(table, request.exposure, _LARGEST_AMOUNT)
        lgd = self._read_amount(table, request.lgd, 1.0)
        if lgd.spec and (lgd.spec.ordinary(lgd.values) > 1).any():
            detail = f"{quoted(request.lgd)} has values above 1. Write an LGD of 45% as 0.45."
            raise InvalidError("invalid_request", detail, "lgd")
        return Book(weights, exposure, lgd, segments)

    def _read_amount(self, table: Table, source: str | float | None, highest: float) -> Amount:
        if isinstance(source, str):
            return Amount(self.amount_specs[source], table.numbers(source), highest)
        return Amount(None, np.full(len(table), 1.0 if source is None else source), highest)


def _describe_amount(column: str, model_input: Input | None) -> Input:
    if model_input is not None and model_input.type != "number":
        detail = f"The model reads {quoted(column)} as no amount. Copy it under another name."
        raise InvalidError("invalid_request", detail, column)
    return model_input or Input(name=column)


def _list_segments(table: PartedTable, column: str | None) -> tuple[str, ...]:
    if column is None:
        return ()
    is_ordered = table.info(column, "segment").type in ("number", "date")
    survey = table.surveys([column])[column]
    if survey.distinct > MOST_SEGMENTS:
        detail = f"{quoted(column)} has more than {MOST_SEGMENTS} values. Group them in the file."
        raise InvalidError("invalid_request", detail, "segment")
    if is_ordered:
        return tuple(table.label(column, value) for value in sorted(survey.counts))
    return table.labels(column, survey)
