"""`oddsmith profile`, and the options of every command that sends a file."""

from pathlib import Path
from typing import Annotated

import typer

from oddsmith.cli.display import (
    format_figure,
    make_printable,
    print_json,
    print_table,
    print_warnings,
)
from oddsmith.cli.options import AsJson, Url
from oddsmith.errors import InvalidError, counted
from oddsmith.notebook.client import Client
from oddsmith.notebook.connection import Document, route

File = Annotated[Path, typer.Argument(help="CSV, Excel, Parquet, JSON, SAS and more.")]
Read = Annotated[
    list[str] | None,
    typer.Option(
        metavar="OPTION=VALUE",
        help=(
            "Override how the file is read: separator, decimal, encoding, header_row, sheet, "
            "cell_range, table or date_format."
        ),
    ),
]
Target = Annotated[str | None, typer.Option(help="The column that holds the outcome.")]
Bad = Annotated[
    str | None, typer.Option(help="The target's value for a default.", show_default="1 or true")
]
Good = Annotated[str | None, typer.Option(help="The other class, if the target has more values.")]
Exclude = Annotated[list[str] | None, typer.Option(help="A column to leave out. Repeatable.")]
Categorical = Annotated[
    list[str] | None, typer.Option(help="A column of numeric codes. Repeatable.")
]
Special = Annotated[
    list[float] | None, typer.Option("--special-value", help="A code such as -9. Repeatable.")
]


def parse_assignments(pairs: list[str] | None) -> dict[str, str]:
    for pair in pairs or ():
        if "=" not in pair:
            raise InvalidError("invalid_request", f"{pair!r} is not of the form NAME=VALUE.")
    return dict(pair.split("=", 1) for pair in pairs or ())


def omit_unset(**options: object) -> Document:
    return {key: value for key, value in options.items() if value not in (None, [])}


def upload_dataset(client: Client, file: Path, read: list[str] | None, quietly: bool) -> Document:
    """The file's data set. One that is already stored is used again."""
    dataset = client.upload_data(file, **parse_assignments(read))
    if not quietly:
        print_warnings(dataset)
    return dataset


def profile(
    file: File,
    target: Target = None,
    bad: Bad = None,
    good: Good = None,
    exclude: Exclude = None,
    categorical: Categorical = None,
    special_values: Special = None,
    read: Read = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Upload a file and describe its columns; with --target, screen them against it too."""
    client = Client(url)
    dataset = upload_dataset(client, file, read, as_json)
    description = client.call("GET", route("datasets", dataset["id"], "profile"))
    request = omit_unset(
        target=target,
        bad=bad,
        good=good,
        exclude=exclude,
        categorical=categorical,
        special_values=special_values,
    )
    screening = (
        client.run(route("datasets", dataset["id"], "screenings"), request)["result"]
        if request
        else None
    )
    if as_json:
        return print_json({"dataset": dataset, "profile": description, "screening": screening})
    decisions = ", ".join(
        f"{key} {value!r}" for key, value in dataset["read_as"].items() if value is not None
    )
    print(f"Data set {dataset['id']}: {counted(dataset['rows'], 'row')}; {decisions}\n")
    _print_profile(description["columns"])
    if screening is None:
        return print("Add --target COLUMN to screen the columns against the outcome.")
    return _print_screening(screening)


def _print_profile(columns: list[Document]) -> None:
    figures = (
        "missing",
        "distinct",
        "mean",
        "std",
        "skewness",
        "excess_kurtosis",
        "min",
        "median",
        "max",
    )
    print_table(
        ("column", "type", *(name.removeprefix("excess_") for name in figures), "most frequent"),
        (
            (
                column["name"],
                column["type"],
                *(format_figure(column[name], ".5g") for name in figures),
                ", ".join(
                    f"{top['value'][:24]} ({top['count']})"
                    for top in (column["top_categories"] or [])[:2]
                ),
            )
            for column in columns
        ),
        left=(0, 1, 11),
    )
    hints = [make_printable(hint["message"]) for column in columns for hint in column["hints"]]
    if hints:
        print(*hints, "", sep="\n")


def _print_screening(screening: Document) -> None:
    print(
        f"Against {make_printable(screening['target'])}: "
        f"{counted(screening['defaults'], 'default')} in "
        f"{counted(screening['rows'], 'row')}\n"
    )
    print_table(
        (
            "input",
            "IV",
            "divergence",
            "pseudo-R²",
            "AUC",
            "phi",
            "P>chi²",
            "means z",
            "VIF",
            "risk",
        ),
        (
            (
                screened["feature"],
                *(
                    format_figure(screened[key], ".3f")
                    for key in ("information_value", "divergence", "pseudo_r2", "auc")
                ),
                *(
                    format_figure((screened["independence_test"] or {}).get(key), ".3f")
                    for key in ("phi", "p_value")
                ),
                format_figure((screened["means_test"] or {}).get("statistic"), ".2f"),
                format_figure(screened["variance_inflation"], ".2f"),
                screened["direction"] or "",
            )
            for screened in screening["inputs"]
        ),
        left=(0, 9),
    )
    for pair in screening["close_pairs"]:
        print(
            f"Too close: {make_printable(' and '.join(pair['features']))}, correlation "
            f"{pair['correlation']:.3f}"
        )
    print_warnings(screening)
