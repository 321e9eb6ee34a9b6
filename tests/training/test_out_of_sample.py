"""Out-of-sample estimates are honest."""

from typing import get_args

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from pytest import approx
from sklearn.metrics import log_loss, roc_auc_score

from oddsmith.recipe.recipe import FamilyName
from oddsmith.recipe.target import OutcomeSpec
from oddsmith.recipe.validation import ValidationSpec
from oddsmith.training.samples.dataset import PartedTable
from oddsmith.training.samples.splits import Split, Splitter
from oddsmith.training.samples.target import read_target
from tests.synthetic import as_table, codes, estimates, fit, loans, refused

DATA = loans(400).with_columns(
    borrower=pl.int_range(400) // 4 * 1.0, year=pl.col("opened").dt.year()
)
FEATURES = ["age", "usage", "income"]
Y = DATA["default"].to_numpy()
X = sm.add_constant(DATA[FEATURES].to_numpy())
QUICK = {"learning_curve": False}
METHODS = [
    {"method": "cross", "folds": 4},
    {"method": "holdout", "share": 0.25},
    {"method": "out_of_time", "time": "opened"},
    {"method": "bootstrap", "replicates": 12},
    {"method": "jackknife", "group": "borrower"},
]


def splits(**spec):
    table = PartedTable.of(as_table(DATA))
    outcomes = read_target(table, OutcomeSpec(target="default"))
    splitter = Splitter.of(table, ValidationSpec(**spec), outcomes, seed=0)
    return [Split(*split.fitting, *split.testing) for split in splitter]


@pytest.mark.parametrize("spec", METHODS, ids=lambda spec: spec["method"])
def test_each_method_pools_what_statsmodels_predicts_on_its_splits(spec):
    rows, pds = [], []
    for split in splits(**spec):
        assert not set(split.fitting) & set(split.testing)
        rows += split.testing.tolist()
        pds += (
            sm.Logit(Y[split.fitting], X[split.fitting])
            .fit(disp=0)
            .predict(X[split.testing])
            .tolist()
        )
    once = {"sample_weight": 1 / np.bincount(rows)[rows]}
    _, summary = fit(DATA, features=FEATURES, validation=spec | QUICK)
    assert summary.validation.discrimination.auc == approx(roc_auc_score(Y[rows], pds, **once))
    assert summary.validation.calibration.log_loss == approx(log_loss(Y[rows], pds, **once))
    assert summary.validation.rows == len(set(rows)) and summary.statistics.rows == 400


def test_folds_are_stratified_and_keep_a_borrowers_rows_together():
    assert np.ptp([Y[split.testing].sum() for split in splits()]) <= 1
    assert len(splits(method="jackknife")) == 400
    borrowers = DATA["borrower"].to_numpy()
    for spec in METHODS:
        for split in splits(**spec | {"group": "borrower"}) if "time" not in spec else ():
            assert not set(borrowers[split.fitting]) & set(borrowers[split.testing])


@pytest.mark.parametrize(
    ("time", "start"), [("year", 2019), ("opened", 2019), ("opened", "2019-01-01")]
)
def test_out_of_time_tests_on_the_later_rows_and_can_keep_them_from_the_version(time, start):
    spec = {"method": "out_of_time", "time": time, "start": start, "refit": False}
    _, summary = fit(DATA, features=FEATURES, validation=spec | QUICK)
    earlier = DATA.filter(pl.col("year") < 2019)
    assert estimates(summary) == approx(estimates(fit(earlier, features=FEATURES)[1]))
    assert summary.validation.rows == summary.row_counts.held_out == 400 - len(earlier)
    with refused("invalid_recipe", time):
        fit(DATA, features=FEATURES, validation=spec | {"start": 2050})


@pytest.mark.slow
@pytest.mark.parametrize("family", sorted(set(get_args(FamilyName)) - {"merton"}))
def test_pure_noise_validates_near_one_half_even_after_selection(family):
    random = np.random.default_rng(7)
    noise = {f"x{j}": random.normal(size=2000) for j in range(12)}
    data = noise | {"default": (random.random(2000) < 0.3) * 1}
    selection = {"method": "forward", "max_features": 4}
    _, summary = fit(data, family=family, selection=selection, validation=QUICK)
    assert summary.validation.discrimination.auc == approx(0.5, abs=0.035)


def test_what_a_transform_learns_from_the_outcomes_is_learnt_again_in_each_fold():
    random = np.random.default_rng(0)
    data = {"x": random.normal(size=2000), "default": (random.random(2000) < 0.3) * 1}
    features = [{"column": "x", "transforms": [{"kind": "default_rate", "ranges": 200}]}]
    _, summary = fit(data, features=features, validation=QUICK)
    assert summary.in_sample.discrimination.auc > 0.65
    assert summary.validation.discrimination.auc == approx(0.5, abs=0.04)


def test_a_fold_that_cannot_be_fitted_is_a_warning():
    lone_default, goods = np.flatnonzero(Y)[:1], np.flatnonzero(Y == 0)[:20]
    kinds = np.where(np.isin(np.arange(400), [*lone_default, *goods]), "rare", "usual")
    _, summary = fit(DATA.with_columns(kind=kinds), features=["age", "kind"], validation={})
    assert "fold_failed" in codes(summary.warnings)
    assert (len(summary.validation.folds), summary.validation.rows) == (4, 320)


@pytest.mark.parametrize(
    ("blank", "count", "words"),
    [
        ("default", 1, "1 row has no target, and was left out."),
        ("default", 2, "2 rows have no target, and were left out."),
        ("year", 1, '1 row has no "year"'),
        ("year", 2, '2 rows have no "year"'),
    ],
)
def test_a_warning_agrees_with_the_number_of_rows_left_out(blank, count, words):
    data = DATA.with_columns(pl.when(pl.int_range(400) >= count).then(blank).alias(blank))
    spec = {"method": "out_of_time", "time": "year"} | QUICK
    _, summary = fit(data, features=FEATURES, validation=spec)
    assert any(words in warning.message for warning in summary.warnings)


def test_the_learning_curve_rises_where_data_is_short():
    random = np.random.default_rng(0)
    x = random.normal(size=(30, 2000))
    data = {f"x{j}": x[j] for j in range(30)} | {
        "default": (random.logistic(size=2000) < x.mean(0) * 5) * 1
    }
    curve = fit(data, validation={})[1].validation.learning_curve
    assert [point.training_rows for point in curve] == approx([200, 400, 800, 1600], abs=2)
    assert (np.diff([point.auc for point in curve]) > 0).all()


def test_an_oversampled_model_is_judged_on_the_population():
    level = fit(loans(4000), population_default_rate=0.03, validation=QUICK)[
        1
    ].validation.calibration
    assert (level.default_rate, level.mean_pd) == (approx(0.03), approx(0.03, abs=0.002))


@pytest.mark.parametrize("top", [12, 100])
def test_rounded_points_keep_the_mean_pd_and_are_validated_as_they_are_served(top):
    data, scale = loans(4000), {"range": [0, top], "whole": True}
    exact, rounded = (
        fit(data, family="scorecard", validation=QUICK, **more)[1]
        for more in ({}, {"scale": scale})
    )
    assert rounded.in_sample.calibration.mean_pd == approx(data["default"].mean())
    losses = [
        getattr(exact, k).discrimination.auc - getattr(rounded, k).discrimination.auc
        for k in ("in_sample", "validation")
    ]
    assert losses[1] == approx(losses[0], abs=0.01)
    assert ("coarse_scale" in codes(rounded.warnings)) == (top == 12)


def test_the_jackknife_of_a_model_without_signal_ranks_nothing():
    data = {"x": np.arange(120) % 7 * 1.0, "default": (np.arange(120) % 5 == 0) * 1}
    _, summary = fit(data, family="scorecard", validation={"method": "jackknife"} | QUICK)
    estimate = summary.validation
    assert (estimate.discrimination.auc, estimate.discrimination.ks) == (0.5, 0)
