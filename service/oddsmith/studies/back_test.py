"""Measures a finished model on a data set with outcomes."""

import math

from oddsmith.bundle.model import Bundle
from oddsmith.documents.back_test import BackTestFigures
from oddsmith.documents.summary import Summary
from oddsmith.errors import Notice, quoted
from oddsmith.measures.performance import performance
from oddsmith.measures.scored import Scored
from oddsmith.recipe.target import OutcomeSpec
from oddsmith.scoring.results import ResultFinder
from oddsmith.training.adopt import with_fitted_pds
from oddsmith.training.distributions import measure_stability
from oddsmith.training.policy.rule_figures import measure_rules
from oddsmith.training.reject_inference import all_applicants
from oddsmith.training.samples.dataset import PartedTable
from oddsmith.training.samples.for_model import read_loans
from oddsmith.training.samples.sample import Sample
from oddsmith.training.vetting.repeats import allow_for_copies


def was_fitted_on(trained: Summary, scored: Scored, sample: Sample) -> bool:
    """Whether these are the training loans, perhaps in another order or file.

    They are known by their count, their defaults, their mean PD and their Brier score.
    """
    fit, calibration = trained.statistics, trained.in_sample and trained.in_sample.calibration
    if not fit or not calibration:
        return False
    mean_pd = scored.pds @ scored.mass / scored.mass.sum()
    return (
        (fit.rows, fit.defaults) == (len(sample), sample.census.defaults)
        and math.isclose(calibration.mean_pd, mean_pd, rel_tol=1e-4)
        and math.isclose(calibration.brier, scored.brier, rel_tol=1e-4)
    )


def back_test(
    table: PartedTable,
    spec: OutcomeSpec,
    bundle: Bundle,
    trained: Summary,
    in_sample: bool,
    doubts: list[Notice],
) -> BackTestFigures:
    loans = read_loans(table, [bundle], spec)
    (sample,), notices = loans.samples, doubts + loans.notices
    sample = allow_for_copies(sample, bundle)
    totals = sample.ranking(sample.totals(bundle))
    with_pds = bundle
    if bundle.link is None:
        with_pds = with_fitted_pds(bundle, sample)
        message = "The version has no PDs. Those that rank the loans here were fitted to them."
        notices.append(Notice("no_pd", "version", message))
    scored = Scored.of(
        ResultFinder(with_pds), totals, sample.good_weight, sample.rate_design_effect
    )
    in_sample = in_sample or was_fitted_on(
        trained, Scored.of(ResultFinder(with_pds), totals, trained.good_weight), sample
    )
    figures = performance(sample.scored(with_pds) if bundle.rules else scored, bundle, in_sample)
    if not scored.has_both_classes:
        content = "only defaults" if sample.census.defaults else "no defaults"
        message = f"{quoted(spec.target)} holds {content}, so discrimination cannot be measured."
        notices.append(Notice("one_class", "target", message))
    if in_sample:
        message = "The version was trained on these loans, so the figures flatter it."
        notices.append(Notice("in_sample", "dataset", message))
    # The reference of a version that inferred outcomes is all its applicants.
    applicants, applicant_totals = sample, totals
    if trained.reject_inference and sample.declined is not None:
        applicants = all_applicants(sample, bundle)
        applicant_totals = applicants.ranking(applicants.totals(bundle))
    return BackTestFigures(
        discrimination=figures.discrimination,
        calibration=figures.calibration if bundle.link else None,
        classification=figures.classification,
        strategy_table=figures.strategy_table,
        in_sample=in_sample,
        outcome=spec.replaced(weight_kind=sample.weight_kind),
        rows=len(sample),
        defaults=sample.census.defaults,
        row_counts=loans.counts,
        stability=measure_stability(applicants, applicant_totals, bundle, trained),
        rule_figures=measure_rules(sample, bundle),
        warnings=tuple(notices),
    )
