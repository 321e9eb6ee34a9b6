"""The page on which a portfolio is stress-tested."""

from typing import Any

from fastapi import Response

from oddsmith.api.requests.bodies import validate_document
from oddsmith.api.requests.routing import Name, Resolved
from oddsmith.console.data import choose_study_columns, list_dataset_choices
from oddsmith.console.forms import Form, drop_empty, parse_plain_number
from oddsmith.console.models import VERSION
from oddsmith.console.visits import Pages, Visiting
from oddsmith.documents.stress import MOST_SEGMENTS, StressRequest
from oddsmith.errors import InvalidError, quoted
from oddsmith.registry.validations import STRESS_TESTS, StressTest
from oddsmith.registry.versions import Version
from oddsmith.reports.page import report_context
from oddsmith.workflows.tasks.orders import RunStressTest
from oddsmith.workflows.views.models import list_studies
from oddsmith.workflows.views.report import gather_dossier

pages = Pages()

_MOST_ROWS, _TESTS_LISTED = 40, 20
_Scenario = dict[str, Any]


@pages.page(f"{VERSION}/stress")
def stress(visit: Visiting, name: Name, number: Resolved) -> Response:
    form, choices = visit.form, list_dataset_choices(visit)
    dossier = gather_dossier(visit.service, name, number)
    columns = choose_study_columns(visit, choices, dossier.dataset)

    def order() -> RunStressTest:
        return RunStressTest(
            model=name, version=number, request=_read_request(form, dossier.version)
        )

    with form.catching_refusals():
        if finished := visit.run_task("work", order, StressTest):
            form["test"] = finished.id
    listed = list_studies(visit.service, STRESS_TESTS, name, number, None, _TESTS_LISTED).items
    tests = {test.id: test for test in listed}
    used = [row for row in range(_MOST_ROWS) if form[f"change.{row}.what"]]
    return visit.show(
        "version/stress.html",
        datasets=choices,
        numbers=[column.name for column in columns if column.type == "number"],
        groupings=[column.name for column in columns if column.distinct <= MOST_SEGMENTS],
        row_count=min(max(used, default=0) + 2, _MOST_ROWS),
        tests=tests,
        test=tests.get(form.choice("test", list(tests), next(iter(tests), ""))),
        **report_context(dossier),
    )


def _read_request(form: Form, version: Version) -> StressRequest:
    """Each row of the form is one change. Rows with the same name, or none, make one scenario."""
    scenarios: dict[str, _Scenario] = {}
    name = "stressed"
    for row in (f"change.{row}" for row in range(_MOST_ROWS) if form[f"change.{row}.what"]):
        name = form.text(f"{row}.scenario") or name
        _add_change(scenarios.setdefault(name, {"name": name}), form, row, version)
    if not scenarios:
        raise InvalidError("invalid_request", "Choose something to change.", "change.0.what")
    keys = drop_empty(**{key: form[key] for key in ("dataset", "exposure", "segment", "weight")})
    keys["lgd"] = form["lgd_column"] or _read_lgd(form)
    return validate_document(StressRequest, keys | {"scenarios": list(scenarios.values())})


def _read_lgd(form: Form) -> float | None:
    return 1.0 if form.number("lgd") == 100 else form.share("lgd")


def _add_change(scenario: _Scenario, form: Form, row: str, version: Version) -> None:
    kind, _, column = form[f"{row}.what"].partition(":")
    how, field = form[f"{row}.how"], f"{row}.amount"
    if kind == "input" and how == "set":
        is_category = any(spec.name == column and spec.type != "number" for spec in version.inputs)
        number = None if is_category else parse_plain_number(form[field])
        key, value = "set", form.text(field) if number is None else number
    elif (amount := form.number(field)) is None:
        raise InvalidError("invalid_request", "Give a number, such as -30.", field)
    elif kind == "shock":
        if "shock" in scenario:
            detail = "This scenario has a state of the economy already. Name another scenario."
            raise InvalidError("invalid_request", detail, f"{row}.scenario")
        scenario["shock"] = {"z": amount, "correlation": column}
        return
    else:
        key, value = ("add", amount) if how == "add" else ("multiply", (100 + amount) / 100)
    if column in scenario.setdefault(key, {}):
        detail = f"This scenario changes {quoted(column)} that way already. Name another scenario."
        raise InvalidError("invalid_request", detail, f"{row}.scenario")
    scenario[key][column] = value
