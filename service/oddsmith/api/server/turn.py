"""Answers the requests of one turn of the event loop together.

They go through each stage of the work side by side, are logged in one write, and then sent. That
keeps one stage's code in the processor's caches, which saves a third of the time under load.
"""

import asyncio
import logging
import time
from collections.abc import Iterator
from http import HTTPStatus
from itertools import zip_longest
from typing import NamedTuple

from fastapi import Response
from uvicorn.server import ServerState

from oddsmith.api.requests.responses import INTERNAL_ERROR, problem_response, refusal_response
from oddsmith.errors import UnavailableError
from oddsmith.workflows.live import metrics
from oddsmith.workflows.live.decision_log import DecisionLog, PendingAnswer

log = logging.getLogger(__name__)

Stages = Iterator[None]
"""The work on one request, which pauses after each stage. It raises nothing."""
_RESPONSE = b"HTTP/1.1 %s\r\n%scontent-length: %d\r\nx-request-id: %s\r\n\r\n%s"
_JSON_HEADERS = [(b"content-type", b"application/json")]


class Reply(NamedTuple):
    transport: asyncio.Transport
    pending: PendingAnswer
    pattern: str
    started: float


class Turn:
    def __init__(self, decision_log: DecisionLog, server: ServerState) -> None:
        self._log, self._server = decision_log, server
        self._requests: list[Stages] = []
        self.replies: list[Reply] = []

    def add(self, request: Stages) -> None:
        if not self._requests:
            asyncio.get_running_loop().call_soon(self.finish)
        self._requests.append(request)

    def finish(self) -> None:
        requests, self._requests = self._requests, []
        for _ in zip_longest(*requests):
            pass
        replies, self.replies = self.replies, []
        if replies:
            self._send(replies, self._commit(replies))

    def _commit(self, replies: list[Reply]) -> Response | None:
        """Logs the answers. If that fails, returns what their callers are told instead."""
        try:
            self._log.commit([reply.pending for reply in replies])
        except UnavailableError as error:
            return refusal_response(error, replies[0].pattern)
        except Exception:
            report_unexpected_error()
            return problem_response(INTERNAL_ERROR)
        return None

    def _send(self, replies: list[Reply], failure: Response | None) -> None:
        status, headers, problem_body = HTTPStatus.OK, _JSON_HEADERS, b""
        if failure is not None:
            status, problem_body = HTTPStatus(failure.status_code), bytes(failure.body)
            headers = [pair for pair in failure.raw_headers if pair[0] != b"content-length"]
        line, code = f"{status.value} {status.phrase}".encode(), status.value
        common = b"".join([b"%s: %s\r\n" % pair for pair in self._server.default_headers + headers])
        responses = []
        for transport, pending, _, _ in replies:
            body, request_id = problem_body or pending.body, str(pending.call.request_id).encode()
            responses.append((transport, _RESPONSE % (line, common, len(body), request_id, body)))
        for transport, response in responses:
            if not transport.is_closing():
                transport.write(response)
        now = time.monotonic()
        for pattern in {reply.pattern for reply in replies}:
            durations = [now - reply.started for reply in replies if reply.pattern == pattern]
            metrics.count_requests("POST", pattern, code, durations)


def report_unexpected_error() -> None:
    """Logs and counts the exception that is being handled."""
    log.exception("The fast path met an unexpected exception")
    metrics.count_fast_path_error()
