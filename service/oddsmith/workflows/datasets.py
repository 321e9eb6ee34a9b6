"""Stores an uploaded file as a data set, and reads it back."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from oddsmith.errors import Notice
from oddsmith.jobs.attempt import Attempt
from oddsmith.registry import audit
from oddsmith.registry.database import Database, Transaction
from oddsmith.registry.datasets import Dataset, add_dataset, dataset_not_found, get_dataset
from oddsmith.registry.parts import read_parts
from oddsmith.registry.schema import now
from oddsmith.tables.description import ReadOptions
from oddsmith.tables.reading import read_table
from oddsmith.tables.table import Table
from oddsmith.training.profile import profile_table
from oddsmith.training.screening import screen
from oddsmith.workflows.orders import ReadDataset, Screen


def read_dataset(attempt: Attempt, order: ReadDataset) -> None:
    attempt.progress(0.05, "reading")
    attempt.finish(stored_dataset(attempt, attempt.upload, order.options, order.name))


def stored_dataset(
    attempt: Attempt,
    path: Path,
    options: ReadOptions,
    name: str | None,
    warnings: Sequence[Notice] = (),
) -> Callable[[Transaction], Dataset]:
    """Stores a file's rows. What it returns makes them a data set, when the job ends."""
    table, info = read_table(path, options, attempt.settings)
    attempt.progress(0.6, "profiling")
    profile = profile_table(table).model_dump_json()
    described = dict(info) | {"warnings": (*warnings, *info.warnings)}
    dataset = Dataset(
        id=attempt.job.id, name=name, digest=table.digest(), created_at=now(), **described
    )
    attempt.progress(0.8, "storing")
    attempt.store_parts(table.parts())

    def store(transaction: Transaction) -> Dataset:
        add_dataset(transaction, dataset, profile, table.part_rows)
        details = dataset.model_dump(include={"name", "digest", "rows"})
        audit.record(transaction, attempt.job.owner, "dataset.created", dataset.id, **details)
        return dataset

    return store


def screen_dataset(attempt: Attempt, order: Screen) -> None:
    _, table = load_table(attempt.database, order.dataset)
    attempt.progress(0.2, "screening")
    screening = screen(table, order.request)
    attempt.finish(lambda _: screening)


def load_table(database: Database, dataset_id: str) -> tuple[Dataset, Table]:
    with database.read() as transaction:
        dataset = get_dataset(transaction, dataset_id).dataset
    table = Table.from_parts(read_parts(database, dataset_id), dataset.columns)
    if len(table) != dataset.rows:  # it was deleted meanwhile
        raise dataset_not_found(dataset_id)
    return dataset, replace(table, notices=dataset.warnings)
