"""Finds the blocks that may hold an applicant, without a row of an index for each decision.

An entry is eight bytes: a hash of the applicant, and the number of a block. A new block's entries
are one row. From time to time such rows are sorted into buckets by their hash, so a search reads
only the newest entries and one bucket. An entry outlives an erasure, but its 32 bits name nobody.
"""

from collections.abc import Iterable, Sequence
from zlib import crc32

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import delete, func, insert, select

from oddsmith.registry.database import Transaction
from oddsmith.registry.schema import applicant_index as index

_UNSORTED, _BUCKETS = -1, 1024
_NUMBER = np.dtype("<u4")
# A search reads all that is unsorted, and a row of each sorting.
_BYTES_TO_SORT, _ROWS_TO_SORT = 2 << 20, 1024


def _join_entries(rows: Iterable[bytes]) -> NDArray[np.uint32]:
    return np.frombuffer(b"".join(rows), _NUMBER).reshape(-1, 2)


def index_applicants(
    transaction: Transaction, block_number: int, last_id: str, applicants: Sequence[str]
) -> None:
    if distinct := set(applicants) - {""}:
        entries = np.full((len(distinct), 2), block_number, _NUMBER)
        entries[:, 0] = list(map(crc32, map(str.encode, distinct)))
        row = {"bucket": _UNSORTED, "last_id": last_id, "entries": entries.tobytes()}
        transaction.execute(insert(index), row)


def find_block_numbers(transaction: Transaction, applicant: str) -> list[int]:
    """The blocks that hold the applicant, and rarely one that does not."""
    wanted = crc32(applicant.encode())
    query = select(index.c.entries).where(index.c.bucket.in_([_UNSORTED, wanted % _BUCKETS]))
    entries = _join_entries(transaction.scalars(query))
    return sorted(set(entries[entries[:, 0] == wanted, 1].tolist()))


def needs_sorting(transaction: Transaction) -> bool:
    query = select(func.count(), func.sum(func.length(index.c.entries)))
    rows, size = transaction.execute(query.where(index.c.bucket == _UNSORTED)).one()
    return bool(rows >= _ROWS_TO_SORT or (size or 0) >= _BYTES_TO_SORT)


def sort_entries(transaction: Transaction) -> None:
    """Moves the oldest unsorted entries into their buckets."""
    oldest = select(index.c.number).where(index.c.bucket == _UNSORTED).order_by(index.c.number)
    taking = delete(index).where(index.c.number.in_(oldest.limit(_ROWS_TO_SORT)))
    if not (taken := transaction.execute(taking.returning(index.c.last_id, index.c.entries)).all()):
        return
    entries, last_id = _join_entries(row.entries for row in taken), max(r.last_id for r in taken)
    buckets = (entries[:, 0] % _BUCKETS).astype(np.uint16)
    ends = np.cumsum(np.bincount(buckets, minlength=_BUCKETS))
    by_bucket = np.split(entries[np.argsort(buckets, kind="stable")], ends[:-1])
    rows = [
        {"bucket": bucket, "last_id": last_id, "entries": in_bucket.tobytes()}
        for bucket, in_bucket in enumerate(by_bucket)
        if len(in_bucket)
    ]
    transaction.execute(insert(index), rows)


def forget_entries(transaction: Transaction, before_id: str) -> None:
    transaction.execute(delete(index).where(index.c.last_id < before_id))
