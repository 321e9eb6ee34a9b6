"""`oddsmith stress`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from oddsmith.cli.data import File, Read, omit_unset, parse_assignments, upload_dataset
from oddsmith.cli.display import (
    format_figure,
    make_printable,
    print_findings,
    print_json,
    print_table,
)
from oddsmith.cli.options import AsJson, Url, read_scenarios
from oddsmith.cli.report import VersionRef
from oddsmith.cli.train import Weight
from oddsmith.errors import InvalidError, counted, quoted
from oddsmith.notebook.client import Client
from oddsmith.notebook.connection import Document

_NUMBER = re.compile(r"[-+]?(?!0[0-9])([0-9]{1,15}\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?")
_HEADINGS = ("loans", "mean PD", "expected loss", "approved")


def stress(
    name: str,
    file: File,
    new_values: Annotated[
        list[str] | None, typer.Option("--set", metavar="INPUT=VALUE", help="Repeatable.")
    ] = None,
    multiply: Annotated[
        list[str] | None, typer.Option(metavar="INPUT=FACTOR", help="Repeatable.")
    ] = None,
    add: Annotated[
        list[str] | None, typer.Option(metavar="INPUT=AMOUNT", help="Repeatable.")
    ] = None,
    shock: Annotated[
        float | None, typer.Option(metavar="Z", help="The economy's factor. -2 is a bad year.")
    ] = None,
    correlation: Annotated[
        str | None,
        typer.Option(help="The shock's R, or other_retail, mortgage, revolving or corporate."),
    ] = None,
    scenarios: Annotated[
        Path | None, typer.Option(help="A JSON list of scenarios, beside the one of the flags.")
    ] = None,
    exposure: Annotated[str | None, typer.Option(help="The column of exposures.")] = None,
    lgd: Annotated[str | None, typer.Option(help="A share such as 0.45, or a column.")] = None,
    segment: Annotated[str | None, typer.Option(help="A column to give the figures by.")] = None,
    weight: Weight = None,
    version: VersionRef = "latest",
    read: Read = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Show what scenarios or a bad year would do to the loans in a file."""
    listed = read_scenarios(scenarios) if scenarios else []
    if correlation is not None and shock is None:
        raise InvalidError("invalid_request", "--correlation belongs to a shock. Add --shock Z.")
    changes = omit_unset(
        set={key: _as_value(text) for key, text in parse_assignments(new_values).items()} or None,
        multiply=_parse_numbers(multiply, "--multiply") or None,
        add=_parse_numbers(add, "--add") or None,
        shock=None if shock is None else omit_unset(z=shock, correlation=_as_value(correlation)),
    )
    if not (changes or listed):
        detail = "Give a scenario with --multiply, --add, --set or --shock, or with --scenarios."
        raise InvalidError("invalid_request", detail)
    listed += [{"name": "stressed"} | changes] * bool(changes)
    client = Client(url)
    number = client.version(name, version)["version"]
    request = omit_unset(exposure=exposure, lgd=_as_value(lgd), segment=segment, weight=weight)
    dataset = upload_dataset(client, file, read, as_json)
    test = client.stress_test(name, dataset, listed, number, **request)
    if as_json:
        return print_json(test)
    print(f"{name} version {number}, {counted(test['rows'], 'row')}\n")
    _print_totals(test)
    for result in test["scenarios"]:
        _print_scenario(test, result)
    return print_findings(test)


def _as_value(text: str | None) -> float | str | None:
    """A number if the text is one, and nothing if it is empty."""
    return float(text) if text and _NUMBER.fullmatch(text) else text or None


def _parse_numbers(pairs: list[str] | None, flag: str) -> Document:
    numbers = {key: _as_value(text) for key, text in parse_assignments(pairs).items()}
    for key, number in numbers.items():
        if not isinstance(number, float):
            detail = f"{flag} needs a number for {quoted(key)}, as in {flag} income=0.8."
            raise InvalidError("invalid_request", detail)
    return numbers


def _format_book(book: Document) -> tuple[str, ...]:
    specs = {"loans": ",.0f", "mean_pd": ".2%", "expected_loss": ",.2f", "approval_rate": ".1%"}
    return tuple(format_figure(book[key], spec) for key, spec in specs.items())


def _print_totals(test: Document) -> None:
    limits = ("outside_range_share", "last_bin_share")
    rows = (
        (
            result["name"],
            *_format_book(result),
            *(format_figure(result[key], ".1%") for key in limits),
        )
        for result in test["scenarios"]
    )
    headings = ("scenario", *_HEADINGS, "out of range", "into last bin")
    print_table(headings, [("base", *_format_book(test["base"])), *rows])


def _print_scenario(test: Document, result: Document) -> None:
    print(f"{make_printable(result['name'])}\n")
    if result["effects"][1:]:
        deltas = [(effect["feature"] or "shock", effect) for effect in result["effects"]]
        rows = (
            (label, f"{delta['pd_delta']:+.2%}", f"{delta['expected_loss_delta']:+,.2f}")
            for label, delta in (*deltas, ("remainder", result["remainder"]))
        )
        print_table(("change alone", "mean PD", "expected loss"), rows)
    if result["segments"]:
        pairs = zip(test["base"]["segments"], result["segments"], strict=True)
        print_table(
            (test["request"]["segment"], *_HEADINGS, "base PD", "base loss"),
            (
                (after["segment"] or "(missing)", *_format_book(after), *_format_book(before)[1:3])
                for before, after in pairs
            ),
        )
    if grades := test["grades"]:
        print_table(
            ("from grade, to", *grades),
            (
                (grade, *(f"{loans:,.0f}" if loans else "" for loans in row))
                for grade, row in zip(grades, result["migration"], strict=True)
            ),
        )
