"""What an uploaded model has of a trained version, and what it learns from a set of loans."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from oddsmith.bundle.joint_terms import JointTerm
from oddsmith.bundle.links import LOGIT
from oddsmith.bundle.model import Bundle
from oddsmith.bundle.policy import Calibration, Cutoff, Scale
from oddsmith.bundle.terms import Bounds, TableTerm
from oddsmith.bundle.trees import TreesTerm
from oddsmith.documents.findings import Finding, worst_first
from oddsmith.documents.summary import Characteristic, Coefficient, ScorecardBin, Summary
from oddsmith.errors import InvalidError, Notice
from oddsmith.exchange.options import Imported, UploadOptions
from oddsmith.exchange.writers.table import list_figures
from oddsmith.measures.cutoff_rules import CutoffRule
from oddsmith.numerics.bins.edges import short_number
from oddsmith.numerics.bins.merging import shape_of
from oddsmith.numerics.solvers.likelihood import likelihood
from oddsmith.numerics.solvers.newton import NoMaximumError, maximise
from oddsmith.recipe.policy import PolicySpec, ReasonsSpec, ScaleSpec
from oddsmith.review.version import review_version
from oddsmith.scoring.results import ResultFinder
from oddsmith.training.distributions import (
    describe_inputs,
    learn_category_shares,
    learn_score_bands,
)
from oddsmith.training.fitting.regression.design import INTERCEPT, Design
from oddsmith.training.fitting.regression.regressors import Regressor
from oddsmith.training.policy.points import put_on_scale
from oddsmith.training.samples.sample import AS_GIVEN, Sample
from oddsmith.training.train import Trained


def adopt_upload(imported: Imported, options: UploadOptions) -> Trained:
    bundle, spec = imported.bundle, ScaleSpec()
    if options.base is not None and options.odds is not None and options.pdo is not None:
        if imported.form == "bundle" and bundle.link:
            raise InvalidError(
                "invalid_option", "An export has its scale. Change it with a revision.", "base"
            )
        if bundle.scale.factor < 0:
            detail = (
                "These points rise with risk, and those of `base`, `odds` and `pdo` fall. Leave "
                "them out, and calibrate on a `dataset` and `target`."
            )
            raise InvalidError("invalid_option", detail, "base")
        spec = ScaleSpec(base=options.base, odds=options.odds, pdo=options.pdo)
        if bundle.link is None:
            bundle = bundle.on_scale(Scale.anchored(spec.base, spec.odds, spec.pdo))
    if imported.form != "bundle" and not bundle.scale.summed:
        bundle = put_on_scale(bundle, spec, None)
    return Trained(
        bundle, describe_upload(bundle, Summary(warnings=worst_first(imported.notices))), None
    )


def describe_upload(bundle: Bundle, summary: Summary) -> Summary:
    """The summary with the model's table or coefficients, and a warning of what it lacks."""
    lacks = {
        "no_pd": bundle.link is None
        and (
            "The model has points and no PD. Give it its `scale`, or a `dataset` and `target` to "
            "calibrate on, in a revision."
        ),
        "inferred_baseline": bundle.reasons is not None
        and bundle.reasons.baseline == "inferred"
        and (
            "The model came without loans, so its reasons are measured against synthetic "
            "applicants. They were inferred from the counts in its trees, with the inputs taken as "
            "independent. Make a revision with a `dataset` before reasons go to anyone."
        ),
        "no_reasons": bundle.reasons is None
        and (
            "Reasons need a baseline, which this model does not give. Make a revision with a "
            "`dataset` of applicants."
        ),
    }
    warnings: list[Finding | Notice] = [
        notice for notice in summary.warnings if notice.code not in lacks
    ]
    warnings += [Notice(code, None, message) for code, message in lacks.items() if message]
    scorecard = coefficients = None
    if bundle.is_scorecard:
        scorecard = [_characteristic(bundle, term) for term in bundle.table_terms]
    elif not any(isinstance(term, JointTerm | TreesTerm) for term in bundle.terms):
        coefficients = [
            Coefficient(
                term=f"{row.name}={row.label}" if row.label else row.name,
                features=row.features,
                estimate=row.value,
            )
            for row in list_figures(bundle)
        ]
    summary = summary.replaced(scorecard=scorecard, coefficients=coefficients, warnings=warnings)
    return review_version(bundle, summary)


def _characteristic(bundle: Bundle, term: TableTerm) -> Characteristic:
    """A table as a version shows it, without counts, since no loans came with it."""
    rows = (
        ScorecardBin(**cell.bounds.model_dump(include={*Bounds.model_fields}), points=cell.points)
        for cell in term.cells
        if bundle.admits(term, cell) or term.features[1:]
    )
    ranges = np.array([cell.weight for cell in term.cells if cell.bounds.kind == "range"])
    shape = shape_of(ranges) if len(ranges) > 1 else None
    return Characteristic(feature=term.name, shape=shape, bins=tuple(rows)).with_axes_of(term)


def policy_of(bundle: Bundle) -> PolicySpec:
    """The policy that an uploaded model follows, as far as its bundle shows it."""
    scale, reasons = bundle.scale, bundle.reasons
    spec = ScaleSpec.model_construct(range=scale.range, whole=scale.whole)
    if scale.range is None and scale.factor > 0:
        base, pdo = scale.offset + scale.factor * math.log(spec.odds), scale.factor * math.log(2)
        spec = spec.replaced(base=round(base, 9), pdo=round(pdo, 9))
    wording = {} if reasons is None else reasons.model_dump(include={"limit", "texts", "inquiries"})
    baseline = "cutoff" if reasons and reasons.baseline == "cutoff" else "average"
    return PolicySpec.model_construct(
        scale=spec,
        grades=bundle.grades or None,
        cutoff=bundle.cutoff,
        rules=bundle.rules,
        reasons=ReasonsSpec().replaced(**wording | {"baseline": baseline}),
    )


def learn_reference(old: Trained, sample: Sample, has_outcomes: bool) -> Trained:
    """The version with these loans as its reference: for ranges, stability and missing PDs."""
    bundle = old.bundle
    learnt = replace(sample, declared=tuple(bundle.keeping_rules(()).variables.values())).variables
    inputs = tuple(
        variable.replaced(spread=variable.spread or learnt.get(variable.name, variable).spread)
        for variable in bundle.inputs
    )
    bundle = bundle.replaced(inputs=inputs)
    if bundle.link is None and has_outcomes:
        bundle = with_fitted_pds(bundle, sample)
    scored = bundle.keeping_rules(())
    described = replace(sample, declared=tuple(scored.variables.values()))
    summary = old.summary.replaced(
        distributions=describe_inputs(described, scored),
        category_shares=learn_category_shares(described, scored),
        score_bands=learn_score_bands(sample, bundle) if bundle.link else None,
    )
    return Trained(bundle, summary, None)


def cutoff_in_points(bundle: Bundle, rule: CutoffRule, loans: Callable[[], Sample]) -> Cutoff:
    """The cut-off for points without a PD, which can still rank applicants."""
    if rule.approval_rate is None or rule.referral_rate or bundle.scale.factor < 0:
        detail = (
            "This version has points and no PD. Its only rule for a cut-off is `approval_rate`, "
            "without referrals and for points that fall with risk. Give a `target` to calibrate "
            "on, or the `scale` of the points."
        )
        raise InvalidError("no_pd", detail, "cutoff")
    results, sample = ResultFinder(bundle), loans()
    # Sums that differ only in their last bits are one score.
    risks = sample.ranking(
        sample.totals(bundle).map(lambda totals: -results.many(totals)[2].round(9))
    )
    levels, shares = risks.scores, np.cumsum(risks.goods * sample.good_weight + risks.bads)
    last = int((shares >= (rule.approval_rate - 1e-12) * shares[-1]).argmax())
    approved, declined = np.append(levels, levels[-1] + 1)[last : last + 2]
    margin = (declined - approved) / 100
    return Cutoff(points=-short_number(approved + margin, declined - margin) + 0.0)


def with_fitted_pds(bundle: Bundle, sample: Sample) -> Bundle:
    """Calibrates points by a logit of the outcomes on them."""
    points = sample.totals(bundle).map(lambda totals: [bundle.intercept + totals])
    design = Design.scaled(sample, [INTERCEPT, Regressor("points", ())], points, AS_GIVEN)
    try:
        beta = maximise(likelihood(LOGIT), design.rows).beta
    except NoMaximumError:
        detail = (
            "The points cannot be calibrated on these loans: they need both classes, mixed. Use "
            "more loans."
        )
        raise InvalidError("separation", detail, "dataset") from None
    shift, slope = (design.scaling.to_original @ beta).tolist()
    if not slope > 0:
        direction = "fewer" if bundle.scale.factor < 0 else "more"
        detail = (
            f"In these loans, {direction} points go with more defaults, which is the wrong way "
            "round for this model. Check `bad`, and the signs of the points."
        )
        raise InvalidError("reversed_score", detail, "bad")
    return bundle.calibrate_sum(Calibration(shift=shift + sample.oversampling_shift, slope=slope))
