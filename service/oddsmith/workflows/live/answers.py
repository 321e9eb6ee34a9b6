"""What a loan system may ask about an applicant, and what it is told."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, SkipValidation, StrictBool
from typing_extensions import TypedDict

from oddsmith.bundle.base import Count, Frozen, Number, Probability
from oddsmith.errors import Notice, Problem
from oddsmith.registry.log.rows import LONGEST_REFERENCE
from oddsmith.scoring.scorer import Score
from oddsmith.scoring.terms.compiled import Values
from oddsmith.scoring.what_if.effects import Effects
from oddsmith.scoring.what_if.goal_seek import Goal, seek_goal
from oddsmith.scoring.what_if.levers import Variation
from oddsmith.scoring.what_if.pd_table import PdTable, PdTableSide, tabulate_pds
from oddsmith.scoring.what_if.ratios import MOST_RATIO_INPUTS
from oddsmith.scoring.what_if.scenarios import ScenarioResults, Scenarios, run_scenarios
from oddsmith.workflows.live.loaded_models import LoadedVersion

StatedPurpose = Literal["live", "trial", "what_if", "portfolio"]
_SHORT_NUMBERS = range(1 - 10 ** (LONGEST_REFERENCE - 1), 10**LONGEST_REFERENCE)


def _check_digits(reference: int) -> int:
    """A number is stored and looked up as text, so it has the same limit."""
    if reference not in _SHORT_NUMBERS:
        raise ValueError(f"should have at most {LONGEST_REFERENCE} characters")
    return reference


ApplicantId = (
    Annotated[str, Field(max_length=LONGEST_REFERENCE)]
    | Annotated[Count, AfterValidator(_check_digits)]
    | None
)
# Which values are valid depends on the model, so its reader judges them.
Features = dict[str, SkipValidation[float | str | bool | None]]


class Subject(Frozen):
    id: ApplicantId = None
    """The caller's own reference, echoed in the answer."""
    features: Features
    """Raw values under the training file's column names. Other keys are ignored."""


class Applicant(Subject):
    purpose: StatedPurpose | None = None
    """For the decision log. Only `live` decisions are monitored."""


class Batch(Frozen):
    applicants: list[Any]
    """Each is checked by itself, so that a bad one costs only its own row."""


class EffectsRequest(Subject):
    bump: Number | None = Field(None, ge=1e-12, le=1e12)
    """Gives central differences over this distance instead of derivatives."""
    ratios: StrictBool | Annotated[list[str], Field(max_length=MOST_RATIO_INPUTS)] = False
    """Adds the ratios of the effects: among all numeric inputs, or among those named."""


class PdTableRequest(Subject):
    rows: PdTableSide
    columns: PdTableSide


class ScenariosRequest(Subject):
    scenarios: Scenarios
    one_at_a_time: StrictBool = False


class Target(Frozen):
    pd: Probability


class GoalRequest(Subject):
    target: Target
    vary: list[Variation] = Field(min_length=1, max_length=100)


class Source(TypedDict):
    model: str
    version: int


class Logged(Source):
    decision_id: str | None
    """Null where the decision log is off."""


class Decision(Logged, Score):
    id: str | int | None


class Refusal(TypedDict):
    id: str | int | None
    error: Problem


class BatchAnswer(Source):
    results: list[Decision | Refusal]


class EffectsAnswer(Logged, Effects):
    pass


class ScenariosAnswer(Logged, ScenarioResults):
    pass


class PdTableAnswer(Logged, PdTable):
    pass


class GoalAnswer(Logged, Goal):
    pass


def decide(loaded: LoadedVersion, applicant: Subject) -> tuple[Decision, Values]:
    """The answer for an applicant, and their raw inputs as the model read them."""
    warnings: list[Notice] = []
    scorer = loaded.scorer
    values = scorer.read(applicant.features, warnings)
    answer: Decision = {
        "model": loaded.model,
        "version": loaded.version,
        "id": applicant.id,
        **scorer.score_of(values, scorer.contributions(values), warnings),
        "decision_id": None,
    }
    return answer, values[: len(loaded.input_names)]


def effects(loaded: LoadedVersion, request: EffectsRequest) -> EffectsAnswer:
    figures = loaded.effects.effects(request.features, request.bump, request.ratios)
    return {"model": loaded.model, "version": loaded.version, **figures, "decision_id": None}


def scenarios(loaded: LoadedVersion, request: ScenariosRequest) -> ScenariosAnswer:
    results = run_scenarios(
        loaded.scorer, request.features, request.scenarios, request.one_at_a_time
    )
    return {"model": loaded.model, "version": loaded.version, **results, "decision_id": None}


def pd_table(loaded: LoadedVersion, request: PdTableRequest) -> PdTableAnswer:
    table = tabulate_pds(loaded.scorer, request.features, request.rows, request.columns)
    return {"model": loaded.model, "version": loaded.version, **table, "decision_id": None}


def goal(loaded: LoadedVersion, request: GoalRequest) -> GoalAnswer:
    solution = seek_goal(loaded.scorer, request.features, request.target.pd, request.vary)
    return {"model": loaded.model, "version": loaded.version, **solution, "decision_id": None}
