"""Stored data sets. Their rows are in `parts`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

import orjson
from sqlalchemy import ColumnElement, delete, exists, insert, select, update

from oddsmith.errors import NotFoundError, quoted
from oddsmith.registry.database import Transaction
from oddsmith.registry.jobs import OPEN
from oddsmith.registry.parts import delete_parts
from oddsmith.registry.schema import (
    datasets,
    fairness_studies,
    jobs,
    stress_tests,
    validations,
    versions,
)
from oddsmith.tables.description import TableInfo


class Dataset(TableInfo):
    id: str
    name: str | None
    digest: str
    """SHA-256 of the table's names, types and values, whatever file they came in."""
    created_at: datetime


@dataclass(frozen=True)
class StoredDataset:
    dataset: Dataset
    part_rows: int


def add_dataset(transaction: Transaction, dataset: Dataset, profile: str, part_rows: int) -> None:
    transaction.execute(
        insert(datasets).values(
            id=dataset.id,
            document=dataset.model_dump_json(),
            profile=profile,
            part_rows=part_rows,
            created_at=dataset.created_at,
        )
    )


def get_dataset(transaction: Transaction, dataset_id: str) -> StoredDataset:
    query = select(datasets.c.document, datasets.c.part_rows).where(_has_id(dataset_id))
    if (row := transaction.execute(query).first()) is None:
        raise dataset_not_found(dataset_id)
    return StoredDataset(Dataset.model_validate_json(row.document), row.part_rows)


def get_profile(transaction: Transaction, dataset_id: str) -> str:
    profile: str | None = transaction.scalar(select(datasets.c.profile).where(_has_id(dataset_id)))
    if profile is None:
        raise dataset_not_found(dataset_id)
    return profile


def get_special_values(transaction: Transaction, dataset_id: str) -> dict[str, list[float]]:
    """By column, the codes that an analyst has marked."""
    query = select(datasets.c.special_values).where(_has_id(dataset_id))
    marked: dict[str, list[float]] = orjson.loads(transaction.scalar(query) or "{}")
    return marked


def set_special_values(
    transaction: Transaction, dataset_id: str, marked: Mapping[str, Sequence[float]]
) -> None:
    document = orjson.dumps(marked).decode()
    transaction.execute(update(datasets).where(_has_id(dataset_id)).values(special_values=document))


def is_in_use(transaction: Transaction, dataset_id: str) -> bool:
    """Whether a version, a study or an open job names the data set."""
    holders = (versions, validations, fairness_studies, stress_tests)
    mentions = [table.c.document.contains(dataset_id, autoescape=True) for table in holders]
    mentions.append(jobs.c.status.in_(OPEN) & jobs.c.payload.contains(dataset_id, autoescape=True))
    return any(transaction.scalar(select(exists().where(mention))) for mention in mentions)


def list_datasets(transaction: Transaction, before: str | None, limit: int) -> list[Dataset]:
    """The data sets before an id, newest first. Ids begin with their time, so sort by it."""
    query = select(datasets.c.document).order_by(datasets.c.id.desc()).limit(limit)
    if before is not None:
        query = query.where(datasets.c.id < before)
    return [Dataset.model_validate_json(document) for document in transaction.scalars(query)]


def find_same_dataset(transaction: Transaction, digest: str, info: TableInfo) -> Dataset | None:
    """The newest data set with these values, which was read in the same way."""
    query = select(datasets.c.document).where(datasets.c.document.contains(digest))
    for document in transaction.scalars(query.order_by(datasets.c.id.desc())):
        dataset = Dataset.model_validate_json(document)
        if dataset.digest == digest and all(getattr(dataset, key) == value for key, value in info):
            return dataset
    return None


def delete_dataset(transaction: Transaction, dataset_id: str) -> None:
    if not transaction.execute(delete(datasets).where(_has_id(dataset_id))).rowcount:
        raise dataset_not_found(dataset_id)
    delete_parts(transaction, dataset_id)


def _has_id(dataset_id: str) -> ColumnElement[bool]:
    return datasets.c.id == dataset_id.replace("\0", "?")  # PostgreSQL cannot compare a NUL


def dataset_not_found(dataset_id: str) -> NotFoundError:
    detail = (
        f"There is no data set {quoted(dataset_id)}. Use an `id` from GET /v1/datasets, or upload "
        "the file."
    )
    return NotFoundError("dataset_not_found", detail, "dataset")
