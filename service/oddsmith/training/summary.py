"""What a version reports about its fit."""

from typing import Literal

from oddsmith.bundle.base import Frozen
from oddsmith.bundle.terms import BinKind
from oddsmith.errors import Notice
from oddsmith.estimation.merging import Shape


class Coefficient(Frozen):
    term: str
    features: tuple[str, ...]
    estimate: float
    std_error: float | None = None
    z: float | None = None
    p_value: float | None = None
    ci_lower: float | None = None
    ci_upper: float | None = None
    odds_ratio: float | None = None
    reference: str | None = None
    """For a dummy, the category that it is measured against."""


class Statistics(Frozen):
    """In-sample figures."""

    rows: int
    defaults: int
    log_likelihood: float
    null_log_likelihood: float
    pseudo_r2: float
    parameters: float
    """For a smoothed model, their effective number."""
    lr_statistic: float
    lr_degrees_of_freedom: float
    lr_p_value: float | None
    aic: float
    bic: float
    wald_statistic: float | None = None
    wald_p_value: float | None = None
    iterations: int | None = None
    standard_errors: Literal["classic", "robust", "clustered"] | None = None
    divergence: float | None = None


class MarginalEffect(Frozen):
    feature: str
    kind: Literal["derivative", "category", "step"]
    category: str | None = None
    effect: float
    std_error: float | None
    z: float | None
    p_value: float | None
    elasticity: float | None = None


class MarginalEffects(Frozen):
    average: tuple[MarginalEffect, ...]
    at_means: tuple[MarginalEffect, ...]


class ScorecardBin(Frozen):
    label: str
    kind: BinKind
    upper: float | None
    value: float | None
    categories: tuple[str, ...]
    count: int
    defaults: int
    default_rate: float | None
    """Weighted, as the weight of evidence is."""
    woe: float
    points: float | None


class Characteristic(Frozen):
    feature: str
    information_value: float
    shape: Shape | None
    bins: tuple[ScorecardBin, ...]


class LeftOut(Frozen):
    column: str
    reason: str
    """A stable code, such as `identifier` or `dependent`."""
    message: str


class RowCounts(Frozen):
    in_dataset: int
    used: int
    missing_target: int
    other_target: int
    zero_weight: int


class Summary(Frozen):
    coefficients: tuple[Coefficient, ...] | None = None
    statistics: Statistics | None = None
    marginal_effects: MarginalEffects | None = None
    scorecard: tuple[Characteristic, ...] | None = None
    row_counts: RowCounts | None = None
    left_out: tuple[LeftOut, ...] = ()
    warnings: tuple[Notice, ...] = ()
