"""Keeps series in memory up to a budget, and the rest in a file that vanishes with them."""

import io
import os
import tempfile
import threading
import weakref
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO

import polars as pl

Loader = Callable[[], pl.Series]


class Stash:
    def __init__(self, folder: Path | None, budget: int) -> None:
        self._folder, self._free_bytes = folder, budget
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    def put(self, series: pl.Series) -> Loader:
        size = size_of(series)
        with self._lock:
            if size <= self._free_bytes:
                self._free_bytes -= size
                return lambda: series
        content = io.BytesIO()
        series.alias("").to_frame().write_ipc(content, compat_level=pl.CompatLevel.newest())
        with self._lock:
            if self._file is None:
                self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            start, length = self._file.tell(), self._file.write(content.getbuffer())
            self._file.flush()
        return partial(self._load, start, length)

    def _load(self, start: int, length: int) -> pl.Series:
        assert self._file is not None
        return pl.read_ipc(os.pread(self._file.fileno(), length, start)).to_series()


def size_of(series: pl.Series) -> int:
    """In bytes. Polars counts a text's letters, and not the 16 bytes that point to them."""
    return int(series.estimated_size()) + 16 * len(series) * (series.dtype == pl.String)
