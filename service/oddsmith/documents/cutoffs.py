"""The request and the answer of a study of cut-offs."""

from typing import Literal, Self

from pydantic import Field, ValidationError, model_validator

from oddsmith.bundle.base import Count, Frozen, Number, Probability
from oddsmith.bundle.policy import Cutoff
from oddsmith.errors import Notice
from oddsmith.measures.cutoff_rules import COSTS, CutoffRule, Referral, RuleName, Strategy
from oddsmith.measures.figures import ScoreBand
from oddsmith.recipe.target import OutcomeSpec


class CutoffRequest(OutcomeSpec, CutoffRule):
    """The two costs may go with any rule here, to price the tables."""

    always_used = COSTS

    rule: RuleName = "minimum_error"
    dataset: str | None = None
    """Without it, the held-out scores of the version's validation, or else the training data."""
    pd: Probability | None = None
    """Tries this cut-off, instead of finding one by a `rule`."""
    points: Number | None = None
    """The same as a score, below which applicants are declined."""
    refer: Number | None = None
    """With `pd` or `points`, and in its unit: the safer end of a band that is referred."""
    against: Count | None = Field(None, ge=1, lt=2**31)
    """A version of the same model, such as the live one, to count who changes sides against."""

    @property
    def given(self) -> Cutoff | None:
        """The cut-off to try, unless a rule is to find one."""
        if self.pd is None and self.points is None:
            return None
        return Cutoff(pd=self.pd, points=self.points, refer=self.refer)

    @model_validator(mode="after")
    def _has_data_for_its_outcomes(self) -> Self:
        if self.dataset is None and any(
            getattr(self, k) is not None for k in OutcomeSpec.model_fields
        ):
            raise ValueError("to say where the outcomes are, give a dataset too")
        is_given = self.pd is not None or self.points is not None
        if is_given and self.rule != "minimum_error":
            raise ValueError("give either pd or points, or a rule that finds a cut-off")
        if self.refer is not None and (self.referral_rate or not is_given):
            raise ValueError("refer goes with pd or points, and without referral_rate")
        try:
            _ = self.given
        except ValidationError as error:
            raise ValueError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None
        return self


class Sides(Frozen):
    """Who is approved under only one of two versions, as shares of all the loans."""

    newly_approved: float
    newly_approved_default_rate: float | None
    no_longer_approved: float
    no_longer_approved_default_rate: float | None


class ChangingSides(Frozen):
    """Against another version. Both score the `dataset`, or else the training data."""

    version: int
    in_sample: bool
    chosen: Sides
    by_band: tuple[Sides, ...]
    """For a cut-off at each row of the `strategy_table`."""


class CutoffStudy(Frozen):
    model: str
    version: int
    basis: Literal["held_out", "in_sample", "dataset"]
    cutoff: Cutoff
    """Send it to `revisions` as it stands."""
    chosen: Strategy
    """At the rule's own PD, before any band for referral."""
    strategy: tuple[Strategy, ...]
    referrals: tuple[Referral, ...]
    warnings: tuple[Notice, ...]
    outright: Strategy | None = None
    """With a band for referral, the figures of those who are approved without one."""
    strategy_table: tuple[ScoreBand, ...] = ()
    changing_sides: ChangingSides | None = None
