"""One applicant's PD over the values of two inputs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import Field
from typing_extensions import TypedDict

from oddsmith.bundle.base import FloatArray, Frozen
from oddsmith.errors import InvalidError, Notice, counted, quoted
from oddsmith.scoring.batch import score_columns
from oddsmith.scoring.results import VERDICTS, Verdict
from oddsmith.scoring.rules import final_verdicts
from oddsmith.scoring.scorer import Score, Scorer
from oddsmith.scoring.terms.compiled import Values
from oddsmith.scoring.what_if.steps import Steps

_MOST_VALUES, _USUAL_VALUES = 50, 9


class PdTableSide(Frozen):
    feature: str
    values: list[Any] | None = Field(None, min_length=1, max_length=_MOST_VALUES)
    """Without them: a value in each bin, the commonest categories, or the usual range."""


class PdTableAxis(TypedDict):
    feature: str
    values: list[Any]


class PdTable(TypedDict):
    """Each table has a list for each of `rows`. A cell is null where the model has no score."""

    base: Score
    rows: PdTableAxis
    columns: PdTableAxis
    pds: list[list[float | None]]
    points: list[list[float | None]]
    decisions: list[list[Verdict | None]]
    warnings: list[Notice]


def tabulate_pds(
    scorer: Scorer, features: Mapping[str, object], rows: PdTableSide, columns: PdTableSide
) -> PdTable:
    scorer.results.require_pd()
    if rows.feature == columns.feature:
        detail = "`rows` and `columns` name the same input. Choose two."
        raise InvalidError("invalid_request", detail, "columns.feature")
    warnings: list[Notice] = []
    values = scorer.read(features, warnings)
    base = scorer.score_of(values, scorer.contributions(values), warnings)
    row_axis, down = _read_side(scorer, values, rows, "rows")
    column_axis, across = _read_side(scorer, values, columns, "columns")
    size = len(down) * len(across)
    inputs = {name: np.full(size, values[slot]) for name, slot in scorer.input_slots.items()}
    inputs[rows.feature] = np.repeat(down, len(across))
    inputs[columns.feature] = np.tile(across, len(down))
    totals = scorer.totals(inputs)
    scored = score_columns(scorer, inputs, totals)
    verdicts = final_verdicts(scorer, inputs, np.nan_to_num(totals))

    def as_table(cells: list[Any]) -> list[list[Any]]:
        known = [None if np.isnan(pd) else cell for cell, pd in zip(cells, scored.pds, strict=True)]
        return [known[start : start + len(across)] for start in range(0, size, len(across))]

    notices = [notice for notice, _ in scored.warnings]
    for error, cells in scored.refusals:
        message = f"No score in {counted(len(cells), 'cell')}: {error.detail}"
        notices.append(Notice("cells_unscored", None, message))
    return {
        "base": base,
        "rows": row_axis,
        "columns": column_axis,
        "pds": as_table(scored.pds.tolist()),
        "points": as_table(scored.points.tolist()),
        "decisions": as_table(
            [None] * size if verdicts is None else [VERDICTS[v] for v in verdicts]
        ),
        "warnings": notices,
    }


def _read_side(
    scorer: Scorer, values: Values, side: PdTableSide, field: str
) -> tuple[PdTableAxis, FloatArray]:
    """The side as it is shown, and its values as the model reads them."""
    slot = scorer.slot_of(side.feature, f"{field}.feature")
    reader = scorer.reader.inputs[slot]
    if side.values is None:
        chosen = _choose_values(scorer, values, slot)
        if len(chosen) < 2:
            detail = f"The version knows no range of {quoted(side.feature)}. Give its `values`."
            raise InvalidError("invalid_request", detail, f"{field}.values")
        shown = [reader.spec.shown(value) for value in chosen]
        return {"feature": side.feature, "values": shown}, np.array(chosen)
    try:
        parsed = [reader.parse(raw) for raw in side.values]
    except InvalidError as error:
        raise InvalidError(error.code, error.detail, f"{field}.values") from None
    return {"feature": side.feature, "values": side.values}, np.array(parsed)


def _choose_values(scorer: Scorer, values: Values, slot: int) -> list[float]:
    """A few telling values of an input, the applicant's among them."""
    spec, current = scorer.bundle.inputs[slot], values[slot]
    if spec.type == "category":
        frequent = {float(code) for code in range(min(len(spec.categories), _USUAL_VALUES))}
        return sorted(frequent | ({current} if current >= 0 else set())) or [current]
    steps = Steps(scorer, slot)
    if (sides := steps.sides(values)) and not steps.is_smooth:
        in_bins = [*(below for below, _ in sides), sides[-1][1]]
        places = np.linspace(0, len(in_bins) - 1, min(len(in_bins), _USUAL_VALUES))
        chosen = [in_bins[round(place)] for place in places]
    elif spread := spec.spread:
        low = max(spread.minimum, spread.mean - 2 * spread.std)
        high = min(spread.maximum, spread.mean + 2 * spread.std)
        step = max((high - low) / (_USUAL_VALUES - 1), spread.resolution)
        digits = -int(np.floor(np.log10(step)))
        chosen = np.linspace(low, high, _USUAL_VALUES).round(digits).clip(low, high).tolist()
    else:
        chosen = [current * share for share in (0.5, 0.75, 1.25, 1.5) if spec.type == "number"]
    return sorted({x + 0.0 for x in (*chosen, current) if spec.is_ordinary(x)}) or [current]
