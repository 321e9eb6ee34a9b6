"""The reasons of trees are exact Shapley values against the baseline that the bundle holds."""

import math
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from oddsmith.scoring.scorer import Scorer
from oddsmith.scoring.terms.trees.compiled import ShapleyFinder, read_baseline
from tests.exchange.tree_models import (
    as_columns,
    as_requests,
    draw_loans,
    fit_lightgbm,
    fit_xgboost,
    probe,
    saved,
    upload,
)


def shares_by_input(scorer, row):
    baseline = read_baseline(scorer.bundle.reasons.applicants, scorer.variables)
    return ShapleyFinder(scorer.trees, baseline).one(scorer.read(row, []))


@pytest.mark.slow
@pytest.mark.parametrize("fit", [fit_lightgbm, fit_xgboost])
def test_the_reasons_are_the_values_that_shap_gives(fit):
    import shap

    frame, defaults = draw_loans(0, categories=False)
    model = fit(frame, defaults, 40)
    scorer = Scorer(upload(saved(model)).bundle)
    baseline = pd.DataFrame(scorer.bundle.reasons.applicants, dtype=float)
    explainer = shap.TreeExplainer(model, baseline, feature_perturbation="interventional")
    expected = explainer.shap_values(frame[:50], check_additivity=False)
    for row, values in zip(as_requests(frame[:50]), expected, strict=True):
        assert_allclose(shares_by_input(scorer, row), values, atol=1e-5)
        lost = {
            frame.columns[at]: values[at] * 20 / math.log(2)
            for at in np.argsort(-values)[:4]
            if values[at] > 0
        }
        given = {
            reason["feature"]: reason["points_lost"] for reason in scorer.score(row)["reasons"]
        }
        assert given == approx(lost, abs=1e-3) and list(given) == list(lost)


@pytest.mark.parametrize(
    "settings", [{"zero_as_missing": True}, {"num_leaves": 90, "min_data_in_leaf": 3}]
)
def test_the_values_are_those_of_shapleys_formula_on_the_librarys_own_predictions(settings):
    frame, defaults = draw_loans(1)
    model = fit_lightgbm(frame, defaults, 12, **settings)
    scorer, names = Scorer(upload(saved(model)).bundle), list(frame)
    baseline = (
        pd.DataFrame(scorer.bundle.reasons.applicants).astype({"term": float}).astype(frame.dtypes)
    )
    subsets = [set(some) for size in range(len(names) + 1) for some in combinations(names, size)]
    for position in range(3):
        applicant = probe(frame, model).iloc[[position] * len(baseline)].reset_index(drop=True)
        mixed = pd.concat(baseline.assign(**applicant[sorted(subset)]) for subset in subsets)
        means = model.predict(mixed, raw_score=True).reshape(len(subsets), -1).mean(axis=1)
        worth = dict(zip(map(frozenset, subsets), means, strict=True))
        expected = [
            sum(
                (worth[subset | {name}] - worth[subset])
                / len(names)
                / math.comb(len(names) - 1, len(subset))
                for subset in worth
                if name not in subset
            )
            for name in names
        ]
        assert_allclose(
            shares_by_input(scorer, as_requests(applicant[:1])[0]), expected, atol=1e-11
        )


@pytest.mark.parametrize(
    ("leaves", "trees"), [(4, 30), pytest.param(400, 30, marks=pytest.mark.slow), (20, 8)]
)
def test_many_applicants_get_the_values_of_one_and_they_sum_to_the_distance(leaves, trees):
    frame, defaults = draw_loans(2, 3000)
    extra = np.random.default_rng(0).normal(size=(len(frame), 25))
    frame = frame.join(pd.DataFrame(extra).add_prefix("noise"))
    model = fit_lightgbm(
        frame, defaults, trees, num_leaves=leaves, min_data_in_leaf=1, min_sum_hessian_in_leaf=0
    )
    scorer = Scorer(upload(saved(model)).bundle)
    columns, reasons = as_columns(scorer, frame[:1200]), scorer.bundle.reasons
    finder = ShapleyFinder(scorer.trees, read_baseline(reasons.applicants, scorer.variables))
    shares = finder.many(columns, len(columns))
    assert_allclose(shares.sum(axis=0), scorer.totals(columns) - reasons.term_means[0], atol=1e-10)
    for row, request in enumerate(as_requests(frame[:10])):
        assert_allclose(finder.one(scorer.read(request, [])), shares[:, row], atol=1e-12)


def test_a_baseline_that_is_inferred_from_the_trees_resembles_the_training_loans():
    frame, defaults = draw_loans(3, 5000)
    model = fit_lightgbm(frame, defaults, 60)
    bundle = upload(saved(model)).bundle
    baseline = pd.DataFrame(bundle.reasons.applicants)
    assert bundle.reasons.term_means[0] == approx(
        model.predict(frame, raw_score=True).mean(), abs=0.02
    )
    for name in ("income", "ratio", "months"):
        assert (frame[name].dropna() < baseline[name].median()).mean() == approx(0.5, abs=0.1)
    assert baseline["months"].isna().mean() == approx(0.2, abs=0.08)
