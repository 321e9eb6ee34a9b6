"""Merton's (1974) model: a firm's equity is a call on its assets, struck at its debt.

With e = E / (X e^(-rT)) and u = σ_E √T, the two equations for the assets' value and volatility give
    s = σ_V √T = u e / (e + N(d₂))    and    v = V / (X e^(-rT)) = (e + N(d₂)) / N(d₂ + s),
so one equation in d₂ is left: ln v - s²/2 - s d₂ = 0. It has known bounds, unlike the two.
"""

import math
from collections.abc import Sequence

import numpy as np

from oddsmith.bundle.base import FloatArray
from oddsmith.bundle.joint_terms import MertonTerm
from oddsmith.bundle.links import FITTED_LINKS

# Equity as a share of debt, outside which doubles cannot tell the equations from rounding.
_LEAST_EQUITY, _MOST_EQUITY = 1e-10, 1e30
_LEAST_VOLATILITY = 1e-6


class _Equation:
    """The equation's left side, `gap`, and its derivatives at a given d₂."""

    def __init__(self, d2: FloatArray, e: FloatArray, u: FloatArray) -> None:
        normal = FITTED_LINKS["probit"]
        self.total = e + normal.pds(d2)
        self.s = s = u * e / self.total
        log_delta, hazard, _ = normal.log_pds(d2 + s)
        self.log_v = np.log(self.total) - log_delta
        self.gap = self.log_v - s * (s / 2 + d2)
        share = normal.densities(d2)[0] / self.total
        self.s_by_d2, self.gap_by_s = -s * share, -hazard - s - d2
        self.gap_by_d2 = share - hazard - s + self.gap_by_s * self.s_by_d2


def _solve_d2(e: FloatArray, u: FloatArray) -> FloatArray:
    """d₂ by Newton's method, or by halving its bounds where a step leaves them."""
    least_s = u * e / (1 + e)
    d2 = np.log1p(e) / least_s - least_s / 2
    low, high = -40 - u, np.maximum(d2 + least_s, 40) + 1
    moving = np.flatnonzero(~np.isnan(d2))
    for _ in range(200):
        if not len(moving):
            break
        current = d2[moving]
        equation = _Equation(current, e[moving], u[moving])
        low[moving] = lower = np.where(equation.gap > 0, current, low[moving])
        high[moving] = upper = np.where(equation.gap > 0, high[moving], current)
        step = current - equation.gap / equation.gap_by_d2
        is_inside = ((lower < step) & (step < upper)) | (step == current)
        d2[moving] = np.where(is_inside, step, (lower + upper) / 2)
        moving = moving[np.abs(d2[moving] - current) > 1e-13 * (1 + np.abs(current))]
    return d2


class Firms:
    """Firms with their assets solved for. Every figure is NaN for one that cannot exist."""

    def __init__(self, x: FloatArray, horizon: float, long_term_share: float) -> None:
        equity, volatility, short, long, rate, drift = x.T
        self._x, self._horizon, self._share = x, horizon, long_term_share
        with np.errstate(all="ignore"):
            self.default_point = short + long_term_share * long
            discounted = self.default_point * np.exp(-rate * horizon)
            e, self._u = equity / discounted, volatility * math.sqrt(horizon)
            exists = (e >= _LEAST_EQUITY) & (e <= _MOST_EQUITY) & (volatility >= _LEAST_VOLATILITY)
            self._e = np.where(exists & (short >= 0) & (long >= 0), e, np.nan)
            d2 = _solve_d2(self._e, self._u)
            self._equation = equation = _Equation(d2, self._e, self._u)
            self.asset_value = np.exp(equation.log_v) * discounted
            self.asset_volatility = equation.s / math.sqrt(horizon)
            self._premium = (drift - rate) * horizon / equation.s
            self.distance = d2 + self._premium
        self._d2, self._riskless_debt = d2, discounted

    @np.errstate(all="ignore")
    def price_debt(self) -> tuple[FloatArray, FloatArray]:
        """The market value of the default point's debt, and its yield above the riskless rate.

        As a share of riskless debt it is worth N(d₂) + v N(-d₁), which is 1 less a put.
        """
        normal, equation = FITTED_LINKS["probit"], self._equation
        recovered = np.exp(equation.log_v + normal.log_pds(-self._d2 - equation.s)[0])
        put = np.maximum(normal.pds(-self._d2) - recovered, 0)
        # Each form keeps its digits where the other would round to 1 or to 0.
        log_share = np.where(put < 0.5, np.log1p(-put), np.log(normal.pds(self._d2) + recovered))
        return self._riskless_debt * np.exp(log_share), -log_share / self._horizon + 0.0

    @property
    def slopes(self) -> FloatArray:
        """The slope of the distance to default in each input, by implicit differentiation."""
        equation, e, horizon = self._equation, self._e, self._horizon

        def through(s_by: FloatArray, gap_by: FloatArray | float) -> FloatArray:
            d2_by = -(gap_by + equation.gap_by_s * s_by) / equation.gap_by_d2
            slope: FloatArray = d2_by - self._premium / equation.s * (
                s_by + equation.s_by_d2 * d2_by
            )
            return slope

        by_log_e = through(equation.s * (1 - e / equation.total), e / equation.total)
        by_debt = -by_log_e / self.default_point
        return np.array(
            [
                by_log_e / self._x[:, 0],
                through(equation.s, 0.0) / self._x[:, 1],
                by_debt,
                self._share * by_debt,
                horizon * (by_log_e - 1 / equation.s),
                horizon / equation.s,
            ]
        ).T


class Merton:
    """The surface of a `merton` term: a curve over the distance to default."""

    cost, is_smooth = 10, True

    def __init__(self, term: MertonTerm) -> None:
        self._term = term
        self._distances, self._log_odds = np.array(term.curve).reshape(-1, 2).T
        self._slopes = np.append(np.diff(self._log_odds) / np.diff(self._distances), 0.0)

    def firms(self, x: FloatArray) -> Firms:
        return Firms(x, self._term.horizon, self._term.long_term_share)

    def _follow_curve(self, distances: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The term, and its slope in the distance."""
        if not self._term.curve:
            return -distances, np.full(len(distances), -1.0)
        piece = np.maximum(np.searchsorted(self._distances, distances, "right") - 1, 0)
        slopes = self._slopes[piece]
        return self._log_odds[piece] + slopes * (distances - self._distances[piece]), slopes

    def values(self, x: FloatArray) -> FloatArray:
        return self._follow_curve(self.firms(x).distance)[0]

    def gradient(self, x: FloatArray) -> FloatArray:
        firm = self.firms(x[None])
        gradient: FloatArray = self._follow_curve(firm.distance)[1][0] * firm.slopes[0]
        return gradient

    def details(self, x: FloatArray) -> dict[str, FloatArray]:
        firms = self.firms(x)
        debt_value, credit_spread = firms.price_debt()
        return {
            "asset_value": firms.asset_value,
            "asset_volatility": firms.asset_volatility,
            "default_point": firms.default_point,
            "distance_to_default": firms.distance,
            "debt_value": debt_value,
            "credit_spread": credit_spread,
        }

    def fault(self, x: FloatArray) -> tuple[Sequence[int], str]:
        equity, volatility, short, long = x[:4]
        for axis, is_wrong, rule in (
            (0, equity <= 0, "must be above 0"),
            (1, volatility < _LEAST_VOLATILITY, "must be above 0, as 0.4 for 40% a year"),
            (2, short < 0, "must not be negative"),
            (3, long < 0, "must not be negative"),
        ):
            if is_wrong:
                return [axis], rule
        if not short + self._term.long_term_share * long:
            return [2, 3], "give a default point of 0, and a firm without debt cannot default"
        return [0, 2, 3], "are too far apart for one firm, and may be in different units"
