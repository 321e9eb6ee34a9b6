"""What the commands that call the service share: two options, and reading a JSON file."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from oddsmith.errors import InvalidError
from oddsmith.notebook.connection import Document

Url = Annotated[
    str | None,
    typer.Option(
        envvar="ODDSMITH_URL", help="The service's address.", show_default="http://127.0.0.1:8000"
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the service's answer as JSON.")]


def read_json(path: Path, list_key: str | None = None) -> Document:
    """A JSON object from a file, or from standard input for `-`. A list goes under `list_key`."""
    try:
        document = json.loads(sys.stdin.read() if str(path) == "-" else path.read_bytes())
    except ValueError as error:
        raise InvalidError("invalid_json", f"{path} is not valid JSON: {error}.") from None
    if list_key and isinstance(document, list):
        return {list_key: document}
    if not isinstance(document, dict):
        raise InvalidError("invalid_json", f"{path} must hold one JSON object.")
    return document


def read_scenarios(path: Path) -> list[Document]:
    """A file's list of scenarios, which may stand under the key `scenarios`."""
    listed = read_json(path, "scenarios").get("scenarios")
    if not isinstance(listed, list):
        raise InvalidError("invalid_json", f"{path} must hold a list of scenarios.")
    return listed
