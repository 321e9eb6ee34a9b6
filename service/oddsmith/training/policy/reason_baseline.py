"""Finds the baseline that an applicant's reasons are measured against."""

import math
from dataclasses import replace

import numpy as np

from oddsmith.bundle.base import BoolArray, FloatArray
from oddsmith.bundle.joint_terms import JointTerm
from oddsmith.bundle.model import Bundle
from oddsmith.bundle.policy import Reasons
from oddsmith.bundle.terms import TableTerm
from oddsmith.bundle.variables import Variable
from oddsmith.errors import InvalidError
from oddsmith.numerics.parts import Parts
from oddsmith.numerics.weighted import Numbers, Values
from oddsmith.recipe.policy import ReasonsSpec
from oddsmith.scoring.evaluator import Evaluator
from oddsmith.scoring.reasons import subjects_of_terms
from oddsmith.scoring.results import ResultFinder
from oddsmith.scoring.terms.compiled import CompiledPair
from oddsmith.training.policy.baseline_applicants import imitate_applicants
from oddsmith.training.samples.sample import AS_GIVEN, Part, Sample

# The applicants "just above the cut-off" are this share of all, and at least this many.
_MARGINAL_SHARE, _MARGINAL_ROWS = 0.05, 30


def reason_baseline(bundle: Bundle, spec: ReasonsSpec, sample: Sample) -> Reasons:
    """The bundle's reasons, with the baseline measured on these loans."""
    if bundle.rules:  # which play no part in it
        plain = bundle.keeping_rules(())
        plain = plain.replaced(reasons=reason_baseline(plain, spec, sample))
        with_all_inputs = plain.with_variables(bundle.inputs, bundle.derived).reasons
        assert with_all_inputs is not None
        return with_all_inputs
    old = bundle.reasons
    reasons = Reasons(
        baseline=spec.baseline,
        limit=spec.limit,
        term_means=(),
        typical=(),
        code_rules=old.code_rules if old else {},
        rule=spec.rule or (old.rule if old else "characteristics"),
    )
    evaluator = Evaluator(bundle := bundle.replaced(reasons=reasons))
    weights = sample.parts.map(sample.population)
    if spec.baseline == "cutoff":
        weights = weights.zip(_just_above(bundle, sample), np.multiply).kept()

    def as_group(part: Part, weights: FloatArray) -> Part:
        return replace(part, columns=evaluator.with_derived(part.columns), weights=weights)

    group, subjects = Sample(sample.parts.zip(weights, as_group)), bundle.reason_subjects
    if (bundle.trees or bundle.pairs) and reasons.rule != "characteristics":
        detail = "Trees and two-input tables judge each input as a whole. Leave `rule` out."
        raise InvalidError("invalid_recipe", detail, "reasons.rule")
    if bundle.trees:
        applicants, mean = imitate_applicants(bundle, group, sample.totals(bundle))
        return reasons.replaced(term_means=(mean,), applicants=applicants)
    typical = [variable.typical for variable in subjects]
    for slot in {slot for slots in subjects_of_terms(evaluator) if slots[1:] for slot in slots}:
        typical[slot] = _typical(group, subjects[slot])

    def sums(part: Part) -> tuple[float, FloatArray]:
        mass = AS_GIVEN(part)
        return float(mass.sum()), np.array([t.many(part.columns) @ mass for t in evaluator.terms])

    if evaluator.terms[1:]:
        mass, amounts = group.parts.sum(sums)
        means: list[float] = (amounts / mass).tolist()
    else:  # a lone term is the total, which is at hand
        means = [group.weighted_values(sample.totals(bundle), AS_GIVEN).moments.mean]
    if reasons.rule == "raw_inputs":
        return reasons.replaced(term_means=means, typical=typical)
    # Blanks that earn more than any answer can lift the mean past the best one, which is no reason.
    bests = [_best_answer(evaluator, position, group) for position in range(len(means))]
    means = [
        mean if best is None else max(mean, best) for mean, best in zip(means, bests, strict=True)
    ]
    pairs = (term for term in evaluator.terms if isinstance(term, CompiledPair))
    pair_means = [_mean_by_bin(pair, group) for pair in pairs]
    return reasons.replaced(
        term_means=means, typical=typical, term_bests=bests, pair_means=pair_means
    )


def _mean_by_bin(pair: CompiledPair, group: Sample) -> list[float]:
    """The table's mean if the whole group were in one row, for each row; then for each column."""
    grid = pair.term.grid
    mass = group.parts.sum(
        lambda part: np.bincount(pair.find_cells(part.columns), AS_GIVEN(part), grid.size)
    )
    shares = mass.reshape(grid.shape) / mass.sum()
    return [*grid @ shares.sum(axis=0), *shares.sum(axis=1) @ grid]


def _best_answer(evaluator: Evaluator, position: int, loans: Sample) -> float | None:
    """The least that a term contributes: in its table, or for a value of its one input."""
    term, compiled = evaluator.results.terms[position], evaluator.terms[position]
    if isinstance(term, JointTerm) or len(term.features) > 1:
        return None
    if isinstance(term, TableTerm):
        return term.best_answer
    variable = evaluator.variables[term.features[0]]

    def least(part: Part) -> float:
        x, _ = part.ordinary(variable)
        return float(np.fmin.reduce(compiled.many({variable.name: x}), initial=np.inf))

    best = min(loans.parts.map(least))
    return best if math.isfinite(best) else None


def _typical(sample: Sample, spec: Variable) -> float:
    """The median, or the commonest category. Rows without weight are outside the group."""
    if spec.type == "category":
        mass = sample.category_sums(spec, AS_GIVEN)
        return float(mass.argmax()) if mass.any() else spec.typical

    def inside(part: Part) -> Numbers:
        x, weights = spec.ordinary(part.columns[spec.name]), AS_GIVEN(part)
        rows = (weights > 0) & ~np.isnan(x)
        return x[rows], weights[rows]

    values = Values(sample.parts.map(inside))
    return values.median if values.moments.count else spec.typical


def _just_above(bundle: Bundle, sample: Sample) -> Parts[BoolArray]:
    results = ResultFinder(bundle)
    if (verdicts := results.verdicts) is None:
        detail = "Reasons measured at the cut-off need a `cutoff`. Give one, or use the average."
        raise InvalidError("invalid_recipe", detail, "reasons.baseline")

    def passing_pds(totals: FloatArray) -> FloatArray:
        _, pds, points = results.many(totals)
        return np.where(verdicts.many(pds, points) < 2, pds, np.nan)

    pds = sample.totals(bundle).map(passing_pds).kept()
    passed = Values(pds.map(lambda pd: (pd[~np.isnan(pd)], None)))
    if not passed.moments.count:
        detail = (
            "The cut-off declines everyone in the data, so no one can be the baseline. Loosen it."
        )
        raise InvalidError("invalid_recipe", detail, "cutoff")
    count = max(int(_MARGINAL_SHARE * len(sample)), _MARGINAL_ROWS)
    (lowest,) = passed.at_ranks(np.array([max(passed.moments.count - count, 0)], np.float64))
    return pds.map(lambda pd: pd >= lowest)
