"""Reads any supported file as named cells, and those as a typed table."""

import tempfile
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from itertools import chain
from pathlib import Path

import numpy as np

from oddsmith.errors import InvalidError, Notice, OddsmithError
from oddsmith.settings import Settings
from oddsmith.tables.cells import Cells, cell_text
from oddsmith.tables.column_types import ColumnTyper
from oddsmith.tables.containers import is_our_fault, unpack
from oddsmith.tables.conventions import Conventions
from oddsmith.tables.description import ColumnInfo, FileFormat, ReadOptions, TableInfo, unreadable
from oddsmith.tables.digits import DigitDateFinder
from oddsmith.tables.file_cells import FileCells
from oddsmith.tables.formats.delimited import read_delimited
from oddsmith.tables.formats.records import detect_text_format, read_arff, read_json
from oddsmith.tables.formats.text import to_utf8
from oddsmith.tables.formats.typed_files import read_parquet, read_statistical
from oddsmith.tables.formats.workbooks import read_workbook
from oddsmith.tables.layout.blocks import keep_range
from oddsmith.tables.layout.cutting import cut_table
from oddsmith.tables.layout.shifts import SHIFTED_ROW
from oddsmith.tables.streams.shelf import Shelf
from oddsmith.tables.streams.threads import map_in_threads
from oddsmith.tables.table import ShelvedTable, Table, count_part_rows

Progress = Callable[[float], None]
"""Is told the share of the work that is done."""
_WORKBOOKS, _R_FILES = ("xlsx", "xls", "ods"), ("rds", "rdata")
_GRIDS = ("csv", *_WORKBOOKS)
_MOST_GRID_CELLS = 1_000_000
_APPLIES_TO = {
    "separator": ("csv",),
    "sheet": (*_WORKBOOKS, *_R_FILES),
    "table": (*_R_FILES, "json"),
    "header_row": _GRIDS,
    "cell_range": _GRIDS,
}


def read_table(path: Path, options: ReadOptions, settings: Settings) -> tuple[Table, TableInfo]:
    """The whole table in memory."""
    shelved, info = shelve_table(path, options, settings)
    return shelved.gather(), info


def shelve_table(
    path: Path, options: ReadOptions, settings: Settings, progress: Progress = lambda _: None
) -> tuple[ShelvedTable, TableInfo]:
    """The table in temporary files beside `path`, if it is long."""
    cells = read_cells(path, options, settings, lambda share: progress(share / 2))
    about, rows = cells.about, len(cells) - len(cells.shifted_positions)
    if not rows:
        raise unreadable("Every row of the table is shifted.", "Set `separator` or `header_row`.")
    names = [name for name in cells.names if name != about.index_column]
    if about.index_column:
        about.warn("index_column", "A column of row numbers with no name was left out.")
    if len(names) < 2:
        raise unreadable(
            "The file has one column, and a data set needs a target and inputs.",
            "If it has more, set `separator`.",
        )
    conventions = Conventions(
        names, cells.column, options, about.read_as.separator, is_plain=cells.is_plain
    )
    digit_dates = DigitDateFinder(names, cells.column, options.date_format)
    part_rows = count_part_rows(len(names))
    shelf = Shelf(
        path.parent, [min(part_rows, rows - start) for start in range(0, rows, part_rows)]
    )

    def type_column(position: int) -> tuple[ColumnInfo, list[Notice]]:
        typer = ColumnTyper(cells, options, conventions, digit_dates)
        typed = typer.infer_type(cells.column(names[position]))
        shelf.add_column(position, typed.values)
        return typed.info, typer.notices

    infos = []
    for info, notices in map_in_threads(type_column, range(len(names))):
        infos.append(info)
        about.notices += notices
        if info.notation.date_format:
            about.record_decisions(date_format=info.notation.date_format)
        progress((1 + len(infos) / len(names)) / 2)
    if about.read_as.format in _GRIDS:
        has_decimal_commas = any(
            info.type == "number" and info.notation.decimal == "," for info in infos
        )
        about.record_decisions(decimal="," if has_decimal_commas else ".")
    return ShelvedTable(shelf, infos=tuple(infos)), TableInfo(
        rows=rows,
        columns=tuple(infos),
        read_as=about.read_as,
        warnings=tuple(about.notices),
        shifted_rows=cells.shifted_rows,
    )


def read_cells(
    path: Path, options: ReadOptions, settings: Settings, progress: Progress = lambda _: None
) -> FileCells:
    """The table's cells under their names, as text or in the file's own types."""

    def report(part: Cells) -> Cells:
        progress(part.share_read)
        return part

    with closing(_read_uncut(path, options, settings)) as uncut:
        parts = map(report, uncut)
        if (first := next(parts, None)) is None:
            raise unreadable("The file has no rows.", "Upload a table with at least one.")
        if first.read_as.format in _GRIDS:
            return cut_table(chain([first], parts), options, path.parent)
        shelf, row_numbers = Shelf(path.parent), []
        for about in chain([first], parts):  # of which the last knows every column
            shelf.add_part(about.frame)
            row_numbers.append(about.row_numbers)
    if not len(shelf):
        raise unreadable("The file has no rows.", "Upload a table with at least one.")
    about.frame = about.frame.clear()
    about.index_column = first.index_column if first.index_column in about.frame.columns else None
    positions = {name: position for position, name in enumerate(about.frame.columns)}
    return FileCells(about, shelf, positions, np.concatenate(row_numbers), is_simple=False)


def read_grid(
    path: Path, options: ReadOptions, settings: Settings
) -> tuple[list[list[str]], list[Notice]]:
    """Every row of a small file as trimmed text, the header and titles too."""
    with closing(_read_uncut(path, options, settings)) as parts:
        if (cells := next(parts, None)) is None:
            return [], []
        if len(cells.shifted_row_numbers):
            raise unreadable(f"Row {cells.shifted_row_numbers[0]} {SHIFTED_ROW}.", "Mend it.")
        while True:
            if options.cell_range:
                keep_range(cells, options.cell_range)
            if cells.frame.height * cells.frame.width > _MOST_GRID_CELLS:
                raise unreadable(
                    "The file is too large to be a model.", "Send loans to /v1/datasets."
                )
            if (later := next(parts, None)) is None:
                break
            cells.extend(later)
    if options.cell_range and not any(column.count() for column in cells.frame):
        raise unreadable(f"There is nothing in {options.cell_range}.", "Check `cell_range`.")
    header = [] if cells.read_as.format in _GRIDS else [cells.frame.columns]
    rows = [[(cell_text(cell) or "").strip() for cell in row] for row in cells.frame.iter_rows()]
    return header + rows, cells.notices


def _read_uncut(path: Path, options: ReadOptions, settings: Settings) -> Generator[Cells]:
    """The file's parts, with any titles, header and notes still among their cells."""
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=path.name) as scratch:
        try:
            unpacked = unpack(path, Path(scratch), settings.max_unpacked_bytes, options.table)
            if unpacked.member:
                options = options.replaced(table=None)  # it has made its choice
            for cells in _parse(unpacked.path, unpacked.format, Path(scratch), options, settings):
                table = unpacked.member or cells.read_as.table
                cells.record_decisions(compression=unpacked.compression, table=table)
                _check_options(options, cells.read_as.format)
                yield cells
        except (OddsmithError, MemoryError, KeyboardInterrupt, SystemExit, GeneratorExit):
            raise
        except BaseException as error:
            if is_our_fault(error):
                raise
            # Each parser fails in ways of its own, and a panic in Rust is not an Exception.
            raise unreadable("The file is damaged or cut short.") from error


def _check_options(options: ReadOptions, kind: FileFormat) -> None:
    for option, formats in _APPLIES_TO.items():
        if getattr(options, option) is not None and kind not in formats:
            detail = f"The file is {kind}, which has no `{option}`. Leave it out."
            raise InvalidError("invalid_option", detail, option)


def _parse(
    path: Path, kind: FileFormat | None, scratch: Path, options: ReadOptions, settings: Settings
) -> Iterable[Cells]:
    if kind == "parquet":
        return read_parquet(path, settings)
    if kind in ("rds", "rdata"):
        from oddsmith.tables.formats.r_data import read_r_data  # its library loads pandas

        return [read_r_data(path, kind, options, settings)]
    if kind in ("xlsx", "xls", "ods"):
        return [read_workbook(path, kind, options.sheet, settings.max_columns)]
    if kind is not None:
        return read_statistical(path, kind, options.encoding, settings)
    return _parse_text(path, scratch / "text", options, settings)


def _parse_text(
    path: Path, text: Path, options: ReadOptions, settings: Settings
) -> Iterator[Cells]:
    encoding, notices = to_utf8(path, text, options.encoding)
    parts: Iterable[Cells]
    match kind := detect_text_format(text):
        case "csv":
            parts = read_delimited(text, options.separator, settings.max_columns)
        case "arff":
            parts = [read_arff(text, settings.max_columns)]
        case _:
            parts = read_json(text, kind, options.table, settings)
    for cells in parts:
        cells.record_decisions(encoding=encoding)
        cells.notices[:0] = notices
        yield cells
