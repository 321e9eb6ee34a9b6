"""Whole columns of applicants, with the same answers, warnings and refusals as one at a time."""

from dataclasses import dataclass

import numpy as np

from oddsmith.bundle.base import MISSING, BoolArray, Columns, FloatArray, IntArray
from oddsmith.errors import InvalidError, Notice
from oddsmith.scoring.evaluator import Evaluator
from oddsmith.scoring.outcome import CLIPPED
from oddsmith.scoring.reading import judge_missing
from oddsmith.scoring.reasons import NEGLIGIBLE, ReasonFinder


@dataclass(frozen=True)
class ScoredColumns:
    """The figures are NaN in refused rows."""

    linear_scores: FloatArray
    pds: FloatArray
    points: FloatArray
    warnings: list[tuple[Notice, BoolArray]]
    refusals: list[tuple[InvalidError, IntArray]]


def score_columns(evaluator: Evaluator, columns: Columns) -> ScoredColumns:
    warnings: list[tuple[Notice, BoolArray]] = []
    refusals: list[tuple[InvalidError, IntArray]] = []
    complete = evaluator.with_derived(columns)
    totals = evaluator.totals(columns)

    by_cause: dict[str, tuple[InvalidError, list[int]]] = {}
    for row in np.flatnonzero(np.isnan(totals)):
        values = [float(complete[name][row]) for name in evaluator.variables]
        error = evaluator.refusal(values, evaluator.parts(values))
        by_cause.setdefault(error.detail, (error, []))[1].append(int(row))
    refusals += [(error, np.array(rows)) for error, rows in by_cause.values()]

    readers = {reader.spec.name: reader for reader in evaluator.reader.inputs}
    for name, variable in evaluator.variables.items():
        column = complete[name]
        if (missing := np.isnan(column)).any():
            try:
                if notice := judge_missing(variable):
                    warnings.append((notice, missing))
            except InvalidError as error:
                refusals.append((error, np.flatnonzero(missing)))
                totals[missing] = MISSING
        if (reader := readers.get(name)) is None:
            continue
        refused = reader.refuses(column)
        for rows in (rows for rows in (refused, reader.unusual(column) & ~refused) if rows.any()):
            try:
                if notice := reader.judge(float(column[rows.argmax()])):
                    warnings.append((notice, rows))
            except InvalidError as error:
                refusals.append((error, np.flatnonzero(rows)))
                totals[rows] = MISSING
    scores, pds, points = evaluator.outcome.many(totals)
    if evaluator.outcome.clips and (clipped := (scores < 0) | (scores > 1)).any():
        warnings.append((CLIPPED, clipped))
    return ScoredColumns(scores, pds, points, warnings, refusals)


def ranked_reasons(finder: ReasonFinder, columns: Columns) -> IntArray:
    """The slot of each applicant's first reason, second reason and so on; -1 for none."""
    shortfalls = finder.many(columns)
    order = np.argsort(-shortfalls, axis=0, kind="stable")[: finder.limit]
    return np.where(np.take_along_axis(shortfalls, order, axis=0) > NEGLIGIBLE, order, -1)
