"""Table + recipe -> bundle + summary."""

from collections.abc import Callable
from dataclasses import dataclass

from oddsmith.bundle.model import Bundle
from oddsmith.errors import InvalidError, Notice, quoted
from oddsmith.scoring.outcome import Outcome
from oddsmith.tables.table import Table
from oddsmith.training.distributions import input_distributions, score_bands
from oddsmith.training.estimates import estimate
from oddsmith.training.families import family_of
from oddsmith.training.points import with_points
from oddsmith.training.policy import calibrated, recalibrated, with_decisions
from oddsmith.training.preparation import prepare
from oddsmith.training.recipe import Recipe
from oddsmith.training.sample import Sample
from oddsmith.training.selection import selected_fit
from oddsmith.training.splits import Splitter
from oddsmith.training.summary import Summary
from oddsmith.validation.performance import performance
from oddsmith.validation.ranking import Ranking
from oddsmith.validation.scored import Scored

Progress = Callable[[float, str], None]


@dataclass(frozen=True)
class Trained:
    bundle: Bundle
    summary: Summary
    held_out: Ranking | None
    """The validation's scores, without the calibration."""


def train(
    table: Table, recipe: Recipe, max_terms: int, progress: Progress = lambda share, stage: None
) -> Trained:
    family = family_of(recipe)
    prepared = prepare(table, recipe)
    sample, splitter = prepared.sample, None
    if recipe.validation is not None:
        splitter = Splitter.of(table, recipe.validation, prepared.outcomes, recipe.seed)
        if not recipe.validation.refit:
            sample = _fitting_part(sample, splitter)

    progress(0.1, "fitting")
    fit = selected_fit(family, sample, recipe, max_terms)
    remarks = fit.remarks
    remarks.left_out[:0] = prepared.left_out
    bundle = calibrated(fit.bundle, recipe, lambda: sample)
    totals = sample.ranking(bundle)
    scored = Scored.of(Outcome(bundle), totals, sample.good_weight)
    bundle = with_decisions(bundle, recipe, lambda: sample, lambda: scored, remarks)
    progress(0.2, "computing statistics")
    summary = with_points(fit.summarise(), bundle)

    def learn(part: Sample) -> Bundle:
        fitted = selected_fit(family, part, recipe, max_terms).bundle
        return recalibrated(fitted, recipe.average_default_rate, lambda: part)

    def report(done: float) -> None:
        progress(0.25 + 0.7 * done, "validating")

    validation = held_out = None
    if splitter is not None:
        found = estimate(prepared.sample, splitter, learn, bundle, remarks, report)
        validation, held_out = found or (None, None)
    left_out = [
        Notice("column_left_out", e.column, f"{quoted(e.column)} {e.message}, and was left out.")
        for e in remarks.left_out
    ]
    notices = [n for n in prepared.notices if n.field is None or n.field in bundle.variables]
    held_back = {"used": len(sample), "held_out": len(prepared.sample) - len(sample)}
    more = {
        "validation": validation,
        "in_sample": performance(scored, bundle, in_sample=True),
        "distributions": None if summary.scorecard else input_distributions(sample, fit.bundle),
        "score_bands": score_bands(sample, totals, bundle),
        "good_weight": prepared.sample.good_weight,
        "row_counts": prepared.outcomes.counts.model_copy(update=held_back),
        "left_out": tuple(remarks.left_out),
        "warnings": (*notices, *left_out, *remarks.notices),
    }
    return Trained(bundle, summary.model_copy(update=more), held_out)


def _fitting_part(sample: Sample, splitter: Splitter) -> Sample:
    part = sample.take(next(iter(splitter)).fitting)
    if part.defaults.all() or not part.defaults.any():
        detail = "The rows that are not held out have one class. Hold out fewer, or set `refit`."
        raise InvalidError("one_class", detail, "validation")
    return part
