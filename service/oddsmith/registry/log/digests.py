"""Reads the digests of blocks, which let monitoring leave their documents packed."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from sqlalchemy import select, update

from oddsmith.registry.database import Transaction
from oddsmith.registry.log.blocks import Digest
from oddsmith.registry.log.reading import Filter, is_among
from oddsmith.registry.schema import decision_blocks as blocks

_BLOCKS_A_STATEMENT = 200


class Heading(NamedTuple):
    number: int
    version: int
    first_id: str
    last_id: str
    size: int
    totals: bytes | None
    """None once the block has lost a decision, until its digest is made anew."""


def list_headings(transaction: Transaction, wanted: Filter) -> list[Heading]:
    """Of the blocks that may hold a matching decision."""
    query = select(*(blocks.c[name] for name in Heading._fields))
    rows = transaction.execute(query.where(*wanted.match_blocks(transaction)))
    return list(map(Heading._make, rows))


def read_column(
    transaction: Transaction, name: Literal["keys", "results"], numbers: Sequence[int]
) -> Iterator[tuple[int, bytes]]:
    """The number of each of these blocks, with that part of it."""
    for start in range(0, len(numbers), _BLOCKS_A_STATEMENT):
        is_wanted = is_among(numbers[start : start + _BLOCKS_A_STATEMENT])
        yield from transaction.execute(select(blocks.c.number, blocks.c[name]).where(is_wanted))


def store_digest(transaction: Transaction, heading: Heading, digest: Digest) -> None:
    """Keeps a digest that was made anew, unless the block has changed again meanwhile."""
    is_same = (blocks.c[name] == getattr(heading, name) for name in ("number", "first_id", "size"))
    transaction.execute(update(blocks).where(*is_same).values(digest._asdict()))
