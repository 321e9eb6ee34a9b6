"""Refuses deeply nested JSON before any parser sees it."""

import numpy as np

from oddsmith.errors import LimitError

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))


def check_depth(document: bytes, limit: int) -> None:
    if document.count(b"{") + document.count(b"[") <= limit:
        return
    unescaped = document.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE), np.uint8)
    is_quote = marks == ord('"')
    brackets = marks[~(np.logical_xor.accumulate(is_quote) | is_quote)]
    opens = (brackets == ord("{")) | (brackets == ord("["))
    if np.cumsum(2 * opens.astype(np.int8) - 1, dtype=np.int32).max(initial=0) > limit:
        raise LimitError("The nesting of this JSON", "max_json_depth", limit)
