"""The one evaluator behind every route: a bundle, compiled."""

import math
from collections.abc import Mapping

import numpy as np

from oddsmith.bundle.base import MISSING, Columns, FloatArray
from oddsmith.bundle.model import Bundle
from oddsmith.bundle.terms import FormulaTerm
from oddsmith.bundle.variables import Elapsed, Ratio, Variable
from oddsmith.errors import InvalidError, Notice, listed, quoted, suggestion
from oddsmith.scoring.reading import ApplicantReader, judge_derived
from oddsmith.scoring.results import ResultFinder
from oddsmith.scoring.terms.compiled import Values, compile_term
from oddsmith.scoring.terms.joint import CompiledJoint
from oddsmith.scoring.terms.trees.compiled import CompiledTrees


class Evaluator:
    """An applicant is a list of values: the raw inputs in order, then the derived ones.

    An input's place in that list is its *slot*. Each term has a *contribution*, and the
    *total* is their sum.
    """

    def __init__(self, bundle: Bundle) -> None:
        self.bundle = bundle
        self.variables = bundle.variables
        self.slots = {name: slot for slot, name in enumerate(self.variables)}
        self.input_slots = {spec.name: slot for slot, spec in enumerate(bundle.inputs)}
        self.reader = ApplicantReader(bundle.inputs)
        self.results = ResultFinder(bundle)
        self.terms = [compile_term(term, self.variables) for term in self.results.terms]
        self._contribution_of = [term.one for term in self.terms]
        self.joint_terms = [term for term in self.terms if isinstance(term, CompiledJoint)]
        self.trees = next((term for term in self.terms if isinstance(term, CompiledTrees)), None)
        are_smooth = (term.surface.is_smooth for term in self.joint_terms)
        self.is_rough = self.trees is not None or not all(are_smooth)
        """Whether the score jumps in more places than can be tried."""
        leaves = self.trees.term.leaf_count if self.trees else 0
        self.cost = 1 + sum(term.surface.cost for term in self.joint_terms) + leaves // 1000
        """About how many plain models could be scored in its time."""
        self.decides_quickly = self.cost == 1 or 0 < leaves <= _MOST_QUICK_LEAVES
        """Whether a decision takes no more than about a millisecond."""

        operands = {derived.name: derived.operands for derived in bundle.derived}
        self.inputs_of_term = [
            sorted(
                {self.slots[raw] for name in term.features for raw in operands.get(name, [name])}
            )
            for term in bundle.terms
        ]
        self._derived = bundle.derived
        self._rule_only = bundle.rule_only_names
        self.terms_of_input: list[list[int]] = [[] for _ in bundle.inputs]
        for position, slots in enumerate(self.inputs_of_term):
            for slot in slots:
                self.terms_of_input[slot].append(position)

    def slot_of(self, name: str, field: str) -> int:
        """The slot of a raw input that a request names."""
        if name not in self.input_slots:
            raise self.refuse_unknown(name, field)
        return self.input_slots[name]

    def refuse_unknown(self, name: str, field: str) -> InvalidError:
        remedy = suggestion(name, list(self.input_slots))
        return InvalidError(
            "unknown_feature", f"{quoted(name)} is not an input of this model. {remedy}", field
        )

    def read(self, features: Mapping[str, object], warnings: list[Notice]) -> Values:
        values = self.reader.read(features, warnings)
        if self._derived:
            for derived in self._derived:
                values.append(self._derive(derived, values))
            self.judge_derived(values, warnings)
        return values

    def judge_derived(self, values: Values, warnings: list[Notice]) -> None:
        for derived in self._derived:
            if notice := judge_derived(derived, values[self.slots[derived.name]]):
                warnings.append(notice)

    def operands(self, derived: Ratio | Elapsed, values: Values) -> tuple[float, float]:
        """The operands of a derived input. A special value is no amount, so it is missing here."""
        first, second = (
            value
            if self.variables[name].is_ordinary(value := values[self.slots[name]])
            else MISSING
            for name in derived.operands
        )
        return first, second

    def _derive(self, derived: Ratio | Elapsed, values: Values) -> float:
        first, second = self.operands(derived, values)
        # Every case is of an operand that is no amount, or of a denominator that is not positive.
        if isinstance(derived, Ratio) and not (first == first and second > 0):
            given = values[self.slots[derived.operands[0]]], values[self.slots[derived.operands[1]]]
            for case in derived.cases:
                if case.holds(given, first):
                    return case.code
        return derived.one(first, second)

    def contributions(self, values: Values) -> list[float]:
        return [contribution(values) for contribution in self._contribution_of]

    def change_values(self, values: Values, changes: Mapping[int, float]) -> Values:
        values = values.copy()
        for slot, value in changes.items():
            values[slot] = value
        for derived in self._derived:
            values[self.slots[derived.name]] = self._derive(derived, values)
        return values

    def after_changes(
        self, values: Values, contributions: list[float], changes: Mapping[int, float]
    ) -> tuple[Values, list[float]]:
        """The applicant's values and each term's contribution, after some inputs change."""
        values, contributions = self.change_values(values, changes), contributions.copy()
        for slot in changes:
            for position in self.terms_of_input[slot]:
                contributions[position] = self._contribution_of[position](values)
        return values, contributions

    def total(self, values: Values, contributions: list[float]) -> float:
        total = sum(contributions)
        if not abs(total) < LARGEST_TOTAL:
            raise self.refusal(values, contributions)
        return total

    def refusal(self, values: Values, contributions: list[float]) -> InvalidError:
        """Why these values have no score."""
        worst = max(
            range(len(contributions)),
            key=lambda i: np.nan_to_num(abs(contributions[i]), nan=math.inf),
        )
        fields = [f"features.{self.bundle.inputs[s].name}" for s in self.inputs_of_term[worst]]
        for factor in self.terms[worst].factors:
            x = values[self.slots[factor.feature]]
            if not self.variables[factor.feature].is_ordinary(x):
                continue
            for transform in factor.transforms:
                if math.isnan(x := transform.one(x)):
                    detail = (
                        f"{quoted(factor.feature)} is outside the domain of its {transform.kind} "
                        f"transform, which takes {transform.domain}. Correct it, or send null."
                    )
                    return InvalidError("outside_domain", detail, *fields)
        if isinstance(joint := self.terms[worst], CompiledJoint) and (fault := joint.fault(values)):
            detail = f"{listed(fault[0])} {fault[1]}. Correct it."
            return InvalidError("invalid_value", detail, *(f"features.{n}" for n in fault[0]))
        if isinstance(term := self.bundle.terms[worst], FormulaTerm):
            detail = (
                f"The model defines no result for what {listed(term.features)} holds. Correct it."
            )
            return InvalidError("outside_domain", detail, *fields)
        name = max(term.features, key=lambda name: np.nan_to_num(abs(values[self.slots[name]])))
        detail = f"{quoted(name)} is too large to score. Correct it."
        return InvalidError("invalid_value", detail, *fields)

    def with_derived(self, columns: Columns) -> dict[str, FloatArray]:
        """The columns and the derived inputs. What only rules read may be absent from both."""
        return dict(columns) | {
            derived.name: derive_column(derived, self.variables, columns)
            for derived in self.bundle.derived
            if derived.name not in self._rule_only or columns.keys() >= set(derived.operands)
        }

    def many_contributions(self, columns: Columns) -> list[FloatArray]:
        """Each term's contribution to each row; not finite where a row has no score."""
        columns = self.with_derived(columns)
        with np.errstate(over="ignore", invalid="ignore"):
            return [term.many(columns) for term in self.terms]

    def totals(self, columns: Columns) -> FloatArray:
        """The total of each row; NaN where it has none."""
        names = [spec.name for spec in self.bundle.inputs if spec.name not in self._rule_only]
        totals = np.zeros(len(columns[names[0]]))
        for start in range(0, len(totals), _BLOCK_ROWS):
            rows = slice(start, start + _BLOCK_ROWS)
            block = {name: columns[name][rows] for name in names}
            with np.errstate(over="ignore", invalid="ignore"):
                for contributions in self.many_contributions(block):
                    totals[rows] += contributions
        return np.where(np.abs(totals) < LARGEST_TOTAL, totals, np.nan)


def derive_column(
    derived: Ratio | Elapsed, variables: Mapping[str, Variable], columns: Columns
) -> FloatArray:
    first, second = (variables[name].ordinary(columns[name]) for name in derived.operands)
    column = derived.many(first, second)
    given = columns[derived.operands[0]], columns[derived.operands[1]]
    for case in reversed(derived.cases) if isinstance(derived, Ratio) else ():
        column[case.holds(given, first)] = case.code
    return column


# Far past any real score, and small enough that its square, which probit points need, is finite.
LARGEST_TOTAL = 1e100
_BLOCK_ROWS = 32_768
_MOST_QUICK_LEAVES = 15_000
