"""Prints answers for people. Names from users' files stay text: no markup, no control codes."""

import json
import re
import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from oddsmith.documents.findings import Finding, for_people
from oddsmith.notebook.connection import Document


def make_printable(value: object) -> str:
    """The value as text, without the control codes that a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", "\ufffd", str(value))


def format_figure(value: object, spec: str = ".6g") -> str:
    if value is None:
        return ""
    if not isinstance(value, float):
        return make_printable(value)
    # An amount reads better whole than with an exponent.
    is_large_amount = spec.endswith("g") and 1e4 <= abs(value) < 1e12
    text = format(value, ".0f" if is_large_amount else spec)
    return text if text.strip("-0.%") else text.lstrip("-")


def cut_to_minute(time: str | None) -> str:
    return (time or "")[: len("2026-03-04T12:30")]


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2))


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[str]], left: Sequence[int] = (0,)
) -> None:
    """Aligns the columns at the positions in `left` to the left, and the rest to the right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, heading in enumerate(headings):
        table.add_column(
            Text(heading),
            justify="left" if position in left else "right",
            overflow="fold",
            max_width=60,
        )
    for row in rows:
        table.add_row(*(Text(make_printable(cell)) for cell in row))
    # A wide table scrolls; a narrowed one would cut digits off.
    Console(width=400).print(table)
    print()


def print_warnings(document: Document) -> None:
    for warning in document["warnings"]:
        print(f"warning: {make_printable(warning['message'])}", file=sys.stderr)


def print_findings(document: Document) -> None:
    """A version's or a promotion's warnings, the worst first."""
    for finding in for_people(map(Finding.model_validate, document["warnings"])):
        print(f"warning ({finding.severity}): {make_printable(finding.message)}", file=sys.stderr)
