"""On a real Dask scheduler with two worker processes."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import polars as pl
import pytest
from distributed import Client

import oddsmith
from tests.server import Server, expect, free_port, until
from tests.synthetic import assert_alike

pytestmark = pytest.mark.slow

VALIDATION = {"folds": 2, "learning_curve": False}
FEATURES = ["age", "debt", "usage", "region", "owner", "tenure"]


class Cluster(ExitStack):
    def __init__(self, folder):
        super().__init__()
        port, self.folder = free_port(), folder
        self.address = f"tcp://127.0.0.1:{port}"
        self.start("scheduler", "--port", str(port), "--dashboard-address", "127.0.0.1:0")
        self.workers = [self.worker(), self.worker()]
        self.client = self.enter_context(Client(self.address, timeout=60))
        self.client.wait_for_workers(2, 60)

    def start(self, *arguments):
        local = ("--host", "127.0.0.1", "--no-dashboard")
        command = [Path(sys.executable).with_name("dask"), *arguments, *local]
        process = self.enter_context(subprocess.Popen(command, cwd=self.folder))
        self.callback(process.kill)
        return process

    def worker(self):
        return self.start(
            "worker",
            self.address,
            "--no-nanny",
            "--nthreads",
            "1",
            "--dashboard-address",
            "127.0.0.1:0",
        )


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("dask")) as running:
        yield running


@pytest.fixture(scope="module")
def servers(cluster, postgres, tmp_path_factory):
    """One that works by itself and one that uses the cluster, each with a database of its own."""
    folder = tmp_path_factory.mktemp("servers")
    with (
        Server(folder / "alone", job_cache_bytes=100_000) as alone,
        Server(
            folder / "far", database_url=postgres.new_database(), dask_scheduler=cluster.address
        ) as far,
    ):
        yield alone, far


@pytest.fixture(scope="module")
def datasets(servers, large_csv):
    return [server.upload(large_csv) for server in servers]


def timeless(document):
    return {k: v for k, v in document.items() if k not in ("id", "dataset", "recipe", "created_at")}


@pytest.mark.parametrize("family", ["logit", "probit", "scorecard", "woe", "divergence"])
def test_the_cluster_fits_validates_and_scores_as_one_machine_does(servers, datasets, family):
    found = []
    for server, dataset in zip(servers, datasets, strict=True):
        version = server.train(
            family, dataset, family=family, features=FEATURES, validation=VALIDATION
        )
        model, named = f"/v1/models/{family}", {"dataset": dataset["id"]}
        tested = expect(
            server.http.post(f"{model}/versions/1/validations?wait=600", json=named), 201
        )
        file = server.http.post(f"{model}/score-batch", params=named | {"version": 1, "wait": 600})
        found.append(
            [timeless(version), timeless(tested), pl.read_csv(file.content)["pd"].to_list()]
        )
    assert len(found[1][2]) == 20_000
    assert_alike(*found, rel=1e-9)


def test_the_cluster_runs_a_stress_test_as_one_machine_does(servers, datasets):
    scenarios, found = [{"name": "bad", "multiply": {"debt": 1.5}, "shock": {"z": -2}}], []
    for server, dataset in zip(servers, datasets, strict=True):
        server.train("stressed", dataset, features=FEATURES, validation=None, cutoff={"pd": 0.3})
        client, request = oddsmith.Client(server.url), {"exposure": "debt", "segment": "region"}
        test = client.stress_test("stressed", dataset, scenarios, 1, **request)
        found.append([test["base"], test["scenarios"], test["warnings"]])
    assert found[1][0]["loans"] == 20_000
    assert_alike(*found, rel=1e-9)


def test_a_refusal_on_a_worker_reaches_the_caller(servers, datasets):
    refusal = servers[1].train("refused", datasets[1], 422, features=FEATURES, cluster="tenure")
    assert (refusal["code"], refusal["errors"][0]["field"]) == ("invalid_recipe", "cluster")


def test_a_worker_that_is_killed_in_the_middle_changes_nothing(cluster, servers, datasets):
    recipe = {"family": "scorecard", "features": FEATURES, "validation": VALIDATION}
    (alone, far), (own, theirs) = servers, datasets
    with ThreadPoolExecutor() as pool:
        training = pool.submit(far.train, "killed", theirs, **recipe)
        until(lambda: all(len(held) > 3 for held in cluster.client.has_what().values()))
        cluster.workers[0].kill()
        assert not training.done()
        assert_alike(timeless(training.result()), timeless(alone.train("killed", own, **recipe)))


def test_an_absent_scheduler_is_named(tmp_path, large_csv):
    with Server(tmp_path, dask_scheduler=f"tcp://127.0.0.1:{free_port()}") as server:
        assert server.train("m", server.upload(large_csv), 422)["code"] == "cluster_unavailable"


def test_a_job_ends_when_the_last_worker_is_lost(tmp_path, large_csv):
    with (
        Cluster(tmp_path) as own,
        Server(tmp_path / "server", dask_scheduler=own.address) as server,
        ThreadPoolExecutor() as pool,
    ):
        training = pool.submit(server.train, "m", server.upload(large_csv), 422, family="scorecard")
        until(lambda: any(own.client.has_what().values()))
        for worker in own.workers:
            worker.kill()
        assert training.result()["code"] == "cluster_unavailable"
