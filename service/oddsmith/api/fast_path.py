"""Answers a small scoring request for a loaded version before the framework sees it.

Routing and dependency injection cost more than a decision does. This handler uses the same
request schemas and the same functions as the routes in `scoring`, which take every other case.
So does a model that takes milliseconds, which must not hold up the event loop.
Every role may score, so it checks only the version.
"""

from collections.abc import Callable
from typing import Any

from starlette.types import ASGIApp, Receive, Scope, Send

from oddsmith.api.bodies import parse_json, validated
from oddsmith.api.responses import refusal
from oddsmith.bundle.base import encode
from oddsmith.errors import OddsmithError
from oddsmith.logs import request_id
from oddsmith.workflows import decisions
from oddsmith.workflows.decision_log import Call
from oddsmith.workflows.loaded import PRODUCTION, LoadedVersion
from oddsmith.workflows.service import Service

_ROUTES: dict[str, tuple[type[decisions.Subject], Callable[[LoadedVersion, Any], object]]] = {
    "score": (decisions.Applicant, decisions.decide),
    "marginal-effects": (decisions.EffectsRequest, decisions.effects),
    "scenarios": (decisions.ScenariosRequest, decisions.scenarios),
}
_PREFIX = "/v1/models/"
# A larger request could keep the event loop from others for milliseconds.
_LARGEST_BODY = 16_384
_JSON = (b"content-type", b"application/json")


class FastPath:
    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app = app
        self._settings = service.settings
        self._models, self._log = service.models, service.log
        self._largest = min(_LARGEST_BODY, service.settings.max_json_bytes)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") == "POST" and scope["path"].startswith(_PREFIX):
            name, _, action = scope["path"][len(_PREFIX) :].partition("/")
            query = scope["query_string"]
            ref = (
                query[8:].decode("latin-1")
                if query.startswith(b"version=")
                else query or PRODUCTION
            )
            route, loaded = _ROUTES.get(action), self._models.cached(name, ref)
            caller = scope["caller"]
            if (
                route
                and loaded
                and loaded.scorer.cost == 1
                and self._models.is_within_reach(caller, loaded)
                and self._is_small(scope)
            ):
                scope["pattern"], scope["is_routine"] = f"{_PREFIX}{{name}}/{action}", True
                message = await receive()
                body = message.get("body", b"")
                while message.get("more_body"):
                    message = await receive()
                    body += message.get("body", b"")
                try:
                    request = validated(route[0], parse_json(body, self._settings))
                    call = Call(caller, action.replace("-", "_"), request_id.get())
                    found = route[1](loaded, request)
                    await self._log.answered_with_others(loaded, call, request, found)
                except OddsmithError as error:
                    return await refusal(error, "")(scope, receive, send)
                answer = encode(found)
                headers = [_JSON, (b"content-length", b"%d" % len(answer))]
                await send({"type": "http.response.start", "status": 200, "headers": headers})
                return await send({"type": "http.response.body", "body": answer})
        return await self._app(scope, receive, send)

    def _is_small(self, scope: Scope) -> bool:
        for name, value in scope["headers"]:
            if name == b"content-length":
                return 0 < int(value) <= self._largest
        return False
