"""Jobs over HTTP on a million rows, beside Polars, and on ten million. Needs 15 GB of disk."""

import re
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

import polars as pl
import psutil

from benchmarks.portfolio import portfolio
from benchmarks.rounds import alternate, print_table, ratio, seconds_of, spread
from tests.server import Server, expect

ROUNDS = 3
UPLOAD, SCORING = "upload", "scoring a file"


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
    for child in psutil.Process(server.process.pid).children():
        Path(f"/proc/{child.pid}/clear_refs").write_text("5")  # forgets an earlier job's peak
    process, peak, started = psutil.Process(server.process.pid), 0, time.perf_counter()
    with ThreadPoolExecutor() as pool:
        running = pool.submit(run)
        while not running.done():  # a job process ends after a large job, so look meanwhile
            with suppress(OSError, TypeError):
                peak = max([peak, *map(peak_memory, process.children())])
            time.sleep(0.1)
    seconds, job_id = running.result()
    return seconds, peak, job_id


def send(path):
    with path.open("rb") as file:
        yield from iter(lambda: file.read(1 << 20), b"")


def run_jobs(folder, path):
    with Server(folder) as server:
        run = partial(run_job, server)
        jobs = {UPLOAD: run("/v1/datasets", content=send(path))}
        named = {"dataset": jobs[UPLOAD][2]}
        recipe = named | {"target": "default", "validation": None, "cutoff": {"pd": 0.1}}
        keep = {"selection": {"keep": portfolio(1).drop("default").columns}}
        jobs["logit"] = run("/v1/models/m/train", json=recipe | {"family": "logit"})
        jobs["scorecard"] = run("/v1/models/m/train", json=recipe | {"family": "scorecard"} | keep)
        jobs["back-test"] = run("/v1/models/m/versions/2/validations", json=named)
        screening = f"/v1/datasets/{named['dataset']}/screenings"
        jobs["screening"] = run(screening, json={"target": "default"})
        versions = [{"model": "m", "version": version} for version in (1, 2)]
        jobs["comparing two versions"] = run("/v1/comparisons", json=named | {"versions": versions})
        jobs["scoring a data set"] = run("/v1/models/m/score-batch", named | {"version": 2})
        jobs[SCORING] = run("/v1/models/m/score-batch", {"version": 2}, content=send(path))
    shutil.rmtree(folder)
    return jobs


def write_loans(path, millions):
    with path.open("wb") as file:
        for part in range(millions):
            portfolio(1_000_000, seed=part).write_csv(file, include_header=not part)
    return path


def main(folder):
    path, copy = write_loans(folder / "1.csv", 1), folder / "copy"
    peers = {
        UPLOAD: partial(seconds_of, lambda: pl.read_csv(path).write_parquet(copy)),
        SCORING: partial(seconds_of, lambda: pl.read_csv(path).write_csv(copy)),
    }
    rounds = alternate(peers | {"jobs": partial(run_jobs, folder / "server", path)}, ROUNDS)
    seconds = {job: [jobs[job][0] for jobs in rounds["jobs"]] for job in rounds["jobs"][0]}
    print_table(
        ("1,000,000 rows", "seconds", "Polars, seconds", "times as long"),
        (
            (
                job,
                spread(seconds[job], ".1f"),
                spread(rounds[job]),
                f"{ratio(seconds[job], rounds[job]):.1f}",
            )
            for job in peers
        ),
    )
    large = run_jobs(folder / "server", write_loans(folder / "10.csv", 10))
    print_table(
        ("job", "1,000,000 rows, s", "peak, MB", "10,000,000 rows, s", "peak, MB"),
        (
            (
                job,
                spread(seconds[job], ".1f"),
                f"{max(jobs[job][1] for jobs in rounds['jobs']) / 1e6:,.0f}",
                f"{large[job][0]:.0f}",
                f"{large[job][1] / 1e6:,.0f}",
            )
            for job in seconds
        ),
    )
