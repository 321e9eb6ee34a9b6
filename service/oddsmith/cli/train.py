"""`oddsmith train`."""

from pathlib import Path
from typing import Annotated

import typer

from oddsmith.cli.client import AsJson, Client, Url, read_json, route
from oddsmith.cli.data import (
    Bad,
    Categorical,
    Exclude,
    File,
    Good,
    Read,
    Special,
    Target,
    given,
    model_name,
    upload,
)
from oddsmith.cli.display import print_json
from oddsmith.cli.versions import print_version
from oddsmith.errors import InvalidError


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
    features: Annotated[
        list[str] | None,
        typer.Option("--feature", help="An input. Repeatable.", show_default="every usable column"),
    ] = None,
    exclude: Exclude = None,
    categorical: Categorical = None,
    special_values: Special = None,
    weight: Annotated[str | None, typer.Option(help="The column of row weights.")] = None,
    recipe: Annotated[
        Path | None, typer.Option(help="A JSON recipe for everything else. Flags win over it.")
    ] = None,
    read: Read = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Upload a file, fit a model on it, and print the new version."""
    request = {"family": "logit"} | (read_json(recipe) if recipe else {})
    request |= given(
        target=target, family=family, bad=bad, good=good, features=features, weight=weight
    )
    request |= given(exclude=exclude, categorical=categorical, special_values=special_values)
    if "target" not in request:
        raise InvalidError(
            "invalid_request", "Name the column that holds the outcome with --target."
        )
    name = model or model_name(file)
    client = Client(url)
    request["dataset"] = upload(client, file, read, as_json)["id"]
    version = client.run(route("models", name, "train"), request)["result"]
    if as_json:
        return print_json(version)
    print_version(version)
    return print(f"To make it live: oddsmith promote {name} {version['version']}")
