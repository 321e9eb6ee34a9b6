"""`oddsmith upload` and `oddsmith export`."""

from pathlib import Path
from typing import Annotated

import typer

from oddsmith.cli.data import (
    Categorical,
    File,
    Read,
    Special,
    omit_unset,
    parse_assignments,
    upload_dataset,
)
from oddsmith.cli.display import make_printable, print_findings, print_json, print_table
from oddsmith.cli.options import AsJson, Url
from oddsmith.cli.versions import print_heading, print_version
from oddsmith.names import model_name
from oddsmith.notebook.client import Client
from oddsmith.notebook.connection import Document, route


def upload(
    file: File,
    model: Annotated[
        str | None, typer.Option(help="The model's name.", show_default="the file's name")
    ] = None,
    bad: Annotated[str | None, typer.Option(help="The class that means a default.")] = None,
    checks: Annotated[
        Path | None, typer.Option(help="Applicants with the author's `pd` or `points`.")
    ] = None,
    loans: Annotated[
        Path | None, typer.Option(help="Loans for reasons, ranges and calibration.")
    ] = None,
    target: Annotated[str | None, typer.Option(help="Their column with the outcome.")] = None,
    categorical: Categorical = None,
    special_values: Special = None,
    inputs: Annotated[
        list[str] | None,
        typer.Option("--input", help="Of trees, in order. Repeatable."),
    ] = None,
    option: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE",
            help=(
                "link, predicts, coding, edges, trees, base, odds, pdo or tolerance; or "
                "input_column, bin_column, min_column, max_column, points_column, woe_column "
                "or coefficient_column. Repeatable."
            ),
        ),
    ] = None,
    read: Read = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Add a model made elsewhere: PMML, coefficients, a points table, trees or a bundle."""
    client, name = Client(url), model or model_name(file.name)
    query = omit_unset(
        bad=bad,
        target=target,
        categorical=categorical,
        special_values=special_values,
        inputs=inputs,
    )
    query |= parse_assignments(option) | parse_assignments(read)
    if loans:
        query["dataset"] = upload_dataset(client, loans, None, as_json)["id"]
    version = client.upload_model(name, file, checks=checks, **query)
    if as_json:
        return print_json(version)
    # A server of an earlier release answers without it.
    if reading := version["source"].get("reading"):
        print_heading(version)
        _print_reading(reading)
        print_findings(version)
    else:
        print_version(version)
    return print(f"To make it live: oddsmith promote {name} {version['version']}")


def _print_reading(reading: Document) -> None:
    """Shows what became of each row of the file."""
    if columns := [f'{role} from "{heading}"' for role, heading in reading["columns"].items()]:
        print(make_printable(f"Columns read: {', '.join(columns)}"))
    if unused := [f'"{heading}"' for heading in reading["unused_columns"]]:
        print(make_printable(f"Not read: {', '.join(unused)}"))
    print()
    print_table(
        ("row", "as written", "term", "understood as", reading["figures"]),
        (
            (str(row["row"]), row["written"], row["term"], row["meaning"], f"{row['value']:.10g}")
            for row in reading["terms"]
        ),
        left=(1, 2, 3),
    )
    if reading["ignored"]:
        print_table(
            ("row", "ignored", "why"),
            ((str(row["row"]), row["written"], row["message"]) for row in reading["ignored"]),
            left=(1, 2),
        )


def export(
    name: str,
    version: Annotated[str, typer.Option(help="A number, an alias or latest.")] = "latest",
    file_format: Annotated[
        str, typer.Option("--format", help="bundle, pmml, sql, xlsx or csv.")
    ] = "bundle",
    dialect: Annotated[
        str | None, typer.Option(help="standard, postgresql, sqlite or duckdb.")
    ] = None,
    table: Annotated[str | None, typer.Option(help="The table that SQL selects from.")] = None,
    prefix: Annotated[
        str | None, typer.Option(help="Goes before the names of SQL's results.")
    ] = None,
    without_rules: Annotated[
        bool, typer.Option("--without-rules", help="The score and the cut-off alone.")
    ] = False,
    output: Annotated[
        Path | None, typer.Option(help="Where it goes.", show_default="MODEL-vN.EXT")
    ] = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Save a version as a file that another tool can run."""
    client = Client(url)
    number = client.version(name, version)["version"]
    output = output or Path(
        f"{name}-v{number}.{'json' if file_format == 'bundle' else file_format}"
    )
    client.download(
        route("models", name, "versions", number, "export"),
        output,
        format=file_format,
        dialect=dialect,
        table=table,
        prefix=prefix,
        without_rules=without_rules or None,
    )
    if as_json:
        return print_json({"model": name, "version": number, "file": str(output)})
    return print(output)
