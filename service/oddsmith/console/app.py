"""Puts the console together: its pages, its files, and the headers of every answer."""

from importlib.resources import files
from urllib.parse import urlencode

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from oddsmith.api.requests.responses import INTERNAL_ERROR
from oddsmith.api.requests.routing import Running
from oddsmith.bundle.faults import invalid_request
from oddsmith.console import (
    cutoff,
    data,
    fairness,
    models,
    operation,
    papers,
    reasons,
    records,
    rules,
    stress,
    training,
    underwriting,
    what_if,
)
from oddsmith.console.bins import page as bins_page
from oddsmith.console.entrance import safe_next_page, sign_in, sign_out
from oddsmith.console.visits import (
    OnlyReviewsError,
    Pages,
    Sent,
    SignInNeededError,
    go_to,
    render,
    render_sign_in,
)
from oddsmith.errors import FULL_DISK, OddsmithError, Problem, problem
from oddsmith.workflows.service import Service

_HEADERS = {
    b"content-security-policy": b"default-src 'none'; script-src 'self'; style-src 'self'; "
    b"img-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; "
    b"frame-ancestors 'none'",
    b"x-content-type-options": b"nosniff",
    b"referrer-policy": b"same-origin",
    b"cache-control": b"no-store",
}
_ASSETS = {
    "figures.css": ("oddsmith.reports", "templates", "text/css"),
    "console.css": ("oddsmith.console", "static", "text/css"),
    "console.js": ("oddsmith.console", "static", "text/javascript"),
    "icon.svg": ("oddsmith.console", "static", "image/svg+xml"),
}

pages = Pages()


@pages.get("/console/static/{name}")
def asset(request: Request, name: str) -> Response:
    if name not in _ASSETS:
        raise HTTPException(404)
    request.scope["is_routine"] = True
    package, folder, media_type = _ASSETS[name]
    return Response((files(package) / folder / name).read_bytes(), media_type=media_type)


@pages.page("/console/sign-in")
def sign_in_page(request: Request, service: Running, form: Sent) -> Response:
    response = go_to(safe_next_page(form["next"]))
    if not service.keyring.is_locked:
        return response
    if request.method == "POST":
        with form.catching_refusals():
            sign_in(service, request, form["key"].strip(), response)
            return response
    form.drop("key")
    return render_sign_in(request, service, form)


@pages.post("/console/sign-out")
def sign_out_page(request: Request, service: Running, _: Sent) -> Response:
    sign_out(service, request, response := go_to("/console/sign-in"))
    return response


def _install_error_pages(app: FastAPI) -> None:
    def page(request: Request, error: Problem) -> Response:
        return render(request, "error.html", error, error=error)

    @app.exception_handler(SignInNeededError)
    def send_to_sign_in(request: Request, _: SignInNeededError) -> Response:
        wanted = request.url.path + (f"?{request.url.query}" if request.url.query else "")
        return go_to("/console/sign-in" + f"?{urlencode({'next': wanted})}" * (wanted != "/"))

    @app.exception_handler(OnlyReviewsError)
    def send_to_queue(request: Request, _: OnlyReviewsError) -> Response:
        return go_to("/console/referrals")

    @app.exception_handler(OddsmithError)
    def refused(request: Request, error: OddsmithError) -> Response:
        return page(request, error.problem)

    @app.exception_handler(RequestValidationError)
    def invalid(request: Request, error: RequestValidationError) -> Response:
        return page(request, invalid_request(error.errors(), None).problem)

    @app.exception_handler(HTTPException)
    def unrouted(request: Request, error: HTTPException) -> Response:
        detail = "There is no such page. Choose one from the menu."
        return page(request, problem(error.status_code, "route_not_found", detail))

    @app.exception_handler(ClientDisconnect)
    def hung_up(request: Request, _: ClientDisconnect) -> Response:
        return page(request, problem(400, "incomplete_request", "The form was cut short."))

    @app.exception_handler(Exception)
    def failed(request: Request, error: Exception) -> Response:
        if isinstance(error, OSError) and error.errno in FULL_DISK:
            return page(request, problem(507, "disk_full", "The server's disk is full."))
        return page(request, INTERNAL_ERROR)


def create_console(service: Service) -> ASGIApp:
    app = FastAPI(openapi_url=None, redirect_slashes=False)
    app.state.service = service
    app.include_router(pages)
    for module in (
        data,
        training,
        models,
        bins_page,
        cutoff,
        rules,
        what_if,
        fairness,
        stress,
        papers,
        operation,
        reasons,
        records,
        underwriting,
    ):
        app.include_router(module.pages)
    if service.provider:
        from oddsmith.console import sign_on

        app.include_router(sign_on.pages)
    _install_error_pages(app)

    async def console(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                already_set = dict(message["headers"])
                message["headers"] += [
                    pair for pair in _HEADERS.items() if pair[0] not in already_set
                ]
            await send(message)

        await app(scope, receive, send_with_headers)

    return console
