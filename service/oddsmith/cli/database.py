"""What the commands that open the database share, and `backup`, `restore` and `compact`."""

import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from oddsmith.errors import InvalidError, counted
from oddsmith.progress import open_progress_bar

if TYPE_CHECKING:
    from oddsmith.registry.database import Database
    from oddsmith.settings import Settings

DataDir = Annotated[
    Path | None,
    typer.Option(
        help="For the SQLite database, uploads and the spool.", show_default="oddsmith-data"
    ),
]
DatabaseUrl = Annotated[
    str | None,
    typer.Option(help="postgresql://… or sqlite:///…", show_default="SQLite in the data directory"),
]


def read_settings(**flags: Any) -> "Settings":
    if sys.platform == "win32":
        detail = "The service needs POSIX file locks. On Windows, run it in WSL or a container."
        raise InvalidError("unsupported_system", detail)
    # Imported here, as in all these commands, so that the client commands start at once.
    from pydantic import ValidationError

    from oddsmith.settings import Settings

    try:
        return Settings(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        fault = error.errors()[0]
        detail = f"The setting {'.'.join(map(str, fault['loc']))} is wrong: {fault['msg']}."
        raise InvalidError("invalid_setting", detail) from None


@contextmanager
def open_database(settings: "Settings", may_create: bool) -> Iterator["Database"]:
    """With `may_create`, makes or migrates the database; otherwise it must be current."""
    from oddsmith.registry.database import Database
    from oddsmith.registry.migrate import migrate, require_current

    if not (may_create or settings.database_url or settings.sqlite_file.exists()):
        detail = f"There is no database in {settings.data_dir}. Set --data-dir or --database-url."
        raise InvalidError("no_database", detail)
    with closing(Database(settings.database)) as database:
        (migrate if may_create else require_current)(database)
        yield database


def backup(file: Path, data_dir: DataDir = None, database_url: DatabaseUrl = None) -> None:
    """Copy the whole database into one file. The service may be running."""
    from oddsmith.workflows.governance.backups import back_up

    settings = read_settings(data_dir=data_dir, database_url=database_url)
    with open_database(settings, may_create=False) as database:
        print(f"{file} is written, with {_format_counts(back_up(database, file))}.")


def restore(
    file: Path,
    replace: Annotated[
        bool, typer.Option("--replace", help="Delete all that the database holds now.")
    ] = False,
    data_dir: DataDir = None,
    database_url: DatabaseUrl = None,
) -> None:
    """Fill a database, of either kind, from a backup. The service may be running."""
    from oddsmith.registry.database import Database
    from oddsmith.workflows.governance import backups

    settings = read_settings(data_dir=data_dir, database_url=database_url)
    with closing(Database(settings.database)) as database:
        counts = backups.restore(database, file, replace, settings.data_dir)
    print(f"Restored, with {_format_counts(counts)}.")


def compact(data_dir: DataDir = None, database_url: DatabaseUrl = None) -> None:
    """Pack the decision log at once, and give the space back. It is safe to stop and start again.

    A running service packs by itself, more slowly, and keeps the space for later decisions.
    """
    from oddsmith.workflows.live.loaded_models import LoadedModels
    from oddsmith.workflows.live.log_keeping import LogKeeper

    settings = read_settings(data_dir=data_dir, database_url=database_url)
    with open_database(settings, may_create=False) as database, open_progress_bar() as bar:
        task = bar.add_task("packing", total=None)
        packed = LogKeeper(database, LoadedModels(database)).pack_all(
            lambda done, loose: bar.update(task, completed=done, total=loose)
        )
        bar.update(task, description="giving the space back")
        database.release_loose_space()
    print(f"Packed {counted(packed, 'decision')}.")


def _format_counts(counts: dict[str, int]) -> str:
    names = {"datasets": "data sets", "audit": "audit entries"}
    shown = ("datasets", "versions", "keys", "decisions", "audit")
    return ", ".join(f"{names.get(table, table)}: {counts[table]}" for table in shown)
