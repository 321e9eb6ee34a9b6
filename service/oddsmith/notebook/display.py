"""A model as frames, and as the table with charts that a notebook shows."""

import polars as pl

from oddsmith.bundle.model import Bundle
from oddsmith.documents.summary import Summary
from oddsmith.recipe.recipe import Recipe
from oddsmith.reports.tables import distribution_tables, points_tables
from oddsmith.reports.templating import templates

_BIN_FIGURES = {"count": pl.Int64, "defaults": pl.Int64} | dict.fromkeys(
    ("share", "default_rate", "woe", "points"), pl.Float64
)


def tabulate_points(bundle: Bundle, summary: Summary) -> pl.DataFrame | None:
    if not summary.scorecard:
        return None
    rows = [
        (table.feature, row.label, row.kind, *(getattr(row, key) for key in _BIN_FIGURES))
        for table in points_tables(bundle, summary)
        for row in table.bins
    ]
    if bundle.base_points:
        rows.insert(0, (None, "base points", None, *[None] * 5, bundle.base_points))
    schema = {**dict.fromkeys(("feature", "bin", "kind"), pl.String), **_BIN_FIGURES}
    return pl.DataFrame(rows, schema, orient="row")


def tabulate_coefficients(summary: Summary) -> pl.DataFrame | None:
    if not summary.coefficients:
        return None
    rows = [row.model_dump(exclude={"features"}) for row in summary.coefficients]
    schema = {key: pl.String if key in ("term", "reference") else pl.Float64 for key in rows[0]}
    return pl.DataFrame(rows, schema)


def render_model(bundle: Bundle, summary: Summary, recipe: Recipe | None) -> str:
    """The report's section on the model, under its findings and held-out figures."""
    version = {**dict(bundle), **dict(summary), "recipe": recipe, "base_points": bundle.base_points}
    inputs = points_tables(bundle, summary) if summary.scorecard else distribution_tables(summary)
    return templates().get_template("notebook.html").render(version=version, inputs=inputs)
