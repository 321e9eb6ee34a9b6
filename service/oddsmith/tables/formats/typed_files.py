"""Binary formats whose columns carry types: Parquet, SAS, SPSS and Stata."""

from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

import polars as pl

from oddsmith.errors import LimitError, counted, listed
from oddsmith.settings import Settings
from oddsmith.tables.cells import PART_CELLS, Cells, check_width
from oddsmith.tables.description import FileFormat, ReadAs, unreadable
from oddsmith.tables.names import name_columns

_READERS = {"sas": "read_sas7bdat", "xport": "read_xport", "spss": "read_sav", "stata": "read_dta"}


def read_parquet(path: Path, settings: Settings) -> Iterator[Cells]:
    source = pl.scan_parquet(path, glob=False)
    rows, columns = source.select(pl.len()).collect().item(), len(source.collect_schema())
    _check_size(rows, columns, settings)
    part_rows = max(PART_CELLS // max(columns, 1), 1)
    for start in range(0, rows, part_rows):
        frame = source.slice(start, part_rows).collect()
        yield _as_part(frame, ReadAs(format="parquet"), start, rows)


def read_statistical(
    path: Path, kind: FileFormat, encoding: str | None, settings: Settings
) -> Iterator[Cells]:
    import pyreadstat

    read = partial(getattr(pyreadstat, _READERS[kind]), encoding=encoding, output_format="polars")
    _, header = read(path, metadataonly=True)
    rows, read_as = (
        header.number_rows or 0,
        ReadAs(format=kind, encoding=encoding or header.file_encoding),
    )
    _check_size(rows, header.number_columns, settings)
    start, part_rows = 0, max(PART_CELLS // max(header.number_columns, 1), 1)
    while (frame := read(path, row_offset=start, row_limit=part_rows)[0]).height:
        cells = _as_part(frame, read_as, start, rows)
        if header.variable_value_labels:
            warn_of_value_labels(cells, header.variable_value_labels)
        yield cells
        start += frame.height
        if frame.height < part_rows or start == rows:
            break
    if start < rows:
        raise unreadable(f"The file declares {counted(rows, 'row')} and holds {start}.")


def warn_of_value_labels(cells: Cells, columns: Iterable[str]) -> None:
    message = (
        f"{listed(columns)} have value labels. The codes were kept, as a loan system sends them; "
        "list the columns under `categorical` in a recipe."
    )
    cells.warn("labelled_codes", message)


def _check_size(rows: int, columns: int, settings: Settings) -> None:
    """These formats compress, so their size is judged from the header."""
    check_width(columns, settings.max_columns)
    if 8 * rows * columns > settings.max_unpacked_bytes:
        what = f"A table of {rows} rows by {columns} columns"
        raise LimitError(what, "max_unpacked_bytes", settings.max_unpacked_bytes)


def _as_part(frame: pl.DataFrame, read_as: ReadAs, start: int, rows: int) -> Cells:
    end = start + frame.height
    cells = Cells(frame, read_as, share_read=end / max(rows, end))
    cells.row_numbers += start
    name_columns(cells, frame.columns)
    return cells
