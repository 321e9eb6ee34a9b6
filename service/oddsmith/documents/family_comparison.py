"""The documents of a comparison of families."""

from typing import Self, get_args

from pydantic import Field, model_validator

from oddsmith.bundle.base import Frozen
from oddsmith.errors import Notice
from oddsmith.recipe.recipe import FamilyName, RecipeOptions


class ContestRequest(RecipeOptions):
    """A recipe with several families. An option applies to those that have a use for it."""

    families: tuple[FamilyName, ...] = Field(
        tuple(name for name in get_args(FamilyName) if name not in ("merton", "boosted")),
        min_length=2,
    )

    @model_validator(mode="after")
    def _can_compare(self) -> Self:
        if len(set(self.families)) < len(self.families):
            raise ValueError("name each of the families once")
        if self.validation is None or not self.validation.refit:
            raise ValueError("a comparison needs its validation, with refit; leave it out")
        for key in ("grades", "cutoff", "reasons", "rules", "rule_inputs"):
            if getattr(self, key) != type(self).model_fields[key].get_default(
                call_default_factory=True
            ):
                raise ValueError(f"a comparison is of PDs alone; leave out {key}")
        return self


class Placing(Frozen):
    """Out of sample, but for the size and the time, which are those of a fit on all the rows."""

    family: FamilyName
    rows: int = 0
    auc: float | None = None
    auc_interval: tuple[float, float] | None = None
    log_loss: float | None = None
    gmp: float | None = None
    bundle_bytes: int | None = None
    seconds: float | None = None
    error: str | None = None
    """Why the family has no figures."""
    warnings: tuple[Notice, ...] = ()


class Disagreement(Frozen):
    row: int
    """As `cursor` counts it in the data set's `rows`."""
    is_default: bool
    pds: dict[str, float]
    """By family, from fits that had not seen the loan."""
    features: dict[str, float | str | None]


class Contest(Frozen):
    dataset: str
    families: tuple[Placing, ...]
    """The highest AUC first."""
    disagreements: tuple[Disagreement, ...]
    """The loans with the widest gap between two families' PDs."""
    warnings: tuple[Notice, ...]
