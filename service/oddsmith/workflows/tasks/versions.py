"""The jobs that make a version."""

import base64
import hashlib
from contextlib import suppress
from functools import cache

from oddsmith.bundle.model import Bundle
from oddsmith.documents.profile import Profile
from oddsmith.errors import InvalidError, NotFoundError, Notice
from oddsmith.exchange.check_cases import read_checks, verify_check_cases
from oddsmith.exchange.options import KnownColumns
from oddsmith.exchange.upload import read_model
from oddsmith.jobs.attempt import Attempt
from oddsmith.recipe.recipe import Recipe
from oddsmith.recipe.revision import Revision
from oddsmith.registry import audit
from oddsmith.registry.database import Transaction
from oddsmith.registry.datasets import get_profile
from oddsmith.registry.versions import (
    Origin,
    Source,
    Version,
    add_version,
    get_bundle,
    get_held_out,
    get_version,
)
from oddsmith.review.sentinels import find_undeclared_codes
from oddsmith.training.adopt import adopt_upload
from oddsmith.training.reject_inference import all_applicants
from oddsmith.training.revise import revise_trained, revise_uploaded, with_revised_rules
from oddsmith.training.samples.dataset import PartedTable
from oddsmith.training.samples.for_model import read_loans
from oddsmith.training.samples.sample import Sample
from oddsmith.training.samples.usable_columns import MOST_CATEGORIES
from oddsmith.training.train import Trained, read_fitted_loans, train
from oddsmith.workflows.tasks.datasets import open_dataset
from oddsmith.workflows.tasks.orders import Revise, Train, UploadModel


def train_version(attempt: Attempt, order: Train) -> None:
    trained, origin = fit_stored_data(attempt, order.recipe)
    store_version(attempt, order.model, trained, origin.replaced(parent=order.parent))


def fit_stored_data(attempt: Attempt, recipe: Recipe) -> tuple[Trained, Origin]:
    attempt.progress(0.02, "loading the data")
    dataset, table = open_dataset(attempt, recipe.dataset)
    with attempt.database.read() as transaction:
        profile = Profile.model_validate_json(get_profile(transaction, dataset.id))
    trained = train(table, recipe, attempt.settings.max_terms, attempt.progress)
    origin = Origin(recipe=recipe, dataset_digest=dataset.digest)
    return trained.checked(find_undeclared_codes(profile, trained.bundle)), origin


def upload_version(attempt: Attempt, order: UploadModel) -> None:
    options, settings = order.options, attempt.settings
    checks, table, known = [], None, KnownColumns()
    if order.checks:
        (path := attempt.upload.with_suffix(".checks")).write_bytes(base64.b64decode(order.checks))
        checks = read_checks(path, settings)
        for check in checks:
            known |= {
                name: () if isinstance(value, str | bool) else known.get(name)
                for name, value in check.features.items()
            }
    if options.dataset is not None:
        table = open_dataset(attempt, options.dataset)[1]
        known = _known_columns(table)
    attempt.progress(0.3, "translating")
    imported = read_model(attempt.upload, options, order.read, known, settings)
    trained, notices = adopt_upload(imported, options), list[Notice]()
    if not (checks := imported.checks + checks) and options.tolerance is not None:
        detail = "There are no check cases for `tolerance` to apply to. Send some, or leave it out."
        raise InvalidError("invalid_option", detail, "tolerance")
    verify_check_cases(trained.bundle, checks, options.tolerance)
    if table is not None:
        outcome = {"target": options.target, "bad": options.bad} if options.target else {}
        revision = Revision.model_validate({"dataset": options.dataset, **outcome})
        sample = _read_named_loans(table, trained.bundle, revision, None, False, notices)
        trained = revise_uploaded(trained, revision, lambda: sample)
    digest = hashlib.sha256(attempt.upload.read_bytes()).hexdigest()
    source = Source(
        form=imported.form,
        filename=order.filename,
        digest=digest,
        checks_passed=len(checks),
        reading=imported.reading,
    )
    origin = Origin(recipe=None, dataset_digest=None, source=source)
    store_version(attempt, order.model, trained.checked(notices), origin)


def _known_columns(table: PartedTable) -> KnownColumns:
    surveys = table.surveys([info.name for info in table.infos if info.type in ("text", "boolean")])
    return {
        name: table.labels(name, surveys[name])[:MOST_CATEGORIES] if name in surveys else None
        for name in table.names
    }


def revise_version(attempt: Attempt, order: Revise) -> None:
    old, version = load_trained(attempt, order.model, order.version)
    store_version(attempt, order.model, *revise_stored(attempt, old, version, order.revision))


def load_trained(attempt: Attempt, model: str, number: int) -> tuple[Trained, Version]:
    with attempt.database.read() as transaction:
        version, bundle = (
            get_version(transaction, model, number),
            get_bundle(transaction, model, number),
        )
        return Trained(bundle, version, get_held_out(transaction, model, number)), version


def revise_stored(
    attempt: Attempt, old: Trained, version: Version, revision: Revision
) -> tuple[Trained, Origin]:
    bundle, recipe, notices = old.bundle, version.recipe, list[Notice]()

    @cache
    def training() -> PartedTable | None:
        with suppress(NotFoundError):
            return open_dataset(attempt, recipe.dataset)[1] if recipe else None
        return None

    if revision.gives("rules"):
        table = open_dataset(attempt, revision.dataset)[1] if revision.dataset else training()
        old = with_revised_rules(old, recipe, revision, table)
        bundle = old.bundle

    @cache
    def loans() -> Sample:
        if revision.dataset is not None:
            dataset, table = open_dataset(attempt, revision.dataset)
            as_taken = version.recipe_as_taken(table.names)
            is_training = version.was_trained_on(dataset)
            named = _read_named_loans(table, bundle, revision, as_taken, is_training, notices)
            return all_applicants(named, bundle)
        if recipe is None or (training_table := training()) is None:
            detail = "This change needs loans, and the version's own are not here. Give `dataset`."
            raise InvalidError("dataset_needed", detail, "dataset")
        return all_applicants(read_fitted_loans(training_table, recipe, old), bundle)

    attempt.progress(0.1, "revising")
    if recipe is None:
        revised, new_recipe = revise_uploaded(old, revision, loans), None
    else:
        revised, new_recipe = revise_trained(
            old, recipe, revision, loans, training, attempt.settings.max_terms
        )
    origin = Origin(
        recipe=new_recipe,
        dataset_digest=version.dataset_digest,
        authors=version.authors,
        source=version.source,
        parent=version.version,
        revised_from=version.version,
        revision=revision.model_dump(mode="json", exclude_unset=True),
    )
    return revised.checked(notices), origin


def _read_named_loans(
    table: PartedTable,
    bundle: Bundle,
    revision: Revision,
    recipe: Recipe | None,
    is_training: bool,
    notices: list[Notice],
) -> Sample:
    """The loans of a revision's `dataset`. For some changes they need no outcomes."""
    spec, doubts = revision.fill_from_recipe(recipe, is_training, table.names)
    has_outcomes = revision.target is not None or spec.target in table.names
    loans = read_loans(table, [bundle], spec if has_outcomes else None)
    notices += doubts * has_outcomes + loans.notices
    return loans.samples[0]


def store_version(attempt: Attempt, model: str, trained: Trained, origin: Origin) -> None:
    actor = attempt.job.owner
    origin = origin.replaced(authors=tuple(dict.fromkeys((*origin.authors, actor))))

    def store(transaction: Transaction) -> Version:
        version = add_version(
            transaction, model, trained.bundle, origin, trained.summary, trained.held_out
        )
        details = version.model_dump(
            include={"version", "digest", "dataset_digest", "revised_from"}
        )
        audit.record(transaction, actor, "version.created", model, **details)
        return version

    attempt.finish(store)
