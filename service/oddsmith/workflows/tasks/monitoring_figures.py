"""The documents of monitoring, and of posted outcomes."""

from datetime import UTC, date, datetime, timedelta
from typing import Annotated, Literal

from pydantic import AwareDatetime, Field

from oddsmith.bundle.base import Frozen
from oddsmith.errors import Notice
from oddsmith.measures.figures import Shift
from oddsmith.registry.datasets import Dataset
from oddsmith.registry.schema import now

Moment = Annotated[
    AwareDatetime, Field(gt=datetime(1970, 1, 1, tzinfo=UTC), lt=datetime(9000, 1, 1, tzinfo=UTC))
]
Period = Literal["day", "week", "month", "all"]
Status = Literal["green", "amber", "red", "too_few", "no_reference"]


class InputHealth(Frozen):
    feature: str
    missing_rate: float
    unseen_rate: float | None
    """Of a category."""
    psi: float | None
    status: Status
    points_shift: float | None = None
    """How far the mean score moved since training, by this input's shares alone."""
    bins: tuple[Shift, ...] = ()
    """The expected and the actual shares. Only a version's latest period has them."""


class PeriodHealth(Frozen):
    version: int
    start: date
    """In UTC. A week starts on Monday."""
    volume: int
    mean_pd: float | None
    approval_rate: float | None
    referral_rate: float | None
    low_side_override_rate: float | None = None
    """The share of the model's declines that a review approved."""
    high_side_override_rate: float | None = None
    """The share of the model's approvals that a review declined."""
    psi: float | None
    """Of the score, against the training data."""
    status: Status
    """The worst of the score's and the inputs'."""
    inputs: tuple[InputHealth, ...]
    score_status: Status | None = None
    """Of the score alone."""


class ShadowComparison(Frozen):
    challenger: int
    production: int
    volume: int
    refused: int
    """By the challenger. The other figures are of the rest."""
    mean_pd: float | None
    production_mean_pd: float | None
    mean_absolute_difference: float | None
    rank_correlation: float | None
    agreement: float | None
    """The share of equal decisions, where both have a cut-off."""
    only_challenger_approves: int | None
    only_production_approves: int | None


class DecisionGroup(Frozen):
    """The decisions that the model made one way, and that ended one way."""

    count: int
    rate: float | None
    """Their share of all that the model made that way."""
    outcomes: int
    """How many have an outcome. The other figures are of these."""
    defaults: int
    default_rate: float | None
    mean_pd: float | None


class Overrides(Frozen):
    version: int
    low_side: DecisionGroup
    """Declined by the model, and approved by a review."""
    high_side: DecisionGroup
    """Approved by the model, and declined by a review."""
    referrals_approved: DecisionGroup
    referrals_declined: DecisionGroup
    referrals_waiting: int
    approved_as_scored: DecisionGroup

    @property
    def is_underwritten(self) -> bool:
        """Whether there was any override or referral."""
        groups = (self.low_side, self.high_side, self.referrals_approved, self.referrals_declined)
        return self.referrals_waiting > 0 or any(group.count for group in groups)


class Monitoring(Frozen):
    model: str
    since: datetime
    until: datetime | None
    periods: tuple[PeriodHealth, ...]
    challengers: tuple[ShadowComparison, ...]
    overrides: tuple[Overrides, ...] = ()
    """By version, over the whole time."""


class PostedOutcomes(Frozen):
    received: int
    matched: int
    unmatched: tuple[str, ...]
    """Up to twenty ids that no live decision of the model has. Their outcomes are not kept."""
    dataset: Dataset | None
    """The live decisions with every outcome posted so far."""
    warnings: tuple[Notice, ...]


def start_of_day(days_ago: int) -> datetime:
    return (now() - timedelta(days_ago)).replace(hour=0, minute=0, second=0, microsecond=0)
