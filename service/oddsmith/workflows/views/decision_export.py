"""Writes the decisions that match a search as CSV."""

import json
from collections.abc import Iterable, Iterator

from oddsmith.registry import audit
from oddsmith.registry.log.rows import LoggedDecision, code_of
from oddsmith.workflows.live.access import Caller
from oddsmith.workflows.service import Service
from oddsmith.workflows.views.decisions import DecisionFilter, find_all_decisions

_NUMBERS = ("pd", "points")
_COLUMNS = (
    *("decision_id", "decided_at", "id", "model", "version", "purpose", "actor"),
    *(*_NUMBERS, "grade", "decision", "final_decision", "reasons", "features"),
)


def export_decisions(service: Service, query: DecisionFilter, caller: Caller) -> Iterator[bytes]:
    """The file in pieces. A faulty search is refused before the first."""
    batches = find_all_decisions(service, query, caller)
    # The trail is for good, so it must not name an applicant.
    filters = query.model_dump(mode="json", exclude={"id"}, exclude_none=True)
    with service.database.write() as transaction:
        audit.record(transaction, caller.name, "decisions.exported", "decisions", filters=filters)
    return _encode(batches)


def _encode(batches: Iterable[list[LoggedDecision]]) -> Iterator[bytes]:
    import polars as pl  # a replica that only scores never loads it

    from oddsmith.tables.writing import encode_csv

    schema = {name: pl.Float64 if name in _NUMBERS else pl.String for name in _COLUMNS}
    for position, batch in enumerate(batches):
        frame = pl.DataFrame([_as_row(decision) for decision in batch], schema, orient="row")
        yield encode_csv(frame, has_header=position == 0)


def _as_row(logged: LoggedDecision) -> tuple[object, ...]:
    return (
        logged.decision_id,
        logged.decided_at.isoformat(timespec="milliseconds"),
        None if logged.id is None else str(logged.id),
        *(logged.model, str(logged.version), logged.purpose, logged.actor),
        *(logged.score.get(key) for key in (*_NUMBERS, "grade", "decision")),
        logged.final_decision,
        "; ".join(map(code_of, logged.reasons)) or None,
        json.dumps(logged.features, ensure_ascii=False),
    )
