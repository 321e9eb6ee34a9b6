"""No record holds the decision log up, what is erased is gone, and no chore fails unseen."""

import json
import random
import sqlite3
from contextlib import closing

import psycopg
import pytest

from oddsmith.registry.schema import new_id
from tests.server import Server, expect, logged, metrics, until

pytestmark = pytest.mark.slow

AGE = {"age": 40}
# Random digits, since PostgreSQL compresses an index's entries.
LONG_NUMBER = int("".join(random.Random(0).choices("123456789", k=3000)))


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    """A server on SQLite, whose files are its own."""
    with Server(tmp_path_factory.mktemp("local")) as server:
        server.serve_card()
        yield server


def open_file(server):
    return closing(sqlite3.connect(server.folder / "data/oddsmith.db", 60, isolation_level=None))


def files_with(server, text):
    def holds(path):
        try:
            return text.encode() in path.read_bytes()
        except (FileNotFoundError, IsADirectoryError):
            return False

    return [path.name for path in server.folder.rglob("*") if holds(path)]


def spool_line(reference):
    """As release 0.1.0 wrote it, which took an integer of any length."""
    heading = {"digest": "d", "route": "score", "actor": "local", "request_id": None}
    document = json.dumps({"id": reference, **heading, "features": AGE, "result": {}})
    return f'{new_id()}00000000\tcard\t1\ttrial\t"{reference}"\t{document}\n'


def leave_in_spool(server, text):
    (draft := server.folder / "data/spool/left.new").write_text(text)
    draft.rename(draft.with_suffix(".log"))


def errors_in_log(server):
    lines = map(json.loads, server.log.read_text().splitlines())
    return [line["message"] for line in lines if line["level"] == "error"]


@pytest.mark.parametrize("reference", [LONG_NUMBER, 10**200, -(10**199)], ids=["long", "+", "-"])
def test_an_id_too_long_to_look_up_is_refused_on_every_route(local, reference):
    problem = local.ask("card", "score", 422, id=reference, features=AGE)
    assert problem["errors"][0]["field"] == "id" and "at most 200" in problem["detail"]
    local.ask("card", "marginal-effects", 422, id=reference, features=AGE)
    local.ask("card", "invocations", 422, dataframe_records=[AGE | {"id": reference}])
    batch = local.ask("card", "score-batch", applicants=[{"id": reference, "features": AGE}])
    assert batch["results"][0]["error"]["status"] == 422


@pytest.mark.parametrize("reference", [2**64 + 1, -(2**63) - 1, 10**200 - 1], ids=["+", "-", "200"])
def test_a_long_number_within_the_limit_is_found_again_digit_for_digit(local, reference):
    local.ask("card", "score", id=reference, features=AGE)
    assert [entry["id"] for entry in logged(local, id=str(reference))] == [reference]


def test_an_outcome_for_an_id_that_no_decision_can_have_is_refused(local):
    response = local.http.post("/v1/models/card/outcomes", content=f"id,default\nA{LONG_NUMBER},1")
    assert expect(response, 422)["errors"][0]["field"] == "id_column"


def test_a_rejected_or_damaged_record_is_kept_and_shown_and_holds_up_no_other(local):
    with open_file(local) as database:
        database.execute(
            """CREATE TRIGGER picky BEFORE INSERT ON decisions WHEN new.applicant = '"rejected"'
            BEGIN SELECT raise(ABORT, 'no'); END"""
        )
    lines = [spool_line(name) for name in ("before", "rejected", "after")]
    leave_in_spool(local, "".join(lines) + "\0\0\0" + spool_line("damaged")[40:])
    assert logged(local, id="before") and logged(local, id="after")
    assert metrics(local)["oddsmith_decisions_set_aside",] == 2
    decision_id = lines[1][:32]
    assert expect(local.http.get(f"/v1/decisions/{decision_id}"), 200)["id"] == "rejected"
    assert any(decision_id in message for message in errors_in_log(local))
    for page in ("/", "/console/decisions"):
        assert "2 decisions are set aside" in (text := local.http.get(page).text)
        assert f"/console/decisions/{decision_id}" in text
    for name in ("rejected", "damaged"):
        assert expect(local.http.delete(f"/v1/decisions?id={name}"), 200)["erased"] == 1
    assert metrics(local)["oddsmith_decisions_set_aside",] == 0


def test_postgresql_takes_what_it_can_and_the_rest_once_the_cause_is_gone(postgres, tmp_path):
    with Server(tmp_path, database_url=(url := postgres.new_database())) as server:
        server.serve_card()
        postgres.run_script(
            url, b"""ALTER TABLE decisions ADD CONSTRAINT c CHECK (applicant <> '"7"')"""
        )
        leave_in_spool(server, "".join(map(spool_line, [5, LONG_NUMBER, 6, 7])))
        server.ask("card", "score", id=8, features=AGE)
        assert {entry["id"] for entry in logged(server)} == {5, 6, 8}
        found = metrics(server)
        assert (found["oddsmith_decisions_set_aside",], found["oddsmith_spool_bytes",]) == (2, 0)
        assert "54000" in " ".join(errors_in_log(server))
        assert str(LONG_NUMBER) not in server.log.read_text()

        postgres.run_script(url, b"ALTER TABLE decisions DROP CONSTRAINT c")
        server.kill()
        server.start()
        until(lambda: logged(server, id="7"))
        assert metrics(server)["oddsmith_decisions_set_aside",] == 1


def test_what_is_erased_is_in_no_file_of_a_running_server(local):
    local.ask("card", "score", id="erase-me", features=AGE)
    assert logged(local, id="erase-me") and files_with(local, "erase-me")
    expect(local.http.delete("/v1/decisions?id=erase-me"), 200)
    assert files_with(local, "erase-me") == []


def test_an_erasure_during_a_long_read_is_finished_when_the_reader_leaves(local):
    local.ask("card", "score", id="erase-later", features=AGE)
    assert logged(local, id="erase-later")
    with open_file(local) as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT count(*) FROM decisions").fetchall()
        assert expect(local.http.delete("/v1/decisions?id=erase-later"), 200)["erased"] == 1
    until(lambda: not files_with(local, "erase-later"), seconds=20)


def test_expired_decisions_are_in_no_file(tmp_path):
    with Server(tmp_path, decision_retention_days=1.5 / 86_400) as server:
        server.serve_card()
        server.ask("card", "score", id="expire-me", features=AGE)
        leave_in_spool(server, "\0" + spool_line("expire-me"))
        assert logged(server) and until(lambda: not files_with(server, "expire-me"), seconds=20)


def test_a_failing_retention_sweep_shows_in_the_log_the_metrics_and_the_console(postgres, tmp_path):
    url, failing = postgres.new_database(), "Deleting expired decisions fails"
    with (
        Server(tmp_path, database_url=url, decision_retention_days=1 / 86_400) as server,
        psycopg.connect(url, autocommit=True) as database,
    ):
        assert metrics(server)["oddsmith_chore_failures_total", "retention"] == 0
        # As a statement_timeout does, which looks like an outage.
        database.execute(
            """CREATE FUNCTION slow() RETURNS trigger LANGUAGE plpgsql
            AS $$ BEGIN RAISE 'too slow' USING ERRCODE = 'query_canceled'; END $$;
            CREATE TRIGGER slow BEFORE DELETE ON decisions EXECUTE FUNCTION slow()"""
        )
        until(lambda: metrics(server)["oddsmith_chore_failures_total", "retention"] > 3)
        (message,) = errors_in_log(server)
        assert message.startswith(failing) and "too slow" in message
        assert failing in server.http.get("/console/decisions").text
        database.execute("DROP TRIGGER slow ON decisions")
        until(lambda: failing not in server.http.get("/console/decisions").text)
