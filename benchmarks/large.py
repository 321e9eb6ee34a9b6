"""Time and memory of the jobs on ten million rows by twenty inputs. Needs Linux and 12 GB."""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.files import peak_memory, write_long
from tests.server import Server, expect


def measure(server, name, route, **request):
    process, peak, started = psutil.Process(server.process.pid), 0, time.perf_counter()

    def run():
        job = expect(server.http.post(route, **request), 202)
        while job["status"] in ("queued", "running"):
            job = server.http.get(f"/v1/jobs/{job['id']}?wait=600").json()
        assert job["status"] == "succeeded", job

    with ThreadPoolExecutor() as pool:
        running = pool.submit(run)
        while not running.done():
            with suppress(OSError, TypeError):
                peak = max([peak, *map(peak_memory, process.children())])
            time.sleep(0.1)
        running.result()
    print(f"| {name} | {time.perf_counter() - started:.0f} | {peak / 1e6:,.0f} |", flush=True)


def main(folder):
    write_long(path := folder / "loans.csv", 10)
    with Server(folder / "server", decision_log=False) as server, path.open("rb") as file:
        named = {"dataset": server.upload(iter(lambda: file.read(1 << 20), b""))["id"]}
        print("| job | seconds | peak, MB |\n|---|--:|--:|")
        for family in ("logit", "probit", "scorecard", "woe", "divergence"):
            recipe = named | {"target": "default", "family": family, "validation": None}
            measure(server, family, f"/v1/models/{family}/train?wait=0", json=recipe)
        recipe = named | {"target": "default", "family": "scorecard"}
        measure(server, "scorecard, five folds", "/v1/models/m/train?wait=0", json=recipe)
        measure(server, "back-test", "/v1/models/m/versions/1/validations?wait=0", json=named)
        query = named | {"version": 1, "wait": 0}
        measure(server, "scoring, unlogged", "/v1/models/m/score-batch", params=query)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
