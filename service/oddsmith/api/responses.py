"""JSON answers, and RFC 9457 problem documents for every kind of failure."""

import errno
from collections.abc import Mapping, Sequence
from typing import Any

import orjson
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic_core import to_json
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from oddsmith.errors import FieldError, InvalidError, OddsmithError, Problem, problem

PROBLEM_TYPE = "application/problem+json"
_MOST_ERRORS = 20


def encode(answer: object) -> bytes:
    try:
        return orjson.dumps(answer)
    except orjson.JSONEncodeError:  # a caller's integer of more than 64 bits, echoed back
        return to_json(answer)


def json_response(answer: object) -> Response:
    return Response(encode(answer), media_type="application/json")


def problem_response(found: Problem, headers: Mapping[str, str] | None = None) -> Response:
    if found.status == 503:
        headers = {"Retry-After": "1"}
    return Response(encode(found), found.status, headers, PROBLEM_TYPE)


def invalid_request(faults: Sequence[Mapping[str, Any]], body: object) -> InvalidError:
    """Pydantic's findings, each under the path that the caller wrote."""
    by_field: dict[str, list[str]] = {}
    for fault in faults[:200]:
        by_field.setdefault(_field(fault, body), []).append(_message(fault))
    # Of a value that fits no member of a union, the member that it got furthest in says most.
    errors = [
        FieldError(field, "; or ".join(dict.fromkeys(messages)))
        for field, messages in by_field.items()
        if not any(other.startswith(f"{field}.") for other in by_field)
    ][:_MOST_ERRORS]
    detail = ". ".join(f"`{error.field}`: {error.message}" for error in errors[:3])
    return InvalidError("invalid_request", f"{detail}.", errors=errors)


def _field(fault: Mapping[str, Any], value: object) -> str:
    """The location without the names that pydantic inserts for the members of a union."""
    location = list(fault["loc"])
    if location[:1] in (["query"], ["path"], ["header"]) and not (
        isinstance(value, dict) and location[0] in value
    ):
        return str(location[-1])[:200]
    path = []
    for position, step in enumerate(location, start=1):
        if (isinstance(value, dict) and step in value) or (
            isinstance(value, list) and isinstance(step, int) and step < len(value)
        ):
            value = value[step]
        elif not (fault["type"] == "missing" and position == len(location)):
            continue
        path.append(str(step)[:200])
    return ".".join(path) or "body"


def _message(fault: Mapping[str, Any]) -> str:
    match fault["type"]:
        case "extra_forbidden":
            return "is not a known key; check its spelling against /docs, or remove it"
        case "missing":
            return "is required"
        case "model_type" | "model_attributes_type" | "dict_type":
            return "should be a JSON object"
        case "tuple_type" | "list_type":
            return "should be a list"
    return str(fault["msg"]).removeprefix("Value error, ").removeprefix("Input ")[:500]


def install_problem_handlers(app: FastAPI) -> None:
    @app.exception_handler(OddsmithError)
    async def refused(_: Request, error: OddsmithError) -> Response:
        return problem_response(error.problem)

    @app.exception_handler(RequestValidationError)
    async def invalid(_: Request, error: RequestValidationError) -> Response:
        return problem_response(invalid_request(error.errors(), error.body).problem)

    @app.exception_handler(HTTPException)
    async def unrouted(request: Request, error: HTTPException) -> Response:
        code = {404: "route_not_found", 405: "method_not_allowed"}.get(
            error.status_code, "bad_request"
        )
        detail = f"{error.detail}. The routes are described at /docs."
        return problem_response(problem(error.status_code, code, detail), error.headers)

    @app.exception_handler(ClientDisconnect)
    async def hung_up(_: Request, __: ClientDisconnect) -> Response:
        return problem_response(
            problem(400, "incomplete_request", "The body was cut short. Send it again.")
        )

    @app.exception_handler(Exception)
    async def failed(_: Request, error: Exception) -> Response:
        if isinstance(error, OSError) and error.errno == errno.ENOSPC:
            return problem_response(
                problem(507, "disk_full", "The server's disk is full. Free some space.")
            )
        detail = "The service failed by a fault of its own. Its log has the cause."
        return problem_response(problem(500, "internal_error", detail))
