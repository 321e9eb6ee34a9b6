"""An underwriter decides a referral, or overrides a decision. The logged answer never changes."""

from typing import cast

from pydantic import Field

from oddsmith.bundle.base import Count
from oddsmith.errors import ConflictError, InvalidError, Notice, counted
from oddsmith.registry import audit
from oddsmith.registry.log import reviews
from oddsmith.registry.log.reading import find_rows, get_decision
from oddsmith.registry.log.reviews import Judgement, Review, Reviewed
from oddsmith.registry.log.rows import LoggedDecision
from oddsmith.registry.schema import now
from oddsmith.workflows.governance.replay import find_decision
from oddsmith.workflows.live.access import Caller
from oddsmith.workflows.service import Service


class ReviewRequest(Judgement):
    expected_reviews: Count | None = Field(None, ge=0)
    """Refuses unless the decision has this many reviews now, so that none is replaced unseen."""


class AddedReview(Review):
    decision_id: str
    final_decision: str
    warnings: tuple[Notice, ...]


def look_up_decision(service: Service, decision_id: str, caller: Caller) -> LoggedDecision:
    """A logged decision of a model that the caller is not kept from."""
    decision = find_decision(service, decision_id)
    caller.require_model(decision.model, "id")
    return decision


def require_application(decision: LoggedDecision) -> None:
    """Refuses a logged score that was nobody's answer to an application."""
    if not decision.is_application:
        detail = (
            f"This score has the purpose {decision.purpose}, so it decided no application. Use "
            "the `decision_id` that the loan system was given."
        )
        raise ConflictError("not_an_application", detail, "id")


def review_decision(
    service: Service, decision_id: str, request: ReviewRequest, caller: Caller
) -> AddedReview:
    """Adds a review, which then is the final decision. Those who act at once take turns."""
    require_application(look_up_decision(service, decision_id, caller))
    with service.database.write() as transaction:
        reviews.lock_decision(transaction, decision_id)
        decision = get_decision(transaction, decision_id)
        if not find_rows(transaction, [decision_id]):
            detail = (
                "This decision is set aside, since the database rejected it. It can be reviewed "
                "once an operator has ended the cause."
            )
            raise ConflictError("decision_set_aside", detail, "id")
        _check_expectation(decision, request.expected_reviews)
        _check_grounds(decision, request)
        review = Review(
            **{key: getattr(request, key) for key in Judgement.model_fields},
            number=len(decision.reviews) + 1,
            previous_decision=decision.final_decision,
            reviewer=caller.name,
            reviewed_at=now(),
        )
        logged = cast(str | None, decision.result.get("decision"))
        reviewed = Reviewed(decision_id, decision.model, decision.version, decision.purpose, logged)
        reviews.add_review(transaction, reviewed, review)
        # The trail is for good, so it gets neither the applicant nor what was written about them.
        details = review.model_dump(include={"number", "decision", "previous_decision"})
        details |= {"decision_id": decision_id, "version": decision.version}
        audit.record(transaction, caller.name, "decision.reviewed", decision.model, **details)
    warnings = []
    if decision.reviews and request.expected_reviews is None:
        message = (
            f"{_describe_last_review(decision)} Yours now takes its place. To be refused "
            "instead, send `expected_reviews`."
        )
        warnings.append(Notice("review_replaced", None, message))
    return AddedReview(
        **dict(review),
        decision_id=decision_id,
        final_decision=review.decision,
        warnings=tuple(warnings),
    )


def _check_expectation(decision: LoggedDecision, expected: int | None) -> None:
    if expected in (None, count := len(decision.reviews)):
        return
    cause = _describe_last_review(decision) if count else "Nobody has reviewed this decision."
    detail = (
        f"{cause} It has {counted(count, 'review')}, and you expected {expected}, so yours was "
        "not added. Read the decision again before you change it."
    )
    raise ConflictError("already_reviewed", detail, "expected_reviews")


def _describe_last_review(decision: LoggedDecision) -> str:
    last = decision.reviews[-1]
    return f"A review by {last.reviewer} has decided to {last.decision} this application."


def _check_grounds(decision: LoggedDecision, judgement: Judgement) -> None:
    """A decline needs reasons to tell the applicant, and any override a word of explanation."""
    if judgement.reasons:
        return
    if judgement.decision == "decline" and decision.result.get("decision") != "decline":
        detail = "Give at least one reason for declining. The applicant's notice will state it."
        raise InvalidError("reasons_required", detail, "reasons")
    is_reversal = {decision.final_decision, judgement.decision} == {"approve", "decline"}
    if is_reversal and not (judgement.comment or "").strip():
        detail = "Say why you override this decision, in `comment` or `reasons`."
        raise InvalidError("comment_required", detail, "comment")
