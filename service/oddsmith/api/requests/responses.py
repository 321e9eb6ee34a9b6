"""Answers as JSON or as files, and RFC 9457 problem documents for every kind of failure."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, StreamingResponse
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from oddsmith.bundle.base import encode
from oddsmith.bundle.faults import invalid_request
from oddsmith.documents.adverse_action import AdverseActionNotice
from oddsmith.errors import FULL_DISK, OddsmithError, Problem, RateLimitError, problem
from oddsmith.notice_wording import NoticeWording
from oddsmith.reports.letter import render_letter
from oddsmith.reports.page import Dossier, render_report
from oddsmith.workflows.views.export import Export

PROBLEM_TYPE = "application/problem+json"
INTERNAL_ERROR = problem(
    500, "internal_error", "The service failed by a fault of its own. Its log has the cause."
)


def json_response(answer: object) -> Response:
    """A response that holds a document, or JSON that is encoded already."""
    return Response(
        answer if isinstance(answer, bytes) else encode(answer), media_type="application/json"
    )


def export_response(export: Export) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{export.filename}"'}
    return Response(export.content, headers=headers, media_type=export.media_type)


def decisions_response(pieces: Iterable[bytes]) -> StreamingResponse:
    headers = {"Content-Disposition": 'attachment; filename="decisions.csv"'}
    return StreamingResponse(pieces, headers=headers, media_type="text/csv; charset=utf-8")


_SELF_CONTAINED = {"Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'"}


def report_response(dossier: Dossier) -> HTMLResponse:
    return HTMLResponse(render_report(dossier), headers=_SELF_CONTAINED)


def letter_response(notice: AdverseActionNotice, wording: NoticeWording) -> HTMLResponse:
    state = "complete" if notice.complete else "draft"
    headers = _SELF_CONTAINED | {"Cache-Control": "no-store", "Oddsmith-Notice": state}
    return HTMLResponse(render_letter(notice, wording), headers=headers)


def problem_response(
    details: Problem, headers: Mapping[str, str] | None = None, path: str = ""
) -> Response:
    # The Open Inference Protocol's clients look for the cause under `error`.
    document = asdict(details) | {"error": details.detail} if path.startswith("/v2") else details
    return Response(encode(document), details.status, headers, PROBLEM_TYPE)


def refusal_response(error: OddsmithError, path: str) -> Response:
    headers = {"WWW-Authenticate": "Bearer"} if error.status == 401 else {}
    if error.status in (429, 503):
        headers["Retry-After"] = str(error.seconds if isinstance(error, RateLimitError) else 1)
    return problem_response(error.problem, headers, path)


def install_problem_handlers(app: FastAPI) -> None:
    @app.exception_handler(OddsmithError)
    async def refused(request: Request, error: OddsmithError) -> Response:
        return refusal_response(error, request.scope["path"])

    @app.exception_handler(RequestValidationError)
    async def invalid(request: Request, error: RequestValidationError) -> Response:
        return problem_response(
            invalid_request(error.errors(), error.body).problem, path=request.url.path
        )

    @app.exception_handler(HTTPException)
    async def unrouted(request: Request, error: HTTPException) -> Response:
        code = {404: "route_not_found", 405: "method_not_allowed"}.get(
            error.status_code, "bad_request"
        )
        detail = f"{error.detail}. The routes are described at /docs."
        return problem_response(
            problem(error.status_code, code, detail), error.headers, request.url.path
        )

    @app.exception_handler(ClientDisconnect)
    async def hung_up(_: Request, __: ClientDisconnect) -> Response:
        return problem_response(
            problem(400, "incomplete_request", "The body was cut short. Send it again.")
        )

    @app.exception_handler(OSError)
    async def full(_: Request, error: OSError) -> Response:
        if error.errno not in FULL_DISK:
            raise error
        detail = "The server's disk is full. Free some space."
        return problem_response(problem(507, "disk_full", detail))

    @app.exception_handler(Exception)
    async def failed(_: Request, __: Exception) -> Response:
        response = problem_response(INTERNAL_ERROR)
        response.headers["Connection"] = "close"  # as uvicorn does after any exception
        return response
