"""What a model of any kind does with each of its inputs, beside what its loans did."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from oddsmith.bundle.base import MISSING, UNSEEN, BoolArray, Columns, FloatArray
from oddsmith.bundle.model import Bundle
from oddsmith.bundle.terms import Bounds, TableTerm
from oddsmith.bundle.variables import Variable
from oddsmith.documents.summary import ScorecardBin, Summary
from oddsmith.scoring.evaluator import Evaluator
from oddsmith.scoring.terms.trees.compiled import read_baseline

# Points without a PD are taken to double the odds every 20, as most do.
_USUAL_FACTOR = 20 / math.log(2)


@dataclass(frozen=True)
class InputView:
    """One input in bins, for an applicant who is typical in all the others.

    For trees it is the mean over the baseline's applicants.
    """

    variable: Variable
    bins: Sequence[ScorecardBin]
    risks: FloatArray
    """The log-odds of default in each bin."""
    best_risk: float
    """The lowest log-odds that an answer gets."""
    points_per_risk: float
    has_table: bool
    """Whether the model has a table for the input, with these bins."""
    is_on_card: bool
    """Whether that table is part of a scorecard."""
    is_in_trees: bool

    @property
    def name(self) -> str:
        return self.variable.name

    @cached_property
    def is_answer(self) -> BoolArray:
        return np.array([bin_.is_answer for bin_ in self.bins])

    @cached_property
    def rows(self) -> FloatArray:
        """Zeros, for a model that came without loans. So are the shares and the defaults."""
        return np.array([bin_.count or 0 for bin_ in self.bins], np.float64)

    @cached_property
    def shares(self) -> FloatArray:
        return np.array([bin_.share or 0.0 for bin_ in self.bins])

    @cached_property
    def defaults(self) -> FloatArray:
        return np.array([bin_.defaults or 0 for bin_ in self.bins], np.float64)

    @property
    def has_outcomes(self) -> bool:
        return self.bins[0].woe is not None

    @cached_property
    def own_risks(self) -> FloatArray:
        """The log-odds that each bin's own loans show, less the average loan's."""
        return -np.array([bin_.woe or 0.0 for bin_ in self.bins])

    @cached_property
    def variances(self) -> FloatArray:
        """The sampling variance of `own_risks` (Woolf, 1955)."""
        return 1 / (self.defaults + 0.5) + 1 / (self.rows - self.defaults + 0.5)

    @property
    def mean_risk(self) -> float | None:
        return float(np.average(self.risks, weights=self.shares)) if self.shares.any() else None

    def as_points(self, risk: float) -> str:
        """A difference in log-odds, in the version's points."""
        points = abs(risk) * self.points_per_risk
        return f"{points:.0f} points" if points >= 9.5 else f"{points:.2g} points"


def view_inputs(bundle: Bundle, summary: Summary) -> list[InputView]:
    """Each input that the version counts loans for, or has a table for."""
    return _view_inputs(Evaluator(bundle), summary, {}, None)


def view_paired_inputs(bundle: Bundle, summary: Summary) -> Iterator[InputView]:
    """Each input of a two-input table, with the other in each of its bins in turn."""
    evaluator = Evaluator(bundle)
    for pair in bundle.pairs.values():
        for name, other, bins in zip(pair.inputs[::-1], pair.inputs, pair.input_bins, strict=True):
            for value in _values_inside(bundle.variables[other], bins):
                yield from _view_inputs(evaluator, summary, {other: np.array([value])}, name)


def _view_inputs(
    evaluator: Evaluator, summary: Summary, held: Columns, only: str | None
) -> list[InputView]:
    """`held` are the values of inputs that are not to be typical."""
    bundle = evaluator.bundle
    tables = {
        term.features[0]: term.input_bins[0]
        for term in bundle.terms
        if isinstance(term, TableTerm) and len(term.features) == 1
    }
    shown = {entry.feature: entry.bins for entry in summary.input_tables}
    typical = {name: np.array([variable.typical]) for name, variable in bundle.variables.items()}
    typical |= held
    if bundle.reasons and bundle.trees:  # one applicant would show only one path of each tree
        typical |= read_baseline(bundle.reasons.applicants, bundle.variables)
    with np.errstate(all="ignore"):
        usual = np.nan_to_num([term.many(typical).mean() for term in evaluator.terms])

    def find_risks(name: str, values: list[float]) -> FloatArray:
        totals = np.full(len(values), usual.sum())
        for term, compiled, contribution in zip(bundle.terms, evaluator.terms, usual, strict=True):
            if name in term.features:
                columns = {other: np.tile(typical[other], len(values)) for other in term.features}
                columns[name] = np.repeat(values, len(typical[name]))
                with np.errstate(all="ignore"):
                    by_value = compiled.many(columns).reshape(len(values), -1)
                    totals += by_value.mean(axis=1) - contribution
        scores = evaluator.results.linear_score(totals)
        return (
            evaluator.results.link.many_log_odds(scores) if bundle.link else totals / _USUAL_FACTOR
        )

    views = []
    for name in dict.fromkeys([*shown, *tables]):
        if only not in (None, name):
            continue
        variable = bundle.variables[name]
        bins = shown.get(name) or [_uncounted(bounds) for bounds in tables[name]]
        ends = [variable.spread.minimum, variable.spread.maximum] if variable.spread else []
        risks = find_risks(name, [*_values_inside(variable, bins), *ends])
        if not np.isfinite(risks).all():
            continue  # an uploaded formula may have no value there
        is_answer = [*(bin_.is_answer for bin_ in bins), *[True] * len(ends)]
        view = InputView(
            variable=variable,
            bins=bins,
            risks=risks[: len(bins)],
            best_risk=float(risks[is_answer].min(initial=np.inf)),
            points_per_risk=abs(bundle.scale.factor) if bundle.link else _USUAL_FACTOR,
            has_table=name in tables,
            is_on_card=bundle.is_scorecard,
            is_in_trees=bundle.trees is not None,
        )
        views.append(view)
    return views


def _uncounted(bounds: Bounds) -> ScorecardBin:
    return ScorecardBin(**bounds.model_dump(include=set(Bounds.model_fields)))


def _values_inside(variable: Variable, bins: Sequence[Bounds]) -> list[float]:
    """A value of the input that falls in each bin."""
    edges = [bin_.upper for bin_ in bins if bin_.upper is not None]
    middles = [low / 2 + high / 2 for low, high in pairwise(edges)]
    inside = (
        [edges[0], *middles, math.nextafter(edges[-1], math.inf)] if edges else [variable.typical]
    )
    # An edge may be a special value too.
    in_ranges = iter(x if variable.is_ordinary(x) else math.nextafter(x, -math.inf) for x in inside)
    codes = {label: float(code) for code, label in enumerate(variable.categories)}

    def value_of(bin_: Bounds) -> float:
        match bin_.kind:
            case "range":
                return next(in_ranges)
            case "group":
                return codes.get(bin_.categories[0], UNSEEN)
            case "other":
                return UNSEEN
            case "special" | "missing":
                return MISSING if bin_.value is None else bin_.value

    return [value_of(bin_) for bin_ in bins]
