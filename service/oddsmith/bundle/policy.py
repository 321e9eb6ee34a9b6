"""From a score to a decision: calibration, points, grades, the cut-off and reasons."""

import math
from typing import Literal, Self

from pydantic import Field, model_validator

from oddsmith.bundle.base import Frozen, Number, Probability


class Calibration(Frozen):
    """linear score = shift + slope · (intercept + terms)."""

    shift: float = 0.0
    slope: float = Field(1.0, gt=0)


class Scale(Frozen):
    """points = offset - factor · ln(PD / (1 - PD))."""

    offset: float
    factor: float = Field(gt=0)
    whole: bool = False
    """Whether points are whole numbers, from which the PD then derives."""
    range: tuple[float, float] | None = None
    """Points are held inside it."""

    @classmethod
    def anchored(cls, base: float, odds: float, pdo: float, whole: bool = False) -> Self:
        factor = pdo / math.log(2)
        return cls(offset=base - factor * math.log(odds), factor=factor, whole=whole)


class Grade(Frozen):
    """Holds the applicants up to its bound. The last grade needs none."""

    name: str = Field(min_length=1, max_length=64)
    max_pd: Number | None = Field(None, gt=0, le=1)
    min_points: Number | None = None


class Cutoff(Frozen):
    """Declines above `pd`, or below `points`."""

    pd: Probability | None = None
    points: Number | None = None
    refer: Number | None = None
    """In the cut-off's unit, and safer than it: applicants between the two are referred."""

    @model_validator(mode="after")
    def _is_one_band(self) -> Self:
        if (self.pd is None) == (self.points is None):
            raise ValueError("give either pd or points")
        if self.refer is not None:
            if self.pd is not None and not 0 < self.refer < self.pd:
                raise ValueError("refer must be a PD between 0 and the cut-off's pd")
            if self.points is not None and not self.refer > self.points:
                raise ValueError("refer must be more points than the cut-off's points")
        return self


class ReasonText(Frozen):
    code: str | None = Field(None, max_length=64)
    text: str | None = Field(None, max_length=500)


class Reasons(Frozen):
    """The baseline that an applicant's shortfalls are measured against (Regulation B)."""

    baseline: Literal["average", "cutoff"]
    limit: int
    term_means: tuple[float, ...]
    """Each term's mean contribution in the baseline group."""
    typical: tuple[float, ...]
    """Each input's median or most frequent category in that group, for terms of several inputs."""
    texts: dict[str, ReasonText] = Field(default_factory=dict)
