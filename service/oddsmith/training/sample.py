"""The rows and columns that a recipe trains on, as arrays."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from oddsmith.bundle.base import BoolArray, Columns, FloatArray, IntArray
from oddsmith.bundle.model import Bundle
from oddsmith.bundle.variables import Elapsed, Input, Ratio, Spread, Variable
from oddsmith.estimation import weighted
from oddsmith.scoring.evaluator import Evaluator
from oddsmith.scoring.outcome import Outcome
from oddsmith.training.options import Feature
from oddsmith.validation.ranking import Ranking
from oddsmith.validation.scored import Scored


@dataclass(frozen=True)
class Sample:
    columns: Columns
    defaults: BoolArray
    weights: FloatArray | None = None
    clusters: IntArray | None = None
    population_default_rate: float | None = None
    declared: tuple[Variable, ...] = ()
    """The raw inputs, then the derived ones, before anything is learnt about them."""
    features: tuple[Feature, ...] = ()
    listed: bool = False
    """Whether the recipe named the features. A listed one is refused, never silently left out."""
    required: frozenset[str] = frozenset()
    """Features that a family must not drop for being weak."""

    def __len__(self) -> int:
        return len(self.defaults)

    def take(self, rows: IntArray) -> Self:
        return replace(
            self,
            columns={name: column[rows] for name, column in self.columns.items()},
            defaults=self.defaults[rows],
            weights=None if self.weights is None else self.weights[rows],
            clusters=None if self.clusters is None else self.clusters[rows],
        )

    @cached_property
    def row_weights(self) -> FloatArray:
        return np.ones(len(self)) if self.weights is None else self.weights

    @cached_property
    def default_rate(self) -> float:
        return float(self.row_weights @ self.defaults / self.row_weights.sum())

    @cached_property
    def population_weights(self) -> FloatArray:
        """Row weights under which the default rate is the population's."""
        true, seen = self.population_default_rate, self.default_rate
        if true is None:
            return self.row_weights
        return self.row_weights * np.where(self.defaults, true / seen, (1 - true) / (1 - seen))

    @property
    def oversampling_shift(self) -> float:
        """What a logit's intercept needs added to speak of the population (Anderson, 1972)."""
        true, seen = self.population_default_rate, self.default_rate
        return 0.0 if true is None else -float(np.log((1 - true) / true * seen / (1 - seen)))

    @property
    def good_weight(self) -> float:
        """How many of the population's good loans each one here stands for, beside a default."""
        return math.exp(-self.oversampling_shift)

    def ranking(self, bundle: Bundle) -> Ranking:
        """The loans by the totals of a model's terms."""
        totals = Evaluator(bundle).totals(self.columns)
        return Ranking.of(totals, self.defaults, weighted.as_counts(self.row_weights))

    def scored(self, bundle: Bundle) -> Scored:
        return Scored.of(Outcome(bundle), self.ranking(bundle), self.good_weight)

    def ordinary(self, variable: Variable) -> tuple[FloatArray, BoolArray | slice]:
        """A variable's values that are neither missing nor special, and their rows."""
        x = variable.ordinary(self.columns[variable.name])
        absent = np.isnan(x)
        rows = ~absent if absent.any() else slice(None)
        return x[rows], rows

    def weights_of(self, rows: BoolArray | slice) -> FloatArray | None:
        return None if self.weights is None else self.weights[rows]

    @cached_property
    def variables(self) -> dict[str, Variable]:
        """Each variable with what these rows say of it."""
        return {variable.name: self._described(variable) for variable in self.declared}

    def _described(self, variable: Variable) -> Variable:
        learnt: dict[str, object] = {}
        if variable.missing != "refused":
            is_expected = np.isnan(self.columns[variable.name]).any()
            learnt["missing"] = "expected" if is_expected else "unexpected"
        x, rows = self.ordinary(variable)
        if variable.type != "category" and len(x):
            learnt["spread"] = _spread(x, self.weights_of(rows))
        return variable.model_copy(update=learnt)

    def needed(self, names: list[str]) -> tuple[tuple[Input, ...], tuple[Ratio | Elapsed, ...]]:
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


def _spread(x: FloatArray, weights: FloatArray | None) -> Spread:
    std = weighted.std(x, weights) * (len(x) / max(len(x) - 1, 1)) ** 0.5
    some = x[:: max(len(x) // 2000, 1)]
    finest = max(6, 4 - int(np.log10(std or 1)))
    decimals = next((d for d in range(finest) if (np.round(some, d) == some).all()), finest)
    return Spread(
        minimum=x.min(),
        maximum=x.max(),
        mean=weighted.mean(x, weights),
        median=weighted.median(x, weights),
        std=std,
        resolution=10.0**-decimals,
    )
