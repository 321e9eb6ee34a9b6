"""One attempt at a job, as the process that runs it sees it."""

import logging
import os
import resource
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from queue import SimpleQueue

import orjson
from pydantic import BaseModel

from oddsmith import logs
from oddsmith.errors import FULL_DISK, OddsmithError, Problem, UnavailableError, problem
from oddsmith.jobs.cluster import open_cluster_runner
from oddsmith.jobs.queue import remove_path
from oddsmith.jobs.spilling import SpillingRunner
from oddsmith.numerics.parts import Runner
from oddsmith.registry import jobs
from oddsmith.registry.database import Database, Transaction
from oddsmith.registry.parts import add_part
from oddsmith.settings import Settings

log = logging.getLogger(__name__)

# A process gives little memory back, so one that was ever larger is not kept for the next job.
_LARGE_PROCESS_BYTES = 1 << 30
_FRUGAL_CACHE_BYTES = 1 << 28


class LostJobError(Exception):
    """The job was cancelled, or its lease ran out and another attempt has it."""


class Attempt:
    def __init__(self, job: jobs.JobRecord, database: Database, settings: Settings) -> None:
        self.job, self.database, self.settings = job, database, settings
        self._reported_at = 0.0
        self.resources = ExitStack()

    def __reduce__(self) -> tuple[object, ...]:
        return Attempt, (self.job, self.database, self.settings)

    @cached_property
    def runner(self) -> Runner:
        """Where this job works on a data set's parts."""
        if self.settings.dask_scheduler is None:
            return SpillingRunner(self.settings.job_cache_bytes, self.settings.upload_dir)
        cluster = open_cluster_runner(self.settings.dask_scheduler, self.database, self.job.id)
        return self.resources.enter_context(cluster)

    @cached_property
    def frugal_runner(self) -> Runner:
        """For a job of few passes, which gains little from memory or from a cluster."""
        budget = min(self.settings.job_cache_bytes, _FRUGAL_CACHE_BYTES)
        return SpillingRunner(budget, self.settings.upload_dir)

    @property
    def upload(self) -> Path:
        """The job's uploaded file. Any file whose name begins alike is deleted with it."""
        return self.settings.upload_dir / self.job.id

    def progress(self, share: float, stage: str) -> None:
        if time.monotonic() - self._reported_at > 0.1:
            with self._write_if_held(progress=share, stage=stage):
                self._reported_at = time.monotonic()

    def stage(self, name: str, start: float, end: float) -> Callable[[float], None]:
        """Reports the progress of one stage, as the job's from `start` to `end`."""
        return lambda share: self.progress(start + share * (end - start), name)

    def store_parts(self, contents: Iterable[bytes]) -> int:
        """Stores each part in its own transaction, so that no writer waits long. Counts bytes."""
        size = 0
        for position, content in enumerate(contents):
            self.store_part(position, content)
            size += len(content)
        return size

    def store_part(self, position: int, content: bytes) -> None:
        with self._write_if_held(attempt=self.job.attempt) as transaction:
            add_part(transaction, self.job.id, position, content)

    def finish(self, store: Callable[[Transaction], BaseModel]) -> None:
        """Stores the result and ends the job in one transaction, so that it happens only once."""
        with self._write_if_held(stage="storing") as transaction:
            jobs.record_result(transaction, self.job, store(transaction).model_dump_json())
        self._remove_files()

    def fail(self, cause: Problem) -> None:
        self._remove_files()
        with self.database.write() as transaction:
            jobs.record_failure(transaction, self.job, orjson.dumps(cause).decode())

    def _remove_files(self) -> None:
        for path in self.settings.upload_dir.glob(f"{self.job.id}*"):
            remove_path(path)

    @contextmanager
    def _write_if_held(self, **values: object) -> Iterator[Transaction]:
        """A transaction that updates the job. Raises if this attempt no longer holds it."""
        with self.database.write() as transaction:
            if not jobs.update_attempt(transaction, self.job, **values):
                raise LostJobError
            yield transaction


Handler = Callable[[Attempt], None]


def serve_attempts(handlers: Mapping[str, Handler]) -> None:
    """A job process's main loop: settings, then `ID ATTEMPT` a line, each answered by a line."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the worker decides when this process ends
    if hasattr(os, "nice"):
        os.nice(19)  # scoring goes first
    settings = Settings.model_validate_json(sys.stdin.readline())
    database = Database(settings.database)
    logs.configure()
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # whatever a library prints must not pass for an answer
    orders: SimpleQueue[str] = SimpleQueue()

    def listen() -> None:
        for line in sys.stdin:
            orders.put(line)
        os._exit(0)  # the worker is gone, perhaps killed, and no one renews the lease

    threading.Thread(target=listen, daemon=True).start()
    while True:
        job_id, attempt_number = orders.get().split()
        # With the database away nothing can be recorded. The job then runs again.
        with suppress(LostJobError, UnavailableError):
            with database.read() as transaction:
                job = jobs.get_job(transaction, job_id)
            if job.attempt == int(attempt_number):
                _run_handler(handlers[job.kind], Attempt(job, database, settings))
        answers.write("grown\n" if _peak_bytes() > _LARGE_PROCESS_BYTES else "done\n")


def _peak_bytes() -> int:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def _run_handler(handler: Handler, attempt: Attempt) -> None:
    """Runs the handler, and records a failure as the job's result."""
    try:
        with attempt.resources:
            handler(attempt)
    except LostJobError:
        raise
    except OddsmithError as error:
        if error.code == "database_unavailable":
            raise
        attempt.fail(problem(422, error.code, error.detail, error.errors))
    except MemoryError:
        detail = "The job ran out of memory. Use fewer rows or columns, or a larger machine."
        attempt.fail(problem(422, "out_of_memory", detail))
    except Exception as error:
        if isinstance(error, OSError) and error.errno in FULL_DISK:
            detail = "The job ran out of disk. Free space in `data_dir`, and send it again."
            return attempt.fail(problem(422, "disk_full", detail))
        log.exception("Job %s failed", attempt.job.id)
        detail = (
            "The job failed by a fault of the service. Its log has the cause, under "
            f"{attempt.job.id}."
        )
        attempt.fail(problem(500, "internal_error", detail))
