"""A block of decisions, and its stored form.

A stored block has two texts, each compressed with Zstandard. Its `keys` have a line for each
decision's id, and then one for each decision's applicant. Its `documents` have a line of JSON for
each decision, or are Parquet. Whoever only looks for a decision reads the keys alone.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from io import BytesIO
from os.path import commonprefix
from typing import Any, NamedTuple, Self

import numpy as np
import zstandard

from oddsmith.bundle.base import FloatArray
from oddsmith.registry.log.rows import LogRow
from oddsmith.registry.log.tabular import PARQUET_MARK, TabularDocuments
from oddsmith.scoring.results import VERDICTS

# Reading one decision unpacks its whole block, which these keep to a few milliseconds.
MOST_ROWS, _MOST_BYTES = 4096, 6 << 20
# On logged decisions the quickest ordinary level also gives the smallest blocks.
_LEVEL = 1
_MILLISECONDS_A_DAY = 86_400_000
_REFERRAL = b'"decision":"refer"'


class Stream(NamedTuple):
    """What all the decisions of a block have in common."""

    model: str
    version: int
    purpose: str


class Digest(NamedTuple):
    """What monitoring needs of a block. `workflows/live/digests.py` says what the numbers are."""

    totals: bytes
    results: bytes


@dataclass(frozen=True)
class Block:
    stream: Stream
    ids: Sequence[str]
    applicants: Sequence[str]
    """By `applicant_key`, and empty where the caller gave no reference."""
    documents: Sequence[bytes]
    """Each ends with a newline."""
    readings: FloatArray | None = None
    """Of live decisions, the numbers that spare parsing the documents. They are not stored.

    A row has the inputs as the model read them, the linear score, the PD, and the decision's place
    in `VERDICTS`. What an answer lacks is NaN.
    """

    def __len__(self) -> int:
        return len(self.ids)

    @classmethod
    def unpack(cls, stored: Any) -> Self:
        """From a row of the table."""
        stream = Stream(stored.model, stored.version, stored.purpose)
        return cls(stream, *unpack_keys(stored.keys), _unpack_documents(stored.documents))

    @classmethod
    def gather(cls, rows: Iterable[LogRow]) -> Iterator["Block"]:
        """Rows of any streams and days, as blocks."""
        by_stream: dict[Stream, list[LogRow]] = defaultdict(list)
        for row in rows:
            by_stream[Stream(row.model, row.version, row.purpose)].append(row)
        for stream, alike in by_stream.items():
            ids, applicants = [row.id for row in alike], [row.applicant or "" for row in alike]
            documents = [row.document.replace("\n", " ").encode() + b"\n" for row in alike]
            yield from cls(stream, ids, applicants, documents).split()

    @cached_property
    def bounds(self) -> tuple[str, str]:
        return min(self.ids), max(self.ids)

    def row(self, position: int) -> LogRow:
        document = self.documents[position][:-1].decode(errors="replace")
        return LogRow(self.ids[position], *self.stream, self.applicants[position] or None, document)

    def rows(self) -> Iterator[LogRow]:
        return map(self.row, range(len(self)))

    def take(self, positions: Sequence[int]) -> "Block":
        """Some of the decisions. With all of them, it is the block itself."""
        if len(positions) == len(self):
            return self
        return Block(
            self.stream,
            [self.ids[position] for position in positions],
            [self.applicants[position] for position in positions],
            [self.documents[position] for position in positions],
            None if self.readings is None else self.readings[list(positions)],
        )

    def without(self, ids: Set[str]) -> "Block":
        if not ids:
            return self
        return self.take([place for place, id in enumerate(self.ids) if id not in ids])

    def halves(self) -> tuple["Block", "Block"]:
        middle = len(self) // 2
        return self.take(range(middle)), self.take(range(middle, len(self)))

    def split(self) -> Iterator["Block"]:
        """Blocks that can be stored: none too large, and each within one day."""
        first_day, last_day = map(day_of, self.bounds)
        is_large = len(self) > MOST_ROWS or sum(map(len, self.documents)) > _MOST_BYTES
        if first_day != last_day:
            by_day = defaultdict(list)
            for position, decision_id in enumerate(self.ids):
                by_day[day_of(decision_id)].append(position)
            pieces = list(map(self.take, by_day.values()))
        elif is_large and len(self) > 1:
            pieces = list(self.halves())
        else:
            yield self
            return
        for piece in pieces:
            yield from piece.split()

    @property
    def referrals(self) -> list[str]:
        """The ids of the live decisions that refer."""
        if self.stream.purpose != "live":
            return []
        if self.readings is not None:
            referred_places = np.flatnonzero(self.readings[:, -1] == VERDICTS.index("refer"))
            return [self.ids[position] for position in referred_places.tolist()]
        referred = []
        for position, document in enumerate(self.documents):
            if _REFERRAL in document:  # but an input may be called "decision" too
                with suppress(ValueError, KeyError):  # a damaged record must hold up no other
                    if self.row(position).parse_document()["result"].get("decision") == "refer":
                        referred.append(self.ids[position])
        return referred

    def pack(self, digest: Digest | None = None) -> "Packed":
        first_id, last_id = self.bounds
        values = self.stream._asdict() | {
            "first_id": first_id,
            "last_id": last_id,
            "prefix": commonprefix(self.bounds),  # noqa: RUF071
            "size": len(self),
            "totals": digest and digest.totals,
            "results": digest and digest.results,
            "keys": compress("\n".join([*self.ids, *self.applicants]).encode()),
            "documents": _pack_documents(self.documents),
        }
        return Packed(self, values)


class Packed(NamedTuple):
    """A block with its row of the table, which is made before a transaction begins."""

    block: Block
    values: dict[str, object]


def compress(content: bytes) -> bytes:
    return zstandard.ZstdCompressor(_LEVEL, write_checksum=True).compress(content)


def _pack_documents(documents: Sequence[bytes]) -> bytes:
    if isinstance(documents, TabularDocuments):
        return documents.encode()
    return compress(b"".join(documents))


def _unpack_documents(stored: bytes) -> Sequence[bytes]:
    if stored.startswith(PARQUET_MARK):
        return TabularDocuments.decode(stored)
    return BytesIO(zstandard.decompress(stored)).readlines()


def unpack_keys(keys: bytes) -> tuple[list[str], list[str]]:
    """A stored block's ids, and their applicants."""
    lines = zstandard.decompress(keys).decode().split("\n")
    return lines[: len(lines) // 2], lines[len(lines) // 2 :]


def day_of(decision_id: str) -> int:
    """In UTC, from 1970. A damaged id has the first day."""
    try:
        return int(decision_id[:12], 16) // _MILLISECONDS_A_DAY
    except ValueError:
        return 0


def first_id_after(day: int) -> str:
    return f"{min((day + 1) * _MILLISECONDS_A_DAY, 16**12 - 1):012x}"
