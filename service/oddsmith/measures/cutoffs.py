"""Finds a cut-off by a rule, and tabulates what other cut-offs would do."""

import math

import numpy as np

from oddsmith.bundle.base import BoolArray, FloatArray
from oddsmith.bundle.links import LOGIT
from oddsmith.bundle.policy import Cutoff, Scale
from oddsmith.errors import InvalidError
from oddsmith.measures.cutoff_rules import CutoffRule, Referral, Strategy
from oddsmith.measures.evidence import moments
from oddsmith.measures.performance import classification
from oddsmith.measures.scored import Scored, ratio
from oddsmith.numerics.bins.edges import short_number

_REFERRAL_RATES = (0.0, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5)
_NEED_NO_OUTCOMES = ("minimum_error", "minimum_risk", "approval_rate", "weighted_mean")
_ROUNDING = 1e-12


class Cutoffs:
    """Every possible cut-off on some scored loans, and the one that a rule chooses.

    Entry k of each array is what comes of approving the k safest PDs.
    """

    def __init__(self, scored: Scored, rule: CutoffRule, given: float | None = None) -> None:
        """A `given` PD takes the place of the one that the rule would choose."""
        if rule.rule not in _NEED_NO_OUTCOMES:
            scored.require_both_classes(f"The rule {rule.rule}")
        self._scored, self._rule, self._given = scored, rule, given
        # Loans that a rule stops are approved under no cut-off.
        goods, bads = map(_running_total, scored.by_rules[0])
        all_goods, all_bads = (
            _running_total(n)[-1] for n in (scored.population_goods, scored.bads)
        )
        total = all_goods + all_bads
        loss, gain = rule.costs
        self._approval_rates = (goods + bads) / total
        self._default_rates = bads / np.maximum(goods + bads, 1e-300)
        self._miss_rates, self._alarm_rates = bads / (all_bads or 1), 1 - goods / (all_goods or 1)
        self._error_rates = (bads + all_goods - goods) / total
        self._costs = (loss * bads + gain * (all_goods - goods)) / total
        self._profits = (gain * goods - loss * bads) / total

    @property
    def cutoff(self) -> Cutoff:
        return self._cutoff_referring(self._rule.referral_rate or 0.0)

    @property
    def threshold(self) -> float:
        """The PD that the rule chooses, before any band for referral."""
        rule, scored = self._rule, self._scored
        match rule.rule:
            case "minimum_error":
                return self._given or 0.5
            case "minimum_risk":
                return rule.costs[1] / sum(rule.costs)
            case "weighted_mean":
                return LOGIT.pd(moments(scored.log_odds, scored.goods + scored.bads)[0])
            case "mahalanobis":
                return _equidistant_pd(scored)
            case "minimax":
                approved = np.maximum(self._miss_rates, self._alarm_rates).argmin()
            case "profit":
                approved = self._profits.argmax()
            case "neyman_pearson":
                approved = _first(self._alarm_rates <= (rule.false_alarm_rate or 0) + _ROUNDING)
            case "approval_rate":
                approved = _first(self._approval_rates >= (rule.approval_rate or 0) - _ROUNDING)
            case "default_rate":
                is_low = self._default_rates <= (rule.default_rate or 0) + _ROUNDING
                approved = np.flatnonzero(is_low)[-1]
        if not approved:
            detail = f"By the rule {rule.rule}, everyone would be declined. Loosen its figures."
            raise InvalidError("no_cutoff", detail, "cutoff")
        return self._pd_after(int(approved))

    def _pd_after(self, approved: int) -> float:
        """A short number between the last PD that is approved and the first that is not."""
        pds = self._scored.inner_pds
        low = pds[approved - 1] if approved else pds[0] / 2
        high = pds[approved] if approved < len(pds) else min(2 * low, 1)
        # In the middle, where the last digit of a PD decides nothing.
        return short_number(low + (high - low) / 100, high - (high - low) / 100)

    def _cutoff_referring(self, referral_rate: float) -> Cutoff:
        """The cut-off that refers the least sure loans: Chow's (1970) reject option.

        How sure a decision is follows from the costs that the threshold implies.
        """
        threshold, pds = self.threshold, self._scored.pds
        order = np.argsort(-np.minimum(pds / threshold, (1 - pds) / (1 - threshold)))
        # A rule that promises something of the approved, or of the declined, leaves them be.
        if self._rule.rule in ("approval_rate", "default_rate", "neyman_pearson"):
            is_declined = pds[order] > threshold
            order = order[~is_declined if self._rule.rule == "neyman_pearson" else is_declined]
        shares = _running_total(self._scored.mass[order]) / self._scored.mass.sum()
        referred = order[: np.abs(shares - referral_rate).argmin()]
        if not len(referred):
            return Cutoff(pd=threshold)
        low, high = self._pd_after(int(referred.min())), self._pd_after(int(referred.max()) + 1)
        return Cutoff(pd=max(high, threshold), refer=min(low, threshold))

    def strategy(self, pd: float, scale: Scale) -> Strategy:
        k = int(np.searchsorted(self._scored.pds, pd, "right"))
        return Strategy(
            pd=pd,
            points=scale.points_at(pd),
            approval_rate=self._approval_rates[k],
            default_rate=self._default_rates[k] if k else None,
            type_1_error=self._miss_rates[k],
            type_2_error=self._alarm_rates[k],
            error_rate=self._error_rates[k],
            cost=self._costs[k],
            profit=self._profits[k],
        )

    def strategies(self, scale: Scale) -> tuple[Strategy, ...]:
        """The strategies at every twentieth of the loans approved, and more finely near 100%."""
        rates = np.append(np.arange(1, 20) / 20, [0.975, 0.99, 1])
        rates = np.minimum(rates, self._approval_rates[-1])
        counts = np.unique(np.searchsorted(self._approval_rates, rates - _ROUNDING))
        return tuple(self.strategy(self._pd_after(int(k)), scale) for k in counts)

    def referrals(self) -> tuple[Referral, ...]:
        """The trade-off between referrals and errors."""
        scored, (loss, gain) = self._scored, self._rule.costs
        rates = sorted({*_REFERRAL_RATES, self._rule.referral_rate or 0.0})
        total, referrals = scored.mass.sum(), []
        for band in dict.fromkeys(map(self._cutoff_referring, rates)):
            verdicts = classification(scored, band)
            missed = scored.by_rules[0][1][scored.pds <= (band.refer or band.pd or 0)].sum()
            alarms = verdicts.confusion_matrix.goods_declined
            referrals.append(
                Referral(
                    cutoff=band,
                    referral_rate=verdicts.referral_rate,
                    error_rate=ratio(missed + alarms, total * (1 - verdicts.referral_rate)),
                    cost=(loss * missed + gain * alarms) / total,
                )
            )
        return tuple(referrals)


def _first(is_enough: BoolArray) -> np.intp:
    if not is_enough.any():
        detail = "The version's rules alone stop too many for that. Loosen them, or its figures."
        raise InvalidError("no_cutoff", detail, "cutoff")
    return is_enough.argmax()


def _running_total(mass: FloatArray) -> FloatArray:
    return np.cumulative_sum(mass, include_initial=True)


def _equidistant_pd(scored: Scored) -> float:
    """The PD that is equally many standard deviations from both classes' means (Majer, 2006)."""
    good_mean, good_variance = moments(scored.log_odds, scored.goods)
    bad_mean, bad_variance = moments(scored.log_odds, scored.bads)
    good_std, bad_std = math.sqrt(good_variance) or 1e-12, math.sqrt(bad_variance) or 1e-12
    return LOGIT.pd((good_mean * bad_std + bad_mean * good_std) / (good_std + bad_std))
