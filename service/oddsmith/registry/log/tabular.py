"""The documents of a scored file's rows, which are stored as Parquet.

That takes a fifth of the time of JSON. They become JSON when one of them is read.
"""

from collections.abc import Sequence
from functools import cached_property
from io import BytesIO
from typing import TYPE_CHECKING, Any, Self

if TYPE_CHECKING:
    import polars as pl

PARQUET_MARK = b"PAR1"


class TabularDocuments(Sequence[bytes]):
    def __init__(self, frame: "pl.DataFrame") -> None:
        self._frame = frame

    @classmethod
    def decode(cls, stored: bytes) -> Self:
        import polars as pl  # a replica that only scores never loads it

        return cls(pl.read_parquet(stored))

    def encode(self) -> bytes:
        stored = BytesIO()
        self._frame.write_parquet(stored, compression="zstd", compression_level=1, statistics=False)
        return stored.getvalue()

    @cached_property
    def _lines(self) -> list[bytes]:
        self._frame.write_ndjson(lines := BytesIO())
        lines.seek(0)
        return lines.readlines()

    def __len__(self) -> int:
        return self._frame.height

    def __getitem__(self, position: Any) -> Any:
        return self._lines[position]
