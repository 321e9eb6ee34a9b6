"""The page on which a version's rules are read, edited, and kept as a new version."""

from fastapi import Response

from oddsmith.api.requests.bodies import validate_document
from oddsmith.api.requests.routing import Name, Resolved
from oddsmith.bundle.rules.rule import MOST_RULES
from oddsmith.console.data import list_dataset_choices
from oddsmith.console.forms import Form, drop_empty
from oddsmith.console.models import VERSION, go_to_version
from oddsmith.console.visits import Pages, Visiting
from oddsmith.recipe.revision import Revision
from oddsmith.registry.versions import Version
from oddsmith.reports.page import report_context
from oddsmith.workflows.tasks.orders import Revise
from oddsmith.workflows.views.report import gather_dossier

pages = Pages()

_TYPED_KEYS = ("id", "when", "reason.code", "reason.text")
_BLANK_ROW = dict.fromkeys(_TYPED_KEYS, "") | {"action": "decline", "if_missing": "refer"}
_Row = dict[str, str]


@pages.page(f"{VERSION}/rules")
def rules(visit: Visiting, name: Name, number: Resolved) -> Response:
    dossier, form = gather_dossier(visit.service, name, number), visit.form
    rows = _rows_of(dossier.version) if visit.request.method == "GET" else _read_rows(form)
    # An emptied row goes, and the rest move up, so that an error's position finds its field.
    shown = [*rows, _BLANK_ROW][:MOST_RULES]
    for position, row in enumerate(shown):
        for key, value in row.items():
            form[f"rules.{position}.{key}"] = value

    def revision() -> Revise:
        request = {"rules": list(map(_as_rule, rows))} | _read_context(form)
        return Revise(model=name, version=number, revision=validate_document(Revision, request))

    with form.catching_refusals():
        if created := visit.run_task("work", revision, Version):
            return go_to_version(created)
    context = report_context(dossier) | {"datasets": list_dataset_choices(visit)}
    return visit.show("version/rules.html", rule_count=len(shown), **context)


def _rows_of(version: Version) -> list[_Row]:
    return [
        rule.model_dump(exclude={"reason"})
        | {"reason.code": rule.reason.code or "", "reason.text": rule.reason.text or ""}
        for rule in version.rules
    ]


def _read_rows(form: Form) -> list[_Row]:
    rows = (
        {key: form[f"rules.{position}.{key}"].strip() for key in _BLANK_ROW}
        for position in range(MOST_RULES)
    )
    return [row for row in rows if row["id"] or row["when"]]


def _as_rule(row: _Row) -> dict[str, object]:
    reason = drop_empty(code=row["reason.code"] or None, text=row["reason.text"] or None)
    return {key: row[key] for key in ("id", "when", "action", "if_missing")} | {"reason": reason}


def _read_context(form: Form) -> dict[str, object]:
    """The loans to count the rules on, and the inputs that those have no column for."""
    lines = (line.rpartition(":") for line in form["rule_inputs"].splitlines() if line.strip())
    keys: dict[str, object] = {}
    if types := {name.strip(): kind.strip() for name, _, kind in lines}:
        keys["rule_inputs"] = types
    if form["dataset"]:
        keys |= drop_empty(
            dataset=form["dataset"], target=form.text("target"), bad=form.text("bad")
        )
    return keys
