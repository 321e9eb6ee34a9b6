"""Completes a fitted bundle with its calibration, points, grades, cut-off and reasons."""

import string
from collections.abc import Callable, Collection

import numpy as np

from oddsmith.bundle.base import BoolArray
from oddsmith.bundle.model import Bundle
from oddsmith.bundle.policy import Calibration, Cutoff, Grade, Reasons
from oddsmith.errors import InvalidError, quoted, suggestion
from oddsmith.estimation import weighted
from oddsmith.estimation.fine_bins import fine_edges
from oddsmith.estimation.likelihood import shift_to_mean
from oddsmith.estimation.merging import best_partition, binomial_runs, run_sums
from oddsmith.scoring.evaluator import Evaluator
from oddsmith.scoring.terms import range_positions
from oddsmith.training.fit import Remarks
from oddsmith.training.points import scaled
from oddsmith.training.policy_spec import PolicySpec, ReasonsSpec
from oddsmith.training.sample import Sample
from oddsmith.validation.cutoff_rules import CutoffRule
from oddsmith.validation.cutoffs import Cutoffs
from oddsmith.validation.scored import Scored

EVERYTHING = frozenset({*PolicySpec.model_fields, "baseline"})
# The applicants "just above the cut-off" are this share of all, and at least this many.
_MARGINAL_SHARE, _MARGINAL_ROWS = 0.05, 30


def calibrated(
    bundle: Bundle,
    spec: PolicySpec,
    sample: Callable[[], Sample],
    changed: Collection[str] = EVERYTHING,
) -> Bundle:
    """Redoes the calibration and the scale if they `changed`. `sample` is called only if needed."""
    if "average_default_rate" in changed:
        bundle = recalibrated(bundle, spec.average_default_rate, sample)
    elif "scale" not in changed:
        return bundle
    log_odds = None
    if spec.scale.range and not bundle.table:
        evaluator = Evaluator(bundle)
        scores = evaluator.outcome.linear_score(evaluator.totals(sample().columns))
        log_odds = evaluator.outcome.link.many_log_odds(scores)
    return scaled(bundle, spec.scale, log_odds)


def with_decisions(
    bundle: Bundle,
    spec: PolicySpec,
    sample: Callable[[], Sample],
    scored: Callable[[], Scored],
    remarks: Remarks,
    changed: Collection[str] = EVERYTHING,
) -> Bundle:
    """Redoes the grades, the cut-off and the reasons' `baseline`, where they `changed`."""
    update: dict[str, object] = {}
    if "grades" in changed:
        update["grades"] = (
            _derived_grades(scored(), spec.grades)
            if isinstance(spec.grades, int)
            else spec.grades or ()
        )
    if "cutoff" in changed:
        rule = spec.cutoff
        update["cutoff"] = Cutoffs(scored(), rule).cutoff if isinstance(rule, CutoffRule) else rule
    bundle = bundle.model_copy(update=update)

    _check_texts(bundle, spec.reasons, remarks)
    reasons = bundle.reasons
    if reasons is None or "baseline" in changed:
        reasons = _baseline(bundle, spec.reasons, sample())
    texts = {name: text for name, text in spec.reasons.texts.items() if name in bundle.variables}
    reasons = reasons.model_copy(update={"limit": spec.reasons.limit, "texts": texts})
    return bundle.model_copy(update={"reasons": reasons})


def recalibrated(
    bundle: Bundle, default_rate: float | None, sample: Callable[[], Sample]
) -> Bundle:
    """Shifts the score until the mean PD over the sample is `default_rate`; None undoes that."""
    shift, old = 0.0, bundle.calibration
    if default_rate is not None:
        exact = bundle.model_copy(
            update={"scale": bundle.scale.model_copy(update={"whole": False})}
        )
        evaluator, loans = Evaluator(exact), sample()
        link, scores = (
            evaluator.outcome.link,
            evaluator.outcome.linear_score(evaluator.totals(loans.columns)),
        )
        shift = old.shift + shift_to_mean(link, scores, loans.population_weights, default_rate)
    return bundle.model_copy(update={"calibration": Calibration(shift=shift, slope=old.slope)})


def _derived_grades(scored: Scored, most: int) -> tuple[Grade, ...]:
    """The likeliest partition of the PDs whose default rates rise from each grade to the next."""
    edges = [
        e for e in fine_edges(weighted.evenly_spaced(scored.pds, scored.mass), 40) if 0 < e < 1
    ]
    positions = range_positions(edges, scored.pds)
    goods, bads = (
        np.bincount(positions, each, len(edges) + 1).astype(np.float64)
        for each in (scored.population_goods, scored.bads)
    )
    runs = binomial_runs(goods, bads, run_sums(goods + bads) >= scored.mass.sum() / (4 * most))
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
                    typical[slot] = weighted.median(x[rows], weights[rows])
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
