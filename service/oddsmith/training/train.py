"""Table + recipe -> bundle + summary."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

from oddsmith.bundle.integrity import first_fault
from oddsmith.bundle.model import Bundle
from oddsmith.documents.findings import Finding, worst_first
from oddsmith.documents.summary import Summary
from oddsmith.errors import InvalidError, Notice, quoted
from oddsmith.measures.performance import performance
from oddsmith.measures.ranking import Ranking
from oddsmith.measures.scored import Scored
from oddsmith.recipe.policy import ScaleSpec
from oddsmith.recipe.recipe import Recipe
from oddsmith.recipe.target import OutcomeSpec
from oddsmith.review.safeguards import enforce_safeguards
from oddsmith.review.version import review_version
from oddsmith.scoring.results import ResultFinder
from oddsmith.training.correlations import correlate_inputs
from oddsmith.training.distributions import (
    describe_inputs,
    learn_category_shares,
    learn_score_bands,
)
from oddsmith.training.fitting.families.catalogue import FAMILIES, complete_recipe
from oddsmith.training.fitting.fit import Remarks
from oddsmith.training.fitting.selection.choose import select_and_fit
from oddsmith.training.fitting.selection.wide import NOT_SHORTLISTED
from oddsmith.training.out_of_sample import Learn, estimate_out_of_sample
from oddsmith.training.policy.calibration import calibrate
from oddsmith.training.policy.grades_and_cutoff import with_decisions
from oddsmith.training.policy.plan import RevisionPlan
from oddsmith.training.policy.points import with_points
from oddsmith.training.policy.rule_figures import measure_rules
from oddsmith.training.policy.rules import attach_rules
from oddsmith.training.reject_inference import all_applicants, describe_inference, fit_recipe
from oddsmith.training.samples.dataset import PartedTable
from oddsmith.training.samples.for_model import read_training_loans
from oddsmith.training.samples.for_recipe import Prepared, by_frequency
from oddsmith.training.samples.sample import Sample
from oddsmith.training.samples.splits import Splitter
from oddsmith.training.samples.target import read_target
from oddsmith.training.set_points import with_same_changes
from oddsmith.training.vetting.vet import prepare_vetted

Progress = Callable[[float, str], None]


@dataclass(frozen=True)
class Trained:
    bundle: Bundle
    summary: Summary
    held_out: Ranking | None
    """The validation's scores, without the calibration."""

    def checked(self, notices: Iterable[Notice]) -> Self:
        """The model with these further warnings. One that could not be loaded again is refused."""
        if fault := first_fault(self.bundle):
            detail = f"This would make a version in which {fault}. Nothing was stored."
            raise InvalidError("invalid_bundle", detail)
        warnings = worst_first([*self.summary.warnings, *notices])
        return replace(self, summary=self.summary.replaced(warnings=warnings))


def train(
    table: PartedTable,
    recipe: Recipe,
    max_terms: int,
    progress: Progress = lambda share, stage: None,
) -> Trained:
    recipe = complete_recipe(recipe)
    prepared = prepare_vetted(table, recipe)
    sample, splitter = fitting_sample(table, recipe, prepared)

    progress(0.1, "fitting")
    fit = fit_recipe(sample, recipe, max_terms)
    remarks = fit.remarks
    remarks.left_out[:0] = prepared.left_out
    applicants = all_applicants(sample, fit.bundle)
    bundle = calibrate(fit.bundle, recipe, lambda: applicants, remarks)
    totals = applicants.ranking(applicants.totals(bundle))
    scored = Scored.of(
        ResultFinder(bundle), totals, applicants.good_weight, sample.rate_design_effect
    )
    shares = learn_category_shares(applicants, bundle)
    loans = sample
    if recipe.rules:
        bundle, notices = attach_rules(bundle, recipe, table)
        split = next(iter(splitter)) if splitter and not splitter.spec.refit else None
        loans = read_training_loans(table, recipe, bundle, prepared.outcomes, split)
        loans = replace(loans, rate_design_effect=sample.rate_design_effect)
        scored = all_applicants(loans, bundle).scored(bundle)
        remarks.notices += notices
    bundle = with_decisions(bundle, recipe, lambda: applicants, lambda: scored, remarks)
    enforce_safeguards(bundle, recipe)

    progress(0.2, "computing statistics")
    summary = with_points(fit.summarise(), bundle)
    with_outcomes = scored if applicants is sample else loans.scored(bundle)
    summary = summary.replaced(
        in_sample=performance(with_outcomes, bundle, in_sample=True),
        distributions=None if summary.scorecard else describe_inputs(applicants, fit.bundle),
        score_bands=learn_score_bands(applicants, bundle, totals),
        category_shares=shares,
        rule_figures=measure_rules(loans, bundle),
        good_weight=prepared.sample.good_weight,
        weight_kind=sample.weight_kind,
        repetition=prepared.repetition,
        row_counts=prepared.outcomes.counts.replaced(
            used=len(sample), held_out=len(prepared.sample) - len(sample)
        ),
        left_out=tuple(remarks.left_out),
        papers=recipe.papers,
        safeguards=recipe.safeguards,
    )
    summary = summary.replaced(correlations=correlate_inputs(applicants, bundle, summary))
    if recipe.rejects:
        accepted_only = select_and_fit(FAMILIES[recipe.family], sample, recipe, max_terms).bundle
        accepted_only = calibrate(accepted_only, recipe, lambda: applicants, Remarks())
        inference, assumption = describe_inference(sample, recipe.rejects, bundle, accepted_only)
        summary = summary.replaced(reject_inference=inference)
        remarks.notices.append(assumption)

    def report(done: float) -> None:
        progress(0.25 + 0.7 * done, "validating")

    validation = held_out = None
    if splitter is not None:
        learn = learner(recipe, max_terms)
        measured = estimate_out_of_sample(prepared.sample, splitter, learn, bundle, remarks, report)
        validation, held_out = measured or (None, None)
    warnings = _gather_warnings(recipe, prepared, bundle, remarks)
    summary = with_calibration_notice(
        summary.replaced(validation=validation, warnings=warnings), bundle
    )
    return Trained(bundle, review_version(bundle, summary), held_out)


def _gather_warnings(
    recipe: Recipe, prepared: Prepared, bundle: Bundle, remarks: Remarks
) -> list[Finding | Notice]:
    """What was said of the data, of the columns that the model uses, and of the fit."""
    warnings = [*prepared.findings]
    warnings += (notice for notice in prepared.notices if notice.field in bundle.variables)
    passed_over = sum(entry.reason == NOT_SHORTLISTED for entry in remarks.left_out)
    if passed_over:
        message = (
            f"The inputs were weighed together first, which left out {passed_over:,} that add too "
            "little. `left_out` names the one that stands in for each. To have one in the model, "
            "list it under `selection.keep`."
        )
        warnings.append(Notice("shortlisted", None, message))
    for entry in remarks.left_out:
        if entry.reason != NOT_SHORTLISTED:
            message = f"{quoted(entry.column)} {entry.message}, and was left out."
            warnings.append(Notice("column_left_out", entry.column, message))
    if prepared.sample.weight_kind == "sampling" and recipe.standard_errors == "classic":
        message = "Classic standard errors are wrong under sampling weights. Use `robust`."
        warnings.append(Notice("classic_errors", "standard_errors", message))
    return [*warnings, *remarks.notices]


def with_calibration_notice(summary: Summary, bundle: Bundle) -> Summary:
    code = "effects_before_calibration"
    warnings: list[Finding | Notice] = [f for f in summary.warnings if f.code != code]
    if summary.marginal_effects and bundle.calibration.shift:
        message = (
            "`marginal_effects` are of the fit, at the PDs that it had before the calibration. The "
            "route `marginal-effects` gives those at this version's PDs."
        )
        warnings.append(Notice(code, "average_default_rate", message))
    return summary.replaced(warnings=tuple(warnings))


def revalidate(
    revised: Trained, table: PartedTable | None, recipe: Recipe, max_terms: int
) -> Trained:
    """The version with its validation run again, or without one if the training data is gone."""
    bundle, summary = revised.bundle, revised.summary
    if recipe.validation is None or summary.validation is None:
        return revised
    if table is None:
        message = "The old validation does not hold for these points, and its data was deleted."
        warnings = (*summary.warnings, Notice("validation_dropped", "validation", message))
        return Trained(bundle, summary.replaced(validation=None, warnings=warnings), None)
    prepared = prepare_vetted(table, recipe := complete_recipe(recipe))
    sample, learn = prepared.sample, learner(recipe, max_terms, revised)
    measured = estimate_out_of_sample(
        sample, split_prepared(table, recipe, prepared), learn, bundle, Remarks(), lambda _: None
    )
    validation, held_out = measured or (None, None)
    # The held-out scores are stored in the units of this reading of the loans.
    summary = summary.replaced(validation=validation, good_weight=sample.good_weight)
    return Trained(bundle, summary, held_out)


def learner(recipe: Recipe, max_terms: int, revised: Trained | None = None) -> Learn:
    """All that a recipe learns and that moves a score.

    The calibration of a `revised` version, and the points set in it, are taken over and not learnt.
    """

    plan = RevisionPlan(scale=True, calibration=revised is None)

    def learn(sample: Sample) -> Bundle:
        if any(feature.bins_fitted for feature in sample.features):
            sample = replace(
                sample, features=tuple(f.without_fitted_bins() for f in sample.features)
            )
        bundle = fit_recipe(sample, recipe, max_terms).bundle
        if revised:
            bundle = bundle.replaced(calibration=revised.bundle.calibration)
        if revised and (records := revised.summary.points_set):
            bundle = with_same_changes(bundle, sample, revised.bundle, records)
        # Only a table in whole points has a scale that changes its scores.
        scale_matters = recipe.scale.whole and bundle.points_add_up
        policy = recipe if scale_matters else recipe.replaced(scale=ScaleSpec())
        return calibrate(bundle, policy, partial(all_applicants, sample, bundle), Remarks(), plan)

    return learn


def split_prepared(table: PartedTable, recipe: Recipe, prepared: Prepared) -> Splitter:
    """The splits of a recipe that has a validation."""
    assert recipe.validation is not None
    return Splitter.of(table, recipe.validation, prepared.outcomes, recipe.seed, prepared.units)


def fitting_sample(
    table: PartedTable, recipe: Recipe, prepared: Prepared
) -> tuple[Sample, Splitter | None]:
    """The rows that the version itself is fitted on, and how its validation splits them all."""
    if recipe.validation is None:
        return prepared.sample, None
    splitter = split_prepared(table, recipe, prepared)
    if recipe.validation.refit:
        return prepared.sample, splitter
    fitted = next(iter(splitter)).fitting_sample(prepared.sample)
    if not fitted.has_both_classes:
        detail = "The rows that are not held out have one class. Hold out fewer, or set `refit`."
        raise InvalidError("one_class", detail, "validation")
    return by_frequency(fitted), splitter


def read_fitted_loans(table: PartedTable, recipe: Recipe, version: Trained) -> Sample:
    """The rows of its training data that a version was fitted on, with any declined applicants."""
    summary, split = version.summary, None
    outcomes = read_target(table, OutcomeSpec.of(recipe), one_class=True)
    if recipe.validation and not recipe.validation.refit:
        # Without `repetition`, the version was split by single rows, or by its own `group`.
        keys = prepare_vetted(table, complete_recipe(recipe)).units if summary.repetition else None
        as_split = replace(outcomes, weight_kind=summary.weight_kind)
        (split,) = Splitter.of(table, recipe.validation, as_split, recipe.seed, keys)
    sample = read_training_loans(table, recipe, version.bundle, outcomes, split)
    return replace(sample, rate_design_effect=summary.rate_design_effect)
