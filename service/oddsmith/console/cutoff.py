"""The page on which a cut-off is moved, priced, and kept as a new version."""

import math

from fastapi import Response

from oddsmith.api.requests.bodies import validate_document
from oddsmith.api.requests.routing import Name, Resolved
from oddsmith.bundle.base import number_text
from oddsmith.bundle.links import LOGIT
from oddsmith.bundle.policy import Scale
from oddsmith.console.data import list_dataset_choices
from oddsmith.console.forms import Form, drop_empty, percent_text
from oddsmith.console.models import VERSION, go_to_version
from oddsmith.console.visits import Pages, Visiting
from oddsmith.documents.cutoffs import CutoffRequest, CutoffStudy
from oddsmith.errors import InvalidError
from oddsmith.measures.cutoff_rules import COSTS
from oddsmith.recipe.revision import Revision
from oddsmith.registry.versions import Version
from oddsmith.reports.page import report_context
from oddsmith.workflows.live.loaded_models import PRODUCTION
from oddsmith.workflows.tasks.orders import Revise, StudyCutoffs
from oddsmith.workflows.views.models import get_model
from oddsmith.workflows.views.report import gather_dossier

pages = Pages()

_UNITS = ("pd", "points")


@pages.page(f"{VERSION}/cutoff")
def cutoff(visit: Visiting, name: Name, number: Resolved) -> Response:
    dossier = gather_dossier(visit.service, name, number)
    version, form, study = dossier.version, visit.form, None
    visit.pressed("start", "work")  # an approver may try a cut-off, and is refused at saving
    live = get_model(visit.service, name).aliases.get(PRODUCTION)
    if visit.request.method == "GET":
        _fill_from_version(version, form)
    # The control that was last touched sets the cut-off, or the band, and the others follow.
    if form["changed"] in ("approval_rate", *_UNITS):
        form["by"] = form["changed"]
    if form["changed"] in ("refer_pd", "refer_points"):
        form["refer_by"] = form["changed"].removeprefix("refer_")
        form["by"] = form["by"] if form["by"] in _UNITS else form["refer_by"]

    def revision() -> Revise:
        if form["by"] not in _UNITS and study is None:
            detail = "This cut-off has no figures yet. Save it once they show, or type it."
            raise InvalidError("invalid_request", detail, "pd")
        changes = validate_document(Revision, {"cutoff": _read_band(form, version.scale)})
        return Revise(model=name, version=number, revision=changes)

    with form.catching_refusals():
        if version.link and (version.recipe or form["dataset"]):
            request = _read_request(form, version.scale, live)
            order = StudyCutoffs(model=name, version=number, request=request)
            study = visit.run_study("read", order, CutoffStudy)
        if study and form["by"] not in _UNITS and _read_refer(form, "pd", version.scale):
            # A rule finds one threshold. That is now tried again, with the band that was typed.
            form["by"], form["pd"], study = "pd", percent_text(study.chosen.pd), None
            order = order.replaced(request=_read_request(form, version.scale, live))
            study = visit.run_study("read", order, CutoffStudy)
    if study:
        _fill_from_study(study, form, version.scale)
    with form.catching_refusals():
        if created := visit.run_task("work", revision, Version):
            return go_to_version(created)
    datasets = list_dataset_choices(visit)
    return visit.show(
        "version/cutoff.html", study=study, datasets=datasets, **report_context(dossier)
    )


def _fill_from_version(version: Version, form: Form) -> None:
    form["missed_default_cost"], form["false_alarm_cost"] = "5", "1"
    form["by"], form["approval_rate"] = "approval_rate" if version.link else "points", "80"
    if (cutoff := version.cutoff) is None:
        return
    form["by"] = form["refer_by"] = unit = "pd" if cutoff.points is None else "points"
    for field, bound in ((unit, getattr(cutoff, unit)), (f"refer_{unit}", cutoff.refer)):
        if bound is not None:
            form[field] = percent_text(bound) if unit == "pd" else number_text(bound)


def _fill_from_study(study: CutoffStudy, form: Form, scale: Scale) -> None:
    """Has the controls that were not touched say the same as the one that was."""

    def points_text(points: float) -> str:
        # Whole points are approved from the next one up.
        return number_text(math.ceil(points - 1e-6) if scale.whole else round(points, 1))

    chosen, outright = study.chosen, study.outright
    if form["by"] != "pd":
        form["pd"] = percent_text(
            float(f"{chosen.pd:.4g}") if form["by"] == "points" else chosen.pd
        )
    if form["by"] != "points":
        form["points"] = points_text(chosen.points)
    if form["by"] != "approval_rate":
        form["approval_rate"] = str(min(max(round(100 * chosen.approval_rate), 1), 99))
    if form["refer_by"] == "points":
        form["refer_pd"] = percent_text(float(f"{outright.pd:.4g}")) if outright else ""
    else:
        form["refer_points"] = points_text(outright.points) if outright else ""


def _read_band(form: Form, scale: Scale) -> dict[str, float]:
    """The cut-off in the unit that it was typed in, and the referral band in the same."""
    unit = "points" if form["by"] == "points" else "pd"
    bound = form.number("points") if unit == "points" else form.share("pd")
    if bound is None:
        raise InvalidError("invalid_request", "Type the cut-off, or move the slider.", unit)
    if (refer := _read_refer(form, unit, scale)) is None:
        return {unit: bound}
    if refer <= bound if unit == "points" else refer >= bound:
        detail = "Keep this on the safe side of the cut-off: more points, or a lower PD."
        raise InvalidError("invalid_request", detail, f"refer_{form['refer_by'] or 'pd'}")
    return {unit: bound, "refer": refer}


def _read_refer(form: Form, unit: str, scale: Scale) -> float | None:
    if form["refer_by"] == "points":
        if (points := form.number("refer_points")) is None or unit == "points":
            return points
        # A hair on the risky side, so that exactly these points are still approved.
        return float(f"{LOGIT.pd((scale.offset - points) / scale.factor) * (1 + 1e-8):.10g}")
    if (pd := form.share("refer_pd")) is None or unit == "pd":
        return pd
    return round(scale.points_at(pd), 2)


def _read_request(form: Form, scale: Scale, live: int | None) -> CutoffRequest:
    keys = drop_empty(against=live, **{key: form.number(key) for key in COSTS})
    if missing := [key for key in COSTS if key not in keys]:
        raise InvalidError("invalid_request", "Give an amount above 0.", *missing)
    if form["dataset"]:
        keys |= drop_empty(
            dataset=form["dataset"], target=form.text("target"), bad=form.text("bad")
        )
    if form["by"] in _UNITS:
        return validate_document(CutoffRequest, keys | _read_band(form, scale))
    if form["by"] == "profit":
        return validate_document(CutoffRequest, keys | {"rule": "profit"})
    by_rate = {"rule": "approval_rate", "approval_rate": form.share("approval_rate")}
    return validate_document(CutoffRequest, keys | by_rate)
