"""The parts of a recipe that belong to particular families."""

from typing import Literal, Self

from pydantic import Field, StrictBool, model_validator

from oddsmith.bundle.base import Count, Frozen, Number
from oddsmith.numerics.bins.merging import Shape

BlankPoints = Literal["capped", "own", "neutral", "worst"]


class BinningSpec(Frozen):
    max_bins: Count = Field(10, ge=2, le=32)
    """Missing and special values have bins beyond these."""
    min_share: Number | None = Field(None, ge=0, le=0.5)
    """The least share of the loans in a bin. Without it, the family's."""
    min_rows: Count = Field(20, ge=1)
    min_defaults: Count | None = Field(None, ge=0)
    """Without it, 1; for `scorecard`, whose smoothing needs none, 0."""
    shape: Shape | Literal["auto"] = "auto"
    blank_points: BlankPoints | None = None
    """What missing values, special values and other categories earn. Without it, `capped`."""
    constrained: StrictBool = True
    """False fits for accuracy alone: points may zigzag, oppose an input's risk or reward blanks."""


class KnnSpec(Frozen):
    k: Count | None = Field(None, ge=1, le=2000)
    """Without it, the best by leave-one-out cross-validation."""
    distance: Literal["euclidean", "mahalanobis"] = "euclidean"


class SvmSpec(Frozen):
    kernel: Literal["linear", "gaussian", "polynomial"] = "gaussian"
    c: Number = Field(1.0, ge=1e-6, le=1e6)
    """The cost of an error, against the width of the margin."""
    missed_default_cost: Number | None = Field(None, ge=1e-3, le=1e4)
    """In false alarms. Without it, both classes cost the same in all."""
    gamma: Number | None = Field(None, ge=1e-9, le=1e3)
    """Without it, 1 over the number of terms."""
    degree: Count = Field(2, ge=1, le=5)
    proximal: StrictBool = False

    @model_validator(mode="after")
    def _ignores_nothing(self) -> Self:
        if self.kernel == "linear" and self.gamma is not None:
            raise ValueError("a linear kernel has no gamma; leave it out")
        if self.kernel != "polynomial" and self.degree != 2:
            raise ValueError("only a polynomial kernel has a degree; leave it out")
        return self


class SearchSpec(Frozen):
    """How the `divergence` family looks for its inputs."""

    max_correlation: Number = Field(0.5, gt=0, le=1)
    """Two inputs whose weights of evidence correlate more than this never enter together."""
    exhaustive_up_to: Count = Field(20, ge=0, le=24)
    """With more inputs than this, the search is stepwise."""


class BoostingSpec(Frozen):
    leaves: Count | None = Field(None, ge=2, le=255)
    """The most in a tree. Without it, the best of 4, 12 and 31 by inner folds."""
    learning_rate: Number = Field(0.05, ge=0.001, le=1)
    max_trees: Count = Field(1000, ge=1, le=5000)
    """The fit stops earlier, where the inner folds stop gaining."""
    min_rows: Count = Field(20, ge=1)
    """The fewest loans in a leaf."""
    constrained: StrictBool = False
    """True holds the trees to a scorecard's guarantees: risk follows each input's own default
    rates, and no blank earns more than the best answer."""
