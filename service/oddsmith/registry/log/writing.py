"""Stores decisions, each once, and packs the loose ones into blocks."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain

from sqlalchemy import delete, insert, select

from oddsmith.registry.database import Transaction
from oddsmith.registry.log.applicants import index_applicants
from oddsmith.registry.log.blocks import MOST_ROWS, Block, Packed, day_of, unpack_keys
from oddsmith.registry.log.erasing import drop_erased
from oddsmith.registry.log.locks import hold_off_erasure, take_turns_with
from oddsmith.registry.log.reading import may_hold
from oddsmith.registry.log.reviews import queue_referrals
from oddsmith.registry.log.rows import LogRow
from oddsmith.registry.schema import decision_blocks as blocks
from oddsmith.registry.schema import decisions as loose
from oddsmith.registry.schema import new_id

# Fewer than this stay loose, since a block has a cost of its own.
FEWEST_FOR_BLOCK = 64
_FEWEST_TO_PACK = 512
_ROWS_A_STATEMENT = 32


def add_decisions(transaction: Transaction, decisions: Block | Packed) -> None:
    """Stores decisions, but for those already stored and those erased on their way here.

    They are stored as a block if they come packed, and else loose.
    """
    given = decisions.block if isinstance(decisions, Packed) else decisions
    block = _drop_stored(transaction, drop_erased(transaction, given))
    if block and isinstance(decisions, Packed):
        in_range = select(loose.c.id).where(loose.c.id.between(*block.bounds))
        block = block.without(set(transaction.scalars(in_range)))
    if not block:
        return
    if isinstance(decisions, Packed):
        _insert_block(transaction, decisions if block is given else block.pack())
    else:
        _insert_loose(transaction, list(block.rows()))
    queue_referrals(transaction, block.stream.model, block.referrals)


def _drop_stored(transaction: Transaction, block: Block) -> Block:
    """The decisions that no block holds. A crash, or a cluster, may bring some a second time."""
    if not block:
        return block
    take_turns_with(transaction, block.bounds[0])
    query = select(blocks.c["keys"]).where(
        may_hold(*block.bounds),
        blocks.c.model.concat("") == block.stream.model,
        blocks.c.purpose == block.stream.purpose,
    )
    return block.without({id for keys in transaction.scalars(query) for id in unpack_keys(keys)[0]})


def _insert_block(transaction: Transaction, packed: Packed) -> None:
    number = transaction.execute(insert(blocks).returning(blocks.c.number), packed.values).one()[0]
    index_applicants(transaction, number, packed.block.bounds[1], packed.block.applicants)


def _insert_loose(transaction: Transaction, rows: Sequence[LogRow]) -> None:
    # One statement for many rows, since each call into the driver waits its turn with scoring.
    mark = "?" if transaction.dialect.name == "sqlite" else "%s"
    one_row = f"({', '.join([mark] * len(LogRow._fields))})"
    for batch in _split_into_statements(rows):
        statement = (
            f"INSERT INTO decisions ({', '.join(LogRow._fields)}) "
            f"VALUES {', '.join([one_row] * len(batch))} ON CONFLICT DO NOTHING"
        )
        transaction.exec_driver_sql(statement, tuple(chain.from_iterable(batch)))


def _split_into_statements(rows: Sequence[LogRow]) -> Iterator[Sequence[LogRow]]:
    """Batches in powers of two, since a driver keeps each different statement."""
    while rows:
        size = min(1 << (len(rows).bit_length() - 1), _ROWS_A_STATEMENT)
        yield rows[:size]
        rows = rows[size:]


def gather_loose(transaction: Transaction, takes_all: bool = False) -> list[Block]:
    """Some of the oldest loose decisions, as blocks that are full enough or whose day is over."""
    heading = (loose.c.id, loose.c.model, loose.c.version, loose.c.purpose)
    oldest = transaction.execute(select(*heading).order_by(loose.c.id).limit(MOST_ROWS)).all()
    groups = defaultdict(list)
    for decision_id, *stream in oldest:
        groups[day_of(decision_id), *stream].append(decision_id)
    # Where many streams share these rows, none might ever have enough.
    enough = _FEWEST_TO_PACK if len(oldest) < MOST_ROWS else MOST_ROWS // len(groups)
    today = day_of(new_id())
    due = [
        decision_id
        for (day, *_), ids in groups.items()
        if takes_all or day < today or len(ids) >= enough
        for decision_id in ids
    ]
    rows = transaction.execute(select(loose).where(loose.c.id.in_(due))) if due else ()
    return list(Block.gather(sorted(LogRow(*row) for row in rows)))


def replace_loose(transaction: Transaction, packed: Packed) -> None:
    """Moves loose decisions into their block.

    Those that were erased, or packed by another process, since they were gathered stay out.
    """
    given = packed.block
    hold_off_erasure(transaction)
    take_turns_with(transaction, "packing")
    taking = delete(loose).where(loose.c.id.in_(given.ids)).returning(loose.c.id)
    taken = set(transaction.scalars(taking))
    block = given.take([place for place, id in enumerate(given.ids) if id in taken])
    if block := _drop_stored(transaction, block):
        _insert_block(transaction, packed if block is given else block.pack())
