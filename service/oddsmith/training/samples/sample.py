"""The rows and columns that a recipe trains on, as arrays in parts."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from oddsmith.bundle.base import BoolArray, Columns, FloatArray, IntArray
from oddsmith.bundle.model import Bundle
from oddsmith.bundle.variables import Elapsed, Input, Ratio, Spread, Variable
from oddsmith.measures.ranking import Ranking
from oddsmith.measures.scored import Scored
from oddsmith.numerics.parts import Parts, together, until_enough
from oddsmith.numerics.weighted import Numbers, Values, Weights
from oddsmith.recipe.evidence import WeightKind
from oddsmith.recipe.features import Feature
from oddsmith.scoring.evaluator import Evaluator
from oddsmith.scoring.results import ResultFinder
from oddsmith.scoring.rules import RuleBook, Stops


@dataclass(frozen=True)
class Part:
    """Some of the loans, in memory. It may hold none."""

    columns: Columns
    defaults: BoolArray
    weights: Weights = None
    clusters: IntArray | None = None

    @classmethod
    def joined(cls, parts: Sequence["Part"]) -> Self:
        """The loans of all these parts, without their clusters."""
        first = parts[0]
        return cls(
            {name: np.concatenate([p.columns[name] for p in parts]) for name in first.columns},
            np.concatenate([part.defaults for part in parts]),
            None if first.weights is None else np.concatenate([AS_GIVEN(part) for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.defaults)

    def take(self, rows: IntArray) -> Self:
        return type(self)(
            {name: column[rows] for name, column in self.columns.items()},
            self.defaults[rows],
            self.weights_of(rows),
            None if self.clusters is None else self.clusters[rows],
        )

    @property
    def signs(self) -> FloatArray:
        return 2.0 * self.defaults - 1

    def ordinary(self, variable: Variable) -> tuple[FloatArray, BoolArray | slice]:
        """A variable's values that are neither missing nor special, and their rows."""
        x = variable.ordinary(self.columns[variable.name])
        absent = np.isnan(x)
        rows = ~absent if absent.any() else slice(None)
        return x[rows], rows

    def weights_of(self, rows: BoolArray | IntArray | slice) -> Weights:
        return None if self.weights is None else self.weights[rows]


@dataclass(frozen=True)
class Weighting:
    """Gives a part's row weights, times a factor for each class."""

    good: float = 1.0
    bad: float = 1.0

    def __call__(self, part: Part) -> FloatArray:
        factors = (
            np.full(len(part), self.good)
            if self.good == self.bad
            else np.where(part.defaults, self.bad, self.good)
        )
        return factors if part.weights is None else factors * part.weights


AS_GIVEN = Weighting()


@dataclass(frozen=True)
class Census:
    rows: int
    defaults: int
    mass: float
    bad_mass: float
    good_squares: float
    """The sum of the good loans' squared weights."""
    bad_squares: float


@dataclass(frozen=True)
class Sample:
    parts: Parts[Part]
    population_default_rate: float | None = None
    declared: tuple[Variable, ...] = ()
    """The raw inputs, then the derived ones, before anything is learnt about them."""
    features: tuple[Feature, ...] = ()
    is_listed: bool = False
    """Whether the recipe named the features. A listed one is refused, never silently left out."""
    required: frozenset[str] = frozenset()
    """Features that a family must not drop for being weak."""
    weight_kind: WeightKind | None = None
    """None where each row is one loan."""
    design_effect: float = 1.0
    """How many rows hold as much evidence as one independent loan."""
    rate_design_effect: float = 1.0
    """The same for a default rate, by which performance figures are tested."""
    declined: Parts[Part] | None = None
    """Applicants without an outcome, whom a recipe asks to infer it for."""
    inference_effect: float = 1.0
    """The factor of `design_effect` that comes from declined applicants, who add no evidence."""

    @cached_property
    def census(self) -> Census:
        def counted(part: Part) -> tuple[int, int, float, float, float, float]:
            rows, defaults = len(part), int(np.count_nonzero(part.defaults))
            if (weights := part.weights) is None:
                return rows, defaults, rows, defaults, rows - defaults, defaults
            squares = weights**2
            sums = (
                weights.sum(),
                weights @ part.defaults,
                squares @ ~part.defaults,
                squares @ part.defaults,
            )
            mass, bad_mass, good_squares, bad_squares = map(float, sums)
            return rows, defaults, mass, bad_mass, good_squares, bad_squares

        return Census(*self.parts.sum(counted))

    def __len__(self) -> int:
        return self.census.rows

    @property
    def has_both_classes(self) -> bool:
        return 0 < self.census.defaults < len(self)

    def take(self, rows: Parts[IntArray]) -> Self:
        return replace(self, parts=self.parts.zip(rows, Part.take).kept())

    def only(self, names: Collection[str]) -> Self:
        """The sample with only these features, so that nothing is learnt about the others."""
        derived = (v for v in self.declared if isinstance(v, Ratio | Elapsed) and v.name in names)
        needed = {*names, *(operand for variable in derived for operand in variable.operands)}
        return replace(
            self,
            declared=tuple(variable for variable in self.declared if variable.name in needed),
            features=tuple(feature for feature in self.features if feature.column in names),
        )

    def with_share_of_declined(self, share: float) -> Self:
        """The declined applicants in proportion, once only this share of the accepted is left."""
        if self.declined is None or share == 1:
            return self
        lighter = self.declined.map(lambda part: replace(part, weights=share * AS_GIVEN(part)))
        return replace(self, declined=lighter)

    def head(self, rows: int) -> Part:
        """The first loans, in this process's memory."""
        heads = self.parts.map(lambda part: part.take(np.arange(min(len(part), rows))))
        head = Part.joined(until_enough(heads, rows))
        return head.take(np.arange(min(len(head), rows)))

    def whole(self) -> Part:
        """All the loans in this process's memory, for the few methods that need them together."""
        return Part.joined(list(self.parts))

    @property
    def default_rate(self) -> float:
        return self.census.bad_mass / self.census.mass

    @property
    def is_counted(self) -> bool:
        """Whether a row is as many loans as its weight says."""
        return self.weight_kind == "count"

    @property
    def loans(self) -> Callable[[Part], FloatArray]:
        """Gives the loans in each row of a part, which is what minimum sizes count."""
        return AS_GIVEN if self.is_counted else lambda part: np.ones(len(part))

    @property
    def loan_count(self) -> float:
        return self.census.mass if self.is_counted else len(self)

    @property
    def counts(self) -> Weighting:
        """Weights that are numbers of loans: in a sample, each class's effective size (Kish, 1965).

        That undoes sampling by the outcome, which `good_weight` then makes up for.
        """
        if self.weight_kind != "sampling":
            return AS_GIVEN
        goods, bads = self.masses(AS_GIVEN)
        squares = self.census.good_squares, self.census.bad_squares
        good, bad = (
            mass / square if square else 1.0
            for mass, square in zip((goods, bads), squares, strict=True)
        )
        return Weighting(good, bad)

    @property
    def evidence(self) -> Weighting:
        """Weights that are numbers of independent loans, by which a fit smooths and selects."""
        counts = self.counts
        return Weighting(counts.good / self.design_effect, counts.bad / self.design_effect)

    @property
    def population(self) -> Weighting:
        """Weights under which the default rate is the population's."""
        true, seen = self.population_default_rate, self.default_rate
        return AS_GIVEN if true is None else Weighting((1 - true) / (1 - seen), true / seen)

    def masses(self, weighting: Weighting) -> tuple[float, float]:
        """The total weight of the good loans, and that of the defaults."""
        bads = self.census.bad_mass
        return weighting.good * (self.census.mass - bads), weighting.bad * bads

    @property
    def oversampling_shift(self) -> float:
        """What a logit's intercept needs added to speak of the population (Anderson, 1972)."""
        true, seen = self.population_default_rate, self.default_rate
        return 0.0 if true is None else -float(np.log((1 - true) / true * seen / (1 - seen)))

    @property
    def good_weight(self) -> float:
        """How many of the population's good loans one in `counts` stands for, beside a default."""
        return math.exp(-self.oversampling_shift) * self.counts.bad / self.counts.good

    def totals(self, bundle: Bundle) -> Parts[FloatArray]:
        """Each loan's sum of a model's terms. The last are kept, since some take long."""
        key = (bundle.terms, bundle.scale.whole)
        if not self._last_totals or self._last_totals[0][0] != key:
            evaluator = Evaluator(bundle)
            totals = self.parts.map(lambda part: evaluator.totals(part.columns)).kept()
            self._last_totals[:] = [(key, totals)]
        return self._last_totals[0][1]

    @cached_property
    def _last_totals(self) -> list[tuple[object, Parts[FloatArray]]]:
        return []

    def weighted_values(
        self, values: Parts[FloatArray], weighting: Callable[[Part], Weights]
    ) -> Values:
        return Values(self.parts.zip(values, lambda part, x: (x, weighting(part))))

    def ranking(self, scores: Parts[FloatArray]) -> Ranking:
        counts = self.counts
        loans = self.parts.zip(scores, lambda part, score: (score, part.defaults, counts(part)))
        return Ranking.of_parts(loans, len(self))

    def scored(self, bundle: Bundle) -> Scored:
        """The loans by their PD, with those that the bundle's rules stop."""
        results, totals = ResultFinder(bundle), self.totals(bundle)
        scored = Scored.of(results, self.ranking(totals), self.good_weight, self.rate_design_effect)
        if not (bundle := self.with_usable_rules(bundle)).rules:
            return scored
        counts, strictest = (
            self.counts,
            self.stops(bundle).map(lambda stops: stops.strictest).kept(),
        )

        def stopped_with(verdict: int) -> Scored | None:
            def pick(part: Part, columns: list[Any]) -> tuple[FloatArray, BoolArray, FloatArray]:
                rows = columns[1] == verdict
                return columns[0][rows], part.defaults[rows], counts(part)[rows]

            loans = self.parts.zip(together([totals, strictest]), pick)
            rows = strictest.sum(lambda verdicts: int((verdicts == verdict).sum()))
            return Scored.of(results, Ranking.of_parts(loans, rows)) if rows else None

        return scored.with_stopped(*map(stopped_with, (1, 2)))

    def with_usable_rules(self, bundle: Bundle) -> Bundle:
        """The model without the rules that these loans have no column for."""
        return bundle.with_rules_on(self.head(0).columns) if bundle.rules else bundle

    def stops(self, bundle: Bundle) -> Parts[Stops]:
        """What each of the bundle's rules does to each loan."""
        evaluator = Evaluator(bundle)

        def apply_rules(part: Part, totals: FloatArray) -> Stops:
            _, pds, points = evaluator.results.many(totals)
            return RuleBook(bundle).many(evaluator.with_derived(part.columns), pds, points)

        return self.parts.zip(self.totals(bundle), apply_rules)

    def values(self, variable: Variable) -> Values:
        """A variable's values that are neither missing nor special."""

        def ordinary(part: Part) -> Numbers:
            x, rows = part.ordinary(variable)
            return x, part.weights_of(rows)

        return Values(self.parts.map(ordinary))

    def values_by_loan(self, variable: Variable) -> Values:
        """The same, weighted only where a row is several loans."""
        values = self.values(variable)
        return values if self.is_counted else Values(values.parts.map(lambda part: (part[0], None)))

    def category_sums(self, variable: Variable, weigh: Callable[[Part], FloatArray]) -> FloatArray:
        def sums(part: Part) -> FloatArray:
            rows = (codes := part.columns[variable.name]) >= 0
            by_category = np.bincount(
                codes[rows].astype(np.intp), weigh(part)[rows], len(variable.categories)
            )
            return by_category.astype(np.float64)

        return self.parts.sum(sums)

    def category_counts(self, variable: Variable) -> FloatArray:
        return self.category_sums(variable, self.loans)

    def category_defaults(self, variable: Variable) -> FloatArray:
        loans = self.loans
        return self.category_sums(variable, lambda part: loans(part) * part.defaults)

    def count_missing(self, name: str) -> int:
        return self.parts.sum(lambda part: int(np.count_nonzero(np.isnan(part.columns[name]))))

    @cached_property
    def variables(self) -> dict[str, Variable]:
        """Each variable with what these rows say of it."""
        return {variable.name: self._describe(variable) for variable in self.declared}

    def _describe(self, variable: Variable) -> Variable:
        learnt: dict[str, object] = {}
        if variable.missing != "refused":
            learnt["missing"] = "expected" if self.count_missing(variable.name) else "unexpected"
        if variable.type != "category" and (values := self.values(variable).kept()).moments.count:
            learnt["spread"] = _spread(
                values, values.moments.mass if self.is_counted else values.moments.count
            )
        if codes := variable.special_values:
            name = variable.name
            counts = self.parts.sum(
                lambda part: tuple(int((part.columns[name] == c).sum()) for c in codes)
            )
            learnt["unexpected_special_values"] = tuple(
                c for c, n in zip(codes, counts, strict=True) if not n
            )
        return variable.replaced(**learnt)

    def inputs_behind(
        self, names: list[str]
    ) -> tuple[tuple[Input, ...], tuple[Ratio | Elapsed, ...]]:
        """The raw and derived inputs behind these variables, in their order."""
        variables = [self.variables[name] for name in dict.fromkeys(names)]
        derived = tuple(v for v in variables if isinstance(v, Ratio | Elapsed))
        raw = (
            n
            for v in variables
            for n in (v.operands if isinstance(v, Ratio | Elapsed) else [v.name])
        )
        inputs = (self.variables[name] for name in dict.fromkeys(raw))
        return tuple(spec for spec in inputs if isinstance(spec, Input)), derived


def _spread(values: Values, loans: float) -> Spread:
    moments = values.moments
    std = math.sqrt(moments.variance * loans / max(loans - 1, 1))
    finest = max(6, 4 - int(np.log10(std or 1)))

    def decimals(part: Numbers) -> int:
        some = part[0][:: max(moments.count // 2000, 1)]
        if not (some % 1).any():  # one fraction in all the rows would make it no count
            some = part[0][part[0] != np.floor(part[0])]
        return next((d for d in range(finest) if (np.round(some, d) == some).all()), finest)

    return Spread(
        minimum=moments.minimum,
        maximum=moments.maximum,
        mean=moments.mean,
        median=values.median,
        std=std,
        resolution=10.0 ** -max(values.parts.map(decimals)),
    )
