"""`oddsmith fairness`."""

from itertools import groupby
from operator import itemgetter
from typing import Annotated

import typer

from oddsmith.cli.data import (
    Bad,
    File,
    Good,
    Read,
    Target,
    omit_unset,
    parse_assignments,
    upload_dataset,
)
from oddsmith.cli.display import format_figure, print_findings, print_json, print_table
from oddsmith.cli.options import AsJson, Url
from oddsmith.cli.report import VersionRef
from oddsmith.cli.train import Weight
from oddsmith.errors import InvalidError, counted, quoted
from oddsmith.notebook.client import Client
from oddsmith.notebook.connection import Document, route

_ESTIMATES = {
    "approval_rate": ("approved", ".1%"),
    "adverse_impact_ratio": ("impact ratio", ".2f"),
    "standardised_difference": ("std. difference", "+.2f"),
    "auc": ("AUC", ".3f"),
    "calibration_ratio": ("defaults / PD", ".2f"),
}
_LARGEST_PARTS = 4


def fairness(
    name: str,
    file: File,
    groups: Annotated[
        list[str] | None,
        typer.Option(
            "--group",
            metavar="COLUMN[=REFERENCE]",
            help="A column of groups, and the one to compare with. Repeatable.",
            show_default="the version's protected columns and age",
        ),
    ] = None,
    cuts: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN=EDGE,EDGE", help="Groups from ranges of numbers. Repeatable."),
    ] = None,
    probabilities: Annotated[
        list[str] | None,
        typer.Option(
            "--probability",
            metavar="GROUP=COLUMN",
            help="A group's probability of membership. Repeatable; the first is the reference.",
        ),
    ] = None,
    version: VersionRef = "latest",
    target: Target = None,
    bad: Bad = None,
    good: Good = None,
    weight: Weight = None,
    read: Read = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Study how a version treats groups of the applicants in a file."""
    client = Client(url)
    studied = client.version(name, version)
    specs = _build_groups(groups or [], cuts, probabilities) or _usual_groups(studied["safeguards"])
    dataset = upload_dataset(client, file, read, as_json)["id"]
    request = omit_unset(dataset=dataset, target=target, bad=bad, good=good, weight=weight)
    path = route("models", name, "versions", studied["version"], "fairness")
    study = client.run(path, request | {"groups": specs})["result"]
    if as_json:
        return print_json(study)
    print(f"{name} version {study['version']}, {counted(study['rows'], 'applicant')}\n")
    for column, of_column in groupby(study["groups"], itemgetter("column")):
        _print_groups(column, list(of_column))
    return print_findings(study)


def _build_groups(
    groups: list[str], cuts: list[str] | None, probabilities: list[str] | None
) -> list[Document]:
    specs: dict[str, Document] = {}
    for column, _, reference in (group.partition("=") for group in groups):
        specs[column] = omit_unset(column=column, reference=reference or None)
    for column, edges in parse_assignments(cuts).items():
        try:
            numbers = [float(edge) for edge in edges.split(",")]
        except ValueError:
            detail = f"{quoted(edges)} is no list of numbers. Write --cuts age=25,45,61."
            raise InvalidError("invalid_request", detail) from None
        specs.setdefault(column, {"column": column})["cuts"] = numbers
    if not (columns := parse_assignments(probabilities)):
        return list(specs.values())
    first = next(iter(columns))
    estimated = {"column": "probabilities", "probabilities": columns, "reference": first}
    return [*specs.values(), estimated]


def _usual_groups(safeguards: Document) -> list[Document]:
    if not (names := dict.fromkeys(filter(None, [*safeguards["protected"], safeguards["age"]]))):
        raise InvalidError("invalid_request", "Name a column of groups with --group.")
    return [{"column": name} for name in names]


def _print_groups(column: str, groups: list[Document]) -> None:
    def estimate(group: Document, key: str, spec: str) -> str:
        ends = " to ".join(format_figure(end, spec) for end in group[f"{key}_interval"] or ())
        return format_figure(group[key], spec) + (f" ({ends})" if ends else "")

    print_table(
        (column, "rows", *(heading for heading, _ in _ESTIMATES.values())),
        (
            (
                group["group"] + " (reference)" * group["is_reference"],
                str(group["rows"]),
                *(estimate(group, key, spec) for key, (_, spec) in _ESTIMATES.items()),
            )
            for group in groups
        ),
    )
    print_table(
        (column, "gap in points", "its largest parts", "likely proxies (AUC)"),
        (
            (
                group["group"],
                f"{group['points_difference']:+.1f}",
                ", ".join(
                    f"{part['feature']} {part['points']:+.1f}"
                    for part in group["gap_by_input"][:_LARGEST_PARTS]
                ),
                ", ".join(f"{proxy['feature']} ({proxy['auc']:.2f})" for proxy in group["proxies"]),
            )
            for group in groups[1:]
        ),
        left=(0, 2, 3),
    )
