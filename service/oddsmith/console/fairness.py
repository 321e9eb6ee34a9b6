"""The page on which a version's treatment of groups is studied."""

from fastapi import Response

from oddsmith.api.requests.bodies import validate_document
from oddsmith.api.requests.routing import Name, Resolved
from oddsmith.console.data import choose_study_columns, list_dataset_choices
from oddsmith.console.forms import Form, drop_empty
from oddsmith.console.models import VERSION
from oddsmith.console.visits import Pages, Visiting, go_to
from oddsmith.documents.fairness import MOST_GROUPS, FairnessRequest
from oddsmith.documents.profile import ColumnProfile
from oddsmith.errors import InvalidError
from oddsmith.registry.validations import FairnessStudy
from oddsmith.reports.page import report_context
from oddsmith.workflows.tasks.orders import StudyFairness
from oddsmith.workflows.views.report import gather_dossier

pages = Pages()


@pages.page(f"{VERSION}/fairness")
def fairness(visit: Visiting, name: Name, number: Resolved) -> Response:
    form, choices = visit.form, list_dataset_choices(visit)
    dossier = gather_dossier(visit.service, name, number)
    all_columns = choose_study_columns(visit, choices, dossier.dataset)
    columns = [c for c in all_columns if c.type == "number" or c.distinct <= MOST_GROUPS]
    if visit.request.method == "GET":
        safeguards = dossier.version.safeguards
        form.suggest("groups", *safeguards.protected, *filter(None, [safeguards.age]))

    def order() -> StudyFairness:
        return StudyFairness(model=name, version=number, request=_read_request(form, columns))

    with form.catching_refusals():
        if visit.run_task("work", order, FairnessStudy):
            return go_to(visit.request.url.path)
    return visit.show(
        "version/fairness.html", datasets=choices, columns=columns, **report_context(dossier)
    )


def _read_request(form: Form, columns: list[ColumnProfile]) -> FairnessRequest:
    groups = [
        drop_empty(
            column=column.name,
            reference=form.text(f"reference.{column.name}"),
            cuts=form.numbers(f"cuts.{column.name}"),
        )
        for column in columns
        if column.name in form.all("groups")
    ]
    if chances := form.all("probabilities"):
        groups.append(
            drop_empty(
                column="probabilities",
                probabilities={column: column for column in chances},
                reference=form["likely_reference"] if form["likely_reference"] in chances else None,
            )
        )
    if not groups:
        raise InvalidError("invalid_request", "Tick at least one column.", "groups")
    keys = drop_empty(**{key: form.text(key) for key in ("dataset", "target", "bad")})
    return validate_document(FairnessRequest, keys | {"groups": groups})
