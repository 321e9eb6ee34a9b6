"""Reads a data set as applicants, with what a version makes of each.

A back-test leaves out the rows without an outcome. Here they count, since the declined have none.
"""

from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter
from typing import Self

import numpy as np

from oddsmith.bundle.base import BoolArray, Columns, FloatArray, IntArray
from oddsmith.errors import InvalidError, Notice, counted, quoted
from oddsmith.measures.intervals import Mean
from oddsmith.numerics.parts import Parts
from oddsmith.recipe.target import OutcomeSpec
from oddsmith.scoring.batch import score_columns
from oddsmith.scoring.evaluator import Evaluator
from oddsmith.scoring.rules import final_verdicts
from oddsmith.scoring.terms.trees.compiled import ShapleyFinder, read_baseline
from oddsmith.tables.table import Table
from oddsmith.training.samples.dataset import PartedTable
from oddsmith.training.samples.for_model import LoanReader
from oddsmith.training.samples.sample import Part, Sample
from oddsmith.training.samples.target import PartTarget, TargetRows, read_target


@dataclass(frozen=True)
class Evidence:
    """What each row of a part counts for."""

    weights: FloatArray
    squares: FloatArray
    """As a `Mean` takes them."""
    has_outcome: BoolArray
    defaults: BoolArray


@dataclass(frozen=True)
class Applicants(Evidence):
    """The rows of one part. One that the version refuses weighs 0."""

    rows: FloatArray
    """How much of a row each is: 1, or its probability of belonging to a group."""
    is_refused: BoolArray
    pds: FloatArray
    points: FloatArray
    verdicts: IntArray
    """After the rules, as positions in `VERDICTS`. Zeros, if there is no cut-off."""
    score_verdicts: IntArray
    contributions: FloatArray
    """One column a term; or for trees with reasons, one for each of their inputs."""
    columns: Columns
    """The raw and derived inputs."""

    def members(self, chances: FloatArray) -> Self:
        """Those who may belong to a group, each weighted by the probability that they do."""
        taken = np.flatnonzero(chances)
        arrays = {key: array[taken] for key, array in vars(self).items() if key != "columns"}
        group = type(self)(**arrays, columns={name: x[taken] for name, x in self.columns.items()})
        chances = chances[taken]
        return replace(
            group,
            weights=group.weights * chances,
            squares=group.squares * chances**2,
            rows=group.rows * chances,
        )

    def mean(self, values: FloatArray | BoolArray, among: BoolArray | bool = True) -> Mean:
        return Mean.of(values, self.weights * among, self.squares * among)


def read_applicants(
    table: PartedTable, reader: LoanReader, spec: OutcomeSpec
) -> tuple[Parts[Applicants], list[Notice]]:
    """Every row of the data set. Without a target in `spec`, none has an outcome."""
    evidence, notices = _read_evidence(table, spec)
    scored = table.tables(reader.names.values()).zip(evidence, partial(_score_part, reader)).kept()
    rows_by_cause: Counter[str] = scored.sum(itemgetter(1))
    refusals = [f"No score for {counted(n, 'row')}: {cause}" for cause, n in rows_by_cause.items()]
    applicants: Parts[Applicants] = scored.map(itemgetter(0))
    if not applicants.sum(lambda part: float(part.weights.sum())):
        raise InvalidError("no_rows", " ".join(["No row can be scored.", *refusals[:1]]), "dataset")
    notices += [*table.caveats, *reader.doubts]
    return applicants, notices + [Notice("rows_left_out", None, message) for message in refusals]


def _score_part(
    reader: LoanReader, table: Table, evidence: Evidence
) -> tuple[Applicants, Counter[str]]:
    """The applicants, and how many are refused for each cause."""
    evaluator, (inputs, faults) = reader.evaluator, reader.read(table.frame)
    scored = score_columns(evaluator, inputs)
    is_refused, rows_by_cause = np.zeros(len(table), bool), Counter[str]()
    for cause, rows in scored.list_unscored(faults):
        is_refused[rows] = True
        rows_by_cause[cause] += len(rows)

    contributions = _find_contributions(evaluator, inputs)
    contributions[is_refused] = 0
    pds, points = (np.where(is_refused, 0.0, x) for x in (scored.pds, scored.points))
    ladder = evaluator.results.verdicts
    score_verdicts = ladder.many(pds, points) if ladder else np.zeros(len(table), np.intp)
    verdicts = final_verdicts(evaluator, inputs, np.nan_to_num(evaluator.totals(inputs)))
    applicants = Applicants(
        weights=evidence.weights * ~is_refused,
        squares=evidence.squares * ~is_refused,
        has_outcome=evidence.has_outcome & ~is_refused,
        defaults=evidence.defaults,
        rows=np.where(evidence.weights > 0, 1.0, 0.0),
        is_refused=is_refused,
        pds=pds,
        points=points,
        verdicts=score_verdicts if verdicts is None else verdicts,
        score_verdicts=score_verdicts,
        contributions=contributions,
        columns=evaluator.with_derived(inputs),
    )
    return applicants, rows_by_cause


def _find_contributions(evaluator: Evaluator, inputs: Columns) -> FloatArray:
    if not (evaluator.trees and (reasons := evaluator.bundle.reasons)):
        return np.column_stack(evaluator.many_contributions(inputs))
    finder = ShapleyFinder(evaluator.trees, read_baseline(reasons.applicants, evaluator.variables))
    return finder.many(evaluator.with_derived(inputs), len(evaluator.slots))[
        evaluator.trees.slots
    ].T


def _read_evidence(table: PartedTable, spec: OutcomeSpec) -> tuple[Parts[Evidence], list[Notice]]:
    has_target = spec.target is not None
    outcomes = read_target(table, spec, one_class=True) if has_target else TargetRows.unknown(table)
    weights, kind, guess = _read_weights(table, spec), outcomes.weight_kind, outcomes.guess
    kind = kind or spec.weight_kind
    if spec.weight is not None and kind is None:
        message = (
            f"The weights in {quoted(spec.weight)} were taken as sampling weights, which gives the "
            "wider intervals. If each row is so many applicants, set `weight_kind` to `count`."
        )
        kind, guess = "sampling", Notice("weight_kind", "weight_kind", message)

    loans = Sample(
        outcomes.parts.map(lambda part: Part({}, part.defaults, part.weights)),
        spec.population_default_rate,
    )
    if spec.population_default_rate and not loans.has_both_classes:
        detail = "Only loans of both classes can be weighted to a default rate. Leave it out."
        raise InvalidError("one_class", detail, "population_default_rate")
    by_class, design_effect = loans.population, _rows_a_borrower(table, spec.cluster)

    def weigh(target: PartTarget, given: FloatArray) -> Evidence:
        has_outcome, defaults = target.used & has_target, np.zeros(len(given), bool)
        defaults[target.used] = target.defaults
        factors = np.where(has_outcome, np.where(defaults, by_class.bad, by_class.good), 1.0)
        squares = (given**2 if kind == "sampling" else given) * factors**2 * design_effect
        return Evidence(given * factors, squares, has_outcome, defaults)

    return outcomes.parts.zip(weights, weigh), [guess] if guess else []


def _read_weights(table: PartedTable, spec: OutcomeSpec) -> Parts[FloatArray]:
    if (name := spec.weight) is None:
        return table.tables(table.names[:1]).map(lambda part: np.ones(len(part)))
    if table.info(name, "weight").type != "number":
        raise InvalidError("invalid_weight", f"{quoted(name)} must hold numbers.", "weight")
    weights = table.tables([name]).map(lambda part: part.numbers(name)).kept()
    if faulty := weights.sum(lambda w: int(np.count_nonzero(~((w >= 0) & (w < 1e15))))):
        detail = (
            f"{quoted(name)} is missing, negative or huge in {counted(faulty, 'row')}. Give each "
            "applicant a weight, also those without an outcome; 0 leaves one out."
        )
        raise InvalidError("invalid_weight", detail, "weight")
    return weights


def _rows_a_borrower(table: PartedTable, cluster: str | None) -> float:
    """The design effect if each borrower's rows are treated alike, which is the cautious case."""
    if cluster is None:
        return 1.0
    keys = table.group_keys(cluster, TargetRows.unknown(table).used, "cluster", admits_nulls=True)
    sizes = np.unique(np.concatenate(list(keys)), return_counts=True)[1].astype(float)
    return float(sizes @ sizes / sizes.sum())
