"""What the PD would be if some inputs were different."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Required

from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator, with_config
from typing_extensions import TypedDict

from oddsmith.bundle.base import Number
from oddsmith.bundle.variables import Input
from oddsmith.errors import InvalidError, Notice, quoted
from oddsmith.scoring.results import Verdict
from oddsmith.scoring.rules import RuleHit, final_verdict, list_hits
from oddsmith.scoring.scorer import Score, Scorer
from oddsmith.scoring.terms.compiled import Values

_NO_CHANGES: Mapping[str, Any] = {}


@with_config(extra="forbid")
class Scenario(TypedDict, total=False):
    """An input named more than once is set first, then multiplied, then added to."""

    name: Required[Annotated[str, Field(max_length=200)]]
    set: dict[str, Any]
    add: dict[str, Number]
    multiply: dict[str, Number]


def _keep_given_order(given: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    """Restores the request's order of keys, in which changes are reported."""
    scenarios = validate(given)
    if max(map(len, scenarios), default=0) < 3:  # a name and one kind of change have no order
        return scenarios
    return [{key: valid[key] for key in sent} for valid, sent in zip(scenarios, given, strict=True)]


Scenarios = Annotated[list[Scenario], Field(max_length=1000), WrapValidator(_keep_given_order)]


class ScenarioResult(TypedDict):
    name: str
    changes: dict[str, Any]
    pd: float | None
    pd_delta: float | None
    points: float
    points_delta: float
    grade: str | None
    decision: Verdict | None
    score_decision: Verdict | None
    rules: list[RuleHit]
    warnings: list[Notice]


class ScenarioResults(TypedDict):
    base: Score
    scenarios: list[ScenarioResult]


def run_scenarios(
    scorer: Scorer,
    features: Mapping[str, object],
    scenarios: Sequence[Scenario],
    one_at_a_time: bool = False,
) -> ScenarioResults:
    warnings: list[Notice] = []
    values = scorer.read(features, warnings)
    base = scorer.score_of(values, contributions := scorer.contributions(values), warnings)
    results: list[ScenarioResult] = []
    for position, scenario in enumerate(scenarios):
        try:
            wanted = _compute_new_values(scorer, values, scenario)
            trials = [{slot: x} for slot, x in wanted.items()] if one_at_a_time else (wanted,)
            for changes in trials:
                results.append(
                    _score_changes(scorer, values, contributions, base, scenario, changes)
                )
        except InvalidError as error:
            raise refuse_scenario(scenario, position, error) from None
    return {"base": base, "scenarios": results}


def refuse_scenario(scenario: Scenario, position: int, error: InvalidError) -> InvalidError:
    """An error about an applicant's inputs, as one about the scenario that caused it."""
    detail = f"Scenario {quoted(scenario['name'])}: {error.detail}"
    fields = (fault.field.replace("features", f"scenarios.{position}", 1) for fault in error.errors)
    return InvalidError(error.code, detail, *fields)


def _score_changes(
    scorer: Scorer,
    values: Values,
    contributions: list[float],
    base: Score,
    scenario: Scenario,
    changes: dict[int, float],
) -> ScenarioResult:
    warnings, results, readers = [], scorer.results, scorer.reader.inputs
    shown: dict[str, Any] = {}
    for slot, x in changes.items():
        if (reader := readers[slot]).is_plain and reader.low <= x <= reader.high:
            shown[reader.name] = x
            continue
        if notice := reader.judge(x):
            warnings.append(notice)
        spec = reader.spec
        shown[spec.name] = scenario["set"][spec.name] if spec.type == "category" else spec.shown(x)
    values, contributions = scorer.after_changes(values, contributions, changes)
    if len(values) > len(readers):
        scorer.judge_derived(values, warnings)
    score, pd, points = results.one(scorer.total(values, contributions))
    if results.clips:
        results.judge(score, warnings)
    grade, verdict = results.classify(pd, points)
    stops = scorer.rules.one(values, pd, points) if scorer.rules else None
    return {
        "name": scenario["name"],
        "changes": shown,
        "pd": None if base["pd"] is None else pd,
        "pd_delta": None if base["pd"] is None else pd - base["pd"],
        "points": points,
        "points_delta": points - base["points"],
        "grade": grade,
        "decision": final_verdict(verdict, stops) if stops else verdict,
        "score_decision": verdict,
        "rules": list_hits(stops) if stops else [],
        "warnings": warnings,
    }


def _compute_new_values(scorer: Scorer, values: Values, scenario: Scenario) -> dict[int, float]:
    """The value of each input that the scenario changes, by slot, in the request's order."""
    new_values = {}
    given, added = scenario.get("set", _NO_CHANGES), scenario.get("add", _NO_CHANGES)
    factors = scenario.get("multiply", _NO_CHANGES)
    for changes in scenario.values():
        for name in changes if type(changes) is dict else ():
            if (slot := scorer.input_slots.get(name)) is None:
                raise scorer.refuse_unknown(name, f"features.{name}")
            reader = scorer.reader.inputs[slot]
            x = reader.parse(given[name]) if name in given else values[slot]
            if name in added or name in factors:
                moved = x * factors.get(name, 1.0) + added.get(name, 0.0)
                if not (reader.is_plain and math.isfinite(moved)):
                    _check_move(reader.spec, x, moved, name in factors or added[name] % 1 != 0)
                x = moved
            new_values[slot] = x
    return new_values


def _check_move(spec: Input, x: float, moved: float, is_fractional: bool) -> None:
    code = "invalid_scenario"
    if spec.type == "category" or not spec.is_ordinary(x):
        fault = "is a category, missing or a special value here. Use `set`."
    elif spec.type == "date" and is_fractional:
        fault = "is a date. Use `set`, or `add` whole days."
    elif moved in spec.special_values:
        fault = f"would become {moved:g}, which is a code. Use another change."
    elif math.isinf(moved):
        code, fault = "invalid_value", "becomes too large to score. Use a smaller change."
    else:
        return
    raise InvalidError(code, f"{quoted(spec.name)} {fault}", f"features.{spec.name}")
