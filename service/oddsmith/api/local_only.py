"""Serves this machine alone, so that a web page open in its browser cannot drive the service."""

from functools import lru_cache
from ipaddress import ip_address
from urllib.parse import urlsplit

from starlette.types import ASGIApp, Receive, Scope, Send

from oddsmith.api.responses import problem_response
from oddsmith.errors import ForbiddenError


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ip_address(host).is_loopback
    except ValueError:
        return False


@lru_cache(maxsize=64)
def _names_this_machine(host_header: bytes) -> bool:
    try:
        return is_loopback(urlsplit(f"//{host_header.decode()}").hostname or "")
    except ValueError:
        return False


class LocalOnly:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        host, origin = b"localhost", None
        for name, value in scope.get("headers", ()):
            if name == b"host":
                host = value
            elif name == b"origin":
                origin = value
        if _names_this_machine(host) and (origin is None or origin.partition(b"://")[2] == host):
            return await self._app(scope, receive, send)
        if scope["path"].startswith("/health/"):
            return await self._app(scope, receive, send)
        detail = (
            "This service answers only its own machine. Call it as localhost, and not from "
            "another site's page."
        )
        refusal = ForbiddenError("foreign_origin", detail)
        return await problem_response(refusal.problem)(scope, receive, send)
