"""Reads a data set as the inputs of finished models, beside the loans' outcomes."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter

import numpy as np
import polars as pl

from oddsmith.bundle.base import Columns, IntArray
from oddsmith.bundle.model import Bundle
from oddsmith.bundle.variables import Input
from oddsmith.documents.summary import RowCounts
from oddsmith.errors import InvalidError, Notice, counted, quoted
from oddsmith.numerics.parts import Parts
from oddsmith.recipe.recipe import Recipe
from oddsmith.recipe.target import OutcomeSpec
from oddsmith.scoring.batch import score_columns
from oddsmith.scoring.evaluator import Evaluator
from oddsmith.tables.description import ColumnInfo
from oddsmith.tables.digits import index_padded_codes, restore_padding
from oddsmith.tables.model_inputs import Fault, match_columns, read_inputs
from oddsmith.tables.table import Table
from oddsmith.training.samples.dataset import PartedTable
from oddsmith.training.samples.design_effect import with_design_effects
from oddsmith.training.samples.sample import Part, Sample
from oddsmith.training.samples.splits import Split
from oddsmith.training.samples.target import PartTarget, TargetRows, read_target

_LEFT_OUT = "rows_left_out"


@dataclass(frozen=True)
class Loans:
    samples: list[Sample]
    """One sample for each model, all of the same rows: those that every model can score."""
    counts: RowCounts
    notices: list[Notice]


@dataclass(frozen=True)
class _RowNotice:
    """A warning or a refusal that one model gives some of the rows."""

    model_position: int
    notice: Notice

    @property
    def is_refusal(self) -> bool:
        return self.notice.code == _LEFT_OUT

    def with_count(self, rows: int) -> Notice:
        opening = "No score for" if self.is_refusal else "In"
        message = f"{opening} {counted(rows, 'row')}: {self.notice.message}"
        return replace(self.notice, message=message)


def read_loans(table: PartedTable, bundles: Sequence[Bundle], spec: OutcomeSpec | None) -> Loans:
    """The loans that all the models can score. Without `spec`, every loan counts as good."""
    if spec is None:
        return _collect_loans(table, bundles, TargetRows.unknown(table), None)
    outcomes, keys = read_target(table, spec, one_class=True), None
    if spec.cluster is not None:
        keys = table.group_keys(spec.cluster, outcomes.used, "cluster", admits_nulls=True)
    loans = _collect_loans(table, bundles, outcomes, spec.population_default_rate, keys)
    declined = _read_declined(table, bundles, outcomes)
    samples = [replace(s, declined=parts) for s, parts in zip(loans.samples, declined, strict=True)]
    return replace(loans, samples=samples)


def _read_declined(
    table: PartedTable, bundles: Sequence[Bundle], outcomes: TargetRows
) -> list[Parts[Part] | None]:
    """The declined applicants as each model reads them, if there are any."""
    if not outcomes.counts.declined:
        return [None] * len(bundles)
    of_declined = replace(outcomes, parts=outcomes.parts.map(lambda part: part.declined or part))
    return [sample.parts for sample in _collect_loans(table, bundles, of_declined, None).samples]


def read_training_loans(
    table: PartedTable, recipe: Recipe, bundle: Bundle, outcomes: TargetRows, split: Split | None
) -> Sample:
    """A version's training data as its inputs: all of it, or the fitting side of a split."""
    (declined,) = _read_declined(table, [bundle], outcomes)
    whole_mass = outcomes.parts.sum(_mass_of)
    if split is not None:
        parts = outcomes.parts
        if split.counts is not None:
            parts = parts.zip(split.counts, lambda part, counts: replace(part, weights=counts[0]))
        outcomes = replace(outcomes, parts=parts.zip(split.fitting, _keep_rows))
    (sample,) = _collect_loans(table, [bundle], outcomes, recipe.population_default_rate).samples
    share = outcomes.parts.sum(_mass_of) / whole_mass
    return replace(sample, declined=declined).with_share_of_declined(share)


def warn_of_unmeasured_rules(bundle: Bundle, usable: Bundle) -> list[Notice]:
    """A warning for each rule that `usable` is without, since the loans lack one of its columns."""
    cause = "reads a column that these loans lack, so the figures leave it out"
    return [
        Notice("rule_not_measured", "rules", f"The rule {quoted(rule.id)} {cause}.")
        for rule in bundle.rules
        if rule not in usable.rules
    ]


def _mass_of(outcomes: PartTarget) -> float:
    return float(len(outcomes.defaults) if outcomes.weights is None else outcomes.weights.sum())


class LoanReader:
    """Reads a data set's parts as one model's inputs."""

    def __init__(self, table: PartedTable, bundle: Bundle) -> None:
        self.doubts: list[Notice] = []
        """What was said of the columns when the data set was uploaded, and what it lacks."""
        bundle = self._without_rules_that_lack_columns(table, bundle)
        self.evaluator = Evaluator(bundle)
        self.names = match_columns(table.names, bundle.inputs)
        """The column of each input."""
        self._padded_codes: dict[str, dict[float, str]] = {}
        """Where the upload took the model's codes for numbers, the code of each number."""
        for spec in bundle.inputs:
            column = self.names[spec.name]
            notices = [notice for notice in table.notices if notice.field == column]
            _check_notation(table.info(column, "dataset"), notices, spec)
            self.doubts += notices
            if spec.type == "category" and any(n.code == "padded_numbers" for n in notices):
                self._padded_codes[column] = index_padded_codes(spec.categories)

    def _without_rules_that_lack_columns(self, table: PartedTable, bundle: Bundle) -> Bundle:
        present = bundle.scored_names
        for spec in (spec for spec in bundle.inputs if spec.name in bundle.rule_only_names):
            with suppress(InvalidError):
                present |= match_columns(table.names, [spec]).keys()
        usable = bundle.with_rules_on(present)
        self.doubts += warn_of_unmeasured_rules(bundle, usable)
        return usable

    def read(self, frame: pl.DataFrame) -> tuple[Columns, list[Fault]]:
        """The raw inputs, and why some rows cannot be read."""
        frame = frame.with_columns(
            restore_padding(frame[column], codes) for column, codes in self._padded_codes.items()
        )
        # No conventions are drawn from the cells, since one part could then differ from the next.
        inputs = read_inputs(frame, self.evaluator.bundle.inputs, self.names)
        return inputs.columns, inputs.faults


def _keep_rows(outcomes: PartTarget, rows: IntArray) -> PartTarget:
    """The outcomes at these positions among the used rows."""
    used = np.zeros_like(outcomes.used)
    used[np.flatnonzero(outcomes.used)[rows]] = True
    weights = None if outcomes.weights is None else outcomes.weights[rows]
    return PartTarget(used, outcomes.defaults[rows], weights)


def _collect_loans(
    table: PartedTable,
    bundles: Sequence[Bundle],
    outcomes: TargetRows,
    default_rate: float | None,
    keys: Parts[IntArray] | None = None,
) -> Loans:
    readers = [LoanReader(table, bundle) for bundle in bundles]
    tables = table.tables(name for reader in readers for name in reader.names.values())
    rows = outcomes.parts.zip(keys or outcomes.parts.map(lambda _: None), lambda *pair: pair)
    readings = tables.zip(rows, partial(_read_part, readers)).kept()
    rows_by_notice: Counter[_RowNotice] = readings.sum(itemgetter(1))
    parts_by_model = readings.map(itemgetter(0))
    samples = [
        Sample(
            parts_by_model.map(itemgetter(position)), default_rate, weight_kind=outcomes.weight_kind
        )
        for position in range(len(bundles))
    ]
    if not (used := len(samples[0])):
        cause = next(said.with_count(n) for said, n in rows_by_notice.items() if said.is_refusal)
        raise InvalidError("no_rows", f"No row can be scored. {cause.message}", "dataset")
    if default_rate and not samples[0].has_both_classes:
        detail = "Loans of one class cannot be weighted to a default rate. Leave it out."
        raise InvalidError("one_class", detail, "population_default_rate")
    if keys is not None:
        scorable = samples[0].parts.map(lambda part: np.asarray(part.clusters))
        samples = [
            with_design_effects(sample, scorable, list(reader.evaluator.variables))
            for sample, reader in zip(samples, readers, strict=True)
        ]
    notices = [
        *outcomes.notices,
        *table.caveats,
        *(doubt for reader in readers for doubt in reader.doubts),
        *(said.with_count(rows) for said, rows in rows_by_notice.items()),
    ]
    counts = outcomes.counts.replaced(used=used, unscored=outcomes.counts.used - used)
    return Loans(samples, counts, list(dict.fromkeys(notices)))


def _read_part(
    readers: list[LoanReader], table: Table, rows_used: tuple[PartTarget, IntArray | None]
) -> tuple[list[Part], Counter[_RowNotice]]:
    """The part as each model reads it, and the number of rows that each notice holds for."""
    outcomes, clusters = rows_used
    frame = table.frame if outcomes.used.all() else table.frame.filter(outcomes.used)
    scorable, parts, rows_by_notice = np.ones(frame.height, bool), [], Counter[_RowNotice]()
    for position, reader in enumerate(readers):
        inputs, faults = reader.read(frame)
        scored = score_columns(reader.evaluator, inputs)
        for detail, rows in scored.list_unscored(faults):
            scorable[rows] = False
            rows_by_notice[_RowNotice(position, Notice(_LEFT_OUT, None, detail))] += len(rows)
        for notice, is_warned in scored.warnings:
            rows_by_notice[_RowNotice(position, notice)] += int(is_warned.sum())
        variables = reader.evaluator.with_derived(inputs)
        parts.append(Part(variables, outcomes.defaults, outcomes.weights, clusters))
    if not scorable.all():
        parts = [part.take(np.flatnonzero(scorable)) for part in parts]
    return parts, rows_by_notice


def _check_notation(info: ColumnInfo, notices: list[Notice], spec: Input) -> None:
    """Refuses a column that was typed at upload otherwise than the model would have read it."""
    if info.type != spec.type:
        return
    if info.notation.percent and spec.spread and not spec.takes_percent:
        detail = (
            f"{quoted(info.name)} has percent signs, and had none in training. Write it as it was "
            "written then."
        )
        raise InvalidError("invalid_value", detail, info.name)
    option = "date_format" if spec.type == "date" else "decimal"
    trained, uploaded = getattr(spec.notation, option), getattr(info.notation, option)
    was_guessed = any(notice.code in ("ambiguous_number", "ambiguous_date") for notice in notices)
    if was_guessed and trained not in (None, uploaded):
        detail = (
            f"{quoted(info.name)} is ambiguous, and was not read as the training file was. Upload "
            f"it again with `{option}={trained}`, or with what it really has."
        )
        raise InvalidError("ambiguous_file", detail, "dataset")
