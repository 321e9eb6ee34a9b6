"""`oddsmith models`, `promote` and `rollback`."""

from typing import Annotated

import typer

from oddsmith.cli.display import format_figure, print_findings, print_json, print_table
from oddsmith.cli.options import AsJson, Url
from oddsmith.cli.versions import print_version
from oddsmith.notebook.client import Client
from oddsmith.notebook.connection import Document, route

_Alias = Annotated[str, typer.Option(help="The alias to move.")]
_Expected = Annotated[
    int | None, typer.Option(help="Refuse unless the alias points at this version now.")
]
_Comment = Annotated[str | None, typer.Option(help="Kept in the alias's history.")]


def models(
    name: Annotated[str | None, typer.Argument(help="List this model's versions.")] = None,
    version: Annotated[
        str | None, typer.Argument(help="Show this one: a number, an alias or latest.")
    ] = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """List the models, or one model's versions, or show one version."""
    client = Client(url)
    if name and version:
        document = client.version(name, version)
        return print_json(document) if as_json else print_version(document)
    items = client.list_all(route("models", name, "versions") if name else route("models"))
    if as_json:
        return print_json({"items": items, "next": None})
    if not items:
        return print("There are no models yet. Make one with: oddsmith train FILE --target COLUMN")
    if name is None:
        return print_table(("model", "latest", "aliases"), map(_format_model, items), left=(0, 2))
    aliases = client.call("GET", route("models", name))["aliases"]
    return print_table(
        ("version", "family", "created (UTC)", "rows", "pseudo-R²", "held-out AUC", "aliases"),
        (_format_version(document, aliases) for document in items),
        left=(1, 2, 6),
    )


def _format_model(model: Document) -> tuple[str, ...]:
    aliases = (f"{alias} = {number}" for alias, number in model["aliases"].items())
    return model["name"], str(model["latest_version"]), ", ".join(aliases)


def _format_version(version: Document, aliases: dict[str, int]) -> tuple[str, ...]:
    statistics = version["statistics"] or {}
    discrimination = (version["validation"] or {}).get("discrimination") or {}
    return (
        str(version["version"]),
        version["family"],
        version["created_at"][:16].replace("T", " "),
        format_figure(statistics.get("rows")),
        format_figure(statistics.get("pseudo_r2"), ".4f"),
        format_figure(discrimination.get("auc"), ".4f"),
        ", ".join(alias for alias, number in aliases.items() if number == version["version"]),
    )


def promote(
    name: str,
    version: Annotated[str, typer.Argument(help="A number, an alias or latest.")],
    alias: _Alias = "production",
    expected_version: _Expected = None,
    comment: _Comment = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show the findings.")] = False,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Make a version live, or point another alias at it."""
    change = Client(url).promote(
        name, version, alias, comment=comment, expected_version=expected_version, dry_run=dry_run
    )
    _print_change(change, as_json)


def rollback(
    name: str,
    alias: _Alias = "production",
    expected_version: _Expected = None,
    comment: _Comment = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Undo the last promotion."""
    change = Client(url).rollback(name, alias, comment=comment, expected_version=expected_version)
    _print_change(change, as_json)


def _print_change(change: Document, as_json: bool) -> None:
    if as_json:
        return print_json(change)
    print_findings(change)
    verb, was = ("would be", "is") if change["dry_run"] else ("is now", "was")
    before = f" (it {was} {change['previous_version']})" if change["previous_version"] else ""
    return print(f"{change['model']}: {change['alias']} {verb} version {change['version']}{before}")
