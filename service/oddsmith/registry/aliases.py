"""Names that point at versions, and every move that they ever made."""

from datetime import datetime
from typing import Any, Literal

from sqlalchemy import Row, Select, insert, select

from oddsmith.bundle.base import Frozen
from oddsmith.errors import ConflictError, quoted
from oddsmith.registry.database import Transaction, upsert
from oddsmith.registry.schema import alias_changes, aliases, models, now
from oddsmith.registry.versions import alias_not_set, get_model, resolve


class AliasChange(Frozen):
    id: int
    model: str
    alias: str
    version: int
    previous_version: int | None
    action: Literal["promote", "rollback"]
    comment: str | None
    changed_at: datetime


def move_alias(
    transaction: Transaction,
    model: str,
    alias: str,
    ref: str | int | None,
    expected_version: int | None,
    comment: str | None,
) -> AliasChange:
    """Points the alias at `ref`; with None, at where it pointed before its last promotion."""
    get_model(transaction, model)
    transaction.execute(select(models.c.name).where(models.c.name == model).with_for_update())
    last = transaction.execute(_history(model, alias).limit(1)).first()
    current = last.version if last else 0
    if expected_version not in (None, current):
        state = f"version {current}" if current else "no version"
        detail = (
            f"{quoted(alias)} points at {state}, not at {expected_version}. Look at it again, then "
            "retry."
        )
        raise ConflictError("version_conflict", detail, "expected_version")

    if ref is not None:
        version = resolve(transaction, model, ref)
        # Promoting the live version again must not make it its own fallback.
        fallback = None if last is None else last.fallback if version == current else last.id
    elif last is None:
        raise alias_not_set(model, alias)
    elif last.fallback is None:
        detail = f"{quoted(alias)} has no earlier version to return to. Promote one by its number."
        raise ConflictError("nothing_to_roll_back", detail, "alias")
    else:
        earlier = transaction.execute(
            select(alias_changes).where(alias_changes.c.id == last.fallback)
        ).one()
        version, fallback = earlier.version, earlier.fallback

    transaction.execute(
        upsert(transaction, aliases)
        .values(model=model, alias=alias, version=version)
        .on_conflict_do_update(index_elements=["model", "alias"], set_={"version": version})
    )
    change = insert(alias_changes).values(
        model=model,
        alias=alias,
        version=version,
        previous_version=current or None,
        action="rollback" if ref is None else "promote",
        comment=comment,
        fallback=fallback,
        changed_at=now(),
    )
    return _change(transaction.execute(change.returning(alias_changes)).one())


def alias_at(
    transaction: Transaction, model: str, alias: str, moment: datetime | None
) -> AliasChange:
    """The change that was in force at a moment, or is now."""
    get_model(transaction, model)
    query = _history(model, alias).limit(1)
    if moment is not None:
        query = query.where(alias_changes.c.changed_at <= moment)
    if (row := transaction.execute(query).first()) is None:
        raise alias_not_set(model, alias)
    return _change(row)


def alias_history(
    transaction: Transaction, model: str, alias: str, before: int | None, limit: int
) -> list[AliasChange]:
    get_model(transaction, model)
    query = _history(model, alias).limit(limit)
    if before is not None:
        query = query.where(alias_changes.c.id < before)
    return [_change(row) for row in transaction.execute(query)]


def all_aliases(transaction: Transaction) -> dict[tuple[str, str], int]:
    return {(row.model, row.alias): row.version for row in transaction.execute(select(aliases))}


def _history(model: str, alias: str) -> Select[Any]:
    return (
        select(alias_changes)
        .where(alias_changes.c.model == model, alias_changes.c.alias == alias)
        .order_by(alias_changes.c.id.desc())
    )


def _change(row: Row[Any]) -> AliasChange:
    return AliasChange.model_validate(row, from_attributes=True)
