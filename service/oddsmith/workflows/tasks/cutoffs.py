"""The job that tries a cut-off on a version's loans."""

from collections.abc import Sequence
from typing import Literal

from oddsmith.bundle.model import Bundle
from oddsmith.bundle.policy import Cutoff
from oddsmith.documents.cutoffs import ChangingSides, CutoffStudy
from oddsmith.errors import InvalidError, NotFoundError, Notice
from oddsmith.jobs.attempt import Attempt
from oddsmith.measures.figures import ScoreBand
from oddsmith.measures.strategy_table import tabulate_strategy
from oddsmith.registry.versions import Version, get_held_out
from oddsmith.scoring.results import ResultFinder
from oddsmith.studies.cutoff_study import count_changing_sides, try_cutoff
from oddsmith.training.out_of_sample import rescale_held_out
from oddsmith.training.reject_inference import all_applicants
from oddsmith.training.samples.for_model import LoanReader, read_loans
from oddsmith.workflows.tasks.datasets import open_dataset
from oddsmith.workflows.tasks.orders import (
    StudyCutoffs,
)
from oddsmith.workflows.tasks.studies import load_version


def study_cutoffs(attempt: Attempt, order: StudyCutoffs) -> None:
    version, bundle = load_version(attempt, order.model, order.version)
    ResultFinder(bundle).require_pd()
    request, notices = order.request, list[Notice]()
    with attempt.database.read() as transaction:
        held_out = get_held_out(transaction, order.model, order.version)
    basis: Literal["held_out", "in_sample", "dataset"] = "held_out"
    # Held-out scores are of accepted loans alone, and a cut-off is for all applicants.
    if request.dataset is None and held_out is not None and not version.reject_inference:
        scored = rescale_held_out(held_out, bundle, version)
        if bundle.rules:
            message = "Held-out scores know nothing of the rules. For those too, give a `dataset`."
            notices.append(Notice("before_rules", "dataset", message))
    elif dataset_id := request.dataset or (version.recipe and version.recipe.dataset):
        dataset, table = open_dataset(attempt, dataset_id)
        basis = "in_sample" if version.was_trained_on(dataset) else "dataset"
        spec, doubts = request.fill_from_recipe(
            version.recipe_as_taken(table.names), basis == "in_sample", table.names
        )
        loans = read_loans(table, [bundle], spec)
        (sample,), notices = loans.samples, doubts + loans.notices
        scored = all_applicants(sample, bundle).scored(bundle)
    else:
        detail = "This version has no loans of its own to try cut-offs on. Give `dataset`."
        raise InvalidError("dataset_needed", detail, "dataset")

    scored.require_both_classes("A study of cut-offs")
    if bundle.is_recalibrated:
        scored = scored.as_expected()
        message = (
            "The version is calibrated to another default rate, so its PDs stand for outcomes."
        )
        notices.append(Notice("calibrated_rates", "average_default_rate", message))
    cutoffs, cutoff, chosen, outright = try_cutoff(scored, request, bundle)
    bands, sides = tabulate_strategy(scored, bundle.scale), None
    try:
        sides = _compare_sides(attempt, order, version, bundle, cutoff, bands)
    except (InvalidError, NotFoundError) as error:
        message = f"Who changes sides against version {request.against} is unknown. {error.detail}"
        notices.append(Notice("sides_unknown", "against", message))
    study = CutoffStudy(
        model=version.model,
        version=version.version,
        basis=basis,
        cutoff=cutoff,
        chosen=chosen,
        strategy=cutoffs.strategies(bundle.scale),
        referrals=cutoffs.referrals(),
        warnings=tuple(notices),
        outright=outright,
        strategy_table=bands,
        changing_sides=sides,
    )
    attempt.finish(lambda _: study)


def _compare_sides(
    attempt: Attempt,
    order: StudyCutoffs,
    version: Version,
    bundle: Bundle,
    cutoff: Cutoff,
    bands: Sequence[ScoreBand],
) -> ChangingSides | None:
    """Held-out scores are of no particular row, so both versions score the loans again."""
    request = order.request
    dataset_id = request.dataset or (version.recipe and version.recipe.dataset)
    if request.against is None or not dataset_id:
        return None
    _, other = load_version(attempt, order.model, request.against)
    if other.cutoff is None:
        raise InvalidError("no_cutoff", "That version has no cut-off.", "against")
    dataset, table = open_dataset(attempt, dataset_id)
    in_sample = version.was_trained_on(dataset)
    spec, _ = request.fill_from_recipe(version.recipe_as_taken(table.names), in_sample, table.names)
    usable = [LoanReader(table, own).evaluator.bundle for own in (bundle, other)]
    samples = read_loans(table, usable, spec).samples
    chosen, *by_band = count_changing_sides(samples, usable, cutoff, bands)
    return ChangingSides(
        version=request.against, in_sample=in_sample, chosen=chosen, by_band=tuple(by_band)
    )
