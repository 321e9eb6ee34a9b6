"""`oddsmith validate` and `oddsmith report`."""

from pathlib import Path
from typing import Annotated

import typer

from oddsmith.cli.data import Bad, File, Good, Read, Target, omit_unset, upload_dataset
from oddsmith.cli.display import print_json, print_warnings
from oddsmith.cli.options import AsJson, Url
from oddsmith.cli.rules import print_rule_figures
from oddsmith.cli.versions import print_performance
from oddsmith.errors import counted
from oddsmith.notebook.client import Client
from oddsmith.notebook.connection import route

VersionRef = Annotated[str, typer.Option(help="A number, an alias or latest.")]


def validate(
    name: str,
    file: File,
    version: VersionRef = "latest",
    target: Target = None,
    bad: Bad = None,
    good: Good = None,
    read: Read = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Back-test a version on a file of loans with their outcomes."""
    client = Client(url)
    number = client.version(name, version)["version"]
    request = omit_unset(
        dataset=upload_dataset(client, file, read, as_json)["id"], target=target, bad=bad, good=good
    )
    back_test = client.run(route("models", name, "versions", number, "validations"), request)[
        "result"
    ]
    if as_json:
        return print_json(back_test)
    print_performance(f"{name} version {number}, {counted(back_test['rows'], 'row')}", back_test)
    if back_test["stability"]:
        print(f"Population stability index of the score {back_test['stability']['psi']:.3f}")
    print_rule_figures(back_test)
    return print_warnings(back_test)


def report(
    name: str,
    version: VersionRef = "latest",
    output: Annotated[
        Path | None, typer.Option(help="Where it goes.", show_default="MODEL-vN-report.html")
    ] = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Save the validation report on a version, as one HTML file."""
    client = Client(url)
    number = client.version(name, version)["version"]
    output = output or Path(f"{name}-v{number}-report.html")
    client.download(route("models", name, "versions", number, "report"), output)
    if as_json:
        return print_json({"model": name, "version": number, "file": str(output)})
    return print(output)
