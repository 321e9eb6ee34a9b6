"""Searches the decision log."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from oddsmith.bundle.base import Frozen
from oddsmith.errors import ForbiddenError, InvalidError
from oddsmith.names import NAME_PATTERN
from oddsmith.registry.log import reading
from oddsmith.registry.log.reading import Filter
from oddsmith.registry.log.rows import LONGEST_REFERENCE, LoggedDecision, Purpose
from oddsmith.scoring.results import Verdict
from oddsmith.workflows.live.access import Caller
from oddsmith.workflows.service import Service
from oddsmith.workflows.tasks.monitoring_figures import Moment
from oddsmith.workflows.views.models import resolve_version
from oddsmith.workflows.views.paging import Page

Reference = Annotated[str, Field(max_length=LONGEST_REFERENCE)]
_BATCH, _BATCHES_A_PAGE = 1000, 10
_Name = Annotated[str, Field(pattern=NAME_PATTERN)]


class DecisionFilter(Frozen):
    id: Reference | None = None
    """The caller's own reference."""
    model: _Name | None = None
    version: _Name | None = None
    """A number; with `model`, also an alias or `latest`."""
    purpose: Purpose | None = None
    since: Moment | None = None
    until: Moment | None = None
    decision: Verdict | None = None
    """The final one, after any review."""
    reason: str | None = Field(None, max_length=1000)
    """The code of one of the answer's reasons, or the input that it names."""

    def admits(self, logged: LoggedDecision) -> bool:
        """Whether it passes the filters that no index serves."""
        if self.decision not in (None, logged.final_decision):
            return False
        return self.reason is None or any(
            self.reason
            in ((reason,) if isinstance(reason, str) else (reason["code"], reason["feature"]))
            for reason in logged.reasons
        )


class DecisionQuery(DecisionFilter):
    cursor: _Name | None = None
    limit: int = Field(100, ge=1, le=1000)


def list_decisions(service: Service, query: DecisionQuery, caller: Caller) -> Page[LoggedDecision]:
    """A page of the decisions that match, newest first, with those just made on this machine.

    A search by `decision` or `reason` reads only so many for a page. The page may then be short,
    or empty, and still have a `next`.
    """
    wanted = _plan_search(service, query, caller)._replace(before_id=query.cursor)
    needs_reading = query.decision is not None or query.reason is not None
    batch_size, matches = _BATCH if needs_reading else query.limit + 1, list[LoggedDecision]()
    for count, batch in enumerate(_read_batches(service, wanted, batch_size), start=1):
        matches += filter(query.admits, batch)
        if len(matches) > query.limit:
            break
        if count == _BATCHES_A_PAGE and len(batch) == batch_size:
            return Page[LoggedDecision](items=matches, next=batch[-1].decision_id)
    return Page[LoggedDecision].of(matches, query.limit, lambda decision: decision.decision_id)


def find_all_decisions(
    service: Service, query: DecisionFilter, caller: Caller
) -> Iterator[list[LoggedDecision]]:
    """Every match, newest first, in batches that are read as they are asked for."""
    batches = _read_batches(service, _plan_search(service, query, caller), _BATCH)
    return (list(filter(query.admits, batch)) for batch in batches)


def _read_batches(service: Service, wanted: Filter, size: int) -> Iterator[list[LoggedDecision]]:
    while True:
        with service.database.read() as transaction:
            batch = reading.list_decisions(transaction, wanted, size)
        yield batch
        if len(batch) < size:
            return
        wanted = wanted._replace(before_id=batch[-1].decision_id)


def _plan_search(service: Service, query: DecisionFilter, caller: Caller) -> Filter:
    if query.id is None and not caller.may("read"):
        detail = "An underwriter looks up one applicant at a time. Give their reference as `id`."
        raise ForbiddenError("forbidden", detail, "id")
    if query.model is not None:
        caller.require_model(query.model, "model")
    service.log.settle()
    version = _resolve_logged_version(service, query.model, query.version)
    return Filter(
        query.model, version, query.purpose, query.id, query.since, query.until, caller.models
    )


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
