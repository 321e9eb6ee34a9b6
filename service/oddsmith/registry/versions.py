"""Models and their immutable, numbered versions."""

import re
from datetime import datetime

from pydantic import JsonValue
from sqlalchemy import ColumnElement, insert, select

from oddsmith import __version__
from oddsmith.bundle.base import Frozen
from oddsmith.bundle.model import Bundle, LinkName, digest_of
from oddsmith.bundle.policy import Calibration, Cutoff, Grade, Scale
from oddsmith.bundle.variables import Input
from oddsmith.errors import NotFoundError, quoted
from oddsmith.registry.database import Transaction, upsert
from oddsmith.registry.schema import aliases, models, now, versions
from oddsmith.training.recipe import Recipe
from oddsmith.training.summary import Summary
from oddsmith.validation.ranking import Ranking

LATEST = "latest"
NAME_PATTERN = "^[A-Za-z0-9_-]{1,64}$"


class Source(Frozen):
    """The file that a model was uploaded as."""

    form: str
    """`bundle`, `pmml`, `coefficients`, `coefficient_table` or `points_table`."""
    filename: str | None
    digest: str
    checks_passed: int


class Origin(Frozen):
    recipe: Recipe | None
    dataset_digest: str | None
    source: Source | None = None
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


class Version(Summary, Origin, _Heading):
    pass


class Model(Frozen):
    name: str
    latest_version: int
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
            created_at=version.created_at,
        )
    )
    return version


def get_model(transaction: Transaction, name: str) -> Model:
    if not (found := _models(transaction, models.c.name == name, 1)):
        detail = (
            f"There is no model {quoted(name)}. Train a version to create it, or see GET "
            "/v1/models."
        )
        raise NotFoundError("model_not_found", detail, "name")
    return found[0]


def list_models(transaction: Transaction, after: str | None, limit: int) -> list[Model]:
    return _models(transaction, models.c.name > (after or ""), limit)


def _models(transaction: Transaction, condition: ColumnElement[bool], limit: int) -> list[Model]:
    rows = transaction.execute(
        select(models).where(condition).order_by(models.c.name).limit(limit)
    ).all()
    pointers: dict[str, dict[str, int]] = {row.name: {} for row in rows}
    for alias in transaction.execute(select(aliases).where(aliases.c.model.in_(pointers))):
        pointers[alias.model][alias.alias] = alias.version
    return [
        Model(
            name=r.name,
            latest_version=r.last_version,
            aliases=pointers[r.name],
            created_at=r.created_at,
        )
        for r in rows
    ]


def resolve(transaction: Transaction, name: str, ref: str | int) -> int:
    """The number that a number, an alias or `latest` stands for now."""
    model = get_model(transaction, name)
    if ref == LATEST:
        return model.latest_version
    if not re.fullmatch("-?[0-9]+", str(ref)):
        if ref not in model.aliases:
            raise alias_not_set(name, str(ref))
        return model.aliases[str(ref)]
    if not 1 <= int(ref) <= model.latest_version:
        detail = (
            f"{quoted(name)} has no version {ref}. Its versions run from 1 to "
            f"{model.latest_version}."
        )
        raise NotFoundError("version_not_found", detail, "version")
    return int(ref)


def alias_not_set(name: str, alias: str) -> NotFoundError:
    detail = (
        f"No version of {quoted(name)} has the alias {quoted(alias)}. Promote one with "
        f"PUT /v1/models/{name}/aliases/{alias}, or ask for a version by number or as `latest`."
    )
    return NotFoundError("alias_not_set", detail, "version")


def get_version(transaction: Transaction, name: str, ref: str | int) -> Version:
    query = select(versions.c.document).where(_is(name, resolve(transaction, name, ref)))
    return Version.model_validate_json(transaction.execute(query).scalar_one())


def get_bundle(transaction: Transaction, name: str, number: int) -> Bundle:
    row = transaction.execute(
        select(versions.c.bundle, versions.c.digest).where(_is(name, number))
    ).one()
    return Bundle.from_document(row.bundle, row.digest)


def get_document(transaction: Transaction, name: str, number: int) -> str:
    """The bundle as it is stored."""
    return str(transaction.execute(select(versions.c.bundle).where(_is(name, number))).scalar_one())


def get_held_out(transaction: Transaction, name: str, number: int) -> Ranking | None:
    content = transaction.scalar(select(versions.c.held_out).where(_is(name, number)))
    return None if content is None else Ranking.from_bytes(content)


def list_versions(transaction: Transaction, name: str, after: int, limit: int) -> list[Version]:
    get_model(transaction, name)
    query = (
        select(versions.c.document)
        .where(versions.c.model == name, versions.c.number > after)
        .order_by(versions.c.number)
        .limit(limit)
    )
    return [Version.model_validate_json(document) for document in transaction.scalars(query)]


def _is(name: str, number: int) -> ColumnElement[bool]:
    return (versions.c.model == name) & (versions.c.number == number)
