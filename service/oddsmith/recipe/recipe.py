"""The recipe: all that is needed to make a version from a data set."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, field_serializer

from oddsmith.bundle.base import Count, Number, Probability
from oddsmith.bundle.presets import Horizon, LongTermShare
from oddsmith.numerics.bins.merging import Shape
from oddsmith.recipe.evidence import RejectsSpec, WeightKind
from oddsmith.recipe.families import BinningSpec, BoostingSpec, KnnSpec, SearchSpec, SvmSpec
from oddsmith.recipe.features import DerivedSpec, Feature, FeatureOrName, Label, MissingRule
from oddsmith.recipe.papers import Papers
from oddsmith.recipe.policy import PolicySpec
from oddsmith.recipe.safeguards import Safeguards
from oddsmith.recipe.selection import SelectionSpec
from oddsmith.recipe.validation import ValidationSpec

FamilyName = Literal[
    "logit",
    "probit",
    "scorecard",
    "woe",
    "divergence",
    "linear",
    "discriminant",
    "knn",
    "svm",
    "merton",
    "boosted",
]
MOST_PAIRS = 20
SpecialValues = Annotated[tuple[Number, ...], Field(max_length=50)]


class RecipeOptions(PolicySpec, Safeguards):
    dataset: str
    target: str
    bad: Label | None = None
    """The target's value for a default. Without it, 1 or true."""
    good: Label | None = None
    """The other class, where the target has more values. The remaining rows are left out."""
    features: Annotated[tuple[FeatureOrName, ...], Field(min_length=1)] | None = None
    """Without it, every usable column."""
    exclude: tuple[str, ...] = ()
    categorical: tuple[str, ...] = ()
    """Columns of numbers that are codes."""
    special_values: SpecialValues | dict[str, SpecialValues] = ()
    derived: tuple[DerivedSpec, ...] = ()
    missing: MissingRule = "indicator"
    weight: str | None = None
    weight_kind: WeightKind | None = None
    """`count` if a row is so many loans, `sampling` if one loan stands for them. Else inferred."""
    population_default_rate: Probability | None = None
    """The true default rate, where defaults are oversampled."""
    rejects: RejectsSpec | None = None
    """Which rows are declined applicants, and how to infer their outcomes."""
    seed: Count = Field(0, ge=0, lt=2**32)

    validation: ValidationSpec | None = ValidationSpec()
    """Null turns it off."""
    selection: SelectionSpec | None = None

    intercept: StrictBool = True
    products: tuple[Annotated[tuple[str, ...], Field(min_length=2, max_length=4)], ...] = ()
    quadratic: StrictBool = False
    """Adds every square and pairwise product of the numeric inputs."""
    penalty: Literal["firth"] | Annotated[Number, Field(ge=0, le=1e12)] | None = None
    """`firth`, or the strength of a ridge on the standardised coefficients."""
    standard_errors: Literal["classic", "robust", "clustered"] | None = None
    """Without it, `clustered` beside `cluster`, `robust` for sampling weights, else `classic`."""
    cluster: str | None = None
    """A column, such as the borrower, whose rows are not independent. Folds keep them together."""
    confidence: Annotated[Number, Field(ge=0.5, le=0.999999)] = 0.95

    binning: BinningSpec = BinningSpec()
    shapes: dict[str, Shape | Literal["auto"]] | None = None
    """By column, the `shape` of an input, without the need to list all under `features`."""
    pairs: (
        Annotated[Count, Field(ge=0, le=MOST_PAIRS)]
        | Annotated[tuple[tuple[str, str], ...], Field(max_length=MOST_PAIRS)]
    ) = 0
    """Two-input tables for a `scorecard`: the most to find, or the pairs of columns to give one."""
    wrong_signs: Literal["remove", "report"] = "remove"
    """What `woe` does with an input whose coefficient reverses its weights of evidence."""
    search: SearchSpec = SearchSpec()

    preset: Literal["altman_1968"] | None = None
    """A discriminant whose weights are given, and which is only calibrated."""
    knn: KnnSpec = KnnSpec()
    svm: SvmSpec = SvmSpec()
    boosting: BoostingSpec = BoostingSpec()
    horizon: Horizon = 1.0
    long_term_share: LongTermShare = 0.5

    def special_values_of(self, name: str) -> tuple[float, ...]:
        """An input's special values. A list for all columns is not for the derived ones."""
        special = self.special_values
        if isinstance(special, dict):
            special = special.get(name, ())
        elif any(spec.name == name for spec in self.derived):
            special = ()
        return tuple(dict.fromkeys(special))

    @property
    def named_pairs(self) -> tuple[tuple[str, str], ...]:
        return () if isinstance(self.pairs, int) else self.pairs

    @property
    def bookkeeping_columns(self) -> set[str | None]:
        """The columns with a role other than input."""
        split_by = (self.validation.group, self.validation.time) if self.validation else ()
        declined_by = self.rejects.column if self.rejects else None
        return {self.target, self.weight, self.cluster, declined_by, *split_by}

    @field_serializer("features")
    def _briefly(self, features: tuple[Feature, ...] | None) -> list[Any] | None:
        """A feature with nothing but a column is written as its name, as it was given."""
        if features is None:
            return None
        given = (feature.model_dump(mode="json", exclude_defaults=True) for feature in features)
        return [options if len(options) > 1 else options["column"] for options in given]


class Recipe(RecipeOptions):
    family: FamilyName
    papers: Papers = Papers()

    def with_features(self, features: Sequence[Feature]) -> Self:
        """The recipe with these features, and without the derived inputs that they do not use."""
        names = {feature.column for feature in features}
        derived = tuple(spec for spec in self.derived if spec.name in names)
        unused, special = {spec.name for spec in self.derived} - names, self.special_values
        if isinstance(special, dict):
            special = {name: codes for name, codes in special.items() if name not in unused}
        return self.replaced(
            features=tuple(features),
            derived=derived,
            special_values=special,
            shapes={n: shape for n, shape in (self.shapes or {}).items() if n in names} or None,
            exclude=tuple(name for name in self.exclude if name not in unused),
            protected=tuple(name for name in self.protected if name not in unused),
            age=None if self.age in unused else self.age,
        )
