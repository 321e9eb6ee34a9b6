"""A file with many forms of each fact, as a credit bureau delivers it."""

import numpy as np
import polars as pl
import pytest
from pytest import approx
from sklearn.metrics import roc_auc_score

from benchmarks.portfolio import bureau_file
from oddsmith.numerics.solvers.forward import select_forward
from oddsmith.recipe.recipe import Recipe
from oddsmith.scoring.evaluator import Evaluator
from oddsmith.training.samples.dataset import PartedTable
from oddsmith.training.train import train
from tests.synthetic import as_table, codes, fit

LOANS, LATER = (bureau_file(12_000, 120, seed) for seed in (0, 1))
INPUTS = LOANS.drop("true_score")


def family_of(name):
    return name.partition("_")[0]


def later_auc(bundle):
    evaluator = Evaluator(bundle)
    totals = evaluator.totals({column.name: column.to_numpy() for column in LATER})
    return roc_auc_score(LATER["default"], evaluator.results.many(totals)[1])


def fit_knowing_the_facts(family):
    """The model on three forms of each fact."""
    names = [name for name in INPUTS.columns if name[-2:] in ("_1", "_2", "_3")]
    return fit(INPUTS, family=family, features=names)[0].bundle


@pytest.mark.parametrize("family", [pytest.param("scorecard", marks=pytest.mark.slow), "woe"])
def test_each_fact_is_kept_in_a_few_forms_which_stand_in_for_the_others(family):
    scorer, summary = fit(INPUTS, family=family)
    used = {spec.name for spec in scorer.bundle.inputs}
    assert len(used) <= 40 and {family_of(name) for name in used} >= {f"f{n}" for n in range(8)}
    assert later_auc(scorer.bundle) > later_auc(fit_knowing_the_facts(family)) - 0.005
    assert sorted([*used, *(entry.column for entry in summary.left_out)]) == sorted(
        INPUTS.columns[:-1]
    )
    for entry in summary.left_out:
        if family_of(entry.column) in ("f0", "f1", "f2"):
            assert entry.stand_in in used
        assert entry.stand_in is None or family_of(entry.stand_in) == family_of(entry.column)
    assert codes(summary.warnings).count("shortlisted") == 1 and len(summary.warnings) < 30


@pytest.mark.slow
def test_a_weak_input_of_any_kind_is_found_among_the_copies_of_strong_ones():
    random, rows = np.random.default_rng(0), len(LOANS)
    bend, region = random.normal(size=rows), random.choice(list("abcdefgh"), rows)
    is_rare, is_blank, is_coded = random.random((3, rows)) < [[0.008], [0.1], [0.05]]
    log_odds = LOANS["true_score"].to_numpy() + 0.2 * bend**2 + 0.6 * (region == "c")
    log_odds += 1.6 * is_rare + 0.7 * is_blank + 0.9 * is_coded
    extra = {
        "bend": bend,
        "region": region,
        "arrears": is_rare * random.integers(1, 4, rows),
        "is_verified": 1.0 - np.roll(is_rare, 1),
        "income": np.where(is_blank, np.nan, random.random(rows)),
        "months": np.where(is_coded, 50, random.random(rows) * 100),
    }
    log_odds += 1.6 * np.roll(is_rare, 1)
    outcome = {"default": (random.logistic(size=rows) < log_odds) * 1, "constant": np.ones(rows)}
    data = INPUTS.with_columns(pl.DataFrame(extra | outcome))
    scorer, _ = fit(data, family="scorecard", special_values={"months": [50]})
    assert extra.keys() <= scorer.bundle.variables.keys()


@pytest.mark.slow
def test_an_input_that_must_stay_does_and_listed_ones_all_reach_the_family():
    scorer, _ = fit(INPUTS, family="scorecard", selection={"keep": ["f9_3", "f9_4"]})
    assert {"f9_3", "f9_4"} <= scorer.bundle.variables.keys()
    _, summary = fit(INPUTS, family="woe", features=INPUTS.columns[:110], wrong_signs="report")
    assert "not_shortlisted" not in {entry.reason for entry in summary.left_out}


def test_a_limit_on_terms_keeps_different_facts_and_not_copies_of_the_strongest():
    recipe = Recipe(dataset="", target="default", family="scorecard", validation=None)
    table = PartedTable.of(as_table(INPUTS.select(*INPUTS.columns[:50], "default")))
    bundle = train(table, recipe, max_terms=130).bundle
    assert {family_of(name) for name in bundle.variables} == {f"f{n}" for n in range(5)}


def test_pure_noise_gives_no_card_of_many_inputs():
    scorer, _ = fit(INPUTS.with_columns(LATER["default"]), family="scorecard")
    assert len(scorer.bundle.terms) <= 3


def test_forward_selection_enters_what_lowers_the_squared_error_most():
    random = np.random.default_rng(0)
    x = random.normal(size=(300, 12)) @ random.normal(size=(12, 12))
    x[:, 7] = x[:, 2]
    y = x @ random.normal(size=12) + random.normal(size=300)

    def error(columns):
        return float(np.sum((y - x[:, columns] @ np.linalg.lstsq(x[:, columns], y)[0]) ** 2))

    chosen = select_forward(x.T @ x, x.T @ y, 0.0, [5], 8, allows_reversal=True)
    assert chosen[0] == 5 and len(set(chosen)) == 8 and 7 not in chosen
    for step in range(1, 8):
        best = min(error([*chosen[:step], column]) for column in range(12))
        assert error(chosen[: step + 1]) == approx(best)
