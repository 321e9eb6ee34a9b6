"""Large content, stored in numbered pieces under the id of the job that wrote it."""

from collections.abc import Iterator

from sqlalchemy import delete, insert, select

from oddsmith.registry.database import Database, Transaction
from oddsmith.registry.schema import parts


def add_part(transaction: Transaction, owner: str, position: int, content: bytes) -> None:
    transaction.execute(insert(parts).values(owner=owner, position=position, content=content))


def read_parts(database: Database, owner: str, start: int = 0) -> Iterator[bytes]:
    """One short transaction a part, so that a slow reader holds no connection."""
    while True:
        with database.read() as transaction:
            content = transaction.scalar(
                select(parts.c.content).where(parts.c.owner == owner, parts.c.position == start)
            )
        if content is None:
            return
        yield content
        start += 1


def delete_parts(transaction: Transaction, owner: str) -> None:
    transaction.execute(delete(parts).where(parts.c.owner == owner))
