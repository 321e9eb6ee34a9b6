"""The client of a running service, for notebooks, programs and the command line."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from oddsmith.errors import InvalidError
from oddsmith.notebook.connection import Connection, Document, Form, encode_json, route

Ref = int | str
"""A version's number, an alias, or `latest`."""
Features = Mapping[str, Any]


class Client(Connection):
    """Each method gives the service's answer as a dict, and waits if that takes a job.

    A refusal raises the class in `oddsmith.errors` that goes with its status.
    """

    def upload_data(self, data: Any, name: str | None = None, **read: object) -> Document:
        """Stores a file, or a pandas or Polars frame, unless the very same is stored already."""
        with _as_file(data) as path:
            query = {"name": name or path.name, "reuse": "true"} | read
            return self._result_of(route("datasets"), path, query)

    def train(
        self, model: str, data: Any, target: str, family: str = "scorecard", **recipe: object
    ) -> Document:
        """Fits a new version on a frame, a file, or a data set as `upload_data` gave it."""
        keys = {"dataset": self._dataset_id(data), "target": target, "family": family}
        return self._result_of(route("models", model, "train"), keys | recipe)

    def upload_model(
        self,
        model: str,
        source: Any,
        *,
        checks: str | PathLike[str] | None = None,
        data: Any = None,
        **options: object,
    ) -> Document:
        """Makes a new version of what `fit` or `load` gave, or of a model's file.

        `checks` is a file of applicants with the author's results. `data` holds loans, from which
        the version learns its reasons' baseline and the shares that monitoring expects.
        """
        if not (isinstance(source, str | PathLike) or hasattr(type(source), "score_frame")):
            detail = f"A {type(source).__name__} cannot be sent. Save it, and give the file's path."
            raise InvalidError("invalid_model", detail, "source")
        if data is not None:
            options["dataset"] = self._dataset_id(data)
        with _as_file(source) as path:
            files = {"file": path} | ({"checks": Path(checks)} if checks else {})
            return self._result_of(route("models", model, "versions"), Form(files), options)

    def version(self, model: str, version: Ref = "latest") -> Document:
        return self.call("GET", route("models", model, "versions", version))

    def promote(
        self,
        model: str,
        version: Ref,
        alias: str = "production",
        *,
        comment: str | None = None,
        expected_version: int | None = None,
        dry_run: bool = False,
    ) -> Document:
        """Points an alias at a version. With `dry_run`, it only gives the findings."""
        request = _given(version=version, expected_version=expected_version, comment=comment)
        path = route("models", model, "aliases", alias)
        return self.call("PUT", path, request, dry_run=dry_run or None)

    def rollback(
        self,
        model: str,
        alias: str = "production",
        *,
        comment: str | None = None,
        expected_version: int | None = None,
    ) -> Document:
        request = _given(expected_version=expected_version, comment=comment)
        return self.call("POST", route("models", model, "aliases", alias, "rollback"), request)

    def score(
        self, model: str, features: Features, version: Ref | None = None, **request: object
    ) -> Document:
        """Without `version`, production answers. `id` and `purpose` are for the decision log."""
        return self._ask(model, "score", features, version, request)

    def marginal_effects(
        self, model: str, features: Features, version: Ref | None = None, **request: object
    ) -> Document:
        return self._ask(model, "marginal-effects", features, version, request)

    def scenarios(
        self,
        model: str,
        features: Features,
        scenarios: Sequence[Features],
        version: Ref | None = None,
        **request: object,
    ) -> Document:
        return self._ask(model, "scenarios", features, version, request | {"scenarios": scenarios})

    def pd_table(
        self,
        model: str,
        features: Features,
        rows: Features,
        columns: Features,
        version: Ref | None = None,
    ) -> Document:
        return self._ask(model, "pd-table", features, version, {"rows": rows, "columns": columns})

    def score_file(
        self,
        model: str,
        file: str | PathLike[str],
        output: str | PathLike[str] | None = None,
        version: Ref | None = None,
        *,
        scenarios: Sequence[Features] | None = None,
        **options: object,
    ) -> Document:
        """Saves the scored file, and describes it. Without `output`, it goes by its `filename`."""
        query = options | {"version": version, "scenarios": scenarios and encode_json(scenarios)}
        job = self.run(route("models", model, "score-batch"), Path(file), **query)
        scored: Document = job["result"]
        self.download(route("jobs", job["id"], "file"), output or Path(scored["filename"]).name)
        return scored

    def stress_test(
        self,
        model: str,
        data: Any,
        scenarios: Sequence[Features],
        version: Ref = "production",
        **request: object,
    ) -> Document:
        """Scores a portfolio under each scenario. `data` is as for `train`."""
        keys: Document = {"dataset": self._dataset_id(data), "scenarios": scenarios}
        path = route("models", model, "versions", version, "stress-tests")
        return self._result_of(path, keys | request)

    def _ask(
        self, model: str, question: str, features: Features, version: Ref | None, request: Document
    ) -> Document:
        path = route("models", model, question)
        return self.call("POST", path, {"features": features} | request, version=version)

    def _dataset_id(self, data: Any) -> str:
        """Uploads the data, unless it is a data set already, or the id of one."""
        if isinstance(data, str) and data.isalnum() and not Path(data).exists():
            return data
        dataset = data if isinstance(data, Mapping) else self.upload_data(data)
        return str(dataset["id"])

    def _result_of(
        self, path: str, body: Document | Path | Form, query: Document | None = None
    ) -> Document:
        result: Document = self.run(path, body, **query or {})["result"]
        return result


def _given(**keys: object) -> Document:
    return {key: value for key, value in keys.items() if value is not None}


@contextmanager
def _as_file(source: Any) -> Iterator[Path]:
    """A path as it is. A frame or a model is written to a file that lasts for the block."""
    if isinstance(source, str | PathLike):
        yield Path(source)
        return
    with tempfile.TemporaryDirectory() as folder:
        if hasattr(type(source), "score_frame"):
            source.save(path := Path(folder, "model.json"))
        else:
            from oddsmith.notebook.frames import write_frame  # it loads Polars

            write_frame(source, path := Path(folder, "frame.parquet"))
        yield path
