"""What a logged decision takes on disk, and how long monitoring takes, on both databases."""

from contextlib import closing
from functools import partial

import orjson
from sqlalchemy import text

from benchmarks.load import FEATURES
from benchmarks.portfolio import portfolio
from benchmarks.rounds import alternate, print_table, ratio, seconds_of, spread
from oddsmith.registry.database import Database
from tests.postgres import Postgres
from tests.server import Server, expect, until

ROUNDS, BATCH = 7, 1000
VOLUMES = {"few": 10_000, "many": 1_000_000}


def decide(server, model, count):
    """Live decisions on different applicants, each with a reference of its own."""
    for start in range(0, count, BATCH):
        loans = portfolio(BATCH, seed=start).drop("default").to_dicts()
        batch = [{"id": f"A-{start + n}", "features": row} for n, row in enumerate(loans)]
        response = server.http.post(
            f"/v1/models/{model}/score-batch", content=orjson.dumps({"applicants": batch})
        )
        response.raise_for_status()
    until(lambda: "oddsmith_spool_bytes 0.0" in server.http.get("/metrics").text)


def measure_size(url):
    """The bytes of the whole database, with its indexes and free pages."""
    query = "SELECT pg_database_size(current_database())"
    if url.startswith("sqlite"):
        query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
    with closing(Database(url)) as database, database.read() as transaction:
        return transaction.scalar(text(query))


def measure(folder, url):
    with Server(folder, database_url=url) as server:
        dataset = server.upload(portfolio(20_000).write_csv().encode())
        recipe = {"cutoff": {"pd": 0.1}, "selection": {"keep": list(FEATURES)}, "validation": None}
        for model in VOLUMES:
            server.train(model, dataset, family="scorecard", **recipe)
            server.promote(model, 1)
        before = measure_size(url)
        for model, count in VOLUMES.items():
            decide(server, model, count)
        size = (measure_size(url) - before) / sum(VOLUMES.values())

        def monitor(model):
            periods = expect(server.http.get(f"/v1/models/{model}/monitoring?wait=600"), 200)[
                "periods"
            ]
            assert sum(period["volume"] for period in periods) == VOLUMES[model]

        def look_up():
            (found,) = expect(server.http.get("/v1/decisions?model=many&id=A-500000"), 200)["items"]
            return seconds_of(
                lambda: expect(server.http.get(f"/v1/decisions/{found['decision_id']}"), 200)
            )

        work = {model: partial(seconds_of, partial(monitor, model)) for model in VOLUMES}
        seconds = alternate(work | {"look-up": look_up}, ROUNDS)
    few, many, by_id = ([1000 * each for each in runs] for runs in seconds.values())
    return (
        f"{size:.0f}",
        spread(few, ".0f"),
        spread(many, ".0f"),
        f"{ratio(many, few):.1f}",
        spread(by_id, ".0f"),
    )


def main(folder):
    with Postgres() as postgres:
        urls = {"SQLite": f"sqlite:///{folder}/log.db", "PostgreSQL": postgres.new_database()}
        header = (
            "bytes a decision",
            "monitoring 10,000, ms",
            "1,000,000, ms",
            "times",
            "by id, ms",
        )
        print_table(
            ("database", *header),
            ((name, *measure(folder / name, url)) for name, url in urls.items()),
        )
