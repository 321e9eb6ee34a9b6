"""From a score to a decision: calibration, points, grades, the cut-off and reasons."""

import math
from typing import Literal, Self

from pydantic import Field, model_validator

from oddsmith.bundle.base import Frozen, Number, Probability
from oddsmith.bundle.expressions import Expression


class Calibration(Frozen):
    """linear score = shift + slope · (intercept + terms)."""

    shift: float = 0.0
    slope: float = Field(1.0, gt=0)


class Scale(Frozen):
    """points = offset - factor · ln(PD / (1 - PD))."""

    offset: float
    factor: float
    """Negative only for an uploaded score that rises with risk."""
    whole: bool = False
    """Whether points are whole numbers, from which the PD then derives."""
    range: tuple[float, float] | None = None
    """Points are held inside it."""
    summed: bool = False
    """Whether the terms are an author's own points, negated unless they rise with risk.

    They are then added up as they stand, and the formula only says what they mean.
    """

    @classmethod
    def of_sum(cls, calibration: Calibration, rises: bool = False) -> Self:
        sign = -1 if rises else 1
        slope = sign * calibration.slope
        return cls(offset=calibration.shift / slope + 0.0, factor=1 / slope, summed=True)

    @classmethod
    def anchored(cls, base: float, odds: float, pdo: float, whole: bool = False) -> Self:
        factor = pdo / math.log(2)
        return cls(offset=base - factor * math.log(odds), factor=factor, whole=whole)

    def points_at(self, pd: float) -> float:
        """Before any rounding, and whatever the range."""
        return self.offset - self.factor * math.log(pd / (1 - pd))


class Grade(Frozen):
    """Holds the applicants up to its bound. The last grade needs none."""

    name: str = Field(min_length=1, max_length=64)
    max_pd: Number | None = Field(None, gt=0, le=1)
    min_points: Number | None = None


class OwnScore(Frozen):
    """A model's score in its author's unit: `factor` times the sum of the terms."""

    name: Literal["z_score"]
    factor: float = Field(ge=-1e50, le=1e50)
    zones: tuple[Grade, ...] = Field(min_length=1)
    """From safe to risky, with bounds in this unit."""

    def zone(self, score: float) -> str:
        bounded = (z for z in self.zones if z.min_points is not None and score >= z.min_points)
        return next(bounded, self.zones[-1]).name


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


class CodeRule(Frozen):
    """Reason codes that depend on the applicant's value."""

    choice: Expression
    """A position in `codes`. Where it is none, the input's own code applies."""
    codes: tuple[str, ...]


ReasonRule = Literal["characteristics", "raw_inputs"]


class Reasons(Frozen):
    """The baseline that an applicant's shortfalls are measured against (Regulation B)."""

    baseline: Literal["average", "cutoff", "best", "given", "inferred"]
    """`best` is each input's best bin, and `given` the author's own baseline. `inferred` is the
    average applicant, as far as the counts in a model's trees show one."""
    limit: int
    term_means: tuple[float, ...]
    """Each term's mean contribution in the baseline group, or its best answer's if higher."""
    typical: tuple[float, ...]
    """Each input's median or most frequent category in that group, for terms of several inputs.

    Without them, such a term is charged to its first input.
    """
    texts: dict[str, ReasonText] = Field(default_factory=dict)
    code_rules: dict[str, CodeRule] = Field(default_factory=dict)
    # Keys at their defaults are not written, so that an older bundle is written as it was stored.
    rule: ReasonRule = Field("raw_inputs", exclude_if=lambda rule: rule == "raw_inputs")
    """`characteristics` judges a derived input as a whole, and gives every decline a reason.

    `raw_inputs` charges a derived input to its operands, and gives only shortfalls as reasons.
    """
    term_bests: tuple[float | None, ...] = Field((), exclude_if=lambda bests: not bests)
    """What each term of one input contributes for the best answer, where that is known."""
    inquiries: str | None = Field(None, exclude_if=lambda name: name is None)
    """The input that counts inquiries. A notice names it if it lost points, whatever its rank."""
    applicants: dict[str, tuple[float | str | None, ...]] = Field(
        default_factory=dict, exclude_if=lambda applicants: not applicants
    )
    """For trees, synthetic applicants who stand for the group: by input, a value for each."""
    pair_means: tuple[tuple[float, ...], ...] = Field((), exclude_if=lambda means: not means)
    """For each two-input table, the mean of each row over the group, and then of each column."""
