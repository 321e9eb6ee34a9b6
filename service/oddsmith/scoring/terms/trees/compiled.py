"""A term of trees, compiled."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from oddsmith.bundle.base import MISSING, Columns, FloatArray
from oddsmith.bundle.factors import NumberFactor
from oddsmith.bundle.trees import TreesTerm
from oddsmith.bundle.variables import Variable
from oddsmith.scoring.terms.trees.grove import Grove, divide_trees
from oddsmith.scoring.terms.trees.shapley import GroveShapley

Applicants = Mapping[str, Sequence[float | str | None]]


class CompiledTrees:
    factors: Sequence[NumberFactor] = ()

    def __init__(self, term: TreesTerm, variables: Mapping[str, Variable]) -> None:
        self.term, slots = term, {name: slot for slot, name in enumerate(variables)}
        self.slots = [slots[name] for name in term.features]
        self.groves = _build_groves(term, tuple(variables[name] for name in term.features))

    def one(self, values: list[float]) -> float:
        own = [values[slot] for slot in self.slots]
        total = 0.0
        for grove in self.groves:
            total += grove.one(own)
        return total

    def many(self, columns: Columns) -> FloatArray:
        own = [columns[name] for name in self.term.features]
        return sum((grove.many(own) for grove in self.groves), np.zeros(len(own[0])))

    def slope(self, values: list[float], feature: str) -> float:
        return 0.0

    def edges(self, feature: str) -> tuple[float, ...] | None:
        position = self.term.features.index(feature)
        of_input = (grove.cells[position] for grove in self.groves if position in grove.cells)
        return tuple(sorted({edge for cells in of_input for edge in cells.edges}))


class ShapleyFinder:
    """Divides an applicant's distance from the baseline's mean among the inputs of the trees."""

    def __init__(self, trees: CompiledTrees, baseline: Columns) -> None:
        self._trees = trees
        columns = tuple(baseline[name].tobytes() for name in trees.term.features)
        self._groves = list(zip(trees.groves, _build_shapley(trees.groves, columns), strict=True))
        self._slots = [
            [trees.slots[position] for position in grove.cells] for grove in trees.groves
        ]

    def one(self, values: list[float]) -> list[float]:
        """One share for each of the values, which is 0 for those that the trees do not read."""
        own, shares = [values[slot] for slot in self._trees.slots], np.zeros(len(values))
        for (grove, shapley), slots in zip(self._groves, self._slots, strict=True):
            shares[slots] += shapley.one(grove.rows_of_one(own))
        return shares.tolist()

    def many(self, columns: Columns, slot_count: int) -> FloatArray:
        """One row a slot, and one column an applicant."""
        own = [columns[name] for name in self._trees.term.features]
        shares = np.zeros((slot_count, len(own[0])))
        for (grove, shapley), slots in zip(self._groves, self._slots, strict=True):
            shares[slots] += shapley.many(grove.rows_of_many(own))
        return shares


def read_baseline(applicants: Applicants, variables: Mapping[str, Variable]) -> Columns:
    """A baseline's applicants, as the columns that terms work on."""

    def read(variable: Variable, value: float | str | None) -> float:
        if isinstance(value, str):
            return float(variable.categories.index(value))
        return MISSING if value is None else value

    return {
        name: np.array([read(variables[name], value) for value in values])
        for name, values in applicants.items()
    }


# A job or a notice compiles the same trees again and again, which takes a good part of a second.
@lru_cache(maxsize=2)
def _build_groves(term: TreesTerm, variables: tuple[Variable, ...]) -> tuple[Grove, ...]:
    return tuple(Grove(trees, variables) for trees in divide_trees(term.trees))


@lru_cache(maxsize=2)
def _build_shapley(groves: tuple[Grove, ...], baseline: tuple[bytes, ...]) -> list[GroveShapley]:
    return [GroveShapley(grove, [np.frombuffer(column) for column in baseline]) for grove in groves]
