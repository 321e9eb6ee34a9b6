"""`oddsmith keys` and `oddsmith audit`. They open the database, and need no running service."""

import sys
from contextlib import AbstractContextManager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from oddsmith.cli.data import omit_unset
from oddsmith.cli.database import DatabaseUrl, DataDir, open_database, read_settings
from oddsmith.cli.display import cut_to_minute, print_json, print_table
from oddsmith.cli.options import AsJson

if TYPE_CHECKING:
    from oddsmith.registry.database import Database

keys = typer.Typer(help="Create, list and revoke access keys.", no_args_is_help=True)
audit = typer.Typer(help="Check the audit trail.", no_args_is_help=True)


def _open_existing(
    data_dir: Path | None, database_url: str | None
) -> AbstractContextManager["Database"]:
    settings = read_settings(data_dir=data_dir, database_url=database_url)
    return open_database(settings, may_create=False)


@keys.command()
def create(
    name: Annotated[str, typer.Argument(help="The person or system that holds it.")],
    role: Annotated[str, typer.Option(help="scorer, underwriter, analyst, approver or admin.")],
    models: Annotated[
        list[str] | None,
        typer.Option("--model", help="Limits a scorer or underwriter to it. Repeatable."),
    ] = None,
    aliases: Annotated[
        list[str] | None,
        typer.Option("--alias", help="An alias that a scorer may reach beside production."),
    ] = None,
    expires_in_days: Annotated[
        float | None, typer.Option(min=0, max=100_000, show_default="never")
    ] = None,
    rate_limit: Annotated[
        float | None, typer.Option(help="Requests a second, in each server process.")
    ] = None,
    person: Annotated[
        str | None,
        typer.Option(help="With single sign-on, who holds it, as the audit trail names them."),
    ] = None,
    data_dir: DataDir = None,
    database_url: DatabaseUrl = None,
) -> None:
    """Print a new key. It cannot be shown again."""
    from pydantic import ValidationError

    from oddsmith.bundle.faults import invalid_request
    from oddsmith.registry.access.keys import KeyRequest
    from oddsmith.workflows.governance import local_admin

    expires_at = None if expires_in_days is None else datetime.now(UTC) + timedelta(expires_in_days)
    fields = omit_unset(
        name=name,
        role=role,
        models=models,
        aliases=aliases,
        expires_at=expires_at,
        rate_limit=rate_limit,
        person=person,
    )
    try:
        request = KeyRequest.model_validate(fields)
    except ValidationError as error:
        raise invalid_request(error.errors(), fields) from None
    settings = read_settings(data_dir=data_dir, database_url=database_url)
    with open_database(settings, may_create=True) as database:
        key, is_first = local_admin.create_key(database, request)
    print(key.key)
    for warning in key.warnings:
        print(f"warning: {warning.message}", file=sys.stderr)
    if is_first:  # in the wrong folder this makes a new database, and leaves the service open
        place = (
            "the database that you named" if settings.database_url else settings.data_dir.resolve()
        )
        print(
            f"This is the first key in {place}. Only a service that runs on it now asks for keys: "
            "check that yours refuses a request without one.",
            file=sys.stderr,
        )


@keys.command("list")
def list_keys(
    data_dir: DataDir = None, database_url: DatabaseUrl = None, as_json: AsJson = False
) -> None:
    """List the keys, without their secrets."""
    from oddsmith.workflows.governance import local_admin

    with _open_existing(data_dir, database_url) as database:
        documents = [key.model_dump(mode="json") for key in local_admin.list_keys(database)]
    if as_json:
        return print_json({"items": documents, "next": None})
    rows = (
        (
            key["id"],
            key["name"],
            key["role"],
            ", ".join(key["models"]),
            ", ".join(key["aliases"]),
            f"{key['rate_limit']:g}/s" if key["rate_limit"] else "",
            cut_to_minute(key["expires_at"]),
            cut_to_minute(key["revoked_at"]),
        )
        for key in documents
    )
    titles = ("id", "name", "role", "models", "aliases", "limit", "expires (UTC)", "revoked (UTC)")
    return print_table(titles, rows, left=range(len(titles)))


@keys.command()
def revoke(
    key: Annotated[str, typer.Argument(help="A key's id, or a name for all of its keys.")],
    data_dir: DataDir = None,
    database_url: DatabaseUrl = None,
) -> None:
    """Revoke a key for good."""
    from oddsmith.workflows.governance import local_admin

    with _open_existing(data_dir, database_url) as database:
        revoked = local_admin.revoke_keys(database, key)
    print("\n".join(f"{record.id} ({record.name}) is revoked" for record in revoked))


@audit.command()
def verify(
    expect: Annotated[
        str | None,
        typer.Option(help="A hash that an earlier run printed, which the trail must still hold."),
    ] = None,
    data_dir: DataDir = None,
    database_url: DatabaseUrl = None,
) -> None:
    """Fail if an entry was edited or removed."""
    from oddsmith.workflows.governance import local_admin

    with _open_existing(data_dir, database_url) as database:
        count, last_hash = local_admin.verify_audit_trail(database, expect)
    intact = "1 entry is intact." if count == 1 else f"{count} entries are intact."
    print(f"{intact} The last hash is {last_hash}" if count else intact)
