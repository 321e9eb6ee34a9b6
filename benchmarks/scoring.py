"""Decisions a second on one core, beside an empty FastAPI route. Needs Linux and wrk."""

import json
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx

from benchmarks.portfolio import portfolio
from tests.server import ODDSMITH, Governed, expect, free_port, until

ROUNDS, SECONDS = 5, 4
SERVER_CORE, CLIENT_CORE = (("taskset", "-c", str(c)) for c in sorted(os.sched_getaffinity(0))[:2])


def load(url, body, key, folder):
    """Requests a second, and the 99th percentile of latency in milliseconds."""
    command = [*CLIENT_CORE, "wrk", "-t1", "-c32", f"-d{SECONDS}s", "--latency", url]
    command += ["--header", f"Authorization: Bearer {key}"]
    if body is not None:
        script = folder / "request.lua"
        script.write_text(f'wrk.method = "POST"\nwrk.body = [==[{json.dumps(body)}]==]\n')
        command += ["--script", script]
    report = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    if "Non-2xx" in report or "Socket errors" in report:
        sys.exit(f"Some requests failed:\n{report}")
    p99, unit = re.search(r"99%\s+([\d.]+)(\w+)", report).groups()
    rate = float(re.search(r"Requests/sec:\s+([\d.]+)", report)[1])
    return rate, float(p99) * {"us": 1e-3, "ms": 1, "s": 1e3}[unit]


@contextmanager
def empty_route():
    """Under the same uvicorn options as Oddsmith."""
    port = free_port()
    url = f"http://127.0.0.1:{port}/"
    options = ["--no-access-log", "--no-server-header", "--no-proxy-headers", "--log-level=error"]
    uvicorn = [sys.executable, "-m", "uvicorn", "benchmarks.empty_route:app", f"--port={port}"]

    def answers():
        with suppress(httpx.TransportError):
            return httpx.get(url, trust_env=False)

    with subprocess.Popen([*SERVER_CORE, *uvicorn, *options]) as process:
        try:
            until(answers)
            yield url
        finally:
            process.terminate()


def main(folder):
    data = portfolio(20_000)
    features = data.drop("default").row(0, named=True)
    scenarios = [{"name": name, "multiply": {name: 1.1}} for name in list(features)[:10]]
    with Governed(folder, command=[*SERVER_CORE, *ODDSMITH]) as server, empty_route() as empty:
        dataset = server.upload(data.write_csv().encode())
        work = {"empty FastAPI route": (empty, None)}
        for family in ("logit", "scorecard"):
            version = server.train(
                family,
                dataset,
                family=family,
                cutoff={"pd": 0.1},
                selection={"keep": list(features)},
                validation=None,
            )
            assert len(version["inputs"]) == 20
            server.approve(family, 1)
            url, body = f"{server.url}/v1/models/{family}", {"features": features}
            work[f"{family}: score"] = (f"{url}/score", body)
            work[f"{family}: marginal effects"] = (f"{url}/marginal-effects", body)
            work[f"{family}: ten scenarios"] = (f"{url}/scenarios", body | {"scenarios": scenarios})
        key = expect(server.http.post("/v1/keys", json={"name": "los", "role": "scorer"}), 201)[
            "key"
        ]

        def measured(name):
            figures = load(*work[name], key, folder)
            # What the log has yet to store would take its time from the next measurement.
            until(lambda: "oddsmith_spool_bytes 0.0" in server.http.get("/metrics").text)
            return figures

        rounds = [{name: measured(name) for name in work} for _ in range(ROUNDS)]

    print(
        "| work | requests a second (range) | p99, ms | times the empty route |\n|---|--:|--:|--:|"
    )
    for name in work:
        rates, p99s = zip(*(each[name] for each in rounds), strict=True)
        ratio = statistics.median(r[name][0] / r["empty FastAPI route"][0] for r in rounds)
        print(
            f"| {name} | {statistics.median(rates):,.0f} ({min(rates):,.0f} to {max(rates):,.0f}) "
            f"| {statistics.median(p99s):.1f} | {ratio:.2f} |"
        )


if __name__ == "__main__":
    if not shutil.which("wrk"):
        sys.exit("This benchmark needs wrk. On Debian: apt-get install wrk")
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
