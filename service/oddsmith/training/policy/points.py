"""Puts a model on a points scale, and prints the points into its table."""

import math

import numpy as np

from oddsmith.bundle.base import FloatArray
from oddsmith.bundle.model import Bundle
from oddsmith.bundle.policy import Scale
from oddsmith.documents.summary import Summary
from oddsmith.errors import InvalidError
from oddsmith.recipe.policy import ScaleSpec
from oddsmith.training.policy.paired_points import keep_order_of_totals


def put_on_scale(bundle: Bundle, spec: ScaleSpec, log_odds: FloatArray | None) -> Bundle:
    """The bundle with this scale, and with printed points if it is a table.

    `log_odds` are the sample's extremes. Only a range for a model that is no table needs them.
    """
    slope = bundle.calibration.slope
    constant = bundle.calibration.shift + slope * bundle.intercept
    risks = [slope * term.weights for term in bundle.table_terms] if bundle.points_add_up else []
    if spec.range is None:
        scale = Scale.anchored(spec.base, spec.odds, spec.pdo, spec.whole)
    else:
        if risks:
            best, worst = (constant + sum(float(end(r)) for r in risks) for end in (np.min, np.max))
        else:
            assert log_odds is not None
            best, worst = float(log_odds.min()), float(log_odds.max())
        if not worst - best > 1e-9:
            detail = (
                "Everyone has the same score, so it cannot be stretched. Use base, odds and pdo."
            )
            raise InvalidError("invalid_recipe", detail, "scale.range")
        factor = (spec.range[1] - spec.range[0]) / (worst - best)
        scale = Scale(
            offset=spec.range[0] + factor * worst, factor=factor, whole=spec.whole, range=spec.range
        )
    if not risks:
        return bundle.replaced(scale=scale)

    # There are no base points: each input carries an equal share of them.
    if spec.range is None:
        carries = [len(term.features) == 1 for term in bundle.table_terms]
        carries = carries if any(carries) else [True] * len(risks)
        share = (scale.offset - scale.factor * constant) / sum(carries)
        points = [
            share * does - scale.factor * risk for does, risk in zip(carries, risks, strict=True)
        ]
    else:
        points = [spec.range[0] / len(risks) + scale.factor * (risk.max() - risk) for risk in risks]
    if spec.whole:
        rounded = _whole_in_range(points, spec.range) if spec.range else _whole(points)
        points = keep_order_of_totals(bundle, points, rounded)
    terms = tuple(
        term.with_points(row) for term, row in zip(bundle.table_terms, points, strict=True)
    )
    return bundle.replaced(scale=scale, terms=terms)


def with_points(summary: Summary, bundle: Bundle) -> Summary:
    """The summary, with the bundle's points printed in its table."""
    if summary.scorecard is None:
        return summary
    table = tuple(
        shown.replaced(
            bins=tuple(
                row.replaced(points=cell.points)
                for row, cell in zip(shown.bins, term.cells, strict=True)
            )
        )
        for shown, term in zip(summary.scorecard, bundle.table_terms, strict=True)
    )
    return summary.replaced(scorecard=table)


def _whole(points: list[FloatArray]) -> list[FloatArray]:
    """Rounds a table. An input hands its mean error on to the next, so that they do not add up."""
    rounded, carried = [], 0.0
    for exact in points:
        rounded.append(np.round(exact + carried))
        carried += float((exact - rounded[-1]).mean())
    return rounded


def _whole_in_range(points: list[FloatArray], ends: tuple[float, float]) -> list[FloatArray]:
    """Rounds so that the worst bins still add up to one end, and the best to the other."""
    spans = np.array([np.ptp(exact) for exact in points])
    whole_spans = _apportioned(spans, ends[1] - ends[0])
    floors = _apportioned(np.full(len(points), ends[0] / len(points)), ends[0])
    return [
        floor + np.round((exact - exact.min()) * whole / (span or 1))
        for exact, span, whole, floor in zip(points, spans, whole_spans, floors, strict=True)
    ]


def _apportioned(shares: FloatArray, total: float) -> FloatArray:
    """Whole numbers near `shares` that sum to `total`, by the largest remainders."""
    whole = np.floor(shares)
    whole[np.argsort(whole - shares, kind="stable")[: round(total - math.fsum(whole))]] += 1
    return whole
