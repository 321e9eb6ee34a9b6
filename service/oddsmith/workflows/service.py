"""The parts of a running service, shared by every route."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Self

from oddsmith.jobs.queue import Queue
from oddsmith.jobs.worker import Worker
from oddsmith.registry.database import Database
from oddsmith.settings import Settings
from oddsmith.workflows.loaded import LoadedModels


@dataclass(frozen=True)
class Service:
    settings: Settings
    database: Database
    queue: Queue
    models: LoadedModels

    @classmethod
    def open(cls, settings: Settings) -> Self:
        database = Database(settings.database)
        return cls(settings, database, Queue(database, settings), LoadedModels(database))

    @contextmanager
    def running(self) -> Iterator[None]:
        """Runs jobs, and follows the promotions that other processes make."""
        worker = Worker(self.queue, self.database, self.settings, "oddsmith.workflows.handlers")
        try:
            with self.models, worker:
                yield
        finally:
            self.database.close()
