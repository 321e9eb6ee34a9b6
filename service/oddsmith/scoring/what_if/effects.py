"""How one applicant's PD responds to each raw input."""

import math
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NotRequired

import numpy as np
from typing_extensions import TypedDict

from oddsmith.bundle.base import FloatArray
from oddsmith.bundle.terms import BinnedTerm, PairTerm
from oddsmith.bundle.trees import TreesTerm
from oddsmith.bundle.variables import Input
from oddsmith.errors import InvalidError, Notice, quoted
from oddsmith.scoring.evaluator import Evaluator
from oddsmith.scoring.terms.compiled import Values
from oddsmith.scoring.what_if.ratios import Ratios, choose_ratio_slots, divide_effects
from oddsmith.scoring.what_if.steps import Steps

EffectKind = Literal["derivative", "central_difference", "step", "category", "missing", "special"]
# Where the PD has no slope, an effect is measured this many standard deviations to each side.
_ROUGH_STEP = 0.5
_NEAREST_STEPS = 24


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
    ratios: NotRequired[Ratios]
    """Only on request. `ratios[a][b]` units less of b make up for one unit more of a."""


class EffectFinder:
    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        inputs = [_InputEffect(evaluator, slot) for slot in range(len(evaluator.bundle.inputs))]
        self._inputs = inputs
        self.plain = [finder.effect for finder in inputs]
        """For each input, the function that computes its effect."""
        self.quick = [finder.build_shortcut(evaluator) or finder.effect for finder in inputs]
        """The same functions, with a look-up in the place of any that has one."""

    def effects(
        self,
        features: Mapping[str, object],
        bump: float | None = None,
        ratios: bool | Sequence[str] = False,
    ) -> Effects:
        """With `ratios`, also those among all numeric inputs, or among the named ones."""
        self._evaluator.results.require_pd()
        warnings: list[Notice] = []
        applicant = self._score(self._evaluator.read(features, warnings), warnings)
        effects, all_at_once = [effect(applicant, bump) for effect in self.quick], None
        if bump:
            slots = [
                slot
                for slot, result in enumerate(effects)
                if result["kind"] == "central_difference"
            ]
            if not math.isfinite(all_at_once := applicant.central_difference(slots, bump)):
                raise _refuse_undefined("all inputs at once", bump)
        answer = Effects(
            pd=applicant.pd, effects=effects, all_at_once=all_at_once, warnings=warnings
        )
        if ratios:
            slopes = {
                effects[slot]["feature"]: self._inputs[slot].per_unit(applicant, effects[slot])
                for slot in choose_ratio_slots(self._evaluator, ratios)
            }
            answer["ratios"] = divide_effects(slopes)
        return answer

    def effects_of(self, values: Values) -> list[float]:
        """The bare effects of an applicant who has been read. NaN where the route would refuse."""
        try:
            applicant = self._score(values, [])
            return [effect(applicant, None)["effect"] for effect in self.quick]
        except InvalidError:
            return [math.nan] * len(self.quick)

    def _score(self, values: Values, warnings: list[Notice]) -> "_Applicant":
        evaluator, results = self._evaluator, self._evaluator.results
        contributions = evaluator.contributions(values)
        score, pd, _ = results.one(evaluator.total(values, contributions))
        results.judge(score, warnings)
        density = results.link.density(score) * results.slope
        return _Applicant(evaluator, values, contributions, pd, density)


@dataclass(slots=True)
class _Applicant:
    """An applicant who has been scored, and whose inputs are to be moved."""

    evaluator: Evaluator
    values: Values
    contributions: list[float]
    pd: float
    density: float
    """d PD / d total."""

    def pd_after(self, changes: Mapping[int, float]) -> float:
        total = sum(self.evaluator.after_changes(self.values, self.contributions, changes)[1])
        return self.evaluator.results.one(total)[1] if math.isfinite(total) else math.nan

    def totals_at(self, slot: int, values: FloatArray) -> FloatArray:
        """The total with one input at each of these values."""
        inputs = self.evaluator.bundle.inputs
        columns = {
            spec.name: np.full(len(values), x) for spec, x in zip(inputs, self.values, strict=False)
        }
        return self.evaluator.totals(columns | {inputs[slot].name: values})

    def central_difference(self, slots: list[int], h: float) -> float:
        """The PD's central difference, without the rounding that would swallow a small step."""
        results, pds = self.evaluator.results, []
        for step in (h, -h):
            changes = {slot: self.values[slot] + step for slot in slots}
            total = sum(self.evaluator.after_changes(self.values, self.contributions, changes)[1])
            pds.append(
                results.link.pd(results.linear_score(total)) if math.isfinite(total) else math.nan
            )
        up, down = pds
        return (up - down) / (2 * h)


class _InputEffect:
    def __init__(self, evaluator: Evaluator, slot: int) -> None:
        bundle = evaluator.bundle
        self._slot, self._spec = slot, (spec := bundle.inputs[slot])
        self._steps = Steps(evaluator, slot)
        self._has_idle_edges = any(
            isinstance(bundle.terms[position], TreesTerm | PairTerm)
            for position in evaluator.terms_of_input[slot]
        )
        references = {
            term.feature: term.reference for term in bundle.terms if isinstance(term, BinnedTerm)
        }
        reference = references.get(spec.name)
        self._reference = (
            float(spec.categories.index(reference))
            if reference
            else _choose_reference(spec, self._steps)
        )
        derived = {
            variable.name: variable for variable in bundle.derived if spec.name in variable.operands
        }
        self._paths = [
            (evaluator.terms[position].slope, feature, derived.get(feature))
            for position in evaluator.terms_of_input[slot]
            for feature in bundle.terms[position].features
            if feature == spec.name or feature in derived
        ]
        """Each way in which the input reaches a term, perhaps through a derived input."""

    def effect(self, applicant: _Applicant, bump: float | None) -> Effect:
        spec, x = self._spec, applicant.values[self._slot]
        if not spec.is_ordinary(x):
            return self._measure_change(
                "missing" if math.isnan(x) else "special", applicant, self._reference, x
            )
        if spec.type == "category":
            return self._measure_change(
                "category", applicant, self._reference if spec.categories else x, x
            )
        if bump:
            return self._report_slope(
                "central_difference",
                applicant,
                applicant.central_difference([self._slot], bump),
                bump,
            )
        if not self._steps.is_smooth:
            return self._measure_step(applicant, x)
        if applicant.evaluator.is_rough:
            return self._measure_across(applicant, x)
        return self._report_slope(
            "derivative", applicant, applicant.density * self._derivative(applicant)
        )

    def per_unit(self, applicant: _Applicant, effect: Effect) -> float | None:
        """The change of PD for one unit. A step has none, so the slope around it stands in."""
        if effect["kind"] == "step":
            effect = self._measure_across(applicant, applicant.values[self._slot])
        return effect["effect"] if effect["kind"] in ("derivative", "central_difference") else None

    def _measure_step(self, applicant: _Applicant, x: float) -> Effect:
        """The next step up. The top bin has none, so its step is the one that leads up to it."""
        sides = self._steps.sides(applicant.values)
        ups = [(x, above) for _, above in sides if above > x]
        downs = [(below, x) for below, above in reversed(sides) if above <= x]
        steps = ups + downs or [(x, x)]
        first = self._measure_change("step", applicant, *steps[0])
        if first["effect"] or not self._has_idle_edges:
            return first
        # Many edges lie on paths that this applicant does not take, and are no steps for them.
        for some in filter(None, (steps[1:_NEAREST_STEPS], steps[_NEAREST_STEPS:])):
            values = [x, *(end if start is x else start for start, end in some)]
            totals = applicant.totals_at(self._slot, np.array(values))
            if len(moved := np.flatnonzero(np.abs(totals[1:] - totals[0]) > 1e-12)):
                return self._measure_change("step", applicant, *some[moved[0]])
        return first

    def build_shortcut(
        self, evaluator: Evaluator
    ) -> Callable[[_Applicant, float | None], Effect] | None:
        """`effect` for a number that enters one table of bins alone, with its steps looked up."""
        slot, name, special = self._slot, self._spec.name, self._spec.special_values
        terms, sides = evaluator.terms_of_input[slot], self._steps.direct_sides
        if self._spec.type != "number" or len(terms) != 1 or not sides:
            return None
        if not isinstance(evaluator.bundle.terms[position := terms[0]], BinnedTerm):
            return None
        aboves = [above for _, above in sides]
        neighbours = [*aboves, sides[-1][0]]
        neighbour_contributions = [
            evaluator.terms[position].one([x] * (slot + 1)) for x in neighbours
        ]
        results_at = evaluator.results.one

        def step(applicant: _Applicant, bump: float | None) -> Effect:
            x, contributions = applicant.values[slot], applicant.contributions.copy()
            if bump or x != x or x in special:
                return self.effect(applicant, bump)
            bin_position = bisect_right(aboves, x)
            contributions[position], is_top = (
                neighbour_contributions[bin_position],
                bin_position == len(aboves),
            )
            pd = results_at(sum(contributions))[1]
            return {
                "feature": name,
                "kind": "step",
                "effect": applicant.pd - pd if is_top else pd - applicant.pd,
                "elasticity": None,
                "from_value": neighbours[bin_position] if is_top else x,
                "to_value": x if is_top else neighbours[bin_position],
            }

        return step

    def _measure_change(
        self, kind: EffectKind, applicant: _Applicant, start: float, end: float
    ) -> Effect:
        """The change of PD from `start` to `end`, one of which is the applicant's value."""
        spec, x = self._spec, applicant.values[self._slot]
        if start is x:
            effect = applicant.pd_after({self._slot: end}) - applicant.pd
        else:
            effect = applicant.pd - applicant.pd_after({self._slot: start})
        # An uploaded model may refuse the other value, which leaves nothing to compare with.
        if not math.isfinite(effect):
            effect, start, end = 0.0, x, x
        return {
            "feature": spec.name,
            "kind": kind,
            "effect": effect,
            "elasticity": None,
            "from_value": spec.shown(start),
            "to_value": spec.shown(end),
        }

    def _report_slope(
        self, kind: EffectKind, applicant: _Applicant, effect: float, bump: float | None = None
    ) -> Effect:
        if not math.isfinite(effect):
            raise _refuse_undefined(self._spec.name, bump)
        has_ratio = applicant.pd and self._spec.type == "number"
        elasticity = effect * applicant.values[self._slot] / applicant.pd if has_ratio else math.nan
        return {
            "feature": self._spec.name,
            "kind": kind,
            "effect": effect,
            "elasticity": elasticity if math.isfinite(elasticity) else None,
            "from_value": None,
            "to_value": None,
        }

    def _measure_across(self, applicant: _Applicant, x: float) -> Effect:
        """The slope over a stretch that is short enough to have PDs."""
        spec = self._spec
        h = _ROUGH_STEP * ((spec.spread.std if spec.spread else 0.0) or 1.0)
        h = max(round(h), 1) if spec.type == "date" else h
        for _ in range(60):
            if math.isfinite(effect := applicant.central_difference([self._slot], h)):
                break
            h /= 2
        result = self._report_slope("central_difference", applicant, effect)
        result["from_value"], result["to_value"] = spec.shown(x - h), spec.shown(x + h)
        return result

    def _derivative(self, applicant: _Applicant) -> float:
        """d total / d input, by the chain rule through derived inputs."""
        total, values = 0.0, applicant.values
        for slope, feature, derived in self._paths:
            if derived is None:
                total += slope(values, feature)
            elif derived.is_ordinary(values[applicant.evaluator.slots[feature]]):
                operand = derived.operands.index(self._spec.name)
                inner = derived.slope(operand, *applicant.evaluator.operands(derived, values))
                total += slope(values, feature) * inner
        return total


def _choose_reference(spec: Input, steps: Steps) -> float:
    """The value to compare with: the typical one, or else the middle bin's, or else 0.5."""
    if spec.spread or spec.type == "category":
        return spec.typical
    low, high = spec.limits
    value = steps.direct_sides[len(steps.direct_sides) // 2][0] if steps.direct_sides else 0.5
    return min(max(value, -math.inf if low is None else low), math.inf if high is None else high)


def _refuse_undefined(name: str, bump: float | None) -> InvalidError:
    if bump:
        detail = f"The bump takes {quoted(name)} outside a transform's domain. Use a smaller one."
        return InvalidError("outside_domain", detail, "bump")
    detail = f"{quoted(name)} is too extreme to have a finite effect. Correct it."
    return InvalidError("invalid_value", detail, f"features.{name}")
