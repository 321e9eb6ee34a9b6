"""One applicant's whole decision."""

from collections.abc import Mapping

from typing_extensions import TypedDict

from oddsmith.bundle.base import Columns, FloatArray
from oddsmith.bundle.model import Bundle
from oddsmith.errors import Notice
from oddsmith.scoring.evaluator import Evaluator
from oddsmith.scoring.reasons import Reason, ReasonFinder
from oddsmith.scoring.results import Verdict
from oddsmith.scoring.rules import RuleBook, RuleHit, final_verdict, list_hits
from oddsmith.scoring.terms.compiled import Values

_USUAL_REASONS = 4


class Score(TypedDict):
    pd: float | None
    """Null for uploaded points that are not calibrated yet."""
    linear_score: float | None
    points: float
    grade: str | None
    decision: Verdict | None
    """The strictest of the cut-off's and the rules'."""
    score_decision: Verdict | None
    """What the cut-off alone says."""
    rules: list[RuleHit]
    """The rules that stop the applicant, those that decline first."""
    reasons: list[Reason] | None
    warnings: list[Notice]
    details: dict[str, float | str] | None
    """A family's own figures."""


class Scorer(Evaluator):
    def __init__(self, bundle: Bundle) -> None:
        super().__init__(bundle)
        self.reasons = ReasonFinder(self, bundle.reasons) if bundle.reasons else None
        self.rules = RuleBook(bundle) if bundle.rules else None
        self._has_details = bool(self.joint_terms or bundle.own_score)

    def score(self, features: Mapping[str, object]) -> Score:
        warnings: list[Notice] = []
        values = self.read(features, warnings)
        return self.score_of(values, self.contributions(values), warnings)

    def score_of(self, values: Values, contributions: list[float], warnings: list[Notice]) -> Score:
        results = self.results
        linear_score, pd, points = results.one(total := self.total(values, contributions))
        results.judge(linear_score, warnings)
        (grade, verdict), finder = results.classify(pd, points), self.reasons
        score: Score = {
            "pd": pd if results.has_pd else None,
            "linear_score": linear_score if results.has_pd else None,
            "points": points,
            "grade": grade,
            "decision": verdict,
            "score_decision": verdict,
            "rules": [],
            "reasons": finder.one(values, contributions, linear_score, verdict) if finder else None,
            "warnings": warnings,
            "details": self._details(values, total) if self._has_details else None,
        }
        if self.rules and (stops := self.rules.one(values, pd, points)):
            reasons = [self.rules.explain(stop, values) for stop in stops]
            score["reasons"] = [*reasons, *(score["reasons"] or ())][: self.most_reasons]
            score["decision"], score["rules"] = final_verdict(verdict, stops), list_hits(stops)
        return score

    @property
    def most_reasons(self) -> int:
        """How many reasons an applicant gets whom a rule stops."""
        return max(self.reasons.limit, 1) if self.reasons else _USUAL_REASONS

    def _details(self, values: Values, total: float) -> dict[str, float | str] | None:
        details: dict[str, float | str] = {}
        for term in self.joint_terms:
            details |= term.details(values)
        if own_score := self.bundle.own_score:
            details |= {
                own_score.name: own_score.factor * total,
                "zone": own_score.zone(own_score.factor * total),
            }
        return details or None

    def many_details(self, columns: Columns) -> dict[str, FloatArray | list[str]]:
        details: dict[str, FloatArray | list[str]] = {}
        for term in self.joint_terms:
            details |= term.many_details(self.with_derived(columns))
        if own_score := self.bundle.own_score:
            scores = own_score.factor * self.totals(columns)
            details |= {own_score.name: scores, "zone": list(map(own_score.zone, scores.tolist()))}
        return details
