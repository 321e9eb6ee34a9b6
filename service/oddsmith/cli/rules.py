"""`oddsmith rules`."""

from pathlib import Path
from typing import Annotated

import typer

from oddsmith.cli.display import format_figure, print_findings, print_json, print_table
from oddsmith.cli.options import AsJson, Url, read_json
from oddsmith.notebook.client import Client
from oddsmith.notebook.connection import Document, route


def rules(
    name: str,
    version: Annotated[str, typer.Option(help="A number, an alias or latest.")] = "latest",
    file: Annotated[
        Path | None,
        typer.Option(
            "--set", help="Make a revision with the rules in this JSON file, in place of the old."
        ),
    ] = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Show a version's rules and the loans that they stop, or set others."""
    client = Client(url)
    if file is None:
        document = client.version(name, version)
    else:
        revision = read_json(file, list_key="rules")
        document = client.run(route("models", name, "versions", version, "revisions"), revision)
        document = document["result"]
    if as_json:
        return print_json({key: document[key] for key in ("version", "rules", "rule_figures")})
    print(f"{name} version {document['version']}{'' if document['rules'] else ' has no rules'}\n")
    print_rules(document)
    return print_findings(document) if file else None


def print_rules(version: Document) -> None:
    """A version's rules, and what they do to its loans."""
    if version_rules := version.get("rules"):
        keys = ("id", "action", "if_missing", "when")
        rows = ([rule[key] for key in keys] for rule in version_rules)
        print_table(("rule", "action", "if missing", "when"), rows, left=range(4))
    print_rule_figures(version)


def print_rule_figures(document: Document) -> None:
    """The loans that rules stop, in a version or a back-test."""
    if not (figures := document.get("rule_figures")):
        return

    def describe(group: Document) -> list[str]:
        rates = (format_figure(group[key], ".1%") for key in ("share", "default_rate"))
        return [str(group["loans"]), *rates]

    rows = [
        [
            effect["id"],
            *describe(effect["stopped"]),
            str(effect["missing"]["loans"]),
            str(effect["alone"]["loans"]),
        ]
        for effect in figures["rules"]
    ]
    rows += [["any rule", *describe(figures["stopped"])], ["no rule", *describe(figures["passed"])]]
    print_table(("stopped by", "loans", "share", "default rate", "for a null", "alone"), rows)
