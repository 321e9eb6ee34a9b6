"""Searches the decision log."""

from typing import Annotated

from pydantic import Field

from oddsmith.bundle.base import Frozen
from oddsmith.errors import ForbiddenError, InvalidError
from oddsmith.names import NAME_PATTERN
from oddsmith.registry.log import reading
from oddsmith.registry.log.reading import Filter
from oddsmith.registry.log.rows import LONGEST_REFERENCE, LoggedDecision, Purpose
from oddsmith.workflows.live.access import Caller
from oddsmith.workflows.service import Service
from oddsmith.workflows.tasks.monitoring_figures import Moment
from oddsmith.workflows.views.models import resolve_version
from oddsmith.workflows.views.paging import Page

Reference = Annotated[str, Field(max_length=LONGEST_REFERENCE)]
_Name = Annotated[str, Field(pattern=NAME_PATTERN)]


class DecisionQuery(Frozen):
    id: Reference | None = None
    """The caller's own reference."""
    model: _Name | None = None
    version: _Name | None = None
    """A number; with `model`, also an alias or `latest`."""
    purpose: Purpose | None = None
    since: Moment | None = None
    until: Moment | None = None
    cursor: _Name | None = None
    limit: int = Field(100, ge=1, le=1000)


def list_decisions(service: Service, query: DecisionQuery, caller: Caller) -> Page[LoggedDecision]:
    """A page of the decisions that match, newest first, with those just made on this machine."""
    if query.id is None and not caller.may("read"):
        detail = "An underwriter looks up one applicant at a time. Give their reference as `id`."
        raise ForbiddenError("forbidden", detail, "id")
    if query.model is not None:
        caller.require_model(query.model, "model")
    service.log.settle()
    version = _resolve_logged_version(service, query.model, query.version)
    wanted = Filter(
        query.model,
        version,
        query.purpose,
        query.id,
        query.since,
        query.until,
        caller.models,
        query.cursor,
    )
    with service.database.read() as transaction:
        fetched = reading.list_decisions(transaction, wanted, query.limit + 1)
    return Page[LoggedDecision].of(fetched, query.limit, lambda decision: decision.decision_id)


def list_other_decisions(service: Service, decision: LoggedDecision) -> list[LoggedDecision]:
    """The model's newest other live decisions on the same applicant."""
    if decision.id is None:
        return []
    wanted = Filter(decision.model, purpose="live", reference=str(decision.id))
    with service.database.read() as transaction:
        theirs = reading.list_decisions(transaction, wanted, 10)
    return [other for other in theirs if other.decision_id != decision.decision_id]


def _resolve_logged_version(service: Service, model: str | None, ref: str | None) -> int | None:
    if ref is None:
        return None
    # A number need not be in the registry: decisions outlive a deleted version.
    if ref.isdecimal() and len(ref) < 10:
        return int(ref)
    if model is None:
        raise InvalidError("invalid_request", "Give a number, or the `model` too.", "version")
    return resolve_version(service, model, ref)
