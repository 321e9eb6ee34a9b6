"""A bundle's inputs and terms as expressions, which each export writes in its own language."""

import math
from collections.abc import Callable, Sequence
from typing import assert_never

from oddsmith.bundle.bins import open_end
from oddsmith.bundle.expressions import Amount, Expression, Lookup
from oddsmith.bundle.factors import DummyFactor, Factor
from oddsmith.bundle.joint_terms import JointTerm
from oddsmith.bundle.model import Bundle
from oddsmith.bundle.terms import Bounds, CurveTerm, FormulaTerm, ProductTerm, TableTerm, Term
from oddsmith.bundle.transforms import (
    BoxCox,
    DefaultRate,
    Log,
    Logit,
    NegativeLogComplement,
    Transform,
    Winsorize,
)
from oddsmith.bundle.trees import TreesTerm
from oddsmith.bundle.variables import DAYS_IN, Elapsed, Input, Ratio, RatioCase
from oddsmith.exchange.options import inexpressible
from oddsmith.exchange.symbolic.algebra import apply, case, clip, joined, polynomial, times
from oddsmith.scoring.terms.compiled import BinFinder

_LONGEST_CHAIN = 12

# Gives an expression a named place in the export, and returns a reference to that place.
Share = Callable[[str, Expression], Expression]
Choice = Expression | float


class Formulas:
    """Builds the expressions for one export of a bundle. `form` names the export in errors."""

    def __init__(self, bundle: Bundle, form: str, share: Share | None = None) -> None:
        """Without `share`, a value is written out again at each of its uses."""
        self.bundle, self.form = bundle, form
        self.adds_points = bundle.is_scorecard
        self._share: Share = share or (lambda name, expression: expression)
        self._variables = bundle.variables

    @property
    def is_refused(self) -> Expression:
        """The condition that an input is missing, unseen or out of limits where it may not be."""
        tests = []
        for name, variable in self._variables.items():
            value = self.value(name)
            if variable.type == "category":  # 1 for an unseen category, and 0 for the rest
                value = Lookup(feature=name, values=(*[0.0] * len(variable.categories), 1.0))
            if variable.missing == "refused":
                tests.append(apply("is_missing", value))
            if not isinstance(variable, Input):
                continue
            if variable.unseen == "refused":
                tests.append(value)
            low, high = variable.limits
            if low is not None:
                tests.append(apply("less", self._ordinary_value(name), low))
            if high is not None:
                tests.append(apply("not", _is_up_to(self._ordinary_value(name), high)))
        return joined("or", tests, 0.0)

    def contribution(self, term: Term, figures: Sequence[Expression] = ()) -> Expression:
        """What the term adds: to the points of a scorecard, or else to the uncalibrated score.

        `figures` stand in for the coefficients that the printed table shows for the term.
        """
        match term:
            case TableTerm():
                values = term.points if self.adds_points else term.weights
                return self.choose_by_cell(term, values.tolist())
            case CurveTerm():
                weights = (indicator.weight for indicator in term.indicators)
                return self._curve(term, figures or [*term.coefficients, *weights])
            case ProductTerm():
                coefficient = figures[0] if figures else term.coefficient
                return apply("multiply", coefficient, *map(self._factor, term.factors))
            case FormulaTerm():
                return apply("multiply", *figures, term.expression) if figures else term.expression
            case JointTerm() | TreesTerm():
                raise inexpressible(self.form, f"it has a {term.kind} term")
            case _:
                assert_never(term)

    def choose_by_cell(self, term: TableTerm, values: Sequence[float]) -> Expression:
        """The value for the cell that an applicant is in. `values` has one for each cell."""
        # The last input changes fastest. So it chooses within each run of neighbouring cells,
        # the input before it chooses among those choices, and so on until one is left.
        choices: Sequence[Choice] = values
        for feature, bins in zip(term.features[::-1], term.input_bins[::-1], strict=True):
            choices = expressions = [
                self._choose_by_bin(feature, bins, choices[start : start + len(bins)])
                for start in range(0, len(choices), len(bins))
            ]
        return expressions[0]

    def _choose_by_bin(
        self, feature: str, bins: Sequence[Bounds], choices: Sequence[Choice]
    ) -> Expression:
        finder = BinFinder(bins, self._variables[feature])
        if not finder.by_code:
            x, variable = self.value(feature), self._variables[feature]
            if isinstance(variable, Ratio) and variable.cases:  # too long to repeat for each bin
                x = self._share(f"value({feature})", x)
            branches = [(apply("is_missing", x), choices[finder.missing])]
            branches += [
                (apply("equal", x, special), choices[position])
                for special, position in finder.special.items()
            ]
            return case(branches, _choose_by_range(x, finder.edges, choices))

        def look_up(values: Sequence[float]) -> Expression:
            by_code = tuple(values[position] for position in finder.by_code)
            return apply(
                "coalesce", Lookup(feature=feature, values=by_code), values[finder.missing]
            )

        numbers = [choice for choice in choices if isinstance(choice, float)]
        if len(numbers) == len(choices):
            return look_up(numbers)
        # A lookup holds only numbers, so it gives the bin's position, which then chooses.
        positions = [float(position) for position in range(len(bins))]
        bin_position = self._share(f"bin({feature})", look_up(positions))
        return _choose_by_range(bin_position, positions[:-1], choices)

    def _curve(self, term: CurveTerm, figures: Sequence[Choice]) -> Expression:
        degree = len(term.coefficients)
        coefficients, indicator_weights = figures[:degree], figures[degree:]
        factor = self._factor(term.factor)
        curve = apply("multiply", polynomial(coefficients[::-1], factor), factor)
        if not term.indicators:
            return curve
        x = self.value(term.factor.feature)
        tests = [
            apply("is_missing", x) if bin_.value is None else apply("equal", x, bin_.value)
            for bin_ in term.indicators
        ]
        return apply("add", curve, case(zip(tests, indicator_weights, strict=True), 0.0))

    def _factor(self, factor: Factor) -> Expression:
        variable, name = self._variables[factor.feature], factor.feature
        if isinstance(factor, DummyFactor):
            marks = (float(label == factor.category) for label in (*variable.categories, None))
            return apply("coalesce", Lookup(feature=name, values=tuple(marks)), 0.0)
        x = self._ordinary_value(name)
        is_only_stepped = bool(factor.edges) and len(factor.transforms) == 1
        if is_only_stepped:
            # The step of a missing value is worked out here. Its fill, a median, can lie a last
            # digit from an edge, where a spreadsheet sees no difference.
            x, when_missing = self._share(name, x), factor.one(variable, math.nan)
            steps = _transform(factor.transforms[0], x)
            stepped = case([(apply("is_missing", x), when_missing)], steps)
            return self._share(f"default_rate({name})", stepped)
        if variable.missing != "refused" or variable.special_values:
            x = apply("coalesce", x, factor.fill)
        for transform in factor.transforms:
            x, name = _transform(transform, self._share(name, x)), f"{transform.kind}({name})"
        return self._share(name, x)

    def value(self, name: str) -> Expression:
        """The value of a raw or a derived input."""
        variable = self._variables[name]
        if not isinstance(variable, Ratio | Elapsed):
            return Amount(feature=name)
        if isinstance(variable, Ratio):
            branches = [(self._case_holds(variable, odd), odd.code) for odd in variable.cases]
            return case(branches, self._quotient(variable))
        start, end = map(self._ordinary_value, variable.operands)
        return apply("divide", apply("subtract", end, start), DAYS_IN[variable.unit])

    def _quotient(self, ratio: Ratio) -> Expression:
        """The ratio where it is an amount. It is missing in each of its cases."""
        numerator, denominator = map(self._ordinary_value, ratio.operands)
        quotient = apply("forgive", apply("divide", numerator, denominator))
        if all(odd.value is not None for odd in ratio.cases):
            return quotient
        return case([(apply("less", Amount(feature=ratio.operands[1]), 0.0), None)], quotient)

    def _case_holds(self, ratio: Ratio, odd: RatioCase) -> Expression:
        x = Amount(feature=ratio.operands[odd.operand])
        is_met = apply("less", x, 0.0) if odd.value is None else apply("equal", x, odd.value)
        if not odd.needs_numerator:
            return is_met
        has_numerator = apply("not", apply("is_missing", self._ordinary_value(ratio.operands[0])))
        return apply("and", is_met, has_numerator)

    def _ordinary_value(self, name: str) -> Expression:
        """The value of an input, which is missing where it is a special one."""
        variable = self._variables[name]
        x, specials = self.value(name), list(variable.special_values)
        if isinstance(variable, Ratio):  # far shorter than testing for the code of each case
            codes = {odd.code for odd in variable.cases}
            x, specials = self._quotient(variable), [s for s in specials if s not in codes]
        is_special = joined("or", (apply("equal", x, special) for special in specials), 0.0)
        return case([(is_special, None)], x)


def _is_up_to(x: Expression, edge: float) -> Expression:
    end = open_end(edge)
    return apply("less_equal", x, edge) if end is None else apply("less", x, end)


def _choose_by_range(
    x: Expression, edges: Sequence[float], choices: Sequence[Choice]
) -> Expression:
    """The choice for the range that holds x, which must not be missing.

    Many edges are searched by halves, since languages limit nesting.
    """
    if len(edges) <= _LONGEST_CHAIN:
        tests = (_is_up_to(x, edge) for edge in edges)
        return case(zip(tests, choices, strict=False), choices[len(edges)])
    half = len(edges) // 2
    below = _choose_by_range(x, edges[:half], choices)
    above = _choose_by_range(x, edges[half + 1 :], choices[half + 1 :])
    return apply("case", _is_up_to(x, edges[half]), below, above)


def _transform(transform: Transform, x: Expression) -> Expression:
    """The transform of x. Outside its domain the value is missing, and so is every result."""
    match transform:
        case Winsorize():
            return clip(x, transform.lower, transform.upper)
        case DefaultRate():
            return _choose_by_range(x, transform.edges, transform.log_odds)
        case Log():
            return _log(x)
        case Logit():
            return _log(apply("divide", x, apply("subtract", 1.0, x)))
        case NegativeLogComplement():
            return times(-1.0, _log(apply("subtract", 1.0, x)))
        case BoxCox():
            return _box_cox(x, transform.power, transform.scale)
        case _:
            assert_never(transform)


def _log(x: Expression) -> Expression:
    return apply("forgive", apply("ln", x))


def _box_cox(x: Expression, power: float, scale: float) -> Expression:
    log = _log(x if scale == 1 else apply("divide", x, scale))
    if power == 0:
        return log
    if abs(power) < 1e-5:  # the series, since exp(y) - 1 would lose its digits
        return apply("multiply", polynomial((power * power / 6, power / 2, 1.0), log), log)
    return apply("divide", apply("subtract", apply("exp", times(power, log)), 1.0), power)
