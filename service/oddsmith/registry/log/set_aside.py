"""Decisions that the log's own table would not take, kept so that none is lost or holds it up.

Erasure and retention, in `erasing`, reach these too.
"""

from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import delete, func, select

from oddsmith.bundle.base import Frozen
from oddsmith.registry.database import Transaction, upsert
from oddsmith.registry.log.blocks import Block
from oddsmith.registry.log.erasing import drop_erased
from oddsmith.registry.log.rows import LogRow, fingerprint_of
from oddsmith.registry.log.writing import add_decisions
from oddsmith.registry.schema import new_id, now
from oddsmith.registry.schema import set_aside_decisions as set_aside


class SetAside(Frozen):
    id: str
    """The decision's own, if the record is whole."""
    cause: str
    is_whole: bool
    set_aside_at: datetime


def set_block_aside(transaction: Transaction, block: Block, cause: str) -> None:
    for row in drop_erased(transaction, block).rows():
        _add(transaction, row.id, row.applicant, row.line, cause, is_whole=True)


def set_damaged_line_aside(transaction: Transaction, line: str) -> None:
    # Damage to a line's start leaves the applicant where it was: before the document.
    applicant = line.split("\t")[-2] if "\t" in line else None
    cause = "damaged in the spool, as by a power cut"
    _add(transaction, new_id(), applicant, line.replace("\0", ""), cause, is_whole=False)


def _add(
    transaction: Transaction, id: str, applicant: str | None, line: str, cause: str, is_whole: bool
) -> None:
    statement = upsert(transaction, set_aside).values(
        id=id,
        fingerprint=fingerprint_of(applicant) if applicant else None,
        line=line,
        cause=cause,
        is_whole=is_whole,
        set_aside_at=now(),
    )
    transaction.execute(statement.on_conflict_do_nothing())


def count_set_aside(transaction: Transaction) -> int:
    return transaction.scalar(select(func.count()).select_from(set_aside)) or 0


def list_set_aside(transaction: Transaction, limit: int) -> list[SetAside]:
    """The newest records, without their content."""
    columns = [set_aside.c[name] for name in SetAside.model_fields]
    query = select(*columns).order_by(set_aside.c.id.desc()).limit(limit)
    return [SetAside(**row) for row in transaction.execute(query).mappings()]


def whole_ids(transaction: Transaction) -> Sequence[str]:
    return transaction.scalars(select(set_aside.c.id).where(set_aside.c.is_whole)).all()


def move_to_log(transaction: Transaction, decision_id: str) -> None:
    query = select(set_aside.c.line).where(set_aside.c.id == decision_id)
    if line := transaction.scalar(query):  # else it is gone already
        add_decisions(transaction, *Block.gather([LogRow.from_line(line)]))
        transaction.execute(delete(set_aside).where(set_aside.c.id == decision_id))
