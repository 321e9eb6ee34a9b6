"""A scoring replica: its start, its memory, and its latency while the same server trains."""

import compileall
import http.client
import json
import time
from functools import partial
from urllib.parse import urlsplit

import numpy as np
import psutil

import oddsmith
from benchmarks.load import FEATURES, live_models, load
from benchmarks.portfolio import portfolio
from benchmarks.rounds import alternate, print_table, ratio, seconds_of, spread
from tests.server import ODDSMITH, expect, until

ROUNDS, RATE, SECONDS = 7, 1000, 5
ROUTE, BODY = "/v1/models/scorecard/score", {"features": FEATURES}


def p99_at_fixed_rate(server, key):
    """In ms. Latency counts from when a request was due, so that a stall hides no request."""
    connection = http.client.HTTPConnection(urlsplit(server.url).netloc)
    body, headers = json.dumps(BODY).encode(), {"Authorization": f"Bearer {key}"}
    latencies = []
    for due in time.perf_counter() + np.arange(RATE * SECONDS) / RATE:
        time.sleep(max(due - time.perf_counter(), 0))
        connection.request("POST", ROUTE, body, headers)
        response = connection.getresponse()
        assert response.read() and response.status == 200
        latencies.append(time.perf_counter() - due)
    connection.close()
    return 1000 * np.quantile(latencies, 0.99)


def p99_while_training(server, key, dataset):
    recipe = {"dataset": dataset["id"], "target": "default", "family": "scorecard"}
    recipe["validation"] = {"method": "cross", "folds": 20}
    job = expect(server.http.post("/v1/models/large/train?wait=0", json=recipe), 202)
    address = f"/v1/jobs/{job['id']}"
    until(lambda: server.http.get(address).json()["stage"] in ("fitting", "validating"))
    p99 = p99_at_fixed_rate(server, key)
    assert server.http.get(address).json()["status"] == "running"
    server.http.delete(address)
    time.sleep(1)
    return p99


def restart(server):
    server.process.terminate()
    server.process.wait()
    return seconds_of(server.start)


def main(folder):
    compileall.compile_dir(oddsmith.__path__[0], quiet=1)  # as pip does when it installs
    with live_models(folder, ODDSMITH) as (server, key):
        dataset = server.upload(portfolio(1_000_000).write_csv().encode())
        work = {
            "idle": partial(p99_at_fixed_rate, server, key),
            "training": partial(p99_while_training, server, key, dataset),
        }
        p99s = alternate(work, ROUNDS)
        rows = [(f"p99 at {RATE:,} a second, {name}, ms", spread(p99s[name])) for name in work]
        rows.append(("training over idle", f"{ratio(p99s['training'], p99s['idle']):.2f}"))

        server.environment["ODDSMITH_JOBS"] = "false"
        rows.append(("seconds until ready", spread([restart(server) for _ in range(ROUNDS)])))
        process, requests = psutil.Process(server.process.pid), 0
        for mark in (0, 100_000, 500_000, 1_000_000):
            while requests < mark:
                requests += load(server.url + ROUTE, BODY, key).requests
            memory = process.memory_info().rss / 1e6
            rows.append((f"MB after {requests:,} requests", f"{memory:.0f}"))
    print_table(("replica", "figure"), rows)
