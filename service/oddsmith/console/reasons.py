"""The page on which a version's reasons get the lender's words, and are kept as a new version."""

from fastapi import Response

from oddsmith.api.requests.bodies import validate_document
from oddsmith.api.requests.routing import Name, Resolved
from oddsmith.bundle.policy import Reasons
from oddsmith.console.forms import Form
from oddsmith.console.models import VERSION, go_to_version, version_context
from oddsmith.console.visits import Pages, Visiting
from oddsmith.recipe.revision import Revision
from oddsmith.registry.versions import Version
from oddsmith.review.reason_texts import list_possible_reasons
from oddsmith.workflows.tasks.orders import Revise

pages = Pages()

_KEYS = ("code", "text")


@pages.page(f"{VERSION}/reasons")
def reasons(visit: Visiting, name: Name, number: Resolved) -> Response:
    bundle, form = visit.service.models.get(name, str(number)).scorer.bundle, visit.form
    features = list_possible_reasons(bundle) if bundle.reasons else []
    if bundle.reasons:
        _fill_in(form, bundle.reasons)
    # The marked input may be an operand, which is no reason of its own.
    markable = [variable for variable in bundle.variables if variable in bundle.scored_names]

    def revision() -> Revise:
        texts = {
            feature: {key: form.text(f"reasons.texts.{feature}.{key}") for key in _KEYS}
            for feature in features
        }
        request = {"reasons": {"texts": texts, "inquiries": form["reasons.inquiries"] or None}}
        return Revise(model=name, version=number, revision=validate_document(Revision, request))

    with form.catching_refusals():
        if created := visit.run_task("work", revision, Version):
            return go_to_version(created)
    context = version_context(visit, name, number)
    return visit.show("version/reasons.html", features=features, markable=markable, **context)


def _fill_in(form: Form, reasons: Reasons) -> None:
    form.suggest("reasons.inquiries", reasons.inquiries or "")
    for feature, own in reasons.texts.items():
        for key in _KEYS:
            form.suggest(f"reasons.texts.{feature}.{key}", getattr(own, key) or "")
