"""The pages of the decision log, the audit trail and keys."""

import re
from datetime import date, timedelta
from typing import Any, get_args

from fastapi import Response

from oddsmith.api.requests.bodies import validate_document
from oddsmith.api.requests.responses import decisions_response
from oddsmith.api.requests.routing import NumericCursor
from oddsmith.console.entrance import sign_in
from oddsmith.console.forms import Form, drop_empty
from oddsmith.console.visits import LookingUp, Pages, Visiting, go_to
from oddsmith.errors import InvalidError
from oddsmith.registry.access.keys import HOLDER_PATTERN, KeyRequest, Role
from oddsmith.registry.log.rows import Purpose
from oddsmith.registry.schema import now
from oddsmith.scoring.results import VERDICTS
from oddsmith.workflows.governance import credentials, replay
from oddsmith.workflows.live.access import Caller
from oddsmith.workflows.views import decisions, operations
from oddsmith.workflows.views.decision_export import export_decisions

pages = Pages()

_DECISION_ID = "[0-9a-f]{32}"


@pages.page("/console/decisions")
def decision_list(visit: LookingUp) -> Response:
    form, page = visit.form, None
    with form.catching_refusals():
        keys = _read_filter(form) | drop_empty(cursor=form.text("cursor"))
        query = validate_document(decisions.DecisionQuery, keys | {"limit": 50})
        if query.id or visit.may("read"):
            page = decisions.list_decisions(visit.service, query, visit.caller)
        if page and not page.items and re.fullmatch(_DECISION_ID, query.id or ""):
            return go_to(
                f"/console/decisions/{replay.find_decision(visit.service, keys['id']).decision_id}"
            )
    troubles = operations.find_troubles(visit.service) if visit.may("read") else None
    return visit.show(
        "records/decisions.html",
        page=page,
        purposes=get_args(Purpose),
        verdicts=VERDICTS,
        filters=drop_empty(
            **{key: form.text(key) for key in decisions.DecisionFilter.model_fields}
        ),
        troubles=troubles,
    )


@pages.get("/console/decisions.csv")
def decision_file(visit: Visiting) -> Response:
    query = validate_document(decisions.DecisionFilter, _read_filter(visit.form))
    return decisions_response(export_decisions(visit.service, query, visit.caller))


def _read_filter(form: Form) -> dict[str, Any]:
    """The form's dates are days in UTC, and the last of them counts whole."""
    form.choice("purpose", get_args(Purpose))
    keys = drop_empty(**{key: form.text(key) for key in decisions.DecisionFilter.model_fields})
    for key, days_later in (("since", 0), ("until", 1)):
        try:
            if key in keys:
                keys[key] = f"{date.fromisoformat(keys[key]) + timedelta(days_later)}T00:00:00Z"
        except (ValueError, OverflowError):
            raise InvalidError("invalid_request", "Give a date such as 2024-03-31.", key) from None
    if keys.get("since", "") >= keys.get("until", "z"):
        raise InvalidError("invalid_request", "Keep this on or after the first day.", "until")
    return keys


@pages.page("/console/audit")
def audit(visit: Visiting, cursor: NumericCursor = None) -> Response:
    page = operations.list_audit_entries(visit.service, visit.form.text("subject"), cursor, 50)
    return visit.show("records/audit.html", page=page)


@pages.page("/console/keys")
def keys(visit: Visiting) -> Response:
    form, service, created = visit.form, visit.service, None
    visit.caller.require("administer")
    is_first = not service.keyring.is_locked
    roles = ("admin",) if is_first else get_args(Role)
    form.choice("role", roles, "admin" if is_first else "analyst")
    with form.catching_refusals():
        if visit.pressed("revoke", "administer"):
            credentials.revoke_keys(service, form["revoke"], visit.caller.name)
            return go_to("/console/keys")
        if visit.pressed("create", "administer"):
            created = credentials.create_key(service, _read_key_request(form), visit.caller.name)
            form.drop("name", "models", "person", "days")
            form["role"] = "analyst"
    all_keys = operations.list_keys(service, None, 10_000).items
    if created and is_first:
        roles, visit.request.scope["caller"] = get_args(Role), Caller.of(created)
    response = visit.show(
        "records/keys.html",
        keys=all_keys[::-1],
        roles=roles,
        created=created,
        now=now(),
        has_sign_on=service.provider is not None,
    )
    if created and is_first:  # which has just locked its maker out
        sign_in(service, visit.request, created.key, response)
    return response


def _read_key_request(form: Form) -> KeyRequest:
    if not re.fullmatch(HOLDER_PATTERN, form["name"].strip()):
        detail = "Name the holder with up to 64 letters, digits and `_.@+-`, without spaces."
        raise InvalidError("invalid_request", detail, "name")
    if (days := form.number("days")) is not None and not 0 < days <= 36_500:
        raise InvalidError("invalid_request", "Give up to 36500 days, or none.", "days")
    keys = drop_empty(
        name=form.text("name"),
        role=form["role"],
        person=form.text("person"),
        models=re.findall(r"[^\s,]+", form["models"]),
        expires_at=days and now() + timedelta(days),
    )
    return validate_document(KeyRequest, keys)
