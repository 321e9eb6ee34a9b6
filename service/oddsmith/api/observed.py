"""Gives each request an id, counts it, and logs it."""

import itertools
import logging
import re
import secrets
import time
from collections.abc import Awaitable

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from oddsmith.logs import request_id
from oddsmith.workflows import metrics

log = logging.getLogger("oddsmith.requests")

_SANE_ID = re.compile(rb"[\w.:/=+-]{1,128}")
_METHODS = frozenset({"GET", "HEAD", "POST", "PUT", "DELETE"})


class Observed:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._process, self._counter = secrets.token_hex(6), itertools.count()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, status = time.perf_counter(), 500
        given = dict(scope["headers"]).get(b"x-request-id")
        own_id = (
            given.decode()
            if given and _SANE_ID.fullmatch(given)
            else f"{self._process}{next(self._counter):08x}"
        )
        request_id.set(own_id)

        def marked(message: Message) -> Awaitable[None]:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], (b"x-request-id", own_id.encode())]
            return send(message)

        try:
            return await self._app(scope, receive, marked)
        finally:
            # The route's pattern, and never the path or query, which may name an applicant.
            route, seconds = scope.get("pattern", "other"), time.perf_counter() - started
            method = scope["method"] if scope["method"] in _METHODS else "other"
            metrics.answered(method, route, status, seconds)
            if status >= 400 or not scope.get("is_routine"):
                key = scope["caller"].name if "caller" in scope else None
                fields = {"method": method, "route": route, "status": status, "key": key}
                log.info("request", extra={"fields": fields | {"ms": round(1000 * seconds, 1)}})
