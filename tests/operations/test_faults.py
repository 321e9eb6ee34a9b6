"""Things break under load. `load` fails on any wrong answer, lost decision or duplicate version."""

import resource
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from tests.operations.deployment import Deployment
from tests.server import expect, until
from tests.synthetic import loans

pytestmark = pytest.mark.faults


@pytest.fixture(scope="module")
def bank(tmp_path_factory, postgres, csv, rows):
    with Deployment(tmp_path_factory.mktemp("bank"), postgres, csv, rows) as deployment:
        deployment.open()
        yield deployment


@pytest.fixture(scope="module")
def slow_to_fit(bank):
    return bank.replicas[0].upload(loans(30_000).write_csv().encode())


def test_replicas_that_start_together_migrate_once_and_add_one_key(bank):
    assert (
        len(bank.sql("SELECT * FROM alembic_version")) == len(bank.sql("SELECT * FROM keys")) == 1
    )


def test_a_replica_is_killed(bank):
    with bank.load() as calls:
        for _ in range(2):
            bank.replicas[0].kill()
            bank.more_answers()
            bank.replicas[0].start()
            bank.more_answers()
    assert set(calls) == {"answered", "unreachable"}


def test_a_replica_is_told_to_stop(bank, slow_to_fit):
    replica = bank.replicas[0]
    address = (replica.http.base_url.host, replica.http.base_url.port)
    body = replica.http.build_request("POST", "/", json={"features": bank.rows[0]}).content
    head = (
        f"POST /v1/models/m/score HTTP/1.1\r\nContent-Length: {len(body)}\r\n"
        f"Authorization: {replica.http.headers['Authorization']}\r\n\r\n"
    )
    with bank.load(), socket.create_connection(address) as halfway, ThreadPoolExecutor() as pool:
        waiting = pool.submit(replica.train, "waited", slow_to_fit, 202, family="scorecard")
        until(lambda: bank.sql("SELECT 1 FROM jobs WHERE stage = 'validating'"))
        halfway.sendall(head.encode() + body[:10])
        bank.more_answers()
        replica.process.terminate()
        job = waiting.result()
        time.sleep(0.5)
        halfway.sendall(body[10:])
        assert b'"decision_id":"' in halfway.makefile("rb").read()
        replica.process.wait(10)
        assert not list(replica.folder.glob("data/spool/*"))
        assert bank.job(job["id"], wait=300)["status"] == "succeeded"
        replica.start()


def test_a_worker_is_killed_during_training(bank, slow_to_fit):
    with bank.load() as calls:
        job = bank.start_training("orphan", slow_to_fit)
        bank.worker.kill()
        bank.worker = bank.start_worker()
        assert bank.job(job, wait=300)["result"]["version"] == 1
    assert set(calls) == {"answered"}
    assert bank.sql("SELECT attempt FROM jobs WHERE id = %s", job) == [(2,)]


def assert_serving_without_a_database(bank, seconds):
    for replica in bank.replicas * 2:
        started = time.monotonic()
        assert expect(replica.http.get("/v1/models"), 503)["code"] == "database_unavailable"
        assert time.monotonic() - started < seconds and replica.http.get("/health/ready").is_success
    bank.more_answers()


def test_the_database_stops_during_training_and_starts_again(bank, slow_to_fit):
    with bank.load() as calls:
        job = bank.start_training("outage", slow_to_fit)
        bank.postgres.stop()
        try:
            assert_serving_without_a_database(bank, seconds=3)
        finally:
            bank.postgres.start()
        until(lambda: all(each.http.get("/v1/models").is_success for each in bank.replicas))
        assert bank.job(job, wait=300)["result"]["version"] == 1
    assert set(calls) == {"answered"}


def test_the_database_freezes(bank):
    with bank.load() as calls:
        (postmaster := psutil.Process(bank.postgres.pid)).suspend()
        frozen = [postmaster, *postmaster.children()]
        try:
            signal_all(frozen, signal.SIGSTOP)
            assert_serving_without_a_database(bank, seconds=8)
        finally:
            signal_all(frozen, signal.SIGCONT)
        until(lambda: all(each.http.get("/v1/models").is_success for each in bank.replicas))
        time.sleep(2)  # each process ends its pause
    assert set(calls) == {"answered"}


def signal_all(processes, number):
    for process in processes:
        if process.is_running():
            process.send_signal(number)


def test_promotions_go_back_and_forth(bank):
    with bank.load() as calls:
        for version in (2, 1) * 10:
            bank.replicas[version % 2].promote("m", version)
            time.sleep(0.2)
        for version in (2, 1):
            bank.promote(version)
            settled = time.monotonic()
            bank.more_answers()
            assert {a["version"] for sent, _, a in bank.answers if sent > settled} == {version}
    assert set(calls) == {"answered"}


def test_the_disk_fills(bank):
    replica = bank.replicas[0]
    with bank.load() as calls:
        # No file can grow past this, so writes are cut short or fail as on a full disk.
        before = resource.prlimit(replica.process.pid, resource.RLIMIT_FSIZE, (2000, -1))
        try:
            bank.more_answers()
            upload = replica.http.post("/v1/datasets", content=bank.csv)
        finally:
            resource.prlimit(replica.process.pid, resource.RLIMIT_FSIZE, before)
        assert expect(upload, 507)["code"] == "disk_full"
        replica.upload(bank.csv)
    assert set(calls) == {"answered", "log_unavailable"}


def test_a_stored_bundle_is_damaged(bank):
    replica, where = bank.replicas[0], "WHERE model = 'm' AND number = 1"
    ((whole,),) = bank.sql(f"SELECT bundle FROM versions {where}")
    damaged = whole.replace('"intercept":', '"intercept":1e-3,"intercept":', 1)
    with bank.load() as calls:
        bank.sql(f"UPDATE versions SET bundle = %s {where}", damaged)
        replica.kill()
        replica.start()
        refusal = replica.ask("m", "score", 503, features=bank.rows[0])
        assert "digest" in refusal["detail"] and replica.promote("m", 1, 503, alias="staging")
        bank.more_answers()
        bank.sql(f"UPDATE versions SET bundle = %s {where}", whole)
        until(
            lambda: (
                replica.http.post("/v1/models/m/score", json={"features": bank.rows[0]}).is_success
            )
        )
    assert set(calls) == {"answered", "unreachable", refusal["code"]}
