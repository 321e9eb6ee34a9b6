"""A table that is written and read by parts of its rows, or by columns."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import polars as pl

from oddsmith.tables.streams.column import Column
from oddsmith.tables.streams.stash import Loader, Stash, size_of

_MEMORY_BYTES = 100 << 20
# A column is asked several questions, and up to this size it is read only once for them all.
CHUNK_BYTES = 32 << 20


class Shelf:
    """Columns are known by their position. One that a part lacks is null there."""

    def __init__(self, folder: Path, heights: Sequence[int] = ()) -> None:
        """With the `heights` of its parts it takes whole columns, and without them parts."""
        self._stash = Stash(folder, _MEMORY_BYTES)
        self.folder, self.heights = folder, list(heights)
        self._loaders: dict[tuple[int, int], Loader] = {}
        """By part and column."""
        self._sizes: dict[tuple[int, int], int] = {}
        self._dtypes: dict[int, pl.DataType] = {}
        self.filled: Counter[int] = Counter()
        """How many cells of each column are not null."""

    def __len__(self) -> int:
        return sum(self.heights)

    @property
    def width(self) -> int:
        return len(self._dtypes)

    def add_part(self, frame: pl.DataFrame) -> None:
        for position, cells in enumerate(frame):
            self._put(len(self.heights), position, cells)
        self.heights.append(frame.height)

    def add_column(self, position: int, column: Column) -> None:
        rest = next(chunks := iter(column))
        for part, height in enumerate(self.heights):
            while len(rest) < height:
                rest = pl.concat([rest, next(chunks)])
            self._put(part, position, rest[:height])
            rest = rest[height:]

    def _put(self, part: int, position: int, cells: pl.Series) -> None:
        self._loaders[part, position] = self._stash.put(cells)
        self._sizes[part, position] = size_of(cells)
        self.filled[position] += cells.count()
        if (dtype := self._dtypes.setdefault(position, cells.dtype)) != cells.dtype:
            both = (pl.DataFrame(schema={"": either}) for either in (dtype, cells.dtype))
            self._dtypes[position] = pl.concat(both, how="vertical_relaxed").dtypes[0]

    def read(self, part: int, position: int) -> pl.Series:
        dtype = self._dtypes[position]
        if (load := self._loaders.get((part, position))) is None:
            return pl.repeat(None, self.heights[part], dtype=dtype, eager=True)
        cells = load()
        return cells if cells.dtype == dtype else cells.cast(dtype)

    def parts(self, names: Mapping[str, int]) -> Iterator[pl.DataFrame]:
        """Each part, with the columns at these positions under these names."""
        for part in range(len(self.heights)):
            yield pl.DataFrame([self.read(part, at).alias(name) for name, at in names.items()])

    def column(self, position: int, name: str = "") -> Column:
        groups: list[list[int]] = []
        room = 0
        for part, height in enumerate(self.heights):
            if (size := self._sizes.get((part, position), 16 * height)) > room or not groups:
                groups.append([])
                room = CHUNK_BYTES
            groups[-1].append(part)
            room -= size

        def read_chunks() -> Iterator[pl.Series]:
            for group in groups:
                yield pl.concat([self.read(part, position).alias(name) for part in group])

        if len(groups) == 1:
            return Column.of(next(read_chunks()))
        return Column(name, read_chunks, folder=self.folder)
