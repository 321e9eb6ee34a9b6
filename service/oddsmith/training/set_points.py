"""Points that an analyst sets in a table, in place of the fitted ones."""

import math
from collections.abc import Sequence

from oddsmith.bundle.model import Bundle
from oddsmith.bundle.terms import TableTerm
from oddsmith.documents.summary import PointsSet, Summary
from oddsmith.errors import InvalidError, Notice, quoted, suggestion
from oddsmith.recipe.revision import BinPoints, Revision
from oddsmith.training.samples.sample import Sample


def set_points(bundle: Bundle, summary: Summary, revision: Revision) -> tuple[Bundle, Summary]:
    """The bundle with the revision's points, and the summary with a record and a note of each."""
    if not bundle.is_scorecard:
        detail = "This version has no points table. Train a `scorecard` to set points in."
        raise InvalidError("invalid_request", detail, "points")
    scale, tables, records = bundle.scale, {t.name: t for t in bundle.table_terms}, []
    per_weight = (
        math.copysign(1, scale.factor) if scale.summed else scale.factor * bundle.calibration.slope
    )
    for number, wanted in enumerate(revision.points):
        position = _find_cell(bundle, tables, wanted, f"points.{number}")
        term = tables[wanted.feature]
        weights, points = term.weights, term.points
        record = PointsSet(
            feature=wanted.feature,
            bin=wanted.bin,
            before=points[position],
            points=wanted.points,
            comment=wanted.comment or revision.comment or "",
            weight_change=(points[position] - wanted.points) / per_weight,
        )
        weights[position] += record.weight_change
        points[position] = wanted.points
        tables[wanted.feature] = term.with_weights(weights).with_points(points)
        records.append(record)
    bundle = _follow_best_answers(bundle.with_tables(tables.values()))
    _check_range(bundle)
    notes = [Notice("points_set", record.feature, _describe(record)) for record in records]
    return bundle, summary.replaced(
        points_set=(*summary.points_set, *records), warnings=(*summary.warnings, *notes)
    )


def with_same_changes(
    fitted: Bundle, sample: Sample, version: Bundle, records: Sequence[PointsSet]
) -> Bundle:
    """Another fit, whose bins differ, with a further table for each change made to the version."""
    tables = {term.name: term for term in version.table_terms}
    changes = [
        tables[record.feature].with_weights(
            record.weight_change * (cell.label == record.bin)
            for cell in tables[record.feature].cells
        )
        for record in records
    ]
    terms = (*fitted.terms, *changes)
    inputs, derived = sample.inputs_behind([name for term in terms for name in term.features])
    return fitted.replaced(inputs=inputs, derived=derived, terms=terms)


def _find_cell(bundle: Bundle, tables: dict[str, TableTerm], wanted: BinPoints, field: str) -> int:
    if wanted.feature not in tables:
        remedy = suggestion(wanted.feature, list(tables))
        detail = f"{quoted(wanted.feature)} is not in the points table. {remedy}"
        raise InvalidError("invalid_request", detail, f"{field}.feature")
    labels = [cell.label for cell in tables[wanted.feature].cells]
    if labels.count(wanted.bin) != 1:
        cause = "has two bins called" if wanted.bin in labels else "has no bin"
        remedy = "Group them otherwise." if wanted.bin in labels else suggestion(wanted.bin, labels)
        detail = f"{quoted(wanted.feature)} {cause} {quoted(wanted.bin)}. {remedy}"
        raise InvalidError("invalid_request", detail, f"{field}.bin")
    if bundle.scale.whole and wanted.points % 1:
        detail = "This version's points are whole numbers. Give a whole number."
        raise InvalidError("invalid_request", detail, f"{field}.points")
    return labels.index(wanted.bin)


def _follow_best_answers(bundle: Bundle) -> Bundle:
    """Brings up to date a baseline that needs no loans, since it is each input's best answer."""
    if bundle.reasons is None or bundle.reasons.baseline != "best":
        return bundle
    bests = [term.best_answer for term in bundle.table_terms]
    means = [
        old if best is None else best
        for old, best in zip(bundle.reasons.term_means, bests, strict=True)
    ]
    return bundle.replaced(reasons=bundle.reasons.replaced(term_means=means, term_bests=bests))


def _check_range(bundle: Bundle) -> None:
    if (ends := bundle.scale.range) is None:
        return
    lowest, highest = (sum(end(t.points) for t in bundle.table_terms) for end in (min, max))
    if lowest < ends[0] - 1e-6 or highest > ends[1] + 1e-6:
        detail = (
            f"Scores would run from {lowest:.6g} to {highest:.6g}, past the scale's range. Set "
            "other points, or first revise the scale to one of base, odds and pdo."
        )
        raise InvalidError("invalid_request", detail, "points")


def _describe(record: PointsSet) -> str:
    return (
        f"The points of {quoted(record.feature)} in {quoted(record.bin)} were set to "
        f"{record.points:.6g}, from {record.before:.4g}: {quoted(record.comment, 500)}"
    )
