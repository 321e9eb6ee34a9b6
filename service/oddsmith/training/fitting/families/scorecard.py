"""The `scorecard` family: smooth weights on fine bins, then the table that comes closest."""

from itertools import compress

import numpy as np

from oddsmith.bundle.base import FloatArray
from oddsmith.bundle.links import LOGIT
from oddsmith.bundle.terms import PairTerm
from oddsmith.documents.summary import Summary
from oddsmith.errors import LimitError
from oddsmith.numerics.bins.binned_rows import BinnedRows
from oddsmith.numerics.bins.priors import input_effects
from oddsmith.numerics.bins.smoothing import smooth
from oddsmith.numerics.parts import Parts, total
from oddsmith.numerics.solvers.likelihood import shift_to_mean
from oddsmith.recipe.recipe import Recipe
from oddsmith.training.fitting.binning.coarse import CoarseInput, flat_fit, table_fit
from oddsmith.training.fitting.binning.fine import (
    FineInput,
    Limits,
    fine_inputs,
    leave_out_for_blanks,
    leave_out_for_elderly,
)
from oddsmith.training.fitting.binning.projection import centre, closest_table
from oddsmith.training.fitting.binning.shortlist import rank_jointly
from oddsmith.training.fitting.fit import Fit, Remarks
from oddsmith.training.fitting.pairs.search import add_pairs, as_term, join_ties
from oddsmith.training.fitting.pairs.weighing import Card
from oddsmith.training.fitting.statistics import fit_statistics
from oddsmith.training.samples.sample import AS_GIVEN, Part, Sample


def fit_scorecard(sample: Sample, recipe: Recipe, max_terms: int) -> Fit:
    remarks = Remarks()
    # The tails and the bins set aside take about ten more.
    fine_bins = int(np.clip(max_terms // len(sample.features) - 10, 12, 32))
    inputs = fine_inputs(sample, recipe, Limits(fine_bins, 0.002, 0), remarks)
    inputs = _within_limit(sample, recipe, inputs, max_terms, remarks)
    evidence = sample.evidence
    rows = BinnedRows(
        [fine.positions for fine in inputs],
        [len(fine.bins) for fine in inputs],
        sample.parts.map(lambda part: (part.signs, evidence(part))),
    )
    effects = [
        input_effects(fine.tally.mass, fine.answers, fine.variable.type != "category")
        for fine in inputs
    ]
    required = [fine.is_manual or fine.name in sample.required for fine in inputs]
    smoothed = smooth(rows, effects, required)
    table = closest_table(inputs, rows.spans, smoothed, required)

    stays = [merge.tells_apart or must for (merge, _), must in zip(table, required, strict=True)]
    for position in np.flatnonzero(np.logical_not(stays)):
        _leave_out(inputs[position], smoothed.useful[position], remarks)
    if not any(stays):
        return flat_fit(sample, recipe.family, inputs, remarks)

    fine_weights = np.concatenate([weights[merge.levels] for merge, weights in table])
    scores = rows.scores(fine_weights).kept()
    intercept = _fit_intercept(sample, scores)

    freedom = 1 + sum(
        min(of_input, int(np.count_nonzero(merge.tally.rows)) - 1)
        for (merge, _), of_input in zip(table, smoothed.freedom, strict=True)
    )
    table, pairs = list(compress(table, stays)), list[PairTerm]()
    if recipe.pairs:
        card = Card(sample, table, intercept)
        if (with_pairs := add_pairs(card, recipe, smoothed.gain, remarks)).layouts:
            table = [(m, centre(m, w)) for m, w in zip(card.merges, with_pairs.levels, strict=True)]
            pairs = list(map(as_term, with_pairs.layouts, with_pairs.grids))
            scores, freedom = card.scores(table, with_pairs), freedom + with_pairs.freedom
            intercept = _fit_intercept(sample, scores)
            table = [join_ties(merge, weights, with_pairs) for merge, weights in table]

    def log_likelihood(part: Part, score: FloatArray) -> float:
        return float(LOGIT.log_pds(part.signs * (score + intercept))[0] @ AS_GIVEN(part))

    def summarise() -> Summary:
        value = total(sample.parts.zip(scores, log_likelihood))
        statistics = fit_statistics(sample, AS_GIVEN, value, freedom)
        return Summary(statistics=statistics.replaced(iterations=smoothed.iterations))

    coarse = [CoarseInput.of(merge, weights) for merge, weights in table]
    return table_fit(sample, recipe.family, intercept, coarse, remarks, summarise, pairs)


def _fit_intercept(sample: Sample, scores: Parts[FloatArray]) -> float:
    weighed = sample.weighted_values(scores, lambda part: part.weights)
    return shift_to_mean(LOGIT, weighed, sample.default_rate)


def _leave_out(fine: FineInput, was_useful: bool, remarks: Remarks) -> None:
    """Says why an input goes. One that `was_useful` to the smooth model has met a constraint."""
    if was_useful and fine.has_safe_blanks:
        leave_out_for_blanks(fine, remarks)
    elif was_useful and fine.age_classes:
        leave_out_for_elderly(fine, remarks)
    elif fine.shape not in (None, "free"):
        message = f"adds nothing to the other inputs while its risk must be {fine.shape}"
        remarks.leave_out(fine.name, "no_signal", message)
    elif was_useful and fine.is_constrained:
        message = "adds nothing to the other inputs while its points must follow its default rates"
        remarks.leave_out(fine.name, "no_signal", message)
    else:
        remarks.leave_out(fine.name, "no_signal", "adds nothing to the other inputs")


def _within_limit(
    sample: Sample, recipe: Recipe, inputs: list[FineInput], max_terms: int, remarks: Remarks
) -> list[FineInput]:
    """As many of the inputs as the limit has room for, by what each adds to those before it."""
    sizes = {fine.name: len(fine.bins) for fine in inputs}
    if (bins := sum(sizes.values())) <= max_terms:
        return inputs
    too_large = LimitError(f"A scorecard of {bins} fine bins", "max_terms", max_terms)
    if sample.is_listed:
        raise too_large
    evidence, ranked = rank_jointly(sample, recipe, list(sizes), len(sizes))
    ranked += (name for name in sizes if name not in ranked)
    kept = list(compress(ranked, np.cumsum([sizes[name] for name in ranked]) <= max_terms))
    if not kept:
        raise too_large
    used = [position for position, name in enumerate(sizes) if name in kept]
    for name in ranked[len(kept) :]:
        message = f"adds less than the {len(kept)} inputs that `max_terms` allows"
        remarks.left_out.append(evidence.explain(name, used, "limit").replaced(message=message))
    return [fine for fine in inputs if fine.name in kept]
