"""The terms whose sum is a model's score. Each weight raises risk when it is positive."""

from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from oddsmith.bundle.base import Columns, FloatArray, Frozen
from oddsmith.bundle.expressions import Expression, features_of
from oddsmith.bundle.transforms import DefaultRate, Transform
from oddsmith.bundle.variables import Variable

BinKind = Literal["range", "group", "missing", "special", "other"]


class NumberFactor(Frozen):
    """A number after its transforms."""

    kind: Literal["number"] = "number"
    feature: str
    fill: float
    """Stands in for a missing or special value, before the transforms."""
    transforms: tuple[Transform, ...] = ()

    @property
    def edges(self) -> tuple[float, ...]:
        """Where the factor jumps. A stepped transform always comes first in its chain."""
        first = self.transforms[0] if self.transforms else None
        return first.edges if isinstance(first, DefaultRate) else ()

    def one(self, variable: Variable, x: float) -> float:
        if not variable.is_ordinary(x):
            x = self.fill
        for transform in self.transforms:
            x = transform.one(x)
        return x

    def many(self, variable: Variable, columns: Columns) -> FloatArray:
        x = variable.ordinary(columns[self.feature])
        if (absent := np.isnan(x)).any():
            x = np.where(absent, self.fill, x)
        for transform in self.transforms:
            x = transform.many(x)
        return x

    def slope(self, variable: Variable, x: float) -> float:
        slope = 1.0
        if not variable.is_ordinary(x):
            return 0.0
        for transform in self.transforms:
            slope, x = slope * transform.slope(x), transform.one(x)
        return slope

    def slopes(self, variable: Variable, columns: Columns) -> FloatArray:
        x = variable.ordinary(columns[self.feature])
        absent = np.isnan(x)
        slope, x = 1.0 - absent, np.where(absent, self.fill, x)
        for transform in self.transforms:
            slope, x = slope * transform.slope(x), transform.many(x)
        return slope


class DummyFactor(Frozen):
    """1 for one category; 0 for the rest, and for missing and unseen values."""

    kind: Literal["dummy"] = "dummy"
    feature: str
    category: str

    def one(self, variable: Variable, x: float) -> float:
        return float(x >= 0 and variable.categories[int(x)] == self.category)

    def many(self, variable: Variable, columns: Columns) -> FloatArray:
        code = variable.categories.index(self.category)
        return np.equal(columns[self.feature], code).astype(np.float64)


Factor = Annotated[NumberFactor | DummyFactor, Field(discriminator="kind")]


class Bounds(Frozen):
    """Which values a bin holds."""

    kind: BinKind
    label: str
    upper: float | None = None
    """A range runs from above the range before it up to and including this; the last has none."""
    value: float | None = None
    """The special value."""
    categories: tuple[str, ...] = ()


class Bin(Bounds):
    weight: float
    points: float | None = None
    """The printed points. Only a model that is one table has them."""


class CurveTerm(Frozen):
    """A polynomial in one factor, plus a weight where the value is missing or special."""

    kind: Literal["curve"] = "curve"
    factor: NumberFactor
    coefficients: tuple[float, ...] = Field(min_length=1)
    """Of the first power, the second, and so on."""
    indicators: tuple[Bin, ...] = ()

    @property
    def features(self) -> tuple[str, ...]:
        return (self.factor.feature,)


class ProductTerm(Frozen):
    kind: Literal["product"] = "product"
    factors: tuple[Factor, ...]
    coefficient: float

    @property
    def features(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(factor.feature for factor in self.factors))


class BinnedTerm(Frozen):
    """One weight a bin: a scorecard's characteristic, or the dummies of a category."""

    kind: Literal["binned"] = "binned"
    feature: str
    bins: tuple[Bin, ...]
    reference: str | None = None
    """The category that dummies are measured against."""

    @property
    def features(self) -> tuple[str, ...]:
        return (self.feature,)

    @property
    def edges(self) -> tuple[float, ...]:
        return tuple(bin_.upper for bin_ in self.bins if bin_.upper is not None)


class FormulaTerm(Frozen):
    """Any other part of an uploaded model. An applicant for whom it has no value is refused."""

    kind: Literal["formula"] = "formula"
    expression: Expression
    jumps: dict[str, tuple[float, ...]] = Field(default_factory=dict)
    """For each number that the term is flat in between them, the last values before its jumps."""

    @cached_property
    def features(self) -> tuple[str, ...]:
        return features_of(self.expression)


Term = Annotated[CurveTerm | ProductTerm | BinnedTerm | FormulaTerm, Field(discriminator="kind")]
