"""Scores a part of a portfolio under every scenario, and gives sums that add up over the parts."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from oddsmith.bundle.base import BoolArray, Columns, FloatArray, IntArray
from oddsmith.documents.stress import Shock
from oddsmith.errors import Notice
from oddsmith.measures.one_factor import basel_correlation, conditional_pds
from oddsmith.numerics.parts import total
from oddsmith.scoring.batch import score_columns
from oddsmith.scoring.rules import RuleBook
from oddsmith.scoring.terms.compiled import range_positions
from oddsmith.scoring.what_if.portfolio import Changes, Portfolio
from oddsmith.studies.stress.book import Book, BookReader
from oddsmith.studies.stress.saturation import SaturationFinder
from oddsmith.tables.table import Table
from oddsmith.training.samples.for_model import LoanReader

_BLOCK_ROWS = 16_384


@dataclass(frozen=True)
class Stress:
    """A scenario, checked against the model."""

    changes: Changes
    shock: Shock | None = None

    @property
    def single_changes(self) -> dict[str | None, "Stress"]:
        """Each change by itself, under its column's name. The shock has none."""
        singles: dict[str | None, Stress] = {
            name: Stress({name: change}) for name, change in self.changes.items()
        }
        return singles | ({None: Stress({}, self.shock)} if self.shock else {})


class BookSums(NamedTuple):
    """Of the loans that have a score. Each has an entry for each segment."""

    loans: FloatArray
    exposure: FloatArray
    pds: FloatArray
    expected_loss: FloatArray
    approved: FloatArray
    migration: FloatArray
    """By segment, grade in the base, and grade here."""


class ScenarioSums(NamedTuple):
    book: BookSums
    deltas: FloatArray
    """Rows of loans, gain in PDs and gain in expected loss: for the whole, then each change."""
    saturated: FloatArray
    """Rows of the three kinds of saturated loans: for any variable, then for each of them."""
    unscored: float
    refusals: Counter[str]
    """The causes of some refusals that the scenario brings about."""
    new_gaps: Counter[str]


class PortfolioSums(NamedTuple):
    base: BookSums
    scenarios: tuple[ScenarioSums, ...]
    rows_by_refusal: Counter[str]
    rows_by_notice: Counter[Notice]
    gaps: Counter[str]


@dataclass(frozen=True)
class _Block:
    portfolio: Portfolio
    book: Book
    is_scored: BoolArray
    """In the base. Other rows are in no figure."""


@dataclass(frozen=True)
class _State:
    """Loans in the base or under a stress. One without a score weighs 0."""

    changed: Columns
    weights: FloatArray
    pds: FloatArray
    points: FloatArray
    exposures: FloatArray
    losses: FloatArray


class StressRunner:
    def __init__(self, loans: LoanReader, books: BookReader, stresses: list[Stress]) -> None:
        self._loans, self._books, self._stresses = loans, books, stresses
        self._evaluator = evaluator = loans.evaluator
        self._rules = RuleBook(evaluator.bundle) if evaluator.bundle.rules else None
        self._saturation = SaturationFinder(evaluator)

    def changed_variables(self, stress: Stress) -> list[str]:
        """The raw and derived inputs of the score that a stress changes."""
        bundle, changed = self._evaluator.bundle, stress.changes.keys()
        derived = [spec.name for spec in bundle.derived if changed & spec.operands]
        return [name for name in (*changed, *derived) if name in bundle.scored_names]

    def sum_part(self, table: Table) -> PortfolioSums:
        blocks = table.frame.iter_slices(_BLOCK_ROWS)
        return total(self._sum_block(Table(frame, infos=table.infos)) for frame in blocks)

    def _sum_block(self, table: Table) -> PortfolioSums:
        inputs, faults = self._loans.read(table.frame)
        book, portfolio = self._books.read(table), Portfolio(self._evaluator, inputs)
        scored = score_columns(self._evaluator, inputs, portfolio.totals)
        is_scored, rows_by_refusal = np.ones(len(table), bool), Counter[str]()
        for cause, rows in scored.list_unscored(faults):
            rows_by_refusal[cause] += int(is_scored[rows].sum())
            is_scored[rows] = False
        block = _Block(portfolio, book, is_scored)
        base = self._score(block, Stress({}))
        grades = self._grade(base)
        return PortfolioSums(
            self._sum_book(block, base, grades),
            tuple(self._sum_scenario(block, base, grades, stress) for stress in self._stresses),
            rows_by_refusal,
            Counter({notice: int(rows.sum()) for notice, rows in scored.warnings}),
            book.count_gaps(),
        )

    def _score(self, block: _Block, stress: Stress) -> _State:
        results, book = self._evaluator.results, block.book
        changed, totals = block.portfolio.after(stress.changes)
        has_score = block.is_scored & ~np.isnan(totals)
        _, pds, points = results.many(np.where(has_score, totals, 0.0))
        if shock := stress.shock:
            given = shock.correlation
            correlation = basel_correlation(pds, given) if isinstance(given, str) else given
            pds = conditional_pds(pds, shock.z, correlation)
            points = results.points_at(pds)
        exposures = book.exposure.after(stress.changes)
        losses = pds * book.lgd.after(stress.changes) * exposures
        return _State(changed, book.weights * has_score, pds, points, exposures, losses)

    def _grade(self, state: _State) -> IntArray:
        ladder = self._evaluator.results.grades
        return range_positions(ladder.bounds, -state.points if ladder.by_points else state.pds)

    def _sum_scenario(
        self, block: _Block, base: _State, grades: IntArray, stress: Stress
    ) -> ScenarioSums:
        state, singles = self._score(block, stress), stress.single_changes.values()
        alone = [self._score(block, single) for single in singles] if len(singles) > 1 else []
        deltas = [
            (s.weights.sum(), s.weights @ (s.pds - base.pds), s.weights @ (s.losses - base.losses))
            for s in (state, *alone)
        ]
        marks = [
            self._saturation.mark(name, block.portfolio.variables[name], state.changed[name])
            for name in self.changed_variables(stress)
        ]
        in_any = np.logical_or.reduce(marks) if marks else np.zeros((3, len(grades)), bool)
        return ScenarioSums(
            self._sum_book(block, state, grades),
            np.array(deltas),
            np.array([[base.weights @ row for row in rows] for rows in (in_any, *marks)]),
            float((base.weights - state.weights).sum()),
            self._explain_refusals(block, state, state.weights < base.weights),
            block.book.count_new_gaps(stress.changes),
        )

    def _sum_book(self, block: _Block, state: _State, base_grades: IntArray) -> BookSums:
        results, segments, weights = self._evaluator.results, block.book.segments, state.weights
        count, grade_count = len(self._books.segment_labels), len(results.grade_names) or 1

        def by_segment(values: FloatArray | BoolArray) -> FloatArray:
            if count == 1:
                return np.array([weights @ values])
            return np.asarray(np.bincount(segments, weights * values, count), float)

        is_approved = np.zeros(len(weights), bool)
        if results.verdicts:
            is_approved = results.verdicts.many(state.pds, state.points) == 0
        if results.verdicts and self._rules:
            variables = {**block.portfolio.variables, **state.changed}
            is_approved &= self._rules.many(variables, state.pds, state.points).strictest == 0
        cells = (segments * grade_count + base_grades) * grade_count + self._grade(state)
        moves = np.asarray(np.bincount(cells, weights, count * grade_count**2), float)
        migration = moves.reshape(count, grade_count, grade_count)
        figures = map(by_segment, (state.exposures, state.pds, state.losses, is_approved))
        exposure, pds, expected_loss, approved = figures
        return BookSums(
            migration.sum(axis=(1, 2)), exposure, pds, expected_loss, approved, migration
        )

    def _explain_refusals(self, block: _Block, state: _State, rows: BoolArray) -> Counter[str]:
        """Why the first few of these rows are refused."""
        if not len(first := np.flatnonzero(rows)[:10]):
            return Counter()
        variables = {**block.portfolio.variables, **state.changed}
        inputs = {name: variables[name][first] for name in self._evaluator.input_slots}
        return Counter(error.detail for error, _ in score_columns(self._evaluator, inputs).refusals)
