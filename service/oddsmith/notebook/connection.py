"""Speaks HTTP with the service: requests and their retries, jobs, and errors as exceptions."""

import json
import os
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar
from urllib.parse import quote

from oddsmith.errors import InvalidError, OddsmithError, UnavailableError, error_of_problem
from oddsmith.progress import open_progress_bar

if TYPE_CHECKING:
    import httpx

Document = dict[str, Any]
"""A request or an answer, as the JSON that it travels in."""

_Result = TypeVar("_Result")
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.2, 30.0
_CANCELLED = {"status": 409, "code": "job_cancelled", "detail": "The job was cancelled."}


@dataclass(frozen=True)
class Form:
    """Small files that are sent together, by the names of their fields."""

    files: dict[str, Path]


def route(*segments: object) -> str:
    """A path under /v1, in which users' text stays one segment."""
    return "/v1/" + "/".join(
        quote(str(segment), safe="").replace(".", "%2E") for segment in segments
    )


class Connection:
    def __init__(
        self,
        url: str | None = None,
        key: str | None = None,
        *,
        timeout: float = 120,
        retries: int = 3,
    ) -> None:
        """Without `url` or `key`, ODDSMITH_URL and ODDSMITH_KEY apply, as on the command line.

        `timeout` is in seconds, and is for each answer. A job may take any time.
        """
        import httpx  # on use, since `oddsmith serve` does not need it

        local = f"http://127.0.0.1:{os.environ.get('ODDSMITH_PORT') or 8000}"
        self._url = (url or os.environ.get("ODDSMITH_URL") or local).rstrip("/")
        source = "ODDSMITH_KEY" if key is None else "`key`"
        key = (os.environ.get("ODDSMITH_KEY", "") if key is None else key).strip()
        if not (key.isascii() and key.isprintable()):
            raise InvalidError("invalid_setting", f"{source} holds more than a key. Set it anew.")
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        limits = httpx.Timeout(timeout, connect=min(timeout, 5))
        self._http, self._retries = httpx.Client(headers=headers, timeout=limits), retries

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def call(self, method: str, path: str, body: object = None, **query: object) -> Document:
        """The JSON answer of any route that is no job."""
        content = None if body is None else encode_json(body)
        return self._exchange(method, path, query, lambda: {"content": content}, _read_json)

    def list_all(self, path: str) -> list[Document]:
        """The items of every page of a list."""
        items, cursor = [], None
        while True:
            page = self.call("GET", path, cursor=cursor)
            items += page["items"]
            if (cursor := page["next"]) is None:
                return items

    def download(self, path: str, target: str | os.PathLike[str], **query: object) -> None:
        def save(response: "httpx.Response") -> None:
            with Path(target).open("wb") as file:
                file.writelines(response.iter_bytes())

        self._exchange("GET", path, query, dict, save)

    def run(self, path: str, body: Document | Path | Form, **query: object) -> Document:
        """Submits a job and waits for it, with a bar in a terminal. Interrupting cancels it."""
        with open_progress_bar() as bar:
            task = bar.add_task("sending", total=1)

            def read_chunks(source: Path, size: int) -> Iterator[bytes]:
                bar.update(task, completed=0)
                with source.open("rb") as file:
                    while chunk := file.read(1 << 20):
                        bar.advance(task, len(chunk) / max(size, 1))
                        yield chunk

            def make_content() -> Document:
                if isinstance(body, Path):
                    return {"content": read_chunks(body, body.stat().st_size)}
                if isinstance(body, Form):
                    return {"files": {k: (f.name, f.read_bytes()) for k, f in body.files.items()}}
                return {"content": encode_json(body)}

            job_id = self._exchange(
                "POST", path, query | {"wait": 0}, make_content, _read_job_id, uuid.uuid4().hex
            )
            job: Document = {"status": "queued"}
            try:
                while job["status"] in ("queued", "running"):
                    job = self.call("GET", route("jobs", job_id), wait=0.3)
                    bar.update(task, description=job["stage"], completed=job["progress"])
            except KeyboardInterrupt:
                self.call("DELETE", route("jobs", job_id))
                raise
        if job["status"] != "succeeded":
            raise error_of_problem(job["error"] or _CANCELLED)
        return job

    def _exchange(
        self,
        method: str,
        path: str,
        query: Mapping[str, Any],
        make_content: Callable[[], Document],
        read: Callable[["httpx.Response"], _Result],
        idempotency_key: str | None = None,
    ) -> _Result:
        """Sends a request and reads its answer. It is sent again only where that is harmless.

        That is so if it never left or was turned away by the rate limit. Once it may have been
        carried out, it is so only for a GET, and for a job under its idempotency key.
        """
        import httpx

        can_repeat = method == "GET" or idempotency_key is not None
        headers = {"Idempotency-Key": idempotency_key} if idempotency_key else {}
        parameters = {key: value for key, value in query.items() if value is not None}
        for attempt in count():
            pause = _FIRST_PAUSE_SECONDS * 2**attempt
            try:
                with self._http.stream(
                    method, self._url + path, params=parameters, headers=headers, **make_content()
                ) as response:
                    if response.is_success:
                        return read(response)
                    error, status = _read_refusal(response), response.status_code
                    is_turned_away = status == 429 or error.code == "log_unavailable"
                    may_retry = is_turned_away or (can_repeat and status in (502, 503, 504))
                    with suppress(ValueError):
                        pause = max(pause, float(response.headers.get("Retry-After", 0)))
            except (httpx.HTTPError, httpx.InvalidURL) as failure:
                detail = (
                    f"No answer from {self._url} ({failure}). Start `oddsmith serve`, or check "
                    "the address."
                )
                error = UnavailableError("unreachable", detail)
                never_left = isinstance(failure, httpx.ConnectError | httpx.ConnectTimeout)
                was_cut = isinstance(
                    failure, httpx.NetworkError | httpx.TimeoutException | httpx.RemoteProtocolError
                )
                may_retry = never_left or (can_repeat and was_cut)
            if not may_retry or attempt >= self._retries or pause > _LONGEST_PAUSE_SECONDS:
                break
            time.sleep(pause)
        raise error


def encode_json(body: object) -> str:
    """JSON, in which NumPy's and pandas' values are plain, and NaN is null."""
    try:
        return json.dumps(body, allow_nan=False)
    except (TypeError, ValueError):
        from oddsmith.notebook.values import as_json_value  # it loads NumPy

        return json.dumps(as_json_value(body))


def _read_json(response: "httpx.Response") -> Document:
    try:
        document: Document = json.loads(response.read() or "{}")
    except ValueError:
        raise _refuse_stranger(response) from None
    return document


def _read_job_id(response: "httpx.Response") -> str:
    if "Oddsmith-Job" not in response.headers:
        raise _refuse_stranger(response)
    return response.headers["Oddsmith-Job"]


def _read_refusal(response: "httpx.Response") -> OddsmithError:
    try:
        return error_of_problem(json.loads(response.read()), response.headers.get("Retry-After"))
    except (ValueError, KeyError, TypeError):
        return _refuse_stranger(response)


def _refuse_stranger(response: "httpx.Response") -> OddsmithError:
    detail = (
        f"{response.url} answered {response.status_code}, not as Oddsmith does. Check the address."
    )
    return UnavailableError("unexpected_answer", detail)
