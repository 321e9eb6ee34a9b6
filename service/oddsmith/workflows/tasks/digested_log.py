"""The digests of a period's decisions: stored ones where they serve, and else new ones."""

from collections.abc import Callable, Iterator, Sequence
from typing import Literal, NamedTuple

from oddsmith.bundle.base import FloatArray
from oddsmith.jobs.attempt import Attempt
from oddsmith.registry.database import Transaction
from oddsmith.registry.log.blocks import Block, Digest, day_of, unpack_keys
from oddsmith.registry.log.digests import list_headings, read_column, store_digest
from oddsmith.registry.log.reading import Filter, count_decisions, get_block, read_loose
from oddsmith.workflows.live.digests import decode_floats


class Digested(NamedTuple):
    """Some decisions of one version and day."""

    version: int
    day: int
    totals: FloatArray
    number: int | None = None
    """Of the block whose stored digest this is. Without one, the other fields are filled."""
    ids: Sequence[str] = ()
    applicants: Sequence[str] = ()
    results: bytes = b""


def digest_log(
    attempt: Attempt, snapshot: Transaction, wanted: Filter, digest: Callable[[Block], Digest]
) -> list[Digested]:
    """Only loose decisions, and blocks that are cut by the period or by an erasure, are read."""
    (start, end), pieces = wanted.id_range, []
    count, done = max(count_decisions(snapshot, wanted), 1), 0

    def digest_anew(block: Block) -> Digest:
        nonlocal done
        attempt.progress(0.8 * (done := done + len(block)) / count, "counting")
        new = digest(block)
        about = (block.stream.version, day_of(block.ids[0]), decode_floats(new.totals))
        pieces.append(Digested(*about, None, block.ids, block.applicants, new.results))
        return new

    for loose in read_loose(snapshot, wanted):
        digest_anew(loose)
    for heading in list_headings(snapshot, wanted):
        is_inside = start <= heading.first_id and heading.last_id < end
        if is_inside and heading.totals is not None:
            day, totals = day_of(heading.first_id), decode_floats(heading.totals)
            pieces.append(Digested(heading.version, day, totals, heading.number))
        elif (whole := get_block(snapshot, heading.number)) and (
            kept := wanted.find_matches(whole)
        ):
            new = digest_anew(whole.take(kept))
            if is_inside:
                with attempt.database.write() as transaction:
                    store_digest(transaction, heading, new)
    return pieces


def read_keys(
    snapshot: Transaction, pieces: Sequence[Digested]
) -> Iterator[tuple[Digested, Sequence[str], Sequence[str]]]:
    """Each piece with its ids and their applicants, in any order."""
    yield from ((piece, piece.ids, piece.applicants) for piece in pieces if piece.number is None)
    for piece, keys in _read_stored(snapshot, pieces, "keys"):
        yield piece, *unpack_keys(keys)


def read_results(snapshot: Transaction, pieces: Sequence[Digested]) -> Iterator[FloatArray]:
    """Each piece's results, in any order."""
    yield from (decode_floats(piece.results) for piece in pieces if piece.number is None)
    yield from (decode_floats(stored) for _, stored in _read_stored(snapshot, pieces, "results"))


def _read_stored(
    snapshot: Transaction, pieces: Sequence[Digested], name: Literal["keys", "results"]
) -> Iterator[tuple[Digested, bytes]]:
    by_number = {piece.number: piece for piece in pieces if piece.number is not None}
    for number, content in read_column(snapshot, name, list(by_number)):
        yield by_number[number], content
