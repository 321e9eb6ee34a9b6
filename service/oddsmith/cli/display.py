"""Prints answers for people. Names from users' files stay text: no markup, no control codes."""

import json
import re
import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from oddsmith.cli.client import Document


def plain(value: object) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", "\ufffd", str(value))


def figure(value: object, spec: str = ".6g") -> str:
    if value is None:
        return ""
    if isinstance(value, float) and spec.endswith("g") and 1e4 <= abs(value) < 1e12:
        spec = ".0f"  # an amount reads better whole than with an exponent
    return format(value, spec) if isinstance(value, float) else plain(value)


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2))


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[str]], left: Sequence[int] = (0,)
) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, heading in enumerate(headings):
        table.add_column(
            Text(heading),
            justify="left" if position in left else "right",
            overflow="fold",
            max_width=60,
        )
    for row in rows:
        table.add_row(*(Text(plain(cell)) for cell in row))
    # A wide table scrolls; a narrowed one would cut digits off.
    Console(width=400).print(table)
    print()


def print_warnings(document: Document) -> None:
    for warning in document["warnings"]:
        print(f"warning: {plain(warning['message'])}", file=sys.stderr)
