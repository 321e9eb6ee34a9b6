"""The what-if columns that a scored file can carry: each row's effects and scenario deltas."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import polars as pl

from oddsmith.bundle.base import Columns, FloatArray
from oddsmith.errors import InvalidError, quoted
from oddsmith.scoring.evaluator import Evaluator
from oddsmith.scoring.what_if.effects import EffectFinder
from oddsmith.scoring.what_if.portfolio import Portfolio, read_changes
from oddsmith.scoring.what_if.scenarios import Scenario

MOST_FILE_SCENARIOS = 100
_BLOCK_ROWS = 32_768


class WhatIfColumns:
    def __init__(self, evaluator: Evaluator, effects: bool, scenarios: Sequence[Scenario]) -> None:
        """Refuses at once what no row could be given."""
        names = [scenario["name"] for scenario in scenarios]
        if len(names) > MOST_FILE_SCENARIOS:
            detail = f"A file takes up to {MOST_FILE_SCENARIOS} scenarios. Send fewer at a time."
            raise InvalidError("invalid_request", detail, "scenarios")
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            detail = (
                f"Two scenarios are called {quoted(repeated[0])}. Their columns need two names."
            )
            raise InvalidError("invalid_request", detail, "scenarios")
        if effects:
            evaluator.results.require_pd()
        self._evaluator = evaluator
        self._effects = EffectFinder(evaluator) if effects else None
        self._changes = dict(zip(names, read_changes(evaluator, scenarios), strict=True))

    def add_to(self, results: pl.DataFrame, inputs: Columns) -> pl.DataFrame:
        """The rows' results with the further columns. A cell without a score is null."""
        if not (self._effects or self._changes):
            return results
        blocks = []
        for start in range(0, results.height or 1, _BLOCK_ROWS):
            block = {name: column[start : start + _BLOCK_ROWS] for name, column in inputs.items()}
            figures = self._compute_effects(block) | self._compute_deltas(block)
            blocks.append(pl.DataFrame(figures).fill_nan(None))
        unless_refused = pl.when(results["error"].is_null()).then(pl.all()).name.keep()
        return results.hstack(pl.concat(blocks).select(unless_refused))

    def _compute_effects(self, inputs: Columns) -> dict[str, FloatArray]:
        """Row by row, by the code that answers for one applicant."""
        if self._effects is None:
            return {}
        variables, specs = self._evaluator.with_derived(inputs), self._evaluator.bundle.inputs
        rows = np.column_stack([variables[name] for name in self._evaluator.variables]).tolist()
        effects = np.array(list(map(self._effects.effects_of, rows))).reshape(-1, len(specs))
        return {f"effect_{spec.name}": effects[:, slot] for slot, spec in enumerate(specs)}

    def _compute_deltas(self, inputs: Columns) -> dict[str, FloatArray]:
        if not self._changes:
            return {}
        results, portfolio = self._evaluator.results, Portfolio(self._evaluator, inputs)
        (_, base_pds, base_points), deltas = results.many(portfolio.totals), {}
        for name, changes in self._changes.items():
            _, pds, points = results.many(portfolio.after(changes)[1])
            deltas[f"pd_delta_{name}"] = pds - base_pds if results.has_pd else pds * np.nan
            deltas[f"points_delta_{name}"] = points - base_points
        return deltas
