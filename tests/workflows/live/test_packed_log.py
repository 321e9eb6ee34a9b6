"""A log in blocks keeps the promises of one in rows."""

import sqlite3
import subprocess
from contextlib import closing

import polars as pl
import pytest
import zstandard
from pytest import approx

from benchmarks.portfolio import portfolio
from oddsmith.registry.database import Database
from oddsmith.registry.log.reading import Filter, read_blocks
from oddsmith.registry.log.writing import add_decisions
from tests.server import Server, expect, logged, until
from tests.synthetic import assert_alike

pytestmark = pytest.mark.slow
LOANS = portfolio(4000, seed=1).with_columns(id=pl.format("A-{}-z", pl.int_range(pl.len())))


@pytest.fixture
def server(tmp_path):
    """With live decisions on 4,000 applicants, half by a file and half as JSON."""
    with Server(tmp_path) as running:
        inputs = LOANS.drop("default", "id").columns
        options = {"selection": {"keep": inputs}, "cutoff": {"pd": 0.1}, "validation": None}
        running.train(
            "m", running.upload(portfolio(5000).write_csv()), family="scorecard", **options
        )
        running.promote("m", 1)
        route = "/v1/models/m/score-batch?purpose=live&wait=600"
        scored = running.http.post(route, content=LOANS[:2000].write_csv())
        batch = [{"id": row["id"], "features": row} for row in LOANS[2000:].to_dicts()]
        results = expect(running.http.post(route, json={"applicants": batch}), 200)["results"]
        running.answers = pl.concat(
            frame.select("id", "decision_id", "pd", "decision")
            for frame in (pl.read_csv(scored.content), pl.DataFrame(results))
        )
        running.file = tmp_path / "data" / "oddsmith.db"
        yield running


def sql(server, statement):
    with closing(sqlite3.connect(server.file, timeout=30)) as database, database:
        return database.execute(statement).fetchall()


def monitor(server):
    answer = server.http.get("/v1/models/m/monitoring?period=all&wait=600&since=2020-01-01T00:00Z")
    return expect(answer, 200)["periods"]


def test_an_erased_applicant_leaves_no_trace_in_a_block_or_its_totals(server):
    (before,) = monitor(server)
    assert (before["volume"], before["mean_pd"]) == approx((4000, server.answers["pd"].mean()))
    gone = server.answers[[17, 3017]]
    for reference, decision_id in gone.select("id", "decision_id").iter_rows():
        assert expect(server.http.post(f"/v1/decisions/{decision_id}/replay"), 200)["matches"]
        ((number, documents),) = sql(
            server,
            f"SELECT number, documents FROM decision_blocks "
            f"WHERE '{decision_id}' BETWEEN first_id AND last_id",
        ) or [(None, b"")]
        assert server.http.delete("/v1/decisions", params={"id": reference}).is_success
        expect(server.http.get(f"/v1/decisions/{decision_id}"), 404)
        on_disk = b"".join(path.read_bytes() for path in server.file.parent.glob("oddsmith.db*"))
        old_pieces = [documents[start : start + 64] for start in range(0, len(documents), 20_000)]
        assert number is None or not all(piece in on_disk for piece in old_pieces)
    for (keys,) in sql(server, "SELECT keys FROM decision_blocks"):
        assert not any(name.encode() in zstandard.decompress(keys) for name in gone["id"])
    left = server.answers.join(gone, "id", "anti")
    (after,) = monitor(server)
    assert (after["volume"], after["mean_pd"], after["approval_rate"]) == approx(
        (3998, left["pd"].mean(), (left["decision"] == "approve").mean()), rel=1e-12
    )
    assert {entry["decision_id"] for entry in logged(server)} == set(left["decision_id"])


def test_totals_that_were_kept_equal_those_of_the_documents(server):
    kept = monitor(server)
    assert (
        sql(server, "SELECT sum(size) FROM decision_blocks WHERE totals IS NOT NULL")[0][0] > 3800
    )
    sql(server, "UPDATE decision_blocks SET totals = NULL, results = NULL")
    assert_alike(monitor(server), kept)


def test_a_late_outcome_finds_its_decision_in_a_block(server):
    posted = LOANS.select("id", "default")[::3]
    answer = server.http.post("/v1/models/m/outcomes?wait=600", content=posted.write_csv())
    assert answer.is_success and answer.json()["dataset"]["rows"] == len(posted)


def unpack_and_repeat(server, times):
    """Turns the log into rows, as release 0.1.0 stored it, and copies each to earlier days."""
    with closing(Database.of_file(server.file)) as database, database.write() as transaction:
        blocks = list(read_blocks(transaction, Filter()))
        transaction.exec_driver_sql("DELETE FROM decision_blocks")
        transaction.exec_driver_sql("DELETE FROM applicant_index")
        for block in blocks:
            add_decisions(transaction, block)
    for days in range(1, times):
        start = int(server.answers["decision_id"][0][:12], 16) - days * 86_400_000
        sql(
            server,
            f"INSERT INTO decisions SELECT printf('%012x%020d', {start}, rowid), model, version, "
            "purpose, applicant, document FROM decisions ORDER BY rowid LIMIT 4000",
        )


def test_packing_an_old_log_can_be_killed_and_resumed_and_loses_nothing(server):
    (expected,) = monitor(server)
    server.kill()
    unpack_and_repeat(server, 15)
    rows, size = sql(server, "SELECT * FROM decisions ORDER BY id"), server.file.stat().st_size
    command = [*server.command, "compact"]
    with subprocess.Popen(command, env=server.environment) as packing:
        until(lambda: sql(server, "SELECT 1 FROM decision_blocks"))
        packing.kill()
    assert 0 < sql(server, "SELECT count(*) FROM decisions")[0][0] < len(rows) == 60_000
    assert "Packed" in server.cli("compact", check=True).stdout
    with closing(Database.of_file(server.file)) as database, database.snapshot() as snapshot:
        assert sorted(r for block in read_blocks(snapshot, Filter()) for r in block.rows()) == rows
    assert server.file.stat().st_size < size / 2.5
    server.start()
    (period,) = monitor(server)
    assert (period["volume"], period["mean_pd"]) == approx((60_000, expected["mean_pd"]))
    assert len(logged(server, id="A-17-z")) == 15


def test_a_backup_holds_the_blocks(server, tmp_path):
    entries = logged(server)
    server.cli("backup", tmp_path / "backup.db", check=True)
    restored = Server(tmp_path / "restored")
    assert "decisions: 4000" in restored.cli("restore", tmp_path / "backup.db", check=True).stdout
    with restored:
        assert logged(restored) == entries and len(logged(restored, id="A-17-z")) == 1
