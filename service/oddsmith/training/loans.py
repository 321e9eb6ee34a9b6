"""A data set as finished models see it: their inputs by their own reading, and the outcomes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from oddsmith.bundle.base import MISSING, BoolArray, FloatArray
from oddsmith.bundle.model import Bundle
from oddsmith.bundle.variables import Input
from oddsmith.errors import InvalidError, Notice, quoted
from oddsmith.scoring.batch import score_columns
from oddsmith.scoring.evaluator import Evaluator
from oddsmith.scoring.reading import InputReader
from oddsmith.tables.alignment import category_codes, matched_columns
from oddsmith.tables.table import Table
from oddsmith.training.assessment import OutcomeSpec
from oddsmith.training.outcomes import Outcomes, read_outcomes
from oddsmith.training.recipe import Recipe
from oddsmith.training.sample import Sample
from oddsmith.training.splits import Splitter
from oddsmith.training.summary import RowCounts


@dataclass(frozen=True)
class Loans:
    samples: list[Sample]
    """One a model, each of the same rows: those that every model can score."""
    counts: RowCounts
    notices: list[Notice]


def read_loans(table: Table, bundles: Sequence[Bundle], spec: OutcomeSpec | None) -> Loans:
    """Without `spec`, no outcomes are read, and every loan counts as good."""
    outcomes = _outcomes(table, spec)
    scorable, notices = np.ones(outcomes.counts.used, bool), outcomes.notices + table.caveats
    columns = []
    for bundle in bundles:
        names = matched_columns(table.frame.columns, bundle.inputs)
        evaluator, raw, refusals = Evaluator(bundle), {}, []
        for reader in evaluator.reader.inputs:
            name = reader.spec.name
            notices += _reading_doubts(table, names[name], reader.spec)
            raw[name], unread = _values(table.frame[names[name]].filter(outcomes.used), reader)
            if unread.any():
                refusals.append(
                    (
                        f"{quoted(name)} must be a {reader.spec.type} or empty.",
                        np.flatnonzero(unread),
                    )
                )
        scored = score_columns(evaluator, raw)
        for detail, rows in refusals + [(error.detail, rows) for error, rows in scored.refusals]:
            scorable[rows] = False
            notices.append(
                Notice("rows_left_out", None, f"{len(rows)} rows have no score: {detail}")
            )
        for notice, where in scored.warnings:
            notices.append(replace(notice, message=f"In {where.sum()} rows: {notice.message}"))
        columns.append(evaluator.with_derived(raw))
    if not scorable.any():
        cause = next(notice.message for notice in notices if "have no score" in notice.message)
        raise InvalidError("no_rows", f"No row can be scored. {cause}", "dataset")

    rate = spec.population_default_rate if spec else None
    defaults = outcomes.defaults[scorable]
    if rate and not 0 < defaults.sum() < len(defaults):
        detail = "Loans of one class cannot be weighted to a default rate. Leave it out."
        raise InvalidError("one_class", detail, "population_default_rate")
    samples = [Sample(each, outcomes.defaults, outcomes.weights, None, rate) for each in columns]
    if not scorable.all():
        samples = [sample.take(np.flatnonzero(scorable)) for sample in samples]
    counts = {"used": len(defaults), "unscored": len(scorable) - len(defaults)}
    return Loans(samples, outcomes.counts.model_copy(update=counts), list(dict.fromkeys(notices)))


def fitted_loans(table: Table, recipe: Recipe, bundle: Bundle) -> Sample:
    """The rows of its training data that a version was fitted on."""
    spec = OutcomeSpec().completed(recipe, True, table.frame.columns)[0]
    if recipe.validation and not recipe.validation.refit:
        outcomes = _outcomes(table, spec)
        (split,) = Splitter.of(table, recipe.validation, outcomes, recipe.seed)
        table = replace(table, frame=table.frame[np.flatnonzero(outcomes.used)[split.fitting]])
    return read_loans(table, [bundle], spec).samples[0]


def _outcomes(table: Table, spec: OutcomeSpec | None) -> Outcomes:
    if spec is None:
        size = len(table)
        counts = RowCounts(
            in_dataset=size, used=size, missing_target=0, other_target=0, zero_weight=0
        )
        return Outcomes(np.ones(size, bool), np.zeros(size, bool), None, counts)
    if spec.target is None:
        detail = "This version has no recipe to take the target from. Name it in `target`."
        raise InvalidError("invalid_target", detail, "target")
    return read_outcomes(table, spec.target, spec.bad, spec.good, spec.weight, one_class=True)


def _reading_doubts(table: Table, column: str, spec: Input) -> list[Notice]:
    """A data set is read with no model in mind. Refuses one that the model would read otherwise."""
    info, own = table.info(column, "dataset"), spec.notation
    notices = [each for each in table.notices if each.field == column]
    if info.type != spec.type:
        return notices
    if info.notation.percent and spec.spread and not spec.takes_percent:
        detail = (
            f"{quoted(column)} has percent signs, and had none in training. Write it as it was "
            f"written then."
        )
        raise InvalidError("invalid_value", detail, column)
    option = "date_format" if spec.type == "date" else "decimal"
    wanted = getattr(own, option)
    if any(n.code.startswith("ambiguous") for n in notices) and wanted not in (
        None,
        getattr(info.notation, option),
    ):
        detail = (
            f"{quoted(column)} is ambiguous, and was not read as the training file was. Upload it "
            f"again with `{option}={wanted}`, or with what it really has."
        )
        raise InvalidError("ambiguous_file", detail, "dataset")
    return notices


def _values(column: pl.Series, reader: InputReader) -> tuple[FloatArray, BoolArray]:
    """The column as the model's input, and the rows where a value cannot be one."""
    spec, none = reader.spec, np.zeros(len(column), bool)
    if spec.type == "category":
        return category_codes(column, spec), none
    if column.dtype == (pl.Float64 if spec.type == "number" else pl.Date):
        return column.to_physical().cast(pl.Float64).to_numpy(), none

    def parsed(value: object) -> float | None:
        try:
            return reader.parse(
                value if isinstance(value, str | bool) else str(value).removesuffix(".0")
            )
        except InvalidError:
            return None

    distinct = column.drop_nulls().unique()
    found = [parsed(value) for value in distinct]
    values = column.replace_strict(distinct, found, default=MISSING, return_dtype=pl.Float64)
    return values.cast(pl.Float64).to_numpy(), (values.is_null() & column.is_not_null()).to_numpy()
