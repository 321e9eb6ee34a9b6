"""Answers a small scoring request as soon as it is parsed, before any framework sees it.

A task, routing and dependency injection cost several times what a decision does. This extends
uvicorn's HTTP protocol to give only the answers that succeed, by the same schemas and functions
as the routes in `scoring`. Anything else, a refusal too, is handed on as if it had just arrived.
"""

import time
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from oddsmith.api.bodies import parse_json
from oddsmith.api.gate import identify
from oddsmith.api.observed import id_of_request
from oddsmith.workflows import decisions, metrics
from oddsmith.workflows.decision_log import Call
from oddsmith.workflows.loaded import PRODUCTION, LoadedVersion
from oddsmith.workflows.service import Service

_ACTIONS: dict[str, tuple[type[decisions.Subject], Callable[[LoadedVersion, Any], object]]] = {
    "score": (decisions.Applicant, decisions.decide),
    "marginal-effects": (decisions.EffectsRequest, decisions.effects),
    "scenarios": (decisions.ScenariosRequest, decisions.scenarios),
}
_PREFIX = "/v1/models/"
# A larger request could keep the event loop from others for milliseconds.
_LARGEST_BODY = 16_384
_ANSWER = (
    b"HTTP/1.1 200 OK\r\n%scontent-type: application/json\r\ncontent-length: %d\r\n"
    b"x-request-id: %s\r\n\r\n%s"
)


class _Target(NamedTuple):
    model: str
    ref: str
    route: str
    pattern: str
    validate: Callable[[object], decisions.Subject]
    answer: Callable[[LoadedVersion, Any], object]


@lru_cache(maxsize=1024)
def _target(url: bytes) -> _Target | None:
    path, _, query = url.decode("latin-1").partition("?")
    model, _, action = path.removeprefix(_PREFIX).partition("/")
    if not path.startswith(_PREFIX) or action not in _ACTIONS:
        return None
    if query and not query.startswith("version="):
        return None
    ref, (schema, answer) = query[8:] if query else PRODUCTION, _ACTIONS[action]
    route, pattern = action.replace("-", "_"), f"{_PREFIX}{{name}}/{action}"
    return _Target(model, ref, route, pattern, schema.model_validate, answer)


class Protocol(HttpToolsProtocol):
    _held: tuple[_Target, dict[bytes, bytes]] | None = None
    """The request whose body is being gathered here."""
    _body = b""

    def on_headers_complete(self) -> None:
        if len(self.url) < 256 and (target := _target(self.url)):
            headers = dict(self.headers)
            if self._is_plain() and 0 < int(headers.get(b"content-length", 0)) <= _LARGEST_BODY:
                self._held, self._body = (target, headers), b""
                return
        super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        if self._held:
            self._body += body
        else:
            super().on_body(body)

    def on_message_complete(self) -> None:
        if held := self._held:
            self._held = None
            try:
                if self._answer(*held):
                    return self.on_response_complete()
            except Exception:  # the route meets it again, and reports it
                pass
            self._hand_on()
        return super().on_message_complete()

    def shutdown(self) -> None:
        if self._held:  # so that uvicorn knows of the request, and waits for it
            self._held = None
            self._hand_on()
        super().shutdown()

    def _hand_on(self) -> None:
        super().on_headers_complete()
        super().on_body(self._body)

    def _is_plain(self) -> bool:
        """Whether it is a post that may be answered now, on a connection that then stays open."""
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
        started, service = time.monotonic(), self._service
        loaded = service.models.cached(target.model, target.ref)
        # A model that takes milliseconds must not hold up the event loop.
        if loaded is None or loaded.scorer.cost > 1 or started >= self.deadline:
            return False
        caller = identify(service.keyring, headers)  # every role may score
        if len(self._body) > service.settings.max_json_bytes:
            return False
        if not service.models.is_within_reach(caller, loaded):
            return False
        subject = target.validate(parse_json(self._body, service.settings))
        found, own_id = target.answer(loaded, subject), id_of_request(headers)
        caller.spend()
        body = service.log.answered(loaded, Call(caller, target.route, own_id), subject, found)
        common = b"".join([b"%s: %s\r\n" % pair for pair in self.server_state.default_headers])
        self.transport.write(_ANSWER % (common, len(body), own_id.encode(), body))
        metrics.answered("POST", target.pattern, 200, time.monotonic() - started)
        return True

    @property
    def _service(self) -> Service:
        service: Service = self.app_state["service"]
        return service
