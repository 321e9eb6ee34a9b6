"""Erasure and retention. A block that loses decisions is written anew without them."""

from collections.abc import Callable, Iterable, Mapping
from datetime import datetime

from sqlalchemy import ColumnElement, delete, select, update

from oddsmith.registry.database import Transaction, upsert
from oddsmith.registry.log.applicants import find_block_numbers, forget_entries
from oddsmith.registry.log.blocks import Block, unpack_keys
from oddsmith.registry.log.locks import hold_off_erasure, hold_off_writers
from oddsmith.registry.log.reading import get_block, may_hold
from oddsmith.registry.log.reviews import delete_reviews, forget_reviews
from oddsmith.registry.log.rows import applicant_key, fingerprint_of
from oddsmith.registry.schema import decision_blocks as blocks
from oddsmith.registry.schema import decisions as loose
from oddsmith.registry.schema import erasures, first_id_at, now, outcomes
from oddsmith.registry.schema import set_aside_decisions as set_aside

_ROWS_A_SWEEP, _BLOCKS_A_SWEEP = 20_000, 100
_Test = Callable[[str, str], bool]
"""Takes a decision's id and its applicant."""


def _test_of_erasures(before_ids: Mapping[str, str]) -> _Test:
    def is_erased(decision_id: str, applicant: str) -> bool:
        return bool(applicant) and decision_id < before_ids.get(fingerprint_of(applicant), "")

    return is_erased


def drop_erased(transaction: Transaction, block: Block) -> Block:
    """The decisions whose applicant was not erased on their way here, nor is until the commit."""
    hold_off_erasure(transaction)
    recent = select(erasures).where(erasures.c.before_id > block.bounds[0])
    if not (before_ids := {row.fingerprint: row.before_id for row in transaction.execute(recent)}):
        return block
    return _without(block, _test_of_erasures(before_ids))


def _without(block: Block, is_gone: _Test) -> Block:
    verdicts = map(is_gone, block.ids, block.applicants)
    return block.take([position for position, goes in enumerate(verdicts) if not goes])


def _remove_from_blocks(
    transaction: Transaction, numbers: Iterable[int], is_gone: _Test
) -> dict[str, str]:
    """Removes some decisions, and gives their applicants by their ids."""
    removed: dict[str, str] = {}
    for number in numbers:
        is_it = blocks.c.number == number
        keys = transaction.scalar(select(blocks.c["keys"]).where(is_it))
        pairs = zip(*unpack_keys(keys), strict=True) if keys else ()
        gone = {id: applicant for id, applicant in pairs if is_gone(id, applicant)}
        if gone and (block := get_block(transaction, number)):
            rest = _without(block, is_gone)
            change = update(blocks).values(rest.pack().values) if rest else delete(blocks)
            transaction.execute(change.where(is_it))
            removed |= gone
    return removed


def _remove_loose(transaction: Transaction, *conditions: ColumnElement[bool]) -> dict[str, str]:
    removal = delete(loose).where(*conditions).returning(loose.c.id, loose.c.applicant)
    return dict(transaction.execute(removal).all())


def erase_applicant(transaction: Transaction, reference: str) -> int:
    """Deletes an applicant's decisions, reviews and outcomes, and counts the decisions."""
    hold_off_writers(transaction)
    applicant, before_id = applicant_key(reference), first_id_at(now()) + "f" * 20
    _remember_erasure(transaction, fingerprint_of(applicant), before_id)
    transaction.execute(delete(outcomes).where(outcomes.c.applicant == applicant))
    numbers = find_block_numbers(transaction, applicant)
    removed = _remove_from_blocks(transaction, numbers, lambda _, other: other == applicant)
    removed |= _remove_loose(transaction, loose.c.applicant == applicant)
    delete_reviews(transaction, list(removed))
    aside = delete(set_aside).where(set_aside.c.fingerprint == fingerprint_of(applicant))
    return len(removed) + transaction.execute(aside).rowcount


def erase_again(transaction: Transaction, earlier: Mapping[str, str]) -> None:
    """Repeats `all_erasures` on decisions that were restored from before them."""
    if not earlier:
        return
    for fingerprint, before_id in earlier.items():
        _remember_erasure(transaction, fingerprint, before_id)
    is_erased = (
        erasures.c.fingerprint == set_aside.c.fingerprint,
        set_aside.c.id < erasures.c.before_id,
    )
    transaction.execute(delete(set_aside).where(select(erasures).where(*is_erased).exists()))
    numbers = transaction.scalars(select(blocks.c.number)).all()
    removed = _remove_from_blocks(transaction, numbers, _test_of_erasures(earlier))
    named = select(loose.c.applicant).where(loose.c.applicant.is_not(None)).distinct()
    applicants = transaction.scalars(named.execution_options(yield_per=10_000))
    for applicant in [key for key in applicants if fingerprint_of(key) in earlier]:
        before = loose.c.id < earlier[fingerprint_of(applicant)]
        removed |= _remove_loose(transaction, loose.c.applicant == applicant, before)
    delete_reviews(transaction, list(removed))
    for applicant in set(removed.values()):
        transaction.execute(delete(outcomes).where(outcomes.c.applicant == applicant))


def all_erasures(transaction: Transaction) -> dict[str, str]:
    return {row.fingerprint: row.before_id for row in transaction.execute(select(erasures))}


def _remember_erasure(transaction: Transaction, fingerprint: str, before_id: str) -> None:
    transaction.execute(
        upsert(transaction, erasures)
        .values(fingerprint=fingerprint, before_id=before_id)
        .on_conflict_do_update(index_elements=["fingerprint"], set_={"before_id": before_id})
    )


def forget_decisions(transaction: Transaction, before: datetime) -> int:
    """Deletes some of the decisions before a time, and counts them. Call it until none is left.

    Their reviews go at once, as do the outcomes that were posted for no later decision.
    """
    hold_off_writers(transaction)
    before_id = first_id_at(before)
    old = select(loose.c.id).where(loose.c.id < before_id).order_by(loose.c.id).limit(_ROWS_A_SWEEP)
    count = transaction.execute(delete(loose).where(loose.c.id.in_(old))).rowcount
    count += transaction.execute(delete(set_aside).where(set_aside.c.id < before_id)).rowcount
    whole = select(blocks.c.number).where(blocks.c.last_id < before_id).limit(_BLOCKS_A_SWEEP)
    removal = delete(blocks).where(blocks.c.number.in_(whole)).returning(blocks.c.size)
    count += sum(transaction.scalars(removal))
    partly = transaction.scalars(select(blocks.c.number).where(may_hold(before_id, before_id)))
    count += len(_remove_from_blocks(transaction, partly.all(), lambda id, _: id < before_id))
    if count:
        forget_reviews(transaction, before_id)
        transaction.execute(delete(outcomes).where(outcomes.c.last_id < before_id))
    else:  # only now, since an erasure must find whatever is left
        forget_entries(transaction, before_id)
    return count
