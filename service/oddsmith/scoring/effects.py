"""How one applicant's PD responds to each raw input."""

import math
from collections.abc import Mapping
from typing import Literal

from typing_extensions import TypedDict

from oddsmith.bundle.terms import BinnedTerm
from oddsmith.bundle.variables import Input
from oddsmith.errors import InvalidError, Notice, quoted
from oddsmith.scoring.evaluator import Evaluator
from oddsmith.scoring.steps import Steps
from oddsmith.scoring.terms import Values

EffectKind = Literal["derivative", "central_difference", "step", "category", "missing", "special"]
# Where the PD has no slope, an effect is measured this many standard deviations to each side.
_ROUGH_STEP = 0.5


class Effect(TypedDict):
    feature: str
    kind: EffectKind
    effect: float
    elasticity: float | None
    from_value: float | str | None
    to_value: float | str | None


class Effects(TypedDict):
    pd: float
    effects: list[Effect]
    all_at_once: float | None
    warnings: list[Notice]


class EffectFinder:
    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        bundle = evaluator.bundle
        self.steps = [Steps(evaluator, slot) for slot in range(len(bundle.inputs))]
        references = {t.feature: t.reference for t in bundle.terms if isinstance(t, BinnedTerm)}
        self.references = [
            float(spec.categories.index(name))
            if (name := references.get(spec.name))
            else _typical(spec, steps)
            for spec, steps in zip(bundle.inputs, self.steps, strict=True)
        ]

    def effects(self, features: Mapping[str, object], bump: float | None = None) -> Effects:
        evaluator = self._evaluator
        evaluator.outcome.require_pd()
        warnings: list[Notice] = []
        values = evaluator.read(features, warnings)
        parts = evaluator.parts(values)
        score, pd, _ = evaluator.outcome.one(evaluator.total(values, parts))
        evaluator.outcome.judge(score, warnings)
        density = evaluator.outcome.link.density(score) * evaluator.outcome.slope

        def pd_after(changes: Mapping[int, float]) -> float:
            total = sum(evaluator.parts_after(values, parts, changes))
            return evaluator.outcome.one(total)[1] if math.isfinite(total) else math.nan

        def central(slots: list[int], h: float) -> float:
            up, down = (pd_after({slot: values[slot] + d for slot in slots}) for d in (h, -h))
            return (up - down) / (2 * h)

        def across(slot: int) -> tuple[float, float]:
            """The slope over a stretch that is short enough to have PDs, and half of its length."""
            spec = evaluator.bundle.inputs[slot]
            h = _ROUGH_STEP * ((spec.spread.std if spec.spread else 0.0) or 1.0)
            h = max(round(h), 1) if spec.type == "date" else h
            for _ in range(60):
                if math.isfinite(effect := central([slot], h)):
                    break
                h /= 2
            return effect, h

        effects: list[Effect] = []
        numbers = []
        for slot, spec in enumerate(evaluator.bundle.inputs):
            x = values[slot]
            kind, ends = self._kind(slot, values, bump)
            elasticity = start = end = None
            if ends is None:
                numbers.append(slot)
                if kind == "derivative":
                    effect = density * self._slope(slot, values)
                elif bump:
                    effect = central([slot], bump)
                else:
                    effect, h = across(slot)
                    start, end = spec.shown(x - h), spec.shown(x + h)
                if pd and spec.type == "number" and math.isfinite(effect * x / pd):
                    elasticity = effect * x / pd
            else:
                before, after = (pd if v is x else pd_after({slot: v}) for v in ends)
                effect, start, end = after - before, spec.shown(ends[0]), spec.shown(ends[1])
            # An uploaded model may refuse the other value, which leaves nothing to compare with.
            if ends is not None and not math.isfinite(effect):
                effect, start, end = 0.0, spec.shown(x), spec.shown(x)
            if not math.isfinite(effect):
                raise _undefined(spec.name, bump)
            effects.append(
                {
                    "feature": spec.name,
                    "kind": kind,
                    "effect": effect,
                    "elasticity": elasticity,
                    "from_value": start,
                    "to_value": end,
                }
            )
        together = central(numbers, bump) if bump else None
        if together is not None and not math.isfinite(together):
            raise _undefined("all inputs at once", bump)
        return {"pd": pd, "effects": effects, "all_at_once": together, "warnings": warnings}

    def _kind(
        self, slot: int, values: Values, bump: float | None
    ) -> tuple[EffectKind, tuple[float, float] | None]:
        """The kind of effect, and for a discrete change the values that it runs between."""
        spec, x = self._evaluator.bundle.inputs[slot], values[slot]
        if not spec.is_ordinary(x):
            return "missing" if math.isnan(x) else "special", (self.references[slot], x)
        if spec.type == "category":
            return "category", (self.references[slot] if spec.categories else x, x)
        if bump:
            return "central_difference", None
        if self.steps[slot].smooth:
            return "central_difference" if self._evaluator.is_rough else "derivative", None
        sides = self.steps[slot].sides(values)
        for _, above in sides:
            if above > x:
                return "step", (x, above)
        # The top bin has no neighbour above, so its step is the one that leads up to it.
        return "step", (sides[-1][0] if sides else x, x)

    def _slope(self, slot: int, values: Values) -> float:
        """d total / d input, by the chain rule through derived inputs."""
        evaluator = self._evaluator
        name = evaluator.bundle.inputs[slot].name
        inner = {name: 1.0}
        for derived in evaluator.bundle.derived:
            if name in derived.operands and not math.isnan(values[evaluator.slots[derived.name]]):
                operands = evaluator.operands(derived, values)
                inner[derived.name] = derived.slope(derived.operands.index(name), *operands)
        return sum(
            evaluator.terms[position].slope(values, feature) * inner[feature]
            for position in evaluator.terms_of_input[slot]
            for feature in evaluator.bundle.terms[position].features
            if feature in inner
        )


def _typical(spec: Input, steps: Steps) -> float:
    """An uploaded model may know no median. Its middle bin then stands in, or a plain value."""
    if spec.spread or spec.type == "category":
        return spec.typical
    low, high = spec.limits
    value = steps.own[len(steps.own) // 2][0] if steps.own else 0.5
    return min(max(value, -math.inf if low is None else low), math.inf if high is None else high)


def _undefined(name: str, bump: float | None) -> InvalidError:
    if bump:
        detail = f"The bump takes {quoted(name)} outside a transform's domain. Use a smaller one."
        return InvalidError("outside_domain", detail, "bump")
    detail = f"{quoted(name)} is too extreme to have a finite effect. Correct it."
    return InvalidError("invalid_value", detail, f"features.{name}")
