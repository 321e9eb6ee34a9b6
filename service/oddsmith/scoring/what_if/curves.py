"""How one applicant's score runs as one input moves and the others are held: ceteris paribus."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from oddsmith.bundle.variables import Input
from oddsmith.errors import InvalidError
from oddsmith.scoring.evaluator import Evaluator
from oddsmith.scoring.terms.compiled import Values
from oddsmith.scoring.what_if.steps import Steps

_POINTS, _FEWEST_POINTS, _MOST_CATEGORIES = 41, 9, 12
_MOST_JUMPS_OF_TREES = 30


@dataclass(frozen=True)
class Point:
    value: float
    pd: float
    points: float


@dataclass(frozen=True)
class InputCurve:
    spec: Input
    applicant_value: float
    """The applicant's value."""
    points: list[Point]
    """The curve, without the values that the model refuses."""


def trace_curves(
    evaluator: Evaluator, features: Mapping[str, object], most: int
) -> list[InputCurve]:
    """The curves of the first `most` inputs."""
    values = evaluator.read(features, [])
    contributions, input_curves = evaluator.contributions(values), []
    for slot, reader in enumerate(evaluator.reader.inputs[:most]):
        points = []
        for x in _choose_values(evaluator, values, slot):
            with suppress(InvalidError):
                reader.judge(x)
                total = evaluator.total(*evaluator.after_changes(values, contributions, {slot: x}))
                points.append(Point(x, *evaluator.results.one(total)[1:]))
        input_curves.append(InputCurve(reader.spec, values[slot], points))
    return input_curves


def _choose_values(evaluator: Evaluator, values: Values, slot: int) -> list[float]:
    """Values spread over the usual range, with the applicant's and both sides of each jump."""
    spec, current = evaluator.bundle.inputs[slot], values[slot]
    if spec.type == "category":
        frequent = map(float, range(min(len(spec.categories), _MOST_CATEGORIES)))
        return sorted({*frequent, *[current] * (current >= 0)})
    sides = Steps(evaluator, slot).sides(values)
    if evaluator.trees:  # which have hundreds of small jumps
        sides = sides[:: len(sides) // _MOST_JUMPS_OF_TREES + 1]
    marks = [end for side in sides for end in side]
    marks += [current] * spec.is_ordinary(current)
    if spread := spec.spread:
        low = max(spread.minimum, spread.mean - 3 * spread.std)
        high = min(spread.maximum, spread.mean + 3 * spread.std)
    else:
        low, high = min(marks, default=0.0), max(marks, default=0.0)
        margin = (high - low) / 5 or abs(high) / 2 or 1.0
        low, high = low - margin, high + margin
    count = max(_POINTS // evaluator.cost, _FEWEST_POINTS)
    even = np.linspace(min([low, *marks]), max([high, *marks]), count)
    grid = {*marks, *(np.round(even) if spec.type == "date" else even).tolist()}
    return sorted(x for x in grid if spec.is_ordinary(x) and abs(x) < 1e100)
