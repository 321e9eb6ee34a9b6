"""Decodes Universal Binary JSON (draft 12), in which XGBoost saves a model by default."""

import struct
from typing import Any

_NUMBERS = {b"i": "b", b"U": "B", b"I": "h", b"l": "i", b"L": "q", b"d": "f", b"D": "d"}
_CONSTANTS = {b"Z": None, b"T": True, b"F": False}
_DEEPEST = 32


def decode_ubjson(content: bytes) -> Any:
    """Raises `ValueError` for anything that is not one whole value."""
    reader = _Reader(content)
    return reader.read_value(reader.take(1), 0)


class _Reader:
    def __init__(self, content: bytes) -> None:
        self._content, self._position = content, 0

    def take(self, count: int) -> bytes:
        if not 0 <= count <= len(self._content) - self._position:
            raise ValueError("it is cut short")
        self._position += count
        return self._content[self._position - count : self._position]

    def _skip(self, marker: bytes) -> bool:
        """Passes over the marker, if it comes next."""
        is_next = self._content.startswith(marker, self._position)
        self._position += is_next
        return is_next

    def _read_numbers(self, marker: bytes, count: int) -> list[Any]:
        content = self.take(count * struct.calcsize(f">{_NUMBERS[marker]}"))
        return list(struct.unpack(f">{count}{_NUMBERS[marker]}", content))

    def _read_count(self) -> int:
        if (marker := self.take(1)) not in b"iUIlL":
            raise ValueError("a length is no whole number")
        count: int = self._read_numbers(marker, 1)[0]
        return count

    def _read_text(self) -> str:
        return self.take(self._read_count()).decode()

    def read_value(self, marker: bytes, depth: int) -> Any:
        if marker in _NUMBERS:
            return self._read_numbers(marker, 1)[0]
        if marker in _CONSTANTS:
            return _CONSTANTS[marker]
        if marker == b"S":
            return self._read_text()
        if marker not in b"[{" or depth > _DEEPEST:
            raise ValueError(f"byte {self._position} begins no value")
        if marker == b"[" and self._skip(b"$"):
            kind = self.take(1)
            if kind not in _NUMBERS or not self._skip(b"#"):
                raise ValueError("a list of one type must be of numbers, and counted")
            return self._read_numbers(kind, self._read_count())
        count, entries = self._read_count() if self._skip(b"#") else None, list[Any]()
        ending = b"]" if marker == b"[" else b"}"
        while not (self._skip(ending) if count is None else len(entries) == count):
            key = self._read_text() if marker == b"{" else None
            value = self.read_value(self.take(1), depth + 1)
            entries.append(value if key is None else (key, value))
        return dict(entries) if marker == b"{" else entries
