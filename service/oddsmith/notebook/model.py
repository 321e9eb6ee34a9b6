"""A model in a Python process, with no server."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import orjson
from pydantic import TypeAdapter

from oddsmith.bundle.integrity import read_bundle
from oddsmith.bundle.model import Bundle
from oddsmith.errors import InvalidError, counted
from oddsmith.notebook.values import as_json_value, as_value_errors, read_request
from oddsmith.scoring.scorer import Scorer
from oddsmith.scoring.what_if.effects import EffectFinder
from oddsmith.scoring.what_if.goal_seek import seek_goal
from oddsmith.scoring.what_if.levers import Variation
from oddsmith.scoring.what_if.pd_table import PdTableSide, tabulate_pds
from oddsmith.scoring.what_if.scenarios import Scenarios, run_scenarios

if TYPE_CHECKING:
    import polars as pl

    from oddsmith.documents.summary import Summary
    from oddsmith.recipe.recipe import Recipe

Features = Mapping[str, Any]
_SCENARIOS: TypeAdapter[Scenarios] = TypeAdapter(Scenarios)


class Model:
    """Each method answers as the route of its name does, and raises ValueError for bad input.

    `None`, NaN and pandas' missing values are all missing.
    """

    def __init__(
        self,
        source: Path | Bundle,
        summary: "Summary | None" = None,
        recipe: "Recipe | None" = None,
    ) -> None:
        """Use `oddsmith.fit` or `oddsmith.load`."""
        with as_value_errors():
            self._bundle = read_bundle(source.read_bytes()) if isinstance(source, Path) else source
            self._scorer = Scorer(self._bundle)
        self._effects = EffectFinder(self._scorer)
        self._fit_summary, self._recipe = summary, recipe

    def __reduce__(self) -> tuple[object, ...]:
        """So that it can be copied, and sent to another process. To keep it, use `save`."""
        return Model, (self._bundle, self._fit_summary, self._recipe)

    def __repr__(self) -> str:
        return f"<oddsmith.Model: {self._bundle.family} with {counted(len(self.inputs), 'input')}>"

    def _repr_html_(self) -> str:
        from oddsmith.notebook.display import render_model

        return render_model(self._bundle, self._summary, self._recipe)

    @cached_property
    def _summary(self) -> "Summary":
        """A bundle holds nothing of its fit, so a loaded model is described as an upload is."""
        from oddsmith.documents.summary import Summary
        from oddsmith.training.adopt import describe_upload

        return self._fit_summary or describe_upload(self._bundle, Summary())

    def save(self, path: str | PathLike[str]) -> None:
        """Writes the bundle, which `oddsmith.load` and the service's upload both take."""
        Path(path).write_text(self._bundle.document(), encoding="utf-8")

    @property
    def points_table(self) -> "pl.DataFrame | None":
        """A Polars frame with a row for each bin. It is None unless the model is a scorecard."""
        from oddsmith.notebook.display import tabulate_points

        return tabulate_points(self._bundle, self._summary)

    @property
    def coefficients(self) -> "pl.DataFrame | None":
        """A Polars frame with a row for each term. It is None if the model has no coefficients."""
        from oddsmith.notebook.display import tabulate_coefficients

        return tabulate_coefficients(self._summary)

    @property
    def findings(self) -> list[dict[str, Any]]:
        """A version's `warnings`, the worst first."""
        return [finding.model_dump(mode="json") for finding in self._summary.warnings]

    @property
    def validation(self) -> dict[str, Any] | None:
        """The out-of-sample figures. It is None without a validation, as in a loaded model."""
        estimate = self._summary.validation
        return estimate.model_dump(mode="json") if estimate else None

    @property
    def summary(self) -> dict[str, Any]:
        """All that a version says of its fit, such as `statistics` and `left_out`."""
        return self._summary.model_dump(mode="json")

    @property
    def inputs(self) -> list[str]:
        return [spec.name for spec in self._bundle.inputs]

    def score(self, features: Features) -> dict[str, Any]:
        return _get_answer(lambda: self._scorer.score(as_json_value(features)))

    def score_batch(self, applicants: Iterable[Features] | Any) -> list[dict[str, Any]]:
        """Takes dicts, or a pandas or polars frame. A row that is refused gives `{"error": …}`."""
        if not hasattr(applicants, "columns"):
            return [self._score_or_refuse(as_json_value(features)) for features in applicants]
        from oddsmith.notebook.frames import FrameReader  # only frames need polars
        from oddsmith.tables.model_inputs import SHIFTED_ROW_ERROR

        frame: Any = applicants
        try:
            reader = FrameReader(frame, self._bundle.inputs)
            rows = reader.read_applicants()
        except InvalidError as error:
            return [{"error": _as_json(error.problem)} for _ in range(len(frame))]
        shifted = InvalidError("ragged_rows", SHIFTED_ROW_ERROR).problem
        return [
            {"error": _as_json(shifted)} if is_shifted else self._score_or_refuse(features)
            for features, is_shifted in zip(rows, reader.is_shifted, strict=True)
        ]

    def score_frame(
        self,
        frame: Any,
        reasons: bool = True,
        effects: bool = False,
        scenarios: Sequence[Features] = (),
    ) -> Any:
        """The columns that a scored file gains, in a pandas or polars frame like the one given."""
        from oddsmith.notebook.frames import FrameReader
        from oddsmith.scoring.frames import score_as_frame
        from oddsmith.scoring.what_if.file_columns import WhatIfColumns

        with as_value_errors():
            what_if = WhatIfColumns(self._scorer, effects, _read_scenarios(scenarios))
            inputs = FrameReader(frame, self._bundle.inputs).read_columns()
        scored = score_as_frame(self._scorer, inputs.columns, inputs.faults, reasons)
        scored = what_if.add_to(scored, inputs.columns)
        if hasattr(frame, "index"):
            return type(frame)({column.name: column.to_numpy() for column in scored}, frame.index)
        return scored

    def marginal_effects(
        self, features: Features, bump: float | None = None, ratios: bool | Sequence[str] = False
    ) -> dict[str, Any]:
        if bump is not None and not bump > 0:
            raise ValueError("bump must be above 0.")
        return _get_answer(lambda: self._effects.effects(as_json_value(features), bump, ratios))

    def pd_table(self, features: Features, rows: Features, columns: Features) -> dict[str, Any]:
        def tabulate() -> object:
            sides = (read_request(PdTableSide, side) for side in (rows, columns))
            return tabulate_pds(self._scorer, as_json_value(features), *sides)

        return _get_answer(tabulate)

    def scenarios(
        self, features: Features, scenarios: Sequence[Features], one_at_a_time: bool = False
    ) -> dict[str, Any]:
        parsed = _read_scenarios(scenarios)
        return _get_answer(
            lambda: run_scenarios(self._scorer, as_json_value(features), parsed, one_at_a_time)
        )

    def goal_seek(
        self, features: Features, target: Features, vary: Sequence[Features]
    ) -> dict[str, Any]:
        is_target_a_pd = set(target) == {"pd"} and 0 < target["pd"] < 1
        if not (is_target_a_pd and vary):
            raise ValueError('Give a target such as {"pd": 0.02}, and at least one input to vary.')
        parsed = [Variation.model_validate(as_json_value(variation)) for variation in vary]
        return _get_answer(
            lambda: seek_goal(self._scorer, as_json_value(features), target["pd"], parsed)
        )

    def _score_or_refuse(self, features: Features) -> Any:
        try:
            return _as_json(self._scorer.score(features))
        except InvalidError as error:
            return {"error": _as_json(error.problem)}


def load(path: str | PathLike[str]) -> Model:
    """The model in an exported bundle, ready to score."""
    return Model(Path(path))


def _read_scenarios(scenarios: Sequence[Features]) -> Scenarios:
    return _SCENARIOS.validate_python([as_json_value(scenario) for scenario in scenarios])


def _as_json(answer: object) -> Any:
    return orjson.loads(orjson.dumps(answer))


def _get_answer(ask: Callable[[], object]) -> dict[str, Any]:
    """The answer as JSON would bring it. A refusal becomes a ValueError."""
    with as_value_errors():
        answer: dict[str, Any] = _as_json(ask())
    return answer
