"""How well PDs put defaults behind good loans."""

import math

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import ndtri

from oddsmith.bundle.base import FloatArray
from oddsmith.measures.evidence import divergence, information_value, mean_difference
from oddsmith.measures.figures import Band, Curve, Discrimination, ScoreHistogram
from oddsmith.measures.ranking import ordered_auc
from oddsmith.measures.scored import Scored
from oddsmith.numerics.weighted import Moments

_CURVE_STEPS, _BARS = 100, 24
_Z_95 = float(ndtri(0.975))


def discrimination(scored: Scored) -> Discrimination | None:
    if not scored.has_both_classes:
        return None
    goods, bads = scored.goods, scored.bads
    good_shares, bad_shares, shares = map(_cumulative_shares, (goods, bads, scored.mass))
    bad_places = Moments.of((good_shares[:-1] + good_shares[1:]) / 2, bads)
    auc = ordered_auc(goods, bads)
    variance = delong_variance(
        Moments.of(1 - (bad_shares[:-1] + bad_shares[1:]) / 2, goods), bad_places
    )
    std_error = None if variance is None else math.sqrt(variance * scored.design_effect)
    margin = _Z_95 * (std_error or 0)
    deciles, riskiest_bads = scored.decile_starts, 1 - bad_shares[::-1]
    return Discrimination(
        auc=auc,
        auc_std_error=std_error,
        auc_interval=None if std_error is None else (max(auc - margin, 0), min(auc + margin, 1)),
        gini=2 * auc - 1,
        ks=(good_shares - bad_shares).max(),
        divergence=divergence(scored.log_odds, goods, bads),
        mean_difference=mean_difference(scored.log_odds, scored.population_goods, bads),
        information_value=information_value(
            np.add.reduceat(goods, deciles), np.add.reduceat(bads, deciles)
        ),
        roc=_curve(1 - good_shares[::-1], riskiest_bads),
        roc_hull=_roc_hull(goods, bads),
        cap=_curve(1 - shares[::-1], riskiest_bads),
        lorenz=_curve(shares, bad_shares),
        gains=_gains(scored),
        histogram=_histogram(scored, (good_shares + bad_shares)[1:] / 2),
    )


def delong_variance(good_places: Moments, bad_places: Moments) -> float | None:
    """The variance of an AUC, or of a difference of two (DeLong, DeLong and Clarke-Pearson, 1988).

    A loan's place is the share of the other class that it is ranked rightly against.
    """
    if min(good_places.mass, bad_places.mass) <= 1:
        return None
    return sum(places.variance / (places.mass - 1) for places in (good_places, bad_places))


def _cumulative_shares(mass: FloatArray) -> FloatArray:
    shares: FloatArray = np.zeros(len(mass) + 1)
    np.cumsum(mass, out=shares[1:])
    shares /= shares[-1]
    return shares


def _curve(x: FloatArray, y: FloatArray) -> Curve:
    """Points of the exact curve, evenly spaced along it."""
    kept = np.arange(len(x))
    if len(x) > _CURVE_STEPS:
        ends = np.searchsorted(x + y, np.linspace(0, 2, _CURVE_STEPS + 1))
        # A point that several steps share ends a long straight piece, whose start is kept too.
        kept = np.union1d(ends, ends[1:][np.diff(ends) == 0] - 1)
    return Curve(x=x[kept].tolist(), y=y[kept].tolist())


def _roc_hull(goods: FloatArray, bads: FloatArray) -> Curve:
    """The convex hull is the ROC of the isotonic fit (Fawcett and Niculescu-Mizil, 2007)."""
    # Only a score with defaults can begin a piece of the hull.
    starts = np.flatnonzero(np.append(True, bads[1:] > 0))
    goods, bads = np.add.reduceat(goods, starts), np.add.reduceat(bads, starts)
    starts = isotonic_regression(bads / (goods + bads), weights=goods + bads).blocks[:-1]
    return _curve(*(_cumulative_shares(np.add.reduceat(n, starts)[::-1]) for n in (goods, bads)))


def _gains(scored: Scored) -> tuple[Band, ...]:
    mass, bads, expected = (
        np.add.reduceat(summand, scored.decile_starts)[::-1]
        for summand in (scored.mass, scored.bads, scored.mass * scored.pds)
    )
    bounds = np.append(scored.decile_starts, len(scored.pds))[::-1]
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


def _histogram(scored: Scored, mean_shares: FloatArray) -> ScoreHistogram:
    """`mean_shares` are the mean of both classes' shares up to each score."""
    low, high = np.sort(scored.points[np.searchsorted(mean_shares, [0.005, 0.995])])
    width = (high - low) / _BARS or 1.0
    if (scored.points == np.floor(scored.points)).all():  # bars of equally many whole numbers
        width, low = math.ceil(width), low - 0.5
    positions = np.clip((scored.points - low) / width, 0, _BARS - 1).astype(np.intp)
    goods, bads = (
        np.bincount(positions, counts) / counts.sum() for counts in (scored.goods, scored.bads)
    )
    edges = low + width * np.arange(len(goods) + 1)
    return ScoreHistogram(edges=edges.tolist(), goods=goods.tolist(), defaults=bads.tolist())
