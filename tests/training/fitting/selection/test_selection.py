"""Selection, against searches written out with statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy.stats import chi2
from sklearn.metrics import roc_auc_score
from statsmodels.stats.outliers_influence import variance_inflation_factor

from tests.synthetic import codes, fit, refused

pytestmark = pytest.mark.slow

RANDOM, ROWS = np.random.default_rng(11), 1500
X = dict(zip(["a", "b", "c", "weak", "noise", "other"], RANDOM.normal(size=(6, ROWS)), strict=True))
X["blend"] = X["a"] + X["b"] + 0.7 * RANDOM.normal(size=ROWS)  # the best alone, and useless later
Y = (RANDOM.logistic(size=ROWS) < X["a"] + X["b"] - 0.5 * X["c"] + 0.15 * X["weak"] - 1) * 1
DATA = X | {"default": Y}


def peer(names):
    return sm.Logit(Y, np.column_stack([np.ones(ROWS), *(X[name] for name in names)])).fit(disp=0)


def gini(model):
    return 2 * roc_auc_score(Y, model.predict()) - 1


# What the larger model gains over the smaller; above 0, it is the better.
GAINS = {
    "aic": lambda small, large: small.aic - large.aic,
    "bic": lambda small, large: small.bic - large.bic,
    "p_value": lambda small, large: 2 * (large.llf - small.llf) - chi2.isf(0.05, 1),
    "gmp": lambda small, large: np.exp(large.llf / ROWS) - np.exp(small.llf / ROWS) - 0.0005,
    "gini": lambda small, large: gini(large) - gini(small) - 0.002,
}


def searched(method, gain):
    chosen = set(X) if method == "backward" else set()

    def worth(name):
        return gain(peer(chosen - {name}), peer(chosen | {name}))

    while True:
        if method != "forward" and chosen and worth(worst := min(chosen, key=worth)) <= 0:
            chosen.remove(worst)
        elif method != "backward" and worth(best := max(set(X) - chosen, key=worth)) > 0:
            chosen.add(best)
        else:
            return chosen


def selected(family="logit", data=DATA, **selection):
    scorer, summary = fit(data, family=family, selection=selection)
    return (
        set(scorer.bundle.variables),
        {entry.column: entry.reason for entry in summary.left_out},
        summary,
    )


@pytest.mark.parametrize("criterion", GAINS)
@pytest.mark.parametrize("method", ["forward", "backward", "stepwise"])
def test_a_search_ends_where_the_textbook_one_does(method, criterion):
    more = {"p_remove": 0.05} if criterion == "p_value" else {}
    chosen, reasons, summary = selected(method=method, criterion=criterion, **more)
    assert chosen == searched(method, GAINS[criterion])
    assert reasons == dict.fromkeys(set(X) - chosen, "criterion")
    test = summary.selection.removed_test
    assert test.statistic == approx(2 * (peer(X).llf - peer(chosen).llf), abs=1e-4)
    assert test.degrees_of_freedom == len(reasons)


def test_stepwise_removes_what_later_inputs_make_useless():
    steps = selected(method="stepwise", criterion="bic")[2].selection.steps
    assert [step.action for step in steps if step.feature == "blend"] == ["add", "remove"]


def test_filters_remove_the_weak_the_close_and_the_inflated():
    assert set(selected(min_information_value=0.12)[1]) == {"weak", "noise", "other"}
    assert selected(max_correlation=0.6)[1] == {"a": "correlated", "b": "correlated"}
    assert selected(max_correlation=0.6, keep=["a"])[1] == {"blend": "correlated"}
    _, reasons, summary = selected(max_variance_inflation=3)
    factor = variance_inflation_factor(peer(X).model.exog, 7)
    assert (
        reasons == {"blend": "variance_inflation"}
        and f"{factor:.3g}" in summary.left_out[0].message
    )


@pytest.mark.parametrize("family", ["logit", "probit", "woe", "scorecard", "divergence"])
@pytest.mark.parametrize("method", [None, "forward", "backward"])
def test_the_count_the_inputs_that_must_stay_and_the_groups_hold(family, method):
    limits = {"max_features": 3, "keep": ["weak"], "groups": {"soft": ["noise", "other"]}}
    chosen, reasons, _ = selected(family, method=method, **limits)
    assert len(chosen) == 3 and "weak" in chosen and chosen & {"noise", "other"}
    assert set(reasons) == set(X) - chosen


@pytest.mark.parametrize("family", ["logit", "woe", "scorecard"])
@pytest.mark.parametrize("method", [None, "stepwise", "backward"])
def test_an_input_against_its_expected_sign_leaves(family, method):
    chosen, reasons, _ = selected(family, method=method, signs={"a": "positive", "c": "positive"})
    assert "a" in chosen and "c" in reasons


def test_one_that_must_stay_against_its_sign_is_warned_of_and_a_typo_is_refused():
    assert "wrong_sign" in codes(selected(keep=["c"], signs={"c": "positive"})[2].warnings)
    with refused("invalid_recipe", '"blend"'):
        selected(keep=["blnd"])


@pytest.mark.parametrize("method", ["stepwise", "backward"])
def test_among_many_inputs_the_shortlist_finds_the_same_few(method):
    many = {f"n{j}": np.random.default_rng(100 + j).normal(size=ROWS) for j in range(40)}
    chosen, _, _ = selected(
        data=many | DATA, method=method, criterion="p_value", p_enter=1e-4, p_remove=1e-4
    )
    assert chosen == {"a", "b", "c"}


@pytest.mark.parametrize("weight", [1 / ROWS, 50.5])
def test_the_scale_of_fractional_weights_does_not_choose_the_inputs(weight):
    selection = {"method": "backward", "criterion": "bic"}
    scorer, summary = fit(DATA | {"w": np.full(ROWS, weight)}, weight="w", selection=selection)
    assert set(scorer.bundle.variables) == selected(**selection)[0]
    assert summary.weight_kind == "sampling"


def test_with_clusters_inputs_stay_by_the_p_values_that_are_printed():
    copies = {name: np.repeat(x[:300], 8) for name, x in (DATA | {"firm": np.arange(ROWS)}).items()}
    selection = {"method": "backward", "criterion": "p_value", "p_remove": 0.05}
    _, summary = fit(copies, cluster="firm", selection=selection)
    assert (
        max(coefficient.p_value for coefficient in summary.coefficients[1:])
        <= 0.05
        < summary.selection.removed_test.p_value
    )
