"""Stores an uploaded file as a data set, and reads it back."""

from collections.abc import Callable, Sequence
from pathlib import Path

import polars as pl

from oddsmith.errors import Notice
from oddsmith.jobs.attempt import Attempt
from oddsmith.numerics.parts import IN_MEMORY, Parts, Runner
from oddsmith.registry import audit
from oddsmith.registry.database import Transaction
from oddsmith.registry.datasets import (
    Dataset,
    add_dataset,
    dataset_not_found,
    find_same_dataset,
    get_dataset,
)
from oddsmith.registry.parts import read_part
from oddsmith.registry.schema import now
from oddsmith.studies.profile import profile_table
from oddsmith.studies.screening import screen
from oddsmith.tables.description import ReadOptions
from oddsmith.tables.reading import shelve_table
from oddsmith.tables.table import count_part_rows
from oddsmith.training.samples.dataset import ColumnReader, PartedTable
from oddsmith.workflows.tasks.orders import ReadDataset, Screen


def read_dataset(attempt: Attempt, order: ReadDataset) -> None:
    attempt.finish(
        stage_dataset(attempt, attempt.upload, order.options, order.name, reuse=order.reuse)
    )


def stage_dataset(
    attempt: Attempt,
    path: Path,
    options: ReadOptions,
    name: str | None,
    warnings: Sequence[Notice] = (),
    reuse: bool = False,
) -> Callable[[Transaction], Dataset]:
    """Stores a file's rows. Returns the step that makes them a data set when the job ends.

    With `reuse`, nothing is stored if a data set already has the same content and reading.
    """
    table, info = shelve_table(path, options, attempt.settings, attempt.stage("reading", 0, 0.7))
    info, digest = info.replaced(warnings=(*warnings, *info.warnings)), table.digest()
    if reuse:
        with attempt.database.read() as transaction:
            same = find_same_dataset(transaction, digest, info)
        if same:
            return lambda transaction: get_dataset(transaction, same.id).dataset
    attempt.progress(0.7, "profiling")
    profile = profile_table(table).model_dump_json()
    dataset = Dataset(id=attempt.job.id, name=name, digest=digest, created_at=now(), **dict(info))
    attempt.progress(0.85, "storing")
    attempt.store_parts(table.parts())

    def store(transaction: Transaction) -> Dataset:
        add_dataset(transaction, dataset, profile, count_part_rows(len(table.infos)))
        details = dataset.model_dump(include={"name", "digest", "rows"})
        audit.record(transaction, attempt.job.owner, "dataset.created", dataset.id, **details)
        return dataset

    return store


def screen_dataset(attempt: Attempt, order: Screen) -> None:
    _, table = open_dataset(attempt, order.dataset, attempt.frugal_runner)
    attempt.progress(0.05, "reading")
    screening = screen(table, order.request, attempt.stage("screening", 0.2, 0.9))
    attempt.finish(lambda _: screening)


def open_dataset(
    attempt: Attempt, dataset_id: str, runner: Runner | None = None
) -> tuple[Dataset, PartedTable]:
    """Opens a stored data set. By default one part is worked on here, and more by the attempt."""
    database = attempt.database
    with database.read() as transaction:
        stored = get_dataset(transaction, dataset_id)
    dataset, positions = stored.dataset, range(-(-stored.dataset.rows // stored.part_rows))

    def reader(position: int) -> ColumnReader:
        if (content := read_part(database, dataset_id, position)) is None:
            raise dataset_not_found(dataset_id)  # it was deleted meanwhile
        return lambda columns: pl.read_parquet(content, columns=columns)

    runner = runner or (attempt.runner if positions[1:] else IN_MEMORY)
    readers = Parts.of(positions, runner).map(reader)
    return dataset, PartedTable(
        readers, dataset.rows, infos=dataset.columns, notices=dataset.warnings
    )
