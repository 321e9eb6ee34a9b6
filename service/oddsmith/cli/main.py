"""The `oddsmith` command."""

import sys
from typing import Annotated

import typer

from oddsmith import __version__
from oddsmith.cli import (
    compare,
    data,
    database,
    exchange,
    fairness,
    governance,
    models,
    papers,
    report,
    rules,
    score,
    serve,
    stress,
    train,
    underwriting,
)
from oddsmith.errors import OddsmithError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (
    serve.serve,
    serve.worker,
    data.profile,
    train.train,
    compare.compare,
    exchange.upload,
    exchange.export,
    models.models,
    rules.rules,
    models.promote,
    models.rollback,
    score.score,
    underwriting.referrals,
    underwriting.review,
    underwriting.notice,
    report.validate,
    fairness.fairness,
    stress.stress,
    papers.papers,
    report.report,
    database.backup,
    database.restore,
    database.compact,
):
    app.command()(command)
app.add_typer(governance.keys, name="keys")
app.add_typer(governance.audit, name="audit")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Credit scoring: from a file of past loans to default probabilities over HTTP.

    Commands that call the service send the key in ODDSMITH_KEY.
    """


def _explain(error: OddsmithError) -> str:
    """The error's text, with what only a user of the command line needs to hear."""
    if error.status == 401:
        return f"{error.detail} Commands take the key from ODDSMITH_KEY."
    if error.code in ("unreachable", "unexpected_answer"):
        return f"{error.detail} Commands take it from --url."
    # With these, `detail` describes only the first of an applicant's faulty inputs.
    if error.code in ("invalid_value", "missing_feature", "missing_value") and error.errors[1:]:
        return f"{error.detail} The fields are {', '.join(fault.field for fault in error.errors)}."
    return error.detail


def main() -> None:
    try:
        app()
    except OddsmithError as error:
        sys.exit(f"oddsmith: {' '.join(_explain(error).split())}")
    except OSError as error:
        sys.exit(f"oddsmith: {error.filename or 'error'}: {error.strerror or error}")
