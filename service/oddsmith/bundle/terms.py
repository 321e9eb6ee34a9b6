"""The terms whose sum is a model's score. Each weight raises risk when it is positive."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from oddsmith.bundle.base import FloatArray, Frozen
from oddsmith.bundle.expressions import Expression, features_of
from oddsmith.bundle.factors import Factor, NumberFactor
from oddsmith.bundle.joint_terms import KernelTerm, MertonTerm, NeighboursTerm
from oddsmith.bundle.trees import TreesTerm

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

    @property
    def is_answer(self) -> bool:
        """Whether it is a range or a group. The other bins are *blanks*."""
        return self.kind in ("range", "group")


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


@dataclass(frozen=True)
class Cell:
    """One row of a table: the applicants who fall in one bin of each of the table's inputs."""

    bins: tuple[Bounds, ...]
    """One for each input, in the order of the term's `features`."""
    weight: float
    points: float | None

    @property
    def label(self) -> str:
        return " and ".join(bounds.label for bounds in self.bins)

    @property
    def is_answer(self) -> bool:
        """Whether none of its inputs is blank."""
        return all(bounds.is_answer for bounds in self.bins)

    @property
    def bounds(self) -> Bounds:
        """The cell as one bin, for documents that list bins: a group, if it has several inputs."""
        return self.bins[0] if len(self.bins) == 1 else Bounds(kind="group", label=self.label)


class TableTerm(Frozen, ABC):
    """A term that is a look-up: each applicant falls in one cell, and gets that cell's weight.

    Whatever prints, scales, explains or exports a table uses only these members, so that it works
    for any number of inputs.
    """

    @property
    @abstractmethod
    def features(self) -> tuple[str, ...]:
        """The names of the inputs."""

    @property
    @abstractmethod
    def input_bins(self) -> tuple[Sequence[Bounds], ...]:
        """The bins of each input."""

    @property
    @abstractmethod
    def cells(self) -> tuple[Cell, ...]:
        """Every combination of the inputs' bins, with the last input changing fastest."""

    @abstractmethod
    def with_weights(self, weights: Iterable[float]) -> Self:
        """The same table with a new weight in each cell."""

    @abstractmethod
    def with_points(self, points: Iterable[float]) -> Self:
        """The same table with new printed points in each cell."""

    @property
    def name(self) -> str:
        """What a printed table calls the term."""
        return " and ".join(self.features)

    @property
    def weights(self) -> FloatArray:
        return np.array([cell.weight for cell in self.cells])

    @property
    def best_answer(self) -> float | None:
        """The lowest weight of a cell without a blank, if there is such a cell."""
        return min((cell.weight for cell in self.cells if cell.is_answer), default=None)

    @property
    def has_points(self) -> bool:
        return all(cell.points is not None for cell in self.cells)

    @property
    def points(self) -> FloatArray:
        """The printed points of the cells, or zeros if the term has none."""
        return np.array([cell.points or 0.0 for cell in self.cells])

    @property
    def holds_dummies(self) -> bool:
        """Whether the weights are a regression's coefficients against a reference category."""
        return False


class BinnedTerm(TableTerm):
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
    def input_bins(self) -> tuple[Sequence[Bounds], ...]:
        return (self.bins,)

    @property
    def cells(self) -> tuple[Cell, ...]:
        return tuple(Cell((bin_,), bin_.weight, bin_.points) for bin_ in self.bins)

    def with_weights(self, weights: Iterable[float]) -> Self:
        pairs = zip(self.bins, weights, strict=True)
        return self.replaced(bins=[bin_.replaced(weight=weight + 0.0) for bin_, weight in pairs])

    def with_points(self, points: Iterable[float]) -> Self:
        pairs = zip(self.bins, points, strict=True)
        return self.replaced(bins=[bin_.replaced(points=value + 0.0) for bin_, value in pairs])

    @property
    def holds_dummies(self) -> bool:
        return bool(self.reference)

    @property
    def edges(self) -> tuple[float, ...]:
        return tuple(bin_.upper for bin_ in self.bins if bin_.upper is not None)


class PairTerm(TableTerm):
    """One weight for each combination of two inputs' bins."""

    kind: Literal["pair"] = "pair"
    inputs: tuple[str, str]
    rows: tuple[Bounds, ...]
    """The bins of the first input."""
    columns: tuple[Bounds, ...]
    cell_weights: tuple[float, ...]
    """Row by row."""
    cell_points: tuple[float, ...] | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        sizes = {len(self.cell_weights), len(self.cell_points or self.cell_weights)}
        if sizes != {len(self.rows) * len(self.columns)} or self.inputs[0] == self.inputs[1]:
            raise ValueError("it needs two inputs, and a weight for each pair of their bins")
        return self

    @property
    def features(self) -> tuple[str, ...]:
        return self.inputs

    @property
    def input_bins(self) -> tuple[Sequence[Bounds], ...]:
        return self.rows, self.columns

    @property
    def cells(self) -> tuple[Cell, ...]:
        points = self.cell_points or [None] * len(self.cell_weights)
        return tuple(map(Cell, product(self.rows, self.columns), self.cell_weights, points))

    @property
    def grid(self) -> FloatArray:
        """The weights, by row and column."""
        return np.reshape(self.cell_weights, (len(self.rows), len(self.columns)))

    def with_weights(self, weights: Iterable[float]) -> Self:
        return self.replaced(cell_weights=[weight + 0.0 for weight in weights])

    def with_points(self, points: Iterable[float]) -> Self:
        return self.replaced(cell_points=[value + 0.0 for value in points])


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
    CurveTerm
    | ProductTerm
    | BinnedTerm
    | PairTerm
    | FormulaTerm
    | NeighboursTerm
    | KernelTerm
    | MertonTerm
    | TreesTerm,
    Field(discriminator="kind"),
]
