"""Jobs over HTTP on ten million rows, beside the same on one million. Needs Linux and 12 GB."""

import re
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

import psutil

from benchmarks.portfolio import portfolio
from benchmarks.rounds import alternate, print_table, ratio, spread
from tests.server import Server, expect

ROUNDS = 3


def peak_memory(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(re.search(r"VmHWM:\s+(\d+)", status)[1]) * 1024


def run_job(server, route, query=(), **request):
    """The seconds, the peak memory of the job's process, and the job's id."""

    def run():
        job = expect(server.http.post(route, params={"wait": 0, **dict(query)}, **request), 202)
        while job["status"] in ("queued", "running"):
            job = server.http.get(f"/v1/jobs/{job['id']}?wait=600").json()
        assert job["status"] == "succeeded", job
        return time.perf_counter() - started, job["id"]

    server.upload(b"a,b\n1,2\n")  # so that a job process is up, at either size
    process, peak, started = psutil.Process(server.process.pid), 0, time.perf_counter()
    with ThreadPoolExecutor() as pool:
        running = pool.submit(run)
        while not running.done():  # a job process ends after a large job, so look meanwhile
            with suppress(OSError, TypeError):
                peak = max([peak, *map(peak_memory, process.children())])
            time.sleep(0.1)
    seconds, job_id = running.result()
    return seconds, peak, job_id


def run_jobs(folder, path):
    with Server(folder, decision_log=False) as server, path.open("rb") as file:
        run = partial(run_job, server)
        found = {"upload": run("/v1/datasets", content=iter(lambda: file.read(1 << 20), b""))}
        named = {"dataset": found["upload"][2]}
        for family in ("logit", "scorecard"):
            recipe = named | {"target": "default", "family": family, "validation": None}
            found[family] = run(f"/v1/models/{family}/train", json=recipe)
        found["back-test"] = run("/v1/models/scorecard/versions/1/validations", json=named)
        found["batch scoring"] = run("/v1/models/scorecard/score-batch", named | {"version": 1})
    shutil.rmtree(folder)
    return found


def main(folder):
    work = {}
    for millions in (1, 10):
        with (path := folder / f"{millions}.csv").open("wb") as file:
            for part in range(millions):
                portfolio(1_000_000, seed=part).write_csv(file, include_header=not part)
        work[millions] = partial(run_jobs, folder / "server", path)
    found, rows = alternate(work, ROUNDS), []
    for job in found[1][0]:
        small, large = ([jobs[job][0] for jobs in found[size]] for size in work)
        peak = max(jobs[job][1] for jobs in found[10]) / 1e6
        figures = (spread(small, ".1f"), spread(large, ".0f"), f"{ratio(large, small):.1f}")
        rows.append((job, *figures, f"{peak:,.0f}"))
    print_table(("job", "1,000,000 rows, s", "10,000,000 rows, s", "times", "peak, MB"), rows)
