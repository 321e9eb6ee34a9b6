"""What a caller may say about an uploaded model, and what a reader of one gives back."""

from dataclasses import dataclass, field
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from oddsmith.bundle.base import Frozen, Number
from oddsmith.bundle.model import Bundle, LinkName
from oddsmith.errors import InvalidError, LimitError, Notice, counted
from oddsmith.exchange.table_reading import TableReading

ExportFormat = Literal["bundle", "pmml", "sql", "xlsx", "csv"]
Dialect = Literal["standard", "postgresql", "sqlite", "duckdb"]
Side = Literal["lower", "upper"]

COLUMN_OPTIONS = (
    "input_column",
    "bin_column",
    "min_column",
    "max_column",
    "points_column",
    "woe_column",
    "coefficient_column",
)
_OPTIONS_OF_TABLES = ("link", "predicts", "coding", "categorical", "special_values", "edges")
_OPTIONS_OF_TREES = ("inputs", "trees")


class UploadOptions(Frozen):
    bad: str | None = Field(None, max_length=200)
    """The class that means a default, in PMML and in `dataset`."""
    link: LinkName | None = None
    """Of a coefficient table. Without it, the one that the file names, or else `logit`."""
    predicts: Literal["default", "good"] | None = None
    """The outcome whose probability coefficients or trees give. Without it, `default`."""
    coding: Literal["reference", "effect"] | None = None
    """Whether the category that a table leaves out weighs 0, or minus the sum of the others."""
    categorical: list[str] = Field([], max_length=1000)
    """Inputs of a table that are categories, where their names or bins do not show it."""
    special_values: list[float] = Field([], max_length=50)
    """What a points table's `Special` rows stand for."""
    edges: Side | None = None
    """Which of two ranges takes a value that both labels claim, or that neither does."""
    input_column: str | None = Field(None, max_length=200)
    """The table's column of inputs or terms: its heading, or its number from 1."""
    bin_column: str | None = Field(None, max_length=200)
    """Its column of bins, or of a coefficient's levels."""
    min_column: str | None = Field(None, max_length=200)
    """With `max_column`, its columns of the bins' ends."""
    max_column: str | None = Field(None, max_length=200)
    points_column: str | None = Field(None, max_length=200)
    """Its column of points."""
    woe_column: str | None = Field(None, max_length=200)
    """Its column of weights of evidence."""
    coefficient_column: str | None = Field(None, max_length=200)
    """Its column of coefficients."""
    inputs: list[str] = Field([], max_length=10_000)
    """For trees, the names of all the columns that they were fitted on, in order."""
    trees: Literal["best", "all"] | None = None
    """Which trees of an XGBoost model count, if its fit stopped early. Without it, `best`."""
    base: float | None = Field(None, ge=-1e6, le=1e6)
    """With `odds` and `pdo`, the scale of the points. It gives a points table its PDs."""
    odds: float | None = Field(None, ge=1e-6, le=1e9)
    pdo: float | None = Field(None, ge=1e-3, le=1e5)
    dataset: str | None = Field(None, max_length=100)
    """Loans that give the model its ranges, its baseline for reasons and, with `target`, PDs."""
    target: str | None = Field(None, max_length=1000)
    tolerance: float | None = Field(None, ge=0, le=1)
    """How far a check case may be off. Without it, by the digits that the case has."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if len({value is None for value in (self.base, self.odds, self.pdo)}) > 1:
            raise ValueError("give all of base, odds and pdo, or none")
        if bool(self.min_column) != bool(self.max_column):
            raise ValueError("give both min_column and max_column, or neither")
        if self.points_column and (self.woe_column or self.coefficient_column):
            raise ValueError("a table is read by its points or by its coefficients; name one")
        if self.target and not self.dataset:
            raise ValueError("target is a column of dataset; give that too")
        return self

    def allow(self, form: str, *keys: str) -> None:
        """Refuses the options that would be ignored for this form of model."""
        for key in (*_OPTIONS_OF_TABLES, *COLUMN_OPTIONS, *_OPTIONS_OF_TREES):
            if key not in keys:
                self.refuse(key, f"The file is {form}")
        if "bad" not in keys and self.bad is not None and not self.target:
            detail = (
                f"The file is {form}, which names no classes. Leave `bad` out, or give the "
                "`dataset` and `target` that it is a class of."
            )
            raise InvalidError("invalid_option", detail, "bad")

    def refuse(self, key: str, cause: str) -> None:
        """Refuses an option that has nothing to apply to, if it was given."""
        if getattr(self, key):
            detail = f"{cause}, so there is no use for `{key}`. Leave it out."
            raise InvalidError("invalid_option", detail, key)


class CheckCase(Frozen):
    """An applicant, and what the model's author gets for it."""

    features: dict[str, Any]
    pd: Number | None = None
    points: Number | None = None
    tolerance: Number | None = Field(None, ge=0)

    @model_validator(mode="after")
    def _expects_something(self) -> Self:
        if self.pd is None and self.points is None:
            raise ValueError("a check case needs its pd or its points")
        return self


@dataclass
class Imported:
    """A model as a reader gives it back. `form` says what kind of file it came from."""

    form: str
    bundle: Bundle
    notices: list[Notice] = field(default_factory=list)
    checks: list[CheckCase] = field(default_factory=list)
    reading: TableReading | None = None


# By column, the categories that some loans show, or None for a column of numbers.
KnownColumns = dict[str, tuple[str, ...] | None]


def unfit(detail: str, field: str = "file") -> InvalidError:
    """The error for an upload that is no usable model."""
    return InvalidError("invalid_model", detail, field)


def inexpressible(form: str, cause: str) -> InvalidError:
    """The error for a model that an export's format cannot hold."""
    detail = f"This model cannot be written as {form}: {cause}. Export its bundle instead."
    return InvalidError("cannot_export", detail, "format")


def check_term_count(terms: int, max_terms: int) -> None:
    """Refuses a model with too many terms. A reader asks before it spends time on building them."""
    if terms > max_terms:
        raise LimitError(f"A model of at least {counted(terms, 'term')}", "max_terms", max_terms)
