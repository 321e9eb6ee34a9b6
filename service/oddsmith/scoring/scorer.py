"""One applicant's whole decision."""

from collections.abc import Mapping

from typing_extensions import TypedDict

from oddsmith.bundle.model import Bundle
from oddsmith.errors import Notice
from oddsmith.scoring.evaluator import Evaluator
from oddsmith.scoring.outcome import Verdict
from oddsmith.scoring.reasons import Reason, ReasonFinder


class Score(TypedDict):
    pd: float | None
    """Null for uploaded points that are not calibrated yet."""
    linear_score: float | None
    points: float
    grade: str | None
    decision: Verdict | None
    reasons: list[Reason] | None
    warnings: list[Notice]


class Scorer(Evaluator):
    def __init__(self, bundle: Bundle) -> None:
        super().__init__(bundle)
        self.reasons = ReasonFinder(self, bundle.reasons) if bundle.reasons else None

    def score(self, features: Mapping[str, object]) -> Score:
        warnings: list[Notice] = []
        values = self.read(features, warnings)
        parts = self.parts(values)
        outcome = self.outcome
        linear_score, pd, points = outcome.one(self.total(values, parts))
        return {
            "pd": pd if outcome.has_pd else None,
            "linear_score": linear_score if outcome.has_pd else None,
            "points": points,
            "grade": outcome.grade(pd, points),
            "decision": outcome.verdict(pd, points),
            "reasons": self.reasons.one(values, parts, linear_score) if self.reasons else None,
            "warnings": warnings,
        }
