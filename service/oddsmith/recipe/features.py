"""The parts of a recipe that describe one input."""

from datetime import date
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from oddsmith.bundle.base import Count, Frozen, Number
from oddsmith.bundle.dates import EPOCH
from oddsmith.bundle.variables import TimeUnit
from oddsmith.numerics.bins.merging import Shape
from oddsmith.recipe.families import BlankPoints

Label = StrictBool | Count | Number | str
Level = Annotated[Number, Field(ge=0, lt=0.5)]
MissingRule = Literal["indicator", "median", "mean", "refuse"] | Number


class WinsorizeSpec(Frozen):
    kind: Literal["winsorize"]
    level: Level = 0.01
    """The share pulled in at each end."""
    lower_level: Level | None = None
    """The level at the low end, if it differs; 0 leaves that end alone."""
    upper_level: Level | None = None


class FixedSpec(Frozen):
    kind: Literal["log", "neg_log_complement", "logit"]


class BoxCoxSpec(Frozen):
    kind: Literal["box_cox"]
    power: Number | None = Field(None, ge=-5, le=5)
    """Lambda. Without it, the one that makes the input most nearly normal."""


class PolynomialSpec(Frozen):
    kind: Literal["polynomial"]
    degree: Count = Field(2, ge=1, le=6)


class DefaultRateSpec(Frozen):
    kind: Literal["default_rate"]
    ranges: Count = Field(20, ge=2, le=200)
    floor: Number | None = Field(None, gt=1e-16, lt=0.5)
    """Use each range's own rate, but at least this. Without it, rates are smoothed."""


TransformSpec = Annotated[
    WinsorizeSpec | FixedSpec | BoxCoxSpec | PolynomialSpec | DefaultRateSpec,
    Field(discriminator="kind"),
]


class Joined(Frozen):
    join: Label
    """The bin whose points to take: its label, or a value that it holds."""


class Feature(Frozen):
    column: str
    transforms: tuple[TransformSpec, ...] = Field((), max_length=8)
    missing: MissingRule | None = None
    """Without it, the recipe's rule."""
    reference: Label | None = None
    """The category that dummies are measured against. Without it, the most frequent."""
    shape: Shape | Literal["auto"] | None = None
    """How risk may run over the bins. Without it, the recipe's."""
    cuts: tuple[Number, ...] | tuple[date, ...] | None = Field(None, max_length=100)
    """The upper edges of the bins, kept as given."""
    groups: tuple[Annotated[tuple[Label, ...], Field(min_length=1)], ...] | None = None
    """The categories of each bin, kept as given."""
    bins_fitted: StrictBool = False
    """Whether `cuts` or `groups` came from an earlier fit on these loans, and were only kept.

    The validation then finds the bins anew in each fold, so that they cannot flatter it.
    """
    max_bins: Count | None = Field(None, ge=2, le=32)
    blank_points: BlankPoints | Joined | None = None
    """What missing values, special values and other categories earn. Without it, the recipe's."""
    special_points: dict[float, BlankPoints | Joined] | None = Field(None, max_length=50)
    """What single special values earn, where that differs from `blank_points`."""

    @property
    def edges(self) -> list[float]:
        return [float((c - EPOCH).days) if isinstance(c, date) else c for c in self.cuts or ()]

    def without_fitted_bins(self) -> Self:
        return (
            self.replaced(cuts=None, groups=None, bins_fitted=False) if self.bins_fitted else self
        )

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        kinds = [transform.kind for transform in self.transforms]
        if "polynomial" in kinds[:-1]:
            raise ValueError("polynomial makes several terms, so it must be the last transform")
        if kinds.count("default_rate") > 1:
            raise ValueError("default_rate may come only once among the transforms")
        if any(a >= b for a, b in pairwise(self.edges)):
            raise ValueError("cuts must rise, each above the one before")
        has_given_bins = self.cuts is not None or self.groups is not None
        if self.bins_fitted and not has_given_bins:
            raise ValueError("bins_fitted is about cuts or groups; give those, or leave it out")
        if self.max_bins and has_given_bins and not self.bins_fitted:
            raise ValueError("max_bins has no effect beside cuts or groups; leave it out")
        return self


def _named(value: Any) -> Any:
    return {"column": value} if isinstance(value, str) else value


FeatureOrName = Annotated[Feature, BeforeValidator(_named, json_schema_input_type=str | Feature)]


class RatioSpec(Frozen):
    kind: Literal["ratio"]
    name: str = Field(min_length=1)
    numerator: str
    denominator: str

    @property
    def operands(self) -> tuple[str, str]:
        return self.numerator, self.denominator


class ElapsedSpec(Frozen):
    kind: Literal["elapsed"]
    name: str = Field(min_length=1)
    start: str
    end: str
    unit: TimeUnit = "years"

    @property
    def operands(self) -> tuple[str, str]:
        return self.start, self.end


DerivedSpec = Annotated[RatioSpec | ElapsedSpec, Field(discriminator="kind")]
