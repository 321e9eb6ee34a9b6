"""Time and memory to upload a CSV file, from the first byte to the stored data set. Needs Linux."""

import re
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import polars as pl
import psutil

from benchmarks.portfolio import portfolio
from tests.server import Server


def peak_memory(process):
    return (
        int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]) * 1024
    )


def write_long(path, millions):
    with path.open("wb") as file:
        for part in range(millions):
            portfolio(1_000_000, seed=part).write_csv(file, include_header=not part)


def write_wide(path):
    pl.DataFrame(np.random.default_rng(0).normal(size=(2000, 5000)).round(4)).write_csv(path)


def main(folder):
    print(
        "| rows | columns | file, MB | seconds | job's peak, MB | server's peak, MB | polars "
        "alone, s |"
    )
    print("|--:" * 7 + "|")
    path = folder / "loans.csv"
    for case, write in enumerate(
        (lambda: write_long(path, 1), lambda: write_long(path, 10), lambda: write_wide(path))
    ):
        write()
        with (
            Server(folder / str(case)) as server,
            ThreadPoolExecutor() as pool,
            path.open("rb") as file,
        ):
            server.upload(b"a,b\n1,2\n")  # starts the job process
            started = time.perf_counter()
            upload = pool.submit(server.upload, iter(lambda file=file: file.read(1 << 20), b""))
            process, job_peak = psutil.Process(server.process.pid), 0
            while not upload.done():  # a job process ends after a large job, so look meanwhile
                with suppress(OSError, TypeError):
                    job_peak = max([job_peak, *map(peak_memory, process.children())])
                time.sleep(0.1)
            dataset, seconds = upload.result(), time.perf_counter() - started
            memory = job_peak, peak_memory(process)
        started = time.perf_counter()
        pl.read_csv(path)
        print(
            f"| {dataset['rows']:,} | {len(dataset['columns']):,} | "
            f"{path.stat().st_size / 1e6:,.0f} "
            f"| {seconds:.1f} | {memory[0] / 1e6:,.0f} | {memory[1] / 1e6:,.0f} "
            f"| {time.perf_counter() - started:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
