"""Answers a small scoring request as soon as it is parsed, before any framework sees it.

A task, routing and dependency injection cost several times what a decision does. This extends
uvicorn's HTTP protocol to give only the answers that succeed, by the same schemas and functions
as the routes in `scoring`. Anything else, a refusal too, is handed on as if it had just arrived.
An exception that is no refusal is logged and counted first, since the route may not meet it again.
"""

import asyncio
import time
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

from pydantic import ValidationError

from oddsmith.api.requests.bodies import parse_json
from oddsmith.api.requests.gate import identify_caller
from oddsmith.api.requests.request_log import choose_request_id
from oddsmith.api.server.framing import FramingProtocol
from oddsmith.api.server.turn import Reply, Stages, Turn, report_unexpected_error
from oddsmith.errors import OddsmithError
from oddsmith.workflows.live import answers
from oddsmith.workflows.live.decision_log import Call
from oddsmith.workflows.live.loaded_models import PRODUCTION, LoadedVersion
from oddsmith.workflows.service import Service

_WhatIf = Callable[[LoadedVersion, Any], object]
_ACTIONS: dict[str, tuple[type[answers.Subject], _WhatIf | None]] = {
    "score": (answers.Applicant, None),
    "marginal-effects": (answers.EffectsRequest, answers.effects),
    "scenarios": (answers.ScenariosRequest, answers.scenarios),
}
_PREFIX = "/v1/models/"
# A larger request could keep the event loop from others for milliseconds.
_LARGEST_BODY = 16_384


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


class Protocol(FramingProtocol):
    _held: tuple[_Target, dict[bytes, bytes]] | None = None
    """The request whose body is being gathered here."""
    _unfinished: Stages | None = None
    """The work on the last request that was read whole."""
    _body = b""
    _idle_check: asyncio.TimerHandle | None = None
    _asked_at = 0.0

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._service: Service = self.app_state["service"]
        self.header_room = self.max_header_bytes = self._service.settings.max_header_bytes
        fresh = Turn(self._service.log, self.server_state)
        self._turn: Turn = self.app_state.setdefault("turn", fresh)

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
            self._held, self._unfinished = None, self._answer_or_hand_on(*held)
            self._turn.add(self._unfinished)
        else:
            super().on_message_complete()

    def on_message_begin(self) -> None:
        # A caller may send a request before it has the last answer, and this would overwrite it.
        for _ in self._unfinished or ():
            pass
        super().on_message_begin()

    def eof_received(self) -> None:
        self._turn.finish()  # the caller may still be listening

    def shutdown(self) -> None:
        self._turn.finish()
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

    def _answer_or_hand_on(self, target: _Target, headers: dict[bytes, bytes]) -> Stages:
        try:
            if admitted := self._admit(target, headers):
                yield from self._answer(target, *admitted)
                return
        except (OddsmithError, ValidationError):
            pass  # a refusal, which the route meets again and puts into words
        except Exception:
            report_unexpected_error()
        if not self.transport.is_closing():
            self._hand_on()
            super().on_message_complete()

    def _admit(
        self, target: _Target, headers: dict[bytes, bytes]
    ) -> tuple[LoadedVersion, Call] | None:
        """The version and the call, or None if the request is one for the route."""
        service = self._service
        loaded = service.models.cached(target.model, target.ref)
        if loaded is None or self._asked_at >= self.deadline:
            return None
        # An answer that takes milliseconds must not hold up the event loop.
        if not (loaded.scorer.cost == 1 if target.what_if else loaded.scorer.decides_quickly):
            return None
        caller = identify_caller(service.keyring, headers)
        if len(self._body) > service.settings.max_json_bytes:
            return None
        if not (caller.may("score") and service.models.is_within_reach(caller, loaded)):
            return None
        return loaded, Call(caller, target.route, choose_request_id(headers))

    def _answer(self, target: _Target, loaded: LoadedVersion, call: Call) -> Stages:
        yield
        subject = target.validate(parse_json(self._body, self._service.settings))
        yield
        what_if = target.what_if
        answer, inputs = (
            (what_if(loaded, subject), ()) if what_if else answers.decide(loaded, subject)
        )
        yield
        pending = self._service.log.prepare(loaded, call, subject, answer, None, inputs)
        call.caller.spend()
        self._turn.replies.append(Reply(self.transport, pending, target.pattern, self._asked_at))
        self._idle_check = self._idle_check or self.loop.call_later(1, self._close_when_idle)
