"""The tables. A change here needs a migration in migrations/versions and a new REVISION."""

import secrets
from datetime import UTC, datetime

from sqlalchemy import (
    Boolean,
    Column,
    DateTime,
    Dialect,
    Double,
    ForeignKey,
    ForeignKeyConstraint,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    String,
    Table,
    Text,
    TypeDecorator,
)

REVISION = "0008"

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_N_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    }
)


class Moment(TypeDecorator[datetime]):
    """A time in UTC, also on SQLite, which stores no zone."""

    impl = DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


def now() -> datetime:
    return datetime.now(UTC)


def new_id() -> str:
    """Milliseconds since 1970, then random digits, so that ids sort by age."""
    return first_id_at(now()) + secrets.token_hex(6)


def first_id_at(moment: datetime) -> str:
    return f"{int(moment.timestamp() * 1000):012x}"


def time_of_id(id: str) -> datetime:
    return datetime.fromtimestamp(int(id[:12], 16) / 1000, UTC)


# Documents are JSON in text columns: a JSON column may reorder keys, which would break digests.
datasets = Table(
    "datasets",
    metadata,
    Column("id", String(32), primary_key=True),
    Column("document", Text, nullable=False),
    Column("profile", Text, nullable=False),
    Column("part_rows", Integer, nullable=False),
    Column("created_at", Moment, nullable=False),
    # By column, the codes that an analyst has marked. The console's forms start from them.
    Column("special_values", Text),
)

# The bytes that a job wrote: a data set's Parquet parts, or a scored file in pieces.
parts = Table(
    "parts",
    metadata,
    Column("owner", String(32), primary_key=True),
    Column("position", Integer, primary_key=True),
    Column("content", LargeBinary, nullable=False),
)

models = Table(
    "models",
    metadata,
    Column("name", String(64), primary_key=True),
    Column("last_version", Integer, nullable=False),
    Column("created_at", Moment, nullable=False),
)

versions = Table(
    "versions",
    metadata,
    Column("model", ForeignKey("models.name"), primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("digest", String(64), nullable=False),
    Column("bundle", Text, nullable=False),
    Column("document", Text, nullable=False),
    # The validation's scores and outcomes, which revisions and studies of cut-offs go back to.
    Column("held_out", LargeBinary),
    # A deleted version leaves its row, empty, for the history of aliases to refer to.
    Column("status", String(16), nullable=False, index=True),
    Column("created_at", Moment, nullable=False),
)


def _table_of_version_documents(name: str) -> Table:
    return Table(
        name,
        metadata,
        Column("id", String(32), primary_key=True),
        Column("model", String(64), nullable=False),
        Column("version", Integer, nullable=False),
        Column("document", Text, nullable=False),
        ForeignKeyConstraint(["model", "version"], ["versions.model", "versions.number"]),
        Index(None, "model", "version"),
    )


validations = _table_of_version_documents("validations")
fairness_studies = _table_of_version_documents("fairness_studies")
stress_tests = _table_of_version_documents("stress_tests")
version_notes = _table_of_version_documents("version_notes")

alias_changes = Table(
    "alias_changes",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("model", String(64), nullable=False),
    Column("alias", String(64), nullable=False),
    Column("version", Integer, nullable=False),
    Column("previous_version", Integer),
    Column("action", String(16), nullable=False),
    Column("comment", Text),
    # The change that a rollback from this one returns to.
    Column("fallback", ForeignKey("alias_changes.id")),
    Column("changed_by", String(64), nullable=False),
    Column("changed_at", Moment, nullable=False),
    ForeignKeyConstraint(["model", "version"], ["versions.model", "versions.number"]),
    Index(None, "model", "alias"),
)

aliases = Table(
    "aliases",
    metadata,
    Column("model", String(64), primary_key=True),
    Column("alias", String(64), primary_key=True),
    Column("version", Integer, nullable=False),
    ForeignKeyConstraint(["model", "version"], ["versions.model", "versions.number"]),
)

jobs = Table(
    "jobs",
    metadata,
    Column("id", String(32), primary_key=True),
    Column("kind", String(32), nullable=False),
    Column("payload", Text, nullable=False),
    Column("owner", String(64), nullable=False),
    # Set where the job reads a file on one machine's disk.
    Column("node", String(32)),
    Column("idempotency_key", String(255), unique=True),
    Column("fingerprint", String(64), nullable=False),
    Column("status", String(16), nullable=False, index=True),
    Column("progress", Double, nullable=False),
    Column("stage", String(100), nullable=False),
    Column("attempt", Integer, nullable=False),
    Column("lease_until", Moment),
    Column("result", Text),
    Column("problem", Text),
    Column("created_at", Moment, nullable=False),
    Column("finished_at", Moment),
)

keys = Table(
    "keys",
    metadata,
    Column("id", String(32), primary_key=True),
    Column("hash", String(64), nullable=False, unique=True),
    Column("document", Text, nullable=False),
)

sessions = Table(
    "sessions",
    metadata,
    Column("hash", String(64), primary_key=True),
    # A session has a key or a person.
    Column("key_hash", String(64)),
    Column("expires_at", Moment, nullable=False),
    Column("person", Text),
)

# The `state` of each recent single sign-on, which no replica takes a second time.
spent_states = Table(
    "spent_states",
    metadata,
    Column("state", String(64), primary_key=True),
    Column("expires_at", Moment, nullable=False),
)

# Each sign-on provider that was ever configured, with its keys once they have been fetched.
providers = Table(
    "providers",
    metadata,
    Column("issuer", Text, primary_key=True),
    Column("document", Text),
)

audit = Table(
    "audit",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("at", Moment, nullable=False),
    Column("actor", String(64), nullable=False),
    Column("action", String(32), nullable=False),
    Column("subject", String(64), nullable=False, index=True),
    Column("details", Text, nullable=False),
    Column("hash", String(64), nullable=False),
)

# One row. Writers queue on it, and it shows when the last entries are gone.
audit_head = Table(
    "audit_head",
    metadata,
    Column("entries", Integer, primary_key=True, autoincrement=False),
    Column("hash", String(64), nullable=False),
)

# The decisions that are not in a block yet.
decisions = Table(
    "decisions",
    metadata,
    Column("id", String(32), primary_key=True),
    Column("model", String(64), nullable=False),
    Column("version", Integer, nullable=False),
    Column("purpose", String(16), nullable=False),
    Column("applicant", Text, index=True),
    Column("document", Text, nullable=False),
    Index(None, "model", "purpose", "id"),
)

# The large columns come last, since SQLite reads a row from its start.
decision_blocks = Table(
    "decision_blocks",
    metadata,
    Column("number", Integer, primary_key=True),
    Column("model", String(64), nullable=False),
    Column("version", Integer, nullable=False),
    Column("purpose", String(16), nullable=False),
    Column("first_id", String(32), nullable=False),
    Column("last_id", String(32), nullable=False, index=True),
    # What all of its ids begin with.
    Column("prefix", String(32), nullable=False, index=True),
    Column("size", Integer, nullable=False),
    Column("totals", LargeBinary),
    Column("results", LargeBinary),
    Column("keys", LargeBinary, nullable=False),
    Column("documents", LargeBinary, nullable=False),
    Index(None, "model", "purpose", "last_id"),
)

applicant_index = Table(
    "applicant_index",
    metadata,
    Column("number", Integer, primary_key=True),
    Column("bucket", Integer, nullable=False, index=True),
    # The newest decision among the entries, with which they expire.
    Column("last_id", String(32), nullable=False, index=True),
    Column("entries", LargeBinary, nullable=False),
)

reviews = Table(
    "reviews",
    metadata,
    Column("decision_id", String(32), primary_key=True),
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("decision", String(16), nullable=False),
    Column("document", Text, nullable=False),
    Column("model", String(64), nullable=False, index=True),
    Column("version", Integer, nullable=False),
    Column("purpose", String(16), nullable=False),
    Column("logged_decision", String(16)),
)

# The live referrals that wait for a review, so that their queue need not search the log.
referrals = Table(
    "referrals",
    metadata,
    Column("decision_id", String(32), primary_key=True),
    Column("model", String(64), nullable=False),
    Index(None, "model", "decision_id"),
)

# What `decisions` rejected, and damaged lines of the spool. No user's text is in an index here.
set_aside_decisions = Table(
    "set_aside_decisions",
    metadata,
    Column("id", String(32), primary_key=True),
    Column("fingerprint", String(64)),
    Column("line", Text, nullable=False),
    Column("cause", Text, nullable=False),
    Column("is_whole", Boolean, nullable=False),
    Column("set_aside_at", Moment, nullable=False),
)

# Keeps out an erased applicant's decisions that were still in some machine's spool.
erasures = Table(
    "erasures",
    metadata,
    Column("fingerprint", String(64), primary_key=True),
    Column("before_id", String(32), nullable=False, index=True),
)

outcomes = Table(
    "outcomes",
    metadata,
    Column("applicant", Text, primary_key=True),
    Column("model", String(64), primary_key=True),
    Column("is_default", Boolean, nullable=False),
    # The applicant's newest decision when it was posted, with which it expires.
    Column("last_id", String(32)),
)
