"""The page on which a points table is edited, tried, and saved as a new version.

The form carries the draft. Each button beside a bin holds the layout that it leads to.
"""

from typing import TypeVar

from fastapi import Response
from pydantic import ValidationError

from oddsmith.api.requests.bodies import validate_document
from oddsmith.api.requests.routing import Name, Resolved
from oddsmith.bundle.base import Frozen, number_text
from oddsmith.bundle.dates import date_text
from oddsmith.console.bins.draft import Card, Draft, InputPlan
from oddsmith.console.bins.layouts import Layout, list_moves, read_layout
from oddsmith.console.forms import Form
from oddsmith.console.models import VERSION, go_to_version
from oddsmith.console.visits import Pages, Visit, Visiting
from oddsmith.documents.bin_trial import TriedBins, TriedCard
from oddsmith.documents.findings import Finding
from oddsmith.errors import InvalidError
from oddsmith.recipe.families import BlankPoints
from oddsmith.recipe.features import Joined
from oddsmith.recipe.recipe import Recipe
from oddsmith.registry.versions import Version
from oddsmith.reports.page import report_context
from oddsmith.workflows.tasks.orders import EditCard, TryBins
from oddsmith.workflows.views.report import gather_dossier

pages = Pages()

_Schema = TypeVar("_Schema", bound=Frozen)
_JOIN = "join:"
# The fields that are about the shown input. They are filled from the draft in every answer.
_SECTIONS = ("cuts", "group", "points", "special")


@pages.page(f"{VERSION}/bins")
def bins(visit: Visiting, name: Name, number: Resolved) -> Response:
    dossier = gather_dossier(visit.service, name, number)
    version, context, form = dossier.version, report_context(dossier), visit.form
    if not (version.recipe and dossier.scorecard and dossier.dataset and visit.may("work")):
        return visit.show("version/bins.html", plans=None, **context)
    card = Card(version, version.recipe, dossier.scorecard, dossier.dataset)
    draft = _follow_form(form, card)
    feature = form.choice("feature", list(card.plans), next(iter(card.plans)))
    tried = trial = None
    with form.catching_refusals():
        tried = _count_bins(
            visit, card, version.recipe, feature, (card.plans | draft.edits)[feature]
        )
    lost_points = 0
    if tried and (plan := draft.edits.get(feature)):
        settled = plan.on_bins(tried.characteristic.bins)
        draft = draft.replaced(edits=_with_plan(draft, card, feature, settled))
        if not form.problem and settled.points != plan.points:
            lost_points = len(plan.points) - len(settled.points)
            form.drop(*(f"points.{label}" for label in form.under("points")))
    plans, form["draft"] = card.plans | draft.edits, draft.model_dump_json(exclude_defaults=True)

    def order(is_trial: bool) -> EditCard:
        if form.problem or not draft.edits:
            raise InvalidError(
                "invalid_request", "Correct the marked field, or edit an input first."
            )
        return EditCard(
            model=name,
            version=number,
            recipe=card.refit(draft.edits) if card.needs_refit(draft.edits) else None,
            revision=card.revision(draft.edits, "A trial" if is_trial else form.text("comment")),
            is_trial=is_trial,
        )

    with form.catching_refusals():
        if created := visit.run_task("work", lambda: order(is_trial=False), Version):
            return go_to_version(created)
        if draft.edits and (form["trial"] or "try" in form):
            trial = visit.run_trial("work", order(is_trial=True), TriedCard)
    _fill_in(form, plans[feature], feature in card.dates)
    tables = {table.feature: table for table in dossier.points_tables}
    return visit.show(
        "version/bins.html",
        plans=plans,
        draft=draft,
        tried=tried and tried.characteristic,
        moves=tried and list_moves(plans[feature].layout or Layout(), tried),
        fitted_tables=tables,
        trial=trial,
        trial_tables={table.feature: table for table in trial.tables} if trial else {},
        lost_points=lost_points,
        new_findings=_find_new_concerns(trial, version) if trial else [],
        sets_points=any(plan.points != card.plans[n].points for n, plan in draft.edits.items()),
        **context,
    )


def _follow_form(form: Form, card: Card) -> Draft:
    """The draft after what was just typed or pressed. A faulty field keeps its input in view."""
    draft = _parse_hidden_field(Draft, form["draft"] or "{}")
    draft = draft.replaced(edits={n: plan for n, plan in draft.edits.items() if n in card.plans})
    if "undo" in form:
        undone = draft.undone()
        changed = (n for n in card.plans if draft.edits.get(n) != undone.edits.get(n))
        draft, form["feature"] = undone, next(changed, form["feature"])
    elif (shown := form["shown"]) in card.plans:  # the input that the fields and buttons were of
        with form.catching_refusals():
            plan = _edit_plan(form, draft.edits.get(shown, card.plans[shown]), card, shown)
            draft = draft.edited(
                _with_plan(draft, card, shown, plan),
                f"{shown} {form['changed']}" * bool(form["changed"]),
            )
        if form.problem:
            form["feature"] = shown
            return draft
    form.drop(
        "shape",
        "missing",
        *(f"{section}.{key}" for section in _SECTIONS for key in form.under(section)),
    )
    return draft


def _with_plan(draft: Draft, card: Card, name: str, plan: InputPlan) -> dict[str, InputPlan]:
    """The draft's edits with this plan, which is no edit if it has come back to the version's."""
    original = card.plans[name]
    if plan.layout == original.layout:
        plan = plan.replaced(is_fitted=original.is_fitted)
    is_edit = plan != original and (plan.is_used or original.is_used)
    others = {other: edit for other, edit in draft.edits.items() if other != name}
    return draft.edits | {name: plan} if is_edit else others


def _parse_hidden_field(schema: type[_Schema], text: str) -> _Schema:
    try:
        return schema.model_validate_json(text)
    except ValidationError:
        raise InvalidError("invalid_form", "The form is damaged. Start afresh.") from None


def _edit_plan(form: Form, plan: InputPlan, card: Card, name: str) -> InputPlan:
    if "reset" in form:
        return card.plans[name]
    if "use" in form:
        return plan.replaced(is_used=form["use"] == "yes")
    if "rebin" in form:
        return plan.replaced(layout=None, is_fitted=True, points={}, labels=())
    if not plan.is_used or plan.layout is None or "missing" not in form:
        return plan  # its table was not shown
    layout = read_layout(form, plan.layout, name in card.dates)
    if "layout" in form:
        layout = _parse_hidden_field(Layout, form["layout"]).with_retyped(plan.layout, layout)
    points = {label: form.number(f"points.{label}") for label in form.under("points")}
    keys = {
        "layout": layout,
        "is_fitted": plan.is_fitted and layout == plan.layout,
        "shape": form["shape"] or None,
        "points": {label: value for label, value in points.items() if value is not None},
    }
    return validate_document(InputPlan, dict(plan) | keys | _read_blank_rules(form, plan))


def _read_blank_rules(form: Form, plan: InputPlan) -> dict[str, object]:
    """A special value follows the rule for missing values, unless it has one of its own."""

    def read_rule(text: str) -> object:
        return {"join": text.removeprefix(_JOIN)} if text.startswith(_JOIN) else text

    is_unchanged = form["missing"] == _write_rule(plan.blank_points)
    own_rules = {code: read_rule(text) for code, text in form.under("special").items() if text}
    return {
        "blank_points": plan.blank_points if is_unchanged else read_rule(form["missing"]) or None,
        "special_points": own_rules or None,
    }


def _write_rule(rule: BlankPoints | Joined | None) -> str:
    return f"{_JOIN}{rule.join}" if isinstance(rule, Joined) else rule or ""


def _count_bins(
    visit: Visit, card: Card, recipe: Recipe, name: str, plan: InputPlan
) -> TriedBins | None:
    """The counts depend on the layout alone, so no other edit has them counted again."""
    counted = InputPlan(layout=plan.layout, shape=None if plan.layout else plan.shape)
    order = TryBins(recipe=recipe, feature=card.feature(name, counted))
    return visit.run_study("work", order, TriedBins)


def _find_new_concerns(trial: TriedCard, version: Version) -> list[Finding]:
    """The red and amber findings that the version did not have, whatever their figures."""
    known = {(old.code, old.field, old.severity) for old in version.warnings}
    concerns = (finding for finding in trial.warnings if finding.severity != "note")
    return [new for new in concerns if (new.code, new.field, new.severity) not in known]


def _fill_in(form: Form, plan: InputPlan, is_date: bool) -> None:
    form.suggest("shape", plan.shape or "")
    form.suggest("missing", _write_rule(plan.blank_points))
    for code, rule in (plan.special_points or {}).items():
        form.suggest(f"special.{number_text(code)}", _write_rule(rule))
    for position, cut in enumerate((plan.layout and plan.layout.cuts) or ()):
        form.suggest(f"cuts.{position}", date_text(cut) if is_date else number_text(cut))
    for label, points in plan.points.items():
        form.suggest(f"points.{label}", number_text(points))
