"""The pages on which a model goes live, and is watched."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

from fastapi import Response

from oddsmith.api.requests.bodies import validate_document
from oddsmith.api.requests.routing import Name
from oddsmith.console.forms import Form
from oddsmith.console.models import MODEL, list_notes
from oddsmith.console.visits import Pages, Visit, Visiting
from oddsmith.documents.findings import Finding, worst_first
from oddsmith.errors import InvalidError, Notice, OddsmithError
from oddsmith.names import NAME_PATTERN
from oddsmith.registry.access.keys import SYSTEM
from oddsmith.registry.validations import VersionNote
from oddsmith.registry.versions import Model, Version
from oddsmith.reports.changes import Change, list_changes
from oddsmith.workflows.governance.promotion import Promotion, Rollback, move_alias
from oddsmith.workflows.live.loaded_models import CHALLENGER, PRODUCTION
from oddsmith.workflows.tasks.monitoring_figures import Monitoring, Period, start_of_day
from oddsmith.workflows.tasks.orders import Monitor
from oddsmith.workflows.views.models import (
    get_model,
    get_version,
    list_alias_changes,
    list_version_numbers,
)

pages = Pages()

_DAYS = ("7", "30", "90", "365", "730")
_HISTORY = 50


@pages.page(f"{MODEL}/releases")
def releases(visit: Visiting, name: Name) -> Response:
    form, service, moved = visit.form, visit.service, None
    with form.catching_refusals():
        if visit.pressed("promote", "promote"):
            keys = _read_move(form) | {"version": form["version"]}
            moved = move_alias(
                service, name, form["alias"], validate_document(Promotion, keys), visit.caller.name
            )
        elif visit.pressed("roll_back", "promote"):
            request = validate_document(Rollback, _read_move(form))
            moved = move_alias(service, name, form["alias"], request, visit.caller.name)
    if moved:
        form.drop("comment")
    model = get_model(service, name)
    numbers = [str(number) for number in list_version_numbers(service, name)]
    names = list(dict.fromkeys([PRODUCTION, CHALLENGER, "staging", *model.aliases]))
    history = [
        change
        for alias in names
        for change in list_alias_changes(service, name, alias, None, _HISTORY).items
    ]
    form.choice("version", numbers, str(model.latest_version))
    form.choice("alias", names, PRODUCTION)
    history.sort(key=lambda change: -change.id)
    return visit.show(
        "model/releases.html",
        model=model,
        numbers=numbers,
        names=names,
        history=history[:_HISTORY],
        moved=moved,
        candidate=_examine_candidate(visit, model) if numbers else None,
    )


@dataclass(frozen=True)
class _Candidate:
    """What an approver should know of a version before it is promoted."""

    version: Version
    findings: Sequence[Finding]
    notes: Sequence[VersionNote]
    live: Version | None
    changes: Sequence[Change]


def _examine_candidate(visit: Visit, model: Model) -> _Candidate | None:
    """None if the alias points at the chosen version already."""
    service, name, alias = visit.service, model.name, visit.form["alias"]
    version = get_version(service, name, visit.form["version"])
    if model.aliases.get(alias) == version.version:
        return None
    try:
        # An analyst would not be the one to promote, so the rule of four eyes is not put to them.
        actor = visit.caller.name if visit.may("promote") else SYSTEM
        request = Promotion(version=version.version, comment="A look before promoting")
        findings = move_alias(service, name, alias, request, actor, dry_run=True).warnings
    except OddsmithError as error:
        findings = worst_first([Notice(error.code, None, error.detail), *version.warnings])
    live = get_version(service, name, PRODUCTION) if PRODUCTION in model.aliases else None
    changes = list_changes(live, version) if live else []
    return _Candidate(version, findings, list_notes(visit, name, version.version), live, changes)


def _read_move(form: Form) -> dict[str, object]:
    """The keys of a move, with the version that the page showed, lest it undo an unseen one."""
    seen = form[f"seen.{form['alias']}"]
    if not re.fullmatch(NAME_PATTERN, form["alias"]) or not re.fullmatch("[0-9]{1,9}", seen):
        raise InvalidError("invalid_form", "Choose an alias from the list.", "alias")
    return {"comment": form.text("comment"), "expected_version": int(seen)}


@pages.page(f"{MODEL}/drift")
def drift(visit: Visiting, name: Name) -> Response:
    form, monitoring = visit.form, None
    visit.service.log.settle()
    model = get_model(visit.service, name)
    keys = {
        "model": name,
        "version": None,
        "period": form.choice("period", get_args(Period), "day"),
        "since": start_of_day(int(form.choice("days", _DAYS, "30"))),
        "until": None,
    }
    with form.catching_refusals():
        monitoring = visit.run_study("read", validate_document(Monitor, keys), Monitoring)
    return visit.show("model/drift.html", model=model, monitoring=monitoring, days=_DAYS)
