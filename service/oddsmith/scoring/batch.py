"""Scores columns of applicants, with the answers, warnings and refusals of one at a time."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from oddsmith.bundle.base import MISSING, BoolArray, Columns, FloatArray, IntArray
from oddsmith.bundle.variables import Variable
from oddsmith.errors import InvalidError, Notice
from oddsmith.scoring.evaluator import Evaluator
from oddsmith.scoring.reading import InputReader, is_far_out, judge_derived
from oddsmith.scoring.results import CLIPPED


@dataclass(frozen=True)
class ScoredColumns:
    """The figures of many applicants, which are NaN in refused rows."""

    linear_scores: FloatArray
    pds: FloatArray
    points: FloatArray
    warnings: list[tuple[Notice, BoolArray]]
    refusals: list[tuple[InvalidError, IntArray]]

    def list_unscored(self, faults: Iterable[tuple[str, BoolArray]]) -> list[tuple[str, IntArray]]:
        """Each cause of a missing score, with its rows: the `faults` of reading, then refusals."""
        unread = [(cause, np.flatnonzero(rows)) for cause, rows in faults]
        return [*unread, *((error.detail, rows) for error, rows in self.refusals)]


def score_columns(
    evaluator: Evaluator, columns: Columns, totals: FloatArray | None = None
) -> ScoredColumns:
    """A caller that has the columns' `totals` already may pass them."""
    variables = evaluator.with_derived(columns)
    totals = evaluator.totals(columns) if totals is None else totals.copy()
    warnings: list[tuple[Notice, BoolArray]] = []
    refusals = _explain_undefined_totals(evaluator, variables, totals)
    readers = {reader.name: reader for reader in evaluator.reader.inputs}
    for name, variable in evaluator.variables.items():
        column, reader = variables[name], readers.get(name)
        for rows in _group_doubtful_rows(column, variable, reader):
            if not rows.any():
                continue
            example = float(column[rows.argmax()])
            try:
                notice = reader.judge(example) if reader else judge_derived(variable, example)
            except InvalidError as error:
                refusals.append((error, np.flatnonzero(rows)))
                totals[rows] = MISSING
            else:
                if notice:
                    warnings.append((notice, rows))
    scores, pds, points = evaluator.results.many(totals)
    if evaluator.results.clips and (clipped := (scores < 0) | (scores > 1)).any():
        warnings.append((CLIPPED, clipped))
    return ScoredColumns(scores, pds, points, warnings, refusals)


def _explain_undefined_totals(
    evaluator: Evaluator, variables: Columns, totals: FloatArray
) -> list[tuple[InvalidError, IntArray]]:
    """Each distinct refusal among the rows whose total is NaN, with its rows."""
    by_cause: dict[str, tuple[InvalidError, list[int]]] = {}
    for row in np.flatnonzero(np.isnan(totals)):
        values = [float(variables[name][row]) for name in evaluator.variables]
        error = evaluator.refusal(values, evaluator.contributions(values))
        by_cause.setdefault(error.detail, (error, []))[1].append(int(row))
    return [(error, np.array(rows)) for error, rows in by_cause.values()]


def _group_doubtful_rows(
    column: FloatArray, variable: Variable, reader: InputReader | None
) -> list[BoolArray]:
    """Groups of rows that are judged alike, so that one value can stand for each group.

    A derived variable has no `reader`.
    """
    missing = np.isnan(column)
    if reader is None:
        unexpected = (np.equal(column, code) for code in variable.unexpected_special_values)
        return [missing, np.asarray(is_far_out(variable, variable.ordinary(column))), *unexpected]
    refused = reader.refuses(column)
    groups = [missing, refused, reader.unusual(column) & ~refused]
    if variable.unexpected_special_values:
        groups.append(np.isin(column, variable.unexpected_special_values))
    return groups
