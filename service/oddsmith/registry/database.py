"""Connections and transactions, on SQLite or PostgreSQL."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Table, create_engine, event, exc, make_url
from sqlalchemy.dialects import postgresql, sqlite

from oddsmith.errors import InvalidError, UnavailableError

Transaction = Connection

_SQLITE_PATIENCE_SECONDS = 60


class Database:
    def __init__(self, address: str) -> None:
        self._address = address
        try:
            url = make_url(address)
        except (exc.ArgumentError, ValueError):
            raise _bad_address("is not an address") from None
        if url.drivername in ("postgres", "postgresql", "postgresql+psycopg"):
            url = url.set(drivername="postgresql+psycopg")
            options: dict[str, Any] = {
                "pool_pre_ping": True,
                "connect_args": {"connect_timeout": 3},
            }
        elif url.drivername == "sqlite" and url.database not in (None, "", ":memory:"):
            Path(url.database or "").parent.mkdir(parents=True, exist_ok=True)
            options = {"connect_args": {"timeout": _SQLITE_PATIENCE_SECONDS}}
        else:
            raise _bad_address("is neither a SQLite file nor PostgreSQL")
        try:
            # Parameters may hold users' data, so they stay out of tracebacks.
            self._engine = create_engine(url, hide_parameters=True, max_overflow=40, **options)
        except ModuleNotFoundError:
            detail = "PostgreSQL needs its driver. Install Oddsmith with the `postgres` extra."
            raise InvalidError("invalid_setting", detail, "database_url") from None
        if self._engine.name == "sqlite":
            event.listen(self._engine, "connect", _configure_sqlite)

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
    def _transaction(self, sqlite_begin: str) -> Iterator[Transaction]:
        try:
            with self._engine.begin() as connection:
                if self._engine.name == "sqlite":
                    connection.exec_driver_sql(sqlite_begin)
                yield connection
        except (exc.IntegrityError, exc.ProgrammingError, exc.DataError):
            raise
        except (exc.DBAPIError, exc.TimeoutError) as error:
            cause = str(getattr(error, "orig", None) or "no free connection").partition("\n")[0]
            detail = f"The database is not available ({cause}). Try again shortly."
            raise UnavailableError("database_unavailable", detail) from error

    def __reduce__(self) -> tuple[object, ...]:
        """A cluster's worker opens the same database, once."""
        return _opened, (self._address,)

    def close(self) -> None:
        self._engine.dispose()


@cache
def _opened(address: str) -> Database:
    return Database(address)


def upsert(transaction: Transaction, table: Table) -> postgresql.Insert | sqlite.Insert:
    """An INSERT that can take ON CONFLICT, which both databases spell alike."""
    return (
        sqlite.insert(table) if transaction.dialect.name == "sqlite" else postgresql.insert(table)
    )


def _configure_sqlite(connection: sqlite3.Connection, _: object) -> None:
    connection.isolation_level = None  # Database issues BEGIN itself
    for attempts_left in range(100, -1, -1):
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            break
        except sqlite3.OperationalError:
            # The first switch to WAL ignores the busy timeout when two processes start at once.
            if not attempts_left:
                raise
            time.sleep(0.02)
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA secure_delete = ON")  # what is erased leaves no trace in the file


def _bad_address(cause: str) -> InvalidError:
    detail = f"database_url {cause}. Use sqlite:///FILE or postgresql://USER@HOST/NAME."
    return InvalidError("invalid_setting", detail, "database_url")
