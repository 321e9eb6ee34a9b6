"""The jobs behind the editor of a points table."""

from oddsmith.documents.bin_trial import TriedCard
from oddsmith.jobs.attempt import Attempt
from oddsmith.recipe.recipe import Recipe
from oddsmith.recipe.revision import Revision
from oddsmith.registry.versions import Origin
from oddsmith.reports.tables import points_tables
from oddsmith.studies.bin_trial import try_bins
from oddsmith.training.reject_inference import all_applicants
from oddsmith.training.revise import revise_trained
from oddsmith.training.train import Trained, read_fitted_loans
from oddsmith.workflows.tasks.datasets import open_dataset
from oddsmith.workflows.tasks.orders import EditCard, TryBins
from oddsmith.workflows.tasks.versions import (
    fit_stored_data,
    load_trained,
    revise_stored,
    store_version,
)


def count_bins(attempt: Attempt, order: TryBins) -> None:
    _, table = open_dataset(attempt, order.recipe.dataset)
    tried = try_bins(table, order.recipe, order.feature, attempt.settings.max_terms)
    attempt.finish(lambda _: tried)


def edit_card(attempt: Attempt, order: EditCard) -> None:
    if order.recipe is not None:
        trained, origin = _refit(attempt, order.recipe, order.revision, order.is_trial)
    else:
        assert order.revision is not None
        old, version = load_trained(attempt, order.model, order.version)
        trained, origin = revise_stored(attempt, old, version, order.revision)
    if not order.is_trial:
        return store_version(attempt, order.model, trained, origin.replaced(parent=order.version))
    summary = trained.summary
    tables = points_tables(trained.bundle, summary)
    tried = TriedCard(tables=tuple(tables), gini=summary.gini, warnings=summary.warnings)
    return attempt.finish(lambda _: tried)


def _refit(
    attempt: Attempt, recipe: Recipe, revision: Revision | None, is_trial: bool
) -> tuple[Trained, Origin]:
    if is_trial and recipe.validation:  # the curve takes longer than the folds, and is not shown
        recipe = recipe.replaced(validation=recipe.validation.replaced(learning_curve=False))
    fitted, origin = fit_stored_data(attempt, recipe)
    if revision is None:
        return fitted, origin
    attempt.progress(0.95, "setting points")
    _, table = open_dataset(attempt, recipe.dataset)
    revised, revised_recipe = revise_trained(
        fitted,
        recipe,
        revision,
        lambda: all_applicants(read_fitted_loans(table, recipe, fitted), fitted.bundle),
        lambda: table,
        attempt.settings.max_terms,
    )
    request = revision.model_dump(mode="json", exclude_unset=True)
    return revised.checked([]), origin.replaced(recipe=revised_recipe, revision=request)
