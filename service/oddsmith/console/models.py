"""The pages of models and their versions."""

from contextlib import suppress
from typing import Annotated

from fastapi import Query, Response

from oddsmith.api.requests.bodies import validate_document
from oddsmith.api.requests.responses import export_response, report_response
from oddsmith.api.requests.routing import Name, Resolved
from oddsmith.console.data import list_dataset_choices
from oddsmith.console.forms import drop_empty
from oddsmith.console.visits import Pages, Visit, Visiting, go_to
from oddsmith.documents.back_test import BackTestRequest
from oddsmith.documents.version_comparison import Comparison
from oddsmith.errors import InvalidError, NotFoundError
from oddsmith.registry.validations import NOTES, Validation, VersionNote
from oddsmith.registry.versions import Version
from oddsmith.reports.changes import list_changes
from oddsmith.reports.page import report_context
from oddsmith.workflows.governance.notes import NoteRequest, add_note
from oddsmith.workflows.governance.promotion import change_status
from oddsmith.workflows.tasks.orders import BackTest, Compare
from oddsmith.workflows.views.export import ExportQuery, export_version
from oddsmith.workflows.views.models import (
    get_model,
    get_version,
    list_models,
    list_studies,
    list_version_numbers,
    list_versions_between,
    resolve_version,
)
from oddsmith.workflows.views.report import gather_dossier

pages = Pages()

MODEL = "/console/models/{name}"
VERSION = f"{MODEL}/versions/{{ref}}"
_VERSIONS_A_PAGE = 30


def version_context(visit: Visit, name: str, number: int) -> dict[str, object]:
    """What the templates of a version's pages read."""
    return report_context(gather_dossier(visit.service, name, number))


def go_to_version(version: Version) -> Response:
    return go_to(f"/console/models/{version.model}/versions/{version.version}")


def list_notes(visit: Visit, name: str, number: int, limit: int = 100) -> list[VersionNote]:
    return list_studies(visit.service, NOTES, name, number, None, limit).items


@pages.page("/console/models")
def models(visit: Visiting) -> Response:
    page = list_models(visit.service, visit.form.text("cursor"), 100)
    return visit.show("model/models.html", page=page)


@pages.page(MODEL)
def model(
    visit: Visiting, name: Name, until: Annotated[int, Query(ge=0, lt=2**31)] = 0
) -> Response:
    model = get_model(visit.service, name)
    last = until or model.latest_version
    after = max(last - _VERSIONS_A_PAGE, 0)
    versions = list_versions_between(visit.service, name, after, last)
    notes = {version.version: list_notes(visit, name, version.version, 1) for version in versions}
    return visit.show(
        "model/versions.html", model=model, versions=versions, notes=notes, older=after
    )


@pages.page(VERSION)
def version(visit: Visiting, name: Name, number: Resolved) -> Response:
    with visit.form.catching_refusals():
        if visit.pressed("archive", "promote"):
            change_status(visit.service, name, number, "archived", visit.caller.name)
        if visit.pressed("restore", "promote"):
            change_status(visit.service, name, number, "active", visit.caller.name)
        if visit.pressed("annotate", "annotate"):
            if not visit.form.text("text"):
                raise InvalidError("invalid_request", "Write the note first.", "text")
            request = validate_document(NoteRequest, {"text": visit.form["text"]})
            add_note(visit.service, name, number, request, visit.caller.name)
            visit.form.drop("text")
    dossier, changes = gather_dossier(visit.service, name, number), None
    if parent := dossier.version.parent or dossier.version.revised_from:
        with suppress(NotFoundError):  # the parent may have been deleted
            changes = list_changes(get_version(visit.service, name, parent), dossier.version)
    return visit.show(
        "version/version.html",
        notes=list_notes(visit, name, number),
        parent=parent,
        changes=changes,
        **report_context(dossier),
    )


@pages.page(f"{VERSION}/inputs")
def inputs(visit: Visiting, name: Name, number: Resolved) -> Response:
    return visit.show("version/inputs.html", **version_context(visit, name, number))


@pages.page(f"{VERSION}/validation")
def validation(visit: Visiting, name: Name, number: Resolved) -> Response:
    def order() -> BackTest:
        keys = drop_empty(**{key: visit.form.text(key) for key in ("dataset", "target", "bad")})
        return BackTest(
            model=name, version=number, request=validate_document(BackTestRequest, keys)
        )

    with visit.form.catching_refusals():
        if visit.run_task("work", order, Validation):
            return go_to(visit.request.url.path)
    context = version_context(visit, name, number)
    return visit.show("version/validation.html", datasets=list_dataset_choices(visit), **context)


@pages.get(f"{VERSION}/report")
def report(visit: Visiting, name: Name, number: Resolved) -> Response:
    return report_response(gather_dossier(visit.service, name, number))


@pages.get(f"{VERSION}/export")
def export(
    visit: Visiting, name: Name, number: Resolved, query: Annotated[ExportQuery, Query()]
) -> Response:
    return export_response(export_version(visit.service, name, number, query))


@pages.page(f"{MODEL}/compare")
def compare(visit: Visiting, name: Name) -> Response:
    form, comparison = visit.form, None
    model = get_model(visit.service, name)
    numbers = [str(number) for number in list_version_numbers(visit.service, name)]
    second = form.choice("second", numbers, str(model.latest_version))
    candidates = [str(model.aliases.get("production")), *numbers]
    earlier = next((ref for ref in candidates if ref in numbers and ref != second), second)
    first = form.choice("first", numbers, earlier)
    dossiers = [
        gather_dossier(visit.service, name, resolve_version(visit.service, name, ref))
        for ref in (first, second)
    ]
    pair = [dossier.version for dossier in dossiers]
    with form.catching_refusals():
        if form["dataset"] and form["first"] != second:
            keys = drop_empty(
                dataset=form["dataset"], target=form.text("target"), bad=form.text("bad")
            )
            order = Compare(
                versions=tuple((name, version.version) for version in pair),
                request=validate_document(BackTestRequest, keys),
            )
            comparison = visit.run_study("work", order, Comparison)
    return visit.show(
        "model/compare.html",
        model=model,
        numbers=numbers,
        pair=pair,
        tables={dossier.version.version: dossier.points_tables for dossier in dossiers},
        datasets=list_dataset_choices(visit),
        comparison=comparison,
    )
