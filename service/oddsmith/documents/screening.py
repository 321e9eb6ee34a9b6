"""The request and the answer of a screening of inputs."""

from typing import Annotated, Literal

from pydantic import Field

from oddsmith.bundle.base import Count, Frozen, Number
from oddsmith.bundle.terms import BinKind
from oddsmith.documents.summary import Correlations, LeftOut, RowCounts
from oddsmith.errors import Notice
from oddsmith.recipe.evidence import WeightKind
from oddsmith.recipe.features import Label
from oddsmith.recipe.recipe import SpecialValues


class ScreeningRequest(Frozen):
    target: str
    bad: Label | None = None
    good: Label | None = None
    weight: str | None = None
    weight_kind: WeightKind | None = None
    """`count` if a row is so many loans, `sampling` if one loan stands for them. Else inferred."""
    cluster: str | None = None
    """A column whose rows are not independent, such as the borrower. The tests allow for it."""
    features: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    exclude: tuple[str, ...] = ()
    categorical: tuple[str, ...] = ()
    special_values: SpecialValues | dict[str, SpecialValues] = ()
    ranges: Count = Field(20, ge=2, le=100)
    """The number of percentile ranges."""
    max_correlation: Number = Field(0.8, gt=0, le=1)
    """Pairs at or above it are too close."""


class ScreenedBin(Frozen):
    label: str
    kind: BinKind
    count: int
    defaults: int
    default_rate: float
    woe: float
    phi: float | None
    """The correlation between being in this bin and defaulting."""
    chi_square: float | None
    p_value: float | None


class MeansTest(Frozen):
    mean_of_goods: float
    mean_of_defaults: float
    statistic: float | None
    p_value: float | None


class IndependenceTest(Frozen):
    phi: float
    """With more than two bins, Cramér's V."""
    chi_square: float
    degrees_of_freedom: int
    p_value: float


class ScreenedInput(Frozen):
    feature: str
    type: Literal["number", "category", "date"]
    information_value: float
    divergence: float | None
    pseudo_r2: float | None
    """Of a logit on this input alone."""
    auc: float | None
    """Of the value itself, in its better direction; for a category, of its default rate."""
    direction: Literal["increasing", "decreasing"] | None
    """How risk runs as the value rises."""
    means_test: MeansTest | None
    independence_test: IndependenceTest | None
    variance_inflation: float | None = None
    leaks_target: bool
    bins: tuple[ScreenedBin, ...]


class ClosePair(Frozen):
    features: tuple[str, str]
    correlation: float


class Screening(Frozen):
    target: str
    rows: int
    defaults: int
    inputs: tuple[ScreenedInput, ...]
    """By information value, the strongest first."""
    correlations: Correlations
    close_pairs: tuple[ClosePair, ...]
    row_counts: RowCounts
    left_out: tuple[LeftOut, ...]
    warnings: tuple[Notice, ...]
