"""Copies a whole database, within or between SQLite and PostgreSQL."""

from sqlalchemy import delete, func, insert, select, text

from oddsmith.registry.database import Transaction
from oddsmith.registry.log.reading import Filter, count_decisions
from oddsmith.registry.schema import (
    alias_changes,
    applicant_index,
    decision_blocks,
    metadata,
    parts,
    versions,
)

# A row of these may be many megabytes.
_LARGE = (parts, versions, decision_blocks)
_NUMBERED_BY_SEQUENCE = (alias_changes.c.id, decision_blocks.c.number, applicant_index.c.number)


def replace_everything(origin: Transaction, target: Transaction) -> dict[str, int]:
    """Replaces the target's rows, in this release's schema. Returns each table's row count.

    That of `decisions` includes those in blocks.
    """
    tables, counts = metadata.sorted_tables, {}
    is_postgres = target.dialect.name == "postgresql"
    if is_postgres:
        target.execute(text(f"LOCK {', '.join(t.name for t in tables)} IN EXCLUSIVE MODE"))
    for table in reversed(tables):
        target.execute(delete(table))
    for table in tables:
        query = select(table).execution_options(yield_per=1 if table in _LARGE else 2000)
        counts[table.name] = 0
        for rows in origin.execute(query).mappings().partitions():
            target.execute(insert(table), [dict(row) for row in rows])
            counts[table.name] += len(rows)
    for column in _NUMBERED_BY_SEQUENCE if is_postgres else ():
        following = func.coalesce(func.max(column), 0) + 1
        sequence = func.pg_get_serial_sequence(column.table.name, column.name)
        target.execute(select(func.setval(sequence, following, False)))
    return counts | {"decisions": count_decisions(target, Filter())}
