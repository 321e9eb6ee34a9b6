"""Reads what an operator watches: keys, the audit trail, jobs and metrics."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from oddsmith.errors import Notice, UnavailableError
from oddsmith.registry import audit, jobs
from oddsmith.registry.access import keys
from oddsmith.registry.access.keys import Key
from oddsmith.registry.audit import AuditEntry
from oddsmith.registry.database import Transaction
from oddsmith.registry.jobs import JobRecord
from oddsmith.registry.log.reading import count_loose
from oddsmith.registry.log.set_aside import SetAside, count_set_aside, list_set_aside
from oddsmith.registry.parts import read_parts
from oddsmith.workflows.governance.notice_duties import check_retention_of_live_versions
from oddsmith.workflows.live import metrics
from oddsmith.workflows.live.chores import Failure
from oddsmith.workflows.service import Service
from oddsmith.workflows.views.paging import Page

_PACKING_BACKLOG, _MOST_COUNTED = 10_000, 1_000_000


def list_keys(service: Service, cursor: str | None, limit: int) -> Page[Key]:
    """A page of keys, oldest first, with the revoked ones."""
    with service.database.read() as transaction:
        later = [
            key for key in keys.get_keys_by_hash(transaction).values() if key.id > (cursor or "")
        ]
    return Page[Key].of(later, limit, lambda key: key.id)


def list_audit_entries(
    service: Service, subject: str | None, cursor: int | None, limit: int
) -> Page[AuditEntry]:
    """A page of the audit trail, newest first."""
    with service.database.read() as transaction:
        fetched = audit.list_entries(transaction, subject, cursor, limit + 1)
    return Page[AuditEntry].of(fetched, limit, lambda entry: entry.id)


def list_open_jobs(service: Service, limit: int) -> list[JobRecord]:
    """The jobs that are queued or running, oldest first."""
    with service.database.read() as transaction:
        return jobs.open_jobs(transaction, limit)


def stream_job_file(service: Service, job_id: str) -> Iterator[bytes]:
    return read_parts(service.database, job_id)


def scrape_metrics(service: Service) -> bytes:
    """The metrics in Prometheus's text format. A scrape succeeds while the database is away."""
    stored = None
    with suppress(UnavailableError), service.database.read() as transaction:
        stored = metrics.StoredCounts(jobs.count_jobs(transaction), count_set_aside(transaction))
    return metrics.render_metrics(stored, service.log.spool.backlog_bytes())


class Troubles(NamedTuple):
    """What has gone wrong where no caller sees it."""

    failures: list[Failure]
    set_aside_count: int = 0
    newest_set_aside: Sequence[SetAside] = ()
    warnings: Sequence[Notice] = ()


def find_troubles(service: Service, limit: int = 10) -> Troubles:
    """This process's failing chores and, if the database answers, the decisions set aside."""
    with suppress(UnavailableError), service.database.read() as transaction:
        count, newest = count_set_aside(transaction), list_set_aside(transaction, limit)
        warnings = [*check_retention_of_live_versions(service), *_note_packing(transaction)]
        return Troubles(service.chores.failures, count, newest, warnings)
    return Troubles(service.chores.failures)


def _note_packing(transaction: Transaction) -> Iterator[Notice]:
    """Shows how far the packing of an older release's log has come."""
    if (loose := count_loose(transaction, _MOST_COUNTED)) >= _PACKING_BACKLOG:
        message = (
            f"The decision log is being packed: {loose:,}{' or more' * (loose == _MOST_COUNTED)} "
            "decisions are left. All are found meanwhile, but monitoring is slower. "
            "`oddsmith compact` finishes it sooner."
        )
        yield Notice("packing", None, message)
