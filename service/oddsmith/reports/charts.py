"""The charts of the report and the console."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from itertools import pairwise
from typing import Protocol

from oddsmith.bundle.dates import date_text
from oddsmith.documents.cutoffs import CutoffStudy
from oddsmith.documents.profile import ColumnProfile
from oddsmith.documents.screening import ScreenedBin, ScreenedInput
from oddsmith.documents.stress import StressFigures
from oddsmith.documents.summary import Characteristic, LearningPoint, ScorecardBin
from oddsmith.measures.figures import Curve, Discrimination, Shift
from oddsmith.measures.stability import AMBER_INDEX, RED_INDEX
from oddsmith.reports.canvas import Axis, Chart
from oddsmith.scoring.what_if.curves import InputCurve


def _percent(value: float) -> str:
    return f"{100 * value:.4g}%"


def _short_number(value: float) -> str:
    for size, unit in ((1e12, ""), (1e9, "bn"), (1e6, "m"), (1e4, "k")):
        if abs(value) >= size:
            return f"{value / (1e3 if unit == 'k' else size):.4g}{unit}" if unit else f"{value:.2g}"
    return f"{value:,.6g}"


def _curve_points(curve: Curve) -> list[tuple[float, float]]:
    return list(zip(curve.x, curve.y, strict=True))


def _unit_square_chart(title: str, across: str, up: str) -> Chart:
    chart = Chart(title, Axis.around(across, (0, 1), _percent), Axis.around(up, (0, 1), _percent))
    chart.line("guide", [(0, 0), (1, 1)])
    return chart


def performance_charts(ranking: Discrimination, has_pds: bool) -> list[Chart]:
    default_rate = sum(band.defaults for band in ranking.gains) / sum(
        band.count for band in ranking.gains
    )
    roc = _unit_square_chart("ROC", "good loans declined", "defaults declined")
    roc.line("second", _curve_points(ranking.roc_hull))
    roc.line("first", _curve_points(ranking.roc))
    roc.legend = {"first": "model", "second": "convex hull"}
    cap = _unit_square_chart("CAP", "all loans, the riskiest first", "defaults found")
    cap.line("second", [(0, 0), (default_rate, 1), (1, 1)])
    cap.line("first", _curve_points(ranking.cap))
    cap.legend = {"first": "model", "second": "perfect"}
    calibration = [_calibration_chart(ranking)] if has_pds else []
    return [roc, cap, *calibration, _distributions_chart(ranking)]


def _calibration_chart(ranking: Discrimination) -> Chart:
    intervals = [_wilson_interval(band.default_rate, band.count) for band in ranking.gains]
    ends = (0, *(band.mean_pd for band in ranking.gains), *(high for _, high in intervals))
    x, y = (Axis.around(label, ends, _percent) for label in ("mean PD", "default rate"))
    chart = Chart("Calibration by tenths", x, y, legend={"first": "with 95% interval"})
    chart.line("guide", [(0, 0), (x.high, x.high)])
    for band, interval in zip(ranking.gains, intervals, strict=True):
        chart.line("first thin", [(band.mean_pd, end) for end in interval])
    chart.marks("first", [(band.mean_pd, band.default_rate) for band in ranking.gains])
    return chart


def _wilson_interval(rate: float, count: float, z: float = 1.96) -> tuple[float, float]:
    centre = (rate + z * z / 2 / count) / (1 + z * z / count)
    reach = (
        z
        * math.sqrt(max(rate * (1 - rate), 0) / count + (z / 2 / count) ** 2)
        / (1 + z * z / count)
    )
    return max(centre - reach, 0), min(centre + reach, 1)


def _distributions_chart(ranking: Discrimination) -> Chart:
    bars = ranking.histogram
    y = Axis.around("share of the class", (0, *bars.goods, *bars.defaults), _percent)
    chart = Chart("Score distributions", Axis.around("points", bars.edges, _short_number), y)
    for style, shares in (("first", bars.goods), ("second", bars.defaults)):
        for (start, end), share in zip(pairwise(bars.edges), shares, strict=True):
            chart.bar(style, start, end, share)
    chart.legend = {"first": "good loans", "second": "defaults"}
    return chart


def learning_chart(curve: Sequence[LearningPoint]) -> Chart:
    points = [(float(point.training_rows), point.auc) for point in curve]
    x = Axis.around("training rows", (0, points[-1][0]), _short_number)
    aucs = [point.auc for point in curve]
    y = Axis.around("held-out AUC", (min(aucs) - 0.02, min(max(aucs) + 0.02, 1)), _short_number)
    chart = Chart("Learning curve", x, y)
    chart.line("first", points)
    chart.marks("first", points)
    return chart


def bin_axis(name: str, labels: Sequence[str]) -> Axis:
    """One place for each bin. A range is named by its upper edge, which is shorter."""
    short = (
        re.sub(r"^\(.*, (.*)\]$", r"≤ \1", re.sub(r"^\((.*), inf\)$", r"> \1", label))
        for label in labels
    )
    ticks = list(enumerate(short, start=1))[:: math.ceil(len(labels) / 16)]
    return Axis(name if len(name) < 40 else f"{name[:38]}…", 0.4, len(labels) + 0.6, ticks, True)


def input_chart(table: Characteristic | ScreenedInput, is_numbered: bool = True) -> Chart:
    """An input's default rate by bin. Beside a table, the bins go by their numbers in it."""
    bins = list[tuple[int, ScorecardBin | ScreenedBin]](enumerate(table.bins, start=1))
    rates = {number: row.default_rate for number, row in bins if row.default_rate is not None}
    pds = {number: pd for number, row in bins if (pd := getattr(row, "mean_pd", None)) is not None}
    sizes = {number: getattr(row, "share", row.count) or 0.0 for number, row in bins}
    ticks = [(number, str(number)) for number, _ in bins[:: math.ceil(len(bins) / 14)]]
    y = Axis.around("default rate", (0, *rates.values(), *pds.values()), _percent)
    numbers = Axis("bin, as numbered in the table", 0.4, len(bins) + 0.6, ticks)
    labels = bin_axis(table.feature, [row.label for row in table.bins])
    chart = Chart(table.feature, numbers if is_numbered else labels, y)
    fullest = max(sizes.values())
    for number, size in sizes.items():
        chart.bar("mass", number - 0.4, number + 0.4, 0.6 * y.high * size / fullest)
    for style, label, values in (("second", "mean PD", pds), ("first", "default rate", rates)):
        if values:
            chart.line(
                style,
                [
                    (number, values[number])
                    for number, row in bins
                    if row.kind == "range" and number in values
                ],
            )
            chart.marks(style, values.items())
            chart.legend = {style: label} | chart.legend
    chart.legend["mass"] = "loans"
    return chart


def histogram_chart(column: ColumnProfile) -> Chart | None:
    if (bars := column.histogram) is None or bars.edges[0] == bars.edges[-1]:
        return None
    y = Axis.around("rows", (0, *bars.counts), _short_number)
    chart = Chart(column.name, Axis.around("value", bars.edges, _short_number), y)
    for (start, end), count in zip(pairwise(bars.edges), bars.counts, strict=True):
        chart.bar("first", start, end, count)
    return chart


def curve_chart(curve: InputCurve, applicant_height: float, has_pd: bool) -> Chart:
    """The PD, or else the points, as one input moves. A dot marks the applicant."""
    points = [(point.value, point.pd if has_pd else point.points) for point in curve.points]
    heights = [applicant_height, *(height for _, height in points)]
    x = Axis.around("value", (value for value, _ in points), _short_number)
    if curve.spec.type == "date":
        ends = (points[0][0], points[-1][0] + 1)
        x = Axis("date", *ends, [(ends[0] + (ends[1] - ends[0]) * k, "") for k in (0.15, 0.85)])
        x = replace(x, ticks=[(at, date_text(round(at))) for at, _ in x.ticks])
    y = (
        Axis.around("PD", (0, *heights), _percent)
        if has_pd
        else Axis.around("points", heights, _short_number)
    )
    chart = Chart(curve.spec.name, x, y)
    chart.line("first", points)
    if points[0][0] <= curve.applicant_value <= points[-1][0] and curve.spec.is_ordinary(
        curve.applicant_value
    ):
        chart.marks("second large", [(curve.applicant_value, applicant_height)])
    return chart


def cutoff_charts(study: CutoffStudy) -> list[Chart]:
    charts, x = [], Axis.around("approval rate", (0, 1), _percent)
    steps = sorted((*study.strategy, study.chosen), key=lambda step: step.approval_rate)
    for title, key, text in (
        ("Default rate among the approved", "default_rate", _percent),
        ("Cost per applicant", "cost", _short_number),
    ):
        points = [(step.approval_rate, getattr(step, key) or 0.0) for step in steps]
        y = Axis.around(key.replace("_", " "), (0, *(height for _, height in points)), text)
        charts.append(chart := Chart(title, x, y))
        chart.line("first", points)
        chart.marks("second large", [(study.chosen.approval_rate, getattr(study.chosen, key) or 0)])
    return charts


def shares_chart(name: str, shifts: Sequence[Shift]) -> Chart:
    """Each bin's share in training, beside its share now."""
    y = Axis.around("share", (0, *(max(s.expected, s.actual) for s in shifts)), _percent)
    chart = Chart(name, bin_axis(name, [shift.label for shift in shifts]), y)
    for place, shift in enumerate(shifts, start=1):
        chart.bar("first", place - 0.4, place, shift.expected)
        chart.bar("second", place, place + 0.4, shift.actual)
    chart.legend = {"first": "expected", "second": "actual"}
    return chart


def stress_charts(test: StressFigures) -> list[Chart]:
    books, charts = [test.base, *test.scenarios], []
    x = bin_axis("scenario", ["base", *(result.name for result in test.scenarios)])
    for title, key, text in (
        ("Mean PD", "mean_pd", _percent),
        ("Expected loss", "expected_loss", _short_number),
        ("Approval rate", "approval_rate", _percent),
    ):
        if getattr(test.base, key) is not None:
            heights = [getattr(book, key) or 0.0 for book in books]
            charts.append(
                chart := Chart(
                    title, x, Axis.around(title.lower().replace("pd", "PD"), (0, *heights), text)
                )
            )
            for place, height in enumerate(heights, start=1):
                chart.bar("second" if place > 1 else "first", place - 0.35, place + 0.35, height)
    return charts


def grades_chart(grades: Sequence[str], migration: Sequence[Sequence[float]]) -> Chart:
    """The loans in each grade, in the base and under a scenario."""
    before, after = [sum(row) for row in migration], [sum(c) for c in zip(*migration, strict=True)]
    x = Axis("grade", 0.4, len(grades) + 0.6, list(enumerate(grades, start=1)))
    chart = Chart("Loans by grade", x, Axis.around("loans", (0, *before, *after), _short_number))
    for place, (then, now) in enumerate(zip(before, after, strict=True), start=1):
        chart.bar("first", place - 0.4, place, then)
        chart.bar("second", place, place + 0.4, now)
    chart.legend = {"first": "base", "second": "stressed"}
    return chart


class _Period(Protocol):
    @property
    def version(self) -> int: ...
    @property
    def start(self) -> date: ...


def drift_charts(periods: Sequence[_Period]) -> list[Chart]:
    charts = (
        _trend_chart(
            periods, "Stability of the score", "psi", "PSI", _short_number, (AMBER_INDEX, RED_INDEX)
        ),
        _trend_chart(periods, "Mean PD", "mean_pd", "PD", _percent),
        _trend_chart(periods, "Approval rate", "approval_rate", "approved", _percent),
        _trend_chart(periods, "Volume", "volume", "decisions", _short_number),
    )
    return [chart for chart in charts if chart]


def _trend_chart(
    periods: Sequence[_Period],
    title: str,
    key: str,
    label: str,
    text: Callable[[float], str],
    guides: Sequence[float] = (),
) -> Chart | None:
    """One figure over time, with a line for each version."""
    values = (
        (period.version, period.start.toordinal(), getattr(period, key)) for period in periods
    )
    known = [value for value in values if value[2] is not None]
    if not known:
        return None
    days = sorted({day for _, day, _ in known})
    margin = max((days[-1] - days[0]) / 20, 0.5)
    shown = days[:: math.ceil(len(days) / 4)]
    ticks = [(float(day), f"{date.fromordinal(day):%d %b}") for day in shown]
    x = Axis("start of the period", days[0] - margin, days[-1] + margin, ticks)
    heights = (0, *guides, *(y for _, _, y in known))
    chart = Chart(title, x, Axis.around(label, heights, text))
    for guide in guides:
        chart.line("guide", [(x.low, guide), (x.high, guide)])
    for i, version in enumerate(sorted({version for version, _, _ in known}, reverse=True)):
        style = ("first", "second", "guide")[min(i, 2)]
        points = sorted((float(day), y) for of_version, day, y in known if of_version == version)
        chart.line(style, points)
        chart.marks(style, points)
        chart.legend[style] = f"version {version}" if i < 2 else "earlier"
    return chart
