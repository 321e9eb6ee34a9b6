"""Completes a fitted bundle with its calibration, points, grades, cut-off and reasons."""

import string
from collections.abc import Callable, Collection

import numpy as np

from oddsmith.bundle.base import BoolArray
from oddsmith.bundle.bins import with_bin_points
from oddsmith.bundle.links import LOGIT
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
from oddsmith.validation.ranking import ordered_auc
from oddsmith.validation.scored import Scored

EVERYTHING = frozenset({*PolicySpec.model_fields, "baseline"})
# The applicants "just above the cut-off" are this share of all, and at least this many.
_MARGINAL_SHARE, _MARGINAL_ROWS = 0.05, 30
_NOTABLE_LOSS = 0.005


def calibrated(
    bundle: Bundle,
    spec: PolicySpec,
    sample: Callable[[], Sample],
    remarks: Remarks,
    changed: Collection[str] = EVERYTHING,
) -> Bundle:
    """Redoes the calibration and the scale if they `changed`. `sample` is called only if needed."""
    if "average_default_rate" in changed:
        bundle = _recalibrated(bundle, spec.average_default_rate, sample)
    if "scale" not in changed and (bundle.scale.summed or "average_default_rate" not in changed):
        return (
            bundle.calibrated_sum(bundle.calibration)
            if bundle.link and bundle.scale.summed
            else bundle
        )
    log_odds = None
    if spec.scale.range and not bundle.table:
        evaluator = Evaluator(bundle)
        scores = evaluator.outcome.linear_score(evaluator.totals(sample().columns))
        log_odds = evaluator.outcome.link.many_log_odds(scores)
    bundle = scaled(bundle, spec.scale, log_odds)
    return _recentred(bundle, sample(), remarks) if spec.scale.whole and bundle.table else bundle


def _recentred(bundle: Bundle, sample: Sample, remarks: Remarks) -> Bundle:
    """Undoes what rounding a table did to the mean PD, as far as the scale allows."""
    exact, rounded = sample.scored(bundle.unrounded), sample.scored(bundle)
    if exact.has_both_classes:
        loss = ordered_auc(exact.goods, exact.bads) - ordered_auc(rounded.goods, rounded.bads)
        if loss > _NOTABLE_LOSS:
            message = f"Whole points on this scale cost {loss:.3f} of AUC. Use a wider scale."
            remarks.warn("coarse_scale", "scale", message)
    mean_pd, scale = weighted.mean(exact.inner_pds, exact.mass), bundle.scale
    gap = scale.factor * shift_to_mean(LOGIT, rounded.log_odds, rounded.mass, mean_pd)
    if scale.range:  # its ends are fixed, and what they mean is not
        return bundle.model_copy(
            update={"scale": scale.model_copy(update={"offset": scale.offset + gap})}
        )
    first, *rest = bundle.table
    moved = with_bin_points(first, [(each.points or 0.0) - round(gap) for each in first.bins])
    return bundle.model_copy(update={"terms": (moved, *rest)})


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

    if fault := bundle.misfit_bounds:
        raise InvalidError("invalid_request", f"Here {fault}. Restate them.", "cutoff", "grades")
    _check_texts(bundle, spec.reasons, remarks)
    reasons = bundle.reasons
    if "baseline" in changed:
        rules = reasons.code_rules if reasons else {}
        reasons = _baseline(bundle, spec.reasons, sample()).model_copy(update={"code_rules": rules})
    texts = {name: text for name, text in spec.reasons.texts.items() if name in bundle.variables}
    wording = {"limit": spec.reasons.limit, "texts": texts}
    return bundle.model_copy(update={"reasons": reasons and reasons.model_copy(update=wording)})


def _recalibrated(
    bundle: Bundle, default_rate: float | None, sample: Callable[[], Sample]
) -> Bundle:
    """Shifts the score until the mean PD over the sample is `default_rate`; None undoes that."""
    shift, old = 0.0, bundle.calibration
    if default_rate is not None:
        evaluator, loans = Evaluator(bundle.unrounded), sample()
        link, scores = (
            evaluator.outcome.link,
            evaluator.outcome.linear_score(evaluator.totals(loans.columns)),
        )
        shift = old.shift + shift_to_mean(link, scores, loans.population_weights, default_rate)
    return bundle.model_copy(update={"calibration": Calibration(shift=shift, slope=old.slope)})


def _derived_grades(scored: Scored, most: int) -> tuple[Grade, ...]:
    """The likeliest partition of the PDs whose default rates rise from each grade to the next."""
    scored.require_both_classes("Deriving grades")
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
    for slot in {slot for slots in evaluator.inputs_of_term if slots[1:] for slot in slots}:
        each = bundle.inputs[slot]
        x, is_category = each.ordinary(sample.columns[each.name]), each.type == "category"
        rows = (weights > 0) & (x >= 0 if is_category else ~np.isnan(x))
        if rows.any() and is_category:
            typical[slot] = float(np.bincount(x[rows].astype(np.intp), weights[rows]).argmax())
        elif rows.any():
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
