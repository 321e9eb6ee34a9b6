"""A typed table, and its stored form: Parquet parts."""

import hashlib
import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import orjson
import polars as pl

from oddsmith.bundle.base import UNSEEN, FloatArray, number_text
from oddsmith.bundle.categories import category_key
from oddsmith.errors import InvalidError, Notice, quoted, suggestion
from oddsmith.tables.description import ColumnInfo
from oddsmith.tables.streams.column import Column
from oddsmith.tables.streams.shelf import Shelf
from oddsmith.tables.streams.threads import map_in_threads

_PART_CELLS, _FEWEST_PART_ROWS = 2_000_000, 2_000


@dataclass(frozen=True, kw_only=True)
class Heading:
    """What is known of a table without its rows."""

    infos: tuple[ColumnInfo, ...]
    notices: tuple[Notice, ...] = ()
    """The warnings from reading its file."""

    @property
    def names(self) -> list[str]:
        return list(self._by_name)

    @cached_property
    def _by_name(self) -> dict[str, ColumnInfo]:
        return {info.name: info for info in self.infos}

    def info(self, name: str, field: str) -> ColumnInfo:
        """The column that a request names in `field`."""
        if name not in self._by_name:
            remedy = suggestion(name, list(self._by_name))
            detail = f"The data set has no column {quoted(name)}. {remedy}"
            raise InvalidError("unknown_column", detail, field)
        return self._by_name[name]

    @property
    def caveats(self) -> list[Notice]:
        """The warnings that follow these rows into anything that is learnt from them."""
        return [
            notice for notice in self.notices if notice.code in ("only_approved", "shifted_rows")
        ]

    def label(self, name: str, value: object) -> str:
        if isinstance(value, bool):
            return (self._by_name[name].words or ("false", "true"))[value]
        return number_text(value) if isinstance(value, float) else str(value)


@dataclass(frozen=True)
class Table(Heading):
    frame: pl.DataFrame

    def __len__(self) -> int:
        return self.frame.height

    def numbers(self, name: str) -> FloatArray:
        return as_floats(self.frame[name])

    def codes(self, name: str, labels: Sequence[str]) -> FloatArray:
        """Any column as positions among these labels; NaN where missing, and -1 for others."""
        positions = {category_key(label): float(position) for position, label in enumerate(labels)}
        values = self.frame[name].drop_nulls().unique()
        codes = [positions.get(category_key(self.label(name, value)), UNSEEN) for value in values]
        coded = self.frame[name].replace_strict(
            values, codes, default=None, return_dtype=pl.Float64
        )
        return coded.cast(pl.Float64).to_numpy()

    def column(self, name: str) -> Column:
        return Column.of(self.frame[name])

    @classmethod
    def from_parts(cls, parts: Iterable[bytes], infos: Sequence[ColumnInfo]) -> Self:
        frames = [pl.read_parquet(part) for part in parts]
        return cls(pl.concat(frames) if frames else pl.DataFrame(), infos=tuple(infos))


@dataclass(frozen=True)
class ShelvedTable(Heading):
    """A table of any length, in parts of `count_part_rows`."""

    shelf: Shelf

    def __len__(self) -> int:
        return len(self.shelf)

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.names)}

    def column(self, name: str) -> Column:
        return self.shelf.column(self._positions[name], name)

    def gather(self) -> Table:
        return Table(pl.concat(self.shelf.parts(self._positions), rechunk=True), infos=self.infos)

    def parts(self) -> Iterator[bytes]:
        """Each as Parquet."""

        def encode(rows: pl.DataFrame) -> bytes:
            buffer = io.BytesIO()
            rows.write_parquet(buffer, compression="lz4", statistics=False)
            return buffer.getvalue()

        return map_in_threads(encode, self.shelf.parts(self._positions))

    def digest(self) -> str:
        """SHA-256 of the names, types and values, and so the same whatever the file's format."""
        digest = hashlib.sha256()
        for info in self.infos:
            digest.update(orjson.dumps([info.name, info.type, len(self)]))
            for cells in self.column(info.name):
                if info.type == "text":
                    digest.update(cells.fill_null("").str.join("\0").item().encode() + b"\0")
                else:
                    values = as_floats(cells) + 0.0
                    values[np.isnan(values)] = np.inf
                    digest.update(values.astype("<f8", copy=False).data)
        return digest.hexdigest()


def count_part_rows(columns: int) -> int:
    return max(_PART_CELLS // columns, _FEWEST_PART_ROWS)


def as_floats(cells: pl.Series) -> FloatArray:
    """Numbers, days since 1970, or 0 and 1; NaN where missing."""
    is_number = cells.dtype == pl.Float64  # a cast has a cost even where it changes nothing
    return (cells if is_number else cells.to_physical().cast(pl.Float64)).to_numpy()
