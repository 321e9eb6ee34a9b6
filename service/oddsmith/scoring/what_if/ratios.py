"""Ratios of marginal effects (Majer, 2006): how much of one input offsets a unit of another."""

import math
from collections.abc import Mapping, Sequence

from oddsmith.errors import InvalidError, quoted
from oddsmith.scoring.evaluator import Evaluator

Ratios = dict[str, dict[str, float | None]]
MOST_RATIO_INPUTS = 100


def choose_ratio_slots(evaluator: Evaluator, wanted: bool | Sequence[str]) -> list[int]:
    """The slots of the named inputs, or of all that have a unit."""
    inputs = evaluator.bundle.inputs
    if isinstance(wanted, bool):
        slots = [slot for slot, spec in enumerate(inputs) if spec.type != "category"]
    else:
        slots = [evaluator.slot_of(name, "ratios") for name in wanted]
    if len(slots) > MOST_RATIO_INPUTS:
        detail = f"Ratios are given among up to {MOST_RATIO_INPUTS} inputs. List some as `ratios`."
        raise InvalidError("invalid_request", detail, "ratios")
    if categories := [inputs[slot].name for slot in slots if inputs[slot].type == "category"]:
        detail = (
            f"{quoted(categories[0])} is a category, and has no unit. Leave it out of `ratios`."
        )
        raise InvalidError("invalid_request", detail, "ratios")
    return slots


def divide_effects(slopes: Mapping[str, float | None]) -> Ratios:
    """Each slope over each other. Null where one is unknown, or where the divisor has no effect."""

    def divide(slope: float | None, by: float | None) -> float | None:
        if slope is None or not by or not math.isfinite(slope / by):
            return None
        return slope / by + 0.0

    return {
        name: {other: divide(slope, by) for other, by in slopes.items() if other != name}
        for name, slope in slopes.items()
    }
