"""Reads data sets: their list, their profiles, and a few of their rows."""

from itertools import islice
from typing import Any

from oddsmith.registry import datasets
from oddsmith.registry.datasets import Dataset
from oddsmith.registry.parts import read_parts
from oddsmith.workflows.service import Service
from oddsmith.workflows.views.paging import Page


def list_datasets(service: Service, cursor: str | None, limit: int) -> Page[Dataset]:
    """A page of data sets, newest first."""
    with service.database.read() as transaction:
        fetched = datasets.list_datasets(transaction, cursor, limit + 1)
    return Page[Dataset].of(fetched, limit, lambda dataset: dataset.id)


def get_dataset(service: Service, dataset_id: str) -> Dataset:
    with service.database.read() as transaction:
        return datasets.get_dataset(transaction, dataset_id).dataset


def get_profile_json(service: Service, dataset_id: str) -> str:
    with service.database.read() as transaction:
        return datasets.get_profile(transaction, dataset_id)


def list_rows(service: Service, dataset_id: str, offset: int, limit: int) -> Page[dict[str, Any]]:
    """A page of a data set's rows, read from only the parts that hold them."""
    from oddsmith.tables.table import Table  # a replica that only scores never loads polars

    with service.database.read() as transaction:
        stored = datasets.get_dataset(transaction, dataset_id)
    first_part, skipped_rows = divmod(offset, stored.part_rows)
    part_count = (skipped_rows + limit) // stored.part_rows + 1
    parts = islice(read_parts(service.database, dataset_id, first_part), part_count)
    frame = Table.from_parts(parts, stored.dataset.columns).frame
    rows = frame.slice(skipped_rows, limit + 1).to_dicts()
    return Page[dict[str, Any]].of(rows, limit, lambda _: offset + limit)


def get_special_values(service: Service, dataset_id: str) -> dict[str, list[float]]:
    with service.database.read() as transaction:
        return datasets.get_special_values(transaction, dataset_id)
