"""The page on which a version's papers are written, and kept as a new version."""

from fastapi import Response

from oddsmith.api.requests.bodies import validate_document
from oddsmith.api.requests.routing import Name, Resolved
from oddsmith.console.models import VERSION, go_to_version
from oddsmith.console.visits import Pages, Visiting
from oddsmith.recipe.revision import Revision
from oddsmith.registry.versions import Version
from oddsmith.reports.page import report_context
from oddsmith.workflows.tasks.orders import Revise
from oddsmith.workflows.views.report import gather_dossier

pages = Pages()

_STATEMENTS = ("purpose", "owner", "population")


@pages.page(f"{VERSION}/papers")
def papers(visit: Visiting, name: Name, number: Resolved) -> Response:
    form, dossier = visit.form, gather_dossier(visit.service, name, number)
    written = dossier.version.papers
    for key in _STATEMENTS:
        form.suggest(f"papers.{key}", getattr(written, key) or "")
    form.suggest("papers.limits", "\n".join(" ".join(limit.split()) for limit in written.limits))

    def revision() -> Revise:
        statements = {key: form.text(f"papers.{key}") for key in _STATEMENTS}
        limits = [line for line in form["papers.limits"].splitlines() if line.strip()]
        changes = validate_document(Revision, {"papers": statements | {"limits": limits}})
        return Revise(model=name, version=number, revision=changes)

    with form.catching_refusals():
        if created := visit.run_task("work", revision, Version):
            return go_to_version(created)
    return visit.show("version/papers.html", **report_context(dossier))
