"""The jobs that judge versions: back-tests, stress tests, comparisons and other studies."""

from itertools import combinations

from oddsmith.bundle.base import Frozen
from oddsmith.bundle.model import Bundle
from oddsmith.documents.version_comparison import Comparison
from oddsmith.errors import Notice
from oddsmith.jobs.attempt import Attempt
from oddsmith.registry import audit
from oddsmith.registry.database import Transaction
from oddsmith.registry.datasets import Dataset
from oddsmith.registry.schema import now
from oddsmith.registry.validations import (
    BACK_TESTS,
    FAIRNESS_STUDIES,
    STRESS_TESTS,
    Shelf,
    Study,
    StudyHeading,
)
from oddsmith.registry.versions import Version, get_bundle, get_version
from oddsmith.scoring.results import ResultFinder
from oddsmith.studies.back_test import back_test, was_fitted_on
from oddsmith.studies.fairness.study import study_groups
from oddsmith.studies.family_comparison import hold_contest
from oddsmith.studies.stress.study import stress_test
from oddsmith.studies.version_comparison import ComparedVersion, compare_pair, measure_version
from oddsmith.training.samples.for_model import read_loans
from oddsmith.training.vetting.repeats import allow_for_copies
from oddsmith.workflows.tasks.datasets import open_dataset
from oddsmith.workflows.tasks.orders import (
    BackTest,
    Compare,
    CompareFamilies,
    RunStressTest,
    StudyFairness,
)


def load_version(attempt: Attempt, model: str, number: int) -> tuple[Version, Bundle]:
    with attempt.database.read() as transaction:
        return get_version(transaction, model, number), get_bundle(transaction, model, number)


def validate_version(attempt: Attempt, order: BackTest) -> None:
    version, bundle = load_version(attempt, order.model, order.version)
    dataset, table = open_dataset(attempt, order.request.dataset)
    attempt.progress(0.3, "scoring")
    in_sample = version.was_trained_on(dataset)
    spec, doubts = order.request.fill_from_recipe(
        version.recipe_as_taken(table.names), in_sample, table.names
    )
    figures = back_test(table, spec, bundle, version, in_sample, doubts)
    _shelve(attempt, BACK_TESTS, version, dataset, figures)


def study_fairness(attempt: Attempt, order: StudyFairness) -> None:
    version, bundle = load_version(attempt, order.model, order.version)
    request = order.request
    dataset, table = open_dataset(attempt, request.dataset)
    attempt.progress(0.3, "scoring")
    in_sample = version.was_trained_on(dataset)
    recipe = version.recipe_as_taken(table.names)
    spec, doubts = request.fill_from_recipe(recipe, in_sample, table.names)
    known = [info.name for info in table.infos if info.missing < len(table)]
    if request.target is None and spec.target not in known:
        spec = spec.replaced(target=None)
    figures = study_groups(
        table, spec, request.groups, bundle, version.safeguards, in_sample, doubts
    )
    _shelve(attempt, FAIRNESS_STUDIES, version, dataset, figures)


def run_stress_test(attempt: Attempt, order: RunStressTest) -> None:
    version, bundle = load_version(attempt, order.model, order.version)
    dataset, table = open_dataset(attempt, order.request.dataset)
    figures = stress_test(table, bundle, order.request, attempt.stage("scoring", 0.05, 0.95))
    _shelve(attempt, STRESS_TESTS, version, dataset, figures)


def _shelve(
    attempt: Attempt, shelf: Shelf[Study], version: Version, dataset: Dataset, figures: Frozen
) -> None:
    """Ends the job by storing its figures as a study of the version."""
    heading = StudyHeading(
        id=attempt.job.id,
        model=version.model,
        version=version.version,
        dataset=dataset.id,
        dataset_name=dataset.name,
        dataset_digest=dataset.digest,
        created_at=now(),
    )
    study = shelf.document(**dict(figures), **dict(heading))

    def store(transaction: Transaction) -> Study:
        shelf.add(transaction, study)
        details = study.model_dump(include={"id", "version", "dataset_digest"})
        action = f"{shelf.name}.created"
        audit.record(transaction, attempt.job.owner, action, version.model, **details)
        return study

    attempt.finish(store)


def compare_families(attempt: Attempt, order: CompareFamilies) -> None:
    _, table = open_dataset(attempt, order.request.dataset)
    contest = hold_contest(table, order.request, attempt.settings.max_terms, attempt.progress)
    attempt.finish(lambda _: contest)


def compare_versions(attempt: Attempt, order: Compare) -> None:
    loaded = [load_version(attempt, model, number) for model, number in order.versions]
    dataset, table = open_dataset(attempt, order.request.dataset, attempt.frugal_runner)
    attempt.progress(0.3, "scoring")
    for _, bundle in loaded:
        ResultFinder(bundle).require_pd()
    is_training = [version.was_trained_on(dataset) for version, _ in loaded]
    specs_and_doubts = [
        order.request.fill_from_recipe(
            version.recipe_as_taken(table.names), is_trained_on, table.names
        )
        for (version, _), is_trained_on in zip(loaded, is_training, strict=True)
    ]
    specs = [spec for spec, _ in specs_and_doubts]
    spec, doubts = next(
        (candidate for candidate in specs_and_doubts if candidate[0].target), specs_and_doubts[0]
    )
    loans = read_loans(table, [bundle for _, bundle in loaded], spec)
    loans.notices[:0] = doubts
    if any(candidate.target and candidate != spec for candidate in specs):
        message = "The recipes differ in their outcomes or weights. Those of the first were used."
        loans.notices.append(Notice("outcomes_differ", "target", message))
    compared = [
        ComparedVersion(
            version.model,
            version.version,
            bundle,
            version.recipe,
            version.statistics,
            is_trained_on or was_fitted_on(version, sample.scored(bundle), sample),
            allow_for_copies(sample, bundle),
        )
        for (version, bundle), is_trained_on, sample in zip(
            loaded, is_training, loans.samples, strict=True
        )
    ]
    if any(candidate.in_sample for candidate in compared):
        message = "A version that was trained on these loans looks better than it is."
        loans.notices.append(Notice("in_sample", "dataset", message))
    comparison = Comparison(
        dataset=dataset.id,
        rows=loans.counts.used,
        defaults=loans.samples[0].census.defaults,
        versions=tuple(map(measure_version, compared)),
        pairs=tuple(compare_pair(compared, i, j) for i, j in combinations(range(len(compared)), 2)),
        warnings=tuple(loans.notices),
    )
    attempt.finish(lambda _: comparison)
