"""Reads a bundle that came from outside, and checks that it is consistent."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, pairwise
from typing import assert_never

from pydantic import ValidationError

from oddsmith.bundle.expressions import Amount, Expression, Lookup, Program
from oddsmith.bundle.factors import DummyFactor, FlagFactor
from oddsmith.bundle.joint_terms import (
    AxisFactor,
    KernelTerm,
    MertonTerm,
    NeighboursTerm,
)
from oddsmith.bundle.model import Bundle
from oddsmith.bundle.rules.meaning import translate_condition
from oddsmith.bundle.rules.rule import Rule
from oddsmith.bundle.rules.syntax import RuleError
from oddsmith.bundle.terms import (
    BinnedTerm,
    Bounds,
    CurveTerm,
    FormulaTerm,
    PairTerm,
    ProductTerm,
    Term,
)
from oddsmith.bundle.transforms import DefaultRate
from oddsmith.bundle.trees import MOST_BASELINE_APPLICANTS, MOST_CATEGORIES, TreesTerm
from oddsmith.bundle.variables import Ratio, Variable
from oddsmith.errors import InvalidError, quoted

_REMEDY = "Export it again, and do not edit it."
_LARGEST = 1e50


def read_bundle(document: str | bytes) -> Bundle:
    try:
        bundle = Bundle.model_validate_json(document)
    except ValidationError as error:
        fault = error.errors()[0]
        field = ".".join(map(str, fault["loc"]))[:200] or "file"
        remedy = (
            "It may be from a newer Oddsmith; upgrade." if field == "format_version" else _REMEDY
        )
        detail = f"The bundle is not valid at `{field}`: {fault['msg'][:200]}. {remedy}"
        raise InvalidError("invalid_bundle", detail, field) from None
    if inconsistency := first_fault(bundle):
        raise InvalidError("invalid_bundle", f"In the bundle, {inconsistency}. {_REMEDY}", "file")
    return bundle


def first_fault(bundle: Bundle) -> str | None:
    """What is inconsistent in a bundle, as a clause for a message, or None if nothing is."""
    return next(_faults(bundle), None)


def _faults(bundle: Bundle) -> Iterator[str]:
    variables = bundle.variables
    if not bundle.inputs or not bundle.terms:
        yield "there must be inputs and terms"
    if len(variables) < len(bundle.inputs) + len(bundle.derived):
        yield "two inputs have one name"
    for variable in variables.values():
        if not _is_sound(variable):
            yield f"the type, categories and range of {quoted(variable.name)} do not agree"
    raw = {variable.name: variable.type for variable in bundle.inputs}
    for derived in bundle.derived:
        wanted = "number" if derived.kind == "ratio" else "date"
        if derived.type != "number" or any(raw.get(name) != wanted for name in derived.operands):
            yield f"{quoted(derived.name)} must be a number derived from two raw {wanted}s"
        cases = derived.cases if isinstance(derived, Ratio) else ()
        if not {case.code for case in cases} <= set(derived.special_values):
            yield f"the cases of {quoted(derived.name)} must give its special values"
    for position, term in enumerate(bundle.terms, start=1):
        if not term.features or not set(term.features) <= set(variables):
            yield f"term {position} must use inputs, and only those that are listed"
        if not _term_fits(term, variables):
            yield f"term {position} does not fit the input {quoted(term.features[0])}"
    yield from _tree_faults(bundle)
    yield from _policy_faults(bundle)
    for rule in bundle.rules:
        if fault := find_rule_fault(rule, bundle):
            yield f"the rule {quoted(rule.id)} cannot be applied, since {fault}"
    if not _prints_what_it_scores(bundle):
        yield "the points of the bins are not those that their weights give"


def find_rule_fault(rule: Rule, bundle: Bundle) -> str | None:
    """Why a rule does not fit the model's inputs and results, or None if it does."""
    if not rule.columns and not rule.results:
        return "it reads nothing of the applicant; name a column in it"
    if bundle.link is None and any(result.name == "pd" for result in rule.results):
        return "the model has no PD yet; use `points`"
    try:
        translate_condition(rule.condition, bundle.variables)
    except RuleError as error:
        return str(error)
    return None


def _prints_what_it_scores(bundle: Bundle) -> bool:
    """Whether each cell's points are those of its weight, plus its term's share of the base."""
    scale, calibration, tables = bundle.scale, bundle.calibration, bundle.table_terms
    scores_by_points = scale.whole or scale.summed
    prints_points = bundle.points_add_up and all(term.has_points for term in tables)
    if scores_by_points or not prints_points:
        return True
    points_per_weight = scale.factor * calibration.slope
    shares = [
        [(cell.points or 0) + points_per_weight * cell.weight for cell in term.cells]
        for term in tables
    ]
    base = scale.offset - scale.factor * (calibration.shift + calibration.slope * bundle.intercept)
    slack = 1e-6 * (abs(scale.factor) + abs(base))
    is_even = all(max(term_shares) - min(term_shares) <= slack for term_shares in shares)
    return is_even and abs(sum(term_shares[0] for term_shares in shares) - base) <= slack


def _is_sound(variable: Variable) -> bool:
    spread = variable.spread
    if variable.type == "category":
        is_distinct = len(set(variable.categories)) == len(variable.categories)
        return is_distinct and spread is None and not variable.special_values
    if variable.categories:
        return False
    if spread is None:
        return True
    landmarks = [spread.minimum, spread.maximum, spread.median]
    is_in_calendar = variable.type != "date" or _are_days(landmarks)
    return is_in_calendar and spread.std >= 0 and 1e-300 < spread.resolution < 1e300


def _are_days(values: Sequence[float]) -> bool:
    return all(-719_000 < value < 2_932_000 for value in values)  # the years 1 to 9999


def _rises(values: Sequence[float]) -> bool:
    return all(a < b for a, b in pairwise(values))


def _term_fits(term: Term, variables: Mapping[str, Variable]) -> bool:
    match term:
        case FormulaTerm():
            jumps_rise = all(map(_rises, term.jumps.values()))
            return jumps_rise and _expression_fits(term.expression, variables)
        case NeighboursTerm() | KernelTerm() | MertonTerm():
            return all(_factor_fits(axis.factor, variables) for axis in term.axes)
        case TreesTerm():
            return _trees_fit(term, [variables[name] for name in term.features])
        case BinnedTerm():
            return _bins_fit(term.bins, variables[term.feature], term.reference)
        case PairTerm():
            return all(map(_bins_fit, term.input_bins, map(variables.__getitem__, term.inputs)))
        case CurveTerm():
            variable = variables[term.factor.feature]
            return _factor_fits(term.factor, variables) and _indicators_fit(term, variable)
        case ProductTerm():
            return all(_factor_fits(factor, variables) for factor in term.factors)
        case _:
            assert_never(term)


def _trees_fit(term: TreesTerm, variables: Sequence[Variable]) -> bool:
    for split in (split for tree in term.trees for split in tree.splits):
        variable = variables[split.feature]
        is_of_numbers = split.threshold is not None or split.zero_is_missing
        if variable.type == "category" and is_of_numbers:
            return False
        if max(split.categories, default=-1) >= len(variable.categories):
            return False
        if split.blanks_left >> (1 + len(variable.special_values)):
            return False
    has_dates = any(variable.type == "date" for variable in variables)
    return not has_dates and sum(len(v.categories) for v in variables) <= MOST_CATEGORIES


def _tree_faults(bundle: Bundle) -> Iterator[str]:
    term, reasons = bundle.trees, bundle.reasons
    if term and (bundle.terms[1:] or bundle.link != "logit"):
        yield "trees must be the only term of a logit"
    if reasons is None:
        return
    if reasons.applicants.keys() != set(term.features if term else ()):
        yield "the baseline's applicants must have the inputs of the trees"
    if term is None:
        return
    if reasons.rule != "characteristics":
        yield "trees need the rule `characteristics` for their reasons"
    counts = {len(values) for values in reasons.applicants.values()}
    if len(counts) > 1 or not 0 < min(counts) <= MOST_BASELINE_APPLICANTS:
        yield f"the baseline must have 1 to {MOST_BASELINE_APPLICANTS} whole applicants"
    for name, values in reasons.applicants.items():
        variable = bundle.variables[name]
        is_category = variable.type == "category"
        if not all(
            value in variable.categories if is_category else isinstance(value, float)
            for value in values
            if value is not None
        ):
            yield f"a baseline applicant has a value that {quoted(name)} cannot have"


def _indicators_fit(term: CurveTerm, variable: Variable) -> bool:
    """Whether each indicator stands once, and is for a missing value or a declared special one."""
    flags = [(indicator.kind, indicator.value) for indicator in term.indicators]
    known = {("missing", None), *(("special", value) for value in variable.special_values)}
    return len(set(flags)) == len(flags) and known.issuperset(flags)


def _factor_fits(factor: AxisFactor, variables: Mapping[str, Variable]) -> bool:
    variable = variables[factor.feature]
    if isinstance(factor, FlagFactor):
        return factor.value in (None, *variable.special_values)
    if isinstance(factor, DummyFactor):
        return factor.category in variable.categories
    return variable.type != "category" and all(
        position == 0 and _rises(t.edges) and len(t.log_odds) == len(t.edges) + 1
        for position, t in enumerate(factor.transforms)
        if isinstance(t, DefaultRate)
    )


def _bins_fit(bins: Sequence[Bounds], variable: Variable, reference: str | None = None) -> bool:
    layout = [(b.kind, b.upper is not None, b.value, bool(b.categories)) for b in bins]
    missing = ("missing", False, None, False)
    if variable.type != "category":
        edges = [bin_.upper for bin_ in bins if bin_.upper is not None]
        ranges = [("range", True, None, False)] * len(edges) + [("range", False, None, False)]
        special = [("special", False, value, False) for value in variable.special_values]
        in_calendar = variable.type != "date" or _are_days(edges)
        has_layout = layout == [*ranges, *special, missing]
        return has_layout and _rises(edges) and in_calendar and reference is None
    labels = [label for bin_ in bins for label in bin_.categories]
    return (
        set(layout[:-2]) <= {("group", False, None, True)}
        and [entry[:3] for entry in layout[-2:-1]] == [("other", False, None)]
        and layout[-1] == missing
        and len(set(labels)) == len(labels)
        and {*labels, reference} <= {*variable.categories, None}
    )


def _expression_fits(expression: Expression, variables: Mapping[str, Variable]) -> bool:
    return all(
        (variable := variables.get(node.feature)) is not None
        and (variable.type == "category") == isinstance(node, Lookup)
        and (isinstance(node, Amount) or len(node.values) == len(variable.categories) + 1)
        for node in Program(expression).leaves
    )


def _policy_faults(bundle: Bundle) -> Iterator[str]:
    scale, bounded, reasons = bundle.scale, bundle.grades[:-1], bundle.reasons
    sizes = (
        bundle.intercept,
        bundle.calibration.shift,
        bundle.calibration.slope,
        scale.offset,
        scale.factor,
    )
    if max(map(abs, sizes)) > _LARGEST or abs(scale.factor) < 1 / _LARGEST:
        yield "the intercept, calibration or scale is too extreme"
    if scale.range and scale.range[0] > scale.range[1]:
        yield "the scale's range must rise"
    is_plain_scale = scale.factor > 0 and not scale.summed
    lacks_points = bundle.points_add_up and not all(term.has_points for term in bundle.table_terms)
    if scale.whole and (lacks_points or not is_plain_scale):
        yield "whole points need a plain scale, and a table with points in every bin"
    if bundle.link is None and not scale.summed:
        yield "a model without a link must have summed points"
    pds = [grade.max_pd for grade in bounded if grade.max_pd is not None]
    points = [-grade.min_points for grade in bounded if grade.min_points is not None]
    if sorted((len(pds), len(points))) != [0, len(bounded)] or not _rises(pds or points):
        yield "grades must run from safe to risky, all by PD or all by points"
    if fault := bundle.misfit_bounds:
        yield fault
    if reasons is None:
        return
    covers_terms = len(reasons.term_means) == len(bundle.terms)
    covers_inputs = len(reasons.typical) in (0, len(bundle.reason_subjects))
    covers_bests = len(reasons.term_bests) in (0, len(bundle.terms))
    if not (covers_terms and covers_inputs and covers_bests):
        yield "the reasons' baseline must cover every term and input"
    sizes_of_pairs = [len(pair.rows) + len(pair.columns) for pair in bundle.pairs.values()]
    if list(map(len, reasons.pair_means)) != sizes_of_pairs or (
        sizes_of_pairs and reasons.rule != "characteristics"
    ):
        yield "two-input tables need the rule `characteristics`, and a baseline for each bin"
    for spec, value in zip(bundle.inputs, reasons.typical, strict=False):
        if spec.type == "category" and value not in range(max(len(spec.categories), 1)):
            yield f"the typical category of {quoted(spec.name)} is none of its own"
    levels = (*reasons.term_means, *reasons.term_bests, *chain(*reasons.pair_means))
    if reasons.limit < 0 or max(abs(level or 0) for level in levels) > _LARGEST:
        yield "the reasons' limit or baseline is out of range"
    if not all(
        _expression_fits(rule.choice, bundle.variables) for rule in reasons.code_rules.values()
    ):
        yield "a rule for reason codes does not fit the inputs"
