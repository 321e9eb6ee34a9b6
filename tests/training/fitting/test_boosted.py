"""The `boosted` family."""

import builtins

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from oddsmith.bundle.integrity import read_bundle
from oddsmith.training.fitting.families import boosted
from tests.synthetic import applicants, codes, fit, refused

QUICK = {"leaves": 8, "learning_rate": 0.15}


def draw_loans(rows=4000, seed=0):
    """Blanks are the safest, and `usage` runs against its own risk beside `debt`."""
    random = np.random.default_rng(seed)
    debt, age, noise = random.normal(size=(3, rows))
    usage, region = debt + 0.5 * noise, random.choice(list("abcde"), rows)
    is_blank, is_coded, has_no_region = random.random((3, rows)) < 0.12
    score = random.integers(0, 50, rows)
    log_odds = 2 * debt - usage + 0.6 * age**2 + 0.8 * (region == "b") - 1.5 * has_no_region - 2
    log_odds += np.where(is_blank, -3, np.where(is_coded, 1.5, -score / 40))
    return pl.DataFrame(
        {
            "debt": debt.round(3),
            "usage": usage.round(3),
            "age": (45 + 10 * age).round(),
            "score": np.where(is_blank, np.nan, np.where(is_coded, 25.5, score)),
            "region": pl.Series(region).scatter(np.flatnonzero(has_no_region), None),
            "default": (random.logistic(size=rows) < log_odds) * 1,
        },
        nan_to_null=True,
    )


LOANS = draw_loans()


def boost(data=LOANS, boosting=None, **recipe):
    recipe = {"special_values": {"score": [25.5]}, "boosting": QUICK | (boosting or {})} | recipe
    return fit(data, family="boosted", **recipe)


def risks_along(scorer, name, values):
    """One row an applicant, and one column a value."""
    rows = applicants(LOANS.drop("default"), 25)
    reads = [[scorer.read(row | {name: value}, []) for value in values] for row in rows]
    return np.array([[scorer.contributions(read)[0] for read in of_row] for of_row in reads])


SHAPED = [
    {"column": "debt", "shape": "increasing"},
    {"column": "usage", "shape": "decreasing"},
    {"column": "age", "shape": "valley"},
    "score",
    "region",
]


@pytest.mark.parametrize("options", [{}, {"boosting": {"constrained": True}}, {"features": SHAPED}])
def test_the_bundle_scores_as_lightgbm_does_on_the_columns_that_it_was_given(options, monkeypatch):
    import lightgbm

    calls, real = [], boosted.boost
    monkeypatch.setattr(
        boosted, "boost", lambda *given: calls.append((given[1], real(*given))) or calls[-1][1]
    )
    scorer, _ = boost(**options)
    ((encodings, fitted),) = calls
    later = draw_loans(1000, 1).with_columns(pl.col("region").replace("e", "new"))
    values = np.array([scorer.read(row, []) for row in later.to_dicts()])
    columns = [each.encode(values[:, scorer.slots[each.variable.name]]) for each in encodings]
    expected = lightgbm.Booster(model_str=fitted.text).predict(
        np.column_stack(columns), raw_score=True
    )
    assert_allclose(
        scorer.totals(dict(zip(scorer.slots, values.T, strict=True))), expected, atol=1e-12
    )
    assert read_bundle(scorer.bundle.document()) == scorer.bundle


def test_its_findings_name_the_rewarded_blank_and_the_reversed_input():
    findings = {(finding.code, finding.field) for finding in boost()[1].warnings}
    assert {("blank_rewarded", "score"), ("reversed_points", "usage")} <= findings


def test_constrained_it_keeps_a_cards_guarantees_for_every_applicant():
    scorer, summary = boost(boosting={"constrained": True})
    assert "reversed_points" not in codes(summary.warnings)
    assert "red" not in {finding.severity for finding in summary.warnings}
    for name in ("debt", "usage"):
        assert (np.diff(risks_along(scorer, name, np.linspace(-4, 4, 60).tolist())) >= -1e-12).all()
    by_score = risks_along(scorer, "score", [*range(50), 25.5, None])
    assert (np.diff(by_score[:, :50]) <= 1e-12).all()
    assert (by_score[:, 50:] >= by_score[:, [49]] - 1e-12).all()
    by_region = risks_along(scorer, "region", [*"abcde", "new", None])
    assert (by_region[:, 5:] >= by_region[:, :5].min(axis=1, keepdims=True) - 1e-12).all()
    assert (by_region[:, [1]] >= by_region[:, :5] - 1e-12).all()


def test_a_shape_holds_for_every_applicant_and_a_special_value_is_no_amount():
    scorer, _ = boost(features=SHAPED)
    assert (np.diff(risks_along(scorer, "usage", np.linspace(-4, 4, 60).tolist())) <= 1e-12).all()
    for steps in np.diff(risks_along(scorer, "age", list(range(15, 80)))).round(12):
        assert np.flatnonzero(steps < 0).max() < np.flatnonzero(steps > 0).min()
    below, coded, above = risks_along(scorer, "score", [25, 25.5, 26]).mean(axis=0)
    assert coded > max(below, above) + 1


def test_a_fit_is_repeatable_and_stops_early():
    (first, summary), (second, _) = (boost(LOANS[:1500], {"leaves": None}) for _ in range(2))
    assert first.bundle.document() == second.bundle.document()
    assert (
        summary.hyperparameters["leaves"] in (4, 12, 31) and summary.hyperparameters["trees"] < 300
    )


@pytest.mark.parametrize("kind", ["count", "sampling"])
def test_weights_set_the_level_of_the_pds(kind):
    weighted = LOANS.with_columns(weight=5 - 4 * pl.col("default"))
    scorer, _ = boost(weighted, weight="weight", weight_kind=kind)
    values = np.array([scorer.read(row, []) for row in weighted.to_dicts()])
    pds = scorer.results.many(scorer.totals(dict(zip(scorer.slots, values.T, strict=True))))[1]
    rate = np.average(weighted["default"], weights=weighted["weight"])
    assert np.average(pds, weights=weighted["weight"]) == approx(rate, rel=0.1)


def test_the_baseline_resembles_the_loans_and_holds_none_of_them():
    scorer, _ = boost()
    baseline = pl.DataFrame(scorer.bundle.reasons.applicants)
    assert baseline.join(LOANS, ["debt", "usage", "age"]).is_empty()
    assert baseline["debt"].median() == approx(LOANS["debt"].median(), abs=0.05)
    assert baseline["score"].null_count() / len(baseline) == approx(0.12, abs=0.03)
    assert baseline.select(pl.corr("debt", "usage")).item() == approx(0.89, abs=0.1)
    totals = [scorer.contributions(scorer.read(row, []))[0] for row in LOANS.to_dicts()]
    assert scorer.bundle.reasons.term_means[0] == approx(np.mean(totals), abs=0.02)


def test_without_the_extra_the_refusal_says_how_to_install_it(monkeypatch):
    def import_all_but_lightgbm(name, *arguments, real=builtins.__import__):
        return real("a_module_that_is_not_installed" if name == "lightgbm" else name, *arguments)

    monkeypatch.setattr(builtins, "__import__", import_all_but_lightgbm)
    with refused("extra_needed", "oddsmith[boosted]"):
        boost()


def test_too_few_defaults_for_the_inner_folds_are_refused():
    with refused("too_few_defaults"):
        boost(LOANS[:300].with_columns(default=pl.int_range(300) < 2))
