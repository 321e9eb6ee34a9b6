"""Merton's model and Altman's score."""

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy.stats import norm

from oddsmith.bundle.joint_terms import MERTON_INPUTS
from oddsmith.bundle.presets import AltmanPreset, MertonPreset
from oddsmith.scoring.scorer import Scorer
from oddsmith.scoring.terms.merton import Firms
from oddsmith.scoring.what_if.effects import EffectFinder
from tests.synthetic import RATIOS, applicants, fit, listed_firms, refused

FIRM = dict(zip(MERTON_INPUTS, (3, 0.4, 7, 6, 0.05, 0.05), strict=True))
DATA = listed_firms(6000)


def merton(**settings):
    return Scorer(MertonPreset(family="merton", **settings).bundle())


def test_the_textbook_firm():
    answer = merton().score(FIRM)
    assert answer["pd"] == approx(0.00252198, abs=5e-9)
    assert answer["details"] == approx(
        {
            "asset_value": 12.511626,
            "asset_volatility": 0.0960899,
            "default_point": 10,
            "distance_to_default": 2.804213,
            "debt_value": 12.511626 - 3,
            "credit_spread": answer["details"]["credit_spread"],
        },
        rel=1e-6,
    )
    assert merton(long_term_share=1).score(FIRM)["details"]["default_point"] == 13


def test_the_debt_is_the_assets_less_the_equity_and_yields_the_rate_plus_the_spread():
    for changes in ({}, {"equity_volatility": 0.8}, {"equity": 0.001, "equity_volatility": 3}):
        firm = FIRM | changes
        details = merton(horizon=2).score(firm)["details"]
        assert details["debt_value"] == approx(details["asset_value"] - firm["equity"])
        assert details["debt_value"] == approx(10 * np.exp(-2 * (0.05 + details["credit_spread"])))
    assert 0 < merton().score(FIRM | {"equity": 100})["details"]["credit_spread"] < 1e-9


@pytest.mark.parametrize("horizon", [0.02, 1, 30])
def test_the_solved_assets_price_back_to_the_equity_from_no_debt_to_deep_distress(horizon):
    random, size = np.random.default_rng(0), 20_000
    debt, volatility = 10 ** random.uniform(-12, 6, size), 10 ** random.uniform(-2.5, 0.7, size)
    rate, ones = random.uniform(-0.02, 0.2, size), np.ones(size)
    firms = Firms(np.array([ones, volatility, debt, 0 * ones, rate, rate]).T, horizon, 0.5)
    assets, s = firms.asset_value, firms.asset_volatility * np.sqrt(horizon)
    d2 = (np.log(assets / debt) + rate * horizon) / s - s / 2
    call = assets * norm.cdf(d2 + s) - debt * np.exp(-rate * horizon) * norm.cdf(d2)
    assert np.abs(call - 1).max() < 1e-6
    assert np.abs(norm.cdf(d2 + s) * firms.asset_volatility * assets / volatility - 1).max() < 1e-5
    assert firms.distance == approx(d2, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"equity": 0}, "equity"),
        ({"equity": -3}, "equity"),
        ({"equity_volatility": 0}, "equity_volatility"),
        ({"equity_volatility": 40}, "equity_volatility"),
        ({"long_term_debt": -1}, "long_term_debt"),
        ({"short_term_debt": 0, "long_term_debt": 0}, "short_term_debt"),
        ({"short_term_debt": 1e300}, "short_term_debt"),
        ({"risk_free_rate": 5}, "risk_free_rate"),
    ],
)
def test_an_impossible_firm_is_refused_by_name(change, name):
    with refused("invalid_value", f'"{name}"'):
        merton().score(FIRM | change)
    bad = pl.concat(
        [
            DATA.head(500),
            DATA.head(2).with_columns(**{k: pl.lit(float(v)) for k, v in change.items()}),
        ]
    )
    with refused("invalid_value", f'"{name}"'):
        fit(bad, family="merton")


@pytest.mark.parametrize("trained", [False, True])
def test_effects_by_the_implicit_function_equal_finite_differences(trained):
    scorer = fit(DATA, family="merton", horizon=2)[0] if trained else merton(horizon=2)
    for row in applicants(DATA, 15):
        for effect in EffectFinder(scorer).effects(row)["effects"]:
            name, h = effect["feature"], 1e-6 * max(row[effect["feature"]], 0.1)
            up, down = (scorer.score(row | {name: row[name] + d})["pd"] for d in (h, -h))
            assert effect["kind"] == "derivative"
            assert effect["effect"] == approx((up - down) / (2 * h), rel=1e-4, abs=1e-10)


def test_training_maps_the_distance_to_observed_rates_and_never_upwards():
    scorer, summary = fit(DATA, family="merton", validation={"learning_curve": False})
    columns = {name: DATA[name].to_numpy() for name in MERTON_INPUTS}
    order = np.argsort(scorer.many_details(columns)["distance_to_default"])
    pds = scorer.results.many(scorer.totals(columns))[1][order]
    assert (np.diff(pds) <= 1e-15).all() and pds.mean() == approx(DATA["default"].mean())
    for predicted, seen in zip(
        *(np.split(array, 4) for array in (pds, DATA["default"].to_numpy()[order])), strict=True
    ):
        assert predicted.mean() == approx(seen.mean(), abs=0.015)
    assert summary.validation.discrimination.auc > 0.7


def test_other_columns_stand_in_by_their_order():
    names = {name: name.upper() for name in MERTON_INPUTS}
    renamed = fit(DATA.rename(names), family="merton", features=list(names.values()))[0]
    shouted = renamed.score({names[name]: value for name, value in FIRM.items()})
    assert shouted["pd"] == fit(DATA, family="merton")[0].score(FIRM)["pd"]
    with refused("invalid_recipe", "in that order"):
        fit(DATA, family="merton", features=["equity"])


@pytest.mark.parametrize(
    ("z", "zone"), [(1.8, "distress"), (1.81, "grey"), (2.99, "grey"), (3, "safe")]
)
def test_altmans_zones(z, zone):
    scorer = Scorer(AltmanPreset(family="discriminant", preset="altman_1968").bundle())
    answer = scorer.score(dict.fromkeys(RATIOS, 0) | {"S/TA": z})
    assert (answer["pd"], answer["points"], answer["grade"]) == (None, z, zone)
    assert answer["details"] == {"z_score": z, "zone": zone}


def test_altmans_score_is_calibrated_by_a_logit_on_it(firms):
    import statsmodels.api as sm

    scorer, _ = fit(firms, target="Default", family="discriminant", preset="altman_1968")
    z = firms.frame.select(RATIOS).to_numpy() @ [1.2, 1.4, 3.3, 0.6, 1.0]
    peer = sm.Logit(firms.frame["Default"].to_numpy(), sm.add_constant(z)).fit(disp=0)
    results = [scorer.score(row) for row in applicants(firms.frame)]
    assert [a["details"]["z_score"] for a in results] == approx(z[:20])
    assert [a["pd"] for a in results] == approx(peer.predict()[:20], rel=1e-5)
