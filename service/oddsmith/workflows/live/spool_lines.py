"""A decision as a line of the spool, and such lines as blocks.

A line has tabs between its id, model, version, purpose, readings, applicant and document. The
readings are a row of `Block.readings` in hexadecimal, or empty. Release 0.1.0 wrote no such field.
"""

from array import array
from binascii import hexlify, unhexlify
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from oddsmith.bundle.base import FloatArray
from oddsmith.registry.log.blocks import Block, Stream
from oddsmith.registry.log.rows import applicant_key

_FIELDS, _LONGEST_ID, _LONGEST_VERSION = 7, 32, 9


def write_line(
    decision_id: str,
    stream: tuple[str, int, str],
    readings: Sequence[float],
    reference: str | int | None,
    heading: bytes,
    result: bytes,
) -> bytes:
    """`heading` is the document as JSON, without its `result`."""
    model, version, purpose = stream
    applicant = b"" if reference is None else applicant_key(reference).encode()
    start = f"{decision_id}\t{model}\t{version}\t{purpose}".encode()
    numbers = hexlify(array("d", readings))
    return b'%s\t%s\t%s\t%s,"result":%s}\n' % (start, numbers, applicant, heading[:-1], result)


def read_lines(lines: Iterable[bytes]) -> tuple[list[Block], list[str]]:
    """The decisions in blocks, and the lines that are damaged."""
    by_stream: dict[tuple[bytes, bytes, bytes], list[list[bytes]]] = defaultdict(list)
    damaged = []
    for line in lines:
        if len(fields := line.split(b"\t", _FIELDS - 1)) == _FIELDS - 1:
            fields.insert(4, b"")
        if _is_whole(fields) and b"\0" not in line:
            by_stream[fields[1], fields[2], fields[3]].append(fields)
        else:
            damaged.append(line[:-1].decode(errors="replace"))
    blocks: list[Block] = []
    for (model, version, purpose), alike in by_stream.items():
        ids, _, _, _, readings, applicants, documents = zip(*alike, strict=True)
        model_name, purpose_name = _decode([model, purpose])
        stream = Stream(model_name, int(version), purpose_name)
        block = Block(stream, _decode(ids), _decode(applicants), documents, _parse(readings))
        blocks += block.split()
    return blocks, damaged


def _is_whole(fields: list[bytes]) -> bool:
    return (
        len(fields) == _FIELDS
        and len(fields[0]) <= _LONGEST_ID
        and len(fields[2]) <= _LONGEST_VERSION
        and fields[2].isdigit()
        and b"\t" not in fields[-1]
    )


def _decode(fields: Sequence[bytes]) -> list[str]:
    return b"\t".join(fields).decode(errors="replace").split("\t")


def _parse(readings: Sequence[bytes]) -> FloatArray | None:
    """None unless every line has them."""
    if readings[0] and len(set(map(len, readings))) == 1:
        with suppress(ValueError):
            return np.frombuffer(unhexlify(b"".join(readings))).reshape(len(readings), -1)
    return None
