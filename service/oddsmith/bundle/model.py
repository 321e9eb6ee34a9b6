"""The bundle: one immutable JSON document that holds all that scoring needs."""

import hashlib
import math
from collections.abc import Iterable
from typing import Literal, Self

from pydantic import Field

from oddsmith.bundle.base import Frozen
from oddsmith.bundle.policy import Calibration, Cutoff, Grade, OwnScore, Reasons, Scale
from oddsmith.bundle.rules.rule import Rule, Rules
from oddsmith.bundle.terms import Cell, PairTerm, TableTerm, Term
from oddsmith.bundle.trees import TreesTerm
from oddsmith.bundle.variables import Derived, Input, Variable
from oddsmith.errors import UnavailableError

LinkName = Literal["logit", "probit", "cloglog", "loglog", "cauchit", "identity"]


class Bundle(Frozen):
    format_version: Literal[1] = 1
    family: str
    link: LinkName | None
    """Null for points that have no PD yet."""
    inputs: tuple[Input, ...]
    derived: tuple[Derived, ...] = ()
    intercept: float
    terms: tuple[Term, ...]
    calibration: Calibration = Calibration()
    scale: Scale = Scale.anchored(base=600, odds=50, pdo=20)
    grades: tuple[Grade, ...] = ()
    cutoff: Cutoff | None = None
    reasons: Reasons | None = None
    own_score: OwnScore | None = None
    rules: Rules = Field((), exclude_if=lambda rules: not rules)
    """They decline or refer whatever the cut-off says. What they read is among the inputs."""

    @property
    def variables(self) -> dict[str, Variable]:
        """The raw inputs, then the derived ones."""
        return {variable.name: variable for variable in (*self.inputs, *self.derived)}

    def with_operands(self, names: Iterable[str]) -> set[str]:
        """These variables, and the raw inputs that the derived ones among them need."""
        names = set(names)
        return names.union(*(derived.operands for derived in self.derived if derived.name in names))

    @property
    def scored_names(self) -> set[str]:
        """The variables that the score depends on."""
        return self.with_operands(name for term in self.terms for name in term.features)

    @property
    def rule_only_names(self) -> set[str]:
        """The variables that only rules read."""
        read = self.with_operands(name for rule in self.rules for name in rule.columns)
        return read - self.scored_names if read else read

    @property
    def decides(self) -> bool:
        """Whether an answer can have a decision."""
        return self.cutoff is not None or bool(self.rules)

    def with_variables(self, inputs: Iterable[Input], derived: Iterable[Derived]) -> Self:
        """The model with more or fewer variables that it does not score, and without rules."""
        changed = self.replaced(inputs=tuple(inputs), derived=tuple(derived), rules=())
        if self.reasons is None or not self.reasons.typical:
            return changed
        known = {v.name: x for v, x in zip(self.reason_subjects, self.reasons.typical, strict=True)}
        typical = [known.get(v.name, v.typical) for v in changed.reason_subjects]
        return changed.replaced(reasons=self.reasons.replaced(typical=typical))

    def keeping_rules(self, rules: Iterable[Rule]) -> Self:
        """The model with only these of its rules, and without what only the others read."""
        rules = tuple(rules)
        gone = self.rule_only_names - self.with_operands(n for rule in rules for n in rule.columns)
        inputs = (spec for spec in self.inputs if spec.name not in gone)
        derived = (spec for spec in self.derived if spec.name not in gone)
        return self.with_variables(inputs, derived).replaced(rules=rules)

    def with_rules_on(self, raw_names: Iterable[str]) -> Self:
        """The model without the rules that need a raw input beyond these."""
        known = {*raw_names, *(derived.name for derived in self.derived)}
        rules = [rule for rule in self.rules if self.with_operands(rule.columns) <= known]
        return self if len(rules) == len(self.rules) else self.keeping_rules(rules)

    @property
    def reason_subjects(self) -> tuple[Variable, ...]:
        """The variables that a reason may name, under the bundle's rule."""
        judges_derived = self.reasons is not None and self.reasons.rule == "characteristics"
        return (*self.inputs, *self.derived) if judges_derived else self.inputs

    @property
    def reason_texts(self) -> dict[str, str]:
        """The lender's own text, for each variable that has one."""
        texts = self.reasons.texts if self.reasons else {}
        return {name: own.text for name, own in texts.items() if own.text and own.text.strip()}

    @property
    def inquiry_names(self) -> set[str]:
        """The input that is marked as the number of inquiries, and those derived from it."""
        if self.reasons is None or (marked := self.reasons.inquiries) is None:
            return set()
        return {marked, *(derived.name for derived in self.derived if marked in derived.operands)}

    @property
    def table_terms(self) -> tuple[TableTerm, ...]:
        """The terms that are tables, whatever other terms the model has."""
        return tuple(term for term in self.terms if isinstance(term, TableTerm))

    @property
    def pairs(self) -> dict[int, PairTerm]:
        """The two-input tables, by their position among the terms."""
        return {at: term for at, term in enumerate(self.terms) if isinstance(term, PairTerm)}

    @property
    def trees(self) -> TreesTerm | None:
        """The term of a model that is a sum of trees. It has no other."""
        return next((term for term in self.terms if isinstance(term, TreesTerm)), None)

    @property
    def points_add_up(self) -> bool:
        """Whether an applicant's points are the sum of those in one cell of each term."""
        all_are_tables = bool(self.terms) and len(self.table_terms) == len(self.terms)
        return all_are_tables and self.link in ("logit", None)

    @property
    def is_scorecard(self) -> bool:
        """Whether the model is shown by its points, and not by its coefficients.

        A regression on categories or steps alone has points that add up too, but its author knows
        it by its coefficients, until whole points take their place.
        """
        if not (self.points_add_up and all(term.has_points for term in self.table_terms)):
            return False
        is_regression = self.family == self.link or any(
            term.holds_dummies for term in self.table_terms
        )
        return self.scale.whole or not is_regression

    def with_tables(self, tables: Iterable[TableTerm]) -> Self:
        """The model with these in place of its `table_terms`, in the same order."""
        new = iter(tables)
        return self.replaced(
            terms=[next(new) if isinstance(term, TableTerm) else term for term in self.terms]
        )

    @property
    def unrounded(self) -> Self:
        return self.replaced(scale=self.scale.replaced(whole=False))

    @property
    def is_recalibrated(self) -> bool:
        """Whether the PDs were shifted away from the default rate of the loans behind them."""
        return bool(self.calibration.shift) and not self.scale.summed

    @property
    def base_points(self) -> float:
        """What a score has beyond the points of its bins. Only an author's own table has any."""
        if not self.scale.summed:
            return 0.0
        return -math.copysign(1, self.scale.factor) * self.intercept + 0.0

    def calibrate_sum(self, calibration: Calibration) -> Self:
        """Gives an author's points a PD, or another one. The points stay as they are."""
        scale = Scale.of_sum(calibration, rises=self.scale.factor < 0)
        return self.replaced(link="logit", calibration=calibration, scale=scale)

    def on_scale(self, scale: Scale) -> Self:
        """Gives an author's points the PDs of the scale that they were made on."""
        return self.calibrate_sum(
            Calibration(shift=scale.offset / scale.factor, slope=1 / scale.factor)
        )

    def admits(self, term: TableTerm, cell: Cell) -> bool:
        """Whether an applicant can land in the cell, and is not refused before."""
        for name, bounds in zip(term.features, cell.bins, strict=True):
            variable = self.variables[name]
            if bounds.kind == "missing" and variable.missing == "refused":
                return False
            if bounds.kind == "other" and getattr(variable, "unseen", None) == "refused":
                return False
        return True

    @property
    def misfit_bounds(self) -> str | None:
        """Why the grades or the cut-off cannot be applied, if they cannot."""
        cutoff, bounded = self.cutoff, self.grades[:-1]
        by_pd = (cutoff and cutoff.pd) or any(grade.max_pd for grade in bounded)
        by_points = (cutoff and not cutoff.pd) or any(not grade.max_pd for grade in bounded)
        if by_pd and self.link is None:
            return "the model has no PD yet, so grades and the cut-off must be in points"
        if by_points and self.scale.factor < 0:
            return "the model's points rise with risk, so grades and the cut-off must be PDs"
        return None

    def document(self) -> str:
        return self.model_dump_json()

    @classmethod
    def from_document(cls, document: str, digest: str) -> Self:
        if digest_of(document) != digest:
            raise UnavailableError(
                "damaged_bundle",
                "The stored model does not match its digest, so it is not scored. "
                "Restore the database from a backup, or promote another version.",
            )
        return cls.model_validate_json(document)


def digest_of(document: str) -> str:
    return hashlib.sha256(document.encode()).hexdigest()
