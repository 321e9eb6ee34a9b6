"""Text formats that name their own columns: JSON, JSON Lines and ARFF."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from pydantic_core import from_json

from oddsmith.errors import quoted
from oddsmith.settings import Settings
from oddsmith.tables.cells import Cells, build_grid, build_parts, cell_text, check_width
from oddsmith.tables.description import FileFormat, ReadAs, choose_table, unreadable
from oddsmith.tables.json_depth import check_depth
from oddsmith.tables.names import name_columns

_RECORDS = "Send a list of objects, one a row, or one object a line."
_ARFF_WORD = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ARFF_ATTRIBUTE = re.compile(rf"(?i)@attribute\s+({_ARFF_WORD}|[^\s{{]+)\s*(.*)")
_ARFF_VALUE = re.compile(rf"\s*({_ARFF_WORD}|[^,]*)\s*,")


def detect_text_format(path: Path) -> FileFormat:
    with path.open("rb") as file:
        head = file.read(1 << 20)
    head = head[_preamble_length(head) :]
    if re.match(rb'\s*(\{\s*["}]|\[\s*[\[{\]])', head):
        return "jsonl" if re.match(rb"\s*\{[^\n]*\}[ \t]*\n\s*\{", head) else "json"
    return "arff" if re.match(rb"(?i)(?:\s*+%[^\n]*+)*+\s*@relation", head) else "csv"


def _preamble_length(head: bytes) -> int:
    """The length of the comment lines, or the Markdown fence, that some JSON files begin with."""
    match = re.match(rb"(?:\s*+(?:#|//|/\*|```)[^\n]*+)*+", head)
    return match.end() if match else 0


def read_json(
    path: Path, kind: FileFormat, table: str | None, settings: Settings
) -> Iterator[Cells]:
    def parse_document(document: bytes, where: str) -> object:
        check_depth(document, settings.max_json_depth)
        try:
            return from_json(document)
        except ValueError as error:
            raise unreadable(f"{where} is not valid JSON: {error}.") from None

    positions: dict[str, int] = {}
    with_strings: set[int] = set()

    def spread_records(records: Iterable[object]) -> Iterator[list[str | None]]:
        for number, record in enumerate(records, start=1):
            if not isinstance(record, dict):
                raise unreadable(f"Record {number} is not a JSON object.", _RECORDS)
            row = {
                positions.setdefault(key, len(positions)): value for key, value in _flatten(record)
            }
            check_width(len(positions), settings.max_columns)
            with_strings.update(
                position for position, value in row.items() if isinstance(value, str)
            )
            yield [cell_text(row.get(position)) for position in range(len(positions))]

    with path.open("rb") as file:
        head = file.read(1 << 20)
        skipped = head.count(b"\n", 0, file.seek(_preamble_length(head)))
        if kind == "jsonl":
            lines = (
                (number, line)
                for number, line in enumerate(file, 1 + skipped)
                if line.strip(b"` \t\n")
            )
            records: Iterable[object] = (
                parse_document(line, f"Line {number}") for number, line in lines
            )
        else:
            document = parse_document(file.read().rstrip(b"` \t\n"), "The file")
            records = _find_records(document, table)
        rows = 0
        for frame in build_parts(spread_records(records), settings.max_columns):
            if positions:  # those of all records so far
                share = file.tell() / path.stat().st_size
                cells = Cells(frame, ReadAs(format=kind, table=table), share_read=share)
                cells.row_numbers += rows
                name_columns(cells, list(positions))
                cells.quoted_columns = {cells.frame.columns[position] for position in with_strings}
                yield cells
            rows += frame.height
    if not positions:
        raise unreadable("The JSON holds no records.", _RECORDS)


def _find_records(document: object, wanted: str | None) -> Iterable[object]:
    """The rows of a list, of an envelope around one, or of the layouts that pandas writes."""
    tables = {
        name: member
        for name, member in (document.items() if isinstance(document, dict) else ())
        if isinstance(member, list) and member and isinstance(member[0], dict)
    }
    if wanted is not None:
        return list(tables[choose_table(list(tables), wanted, "JSON")])
    if not isinstance(document, dict):
        return document if isinstance(document, list) else [document]
    names, data = document.get("columns"), document.get("data")
    if (
        isinstance(names, list)
        and isinstance(data, list)
        and all(isinstance(row, list) for row in data)
    ):
        for number, row in enumerate(data, start=1):
            if len(row) != len(names):
                cause = f"Row {number} of `data` has {len(row)} values for {len(names)} columns."
                raise unreadable(cause, "Write null for a missing one.")
        return (dict(zip(map(str, names), row, strict=True)) for row in data)
    values = list(document.values())
    # Several lists beside plain values are the parts of one record.
    if len(tables) == 1 or (tables and all(isinstance(value, list | dict) for value in values)):
        return list(tables[choose_table(list(tables), None, "JSON")])
    if values and all(isinstance(column, list) for column in values):
        return (dict(zip(document, row, strict=True)) for row in zip(*values, strict=True))
    if values and all(isinstance(column, dict) for column in values):
        if all(name.isdigit() for name in document):
            return values
        index = dict.fromkeys(key for column in values for key in column)
        return ({name: column.get(key) for name, column in document.items()} for key in index)
    return [document]


def _flatten(record: dict[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def read_arff(path: Path, max_columns: int) -> Cells:
    with path.open(encoding="utf-8") as file:
        lines = (
            (number, text)
            for number, line in enumerate(file, 1)
            if (text := line.strip())[:1] not in "%"
        )
        attributes = []
        for _, line in lines:
            if line.lower().startswith("@data"):
                break
            if match := _ARFF_ATTRIBUTE.match(line):
                attributes.append((_unquote(match[1]), match[2]))
        line_numbers, widths = [], []

        def read_rows() -> Iterator[list[str]]:
            for number, line in lines:
                row, width = _parse_arff_row(line, attributes), len(attributes)
                line_numbers.append(number)
                widths.append(len(row))
                yield [*row, *[""] * width][:width]

        cells = Cells(build_grid(read_rows(), max_columns), ReadAs(format="arff"))
    if not cells.frame.height:
        raise unreadable("The ARFF file has no rows after @data.")
    if widths[-1] < len(attributes):
        raise unreadable(f"The file ends in the middle of line {line_numbers[-1]}.")
    cells.row_numbers = np.array(line_numbers)
    if (is_shifted := np.array(widths) != len(attributes)).any():
        cells.mark_shifted(cells.row_numbers[is_shifted], len(widths))
    name_columns(cells, [name for name, _ in attributes])
    declared = zip(cells.frame.columns, attributes, strict=True)
    # A nominal attribute of two values may be a flag or the target, which inference handles.
    cells.text_columns = {
        name for name, (_, kind) in declared if kind[:1] == "{" and kind.count(",") > 1
    }
    return cells


def _parse_arff_row(line: str, attributes: list[tuple[str, str]]) -> list[str]:
    if line.startswith("{") and line.endswith("}"):
        # A sparse row leaves out zeros, and the first value of a nominal attribute.
        row = [
            _split_arff_values(kind[1:].rstrip("} "))[0] if kind[:1] == "{" else "0"
            for _, kind in attributes
        ]
        for position, value in re.findall(rf"(\d+)\s+({_ARFF_WORD}|[^,}}]*)", line):
            if int(position) >= len(row):
                raise unreadable(f"The line {quoted(line)} has a value for no attribute.")
            row[int(position)] = _unquote(value)
        return row
    return _split_arff_values(line)


def _split_arff_values(line: str) -> list[str]:
    return [_unquote(value) for value in _ARFF_VALUE.findall(line + ",")]


def _unquote(word: str) -> str:
    if re.fullmatch(_ARFF_WORD, word):
        return re.sub(r"\\(.)", r"\1", word[1:-1])
    return word.strip()
