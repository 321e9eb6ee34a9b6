"""Underwriters' reviews of logged decisions, and the queue of referrals that wait for one."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import datetime
from typing import Annotated, Literal, NamedTuple

from pydantic import Field, StringConstraints
from sqlalchemy import ColumnElement, delete, func, insert, select

from oddsmith.bundle.base import Frozen
from oddsmith.registry.database import Transaction, upsert
from oddsmith.registry.log.locks import hold_off_erasure, take_turns_with
from oddsmith.registry.schema import first_id_at, referrals, reviews

Ruling = Literal["approve", "decline"]
_Line = Annotated[
    str,
    StringConstraints(strip_whitespace=True, min_length=1, max_length=500, pattern=r"^[^\x00]*$"),
]
_IDS_A_STATEMENT = 500


class CodedReason(Frozen):
    code: str | None = Field(None, max_length=64)
    text: _Line


class Judgement(Frozen):
    """What an underwriter decides, and why."""

    decision: Ruling
    reasons: tuple[_Line | CodedReason, ...] = Field((), max_length=20)
    """Those of a decline go to the applicant. A text may be one of the version's reason codes."""
    comment: str | None = Field(None, max_length=2000, pattern=r"^[^\x00]*$")
    """For the lender's own file. No notice shows it."""


class Review(Judgement):
    number: int
    """1 for a decision's first review."""
    previous_decision: str | None
    """What stood before: the logged decision, or that of the review before."""
    reviewer: str
    reviewed_at: datetime


class Reviewed(NamedTuple):
    """What is reviewed, as far as monitoring asks."""

    decision_id: str
    model: str
    version: int
    purpose: str
    logged_decision: str | None


def lock_decision(transaction: Transaction, decision_id: str) -> None:
    """Holds off other reviews and erasure until the commit."""
    hold_off_erasure(transaction)
    take_turns_with(transaction, decision_id)


def add_review(transaction: Transaction, reviewed: Reviewed, review: Review) -> None:
    transaction.execute(
        insert(reviews).values(
            **reviewed._asdict(),
            number=review.number,
            decision=review.decision,
            document=review.model_dump_json(),
        )
    )
    transaction.execute(delete(referrals).where(referrals.c.decision_id == reviewed.decision_id))


def get_reviews(transaction: Transaction, decision_ids: Sequence[str]) -> dict[str, list[Review]]:
    """The reviews of those decisions that have any, the earliest first."""
    query = select(reviews).where(reviews.c.decision_id.in_(decision_ids))
    by_decision = defaultdict(list)
    for row in transaction.execute(query.order_by(reviews.c.number)):
        by_decision[row.decision_id].append(Review.model_validate_json(row.document))
    return dict(by_decision)


def last_rulings(transaction: Transaction, model: str) -> dict[Reviewed, Ruling]:
    """What the last review decided, for each of the model's reviewed live decisions."""
    query = (
        select(reviews.c.decision, *(reviews.c[name] for name in Reviewed._fields))
        .where(reviews.c.model == model, reviews.c.purpose == "live")
        .order_by(reviews.c.number)
    )
    return {Reviewed(*reviewed): ruling for ruling, *reviewed in transaction.execute(query)}


def queue_referrals(transaction: Transaction, model: str, decision_ids: Sequence[str]) -> None:
    if decision_ids:
        rows = [{"decision_id": decision_id, "model": model} for decision_id in decision_ids]
        transaction.execute(upsert(transaction, referrals).on_conflict_do_nothing(), rows)


def delete_reviews(transaction: Transaction, decision_ids: Sequence[str]) -> None:
    """Deletes these decisions' reviews, and takes them out of the queue."""
    for start in range(0, len(decision_ids), _IDS_A_STATEMENT):
        some = decision_ids[start : start + _IDS_A_STATEMENT]
        for table in (reviews, referrals):
            transaction.execute(delete(table).where(table.c.decision_id.in_(some)))


def forget_reviews(transaction: Transaction, before_id: str) -> None:
    for table in (reviews, referrals):
        transaction.execute(delete(table).where(table.c.decision_id < before_id))


def list_waiting(
    transaction: Transaction,
    models: Collection[str],
    since: datetime | None,
    after: str | None,
    limit: int,
) -> Sequence[str]:
    """The ids of referrals without a review, oldest first. No `models` means all."""
    query = (
        select(referrals.c.decision_id)
        .where(*_is_waiting(models, since), referrals.c.decision_id > (after or ""))
        .order_by(referrals.c.decision_id)
    )
    return transaction.scalars(query.limit(limit)).all()


def count_waiting(
    transaction: Transaction, models: Collection[str], since: datetime | None, most: int
) -> int:
    waiting = select(referrals.c.decision_id).where(*_is_waiting(models, since)).limit(most)
    return transaction.scalar(select(func.count()).select_from(waiting.subquery())) or 0


def _is_waiting(models: Collection[str], since: datetime | None) -> list[ColumnElement[bool]]:
    # A spool that is moved a second time, after a crash, queues a decided referral again.
    is_reviewed = select(reviews).where(reviews.c.decision_id == referrals.c.decision_id).exists()
    conditions: list[ColumnElement[bool]] = [~is_reviewed]
    if models:
        conditions.append(referrals.c.model.in_(models))
    if since:
        conditions.append(referrals.c.decision_id >= first_id_at(since))
    return conditions
