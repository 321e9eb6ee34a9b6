"""One request for a page: who asks, the form they sent, and the jobs that it waits for.

A page answers GET and POST alike, by rendering itself with the form as it stands. While a job
runs, its id rides along in the form, and the script posts the form again until the job ends.
"""

import time
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, TypeVar
from urllib.parse import parse_qsl

from fastapi import APIRouter, Depends, Request
from fastapi.responses import HTMLResponse, RedirectResponse
from jinja2 import Environment
from pydantic import BaseModel, TypeAdapter

from oddsmith.api.requests.bodies import read_small_body, receive_file
from oddsmith.api.requests.routing import Running
from oddsmith.bundle.base import number_text
from oddsmith.console.entrance import check_origin, identify_visitor
from oddsmith.console.forms import Form
from oddsmith.errors import ConflictError, InvalidError, NotFoundError, Problem
from oddsmith.jobs.queue import Upload
from oddsmith.logs import request_id
from oddsmith.registry.jobs import OPEN, JobRecord
from oddsmith.reports.assessment import assess_version
from oddsmith.reports.templating import templates
from oddsmith.workflows.governance.credentials import console_takes_keys
from oddsmith.workflows.live.access import Caller, Permission
from oddsmith.workflows.live.decision_log import Call
from oddsmith.workflows.service import Service
from oddsmith.workflows.tasks.orders import Order, submit

_Result = TypeVar("_Result", bound=BaseModel)
_Handler = TypeVar("_Handler", bound=Callable[..., object])
_PROBLEM = TypeAdapter(Problem)
_MOST_FORM_BYTES, _MOST_FORM_FIELDS = 2 * 1024**2, 100_000
# A quick job ends within the request, so that the page shows no progress bar for it.
_STUDY_SECONDS, _TASK_SECONDS = 2.0, 0.3


class SignInNeededError(Exception):
    pass


class OnlyReviewsError(Exception):
    """An underwriter asks for the first page, which for them is the queue."""


class Pages(APIRouter):
    def page(self, path: str) -> Callable[[_Handler], _Handler]:
        return self.api_route(path, methods=["GET", "POST"], response_model=None)


@dataclass
class Visit:
    request: Request
    service: Service
    caller: Caller
    form: Form
    takes_file: bool = False
    upload: Upload | None = None
    filename: str | None = None
    pending: JobRecord | None = None

    @property
    def call(self) -> Call:
        return Call(self.caller, "console", request_id.get())

    def may(self, permission: Permission) -> bool:
        return self.caller.may(permission)

    def pressed(self, button: str, permission: Permission) -> bool:
        """Whether the button was pressed. If so, a caller without the permission is refused."""
        if is_pressed := self.request.method == "POST" and button in self.form:
            self.caller.require(permission)
        return is_pressed

    def run_task(
        self, permission: Permission, order: Callable[[], Order], result: type[_Result]
    ) -> _Result | None:
        """Starts the job that the button `start` asks for, or follows it. None until it ends."""
        if not self.form["task"]:
            if not self.pressed("start", permission):
                return None
            if self.takes_file and self.filename is None:
                raise InvalidError("invalid_form", "Choose a file.", "file")
            self.form["task"] = submit(self.service, order(), self.caller.name, None, self.upload)
        if (finished := self._follow_job("task", _TASK_SECONDS, result)) is not None:
            self.form.drop("task")
        return finished

    def run_study(
        self, permission: Permission, order: Order, result: type[_Result]
    ) -> _Result | None:
        """The result of a job that changes nothing. It runs again only if the order differs."""
        self.caller.require(permission)
        if not self._holds_job("study", order):
            self.form["study"] = submit(self.service, order, self.caller.name)
        return self._follow_job("study", _STUDY_SECONDS, result)

    def run_trial(
        self, permission: Permission, order: Order, result: type[_Result]
    ) -> _Result | None:
        """The result of a longer study, which the button `try` starts. Another order ends it."""
        if not self._holds_job("trial", order):
            if not self.pressed("try", permission):
                return None
            self.form["trial"] = submit(self.service, order, self.caller.name)
        return self._follow_job("trial", _TASK_SECONDS, result)

    def _holds_job(self, field: str, order: Order) -> bool:
        """Whether the job in the field is of this order. Any other is no longer wanted."""
        with suppress(NotFoundError):
            if self.form[field]:
                job = self._get_job(field)
                if job.payload == order.model_dump_json(exclude_unset=True):
                    return True
                if job.status in OPEN and job.kind == order.kind:
                    self.service.queue.cancel(job.id)
        self.form.drop(field)
        return False

    def _get_job(self, field: str) -> JobRecord:
        try:
            return self.service.queue.get(self.form[field], self.caller.name)
        except NotFoundError:
            self.form.drop(field)
            raise

    def _follow_job(self, field: str, seconds: float, result: type[_Result]) -> _Result | None:
        """Waits a moment for the job whose id is in `field`. Returns None while it runs."""
        job, deadline = self._get_job(field), time.monotonic() + seconds
        if job.status in OPEN and self.pressed("cancel", "score"):
            job = self.service.queue.cancel(job.id)
        while job.status in OPEN and time.monotonic() < deadline:
            time.sleep(0.02)
            job = self._get_job(field)
        if job.status in OPEN:
            self.pending = job
            return None
        if job.result is not None:
            return result.model_validate_json(job.result)
        self.form.drop(field)
        if job.problem is None:
            raise ConflictError("job_cancelled", "It was cancelled, and nothing has changed.")
        problem = _PROBLEM.validate_json(job.problem)
        raise InvalidError(problem.code, problem.detail, errors=problem.errors)

    def show(self, template: str, **context: object) -> HTMLResponse:
        common = {"form": self.form, "may": self.may, "pending": self.pending}
        return render(self.request, template, self.form.problem, **common, **context)


def render(
    request: Request, template: str, problem: Problem | None, **context: Any
) -> HTMLResponse:
    """Renders a page. A form that comes back to be corrected is a 200, like any page."""
    page = _templates().get_template(template)
    content = page.render(
        path=request.url.path,
        caller=request.scope.get("caller"),
        is_locked=request.app.state.service.keyring.is_locked,
        **context,
    )
    if problem is None:
        return HTMLResponse(content)
    can_be_corrected = "form" in context and problem.status in (404, 409, 413, 422)
    return HTMLResponse(content, 200 if can_be_corrected else problem.status)


def render_sign_in(request: Request, service: Service, form: Form) -> HTMLResponse:
    ways = {"has_sign_on": service.provider is not None, "takes_keys": console_takes_keys(service)}
    return render(request, "sign_in.html", form.problem, form=form, pending=None, **ways)


def go_to(path: str) -> RedirectResponse:
    return RedirectResponse(path, 303)


@cache
def _templates() -> Environment:
    environment = templates("oddsmith.console")
    environment.filters["moment"] = lambda at: at.strftime("%Y-%m-%d %H:%M UTC")
    environment.filters["tidy"] = _tidy_number
    environment.globals["assess_version"] = assess_version
    return environment


def _tidy_number(value: float) -> str:
    """Six digits or the cents, whichever is more, so that 0.1 + 0.2 shows as 0.3."""
    return number_text(round(value, 2) if abs(value) >= 10_000 else float(f"{value:.6g}"))


async def read_form(request: Request, service: Running) -> Form:
    """The fields of the query or, in a post without a file, those of the body."""
    request.scope["pattern"] = request.scope["route"].path
    pairs = request.query_params.multi_items()
    if request.method == "POST":
        check_origin(service, request)
        if not _has_file(request):
            limit = min(_MOST_FORM_BYTES, service.settings.max_json_bytes)
            body = await read_small_body(request, request.stream(), limit)
            if body.count(b"&") > _MOST_FORM_FIELDS:
                detail = f"A form may have {_MOST_FORM_FIELDS} fields. Use the API for more."
                raise InvalidError("invalid_form", detail)
            pairs = parse_qsl(body.decode(errors="replace"), keep_blank_values=True)
    return Form((name, value.replace("\0", "\ufffd")) for name, value in pairs)


Sent = Annotated[Form, Depends(read_form)]


def _admit(request: Request, service: Running, form: Sent) -> Visit:
    if (caller := identify_visitor(service, request)) is None:
        raise SignInNeededError
    request.scope["caller"] = caller
    caller.spend()
    caller.require("look_up")
    return Visit(request, service, caller, form)


LookingUp = Annotated[Visit, Depends(_admit)]
"""A visit to a page that an underwriter may open too."""


def _visit(visit: LookingUp) -> Visit:
    if visit.request.url.path == "/" and not visit.may("read"):
        raise OnlyReviewsError
    visit.caller.require("read")
    return visit


Visiting = Annotated[Visit, Depends(_visit)]


def with_upload(permission: Permission, limit: str, *fields: str) -> Any:
    """A visit whose form may have a file, beside these fields. `limit` names its setting."""

    async def receive(visit: Visiting) -> AsyncIterator[Visit]:
        request, visit.takes_file = visit.request, True
        if not _has_file(request):
            yield visit
            return
        visit.caller.require(permission)
        extras = {name: bytearray() for name in (*fields, "task", "study", "start")}
        with visit.service.queue.upload(limit) as upload:
            visit.form = Form()
            with visit.form.catching_refusals():
                visit.filename = await receive_file(request, request.stream(), upload, extras)
                visit.upload = upload
            for name, content in extras.items():
                visit.form[name] = content.decode(errors="replace").replace("\0", "\ufffd")
            yield visit

    return Depends(receive)


def _has_file(request: Request) -> bool:
    kind = request.headers.get("content-type", "")
    return request.method == "POST" and kind.startswith("multipart/form-data")
