"""A stress test of a portfolio: what is asked, and what comes out."""

from typing import Annotated

from pydantic import Field, with_config

from oddsmith.bundle.base import Frozen, Number
from oddsmith.documents.findings import Finding
from oddsmith.measures.one_factor import AssetClass
from oddsmith.scoring.what_if.scenarios import Scenario

MOST_SEGMENTS = 100
MOST_SCENARIOS = 100


class Shock(Frozen):
    """A state of the economy in the one-factor model. It applies after a scenario's changes."""

    z: Number = Field(ge=-10, le=10)
    """In standard deviations. A bad year is negative: -2.33 comes once in a hundred."""
    correlation: Annotated[Number, Field(ge=0, lt=1)] | AssetClass = "other_retail"
    """The asset correlation R, or the Basel class whose formula gives it for each loan."""


@with_config(extra="forbid")
class StressScenario(Scenario, total=False):
    """As for one applicant. It may also change the columns of `exposure` and `lgd`."""

    shock: Shock


class StressRequest(Frozen):
    dataset: str
    scenarios: tuple[StressScenario, ...] = Field(max_length=MOST_SCENARIOS)
    exposure: str | None = None
    """The column of exposures at default. Without it, each loan has an exposure of 1."""
    lgd: Annotated[Number, Field(ge=0, le=1)] | str | None = None
    """The share that is lost in a default, or its column. Without it, everything is."""
    segment: str | None = None
    """A column by whose values the figures are also given."""
    weight: str | None = None
    """The column that says how many loans each row stands for."""


class BookFigures(Frozen):
    """Of the loans that have a score."""

    loans: float
    exposure: float
    mean_pd: float | None
    expected_loss: float
    """The sum of PD · LGD · exposure."""
    approval_rate: float | None
    """After the rules. It is null without a cut-off."""
    migration: tuple[tuple[float, ...], ...]
    """The loans by their grade in the base, in rows, and by their grade here, in columns."""


class SegmentFigures(BookFigures):
    segment: str | None
    """Null for the loans that have no value."""


class StressBase(BookFigures):
    segments: tuple[SegmentFigures, ...]


class StressDelta(Frozen):
    """Against the base, for the loans that have a score in both."""

    pd_delta: float
    expected_loss_delta: float


class ChangeEffect(StressDelta):
    """What one change does with the others held fixed."""

    feature: str | None
    """Null for the shock."""


class Saturation(Frozen):
    """The shares of the loans that a scenario takes to where the model can say no more."""

    outside_range_share: float | None
    """Pushed outside the range of the training data. Null if the version does not know that."""
    last_bin_share: float
    """Pushed into the lowest or the highest bin, beyond which the score no longer moves."""
    stuck_share: float
    """In that bin already, and pushed further, so that the input's points stay as they were."""


class InputSaturation(Saturation):
    feature: str


class StressResult(StressBase, StressDelta, Saturation):
    name: str
    unscored: float
    """The loans that the model refuses after the changes. They are in none of these figures."""
    effects: tuple[ChangeEffect, ...]
    remainder: StressDelta
    """What the changes do together, beyond the sum of their `effects`."""
    saturation: tuple[InputSaturation, ...]


class StressFigures(Frozen):
    request: StressRequest
    rows: int
    grades: tuple[str, ...]
    """The rows and columns of each `migration`, from safe to risky."""
    base: StressBase
    scenarios: tuple[StressResult, ...]
    warnings: tuple[Finding, ...]
