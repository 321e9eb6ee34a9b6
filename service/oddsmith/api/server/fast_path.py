"""Answers a small scoring request as soon as it is parsed, before any framework sees it.

A task, routing and dependency injection cost several times what a decision does. This extends
uvicorn's HTTP protocol to give only the answers that succeed, by the same schemas and functions
as the routes in `scoring`. Anything else, a refusal too, is handed on as if it had just arrived.
An exception that is no refusal is logged and counted first, since the route may not meet it again.

The answers of one turn of the event loop are logged in one write, and then sent.
"""

import asyncio
import logging
import time
from collections.abc import Callable
from functools import lru_cache
from http import HTTPStatus
from typing import Any, NamedTuple

from fastapi import Response
from pydantic import ValidationError
from uvicorn.server import ServerState

from oddsmith.api.requests.bodies import parse_json
from oddsmith.api.requests.gate import identify_caller
from oddsmith.api.requests.request_log import choose_request_id
from oddsmith.api.requests.responses import INTERNAL_ERROR, problem_response, refusal_response
from oddsmith.api.server.framing import FramingProtocol
from oddsmith.errors import OddsmithError, UnavailableError
from oddsmith.workflows.live import answers, metrics
from oddsmith.workflows.live.decision_log import Call, PendingAnswer
from oddsmith.workflows.live.loaded_models import PRODUCTION, LoadedVersion
from oddsmith.workflows.service import Service

log = logging.getLogger(__name__)

_WhatIf = Callable[[LoadedVersion, Any], object]
_ACTIONS: dict[str, tuple[type[answers.Subject], _WhatIf | None]] = {
    "score": (answers.Applicant, None),
    "marginal-effects": (answers.EffectsRequest, answers.effects),
    "scenarios": (answers.ScenariosRequest, answers.scenarios),
}
_PREFIX = "/v1/models/"
# A larger request could keep the event loop from others for milliseconds.
_LARGEST_BODY = 16_384
_RESPONSE = b"HTTP/1.1 %s\r\n%scontent-length: %d\r\nx-request-id: %s\r\n\r\n%s"


class _Target(NamedTuple):
    """What a URL asks for, with the functions that check and answer its body."""

    model: str
    ref: str
    route: str
    pattern: str
    validate: Callable[[object], answers.Subject]
    what_if: _WhatIf | None
    """None for a decision."""


@lru_cache(maxsize=1024)
def _parse_target(url: bytes) -> _Target | None:
    path, _, query = url.decode("latin-1").partition("?")
    model, _, action = path.removeprefix(_PREFIX).partition("/")
    if not path.startswith(_PREFIX) or action not in _ACTIONS:
        return None
    if query and not query.startswith("version="):
        return None
    ref, (schema, what_if) = (
        query.removeprefix("version=") if query else PRODUCTION,
        _ACTIONS[action],
    )
    route, pattern = action.replace("-", "_"), f"{_PREFIX}{{name}}/{action}"
    return _Target(
        model, ref, route, pattern, schema.__pydantic_validator__.validate_python, what_if
    )


def _report_unexpected_error() -> None:
    """Logs and counts the exception that is being handled."""
    log.exception("The fast path met an unexpected exception")
    metrics.count_fast_path_error()


class _Reply(NamedTuple):
    transport: asyncio.Transport
    pending: PendingAnswer
    pattern: str
    started: float


class _Outbox:
    """The replies of this turn of the event loop, from all connections."""

    def __init__(self, service: Service, server: ServerState) -> None:
        self._log, self._server = service.log, server
        self._replies: list[_Reply] = []

    def add(self, reply: _Reply) -> None:
        if not self._replies:
            asyncio.get_running_loop().call_soon(self.send)
        self._replies.append(reply)

    def send(self) -> None:
        replies, self._replies = self._replies, []
        failure = self._commit(replies)
        if failure is None:
            status, headers, problem_body = (
                HTTPStatus.OK,
                [(b"content-type", b"application/json")],
                b"",
            )
        else:
            status, problem_body = HTTPStatus(failure.status_code), bytes(failure.body)
            headers = [pair for pair in failure.raw_headers if pair[0] != b"content-length"]
        line, code = f"{status.value} {status.phrase}".encode(), status.value
        common = b"".join([b"%s: %s\r\n" % pair for pair in self._server.default_headers + headers])
        for transport, pending, _, _ in replies:
            if not transport.is_closing():
                body, request_id = (
                    problem_body or pending.body,
                    str(pending.call.request_id).encode(),
                )
                transport.write(_RESPONSE % (line, common, len(body), request_id, body))
        now = time.monotonic()
        for pattern in {reply.pattern for reply in replies}:
            durations = [now - reply.started for reply in replies if reply.pattern == pattern]
            metrics.count_requests("POST", pattern, code, durations)

    def _commit(self, replies: list[_Reply]) -> Response | None:
        """Logs the answers. If that fails, returns what their callers are told instead."""
        try:
            self._log.commit([reply.pending for reply in replies])
        except UnavailableError as error:
            return refusal_response(error, _PREFIX)
        except Exception:
            _report_unexpected_error()
            return problem_response(INTERNAL_ERROR)
        return None


class Protocol(FramingProtocol):
    _held: tuple[_Target, dict[bytes, bytes]] | None = None
    """The request whose body is being gathered here."""
    _body = b""
    _idle_check: asyncio.TimerHandle | None = None
    _asked_at = 0.0

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._service: Service = self.app_state["service"]
        self.header_room = self.max_header_bytes = self._service.settings.max_header_bytes
        fresh = _Outbox(self._service, self.server_state)
        self._outbox: _Outbox = self.app_state.setdefault("outbox", fresh)

    def connection_lost(self, exc: Exception | None) -> None:
        self._stop_idle_check()
        super().connection_lost(exc)

    def on_headers_complete(self) -> None:
        self.header_room = self.max_header_bytes
        if len(self.url) < 256 and (target := _parse_target(self.url)):
            headers = dict(self.headers)
            if self._is_plain() and 0 < int(headers.get(b"content-length", 0)) <= _LARGEST_BODY:
                self._held, self._body, self._asked_at = (target, headers), b"", time.monotonic()
                return
        self._stop_idle_check()
        super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self.header_room = self.max_header_bytes
        if self._held:
            self._body += body
        else:
            super().on_body(body)

    def on_message_complete(self) -> None:
        if held := self._held:
            self._held = None
            try:
                if self._answer(*held):
                    self._idle_check = self._idle_check or self.loop.call_later(
                        1, self._close_when_idle
                    )
                    return None
            except (OddsmithError, ValidationError):
                pass  # a refusal, which the route meets again and puts into words
            except Exception:
                _report_unexpected_error()
            self._hand_on()
        return super().on_message_complete()

    def shutdown(self) -> None:
        self._outbox.send()
        if self._held:  # so that uvicorn knows of the request, and waits for it
            self._held = None
            self._hand_on()
        super().shutdown()

    def _hand_on(self) -> None:
        self._stop_idle_check()
        super().on_headers_complete()
        super().on_body(self._body)

    def _stop_idle_check(self) -> None:
        if self._idle_check:
            self._idle_check.cancel()
            self._idle_check = None

    def _close_when_idle(self) -> None:
        """Closes an idle connection. uvicorn's time-out would make a timer for each request."""
        if (left := self._asked_at + self.timeout_keep_alive - time.monotonic()) > 0:
            self._idle_check = self.loop.call_later(left, self._close_when_idle)
        else:
            self.transport.close()

    def _is_plain(self) -> bool:
        """Whether the request is a post to answer now, on a connection that then stays open."""
        parser = self.parser
        return (
            (self.cycle is None or self.cycle.response_complete)
            and not self.transport.is_closing()
            and parser.get_method() == b"POST"
            and parser.get_http_version() == "1.1"
            and parser.should_keep_alive()
            and not (parser.should_upgrade() or self.expect_100_continue or self.flow.write_paused)
        )

    def _answer(self, target: _Target, headers: dict[bytes, bytes]) -> bool:
        """Queues the reply, or returns False if the request is one for the route."""
        started, service = self._asked_at, self._service
        loaded = service.models.cached(target.model, target.ref)
        # A model that takes milliseconds must not hold up the event loop.
        if loaded is None or loaded.scorer.cost > 1 or started >= self.deadline:
            return False
        caller = identify_caller(service.keyring, headers)
        if len(self._body) > service.settings.max_json_bytes:
            return False
        if not (caller.may("score") and service.models.is_within_reach(caller, loaded)):
            return False
        subject = target.validate(parse_json(self._body, service.settings))
        call = Call(caller, target.route, choose_request_id(headers))
        if target.what_if:
            pending = service.log.prepare(loaded, call, subject, target.what_if(loaded, subject))
        else:
            pending = service.log.decide(loaded, call, subject)
        caller.spend()
        self._outbox.add(_Reply(self.transport, pending, target.pattern, started))
        return True
