"""The terms whose sum is a model's score. Each weight raises risk when it is positive."""

from functools import cached_property
from typing import Annotated, Literal

from pydantic import Field

from oddsmith.bundle.base import Frozen
from oddsmith.bundle.expressions import Expression, features_of
from oddsmith.bundle.factors import Factor, NumberFactor
from oddsmith.bundle.joint_terms import KernelTerm, MertonTerm, NeighboursTerm

BinKind = Literal["range", "group", "missing", "special", "other"]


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


Term = Annotated[
    CurveTerm | ProductTerm | BinnedTerm | FormulaTerm | NeighboursTerm | KernelTerm | MertonTerm,
    Field(discriminator="kind"),
]
