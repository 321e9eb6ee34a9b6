"""Adverse-action reasons: the inputs on which an applicant falls shortest of a baseline."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from operator import sub
from typing import NotRequired

import numpy as np
from typing_extensions import TypedDict

from oddsmith.bundle.base import Columns, FloatArray, IntArray
from oddsmith.bundle.expressions import Program
from oddsmith.bundle.policy import Reasons, ReasonText
from oddsmith.bundle.terms import PairTerm
from oddsmith.scoring.evaluator import Evaluator
from oddsmith.scoring.results import Verdict
from oddsmith.scoring.terms.compiled import CompiledPair, Values
from oddsmith.scoring.terms.trees.compiled import ShapleyFinder, read_baseline

# A shortfall below this is rounding in the baseline's mean, not a reason.
NEGLIGIBLE = 1e-9
_BASELINES = {
    "average": "for applicants on average",
    "cutoff": "for applicants at the cut-off",
    "best": "it could",
    "given": "its baseline",
    "inferred": "for applicants on average",
}


class Reason(TypedDict):
    feature: str
    code: str
    text: str
    points_lost: float
    rule: NotRequired[str]
    """The id of the rule that this is the reason of. Such a reason loses no points."""


@dataclass(frozen=True)
class Wording:
    feature: str
    code: str
    text: str
    text_against_best: str
    """For an applicant who is not below the baseline, and loses points against the best answer."""


# For a decline that no input explains, as when the cut-off lies above the best possible score.
_SCORE_TOO_LOW = Wording("score", "score", *["The score is below the cut-off"] * 2)
NO_INPUT_EXPLAINS = Reason(
    feature=_SCORE_TOO_LOW.feature,
    code=_SCORE_TOO_LOW.code,
    text=_SCORE_TOO_LOW.text,
    points_lost=0.0,
)


class ReasonFinder:
    """A term of one input falls short by what it adds above its mean in the baseline group.

    Trees and two-input tables charge each of their inputs with its Shapley value. Any other term of
    several inputs charges each with what it would shed if that input alone were typical of the
    group. An applicant who is not approved, and yet nowhere below the baseline, is measured against
    the best answers instead.
    """

    def __init__(self, evaluator: Evaluator, reasons: Reasons) -> None:
        self._evaluator = evaluator
        self._reasons = reasons
        self.limit = reasons.limit
        self._explains_every_decline = reasons.rule == "characteristics" and reasons.limit > 0
        names = [variable.name for variable in evaluator.bundle.reason_subjects]
        self._subjects = len(names)
        self.wording = [*(_word_reason(name, reasons) for name in names), _SCORE_TOO_LOW]
        """By slot. The last is that of no input."""

        self._shapley = None
        if evaluator.trees:
            baseline = read_baseline(reasons.applicants, evaluator.variables)
            self._shapley = ShapleyFinder(evaluator.trees, baseline)
        charged = [
            slots if reasons.typical else slots[:1] for slots in subjects_of_terms(evaluator)
        ]
        self._pairs = []
        for position, means in zip(evaluator.bundle.pairs, reasons.pair_means, strict=True):
            pair, charged[position] = evaluator.terms[position], []
            assert isinstance(pair, CompiledPair)
            self._pairs.append((pair, _share_out(pair.term, means, reasons.term_means[position])))
        self._term_per_input = charged == [[slot] for slot in range(len(charged))]
        self._single = [(term, slots[0]) for term, slots in enumerate(charged) if len(slots) == 1]
        self._shared: dict[int, list[int]] = {}
        for term, slots in enumerate(charged):
            for slot in slots if len(slots) > 1 else ():
                self._shared.setdefault(slot, []).append(term)
        self._choices = {name: Program(rule.choice) for name, rule in reasons.code_rules.items()}

    def one(
        self, values: Values, contributions: list[float], score: float, verdict: Verdict | None
    ) -> list[Reason]:
        shortfalls = self._shortfalls(values, contributions)
        ranked = sorted(range(len(shortfalls)), key=shortfalls.__getitem__, reverse=True)
        is_unexplained = shortfalls[ranked[0]] <= NEGLIGIBLE and verdict in ("refer", "decline")
        if against_best := is_unexplained and self._explains_every_decline:
            shortfalls = self._short_of_best(np.array(contributions)[:, None])[:, 0].tolist()
            ranked = sorted(range(self._subjects), key=shortfalls.__getitem__, reverse=True)
        points_lost = self._evaluator.results.points_lost
        reasons: list[Reason] = []
        for slot in ranked[: self.limit]:
            if shortfalls[slot] <= NEGLIGIBLE:
                break
            wording = self.wording[slot]
            feature, code = wording.feature, wording.code
            if feature in self._choices:
                row = {name: np.array([values[at]]) for name, at in self._evaluator.slots.items()}
                code = self.codes(slot, row)[0]
            text = wording.text_against_best if against_best else wording.text
            lost = points_lost(score, shortfalls[slot])
            reasons.append({"feature": feature, "code": code, "text": text, "points_lost": lost})
        if against_best and not reasons:
            return [NO_INPUT_EXPLAINS.copy()]
        return reasons

    def many(self, columns: Columns, verdicts: IntArray | None) -> IntArray:
        """The slot of each applicant's first reason, second reason and so on; -1 for none."""
        variables = self._evaluator.with_derived(columns)
        contributions = self._evaluator.many_contributions(columns)
        shortfalls = np.nan_to_num(self._many_shortfalls(variables, contributions), copy=False)
        unexplained = np.zeros(0, np.intp)
        if self._explains_every_decline and verdicts is not None:
            unexplained = np.flatnonzero((verdicts > 0) & (shortfalls.max(axis=0) <= NEGLIGIBLE))
            of_those = np.array([by_applicant[unexplained] for by_applicant in contributions])
            shortfalls[:, unexplained] = np.nan_to_num(self._short_of_best(of_those))
        ranked = _rank_shortfalls(shortfalls.T.copy(), min(self.limit, self._subjects))
        if unexplained.size:
            ranked[0, unexplained[ranked[0, unexplained] < 0]] = self._subjects
        return ranked

    def codes(self, slot: int, columns: Columns) -> list[str]:
        """An input's reason code for each applicant."""
        feature, usual = self.wording[slot].feature, self.wording[slot].code
        if (rule := self._reasons.code_rules.get(feature)) is None:
            return [usual] * len(columns[feature])
        codes = dict(enumerate(rule.codes))
        choices = self._choices[feature].run(columns)[0].tolist()
        return [codes.get(choice, usual) for choice in choices]

    def _shortfalls(self, values: Values, contributions: list[float]) -> list[float]:
        if self._shapley:
            return self._shapley.one(values)
        means = self._reasons.term_means
        if self._term_per_input:
            return list(map(sub, contributions, means))
        shortfalls, terms = [0.0] * self._subjects, self._evaluator.terms
        for term, slot in self._single:
            shortfalls[slot] += contributions[term] - means[term]
        for pair, shares in self._pairs:
            for slot, share in zip(
                pair.slots, shares[pair.find_cell(values)].tolist(), strict=True
            ):
                shortfalls[slot] += share
        for slot, shared in self._shared.items():
            typical = values.copy()
            typical[slot] = self._reasons.typical[slot]
            if self._reasons.rule == "raw_inputs":
                typical = self._evaluator.change_values(typical, {})  # which derives anew
            shed = sum(contributions[term] - terms[term].one(typical) for term in shared)
            shortfalls[slot] += shed if math.isfinite(shed) else 0.0
        return shortfalls

    def _many_shortfalls(self, variables: Columns, contributions: list[FloatArray]) -> FloatArray:
        """One row an input, and one column an applicant."""
        if self._shapley:
            return self._shapley.many(variables, self._subjects)
        applicants, terms = len(contributions[0]), self._evaluator.terms
        shortfalls = np.zeros((self._subjects, applicants))
        with np.errstate(invalid="ignore", over="ignore"):
            for term, slot in self._single:
                shortfalls[slot] += contributions[term] - self._reasons.term_means[term]
            for pair, shares in self._pairs:
                shortfalls[pair.slots] += shares[pair.find_cells(variables)].T
            for slot, shared in self._shared.items():
                typical = dict(variables)
                typical[self.wording[slot].feature] = np.full(
                    applicants, self._reasons.typical[slot]
                )
                if self._reasons.rule == "raw_inputs":
                    typical = self._evaluator.with_derived(typical)
                shed = np.sum([contributions[t] - terms[t].many(typical) for t in shared], axis=0)
                shortfalls[slot] += np.where(np.isfinite(shed), shed, 0.0)
        return shortfalls

    def _short_of_best(self, contributions: FloatArray) -> FloatArray:
        """From one row a term to one row an input, with a column for each applicant."""
        shortfalls = np.zeros((self._subjects, contributions.shape[1]))
        for term, slot in self._single if self._reasons.term_bests else ():
            if (best := self._reasons.term_bests[term]) is not None:
                shortfalls[slot] += contributions[term] - best
        return shortfalls


def _share_out(term: PairTerm, means: Sequence[float], mean: float) -> FloatArray:
    """For each cell, the Shapley values of the two inputs. They sum to its weight less `mean`.

    An input's is the mean of what it adds by itself, and what it adds once the other is known.
    """
    of_rows, of_columns = np.split(np.array(means), [len(term.rows)])
    lead = of_rows[:, None] - of_columns
    return np.column_stack([(term.grid - mean + sign * lead).ravel() / 2 for sign in (1, -1)])


def subjects_of_terms(evaluator: Evaluator) -> list[list[int]]:
    """For each term, the slots of the variables that its shortfall is charged to."""
    bundle = evaluator.bundle
    if bundle.reasons is None or bundle.reasons.rule == "raw_inputs":
        return evaluator.inputs_of_term
    return [sorted(evaluator.slots[name] for name in term.features) for term in bundle.terms]


def _word_reason(name: str, reasons: Reasons) -> Wording:
    given = reasons.texts.get(name, ReasonText())
    usual, against_best = (
        given.text or f"{name} scores lower than {_BASELINES[baseline]}"
        for baseline in (reasons.baseline, "best")
    )
    return Wording(name, given.code or name, usual, against_best)


def _rank_shortfalls(shortfalls: FloatArray, ranks: int) -> IntArray:
    """From one row an applicant to one row a rank. A few maxima cost less than a sort."""
    applicants = np.arange(len(shortfalls))
    ranked = np.empty((ranks, len(applicants)), np.intp)
    for slots in ranked:
        worst = shortfalls.argmax(axis=1)
        slots[:] = np.where(shortfalls[applicants, worst] > NEGLIGIBLE, worst, -1)
        shortfalls[applicants, worst] = -np.inf
    return ranked
