"""Fits a model in this process, by the steps of the service's upload and training."""

import tempfile
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

from oddsmith.bundle.model import Bundle
from oddsmith.documents.profile import Profile
from oddsmith.errors import Notice, quoted
from oddsmith.notebook.frames import write_frame
from oddsmith.notebook.model import Model
from oddsmith.notebook.values import as_value_errors, read_request
from oddsmith.recipe.recipe import Recipe
from oddsmith.review.sentinels import find_undeclared_codes
from oddsmith.settings import Settings
from oddsmith.studies.profile import profile_table
from oddsmith.tables.description import ReadOptions
from oddsmith.tables.reading import shelve_table
from oddsmith.tables.table import Table
from oddsmith.training.samples.dataset import PartedTable
from oddsmith.training.train import train


def fit(
    frame: Any,
    target: str,
    family: str = "scorecard",
    *,
    read: dict[str, Any] | None = None,
    **recipe: Any,
) -> Model:
    """Fits a model on a pandas or Polars frame, or on the file at a path.

    The other keywords are the keys of a recipe, and `read` says how to read a file. Bad input
    raises ValueError.

    >>> model = oddsmith.fit(loans, target="default", cutoff={"pd": 0.1})
    """
    with as_value_errors():
        keys = {"dataset": "frame", "target": str(target), "family": family}
        parsed, settings = read_request(Recipe, keys | recipe), Settings()
        table, profile = _read_loans(frame, read_request(ReadOptions, read or {}), settings)
        trained = train(PartedTable.of(table), parsed, settings.max_terms)
        # The service says these when the data is uploaded, and here there is no such moment.
        said = {finding.message for finding in trained.summary.warnings}
        of_file = [n for n in table.notices if n.field is None and n.message not in said]
        codes = [
            *find_undeclared_codes(profile, trained.bundle),
            *_doubt_amounts(frame, trained.bundle),
        ]
        trained = trained.checked([*codes, *of_file])
    return Model(trained.bundle, trained.summary, parsed)


def _doubt_amounts(frame: Any, bundle: Bundle) -> Iterator[Notice]:
    """Numbers are amounts in any file, and so also where pandas holds them as a `category`."""
    amounts = {spec.name for spec in bundle.inputs if spec.type == "number"}
    for name, dtype in zip(
        map(str, getattr(frame, "columns", ())), getattr(frame, "dtypes", ()), strict=True
    ):
        if name in amounts and str(dtype) == "category":
            message = (
                f"{quoted(name)} is a category in the frame, but holds numbers, which were fitted "
                "as amounts. If they are codes, list it under `categorical`."
            )
            yield Notice("numeric_category", name, message)


def _read_loans(source: Any, options: ReadOptions, settings: Settings) -> tuple[Table, Profile]:
    with tempfile.TemporaryDirectory() as folder:
        # The reader keeps its working files beside the one it reads, so a file is linked to here.
        path = Path(folder, "loans")
        if isinstance(source, str | PathLike):
            path.symlink_to(Path(source).expanduser().resolve(strict=True))
        else:
            write_frame(source, path)
        shelved, info = shelve_table(path, options, settings)
        table = Table(shelved.gather().frame, infos=shelved.infos, notices=info.warnings)
        return table, profile_table(shelved)
