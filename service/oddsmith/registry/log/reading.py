"""Finds logged decisions, among the loose rows and in the blocks.

Packing moves a decision from the first to the second, so readers look in that order.
"""

import heapq
from collections.abc import Collection, Iterator, Sequence
from datetime import datetime
from operator import attrgetter
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Row, Table, bindparam, func, or_, select

from oddsmith.errors import NotFoundError, quoted
from oddsmith.registry.database import Transaction
from oddsmith.registry.log.applicants import find_block_numbers
from oddsmith.registry.log.blocks import MOST_ROWS, Block, day_of, first_id_after, unpack_keys
from oddsmith.registry.log.reviews import get_reviews
from oddsmith.registry.log.rows import LoggedDecision, LogRow, Purpose, applicant_key
from oddsmith.registry.schema import decision_blocks as blocks
from oddsmith.registry.schema import decisions as loose
from oddsmith.registry.schema import first_id_at
from oddsmith.registry.schema import set_aside_decisions as set_aside

_PAST_ALL_IDS = "z"


class Filter(NamedTuple):
    model: str | None = None
    version: int | None = None
    purpose: Purpose | None = None
    reference: str | None = None
    since: datetime | None = None
    until: datetime | None = None
    among: Collection[str] = ()
    """If any, the only models that the caller may see."""
    before_id: str | None = None

    @property
    def applicant(self) -> str | None:
        return None if self.reference is None else applicant_key(self.reference)

    @property
    def id_range(self) -> tuple[str, str]:
        """The least id that matches, and the least beyond those."""
        ends = [self.before_id, first_id_at(self.until) if self.until else None, _PAST_ALL_IDS]
        return first_id_at(self.since) if self.since else "", min(filter(None, ends))

    def _match_stream(self, table: Table) -> list[ColumnElement[bool]]:
        # An expression has no index, or SQLite would prefer the model's to the applicant's.
        model = table.c.model.concat("") if self.applicant else table.c.model
        wanted = (
            (model, self.model),
            (table.c.version, self.version),
            (table.c.purpose, self.purpose),
        )
        conditions = [column == value for column, value in wanted if value is not None]
        return conditions + ([model.in_(self.among)] if self.among else [])

    def match_loose(self) -> list[ColumnElement[bool]]:
        conditions, (start, end) = self._match_stream(loose), self.id_range
        conditions += [loose.c.applicant == self.applicant] if self.applicant else []
        conditions += [loose.c.id >= start] if start else []
        return conditions + ([loose.c.id < end] if end != _PAST_ALL_IDS else [])

    def match_blocks(self, transaction: Transaction) -> list[ColumnElement[bool]]:
        """The conditions for the blocks that may hold a match."""
        conditions, (start, end) = self._match_stream(blocks), self.id_range
        if self.applicant:
            return [*conditions, is_among(find_block_numbers(transaction, self.applicant))]
        conditions += [blocks.c.last_id >= start] if start else []
        if end != _PAST_ALL_IDS:  # the index is of `last_id`, and no block passes midnight
            conditions += [blocks.c.first_id < end, blocks.c.last_id < first_id_after(day_of(end))]
        return conditions

    def find_matches(self, block: Block) -> list[int]:
        (start, end), applicant = self.id_range, self.applicant
        return [
            position
            for position, decision_id in enumerate(block.ids)
            if start <= decision_id < end and applicant in (None, block.applicants[position])
        ]


def is_among(block_numbers: Collection[int]) -> ColumnElement[bool]:
    # Written into the statement, as there may be more than a driver takes parameters.
    return blocks.c.number.in_(
        bindparam(None, list(block_numbers), expanding=True, literal_execute=True)
    )


def may_hold(first_id: str, last_id: str) -> ColumnElement[bool]:
    """Whether a block's range of ids overlaps this one.

    If so, it ends inside it or else holds its last id. All ids in a block's range begin with its
    `prefix`, so an index finds those blocks among the few with one of that id's beginnings.
    """
    beginnings = [last_id[:length] for length in range(len(last_id) + 1)]
    is_near = or_(blocks.c.prefix.in_(beginnings), blocks.c.last_id.between(first_id, last_id))
    # Expressions have no index, which leaves the planner only the narrow ones above.
    return is_near & (blocks.c.first_id <= last_id) & (blocks.c.last_id.concat("") >= first_id)


def get_block(transaction: Transaction, number: int) -> Block | None:
    """None if it was erased or has expired since its number was read."""
    stored = transaction.execute(select(blocks).where(blocks.c.number == number)).first()
    return None if stored is None else Block.unpack(stored)


def find_rows(transaction: Transaction, decision_ids: Collection[str]) -> list[LogRow]:
    """Those of the decisions that the log holds, oldest first."""
    query = select(loose).where(loose.c.id.in_(decision_ids))
    rows = {row.id: LogRow(*row) for row in transaction.execute(query)}
    wanted = set(decision_ids)
    for decision_id in decision_ids:
        if decision_id not in rows and (block := _find_block(transaction, decision_id)):
            places = (place for place, other in enumerate(block.ids) if other in wanted)
            rows |= {row.id: row for row in map(block.row, places)}
    return sorted(rows.values())


def _find_block(transaction: Transaction, decision_id: str) -> Block | None:
    query = select(blocks.c.number, blocks.c["keys"]).where(may_hold(decision_id, decision_id))
    for number, keys in transaction.execute(query).all():
        if decision_id in unpack_keys(keys)[0]:
            return get_block(transaction, number)
    return None


def _with_reviews(transaction: Transaction, rows: Sequence[LogRow]) -> list[LoggedDecision]:
    reviews = get_reviews(transaction, [row.id for row in rows])
    return [LoggedDecision.of(row, reviews.get(row.id, ())) for row in rows]


def get_decisions(transaction: Transaction, decision_ids: Sequence[str]) -> list[LoggedDecision]:
    """Those of the decisions that the log holds, oldest first."""
    return _with_reviews(transaction, find_rows(transaction, decision_ids))


def get_decision(transaction: Transaction, decision_id: str) -> LoggedDecision:
    """A decision of the log, or one that is set aside."""
    if stored := get_decisions(transaction, [decision_id]):
        return stored[0]
    kept = select(set_aside.c.line).where(set_aside.c.id == decision_id, set_aside.c.is_whole)
    if (line := transaction.scalar(kept)) is None:
        detail = (
            f"There is no decision {quoted(decision_id)}. To look for your own reference, use "
            f"`?id=`."
        )
        raise NotFoundError("decision_not_found", detail, "id")
    return LoggedDecision.of(LogRow.from_line(line))


def list_decisions(transaction: Transaction, wanted: Filter, limit: int) -> list[LoggedDecision]:
    """The matching decisions, newest first."""
    query = select(loose).where(*wanted.match_loose()).order_by(loose.c.id.desc()).limit(limit)
    newest = [LogRow(*row) for row in transaction.execute(query)]
    for heading in _list_newest_blocks(transaction, wanted):
        if len(newest) == limit and heading.last_id < newest[-1].id:
            break
        if block := get_block(transaction, heading.number):
            places = heapq.nlargest(limit, wanted.find_matches(block), block.ids.__getitem__)
            rows = {row.id: row for row in (*newest, *map(block.row, places))}
            newest = heapq.nlargest(limit, rows.values(), attrgetter("id"))
    return _with_reviews(transaction, newest)


def _list_newest_blocks(transaction: Transaction, wanted: Filter) -> Iterator[Row[Any, Any]]:
    query = select(blocks.c.number, blocks.c.last_id).where(*wanted.match_blocks(transaction))
    page = query = query.order_by(blocks.c.last_id.desc(), blocks.c.number.desc()).limit(100)
    while headings := transaction.execute(page).all():
        yield from headings
        number, last_id = headings[-1]
        is_later_page = or_(blocks.c.last_id < last_id, blocks.c.number < number)
        page = query.where(blocks.c.last_id <= last_id, is_later_page)


def read_loose(transaction: Transaction, wanted: Filter) -> Iterator[Block]:
    """The matching loose decisions, a block at a time."""
    page = query = select(loose).where(*wanted.match_loose()).order_by(loose.c.id).limit(MOST_ROWS)
    while rows := [LogRow(*row) for row in transaction.execute(page)]:
        yield from Block.gather(rows)
        page = query.where(loose.c.id > rows[-1].id)


def read_blocks(snapshot: Transaction, wanted: Filter) -> Iterator[Block]:
    """All matching decisions, in no order. Outside a snapshot, packing could repeat some."""
    yield from read_loose(snapshot, wanted)
    query = select(blocks.c.number).where(*wanted.match_blocks(snapshot))
    for number in snapshot.scalars(query).all():
        if (block := get_block(snapshot, number)) and (places := wanted.find_matches(block)):
            yield block.take(places)


def count_loose(transaction: Transaction, most: int | None = None) -> int:
    some = select(loose.c.id).limit(most).subquery()
    return transaction.scalar(select(func.count()).select_from(some)) or 0


def count_decisions(transaction: Transaction, wanted: Filter) -> int:
    """How many the loose rows and the matching blocks hold: a few too many for part of a day."""
    in_rows = select(func.count()).select_from(loose).where(*wanted.match_loose())
    in_blocks = select(func.sum(blocks.c.size)).where(*wanted.match_blocks(transaction))
    return sum(transaction.scalar(query) or 0 for query in (in_rows, in_blocks))
