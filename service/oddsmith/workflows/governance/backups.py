"""A backup is a SQLite database, whatever it was taken from, so migrations keep it readable."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from oddsmith.errors import ConflictError, InvalidError, UnavailableError
from oddsmith.registry import audit
from oddsmith.registry.access.keys import LOCAL, get_keys_by_hash, revoke_again
from oddsmith.registry.copying import replace_everything
from oddsmith.registry.database import Database, RejectedError, Transaction
from oddsmith.registry.log.erasing import all_erasures, erase_again
from oddsmith.registry.migrate import migrate, revision_of
from oddsmith.registry.versions import last_numbers, skip_numbers


def back_up(database: Database, path: Path) -> dict[str, int]:
    """Copies the database at one moment to a file, which appears only once it is whole."""
    if path.exists():
        raise ConflictError("file_exists", f"{path} exists. Choose another name, or delete it.")
    with _draft(path.parent) as draft:
        with closing(Database.of_file(draft)) as copy:
            migrate(copy)
            with database.snapshot() as origin, copy.write() as target:
                counts = replace_everything(origin, target)
        draft.chmod(0o600)
        draft.replace(path)
    return counts


def restore(database: Database, path: Path, replace: bool, scratch: Path) -> dict[str, int]:
    """Restores a backup in one transaction. An older one is migrated as a copy in `scratch`.

    The database is migrated too, but only once nothing is left to refuse.
    """
    with _draft(scratch) as draft:
        shutil.copyfile(path, draft)
        with closing(Database.of_file(draft)) as copy:
            _check_backup(copy, path)
            migrate(copy)
            with database.read() as transaction:
                _is_in_use(transaction, may_be=replace)
            migrate(database)
            with copy.read() as origin, _restoring(database) as target:
                if _is_in_use(target, may_be=replace):
                    return _replace_in_use(origin, target)
                return replace_everything(origin, target)


def _is_in_use(transaction: Transaction, may_be: bool) -> bool:
    """Whether anything was ever done in the database. Unless it `may_be`, that is refused."""
    is_in_use = revision_of(transaction) is not None and bool(audit.last_hash(transaction))
    if is_in_use and not may_be:
        detail = (
            "The database is in use, and a restore deletes all that it holds. Back it up and add "
            "--replace, or restore into an empty one."
        )
        raise ConflictError("database_not_empty", detail)
    return is_in_use


@contextmanager
def _restoring(database: Database) -> Iterator[Transaction]:
    try:
        with database.erasing() as transaction:
            yield transaction
    except RejectedError as rejection:
        detail = (
            f"The database rejects a row of the backup ({rejection}), and is unchanged. Its own "
            "log names the table. Delete the row from a copy of the backup, a SQLite file."
        )
        raise InvalidError("invalid_backup", detail) from None


def _replace_in_use(origin: Transaction, target: Transaction) -> dict[str, int]:
    """Restores over a database, but undoes no revocation or erasure, and frees no number."""
    last_hash, erased, used = audit.last_hash(target), all_erasures(target), last_numbers(target)
    keys = get_keys_by_hash(target)
    counts = replace_everything(origin, target)
    audit.record(target, LOCAL, "database.restored", "database", replaced_hash=last_hash)
    revoke_again(target, keys)
    erase_again(target, erased)
    skip_numbers(target, used)
    return counts


def _check_backup(copy: Database, path: Path) -> None:
    try:
        with copy.read() as transaction:
            is_backup = revision_of(transaction) is not None and copy.is_intact()
    except UnavailableError:
        is_backup = False
    if not is_backup:
        detail = f"{path} is damaged, or no backup. Use a file that `oddsmith backup` wrote."
        raise InvalidError("invalid_backup", detail)


@contextmanager
def _draft(folder: Path) -> Iterator[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".backup-") as private:
        yield Path(private, "oddsmith.db")
