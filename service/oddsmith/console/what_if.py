"""The page on which an applicant is made up, scored, and changed."""

import json
import shlex
from collections.abc import Mapping, Sequence
from contextlib import suppress

from fastapi import Response

from oddsmith.api.requests.bodies import validate_document
from oddsmith.api.requests.routing import Name, Resolved
from oddsmith.bundle.base import number_text
from oddsmith.bundle.variables import Input
from oddsmith.console.entrance import own_address
from oddsmith.console.forms import Form, parse_plain_number, percent_text
from oddsmith.console.models import VERSION, version_context
from oddsmith.console.visits import Pages, Visit, Visiting
from oddsmith.errors import InvalidError
from oddsmith.scoring.reading import InputReader
from oddsmith.scoring.what_if.curves import trace_curves
from oddsmith.workflows.governance import replay
from oddsmith.workflows.live import answers
from oddsmith.workflows.live.answers import GoalAnswer, GoalRequest, Subject
from oddsmith.workflows.live.loaded_models import LoadedVersion

pages = Pages()

_MOST_CURVES = 60


@pages.page(f"{VERSION}/what-if")
def what_if(visit: Visiting, name: Name, number: Resolved) -> Response:
    form, service = visit.form, visit.service
    loaded = service.models.reach(visit.caller, name, str(number))
    inputs = loaded.scorer.bundle.inputs
    start: Mapping[str, object] = {spec.name: _typical_value(spec) for spec in inputs}
    if form["decision"]:
        sent = replay.find_decision(service, form["decision"]).features
        start = {
            reader.spec.name: _as_read(reader, sent.get(reader.spec.name))
            for reader in loaded.scorer.reader.inputs
        }
    for i, spec in enumerate(inputs):
        form.suggest(f"input.{i}", _field_text(start.get(spec.name)))
    if loaded.scorer.bundle.cutoff and (pd := loaded.scorer.bundle.cutoff.pd):
        form.suggest("target", percent_text(loaded.scorer.bundle.cutoff.refer or pd))

    goal = answer = input_curves = None
    with form.catching_refusals():
        if visit.pressed("seek", "score") or visit.pressed("apply", "score"):
            goal = _seek_goal(visit, loaded, _read_features(form, inputs))
        if goal and "apply" in form:
            for changed, value in goal["changes"].items():
                form[f"input.{loaded.scorer.slots[changed]}"] = _field_text(value)
            goal = None
    subject = Subject(features=_read_features(form, inputs))
    with form.catching_refusals():
        pending = service.log.decide(loaded, visit.call, subject)
        answer = dict(pending.answer)
        if visit.request.method == "POST":
            service.log.record(pending)
        input_curves = trace_curves(loaded.scorer, subject.features, _MOST_CURVES)
    return visit.show(
        "version/what_if.html",
        answer=answer,
        curves=input_curves,
        goal=goal,
        features=subject.features,
        curl=_write_curl(visit, name, "", {"id": "your-reference"}, subject.features),
        trial_curl=_write_curl(
            visit, name, f"?version={number}", {"purpose": "what_if"}, subject.features
        ),
        **version_context(visit, name, number),
    )


def _typical_value(spec: Input) -> object:
    if spec.type == "category":
        return spec.categories[0] if spec.categories else None
    low, high = spec.limits
    value = spec.typical if low is None else max(spec.typical, low)
    value = value if high is None else min(value, high)
    return spec.shown(value if spec.type == "date" else float(f"{value:.6g}"))


def _as_read(reader: InputReader, raw: object) -> object:
    """A logged value as the model read it, since its notation may not be the form's."""
    with suppress(InvalidError):
        if reader.spec.type == "number":
            return reader.spec.shown(reader.parse(raw))
    return raw


def _field_text(value: object) -> str:
    if isinstance(value, float):
        return number_text(value)
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else str(value)


def _read_features(form: Form, inputs: Sequence[Input]) -> dict[str, float | str | bool | None]:
    """The applicant in the form. What is no plain number stays text, as it would over the API."""
    features: dict[str, float | str | bool | None] = {}
    for i, spec in enumerate(inputs):
        text = form[f"input.{i}"]
        number = parse_plain_number(text) if spec.type == "number" else None
        features[spec.name] = (text if text.strip() else None) if number is None else number
    return features


def _seek_goal(visit: Visit, loaded: LoadedVersion, features: Mapping[str, object]) -> GoalAnswer:
    if (pd := visit.form.share("target")) is None:
        raise InvalidError("invalid_request", "Give the PD to reach.", "target")
    if not (names := visit.form.all("vary")):
        raise InvalidError("invalid_request", "Tick the inputs that may change.", "vary")
    vary = [{"feature": name} for name in names]
    request = validate_document(
        GoalRequest, {"features": features, "target": {"pd": pd}, "vary": vary}
    )
    goal, log = answers.goal(loaded, request), visit.service.log
    log.record(log.prepare(loaded, visit.call, request, goal))
    return goal


def _write_curl(
    visit: Visit, model: str, query: str, keys: dict[str, str], features: Mapping[str, object]
) -> str:
    address = own_address(visit.service, visit.request)
    url = f"{address}/v1/models/{model}/score{query}"
    whole = {
        name: int(x) if isinstance(x, float) and x.is_integer() and abs(x) < 1e15 else x
        for name, x in features.items()
    }
    body = json.dumps({**keys, "features": whole}, ensure_ascii=False)
    key = ['-H "Authorization: Bearer $ODDSMITH_KEY"'] if visit.service.keyring.is_locked else []
    return " \\\n  ".join([f"curl {shlex.quote(url)}", *key, f"-d {shlex.quote(body)}"])
