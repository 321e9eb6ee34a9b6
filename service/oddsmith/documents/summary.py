"""What a version reports about its fit."""

from typing import Literal, Self

from pydantic import Field

from oddsmith.bundle.base import Frozen
from oddsmith.bundle.terms import Bounds, TableTerm
from oddsmith.documents.findings import Finding
from oddsmith.documents.rule_figures import RuleFigures
from oddsmith.measures.figures import ChiSquareTest, Performance
from oddsmith.numerics.bins.merging import Shape
from oddsmith.recipe.evidence import WeightKind
from oddsmith.recipe.papers import Papers
from oddsmith.recipe.safeguards import Safeguards
from oddsmith.recipe.validation import Method

THIN_SHARE = 0.01
"""A bin with less than this share of the loans is thin."""


class Coefficient(Frozen):
    term: str
    features: tuple[str, ...]
    estimate: float
    std_error: float | None = None
    z: float | None = None
    p_value: float | None = None
    ci_lower: float | None = None
    ci_upper: float | None = None
    odds_ratio: float | None = None
    reference: str | None = None
    """For a dummy, the category that it is measured against."""


class Statistics(Frozen):
    """In-sample figures."""

    rows: int
    defaults: int
    log_likelihood: float
    null_log_likelihood: float
    pseudo_r2: float
    parameters: float
    """For a smoothed model, their effective number."""
    lr_statistic: float
    lr_degrees_of_freedom: float
    lr_p_value: float | None
    """Null for a model that was not fitted by its likelihood, or was reweighted."""
    aic: float
    bic: float
    wald_statistic: float | None = None
    wald_p_value: float | None = None
    iterations: int | None = None
    standard_errors: Literal["classic", "robust", "clustered"] | None = None
    divergence: float | None = None
    r_squared: float | None = None


class MarginalEffect(Frozen):
    feature: str
    kind: Literal["derivative", "category", "step"]
    category: str | None = None
    effect: float
    std_error: float | None
    z: float | None
    p_value: float | None
    elasticity: float | None = None


class MarginalEffects(Frozen):
    average: tuple[MarginalEffect, ...]
    at_means: tuple[MarginalEffect, ...]


class ScorecardBin(Bounds):
    """Its counts are null in an uploaded table."""

    count: int | None = None
    defaults: int | None = None
    share: float | None = None
    """Of the population."""
    default_rate: float | None = None
    """In the data, even where that is oversampled. Weighted, as the weight of evidence is."""
    woe: float | None = None
    points: float | None = None
    mean_pd: float | None = None
    """As fitted, on the footing of `default_rate`. Only in `distributions`."""


class TableAxis(Frozen):
    feature: str
    labels: tuple[str, ...]


class Characteristic(Frozen):
    feature: str
    information_value: float | None = None
    shape: Shape | None
    bins: tuple[ScorecardBin, ...]
    axes: tuple[TableAxis, TableAxis] | None = None
    """Of a two-input table. Its `bins` are then its cells, row by row."""

    def with_axes_of(self, term: TableTerm) -> Self:
        if len(term.features) == 1:
            return self
        labels = (tuple(bounds.label for bounds in bins) for bins in term.input_bins)
        axes = [
            TableAxis(feature=name, labels=own)
            for name, own in zip(term.features, labels, strict=True)
        ]
        return self.replaced(axes=axes)


class Correlations(Frozen):
    features: tuple[str, ...]
    matrix: tuple[tuple[float, ...], ...]


class LeftOut(Frozen):
    column: str
    reason: str
    """A stable code, such as `identifier` or `dependent`."""
    message: str
    stand_in: str | None = None
    """Of many inputs that were weighed together, the one in the model that is most like it."""


class RowCounts(Frozen):
    in_dataset: int
    used: int
    missing_target: int
    other_target: int
    zero_weight: int
    declined: int = 0
    """Applicants without an outcome, as `rejects` marks them."""
    held_out: int = 0
    """Kept from the fit by a validation without `refit`."""
    unscored: int = 0
    """In a back-test, the rows that the model refuses."""


class FoldFigures(Frozen):
    training_rows: int
    rows: int
    defaults: int
    auc: float | None
    log_loss: float


class LearningPoint(Frozen):
    """The means over the folds that could be fitted."""

    training_rows: int
    auc: float
    log_loss: float
    folds: int


class Estimate(Performance):
    """Of rows that were scored by fits that had not seen them, under the version's grades."""

    method: Method
    rows: int
    defaults: int
    folds: tuple[FoldFigures, ...]
    learning_curve: tuple[LearningPoint, ...]


class SelectionStep(Frozen):
    action: Literal["add", "remove"]
    feature: str
    value: float
    """The input's p-value, or how its presence changes the criterion."""


class Selection(Frozen):
    steps: tuple[SelectionStep, ...]
    removed_test: ChiSquareTest | None
    """That the inputs which left add nothing: an LR test, or Wald's with robust errors."""


class ScoreBands(Frozen):
    """About tenths of the training loans, by their linear score before calibration."""

    edges: tuple[float, ...]
    shares: tuple[float, ...]


class Repetition(Frozen):
    """Rows that are not independent, and that the validation kept together."""

    column: str | None
    """The column that they share. Null where they are copies of each other."""
    design_effect: float
    """How many rows hold as much evidence about the inputs as one independent loan."""
    rate_design_effect: float
    """The same about a default rate. Intervals and tests of the performance allow for it."""


class ChangedSides(Frozen):
    """Applicants whom this version decides otherwise than the model of accepted loans alone."""

    applicants: float
    mean_pd: float
    mean_pd_before: float
    """Under the model of accepted loans alone."""
    newly_approved: float
    newly_declined: float


class RejectInference(Frozen):
    """What was assumed of the declined applicants, and what came of it."""

    method: Literal["parcelling", "reweighting"]
    uplift: float
    compared_at: Literal["cutoff", "past_approval_rate"]
    """Both models decide by the version's cut-off, or else approve as many as the lender did."""
    accepted: ChangedSides
    declined: ChangedSides


class PointsSet(Frozen):
    feature: str
    bin: str
    before: float
    points: float
    comment: str
    weight_change: float
    """What this added to the bin's weight, which no later scale or calibration alters."""


class Summary(Frozen):
    coefficients: tuple[Coefficient, ...] | None = None
    statistics: Statistics | None = None
    hyperparameters: dict[str, float] | None = None
    """What the family chose by itself, such as `k`."""
    marginal_effects: MarginalEffects | None = None
    scorecard: tuple[Characteristic, ...] | None = None
    validation: Estimate | None = None
    in_sample: Performance | None = None
    selection: Selection | None = None
    distributions: tuple[Characteristic, ...] | None = None
    """The inputs in the reference loans, where no `scorecard` counts them."""
    correlations: Correlations | None = None
    """Of the weights of evidence of up to 30 inputs, the strongest first."""
    score_bands: ScoreBands | None = None
    category_shares: dict[str, tuple[float, ...]] = Field(default_factory=dict)
    """By input, the share of the reference loans in each of its categories."""
    good_weight: float = 1.0
    """How many good loans each one in the data stands for, if defaults are oversampled."""
    weight_kind: WeightKind | None = None
    """What the weights were taken for."""
    repetition: Repetition | None = None
    reject_inference: RejectInference | None = None
    rule_figures: RuleFigures | None = None
    """What the rules do to the training loans, or to those that a revision named."""
    row_counts: RowCounts | None = None
    left_out: tuple[LeftOut, ...] = ()
    points_set: tuple[PointsSet, ...] = ()
    """The bins whose points an analyst has set since the fit, the earliest first."""
    papers: Papers = Papers()
    safeguards: Safeguards = Safeguards()
    """What the version was checked against, as its recipe and its revisions asked."""
    warnings: tuple[Finding, ...] = ()
    review_edition: int = 0
    """Which edition of the review's rules has looked at the version."""

    @property
    def input_tables(self) -> tuple[Characteristic, ...]:
        """The bins that are shown for each input by itself."""
        tables = self.distributions or self.scorecard or ()
        return tuple(table for table in tables if table.axes is None)

    @property
    def recorded_inputs(self) -> tuple[Characteristic, ...]:
        """The bins and shares that later loans are compared with.

        A points table that was uploaded without loans has bins, but no shares.
        """
        return tuple(table for table in self.input_tables if table.bins[0].share is not None)

    @property
    def gini(self) -> float | None:
        """Out of sample if there is a validation, and else in-sample."""
        figures = self.validation or self.in_sample
        return figures.discrimination.gini if figures and figures.discrimination else None

    @property
    def rate_design_effect(self) -> float:
        return self.repetition.rate_design_effect if self.repetition else 1.0
