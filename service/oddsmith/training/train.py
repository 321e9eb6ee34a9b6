"""Table + recipe -> bundle + summary."""

from collections.abc import Callable

from oddsmith.bundle.model import Bundle
from oddsmith.errors import Notice, quoted
from oddsmith.tables.table import Table
from oddsmith.training.families import family_of
from oddsmith.training.points import with_points
from oddsmith.training.policy import apply_policy
from oddsmith.training.preparation import prepare
from oddsmith.training.recipe import Recipe
from oddsmith.training.summary import Summary

Progress = Callable[[float, str], None]


def train(
    table: Table, recipe: Recipe, max_terms: int, progress: Progress = lambda share, stage: None
) -> tuple[Bundle, Summary]:
    family = family_of(recipe)
    prepared = prepare(table, recipe)
    sample = prepared.sample
    progress(0.15, "fitting")
    fit = family.fit(sample, recipe, max_terms)
    remarks = fit.remarks
    remarks.left_out[:0] = prepared.left_out
    bundle = apply_policy(fit.bundle, recipe, lambda: sample, remarks)
    progress(0.35, "computing statistics")
    summary = with_points(fit.summarise(), bundle)

    left_out = [
        Notice(
            "column_left_out",
            each.column,
            f"{quoted(each.column)} {each.message}, and was left out.",
        )
        for each in remarks.left_out
    ]
    notices = [n for n in prepared.notices if n.field is None or n.field in bundle.variables]
    return bundle, summary.model_copy(
        update={
            "row_counts": prepared.outcomes.counts,
            "left_out": tuple(remarks.left_out),
            "warnings": (*notices, *left_out, *remarks.notices),
        }
    )
