"""What the PD would be if some inputs were different."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

from pydantic import Field, ModelWrapValidatorHandler, model_validator
from typing_extensions import TypedDict

from oddsmith.bundle.base import Frozen, Number
from oddsmith.errors import InvalidError, Notice, quoted
from oddsmith.scoring.outcome import Verdict
from oddsmith.scoring.scorer import Score, Scorer
from oddsmith.scoring.terms import Values


class Scenario(Frozen):
    """An input named more than once is set first, then multiplied, then added to."""

    name: str = Field(max_length=200)
    set: dict[str, Any] = Field(default_factory=dict)
    add: dict[str, Number] = Field(default_factory=dict)
    multiply: dict[str, Number] = Field(default_factory=dict)
    _operations: tuple[str, ...] = ()

    @model_validator(mode="wrap")
    @classmethod
    def _keep_order(cls, data: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        scenario = validate(data)
        if isinstance(data, dict):
            scenario._operations = tuple(key for key in data if key != "name")
        return scenario

    @property
    def inputs(self) -> dict[str, None]:
        """The inputs that change, in the request's order."""
        return {name: None for key in self._operations for name in getattr(self, key)}


class ScenarioResult(TypedDict):
    name: str
    changes: dict[str, Any]
    pd: float | None
    pd_delta: float | None
    points: float
    points_delta: float
    grade: str | None
    decision: Verdict | None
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
    base = scorer.score(features)
    values = scorer.read(features, [])
    parts = scorer.parts(values)
    inputs, outcome = scorer.reader.inputs, scorer.outcome
    results: list[ScenarioResult] = []
    for position, scenario in enumerate(scenarios):
        field = f"scenarios.{position}"
        try:
            wanted = dict(_new_values(scorer, values, scenario))
            split = [{slot: wanted[slot]} for slot in wanted] if one_at_a_time else [wanted]
            for changes in split:
                warnings = [n for slot, x in changes.items() if (n := inputs[slot].judge(x))]
                changed = scorer.changed(values, changes)
                scorer.judge_derived(changed, warnings)
                total = scorer.total(changed, scorer.parts_after(values, parts, changes))
                score, pd, points = outcome.one(total)
                outcome.judge(score, warnings)
                specs = [(inputs[slot].spec, x) for slot, x in changes.items()]
                results.append(
                    {
                        "name": scenario.name,
                        "changes": {
                            spec.name: scenario.set[spec.name]
                            if spec.type == "category"
                            else spec.shown(x)
                            for spec, x in specs
                        },
                        "pd": None if base["pd"] is None else pd,
                        "pd_delta": None if base["pd"] is None else pd - base["pd"],
                        "points": points,
                        "points_delta": points - base["points"],
                        "grade": outcome.grade(pd, points),
                        "decision": outcome.verdict(pd, points),
                        "warnings": warnings,
                    }
                )
        except InvalidError as error:
            detail = f"Scenario {quoted(scenario.name)}: {error.detail}"
            fields = (e.field.replace("features", field, 1) for e in error.errors)
            raise InvalidError(error.code, detail, *fields) from None
    return {"base": base, "scenarios": results}


def _new_values(scorer: Scorer, values: Values, scenario: Scenario) -> Iterator[tuple[int, float]]:
    for name in scenario.inputs:
        slot = scorer.slot_of(name, f"features.{name}")
        reader = scorer.reader.inputs[slot]
        x = reader.parse(scenario.set[name]) if name in scenario.set else values[slot]
        if name in scenario.add or name in scenario.multiply:
            spec = reader.spec
            if spec.type == "category" or not spec.is_ordinary(x):
                detail = (
                    f"{quoted(name)} is a category, missing or a special value here. Use `set`."
                )
                raise InvalidError("invalid_scenario", detail, f"features.{name}")
            if spec.type == "date" and (name in scenario.multiply or scenario.add[name] % 1):
                detail = f"{quoted(name)} is a date. Use `set`, or `add` whole days."
                raise InvalidError("invalid_scenario", detail, f"features.{name}")
            x = x * scenario.multiply.get(name, 1.0) + scenario.add.get(name, 0.0)
            if x in spec.special_values:
                detail = f"{quoted(name)} would become {x:g}, which is a code. Use another change."
                raise InvalidError("invalid_scenario", detail, f"features.{name}")
            if math.isinf(x):
                detail = f"{quoted(name)} becomes too large to score. Use a smaller change."
                raise InvalidError("invalid_value", detail, f"features.{name}")
        yield slot, x
