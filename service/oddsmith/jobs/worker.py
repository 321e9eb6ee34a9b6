"""Takes jobs from the queue and runs each in another process, which cancelling simply kills."""

import logging
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from datetime import timedelta
from queue import Empty, SimpleQueue

from oddsmith.bundle.base import encode
from oddsmith.errors import UnavailableError, problem
from oddsmith.jobs.attempt import Attempt
from oddsmith.jobs.queue import Queue
from oddsmith.registry import jobs
from oddsmith.registry.database import Database
from oddsmith.registry.schema import now
from oddsmith.settings import Settings

log = logging.getLogger(__name__)

MAX_ATTEMPTS = 3
_REMINDER_SECONDS = 60
_POLL_SECONDS = 0.25
_IDLE_SECONDS = 60
# A machine has this many leases to come back for the files that were uploaded to it.
_LEASES_TO_RETURN = 60


class _JobProcess:
    """A child process that runs one attempt at a time."""

    def __init__(self, module: str, settings: Settings) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", module],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            # The solvers multiply small blocks, where more threads only cost time.
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
        )
        self.answers: SimpleQueue[str] = SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()
        self.send(settings.model_dump_json())

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as lines:
            for line in lines:
                self.answers.put(line)
        self.answers.put("")

    def send(self, line: str) -> None:
        with suppress(OSError):  # it has died, which `answers` will say
            print(line, file=self._process.stdin, flush=True)

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
        assert self._process.stdin is not None
        with suppress(OSError):
            self._process.stdin.close()


class Worker:
    """Runs jobs while it is entered. `module` is the program that holds their handlers."""

    def __init__(self, queue: Queue, database: Database, settings: Settings, module: str) -> None:
        self._queue, self._database = queue, database
        self._settings, self._module = settings, module
        self._lease = timedelta(seconds=settings.job_lease_seconds)
        self._stopping = threading.Event()
        self._idle: list[tuple[float, _JobProcess]] = []
        self._pool = ThreadPoolExecutor(settings.job_slots, "job")
        self._running: list[Future[None]] = []
        self._dispatcher = threading.Thread(target=self._dispatch, name="jobs", daemon=True)

    def __enter__(self) -> None:
        self._dispatcher.start()

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._queue.arrived.set()
        self._dispatcher.join()
        self._pool.shutdown()
        for _since, process in self._idle:
            process.kill()

    def _dispatch(self) -> None:
        swept_at = tidied_at = reported_at = -float("inf")
        available_since, patience = (
            time.monotonic(),
            _LEASES_TO_RETURN * self._settings.job_lease_seconds,
        )
        while not self._stopping.is_set():
            self._queue.arrived.clear()
            try:
                while self._start_next():
                    pass
                if time.monotonic() - swept_at > 2:
                    swept_at = time.monotonic()
                    self._queue.sweep_uploads()
                if time.monotonic() - tidied_at > 6 * self._settings.job_lease_seconds:
                    self._tidy(fails_stranded=time.monotonic() - available_since > patience)
                    tidied_at = time.monotonic()
            except UnavailableError as error:
                available_since = time.monotonic()  # the next round tries again
                if available_since - reported_at > _REMINDER_SECONDS:
                    reported_at = available_since
                    log.error("Starting jobs and deleting old ones fails: %s", error.detail)
            except Exception:
                log.exception("The job queue could not be served")
            while self._idle and time.monotonic() - self._idle[0][0] > _IDLE_SECONDS:
                self._idle.pop(0)[1].kill()
            self._queue.arrived.wait(_POLL_SECONDS)

    def _tidy(self, fails_stranded: bool) -> None:
        """Forgets old jobs, and with `fails_stranded` fails those whose file's machine is gone.

        That must wait after an outage, in which no machine had a chance to be heard.
        """
        node, retention = self._queue.node, timedelta(hours=self._settings.job_retention_hours)
        with self._database.write() as transaction:
            jobs.vouch_for_waiting(transaction, node)
            jobs.forget_jobs(transaction, now() - retention)
            if not fails_stranded:
                return
            unheard_since = now() - _LEASES_TO_RETURN * self._lease
            for job_id in jobs.stranded_jobs(transaction, node, unheard_since):
                if job := jobs.claim_job(transaction, job_id, self._lease):
                    detail = "The server that held the uploaded file is gone. Send it again."
                    cause = problem(422, "job_interrupted", detail)
                    jobs.record_failure(transaction, job, encode(cause).decode())

    def _start_next(self) -> bool:
        """Claims the next job if a slot is free. Says whether to look for another."""
        self._running = [future for future in self._running if not future.done()]
        if len(self._running) >= self._settings.job_slots:
            return False
        with self._database.read() as transaction:
            job_id = jobs.next_job_id(transaction, self._queue.node, shared=self._settings.jobs)
        if job_id is None:
            return False
        with self._database.write() as transaction:
            job = jobs.claim_job(transaction, job_id, self._lease)
        if job is not None and job.attempt > MAX_ATTEMPTS:
            detail = (
                f"The job was interrupted {MAX_ATTEMPTS} times. Its input may be damaged, or too "
                "large for the machine's memory."
            )
            Attempt(job, self._database, self._settings).fail(
                problem(422, "job_interrupted", detail)
            )
        elif job is not None:
            process = self._idle.pop()[1] if self._idle else None
            if process is None or not process.is_alive:
                process = _JobProcess(self._module, self._settings)
            self._running.append(self._pool.submit(self._supervise, job, process))
            self._running[-1].add_done_callback(lambda _: self._queue.arrived.set())
        return True

    def _supervise(self, job: jobs.JobRecord, process: _JobProcess) -> None:
        """Renews the job's lease until its process answers, or the job is taken away."""
        renewed_at = time.monotonic()
        process.send(f"{job.id} {job.attempt}")
        answer = ""
        while not self._stopping.is_set():
            with suppress(Empty):
                answer = process.answers.get(timeout=_POLL_SECONDS)
                break
            with suppress(UnavailableError):
                current = self._queue.get(job.id)
                if current.status == "cancelled" or current.attempt != job.attempt:
                    break
                if time.monotonic() - renewed_at > self._settings.job_lease_seconds / 5:
                    renewed_at = time.monotonic()
                    with self._database.write() as transaction:
                        jobs.update_attempt(transaction, job, lease_until=now() + self._lease)
        if answer == "done\n":
            self._idle.append((time.monotonic(), process))
        else:
            process.kill()
        # If the attempt did not end the job, the next need not wait for the lease to run out.
        with suppress(UnavailableError), self._database.write() as transaction:
            jobs.update_attempt(transaction, job, status="queued", stage="queued")
