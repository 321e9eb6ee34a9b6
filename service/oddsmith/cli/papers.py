"""`oddsmith papers`."""

from typing import Annotated

import typer

from oddsmith.cli.data import omit_unset
from oddsmith.cli.display import make_printable, print_json
from oddsmith.cli.options import AsJson, Url
from oddsmith.cli.report import VersionRef
from oddsmith.notebook.client import Client
from oddsmith.notebook.connection import route


def papers(
    name: str,
    version: VersionRef = "latest",
    purpose: Annotated[str | None, typer.Option(help="Which decisions it is for.")] = None,
    owner: Annotated[str | None, typer.Option(help="Who answers for it.")] = None,
    population: Annotated[str | None, typer.Option(help="Whom it may be used on.")] = None,
    limits: Annotated[
        list[str] | None,
        typer.Option("--limit", help="A known limit. Repeatable; they replace the old ones."),
    ] = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Show a version's purpose, owner, population and limits, or state them in a revision."""
    client = Client(url)
    if changes := omit_unset(purpose=purpose, owner=owner, population=population, limits=limits):
        revisions = route("models", name, "versions", version, "revisions")
        document = client.run(revisions, {"papers": changes})["result"]
    else:
        document = client.version(name, version)
    written = document["papers"]
    if as_json:
        return print_json({"version": document["version"], "papers": written})
    lines = [(key, written[key]) for key in ("purpose", "owner", "population")]
    lines += (("limit", limit) for limit in written["limits"] or [None])
    print(f"{name} version {document['version']}")
    for key, text in lines:
        print(f"{key:<12}{make_printable(' '.join((text or 'not stated').split()))}")
    return None
