"""Writes a table back in the format that it came in, or as CSV where we cannot write that one."""

import io
import re
import shutil
import tempfile
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from functools import reduce
from itertools import chain
from operator import or_
from pathlib import Path
from typing import Any

import polars as pl

from oddsmith.bundle.notation import PLAIN_NUMBER, number_pattern
from oddsmith.tables.cells import cell_text
from oddsmith.tables.description import ReadAs
from oddsmith.tables.file_cells import FileCells, FilePart
from oddsmith.tables.streams.column import Column

_MEDIA_TYPES = {
    "parquet": "application/vnd.apache.parquet",
    "json": "application/json",
    "jsonl": "application/x-ndjson",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_PIECE_BYTES = 8 << 20
_PLAIN_CSV = ReadAs(format="csv")
_SHEET_ROWS, _SHEET_COLUMNS = 1_048_576, 16_384
# What a spreadsheet would run when it opens a CSV file. A negative number is harmless.
_FORMULA_STARTS = "=+-@\t\r"
_HARMLESS = f"^(?:-+|{PLAIN_NUMBER}|{number_pattern('.', True)}|{number_pattern(',', True)})$"
_CANONICAL_NUMBER = r"^-?(?:0|[1-9][0-9]{0,14})(?:\.[0-9]+)?(?:e[-+][0-9]{1,2})?$"


@dataclass(frozen=True)
class WrittenFormat:
    media_type: str
    extension: str


class FileWriter:
    """Writes a file's columns, with results beside them, in the file's format.

    Parts may be encoded in any order and in any thread, and are then written in theirs.
    """

    def __init__(self, cells: FileCells, path: Path) -> None:
        self._path, self._read_as = path, cells.about.read_as
        self._kind = self._read_as.format
        self._encoding = (self._read_as.encoding if self._kind == "csv" else None) or "utf-8"
        self._json_types: dict[str, type[pl.DataType]] = {}
        if self._kind in ("json", "jsonl"):
            unquoted = (name for name in cells.names if name not in cells.about.quoted_columns)
            self._json_types = {name: _find_json_type(cells.column(name)) for name in unquoted}
        elif self._kind != "parquet" and (self._kind != "xlsx" or len(cells) >= _SHEET_ROWS):
            self._kind = "csv"

    def encode(self, part: FilePart, results: pl.DataFrame) -> bytes | pl.DataFrame:
        original = part.as_sent if self._kind == "parquet" else part.frame
        original = original.with_columns(
            pl.col(name) == "true" if dtype == pl.Boolean else pl.col(name).cast(dtype)
            for name, dtype in self._json_types.items()
        )
        frame, content = join_results(original, results), io.BytesIO()
        match self._kind:
            case "parquet" | "xlsx":
                return frame
            case "json":
                frame.write_json(content)
                return b"," * bool(part.first_row) + content.getvalue()[1:-1]
            case "jsonl":
                frame.write_ndjson(content)
                return content.getvalue()
        return encode_csv(frame, not part.first_row, self._read_as, harmless=part.numbers)

    def assemble(self, encoded: Iterable[Any]) -> Iterator[bytes]:
        """The file's bytes, in pieces. Once they are read, `format` says what they are."""
        if self._kind == "xlsx" and (frame := pl.concat(encoded)).width > _SHEET_COLUMNS:
            self._kind, encoded = "csv", [encode_csv(frame, read_as=self._read_as)]
        if self._kind == "parquet":
            _write_parquet(encoded, self._path)
        elif self._kind == "xlsx":
            _write_xlsx(frame, self._read_as.sheet, self._path)
        elif self._encoding == "utf-8":
            yield from chain([b"["], encoded, [b"]"]) if self._kind == "json" else encoded
            return
        else:
            self._write_recoded(encoded)
        with self._path.open("rb") as file:
            yield from iter(lambda: file.read(_PIECE_BYTES), b"")

    def _write_recoded(self, encoded: Iterable[bytes]) -> None:
        with (in_utf8 := self._path.with_suffix(".utf8")).open("wb") as file:
            file.writelines(encoded)
        try:
            _recode(in_utf8, self._path, self._encoding)
        except UnicodeEncodeError:  # a grade or a message that the file's code page cannot spell
            self._encoding = "utf-8-sig"
            _recode(in_utf8, self._path, self._encoding)

    @property
    def format(self) -> WrittenFormat:
        csv = f"text/csv; charset={self._encoding.removesuffix('-sig')}"
        return WrittenFormat(_MEDIA_TYPES.get(self._kind, csv), self._kind)


def _write_parquet(frames: Iterable[pl.DataFrame], path: Path) -> None:
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=path.name) as folder:
        pieces = []
        for number, frame in enumerate(frames):
            pieces.append(Path(folder, str(number)))
            frame.write_parquet(pieces[-1], compression="lz4", statistics=False)
        pl.scan_parquet(pieces, glob=False).sink_parquet(path)


def _recode(in_utf8: Path, path: Path, encoding: str) -> None:
    with (
        in_utf8.open(encoding="utf-8", newline="") as source,
        path.open("w", encoding=encoding, newline="") as target,
    ):
        shutil.copyfileobj(source, target, 1 << 20)


def join_results(original: pl.DataFrame, results: pl.DataFrame) -> pl.DataFrame:
    """Joins the results to the rows. An original column with a result's name is renamed."""
    renamed = {}
    for name in set(original.columns) & set(results.columns):
        renamed[name] = f"input_{name}"
        while renamed[name] in original.columns:
            renamed[name] = f"input_{renamed[name]}"
    return original.rename(renamed).hstack(results)


def _find_json_type(column: Column) -> type[pl.DataType]:
    """Whether a column's text stands for JSON's numbers or truth values."""
    if not column.count:
        return pl.String
    if not column.any(lambda cells: ~cells.is_in(["true", "false"])):
        return pl.Boolean
    dtype = pl.Float64 if column.any(lambda cells: cells.str.contains("[.e]")) else pl.Int64
    numbers = column.map(lambda cells: cells.cast(dtype, strict=False))
    return dtype if numbers.count == column.count else pl.String


def _defuse_formulas(text: pl.Series) -> pl.Series:
    """Puts an apostrophe before text that a spreadsheet would run."""
    suspects = reduce(or_, map(text.str.starts_with, _FORMULA_STARTS)).arg_true()
    risky = suspects.filter(~text.gather(suspects).str.contains(_HARMLESS))
    return text.clone().scatter(risky, "'" + text.gather(risky)) if len(risky) else text


def encode_csv(
    frame: pl.DataFrame,
    has_header: bool = True,
    read_as: ReadAs = _PLAIN_CSV,
    harmless: Container[str] = (),
) -> bytes:
    """In UTF-8, with the separator and decimal mark of `read_as`.

    The `harmless` columns are known to hold only numbers.
    """
    separator, content = read_as.separator or ("," if read_as.decimal != "," else ";"), io.BytesIO()
    header = pl.DataFrame([pl.Series(name, [name]) for name in frame.columns])
    for rows in (header, frame) if has_header else (frame,):
        spared = harmless if rows is frame else ()
        defused = [
            cells if cells.dtype != pl.String or cells.name in spared else _defuse_formulas(cells)
            for cells in rows
        ]
        pl.DataFrame(defused).write_csv(
            content,
            include_header=False,
            separator=separator,
            decimal_comma=read_as.decimal == ",",
            null_value='""' if separator == " " else "",
        )
    return content.getvalue()


def _write_xlsx(frame: pl.DataFrame, sheet_name: str | None, path: Path) -> None:
    import xlsxwriter

    options = {"constant_memory": True, "tmpdir": str(path.parent), "use_zip64": True}
    with xlsxwriter.Workbook(path, options) as workbook:
        sheet = workbook.add_worksheet(re.sub(r"[\[\]:*?/\\']", "", sheet_name or "")[:31] or None)
        bold, date_style = (
            workbook.add_format(style) for style in ({"bold": True}, {"num_format": "yyyy-mm-dd"})
        )
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, frame.width - 1, 13)
        for column, name in enumerate(frame.columns):
            sheet.write_string(0, column, name, bold)
        for row, values in enumerate(frame.iter_rows(), start=1):
            for column, value in enumerate(values):
                # Each write names its type, so that text is never taken for a formula or a link.
                if isinstance(value, float | int) or (value and _was_number(value)):
                    sheet.write_number(row, column, float(value))
                elif value in ("true", "false"):
                    sheet.write_boolean(row, column, value == "true")
                elif value and (day := _parse_iso_date(value)):
                    sheet.write_datetime(row, column, day, date_style)
                elif value:
                    sheet.write_string(row, column, value)


def _was_number(text: str) -> bool:
    """Whether the text is exactly how a number is written. A code such as 1.10 is not."""
    return bool(re.match(_CANONICAL_NUMBER, text)) and cell_text(float(text)) == text


def _parse_iso_date(text: str) -> date | None:
    try:
        return date.fromisoformat(text) if re.fullmatch(r"(19|2\d)\d\d-\d\d-\d\d", text) else None
    except ValueError:
        return None
