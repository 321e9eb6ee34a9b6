"""The jobs that make a version."""

from dataclasses import replace
from functools import cache

from oddsmith.errors import InvalidError, NotFoundError, Notice
from oddsmith.jobs.attempt import Attempt
from oddsmith.registry.versions import Origin, add_version, get_bundle, get_held_out, get_version
from oddsmith.training.assessment import OutcomeSpec
from oddsmith.training.loans import fitted_loans, read_loans
from oddsmith.training.revision import Evidence, revise
from oddsmith.training.sample import Sample
from oddsmith.training.train import Trained, train
from oddsmith.workflows.datasets import load_table
from oddsmith.workflows.orders import Revise, Train


def train_version(attempt: Attempt, order: Train) -> None:
    attempt.progress(0.02, "loading the data")
    dataset, table = load_table(attempt.database, order.recipe.dataset)
    trained = train(table, order.recipe, attempt.settings.max_terms, attempt.progress)
    _store(
        attempt, order.model, trained, Origin(recipe=order.recipe, dataset_digest=dataset.digest)
    )


def revise_version(attempt: Attempt, order: Revise) -> None:
    with attempt.database.read() as transaction:
        version = get_version(transaction, order.model, order.version)
        bundle = get_bundle(transaction, order.model, order.version)
        old = Trained(bundle, version, get_held_out(transaction, order.model, order.version))
    recipe, revision = version.recipe, order.revision
    assert recipe is not None

    @cache
    def training() -> Sample | None:
        try:
            return fitted_loans(load_table(attempt.database, recipe.dataset)[1], recipe, bundle)
        except NotFoundError:
            return None

    @cache
    def loans() -> Sample:
        if revision.dataset is None:
            if (sample := training()) is None:
                detail = (
                    "This change needs loans, and the training data was deleted. Give `dataset`."
                )
                raise InvalidError("dataset_needed", detail, "dataset")
            return sample
        dataset, table = load_table(attempt.database, revision.dataset)
        columns, is_training = table.frame.columns, dataset.digest == version.dataset_digest
        spec = OutcomeSpec().completed(recipe, is_training, columns)
        found = read_loans(table, [bundle], spec if spec.target in columns else None)
        notices.extend(found.notices)
        return found.samples[0]

    notices: list[Notice] = []
    attempt.progress(0.1, "revising")
    revised, new_recipe = revise(old, recipe, revision, Evidence(loans, training))
    if revision.dataset is not None and not loans.cache_info().currsize:
        detail = "This change needs no loans, so `dataset` would be ignored. Leave it out."
        raise InvalidError("invalid_request", detail, "dataset")
    summary = revised.summary.model_copy(update={"warnings": (*version.warnings, *notices)})
    origin = Origin(
        recipe=new_recipe,
        dataset_digest=version.dataset_digest,
        revised_from=version.version,
        revision=revision.model_dump(mode="json", exclude_unset=True),
    )
    _store(attempt, order.model, replace(revised, summary=summary), origin)


def _store(attempt: Attempt, model: str, made: Trained, origin: Origin) -> None:
    attempt.finish(
        lambda transaction: add_version(
            transaction, model, made.bundle, origin, made.summary, made.held_out
        )
    )
