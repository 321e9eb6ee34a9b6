"""Models and their immutable, numbered versions."""

import re
from collections.abc import Sequence
from datetime import datetime
from typing import Any, Literal

import orjson
from pydantic import JsonValue
from sqlalchemy import ColumnElement, delete, func, insert, select, update

from oddsmith import __version__
from oddsmith.bundle.base import Frozen
from oddsmith.bundle.model import Bundle, LinkName, digest_of
from oddsmith.bundle.policy import Calibration, Cutoff, Grade, Scale
from oddsmith.bundle.rules.rule import Rule
from oddsmith.bundle.variables import Input
from oddsmith.documents.findings import Finding
from oddsmith.documents.summary import Summary
from oddsmith.errors import NotFoundError, UnavailableError, quoted
from oddsmith.exchange.table_reading import TableReading
from oddsmith.measures.ranking import Ranking
from oddsmith.recipe.recipe import Recipe
from oddsmith.registry.database import Transaction, upsert
from oddsmith.registry.datasets import Dataset
from oddsmith.registry.schema import (
    aliases,
    fairness_studies,
    models,
    now,
    stress_tests,
    validations,
    version_notes,
    versions,
)
from oddsmith.review.version import EDITION, new_findings

Status = Literal["active", "archived", "deleted"]
LATEST = "latest"
# By the digest of an older version's document, which never changes.
_LATER_FINDINGS: dict[str, tuple[Finding, ...]] = {}


_LATEST_NUMBER = (
    select(func.max(versions.c.number))
    .where(versions.c.model == models.c.name, versions.c.status != "deleted")
    .scalar_subquery()
    .label("latest")
)


class Source(Frozen):
    """The file that a model was uploaded as."""

    form: str
    """`bundle`, `pmml`, `coefficients`, `coefficient_table`, `points_table`, `lightgbm`,
    `xgboost` or `preset`."""
    filename: str | None
    digest: str
    checks_passed: int
    reading: TableReading | None = None
    """For a table of points or coefficients, what became of each of the file's rows."""


class Origin(Frozen):
    recipe: Recipe | None
    dataset_digest: str | None
    authors: tuple[str, ...] = ()
    """The names of the keys that fitted or uploaded it, and that revised it since."""
    source: Source | None = None
    parent: int | None = None
    """The version that this one was made from, by a revision or by training again."""
    revised_from: int | None = None
    """The version whose fit this one keeps."""
    revision: dict[str, JsonValue] | None = None
    """The request that made this one from it."""


class _Heading(Frozen):
    model: str
    version: int
    family: str
    digest: str
    """SHA-256 of the bundle."""
    created_at: datetime
    oddsmith_version: str
    link: LinkName | None
    inputs: tuple[Input, ...]
    """What a scoring request must hold."""
    calibration: Calibration
    scale: Scale
    base_points: float = 0.0
    """What an uploaded table adds to the points of its bins."""
    grades: tuple[Grade, ...]
    cutoff: Cutoff | None
    rules: tuple[Rule, ...] = ()


class Version(Summary, Origin, _Heading):
    archived: bool = False

    def recipe_as_taken(self, columns: Sequence[str]) -> Recipe | None:
        """The recipe with what training inferred, for other loans that have these columns."""
        if self.recipe is None:
            return None
        borrowers = self.repetition.column if self.repetition else None
        return self.recipe.replaced(
            weight_kind=self.weight_kind or self.recipe.weight_kind,
            cluster=self.recipe.cluster or (borrowers if borrowers in columns else None),
        )

    def was_trained_on(self, dataset: Dataset) -> bool:
        """Whether the data set holds the very table of the training, under whatever id."""
        return dataset.digest == self.dataset_digest


class Model(Frozen):
    name: str
    latest_version: int
    """0 if all are deleted."""
    aliases: dict[str, int]
    created_at: datetime


def add_version(
    transaction: Transaction,
    model: str,
    bundle: Bundle,
    origin: Origin,
    summary: Summary,
    held_out: Ranking | None = None,
) -> Version:
    # The counter's row stays locked until the commit, so no two versions get one number.
    number = transaction.scalar(
        upsert(transaction, models)
        .values(name=model, last_version=1, created_at=now())
        .on_conflict_do_update(
            index_elements=["name"], set_={"last_version": models.c.last_version + 1}
        )
        .returning(models.c.last_version)
    )
    document = bundle.document()
    version = Version.model_validate(
        {key: value for key, value in bundle if key in _Heading.model_fields}
        | dict(origin)
        | {key: getattr(summary, key) for key in Summary.model_fields}
        | {
            "model": model,
            "version": number,
            "base_points": bundle.base_points,
            "digest": digest_of(document),
            "created_at": now(),
            "oddsmith_version": __version__,
        }
    )
    transaction.execute(
        insert(versions).values(
            model=model,
            number=number,
            digest=version.digest,
            bundle=document,
            document=version.model_dump_json(),
            held_out=held_out and held_out.to_bytes(),
            status="active",
            created_at=version.created_at,
        )
    )
    return version


def get_model(transaction: Transaction, name: str) -> Model:
    if not (matching := _select_models(transaction, models.c.name == name, 1)):
        detail = (
            f"There is no model {quoted(name)}. Train a version to create it, or see GET "
            "/v1/models."
        )
        raise NotFoundError("model_not_found", detail, "name")
    return matching[0]


def lock_model(transaction: Transaction, name: str) -> Model:
    """Gets the model, and until the commit blocks others who would move or retire its versions."""
    transaction.execute(select(models.c.name).where(models.c.name == name).with_for_update())
    return get_model(transaction, name)


def list_models(transaction: Transaction, after: str | None, limit: int) -> list[Model]:
    return _select_models(transaction, models.c.name > (after or ""), limit)


def _select_models(
    transaction: Transaction, condition: ColumnElement[bool], limit: int
) -> list[Model]:
    rows = transaction.execute(
        select(models, _LATEST_NUMBER).where(condition).order_by(models.c.name).limit(limit)
    ).all()
    pointers: dict[str, dict[str, int]] = {row.name: {} for row in rows}
    for alias in transaction.execute(select(aliases).where(aliases.c.model.in_(pointers))):
        pointers[alias.model][alias.alias] = alias.version
    return [
        Model(
            name=row.name,
            latest_version=row.latest or 0,
            aliases=pointers[row.name],
            created_at=row.created_at,
        )
        for row in rows
    ]


def resolve(transaction: Transaction, name: str, ref: str | int) -> int:
    """The number that a number, an alias or `latest` stands for now."""
    model = get_model(transaction, name)
    if ref != LATEST and not re.fullmatch("-?[0-9]+", str(ref)):
        if ref not in model.aliases:
            raise alias_not_set(name, str(ref))
        return model.aliases[str(ref)]
    number = model.latest_version if ref == LATEST else int(ref)
    status = select(versions.c.status).where(_is_version(name, number))
    if not 1 <= number <= model.latest_version or transaction.scalar(status) == "deleted":
        detail = f"{quoted(name)} has no version {ref}. See GET /v1/models/{name}/versions."
        raise NotFoundError("version_not_found", detail, "version")
    return number


def alias_not_set(name: str, alias: str) -> NotFoundError:
    detail = (
        f"No version of {quoted(name)} has the alias {quoted(alias)}. Promote one with "
        f"PUT /v1/models/{name}/aliases/{alias}, or ask for a version by number or as `latest`."
    )
    return NotFoundError("alias_not_set", detail, "version")


def get_version(transaction: Transaction, name: str, ref: str | int) -> Version:
    query = select(versions.c.document, versions.c.status).where(
        _is_version(name, resolve(transaction, name, ref))
    )
    return _read_version(transaction, transaction.execute(query).one())


def _read_version(transaction: Transaction, row: Any) -> Version:
    """The stored document, followed by what the review has learnt to find since it was stored."""
    version = Version.model_validate_json(row.document).replaced(archived=row.status == "archived")
    if version.review_edition >= EDITION:
        return version
    if (key := digest_of(row.document)) not in _LATER_FINDINGS:
        try:
            bundle = get_bundle(transaction, version.model, version.version)
        except UnavailableError:
            return version  # a damaged bundle is refused where it is used
        _LATER_FINDINGS[key] = new_findings(bundle, version)
    findings = (*version.warnings, *_LATER_FINDINGS[key])
    return version.replaced(warnings=findings, review_edition=EDITION)


def find_authors(transaction: Transaction, name: str, number: int) -> set[str]:
    """The authors of all versions with this bundle, lest an export and upload shed one."""
    digest = select(versions.c.digest).where(_is_version(name, number)).scalar_subquery()
    query = select(versions.c.document).where(
        versions.c.digest == digest, versions.c.status != "deleted"
    )
    return {
        author
        for document in transaction.scalars(query)
        for author in orjson.loads(document)["authors"]
    }


def same_bundle_numbers(transaction: Transaction, name: str, number: int) -> list[int]:
    """The model's versions up to this one that have its very bundle, and so decide as it does."""
    digest = select(versions.c.digest).where(_is_version(name, number)).scalar_subquery()
    is_alike = (versions.c.model == name) & (versions.c.digest == digest)
    query = select(versions.c.number).where(is_alike, versions.c.number <= number)
    return list(transaction.scalars(query))


def set_status(transaction: Transaction, name: str, number: int, status: Status) -> bool:
    """Sets the status, and returns whether it changed. Deleting empties the version's row."""
    emptied = {"bundle": "", "document": "", "held_out": None} if status == "deleted" else {}
    for documents in (
        (validations, fairness_studies, stress_tests, version_notes) if emptied else ()
    ):
        transaction.execute(
            delete(documents).where(documents.c.model == name, documents.c.version == number)
        )
    change = update(versions).where(_is_version(name, number), versions.c.status != status)
    return bool(transaction.execute(change.values(status=status, **emptied)).rowcount)


def version_states(transaction: Transaction) -> dict[tuple[str, int], tuple[Status, str]]:
    """Every version's status and digest."""
    query = select(versions.c.model, versions.c.number, versions.c.status, versions.c.digest)
    return {(row.model, row.number): (row.status, row.digest) for row in transaction.execute(query)}


def get_bundle(transaction: Transaction, name: str, number: int) -> Bundle:
    row = transaction.execute(
        select(versions.c.bundle, versions.c.digest).where(_is_version(name, number))
    ).one()
    return Bundle.from_document(row.bundle, row.digest)


def get_bundle_json(transaction: Transaction, name: str, number: int) -> str:
    """The bundle as it is stored."""
    return str(
        transaction.execute(select(versions.c.bundle).where(_is_version(name, number))).scalar_one()
    )


def get_held_out(transaction: Transaction, name: str, number: int) -> Ranking | None:
    content = transaction.scalar(select(versions.c.held_out).where(_is_version(name, number)))
    return None if content is None else Ranking.from_bytes(content)


def list_versions(
    transaction: Transaction, name: str, status: Status, after: int, limit: int
) -> list[Version]:
    get_model(transaction, name)
    query = (
        select(versions.c.document, versions.c.status)
        .where(versions.c.model == name, versions.c.status == status, versions.c.number > after)
        .order_by(versions.c.number)
        .limit(limit)
    )
    return [_read_version(transaction, row) for row in transaction.execute(query).all()]


def version_numbers(transaction: Transaction, name: str) -> list[int]:
    """The numbers of the versions that are not deleted, newest first."""
    kept = (versions.c.model == name) & (versions.c.status != "deleted")
    query = select(versions.c.number).where(kept).order_by(versions.c.number.desc())
    return list(transaction.scalars(query))


def _is_version(name: str, number: int) -> ColumnElement[bool]:
    return (versions.c.model == name) & (versions.c.number == number)


def last_numbers(transaction: Transaction) -> dict[str, int]:
    return {row.name: row.last_version for row in transaction.execute(select(models))}


def skip_numbers(transaction: Transaction, used: dict[str, int]) -> None:
    """Counts on from the used numbers, so that none ever comes to mean another version."""
    for name, number in used.items():
        transaction.execute(
            upsert(transaction, models)
            .values(name=name, last_version=number, created_at=now())
            .on_conflict_do_update(
                index_elements=["name"],
                set_={"last_version": number},
                where=models.c.last_version < number,
            )
        )
