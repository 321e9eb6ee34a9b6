"""`oddsmith train`, and the options that it shares with `oddsmith compare`."""

from pathlib import Path
from typing import Annotated

import typer

from oddsmith.cli.data import (
    Bad,
    Categorical,
    Exclude,
    File,
    Good,
    Read,
    Special,
    Target,
    omit_unset,
    upload_dataset,
)
from oddsmith.cli.display import print_json
from oddsmith.cli.options import AsJson, Url, read_json
from oddsmith.cli.versions import print_version
from oddsmith.errors import InvalidError
from oddsmith.names import model_name
from oddsmith.notebook.client import Client
from oddsmith.notebook.connection import Document, route

Features = Annotated[
    list[str] | None,
    typer.Option("--feature", help="An input. Repeatable.", show_default="every usable column"),
]
Weight = Annotated[str | None, typer.Option(help="The column of row weights.")]
WeightKind = Annotated[
    str | None, typer.Option(help="count or sampling.", show_default="inferred from the weights")
]
Pairs = Annotated[int | None, typer.Option(help="The most two-input tables for a scorecard.")]
RecipeFile = Annotated[
    Path | None, typer.Option(help="A JSON recipe for everything else. Flags win over it.")
]


def build_recipe(file: Path | None, **flags: object) -> Document:
    """The recipe in the file, if there is one, with the flags that were given laid over it."""
    recipe = (read_json(file) if file else {}) | omit_unset(**flags)
    if "target" not in recipe:
        detail = "Name the column that holds the outcome with --target."
        raise InvalidError("invalid_request", detail)
    return recipe


def train(
    file: File,
    target: Target = None,
    model: Annotated[
        str | None, typer.Option(help="The model's name.", show_default="the file's name")
    ] = None,
    family: Annotated[
        str | None, typer.Option(help="The kind of model.", show_default="logit")
    ] = None,
    bad: Bad = None,
    good: Good = None,
    features: Features = None,
    exclude: Exclude = None,
    categorical: Categorical = None,
    special_values: Special = None,
    weight: Weight = None,
    weight_kind: WeightKind = None,
    protected: Annotated[
        list[str] | None, typer.Option(help="A column that nothing may read. Repeatable.")
    ] = None,
    age: Annotated[str | None, typer.Option(help="The column with the applicant's age.")] = None,
    compliance: Annotated[
        str | None, typer.Option(help="us holds the age to Regulation B's rule for 62 and over.")
    ] = None,
    pairs: Pairs = None,
    recipe: RecipeFile = None,
    read: Read = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Upload a file, fit a model on it, and print the new version."""
    given = build_recipe(
        recipe,
        target=target,
        family=family,
        bad=bad,
        good=good,
        features=features,
        weight=weight,
        weight_kind=weight_kind,
        exclude=exclude,
        categorical=categorical,
        special_values=special_values,
        protected=protected,
        age=age,
        compliance=compliance,
        pairs=pairs,
    )
    name = model or model_name(file.name)
    client, request = Client(url), {"family": "logit"} | given
    request["dataset"] = upload_dataset(client, file, read, as_json)["id"]
    version = client.run(route("models", name, "train"), request)["result"]
    if as_json:
        return print_json(version)
    print_version(version)
    if "family" not in given:
        print(
            "No --family was given, so this is a logit. For a points table, try --family "
            "scorecard; `oddsmith compare` measures every family on this file."
        )
    return print(f"To make it live: oddsmith promote {name} {version['version']}")
