"""Scenarios for many applicants at once. Each gets what they would in a file edited that way."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from oddsmith.bundle.base import BoolArray, Columns, FloatArray
from oddsmith.bundle.variables import Input
from oddsmith.errors import InvalidError, quoted
from oddsmith.scoring.evaluator import LARGEST_TOTAL, Evaluator, derive_column
from oddsmith.scoring.reading import InputReader
from oddsmith.scoring.what_if.scenarios import Scenario, refuse_scenario


@dataclass(frozen=True)
class Change:
    """What a scenario does to one column: it is set, then multiplied, then added to."""

    spec: Input
    value: float | None = None
    factor: float = 1.0
    addend: float = 0.0

    def apply(self, column: FloatArray) -> FloatArray:
        """A missing or special value is no amount, so multiplying and adding leave it as it is."""
        if self.value is not None:
            column = np.full(len(column), self.value)
        if (self.factor, self.addend) == (1, 0):
            return column
        with np.errstate(over="ignore"):
            moved = column * self.factor + self.addend
        if codes := self.spec.special_values:
            # An amount that lands on a code stays an amount, by the least possible step.
            moved = np.where(np.isin(moved, codes), np.nextafter(moved, column), moved)
            moved = np.where(np.isin(column, codes), column, moved)
        return moved


Changes = Mapping[str, Change]
"""By the name of the column."""


def read_changes(
    evaluator: Evaluator, scenarios: Sequence[Scenario], others: Collection[Input] = ()
) -> list[Changes]:
    """Each scenario's changes, checked. Beside the model's inputs it may change the `others`."""
    readers = {spec.name: InputReader(spec) for spec in others}
    readers |= {reader.name: reader for reader in evaluator.reader.inputs}
    changes_by_scenario: list[Changes] = []
    for position, scenario in enumerate(scenarios):
        try:
            names = [
                *scenario.get("set", ()),
                *scenario.get("multiply", ()),
                *scenario.get("add", ()),
            ]
            if unknown := [name for name in names if name not in readers]:
                raise evaluator.refuse_unknown(unknown[0], f"features.{unknown[0]}")
            changes_by_scenario.append(
                {name: _read_change(readers[name], scenario) for name in names}
            )
        except InvalidError as error:
            raise refuse_scenario(scenario, position, error) from None
    return changes_by_scenario


def _read_change(reader: InputReader, scenario: Scenario) -> Change:
    spec, name = reader.spec, reader.name
    factors, addends = scenario.get("multiply", {}), scenario.get("add", {})
    change = Change(spec, None, factors.get(name, 1.0), addends.get(name, 0.0))
    if spec.type == "category" and (name in factors or name in addends):
        detail = f"{quoted(name)} is a category. Use `set`."
        raise InvalidError("invalid_scenario", detail, f"features.{name}")
    if spec.type == "date" and (name in factors or change.addend % 1):
        detail = f"{quoted(name)} is a date. Use `set`, or `add` whole days."
        raise InvalidError("invalid_scenario", detail, f"features.{name}")
    if name in (given := scenario.get("set", {})):
        return replace(change, value=reader.read(given[name], []))
    return change


class Portfolio:
    """Applicants with each term's contribution, so that a change costs only the terms it enters."""

    def __init__(self, evaluator: Evaluator, inputs: Columns) -> None:
        self._evaluator = evaluator
        self.variables = evaluator.with_derived(inputs)
        self._contributions = evaluator.many_contributions(inputs)
        self.totals = self._add_up(self._contributions)
        """NaN where a row has none."""

    def after(self, changes: Changes) -> tuple[dict[str, FloatArray], FloatArray]:
        """The raw and derived inputs that change, and the new totals: NaN where now refused."""
        evaluator = self._evaluator
        changed = {
            name: change.apply(self.variables[name])
            for name, change in changes.items()
            if name in evaluator.input_slots
        }
        slots = [evaluator.input_slots[name] for name in changed]
        contributions = self._contributions.copy()
        with np.errstate(over="ignore", invalid="ignore"):
            for derived in evaluator.bundle.derived:
                if changed.keys() & derived.operands:
                    operands = self.variables | changed
                    changed[derived.name] = derive_column(derived, evaluator.variables, operands)
            for position in {at for slot in slots for at in evaluator.terms_of_input[slot]}:
                contributions[position] = evaluator.terms[position].many(self.variables | changed)
        totals = self._add_up(contributions)
        for name, column in changed.items():
            totals[self._find_refused(name, column)] = np.nan
        return changed, totals

    def _add_up(self, contributions: list[FloatArray]) -> FloatArray:
        """In the terms' order, as scoring does, so that a loan on a cut-off keeps its side."""
        totals = np.zeros(len(next(iter(self.variables.values()))))
        with np.errstate(over="ignore", invalid="ignore"):
            for contribution in contributions:
                totals += contribution
        totals[~(np.abs(totals) < LARGEST_TOTAL)] = np.nan
        return totals

    def _find_refused(self, name: str, column: FloatArray) -> BoolArray:
        evaluator = self._evaluator
        is_refused = np.isnan(column) & (evaluator.variables[name].missing == "refused")
        if (slot := evaluator.input_slots.get(name)) is not None:
            is_refused |= evaluator.reader.inputs[slot].refuses(column) | np.isinf(column)
        return is_refused
