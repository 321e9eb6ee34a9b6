"""Renders the report."""

import json
import math
from collections.abc import Sequence
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from oddsmith.bundle.base import number_text
from oddsmith.registry.datasets import Dataset
from oddsmith.registry.validations import Validation
from oddsmith.registry.versions import Version
from oddsmith.reports import canvas, charts
from oddsmith.reports.lights import LIGHTS, Trial
from oddsmith.training.summary import Characteristic

_METHODS = {
    "cross": "Cross-validation",
    "holdout": "Hold-out sample",
    "out_of_time": "Out of time",
    "bootstrap": "Bootstrap",
    "jackknife": "Jackknife",
}
# Older back-tests get a line each, and no section.
_BACK_TESTS_IN_FULL = 3


def render_report(
    version: Version,
    aliases: Sequence[str],
    dataset: Dataset | None,
    back_tests: Sequence[Validation],
) -> str:
    """`back_tests` come newest first."""
    fitted = held_out = auc = None
    if version.in_sample and (size := version.statistics):
        fitted = Trial("In-sample", version.in_sample, size.rows, size.defaults, in_sample=True)
        auc = version.in_sample.discrimination.auc if version.in_sample.discrimination else None
    if found := version.validation:
        held_out = Trial(_METHODS[found.method], found, found.rows, found.defaults, False, auc)
    tested = [
        Trial(_title(each), each, each.rows, each.defaults, each.in_sample, auc, each.stability)
        for each in back_tests
    ]
    own = [trial] if (trial := held_out or fitted) else []
    latest = [trial for trial in tested if not trial.in_sample][:1] or tested[: not own]
    recipe = version.recipe and version.recipe.model_dump(mode="json", exclude_defaults=True)
    if recipe and recipe.get("features", ()) is None:
        del recipe["features"]
    return (
        _templates()
        .get_template("report.html")
        .render(
            version=version,
            aliases=aliases,
            dataset=dataset,
            recipe=json.dumps(recipe, ensure_ascii=False, indent=1) if recipe else None,
            inputs=_shown_inputs(version),
            headline=own + latest,
            all_trials=[trial for trial in (held_out, *tested, fitted) if trial],
            own_trials=own,
            back_tests=list(zip(tested, back_tests, strict=True))[:_BACK_TESTS_IN_FULL],
            lights=LIGHTS,
        )
    )


def _title(back_test: Validation) -> str:
    name = back_test.dataset_name or f"data set {back_test.dataset_digest[:8]}"
    return f"Back-test on {name}{' (in-sample)' if back_test.in_sample else ''}"


def _shown_inputs(version: Version) -> list[Characteristic]:
    """An empty bin is shown only in a points table, where an applicant can still fall into it."""
    counted = {each.feature: each for each in version.distributions or ()}
    found = []
    for shown in version.scorecard or counted.values():
        # An uploaded table has its points, and its reference loans have their counts.
        own = counted.get(shown.feature, shown)
        points = {(each.kind, each.label): each.points for each in shown.bins}
        bins = (b.model_copy(update={"points": points.get((b.kind, b.label))}) for b in own.bins)
        kept = tuple(each for each in bins if each.count or each.points is not None)
        found.append(own.model_copy(update={"bins": kept, "shape": shown.shape}))
    return found


def _figure(value: float | None, spec: str = ".3f") -> str:
    if value is None:
        return "–"
    text = format(value, spec)
    return text.replace("-", "−") if text.strip("-0.%") else text.lstrip("-")


def _percent(value: float | None) -> str:
    """Small PDs keep two digits."""
    digits = (
        1 if not value or value >= 0.1 else min(max(1 - math.floor(math.log10(100 * value)), 2), 6)
    )
    return _figure(value, f".{digits}%")


def _p_value(value: float | None) -> str:
    return "< 0.001" if value is not None and value < 0.001 else _figure(value)


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("oddsmith.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "figure": _figure,
        "percent": _percent,
        "p_value": _p_value,
        "loans": lambda count: _figure(count, ",.0f"),
        "exact": number_text,
    }
    environment.globals |= {"canvas": canvas, "charts": charts, "ln2": math.log(2)}
    return environment
