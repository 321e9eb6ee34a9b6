"""Stores an uploaded file as a data set, and reads it back."""

from dataclasses import replace

from oddsmith.jobs.attempt import Attempt
from oddsmith.registry.database import Database, Transaction
from oddsmith.registry.datasets import Dataset, add_dataset, dataset_not_found, get_dataset
from oddsmith.registry.parts import read_parts
from oddsmith.registry.schema import now
from oddsmith.tables.reading import read_table
from oddsmith.tables.table import Table
from oddsmith.training.profile import profile_table
from oddsmith.training.screening import screen
from oddsmith.workflows.orders import ReadDataset, Screen


def read_dataset(attempt: Attempt, order: ReadDataset) -> None:
    attempt.progress(0.05, "reading")
    table, info = read_table(attempt.upload, order.options, attempt.settings)
    attempt.progress(0.6, "profiling")
    profile = profile_table(table).model_dump_json()
    dataset = Dataset(
        id=attempt.job.id, name=order.name, digest=table.digest(), created_at=now(), **dict(info)
    )
    attempt.progress(0.8, "storing")
    attempt.store_parts(table.parts())

    def store(transaction: Transaction) -> Dataset:
        add_dataset(transaction, dataset, profile, table.part_rows)
        return dataset

    attempt.finish(store)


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
