"""The documents of a model's performance on some loans.

Counts are weighted. A figure that the loans leave undefined is null.
"""

from oddsmith.bundle.base import Frozen
from oddsmith.bundle.policy import Cutoff


class ChiSquareTest(Frozen):
    statistic: float
    degrees_of_freedom: int
    p_value: float


class Curve(Frozen):
    x: tuple[float, ...]
    y: tuple[float, ...]


class Band(Frozen):
    """About a tenth of the loans."""

    min_pd: float
    max_pd: float
    count: float
    defaults: float
    default_rate: float
    mean_pd: float
    cumulative_share: float
    cumulative_default_share: float
    lift: float


class ScoreHistogram(Frozen):
    edges: tuple[float, ...]
    """In points. Loans beyond the ends count in the outer bars."""
    goods: tuple[float, ...]
    """The share of the class in each bar."""
    defaults: tuple[float, ...]


class Discrimination(Frozen):
    auc: float
    auc_std_error: float | None
    auc_interval: tuple[float, float] | None
    """95%, by DeLong, DeLong and Clarke-Pearson (1988)."""
    gini: float
    ks: float
    divergence: float | None
    mean_difference: float | None
    information_value: float
    """Over the bands of `gains`."""
    roc: Curve
    """From the riskiest loan on: the share of goods against the share of defaults."""
    roc_hull: Curve
    cap: Curve
    """From the riskiest loan on: the share of all loans against the share of defaults."""
    lorenz: Curve
    """The same from the safest loan on."""
    gains: tuple[Band, ...]
    """The riskiest first."""
    histogram: ScoreHistogram


class GradeTest(Frozen):
    grade: str
    count: float
    defaults: float
    share: float
    mean_pd: float | None = None
    default_rate: float | None = None
    binomial_p_value: float | None = None
    """A small value says that the PD is too low."""
    jeffreys_p_value: float | None = None


class Concentration(Frozen):
    coefficient_of_variation: float
    herfindahl_index: float
    """0 where the grades are equally full, 1 where one holds everyone (ECB, 2019)."""


class CalibrationFigures(Frozen):
    mean_pd: float
    default_rate: float
    brier: float
    gmp: float
    """The geometric mean of the probabilities given to what happened."""
    log_loss: float
    intercept: float | None
    """With `slope`, of a logit of the outcome on the PD's log-odds. Ideally 0 and 1."""
    slope: float | None
    level_p_value: float
    """Two-sided: whether as many loans defaulted as the PDs promise."""
    hosmer_lemeshow: ChiSquareTest | None
    chi_square: ChiSquareTest | None
    """Over the grades."""
    grades: tuple[GradeTest, ...]
    concentration: Concentration | None


class Confusion(Frozen):
    """A referred loan counts as not declined."""

    defaults_declined: float
    defaults_not_declined: float
    goods_declined: float
    goods_not_declined: float


class Classification(Frozen):
    cutoff: Cutoff
    confusion_matrix: Confusion
    type_1_error: float | None
    """The share of defaults that are not declined."""
    type_2_error: float | None
    """The share of good loans that are declined: false alarms."""
    accuracy: float
    odds_ratio: float | None
    approval_rate: float
    referral_rate: float
    after_rules: bool = False
    """Whether these are the decisions after the version's rules, or the cut-off's alone."""


class ScoreBand(Frozen):
    """A row of a strategy table: a band of points, and a cut-off at the band's risky end."""

    points: float | None
    """That end, which belongs to the band. The last band has none."""
    share: float
    default_rate: float | None
    approval_rate: float
    """If this band and all safer ones were approved."""
    approved_default_rate: float | None


class Performance(Frozen):
    discrimination: Discrimination | None
    """Null where the loans are all of one class."""
    calibration: CalibrationFigures | None
    """Null for points that have no PD."""
    classification: Classification | None
    """Null without a cut-off."""
    strategy_table: tuple[ScoreBand, ...] = ()
    """The safest band first."""


class Shift(Frozen):
    label: str
    expected: float
    actual: float

    @property
    def distance(self) -> float:
        return abs(self.actual - self.expected)


class InputStability(Frozen):
    feature: str
    psi: float
    bins: tuple[Shift, ...]


class Stability(Frozen):
    """Population stability indices, against the training data."""

    psi: float | None
    """Of the score."""
    bins: tuple[Shift, ...]
    inputs: tuple[InputStability, ...]
