"""The tables that the report and the console print: a scorecard's cells, or the inputs' bins."""

import math

from oddsmith.bundle.model import Bundle
from oddsmith.bundle.policy import Scale
from oddsmith.bundle.terms import Bounds, TableTerm
from oddsmith.documents.summary import Characteristic, ScorecardBin, Summary
from oddsmith.recipe.policy import ScaleSpec
from oddsmith.recipe.recipe import Recipe


def points_tables(bundle: Bundle, summary: Summary) -> list[Characteristic]:
    """A scorecard's tables. Cells and points come from the bundle, and counts from the summary."""
    if not summary.scorecard:
        return []
    # An uploaded table has no counts of its own, but its reference loans may have.
    reference = {counts.feature: counts for counts in summary.distributions or ()}
    return [
        _points_table(term, stored, reference.get(term.name, stored))
        for term, stored in zip(bundle.table_terms, summary.scorecard, strict=True)
    ]


def _points_table(
    term: TableTerm, stored: Characteristic, counts: Characteristic
) -> Characteristic:
    """One row for each cell that holds loans, or that the stored version lists."""
    cells = term.cells
    if [row.label for row in counts.bins] != [cell.label for cell in cells]:
        uncounted = [
            ScorecardBin(**cell.bounds.model_dump(include={*Bounds.model_fields})) for cell in cells
        ]
        counts = Characteristic(feature=term.name, shape=None, bins=tuple(uncounted))
    # An uploaded table lists no cell whose applicants the model refuses.
    listed = {(row.kind, row.label) for row in stored.bins}
    rows = [
        row.replaced(points=cell.points)
        for row, cell in zip(counts.bins, cells, strict=True)
        if row.count or (row.kind, row.label) in listed
    ]
    return counts.replaced(bins=rows, shape=stored.shape, axes=stored.axes)


def distribution_tables(summary: Summary) -> list[Characteristic]:
    """For a model that is no scorecard, each input's bins that hold loans."""
    return [
        counts.replaced(bins=[row for row in counts.bins if row.count])
        for counts in summary.distributions or ()
    ]


def describe_scale(scale: Scale, recipe: Recipe | None) -> str:
    """In the terms that it was chosen in. One that had none is stated at the usual odds of 50:1."""
    odds = recipe.scale.odds if recipe else ScaleSpec().odds
    base, doubling = scale.offset + scale.factor * math.log(odds), scale.factor * math.log(2)
    return (
        f"{round(base, 2):g} points at odds of {odds:g} good loans to 1 default, and "
        f"{abs(doubling):.4g} {'more' if doubling > 0 else 'fewer'} each time those odds double"
    )
