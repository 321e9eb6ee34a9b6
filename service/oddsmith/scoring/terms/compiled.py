"""Each kind of term, compiled: its contribution for one applicant, for columns, and its slope."""

import math
from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from typing import Protocol, assert_never

import numpy as np

from oddsmith.bundle.base import Columns, FloatArray, IntArray, Real
from oddsmith.bundle.expressions import Program
from oddsmith.bundle.factors import NumberFactor
from oddsmith.bundle.joint_terms import KernelTerm, MertonTerm, NeighboursTerm
from oddsmith.bundle.terms import (
    BinnedTerm,
    Bounds,
    CurveTerm,
    FormulaTerm,
    PairTerm,
    ProductTerm,
    Term,
)
from oddsmith.bundle.trees import TreesTerm
from oddsmith.bundle.variables import Variable
from oddsmith.scoring.terms.joint import CompiledJoint
from oddsmith.scoring.terms.trees.compiled import CompiledTrees

Values = list[float]
Variables = Mapping[str, Variable]


class CompiledTerm(Protocol):
    factors: Sequence[NumberFactor]

    @property
    def one(self) -> Callable[[Values], float]:
        """The contribution for one applicant: a closure, as it is every request's inner loop."""

    def many(self, columns: Columns) -> FloatArray: ...

    def slope(self, values: Values, feature: str) -> float: ...

    def edges(self, feature: str) -> tuple[float, ...] | None:
        """Where the term jumps as `feature` moves, or None if it moves smoothly."""


class CompiledCurve:
    def __init__(self, term: CurveTerm, variables: Variables) -> None:
        self._term = term
        self._variable = variable = variables[term.factor.feature]
        self._slot = slot = list(variables).index(variable.name)
        self.factors: Sequence[NumberFactor] = (term.factor,)
        factor, coefficients = term.factor, term.coefficients
        special = {b.value: b.weight for b in term.indicators if b.kind == "special"}
        missing = sum(b.weight for b in term.indicators if b.kind == "missing")

        def general(values: Values) -> float:
            x = values[slot]
            offset = missing if x != x else special.get(x, 0.0)
            return _polynomial(coefficients, factor.one(variable, x)) + offset

        def straight(values: Values) -> float:
            x = values[slot]
            return coefficient * x if x == x else when_missing

        coefficient = coefficients[0]
        when_missing = coefficient * factor.fill + missing
        self._is_straight = not (factor.transforms or coefficients[1:] or variable.special_values)
        self.one: Callable[[Values], float] = straight if self._is_straight else general

    def many(self, columns: Columns) -> FloatArray:
        term, x = self._term, columns[self._variable.name]
        result = _polynomial(term.coefficients, term.factor.many(self._variable, columns))
        for indicator in term.indicators:
            result[np.isnan(x) if indicator.value is None else x == indicator.value] += (
                indicator.weight
            )
        return result

    def slope(self, values: Values, feature: str) -> float:
        factor, x = self._term.factor, values[self._slot]
        if self._is_straight and x == x:
            return self._term.coefficients[0]
        z, outer = factor.one(self._variable, x), 0.0
        for power in range(len(self._term.coefficients), 0, -1):
            outer = outer * z + power * self._term.coefficients[power - 1]
        return outer * factor.slope(self._variable, x)

    def edges(self, feature: str) -> tuple[float, ...] | None:
        return self._term.factor.edges or None


class CompiledProduct:
    def __init__(self, term: ProductTerm, variables: Variables) -> None:
        self._coefficient = term.coefficient
        names = list(variables)
        self._factor_slots = [
            (f, variables[f.feature], names.index(f.feature)) for f in term.factors
        ]
        self.factors: Sequence[NumberFactor] = [
            factor for factor in term.factors if isinstance(factor, NumberFactor)
        ]
        self.one: Callable[[Values], float] = lambda values: math.prod(
            self._levels(values), start=term.coefficient
        )

    def _levels(self, values: Values) -> Values:
        return [factor.one(variable, values[slot]) for factor, variable, slot in self._factor_slots]

    def many(self, columns: Columns) -> FloatArray:
        first, *rest = (
            factor.many(variable, columns) for factor, variable, _ in self._factor_slots
        )
        result = self._coefficient * first
        for level in rest:
            result *= level
        return result

    def slope(self, values: Values, feature: str) -> float:
        levels = self._levels(values)
        return self._coefficient * sum(
            factor.slope(variable, values[slot]) * math.prod(levels[:i] + levels[i + 1 :])
            for i, (factor, variable, slot) in enumerate(self._factor_slots)
            if factor.feature == feature and isinstance(factor, NumberFactor)
        )

    def edges(self, feature: str) -> tuple[float, ...] | None:
        by_factor = [factor.edges for factor in self.factors if factor.feature == feature]
        return tuple(edge for edges in by_factor for edge in edges) if all(by_factor) else None


class BinFinder:
    """Which of a variable's bins each value falls in. Ranges come first among the bins."""

    def __init__(self, bins: Sequence[Bounds], variable: Variable) -> None:
        kinds = [bin_.kind for bin_ in bins]
        self.edges = [bin_.upper for bin_ in bins if bin_.upper is not None]
        self.missing = kinds.index("missing")
        self.special = {b.value: i for i, b in enumerate(bins) if b.value is not None}
        self.by_code: list[int] = []
        if variable.type == "category":
            other = kinds.index("other")
            position = {name: i for i, bin_ in enumerate(bins) for name in bin_.categories}
            # UNSEEN is -1, so it finds the last entry.
            self.by_code = [*(position.get(name, other) for name in variable.categories), other]

    def one(self, x: float) -> int:
        if x != x:
            return self.missing
        if self.by_code:
            return self.by_code[int(x)]
        return self.special[x] if x in self.special else bisect_left(self.edges, x)

    def many(self, x: FloatArray) -> IntArray:
        absent = np.isnan(x)
        positions: IntArray
        if self.by_code:
            positions = np.array(self.by_code)[np.where(absent, 0, x).astype(np.intp)]
        else:
            positions = range_positions(self.edges, x)
            for value, position in self.special.items():
                positions[x == value] = position
        positions[absent] = self.missing
        return positions


class CompiledBins:
    factors: Sequence[NumberFactor] = ()

    def __init__(self, term: BinnedTerm, variables: Variables) -> None:
        self._term = term
        self._finder = finder = BinFinder(term.bins, variables[term.feature])
        weights = [bin_.weight for bin_ in term.bins]
        self._weights = np.array(weights)
        slot = list(variables).index(term.feature)
        edges, missing = finder.edges, weights[finder.missing]
        special = {value: weights[position] for value, position in finder.special.items()}
        by_code = [weights[position] for position in finder.by_code]

        def grouped(values: Values) -> float:
            x = values[slot]
            return by_code[int(x)] if x == x else missing

        def ranged(values: Values) -> float:
            x = values[slot]
            if special and x in special:
                return special[x]
            return weights[bisect_left(edges, x)] if x == x else missing

        self.one: Callable[[Values], float] = grouped if by_code else ranged

    def many(self, columns: Columns) -> FloatArray:
        return self._weights.take(self._finder.many(columns[self._term.feature]))

    def slope(self, values: Values, feature: str) -> float:
        return 0.0

    def edges(self, feature: str) -> tuple[float, ...] | None:
        return self._term.edges


class CompiledPair:
    factors: Sequence[NumberFactor] = ()

    def __init__(self, term: PairTerm, variables: Variables) -> None:
        self.term, self._weights = term, term.weights
        self._finders = rows, columns = [
            BinFinder(bins, variables[name])
            for name, bins in zip(term.inputs, term.input_bins, strict=True)
        ]
        self.slots = first, second = [list(variables).index(name) for name in term.inputs]
        width, weights = len(term.columns), term.cell_weights

        def find_cell(values: Values) -> int:
            return rows.one(values[first]) * width + columns.one(values[second])

        self.find_cell = find_cell
        self.one: Callable[[Values], float] = lambda values: weights[find_cell(values)]

    def find_cells(self, columns: Columns) -> IntArray:
        rows, across = map(
            BinFinder.many, self._finders, map(columns.__getitem__, self.term.inputs)
        )
        return rows.astype(np.intp) * len(self.term.columns) + across

    def many(self, columns: Columns) -> FloatArray:
        return self._weights.take(self.find_cells(columns))

    def slope(self, values: Values, feature: str) -> float:
        return 0.0

    def edges(self, feature: str) -> tuple[float, ...] | None:
        return tuple(self._finders[self.term.inputs.index(feature)].edges)


class CompiledFormula:
    factors: Sequence[NumberFactor] = ()

    def __init__(self, term: FormulaTerm, variables: Variables) -> None:
        self._term = term
        self._program = Program(term.expression)
        self._slots = {name: list(variables).index(name) for name in term.features}
        self.one: Callable[[Values], float] = lambda values: float(self.many(self._row(values))[0])

    def _row(self, values: Values) -> Columns:
        return {name: np.array([values[slot]]) for name, slot in self._slots.items()}

    def many(self, columns: Columns) -> FloatArray:
        return self._program.run(columns)[0]

    def slope(self, values: Values, feature: str) -> float:
        return float(self._program.run(self._row(values), feature)[1][0])

    def edges(self, feature: str) -> tuple[float, ...] | None:
        return self._term.jumps.get(feature)


def compile_term(term: Term, variables: Variables) -> CompiledTerm:
    match term:
        case CurveTerm():
            return CompiledCurve(term, variables)
        case ProductTerm():
            return CompiledProduct(term, variables)
        case BinnedTerm():
            return CompiledBins(term, variables)
        case PairTerm():
            return CompiledPair(term, variables)
        case FormulaTerm():
            return CompiledFormula(term, variables)
        case TreesTerm():
            return CompiledTrees(term, variables)
        case NeighboursTerm() | KernelTerm() | MertonTerm():
            return CompiledJoint(term, variables)
        case _:
            assert_never(term)


def range_positions(edges: Sequence[float], x: FloatArray) -> IntArray:
    """How many edges lie below each value."""
    if len(edges) > 100:
        return np.searchsorted(edges, x)
    # A binary search mispredicts a branch at every level. Comparing cache-sized blocks with
    # each edge has no branches, and is several times faster.
    counts = np.zeros(len(x), np.uint8)
    for start in range(0, len(x), 32_768):
        block, count = x[start : start + 32_768], counts[start : start + 32_768]
        for edge in edges:
            count += (block > edge).view(np.uint8)
    return counts.astype(np.int16)


def _polynomial(coefficients: tuple[float, ...], z: Real) -> Real:
    result = coefficients[-1] * z
    for coefficient in coefficients[-2::-1]:
        result = (result + coefficient) * z
    return result
