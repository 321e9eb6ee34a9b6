"""How fast one PostgreSQL takes logged decisions from one writer, and how large they are."""

import time

import psutil
from sqlalchemy import text

from benchmarks.portfolio import portfolio
from oddsmith.registry.database import Database
from oddsmith.registry.log.rows import LogRow, applicant_key
from oddsmith.registry.log.writing import add_decisions
from oddsmith.registry.schema import new_id
from tests.postgres import Postgres
from tests.server import Server

BATCHES, ROWS = 100, 2000


def measure(folder, postgres):
    data = portfolio(20_000)
    features = data.drop("default").row(0, named=True)
    database = Database(url := postgres.new_database())
    with Server(folder, database_url=url) as server:
        options = {"family": "scorecard", "selection": {"keep": list(features)}, "validation": None}
        server.train("m", server.upload(data.write_csv().encode()), **options)
        server.ask("m", "score", version=1, id="first", features=features)
    with database.read() as transaction:
        document = transaction.scalar(text("SELECT document FROM decisions"))

    def server_seconds():
        return sum(sum(p.cpu_times()[:2]) for p in psutil.Process(postgres.pid).children())

    started, before = time.perf_counter(), server_seconds()
    for _ in range(BATCHES):
        ids = [new_id() for _ in range(ROWS)]
        rows = [LogRow(id, "m", 1, "live", applicant_key(id[::-1]), document) for id in ids]
        with database.write() as transaction:
            add_decisions(transaction, rows)
    count, seconds, busy = BATCHES * ROWS, time.perf_counter() - started, server_seconds() - before
    with database.read() as transaction:
        size = transaction.scalar(text("SELECT pg_total_relation_size('decisions')"))
    print(
        f"\n{count / seconds:,.0f} decisions a second, {count / busy:,.0f} for each second of "
        f"PostgreSQL's processor, and {size / count:,.0f} bytes each with indexes"
    )
    database.close()


def main(folder):
    with Postgres() as postgres:
        measure(folder, postgres)
