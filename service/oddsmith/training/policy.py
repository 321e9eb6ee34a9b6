"""Completes a fitted bundle with its calibration, points, grades, cut-off and reasons."""

import string
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cache

import numpy as np

from oddsmith.bundle.base import BoolArray, FloatArray
from oddsmith.bundle.model import Bundle
from oddsmith.bundle.policy import Calibration, Cutoff, Grade, Reasons
from oddsmith.errors import InvalidError, quoted, suggestion
from oddsmith.estimation import weighted
from oddsmith.estimation.fine_bins import fine_edges
from oddsmith.estimation.likelihood import shift_to_mean
from oddsmith.estimation.merging import best_partition, binomial_runs, run_sums
from oddsmith.scoring.evaluator import Evaluator
from oddsmith.scoring.terms import range_positions
from oddsmith.training.bins import Tally
from oddsmith.training.cutoffs import cutoff_by_rule
from oddsmith.training.fit import Remarks
from oddsmith.training.points import scaled
from oddsmith.training.policy_spec import CutoffRule, PolicySpec, ReasonsSpec
from oddsmith.training.sample import Sample

EVERYTHING = frozenset(PolicySpec.model_fields)
# The applicants "just above the cut-off" are this share of all, and at least this many.
_MARGINAL_SHARE, _MARGINAL_ROWS = 0.05, 30


def apply_policy(
    bundle: Bundle,
    spec: PolicySpec,
    sample: Callable[[], Sample],
    remarks: Remarks,
    changed: Collection[str] = EVERYTHING,
) -> Bundle:
    """Redoes the `changed` parts and what rests on them. `sample` is called only if needed."""
    recalibrates = "average_default_rate" in changed and spec.average_default_rate is not None
    rescales = recalibrates or "scale" in changed
    if spec.average_default_rate is not None and recalibrates:
        bundle = recalibrated(bundle, spec.average_default_rate, sample())
    # Whole points move every PD a little, and so do the things found from PDs.
    moves_pds = recalibrates or (rescales and (spec.scale.whole or bundle.scale.whole))
    reweighs = rescales and bool(bundle.table) and (spec.scale.whole or bundle.scale.whole)
    if rescales:
        log_odds = None
        if spec.scale.range and not bundle.table:
            evaluator = Evaluator(bundle)
            scores = evaluator.outcome.linear_score(evaluator.totals(sample().columns))
            log_odds = evaluator.outcome.link.many_log_odds(scores)
        bundle = scaled(bundle, spec.scale, log_odds)

    evaluator = Evaluator(bundle)

    @cache
    def pds() -> FloatArray:
        return evaluator.outcome.many(evaluator.totals(sample().columns))[1]

    update: dict[str, object] = {}
    if not isinstance(spec.grades, int):
        update["grades"] = spec.grades or ()
    elif "grades" in changed or moves_pds:
        update["grades"] = _derived_grades(pds(), sample(), spec.grades)
    if not isinstance(spec.cutoff, CutoffRule):
        update["cutoff"] = spec.cutoff
    elif "cutoff" in changed or moves_pds:
        update["cutoff"] = cutoff_by_rule(spec.cutoff, pds(), sample())
    bundle = bundle.model_copy(update=update)

    _check_texts(bundle, spec.reasons, remarks)
    reasons = bundle.reasons
    moves_baseline = spec.reasons.baseline == "cutoff" and (rescales or "cutoff" in changed)
    if reasons is None or reasons.baseline != spec.reasons.baseline or moves_baseline or reweighs:
        reasons = _baseline(bundle, spec.reasons, sample())
    texts = {name: text for name, text in spec.reasons.texts.items() if name in bundle.variables}
    reasons = reasons.model_copy(update={"limit": spec.reasons.limit, "texts": texts})
    return bundle.model_copy(update={"reasons": reasons})


def recalibrated(bundle: Bundle, default_rate: float, sample: Sample) -> Bundle:
    """Shifts the score until the mean PD over the sample is `default_rate`."""
    exact = bundle.model_copy(update={"scale": bundle.scale.model_copy(update={"whole": False})})
    evaluator = Evaluator(exact)
    scores = evaluator.outcome.linear_score(evaluator.totals(sample.columns))

    shift = shift_to_mean(evaluator.outcome.link, scores, sample.population_weights, default_rate)
    old = bundle.calibration
    return bundle.model_copy(
        update={"calibration": Calibration(shift=old.shift + shift, slope=old.slope)}
    )


def _derived_grades(pds: FloatArray, sample: Sample, most: int) -> tuple[Grade, ...]:
    """The likeliest partition of the PDs whose default rates rise from each grade to the next."""
    edges = [edge for edge in fine_edges(pds, 40) if 0 < edge < 1]
    ranked = replace(sample, weights=sample.population_weights)
    tally = Tally.of(ranked, range_positions(edges, pds), len(edges) + 1)
    runs = binomial_runs(tally.goods, tally.bads, run_sums(tally.rows) >= len(pds) / (4 * most))
    bounds = [*(edges[cut - 1] for cut in best_partition(runs, "increasing", most).cuts), None]
    return tuple(
        Grade(name=name, max_pd=bound)
        for name, bound in zip(string.ascii_uppercase, bounds, strict=False)
    )


def _check_texts(bundle: Bundle, spec: ReasonsSpec, remarks: Remarks) -> None:
    names = [each.name for each in bundle.inputs]
    for name in spec.texts:
        if name not in names and name not in [each.column for each in remarks.left_out]:
            detail = (
                f"There is a reason text for {quoted(name)}, which is no raw input. "
                f"{suggestion(name, names)}"
            )
            raise InvalidError("invalid_recipe", detail, f"reasons.texts.{name}")


def _baseline(bundle: Bundle, spec: ReasonsSpec, sample: Sample) -> Reasons:
    evaluator = Evaluator(bundle)
    weights = sample.population_weights
    typical = [each.typical for each in bundle.inputs]
    if spec.baseline == "cutoff":
        weights = weights * _just_above(evaluator, bundle.cutoff, sample)
        for slot, each in enumerate(bundle.inputs):
            x = each.ordinary(sample.columns[each.name])
            if (
                rows := (weights > 0) & (x >= 0 if each.type == "category" else ~np.isnan(x))
            ).any():
                if each.type == "category":
                    typical[slot] = float(
                        np.bincount(x[rows].astype(np.intp), weights[rows]).argmax()
                    )
                else:
                    typical[slot] = float(weighted.quantiles(x[rows], [0.5], weights[rows])[0])
    columns = evaluator.with_derived(sample.columns)
    means = tuple(weighted.mean(term.many(columns), weights) for term in evaluator.terms)
    return Reasons(
        baseline=spec.baseline, limit=spec.limit, term_means=means, typical=tuple(typical)
    )


def _just_above(evaluator: Evaluator, cutoff: Cutoff | None, sample: Sample) -> BoolArray:
    verdicts = evaluator.outcome.verdicts
    if cutoff is None or verdicts is None:
        detail = "Reasons measured at the cut-off need a `cutoff`. Give one, or use the average."
        raise InvalidError("invalid_recipe", detail, "reasons.baseline")
    _, pds, points = evaluator.outcome.many(evaluator.totals(sample.columns))
    passed = verdicts.many(pds, points) < 2
    if not passed.any():
        detail = (
            "The cut-off declines everyone in the data, so no one can be the baseline. Loosen it."
        )
        raise InvalidError("invalid_recipe", detail, "cutoff")
    count = max(int(_MARGINAL_SHARE * len(pds)), _MARGINAL_ROWS)
    marginal: BoolArray = passed & (pds >= np.sort(pds[passed])[-count:][0])
    return marginal
