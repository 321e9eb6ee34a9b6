"""A revision: what to change in a version without fitting it again."""

from typing import Self

from pydantic import Field, model_validator

from oddsmith.bundle.base import Frozen
from oddsmith.recipe.papers import Papers
from oddsmith.recipe.policy import Points, PolicySpec
from oddsmith.recipe.safeguards import Safeguards
from oddsmith.recipe.target import OutcomeSpec


class BinPoints(Frozen):
    feature: str
    bin: str
    """The bin's label, as the version's `scorecard` has it."""
    points: Points
    comment: str | None = Field(None, max_length=2000, pattern=r"^[^\x00]*$")
    """Why, where the revision's own `comment` does not say it for this bin."""


class Revision(PolicySpec, OutcomeSpec, Safeguards):
    """What to change. A key that is left out stays as it is, also inside `scale` and `reasons`."""

    dataset: str | None = None
    """The loans to calibrate on, or to find grades, a cut-off or a baseline on.

    Without it, the training data.
    """

    points: tuple[BinPoints, ...] = Field((), max_length=1000)
    """Points to set in a table, on the old version's scale."""
    comment: str | None = Field(None, max_length=2000, pattern=r"^[^\x00]*$")
    """Why. It is kept with the version, and `points` needs it."""
    papers: Papers = Papers()

    def gives(self, key: str) -> bool:
        """Whether the request has this key, even as null."""
        return key in self.model_fields_set

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        changes_policy = self.points or any(map(self.gives, PolicySpec.model_fields))
        changes_record = self.papers.model_fields_set or self.safeguards != Safeguards()
        if self.dataset is None and not (changes_policy or changes_record):
            raise ValueError(
                "give scale, grades, cutoff, reasons, rules, points, average_default_rate, papers, "
                "protected, age or compliance"
            )
        if self.points and not (self.comment or "").strip():
            raise ValueError("say in comment why these points are set")
        if self.points and (self.gives("scale") or self.gives("average_default_rate")):
            raise ValueError("set points in one revision, and the scale or the rate in another")
        if self.gives("rule_inputs") and not self.gives("rules"):
            raise ValueError("rule_inputs are for rules; give those too")
        if self.dataset is None and any(map(self.gives, OutcomeSpec.model_fields)):
            raise ValueError("to say where the outcomes are, give a dataset too")
        return self
