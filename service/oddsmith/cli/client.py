"""The HTTP client behind the commands. It loads httpx on use, which `serve` does not need."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from urllib.parse import quote

import typer

from oddsmith.cli.progress import open_progress_bar
from oddsmith.errors import InvalidError, OddsmithError

if TYPE_CHECKING:
    import httpx

# Answers are shown, not computed with, so they stay as the JSON that they came in.
Document = dict[str, Any]

Url = Annotated[
    str | None,
    typer.Option(
        envvar="ODDSMITH_URL", help="The service's address.", show_default="http://127.0.0.1:8000"
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the service's answer as JSON.")]

# With these, `detail` describes only the first of an applicant's faulty inputs.
_FAULTY_INPUT_CODES = ("invalid_value", "missing_feature", "missing_value")


@dataclass(frozen=True)
class Form:
    """Small files that are sent together, by the names of their fields."""

    files: dict[str, Path]


def route(*segments: object) -> str:
    """A path under /v1, in which users' text stays one segment."""
    return "/v1/" + "/".join(
        quote(str(segment), safe="").replace(".", "%2E") for segment in segments
    )


def read_json(path: Path, list_key: str | None = None) -> Document:
    """A JSON object from a file, or from standard input for `-`. A list goes under `list_key`."""
    try:
        document = json.loads(sys.stdin.read() if str(path) == "-" else path.read_bytes())
    except ValueError as error:
        raise InvalidError("invalid_json", f"{path} is not valid JSON: {error}.") from None
    if list_key and isinstance(document, list):
        return {list_key: document}
    if not isinstance(document, dict):
        raise InvalidError("invalid_json", f"{path} must hold one JSON object.")
    return document


class Client:
    def __init__(self, url: str | None) -> None:
        import httpx

        local = f"http://127.0.0.1:{os.environ.get('ODDSMITH_PORT') or 8000}"
        self._url = (url or local).rstrip("/")
        key = os.environ.get("ODDSMITH_KEY", "").strip()
        if not (key.isascii() and key.isprintable()):
            raise InvalidError(
                "invalid_setting", "ODDSMITH_KEY holds more than a key. Set it anew."
            )
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        self._http = httpx.Client(headers=headers, timeout=httpx.Timeout(120, connect=5))

    def call(self, method: str, path: str, body: object = None, **query: object) -> Document:
        content = None if body is None else json.dumps(body)
        with self._request(method, path, query, content) as response:
            document: Document = json.loads(response.read())
        return document

    def list_all(self, path: str) -> list[Document]:
        """The items of every page of a list."""
        items, cursor = [], None
        while True:
            page = self.call("GET", path, cursor=cursor)
            items += page["items"]
            if (cursor := page["next"]) is None:
                return items

    def download(self, path: str, target: Path, **query: object) -> None:
        with self._request("GET", path, query, None) as response, target.open("wb") as file:
            file.writelines(response.iter_bytes())

    def run(self, path: str, body: Document | Path | Form, **query: object) -> Document:
        """Submits a job and follows it with a progress bar. Interrupting cancels the job."""
        with open_progress_bar() as bar:
            task = bar.add_task("sending", total=1)

            def read_chunks(source: Path, size: int) -> Iterator[bytes]:
                with source.open("rb") as file:
                    while chunk := file.read(1 << 20):
                        bar.advance(task, len(chunk) / max(size, 1))
                        yield chunk

            content: str | Iterator[bytes] | Form
            if isinstance(body, Path):
                content = read_chunks(body, body.stat().st_size)
            else:
                content = body if isinstance(body, Form) else json.dumps(body)
            with self._request("POST", path, query | {"wait": 0}, content) as response:
                job: Document = {"id": response.headers["Oddsmith-Job"], "status": "queued"}
            try:
                while job["status"] in ("queued", "running"):
                    job = self.call("GET", route("jobs", job["id"]), wait=0.3)
                    bar.update(task, description=job["stage"], completed=job["progress"])
            except KeyboardInterrupt:
                self.call("DELETE", route("jobs", job["id"]))
                raise
        if job["status"] != "succeeded":
            error = job["error"] or {"code": "job_cancelled", "detail": "The job was cancelled."}
            raise OddsmithError(error["code"], error["detail"])
        return job

    @contextmanager
    def _request(
        self, method: str, path: str, query: Document, content: str | Iterator[bytes] | Form | None
    ) -> Iterator["httpx.Response"]:
        import httpx

        parameters = {key: value for key, value in query.items() if value is not None}
        sent: Document = {"content": content}
        if isinstance(content, Form):
            files = {key: (file.name, file.read_bytes()) for key, file in content.files.items()}
            sent = {"files": files}
        try:
            with self._http.stream(method, self._url + path, params=parameters, **sent) as response:
                if not response.is_success:
                    raise _read_refusal(response)
                yield response
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            detail = f"No answer from {self._url} ({error}). Start `oddsmith serve`, or set --url."
            raise OddsmithError("unreachable", detail) from None


def _read_refusal(response: "httpx.Response") -> OddsmithError:
    with suppress(ValueError, KeyError, TypeError):
        problem = json.loads(response.read())
        detail = problem["detail"]
        if response.status_code == 401:
            detail += " Commands take the key from ODDSMITH_KEY."
        elif problem["code"] in _FAULTY_INPUT_CODES and len(problem["errors"]) > 1:
            fields = ", ".join(error["field"] for error in problem["errors"])
            detail += f" The fields are {fields}."
        return OddsmithError(problem["code"], detail)
    return OddsmithError(
        "unexpected_answer", f"{response.url} answered {response.status_code}. Check --url."
    )
