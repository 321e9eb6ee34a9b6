"""Connections and transactions, on SQLite or PostgreSQL."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Table, create_engine, exc, text
from sqlalchemy.dialects import postgresql, sqlite

from oddsmith.errors import InvalidError, UnavailableError
from oddsmith.registry.addresses import bad_address, parse_address
from oddsmith.registry.connections import SQLITE_PATIENCE_SECONDS, watch_connections

Transaction = Connection

_STARTING_LOCK = 0x0DD5
# After waiting in vain for a connection, requests are refused at once for this long.
_PAUSE_SECONDS = 2.0
# Classes of SQLSTATE that blame the data: bad values, constraints, limits, and triggers' refusals.
_REJECTIONS = ("22", "23", "27", "44", "54", "P0")
# A missing privilege, and no schema that the user may use.
_DENIALS = ("42501", "3F000")
# The longest that deleted rows should stay in SQLite's write-ahead log.
_SCRUB_SECONDS = 60.0


class RejectedError(Exception):
    """The database will never take this data, however often it is sent. The text quotes none."""


class DeniedError(UnavailableError):
    """The database's user lacks a privilege, until somebody grants it."""

    def __init__(self, cause: str) -> None:
        detail = f"The database's user lacks a privilege ({cause}). Ask its administrator for it."
        super().__init__("database_unavailable", detail)
        self.cause = cause


class Database:
    def __init__(self, address: str | URL) -> None:
        self._address, url = address, parse_address(address)
        self._paused_until = 0.0
        self._scrub_at = time.monotonic()
        options: dict[str, Any]
        if url.drivername == "sqlite":
            (file := Path(url.database or "")).parent.mkdir(0o700, parents=True, exist_ok=True)
            if not file.exists():
                file.touch(0o600)  # it holds applicants' data; SQLite's own files take its mode
            options = {"connect_args": {"timeout": SQLITE_PATIENCE_SECONDS}}
        else:
            # psycopg would keep a large prepared INSERT for each size of the log's batches.
            arguments = {"prepare_threshold": None, "client_encoding": "utf8"}
            options = {"pool_timeout": 3, "connect_args": arguments}
        try:
            # Parameters may hold users' data, so they stay out of tracebacks.
            self._engine = create_engine(url, hide_parameters=True, max_overflow=40, **options)
        except ModuleNotFoundError:
            detail = "PostgreSQL needs its driver. Install Oddsmith with the `postgres` extra."
            raise InvalidError("invalid_setting", detail, "database_url") from None
        except exc.ArgumentError:
            raise bad_address("has hosts and ports that do not pair up") from None
        watch_connections(self._engine)

    @classmethod
    def of_file(cls, path: Path) -> "Database":
        return cls(URL.create("sqlite", database=str(path)))

    @contextmanager
    def read(self) -> Iterator[Transaction]:
        with self._transaction("BEGIN") as transaction:
            yield transaction

    @contextmanager
    def write(self) -> Iterator[Transaction]:
        # Taking SQLite's write lock at the start makes writers queue instead of fail.
        with self._transaction("BEGIN IMMEDIATE") as transaction:
            yield transaction

    @contextmanager
    def erasing(self) -> Iterator[Transaction]:
        """A write whose deleted rows must not stay readable in SQLite's files."""
        with self.write() as transaction:
            yield transaction
        self._scrub_at = min(self._scrub_at, time.monotonic())
        with suppress(UnavailableError):  # the rows are deleted, and a later scrub tries again
            self.scrub(patience_ms=2000)

    def scrub(self, patience_ms: int = 100) -> None:
        """Empties SQLite's write-ahead log, if that is due: it keeps pages as they once were.

        A reader, such as a backup, prevents it, and writers queue behind the wait for one.
        """
        if self._engine.name != "sqlite" or (due := self._scrub_at) > time.monotonic():
            return
        # Set first, so that an erasure which commits meanwhile makes it due again.
        self._scrub_at, is_blocked = time.monotonic() + _SCRUB_SECONDS, True
        try:
            with _translating_errors(), self._connect() as connection:
                connection.detach()  # so that no other user gets its short time-out
                connection.exec_driver_sql(f"PRAGMA busy_timeout = {patience_ms}")
                is_blocked = bool(connection.scalar(text("PRAGMA wal_checkpoint(TRUNCATE)")))
        finally:
            if is_blocked:
                self._scrub_at = due
        if is_blocked and time.monotonic() - due > _SCRUB_SECONDS:
            detail = "Something has been reading the database for a long time. Let it finish."
            raise UnavailableError("database_unavailable", detail)

    def release_loose_space(self) -> None:
        """Gives the disk back what packed decisions took as rows. Writers wait meanwhile."""
        statement = "VACUUM" if self._engine.name == "sqlite" else "VACUUM FULL decisions"
        with _translating_errors(), self._connect() as connection:
            connection.execution_options(isolation_level="AUTOCOMMIT").exec_driver_sql(statement)
        self._scrub_at = time.monotonic()
        self.scrub(patience_ms=2000)

    @contextmanager
    def exclusive(self) -> Iterator[Transaction]:
        """A write in which replicas that start together take turns."""
        with self.write() as transaction:
            take_advisory_lock(transaction, _STARTING_LOCK, is_shared=False)
            yield transaction

    @contextmanager
    def snapshot(self) -> Iterator[Transaction]:
        """A read in which every statement sees the same moment, as each does in SQLite."""
        with self.read() as transaction:
            if self._engine.name == "postgresql":
                transaction.execute(text("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"))
            yield transaction

    def is_intact(self) -> bool:
        """Whether a SQLite file passes its quick check."""
        with self.read() as transaction:
            return bool(transaction.scalar(text("PRAGMA quick_check")) == "ok")

    def _connect(self) -> Connection:
        if (started := time.monotonic()) < self._paused_until:
            raise _unavailable("it does not answer")
        try:
            return self._engine.connect()
        except exc.OperationalError:
            if time.monotonic() - started > 1:
                self._paused_until = time.monotonic() + _PAUSE_SECONDS
            raise
        except exc.InvalidRequestError:  # new connections failed their ping too
            raise _unavailable("it does not answer") from None

    @contextmanager
    def _transaction(self, sqlite_begin: str) -> Iterator[Transaction]:
        with _translating_errors(), self._connect() as connection, connection.begin():
            if self._engine.name == "sqlite":
                connection.exec_driver_sql(sqlite_begin)
            yield connection

    def __reduce__(self) -> tuple[object, ...]:
        """A cluster's worker opens the same database, once."""
        return _opened, (self._address,)

    def close(self) -> None:
        self._engine.dispose()


@cache
def _opened(address: str | URL) -> Database:
    return Database(address)


def take_advisory_lock(transaction: Transaction, lock: int, is_shared: bool) -> None:
    """Locks until the commit, on PostgreSQL. SQLite lets in one writer at a time anyway."""
    if transaction.dialect.name == "postgresql":
        kind = "pg_advisory_xact_lock_shared" if is_shared else "pg_advisory_xact_lock"
        transaction.execute(text(f"SELECT {kind}({lock})"))


def check_encoding(transaction: Transaction) -> None:
    """Requires UTF-8. In another encoding, one name could hold up the decision log for good."""
    is_postgres = transaction.dialect.name == "postgresql"
    if is_postgres and (encoding := transaction.scalar(text("SHOW server_encoding"))) != "UTF8":
        detail = f"The database's encoding is {encoding}. Create it with ENCODING 'UTF8'."
        raise InvalidError("invalid_setting", detail, "database_url")


def upsert(transaction: Transaction, table: Table) -> postgresql.Insert | sqlite.Insert:
    """An INSERT that can take ON CONFLICT, which both databases spell alike."""
    return (
        sqlite.insert(table) if transaction.dialect.name == "sqlite" else postgresql.insert(table)
    )


@contextmanager
def _translating_errors() -> Iterator[None]:
    """Tells the errors that pass, or that an operator can end, from those of the data."""
    try:
        yield
    except exc.TimeoutError as error:
        raise _unavailable("no free connection") from error
    except exc.DBAPIError as error:
        state = getattr(error.orig, "sqlstate", None) or ""
        if isinstance(error, exc.IntegrityError | exc.DataError) or state.startswith(_REJECTIONS):
            code = state or getattr(error.orig, "sqlite_errorname", "no code")
            raise RejectedError(f"{type(error.orig).__name__}, {code}") from error
        cause = str(error.orig).partition("\n")[0]
        if state in _DENIALS:
            raise DeniedError(cause) from error
        if isinstance(error, exc.ProgrammingError):
            raise
        raise _unavailable(cause) from error


def _unavailable(cause: str) -> UnavailableError:
    detail = f"The database is not available ({cause}). Try again shortly."
    return UnavailableError("database_unavailable", detail)
