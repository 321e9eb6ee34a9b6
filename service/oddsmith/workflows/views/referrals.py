"""The underwriters' queue: live referrals that nobody has decided."""

from collections.abc import Collection
from typing import Annotated

from pydantic import Field

from oddsmith.bundle.base import Frozen
from oddsmith.names import NAME_PATTERN
from oddsmith.registry.log import reviews
from oddsmith.registry.log.reading import get_decisions
from oddsmith.registry.log.rows import LoggedDecision
from oddsmith.workflows.live.access import Caller
from oddsmith.workflows.service import Service
from oddsmith.workflows.tasks.monitoring_figures import Moment
from oddsmith.workflows.views.paging import Page

MOST_COUNTED = 10_000
_Name = Annotated[str, Field(pattern=NAME_PATTERN)]


class ReferralQuery(Frozen):
    model: _Name | None = None
    since: Moment | None = None
    cursor: _Name | None = None
    limit: int = Field(100, ge=1, le=1000)


class Referrals(Page[LoggedDecision]):
    waiting: int
    """On all pages, counted up to 10,000."""


def list_referrals(service: Service, query: ReferralQuery, caller: Caller) -> Referrals:
    """A page of the queue, oldest first, with the referrals just made on this machine."""
    models: Collection[str] = caller.models
    if query.model is not None:
        caller.require_model(query.model, "model")
        models = [query.model]
    service.log.settle()
    with service.database.snapshot() as transaction:
        ids = reviews.list_waiting(transaction, models, query.since, query.cursor, query.limit + 1)
        waiting = reviews.count_waiting(transaction, models, query.since, MOST_COUNTED)
        fetched = get_decisions(transaction, ids)
    page = Page[LoggedDecision].of(fetched, query.limit, lambda decision: decision.decision_id)
    return Referrals(items=page.items, next=page.next, waiting=waiting)
