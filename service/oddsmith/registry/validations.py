"""What is stored with a version: back-tests, fairness studies, stress tests and notes."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from typing import Generic, TypeVar

from sqlalchemy import Select, Table, insert, select

from oddsmith.bundle.base import Frozen
from oddsmith.documents.back_test import BackTestFigures
from oddsmith.documents.fairness import FairnessFigures
from oddsmith.documents.stress import StressFigures
from oddsmith.errors import NotFoundError, quoted
from oddsmith.registry.database import Transaction
from oddsmith.registry.schema import fairness_studies, stress_tests, validations, version_notes


class Shelved(Frozen):
    id: str
    model: str
    version: int


class VersionNote(Shelved):
    text: str
    author: str
    created_at: datetime


class StudyHeading(Shelved):
    dataset: str
    dataset_name: str | None
    dataset_digest: str
    created_at: datetime


class Validation(BackTestFigures, StudyHeading):
    pass


class FairnessStudy(FairnessFigures, StudyHeading):
    pass


class StressTest(StressFigures, StudyHeading):
    pass


Study = TypeVar("Study", bound=Shelved)


@dataclass(frozen=True)
class Shelf(Generic[Study]):
    """Where the studies of one kind are kept."""

    table: Table
    document: type[Study]
    name: str
    """As error codes and the audit trail spell it."""

    def add(self, transaction: Transaction, study: Study) -> None:
        keys = study.model_dump(include={"id", "model", "version"})
        transaction.execute(insert(self.table).values(**keys, document=study.model_dump_json()))

    def newest(
        self,
        transaction: Transaction,
        model: str,
        versions: Collection[int],
        before: str | None,
        limit: int,
    ) -> list[Study]:
        """The studies of these versions before an id, newest first."""
        query = self._select(model, versions).order_by(self.table.c.id.desc()).limit(limit)
        if before is not None:
            query = query.where(self.table.c.id < before)
        return [self.document.model_validate_json(text) for text in transaction.scalars(query)]

    def get(self, transaction: Transaction, model: str, version: int, id: str) -> Study:
        query = self._select(model, [version]).where(self.table.c.id == id)
        if (text := transaction.scalar(query)) is None:
            noun = self.name.replace("_", " ")
            detail = f"Version {version} has no {noun} {quoted(id)}. Use an `id` from its list."
            raise NotFoundError(f"{self.name}_not_found", detail, "id")
        return self.document.model_validate_json(text)

    def _select(self, model: str, versions: Collection[int]) -> Select[str]:
        columns = self.table.c
        return select(columns.document).where(columns.model == model, columns.version.in_(versions))


BACK_TESTS = Shelf(validations, Validation, "validation")
FAIRNESS_STUDIES = Shelf(fairness_studies, FairnessStudy, "fairness_study")
STRESS_TESTS = Shelf(stress_tests, StressTest, "stress_test")
NOTES = Shelf(version_notes, VersionNote, "note")
