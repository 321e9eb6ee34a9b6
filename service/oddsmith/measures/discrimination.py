"""How well PDs put defaults behind good loans."""

import math

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import ndtri

from oddsmith.bundle.base import FloatArray, IntArray
from oddsmith.measures.evidence import divergence, information_value, mean_difference
from oddsmith.measures.figures import Band, Curve, Discrimination, ScoreHistogram
from oddsmith.measures.ranking import ordered_auc, share_below
from oddsmith.measures.scored import Scored
from oddsmith.numerics.weighted import Moments

_CURVE_STEPS, _BARS = 100, 24
_Z_95 = float(ndtri(0.975))


def discrimination(scored: Scored) -> Discrimination | None:
    if not scored.has_both_classes:
        return None
    goods, bads = scored.goods, scored.bads
    auc = ordered_auc(goods, bads)
    variance = delong_variance(
        Moments.of(1 - share_below(bads), goods), Moments.of(share_below(goods), bads)
    )
    std_error = None if variance is None else math.sqrt(variance * scored.design_effect)
    margin = _Z_95 * (std_error or 0)
    groups = scored.quantile_groups(10)
    return Discrimination(
        auc=auc,
        auc_std_error=std_error,
        auc_interval=None if std_error is None else (max(auc - margin, 0), min(auc + margin, 1)),
        gini=2 * auc - 1,
        ks=(_cumulative_shares(goods) - _cumulative_shares(bads)).max(),
        divergence=divergence(scored.log_odds, goods, bads),
        mean_difference=mean_difference(scored.log_odds, scored.population_goods, bads),
        information_value=information_value(
            _sum_by_group(groups, goods), _sum_by_group(groups, bads)
        ),
        roc=_curve(goods[::-1], bads[::-1]),
        roc_hull=_roc_hull(goods, bads),
        cap=_curve(scored.mass[::-1], bads[::-1]),
        lorenz=_curve(scored.mass, bads),
        gains=_gains(scored, groups),
        histogram=_histogram(scored),
    )


def delong_variance(good_places: Moments, bad_places: Moments) -> float | None:
    """The variance of an AUC, or of a difference of two (DeLong, DeLong and Clarke-Pearson, 1988).

    A loan's place is the share of the other class that it is ranked rightly against.
    """
    if min(good_places.mass, bad_places.mass) <= 1:
        return None
    return sum(places.variance / (places.mass - 1) for places in (good_places, bad_places))


def _sum_by_group(groups: IntArray, values: FloatArray) -> FloatArray:
    return np.bincount(groups, values).astype(np.float64)


def _cumulative_shares(mass: FloatArray) -> FloatArray:
    running = np.cumulative_sum(mass, include_initial=True)
    shares: FloatArray = running / running[-1]
    return shares


def _curve(across: FloatArray, up: FloatArray) -> Curve:
    """Points of the exact curve, evenly spaced along it."""
    x, y = _cumulative_shares(across), _cumulative_shares(up)
    kept = np.arange(len(x))
    if len(x) > _CURVE_STEPS:
        ends = np.searchsorted(x + y, np.linspace(0, 2, _CURVE_STEPS + 1))
        # A point that several steps share ends a long straight piece, whose start is kept too.
        kept = np.union1d(ends, ends[1:][np.diff(ends) == 0] - 1)
    return Curve(x=x[kept].tolist(), y=y[kept].tolist())


def _roc_hull(goods: FloatArray, bads: FloatArray) -> Curve:
    """The convex hull is the ROC of the isotonic fit (Fawcett and Niculescu-Mizil, 2007)."""
    starts = isotonic_regression(bads / (goods + bads), weights=goods + bads).blocks[:-1]
    return _curve(np.add.reduceat(goods, starts)[::-1], np.add.reduceat(bads, starts)[::-1])


def _gains(scored: Scored, groups: IntArray) -> tuple[Band, ...]:
    mass, bads, expected = (
        _sum_by_group(groups, summand)[::-1]
        for summand in (scored.mass, scored.bads, scored.mass * scored.pds)
    )
    bounds = np.searchsorted(groups, np.arange(len(mass) + 1))[::-1]
    shares, default_shares = _cumulative_shares(mass)[1:], _cumulative_shares(bads)[1:]
    return tuple(
        Band(
            min_pd=scored.pds[bounds[i + 1]],
            max_pd=scored.pds[bounds[i] - 1],
            count=mass[i],
            defaults=bads[i],
            default_rate=bads[i] / mass[i],
            mean_pd=expected[i] / mass[i],
            cumulative_share=shares[i],
            cumulative_default_share=default_shares[i],
            lift=bads[i] / mass[i] / (bads.sum() / mass.sum()),
        )
        for i in range(len(mass))
    )


def _histogram(scored: Scored) -> ScoreHistogram:
    mean_shares = (_cumulative_shares(scored.goods) + _cumulative_shares(scored.bads))[1:] / 2
    low, high = np.sort(scored.points[np.searchsorted(mean_shares, [0.005, 0.995])])
    width = (high - low) / _BARS or 1.0
    if (scored.points == np.floor(scored.points)).all():  # bars of equally many whole numbers
        width, low = math.ceil(width), low - 0.5
    positions = np.clip((scored.points - low) / width, 0, _BARS - 1).astype(np.intp)
    goods, bads = (
        _sum_by_group(positions, counts / counts.sum()) for counts in (scored.goods, scored.bads)
    )
    edges = low + width * np.arange(len(goods) + 1)
    return ScoreHistogram(edges=edges.tolist(), goods=goods.tolist(), defaults=bads.tolist())
