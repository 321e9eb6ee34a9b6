"""A new version from an old one, with another scale, grades, cut-off, reasons or calibration."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import TypeVar

from oddsmith.bundle.model import Bundle
from oddsmith.bundle.policy import Reasons, Scale
from oddsmith.documents.summary import Summary
from oddsmith.errors import InvalidError, quoted, suggestion
from oddsmith.measures.cutoff_rules import CutoffRule
from oddsmith.measures.performance import performance
from oddsmith.recipe.policy import PolicySpec, ScaleSpec
from oddsmith.recipe.recipe import Recipe
from oddsmith.recipe.revision import Revision
from oddsmith.review.safeguards import enforce_safeguards
from oddsmith.review.version import review_version
from oddsmith.scoring.results import ResultFinder
from oddsmith.training.adopt import cutoff_in_points, describe_upload, learn_reference, policy_of
from oddsmith.training.distributions import learn_score_bands
from oddsmith.training.fitting.fit import Remarks
from oddsmith.training.fitting.statistics import plain_statistics
from oddsmith.training.out_of_sample import held_out_performance
from oddsmith.training.policy.calibration import calibrate
from oddsmith.training.policy.grades_and_cutoff import with_decisions
from oddsmith.training.policy.plan import RevisionPlan
from oddsmith.training.policy.points import with_points
from oddsmith.training.policy.rule_figures import measure_rules
from oddsmith.training.policy.rules import RULE_NOTICES, attach_rules
from oddsmith.training.reject_inference import all_applicants
from oddsmith.training.samples.dataset import PartedTable
from oddsmith.training.samples.sample import Sample
from oddsmith.training.set_points import set_points
from oddsmith.training.train import Trained, read_fitted_loans, revalidate, with_calibration_notice

_Policy = TypeVar("_Policy", bound=PolicySpec)
Loans = Callable[[], Sample]


def with_revised_rules(
    old: Trained, recipe: Recipe | None, revision: Revision, table: PartedTable | None
) -> Trained:
    """The version with a revision's rules. This comes first, as it changes the inputs to read."""
    policy = _revise_policy(recipe or policy_of(old.bundle), revision, old.bundle)
    bundle, notices = attach_rules(old.bundle, policy, table)
    still_true = [finding for finding in old.summary.warnings if finding.code not in RULE_NOTICES]
    summary = old.summary.replaced(warnings=(*still_true, *notices), rule_figures=None)
    return replace(old, bundle=bundle, summary=summary)


def revise_trained(
    old: Trained,
    recipe: Recipe,
    revision: Revision,
    loans: Loans,
    training: Callable[[], PartedTable | None],
    max_terms: int,
) -> tuple[Trained, Recipe]:
    """The revised version and its recipe.

    `loans` and `training` are called only if needed. The training data may have been deleted.
    """
    recipe = _revise_policy(recipe, revision, old.bundle)
    plan = RevisionPlan.asked_by(revision).with_consequences(old.bundle, recipe)
    if revision.dataset is not None and not plan.needs_loans(old.bundle, recipe):
        detail = "Nothing that this changes needs loans. Leave `dataset` out, or name a change."
        raise InvalidError("invalid_request", detail, "dataset")
    bundle, summary = old.bundle, old.summary
    if plan.points:
        bundle, summary = set_points(bundle, summary, revision)
    remarks = Remarks(left_out=list(summary.left_out))
    bundle = _carry_out(plan, bundle, recipe, loans, remarks)
    summary = _revise_record(summary, revision, bundle)
    recipe = recipe.replaced(papers=summary.papers, **dict(summary.safeguards))
    outdated = {"coarse_scale"} if plan.scale else set()
    still_true = [finding for finding in summary.warnings if finding.code not in outdated]
    summary = with_points(summary.replaced(warnings=(*still_true, *remarks.notices)), bundle)
    revised = Trained(bundle, with_calibration_notice(summary, bundle), old.held_out)
    if plan.moves_decisions:
        was_or_is_whole = old.bundle.scale.whole or bundle.scale.whole
        # Held-out scores of a table that ranks otherwise are those of another model.
        ranks_anew = plan.points or (plan.scale and bundle.points_add_up and was_or_is_whole)
        revised = _measure_again(revised, recipe, training(), plan, ranks_anew, max_terms)
    if revision.dataset is not None and plan.rules:
        figures = measure_rules(loans(), bundle)
        revised = replace(revised, summary=revised.summary.replaced(rule_figures=figures))
    return replace(revised, summary=review_version(bundle, revised.summary)), recipe


def _measure_again(
    revised: Trained,
    recipe: Recipe,
    table: PartedTable | None,
    plan: RevisionPlan,
    ranks_anew: bool,
    max_terms: int,
) -> Trained:
    """The version with the figures that its changes outdate. `table` is its training data."""
    bundle, summary = revised.bundle, revised.summary.replaced(in_sample=None, rule_figures=None)
    if plan.points:
        summary = summary.replaced(coefficients=None, score_bands=None)
    if table is not None:
        sample = read_fitted_loans(table, recipe, revised)
        summary = summary.replaced(
            in_sample=performance(sample.scored(bundle), bundle, True),
            rule_figures=measure_rules(sample, bundle),
        )
        if plan.points and summary.statistics:
            summary = summary.replaced(
                statistics=plain_statistics(sample, bundle, summary.statistics.parameters),
                score_bands=learn_score_bands(all_applicants(sample, bundle), bundle),
            )
    if ranks_anew:
        return revalidate(replace(revised, summary=summary), table, recipe, max_terms)
    if summary.validation and revised.held_out:
        figures = held_out_performance(revised.held_out, bundle, summary)
        summary = summary.replaced(validation=summary.validation.replaced(**dict(figures)))
    return replace(revised, summary=summary)


def revise_uploaded(old: Trained, revision: Revision, loans: Loans) -> Trained:
    """The revised version of a model that has no recipe. It learns from any `dataset` given."""
    plan = RevisionPlan.asked_by(revision)
    if old.bundle.link is None and plan.scale:
        old = replace(old, bundle=_with_authors_scale(old.bundle, revision.scale))
        plan = replace(plan, scale=False)
    if plan.points:
        bundle, summary = set_points(old.bundle, old.summary, revision)
        # Only loans, if there are any, can say where the new scores lie.
        old = Trained(bundle, summary.replaced(score_bands=None), None)
    if revision.dataset is not None:
        old = learn_reference(old, loans(), has_outcomes=revision.target is not None)
    policy = _revise_policy(policy_of(old.bundle), revision, old.bundle)
    if old.bundle.link is None and isinstance(policy.cutoff, CutoffRule):
        policy = policy.replaced(cutoff=cutoff_in_points(old.bundle, policy.cutoff, loans))
    plan = replace(plan, baseline=_asks_for_baseline(old.bundle.reasons, revision))
    plan = plan.with_consequences(old.bundle, policy)

    has_rule_on_pds = isinstance(policy.grades, int) or isinstance(policy.cutoff, CutoffRule)
    if plan.calibration or has_rule_on_pds:
        ResultFinder(old.bundle).require_pd()
    if plan.calibration and policy.average_default_rate is None and old.bundle.scale.summed:
        detail = (
            "These points have their PDs from a calibration, which cannot be removed. Give a rate."
        )
        raise InvalidError("invalid_request", detail, "average_default_rate")
    remarks = Remarks()
    bundle = _carry_out(plan, old.bundle, policy, loans, remarks)
    summary = old.summary.replaced(warnings=(*old.summary.warnings, *remarks.notices))
    if revision.dataset is not None or plan.moves_decisions:
        figures = None if revision.dataset is None else measure_rules(loans(), bundle)
        summary = summary.replaced(rule_figures=figures)
    return Trained(bundle, describe_upload(bundle, _revise_record(summary, revision, bundle)), None)


def _revise_record(summary: Summary, revision: Revision, bundle: Bundle) -> Summary:
    """The summary with the revision's papers and safeguards, which the new bundle must keep."""
    if revision.age not in (None, summary.safeguards.age, *bundle.variables):
        remedy = suggestion(str(revision.age), list(bundle.variables))
        detail = f"{quoted(revision.age)} is not an input of this version. {remedy}"
        raise InvalidError("invalid_request", detail, "age")
    safeguards = summary.safeguards.tightened(revision)
    enforce_safeguards(bundle, safeguards)
    return summary.replaced(papers=summary.papers.revised(revision.papers), safeguards=safeguards)


def _with_authors_scale(bundle: Bundle, spec: ScaleSpec) -> Bundle:
    """Uploaded points, with the PDs that their author's scale gives them."""
    if spec.model_fields_set != {"base", "odds", "pdo"} or bundle.scale.factor < 0:
        detail = (
            "These points have no PD yet. Give the base, odds and pdo that they were made "
            "with, or calibrate them first."
        )
        raise InvalidError("no_pd", detail, "scale")
    return bundle.on_scale(Scale.anchored(spec.base, spec.odds, spec.pdo))


def _asks_for_baseline(old: Reasons | None, revision: Revision) -> bool:
    """Whether a revision of an uploaded model names a baseline, or brings loans for a first one."""
    if old is None:
        return revision.dataset is not None or revision.gives("reasons")
    replaces_a_stand_in = revision.dataset is not None and old.baseline in ("best", "inferred")
    return replaces_a_stand_in or "baseline" in revision.reasons.model_fields_set


def _carry_out(
    plan: RevisionPlan, old: Bundle, policy: PolicySpec, loans: Loans, remarks: Remarks
) -> Bundle:
    bundle = calibrate(old, policy, loans, remarks, plan)
    is_restretched = bundle.scale.range and not math.isclose(bundle.scale.factor, old.scale.factor)
    if is_restretched or (plan.scale and not _has_the_same_anchor(bundle.scale, old.scale)):
        _check_bounds_in_points(old, plan)
    scored = cache(lambda: loans().scored(bundle))
    return with_decisions(bundle, policy, loans, scored, remarks, plan)


def _revise_policy(policy: _Policy, revision: Revision, bundle: Bundle) -> _Policy:
    """The policy with the keys that the revision gives."""
    changes = {
        key: getattr(revision, key) for key in PolicySpec.model_fields if revision.gives(key)
    }
    if revision.gives("scale"):
        changes["scale"] = _revise_scale(policy.scale, revision.scale)
    if revision.gives("reasons"):
        given = revision.reasons.model_dump(exclude_unset=True)
        texts = policy.reasons.texts | revision.reasons.texts
        changes["reasons"] = policy.reasons.replaced(**given | {"texts": texts})
    if RevisionPlan.asked_by(revision).moves_scale or revision.gives("rules"):
        # Grades and a cut-off that were found on the data stay as they are, so they are spelt out.
        grades = bundle.grades if bundle.grades[1:] else policy.grades
        changes = {"grades": grades, "cutoff": bundle.cutoff} | changes
    return policy.replaced(**changes)


def _revise_scale(old: ScaleSpec, new: ScaleSpec) -> ScaleSpec:
    """The old scale with the new one's keys. A range and an anchor replace each other."""
    given, kept = new.model_dump(exclude_unset=True), dict(old)
    if given.get("range"):
        kept = {"whole": old.whole}
    elif {"base", "odds", "pdo"} & set(given):
        kept["range"] = None
    try:
        return ScaleSpec.model_validate(kept | given)
    except ValueError:
        detail = "That does not go with the rest of the old scale. Give the whole scale anew."
        raise InvalidError("invalid_request", detail, "scale") from None


def _has_the_same_anchor(first: Scale, second: Scale) -> bool:
    return math.isclose(first.offset, second.offset) and math.isclose(first.factor, second.factor)


def _check_bounds_in_points(bundle: Bundle, plan: RevisionPlan) -> None:
    """Refuses to carry bounds in points over to a scale where they mean other PDs."""
    has_cutoff_in_points = bundle.cutoff is not None and bundle.cutoff.points is not None
    has_grades_in_points = any(grade.min_points is not None for grade in bundle.grades)
    has_rules_in_points = any(r.name == "points" for rule in bundle.rules for r in rule.results)
    for key, is_outdated in (
        ("rules", has_rules_in_points and not plan.rules),
        ("cutoff", has_cutoff_in_points and not plan.cutoff),
        ("grades", has_grades_in_points and not plan.grades),
    ):
        if is_outdated:
            detail = (
                f"`{key}` is stated in points, which mean something else on the new scale. "
                "Give it anew in the same request."
            )
            raise InvalidError("invalid_request", detail, key)
