"""`oddsmith score`."""

import re
import sys
from pathlib import Path
from typing import Annotated
from urllib.parse import quote

import typer

from oddsmith.cli.data import Read, omit_unset, parse_assignments
from oddsmith.cli.display import format_figure, make_printable, print_json, print_warnings
from oddsmith.cli.options import AsJson, Url, read_json, read_scenarios
from oddsmith.errors import InvalidError, counted
from oddsmith.notebook.client import Client
from oddsmith.notebook.connection import Document, route

_PLAIN_NUMBER = re.compile(r"-?[0-9]{1,99}(\.[0-9]+)?")


def score(
    name: str,
    values: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[INPUT=VALUE]...", help="One applicant. INPUT= is a missing value."
        ),
    ] = None,
    applicant: Annotated[
        Path | None, typer.Option(help="One applicant as a JSON file, or - for standard input.")
    ] = None,
    reference: Annotated[
        str | None, typer.Option("--id", help="Your reference for the one applicant.")
    ] = None,
    file: Annotated[Path | None, typer.Option(help="A file of applicants.")] = None,
    output: Annotated[
        Path | None,
        typer.Option(help="Where the scored file goes.", show_default="MODEL-vN-scored.EXT"),
    ] = None,
    version: Annotated[str, typer.Option(help="A number, an alias or latest.")] = "production",
    purpose: Annotated[
        str | None, typer.Option(help="For the decision log: live, trial, what_if or portfolio.")
    ] = None,
    id_column: Annotated[
        str | None, typer.Option(help="The file's column of references.", show_default="id")
    ] = None,
    reasons: Annotated[
        bool, typer.Option(help="Whether a file gets reasons. Trees are far quicker without.")
    ] = True,
    effects: Annotated[
        bool, typer.Option("--effects", help="Add each row's marginal effects to the file.")
    ] = False,
    scenarios: Annotated[
        Path | None, typer.Option(help="A JSON list of scenarios. Adds each row's deltas.")
    ] = None,
    read: Read = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Score one applicant, or a file of them."""
    has_one_source = bool(values or applicant) != bool(file)
    has_file_option = bool(output or read or id_column or effects or scenarios or not reasons)
    has_misplaced_option = bool(reference) if file else has_file_option
    if has_misplaced_option or not has_one_source:
        detail = (
            "Give one applicant as INPUT=VALUE pairs or --applicant, with --id. Or give --file, "
            "with --output, --id-column, --no-reasons, --effects, --scenarios and --read."
        )
        raise InvalidError("invalid_request", detail)
    client = Client(url)
    if file:
        options: Document = parse_assignments(read) | omit_unset(
            purpose=purpose,
            id_column=id_column,
            reasons=None if reasons else "false",
            effects=effects or None,
            scenarios=read_scenarios(scenarios) if scenarios else None,
        )
        answer = client.score_file(name, file, output, version, **options)
        output = output or Path(Path(answer["filename"]).name)
        refused = "1 was" if answer["refused"] == 1 else f"{answer['refused']} were"
        summary = f"{output}: {counted(answer['rows'], 'row')}, of which {refused} refused"
    else:
        request = read_json(applicant) if applicant else {}
        request = request if isinstance(request.get("features"), dict) else {"features": request}
        request["features"] |= (
            _build_features(client, name, version, parse_assignments(values)) if values else {}
        )
        request |= omit_unset(id=reference, purpose=purpose)
        answer = client.call("POST", route("models", name, "score"), request, version=version)
        summary = _format_score(answer)
    if as_json:
        return print_json(answer)
    print(summary)
    return print_warnings(answer)


def _build_features(client: Client, name: str, version: str, values: dict[str, str]) -> Document:
    """Sends a plain number as one. As text, 1.125 would be 1125 to a model of a German file."""
    metadata = client.call("GET", f"/v2/models/{quote(name, '')}/versions/{quote(version, '')}")
    datatypes = {tensor["name"]: tensor["datatype"] for tensor in metadata["inputs"]}
    if unused := [key for key in values if key not in datatypes]:
        message = f"Not an input of the model, so ignored: {', '.join(unused)}"
        print(make_printable(message), file=sys.stderr)
    features: Document = {}
    for key, text in values.items():
        if datatypes.get(key) == "FP64" and _PLAIN_NUMBER.fullmatch(text):
            features[key] = float(text)
        else:
            features[key] = None if text in ("", "null") else text
    return features


def _format_score(answer: Document) -> str:
    figures = [] if answer["pd"] is None else [f"PD {100 * answer['pd']:.4g}%"]
    figures.append(f"{format_figure(answer['points'], '.1f')} points")
    if answer["grade"]:
        figures.append(f"grade {make_printable(answer['grade'])}")
    if answer["decision"]:
        figures.append(answer["decision"])
    lines = [f"{answer['model']} version {answer['version']}: {', '.join(figures)}"]
    for reason in answer["reasons"] or ():
        loss = "rule" if "rule" in reason else f"{-reason['points_lost']:.1f}"
        lines.append(f"  {loss:>6}  {make_printable(reason['text'])}")
    for name, value in (answer["details"] or {}).items():
        shown = make_printable(value) if isinstance(value, str) else format(value, ".6g")
        lines.append(f"  {name}: {shown}")
    return "\n".join(lines)
