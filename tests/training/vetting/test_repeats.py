"""The claimed AUC is that of new borrowers, however often the old ones are listed."""

from functools import cache

import numpy as np
import polars as pl
import pytest

from oddsmith.documents.screening import ScreeningRequest
from oddsmith.studies.screening import screen
from oddsmith.training.samples.dataset import PartedTable
from tests.server import expect
from tests.synthetic import as_table, back_test_on, findings, fit, loans, outcomes

pytestmark = pytest.mark.slow

FOLDS = {"folds": 3, "learning_curve": False}


@cache
def monthly_rows(drift=0.0, borrowers=250, months=12):
    """No input tells anything, but a flexible model can learn a borrower by heart."""
    random = np.random.default_rng(0)
    owner = random.permutation(np.repeat(np.arange(borrowers), months))
    inputs = random.normal(size=(5, borrowers))[:, owner]
    inputs += drift * random.normal(size=inputs.shape)
    return pl.DataFrame(
        {f"x{j}": column.round(3) for j, column in enumerate(inputs)}
        | {"customer": [f"C{n}" for n in owner]}
        | {"default": outcomes(random, np.full(borrowers, -1.0))[owner]}
    )


def claims_no_skill(summary):
    low, high = summary.validation.discrimination.auc_interval
    return low < 0.5 and high - low > 0.1


@pytest.mark.parametrize("family", ["scorecard", "woe", "divergence", "knn", "svm", "logit"])
def test_folds_follow_the_cluster(family):
    data = monthly_rows(drift=0.02, borrowers=150, months=6)
    summary = fit(data, family=family, cluster="customer", validation=FOLDS)[1]
    assert claims_no_skill(summary) and not findings(summary, "repeated_rows")


@pytest.mark.parametrize("drift", [0, 0.1])
@pytest.mark.parametrize("as_number", [False, True])
def test_the_likely_borrower_column_is_named_and_kept_together(drift, as_number):
    data = monthly_rows(drift)
    if as_number:
        data = data.with_columns(pl.col("customer").str.slice(1).cast(int))
    scorer, summary = fit(data, family="knn", validation=FOLDS)
    assert findings(summary, "repeated_rows") == {"customer": "amber"}
    assert claims_no_skill(summary) and "customer" not in scorer.variables
    assert 9 < summary.repetition.design_effect < 15


@pytest.mark.parametrize("validation", [FOLDS, {"method": "bootstrap", "replicates": 10}], ids=str)
def test_copies_of_a_row_stay_in_one_fold(validation):
    validation = validation | {"learning_curve": False}
    summary = fit(monthly_rows().drop("customer"), family="knn", validation=validation)[1]
    assert list(findings(summary, "repeated_rows")) == [None] and claims_no_skill(summary)


def test_copies_that_coarse_inputs_make_natural_are_left_alone():
    summary = fit(loans(3000).select("region", "owner", "age", "default"))[1]
    assert summary.repetition is None and not findings(summary, "repeated_rows")


@pytest.mark.parametrize(
    "label",
    [
        pl.when(pl.int_range(pl.len()) % 500 > 0).then("customer"),
        pl.col("customer").str.slice(1).cast(int) * 7919 % 100_003,
    ],
    ids=["a few nulls", "scattered numbers"],
)
def test_a_borrower_is_found_under_any_name_and_despite_a_few_nulls(label):
    data = monthly_rows(drift=0.1).with_columns(who=label).drop("customer")
    summary = fit(data, family="scorecard", validation=FOLDS)[1]
    assert list(findings(summary, "repeated_rows")) == ["who"]
    assert summary.validation.discrimination.auc < 0.57


def test_an_area_with_figures_of_its_own_is_no_borrower():
    random = np.random.default_rng(0)
    area, bureau = random.integers(0, 150, 6000), random.normal(size=6000)
    risk, income, unemployment = random.normal(size=(3, 150))[:, area]
    data = {"area": [f"A{n}" for n in area], "income": income, "unemployment": unemployment}
    data |= {"bureau": bureau, "default": outcomes(random, -2 + risk + 0.6 * bureau)}
    scorer, summary = fit(data, family="scorecard")
    assert summary.repetition is None and "area" in scorer.variables


def test_a_back_test_counts_one_outcome_a_borrower_however_the_inputs_move():
    data = monthly_rows(drift=3)
    scorer, summary = fit(data, cluster="customer", average_default_rate=0.32)
    monthly = back_test_on(data, scorer, summary, cluster="customer").calibration.level_p_value
    once = back_test_on(data.unique("customer", keep="first"), scorer, summary)
    assert summary.repetition.design_effect < 4
    assert 0.5 < monthly / once.calibration.level_p_value < 2


def test_a_screening_finds_no_signal_in_copies_of_noise():
    def least_p_value(data):
        screening = screen(PartedTable.of(as_table(data)), ScreeningRequest(target="default"))
        return min(entry.means_test.p_value for entry in screening.inputs)

    once = least_p_value(monthly_rows().unique("customer").drop("customer"))
    assert 0.5 < least_p_value(monthly_rows()) / once < 2


def test_a_comparison_is_no_surer_for_repeated_rows(server, name):
    pairs = []
    for data in (monthly_rows().unique("customer"), monthly_rows()):
        dataset = server.upload(data.write_csv())
        versions = [
            {
                "model": name,
                "version": server.train(name, dataset, features=inputs, validation=None)["version"],
            }
            for inputs in (["x0"], ["x0", "x1", "x2"])
        ]
        request = {"dataset": dataset["id"], "versions": versions}
        pairs += expect(server.http.post("/v1/comparisons", json=request), 201)["pairs"]
    assert pairs[1]["delong"]["std_error"] == pytest.approx(
        pairs[0]["delong"]["std_error"], rel=0.1
    )
    assert pairs[0]["lr_test"] and "repeat" in pairs[1]["no_lr_test"]
