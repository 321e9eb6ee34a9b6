"""The report's charts."""

import math
from collections.abc import Sequence
from itertools import pairwise

from oddsmith.reports.canvas import Axis, Chart
from oddsmith.training.summary import Characteristic, LearningPoint
from oddsmith.validation.figures import Curve, Discrimination


def _percent(value: float) -> str:
    return f"{100 * value:.4g}%"


def _plain(value: float) -> str:
    return f"{value:,.6g}" if abs(value) < 1e6 else f"{value:.2g}"


def _points(curve: Curve) -> list[tuple[float, float]]:
    return list(zip(curve.x, curve.y, strict=True))


def _shares_chart(title: str, across: str, up: str) -> Chart:
    chart = Chart(title, Axis.around(across, (0, 1), _percent), Axis.around(up, (0, 1), _percent))
    chart.line("guide", [(0, 0), (1, 1)])
    return chart


def performance_charts(found: Discrimination, has_pds: bool) -> list[Chart]:
    default_rate = sum(b.defaults for b in found.gains) / sum(b.count for b in found.gains)
    roc = _shares_chart("ROC", "good loans declined", "defaults declined")
    roc.line("second", _points(found.roc_hull))
    roc.line("first", _points(found.roc))
    roc.legend = {"first": "model", "second": "convex hull"}
    cap = _shares_chart("CAP", "all loans, the riskiest first", "defaults found")
    cap.line("second", [(0, 0), (default_rate, 1), (1, 1)])
    cap.line("first", _points(found.cap))
    cap.legend = {"first": "model", "second": "perfect"}
    return [roc, cap, *[_calibration(found)] * has_pds, _distributions(found)]


def _calibration(found: Discrimination) -> Chart:
    intervals = [_wilson(band.default_rate, band.count) for band in found.gains]
    ends = (0, *(band.mean_pd for band in found.gains), *(high for _, high in intervals))
    x, y = (Axis.around(label, ends, _percent) for label in ("mean PD", "default rate"))
    chart = Chart("Calibration by tenths", x, y, legend={"first": "with 95% interval"})
    chart.line("guide", [(0, 0), (x.high, x.high)])
    for band, interval in zip(found.gains, intervals, strict=True):
        chart.line("first thin", [(band.mean_pd, end) for end in interval])
    chart.marks("first", [(band.mean_pd, band.default_rate) for band in found.gains])
    return chart


def _wilson(rate: float, count: float, z: float = 1.96) -> tuple[float, float]:
    centre = (rate + z * z / 2 / count) / (1 + z * z / count)
    reach = (
        z
        * math.sqrt(max(rate * (1 - rate), 0) / count + (z / 2 / count) ** 2)
        / (1 + z * z / count)
    )
    return max(centre - reach, 0), min(centre + reach, 1)


def _distributions(found: Discrimination) -> Chart:
    bars = found.histogram
    y = Axis.around("share of the class", (0, *bars.goods, *bars.defaults), _percent)
    chart = Chart("Score distributions", Axis.around("points", bars.edges, _plain), y)
    for style, shares in (("first", bars.goods), ("second", bars.defaults)):
        for (start, end), share in zip(pairwise(bars.edges), shares, strict=True):
            chart.bar(style, start, end, share)
    chart.legend = {"first": "good loans", "second": "defaults"}
    return chart


def learning_chart(curve: Sequence[LearningPoint]) -> Chart:
    points = [(float(each.training_rows), each.auc) for each in curve]
    x = Axis.around("training rows", (0, points[-1][0]), _plain)
    aucs = [each.auc for each in curve]
    y = Axis.around("held-out AUC", (min(aucs) - 0.02, min(max(aucs) + 0.02, 1)), _plain)
    chart = Chart("Learning curve", x, y)
    chart.line("first", points)
    chart.marks("first", points)
    return chart


def input_chart(shown: Characteristic) -> Chart:
    """Bins go by their numbers in the table beside the chart, since labels can be long."""
    bins = list(enumerate(shown.bins, start=1))
    rates = {k: b.default_rate for k, b in bins if b.default_rate is not None}
    pds = {k: b.mean_pd for k, b in bins if b.mean_pd is not None}
    ticks = [(k, str(k)) for k, _ in bins[:: math.ceil(len(bins) / 14)]]
    y = Axis.around("default rate", (0, *rates.values(), *pds.values()), _percent)
    chart = Chart(shown.feature, Axis("bin", 0.4, len(bins) + 0.6, ticks), y)
    fullest = max(b.share or 0.0 for b in shown.bins)
    for k, b in bins:
        chart.bar("mass", k - 0.4, k + 0.4, 0.6 * y.high * (b.share or 0.0) / fullest)
    for style, label, values in (("second", "mean PD", pds), ("first", "default rate", rates)):
        if values:
            chart.line(
                style, [(k, values[k]) for k, b in bins if b.kind == "range" and k in values]
            )
            chart.marks(style, values.items())
            chart.legend = {style: label} | chart.legend
    chart.legend["mass"] = "loans"
    return chart
