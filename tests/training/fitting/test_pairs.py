"""Two-input tables on a scorecard."""

import math
import sqlite3

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from sklearn.metrics import roc_auc_score

from oddsmith.bundle.integrity import read_bundle
from oddsmith.exchange.writers.sql import to_sql
from oddsmith.review.version import new_findings
from oddsmith.scoring.what_if.effects import EffectFinder
from tests.synthetic import codes, fit, refused


def draw_loans(rows=8000, seed=0, together=2.0):
    """Renters cannot bear a high `burden`. A blank `income` is safe, above all at a high burden."""
    random = np.random.default_rng(seed)
    burden, income, noise = random.random(rows), random.normal(size=rows), random.normal(size=rows)
    home, is_blank = random.choice(["own", "mortgage", "rent"], rows), random.random(rows) < 0.1
    log_odds = 1.5 * burden + 0.4 * (home != "own") + np.where(is_blank, -1.5, -0.5 * income) - 3
    log_odds += (
        together
        * (burden > 0.6)
        * (1.0 * (home == "rent") - is_blank + 0.6 * (income < -0.5) * ~is_blank)
    )
    columns = {
        "burden": burden.round(3),
        "income": np.where(is_blank, np.nan, income.round(2)),
        "home": home,
        "noise": noise,
    }
    return pl.DataFrame(
        columns | {"default": (random.logistic(size=rows) < log_odds) * 1}, nan_to_null=True
    )


LOANS, LATER = draw_loans(), draw_loans(seed=1)
BURDENS, INCOMES = np.arange(0, 1, 0.025).tolist(), np.arange(-3, 3, 0.25).tolist()


def card(data=LOANS, **recipe):
    return fit(data, **{"family": "scorecard", "pairs": 5} | recipe)


def as_columns(scorer, frame):
    values = np.array([scorer.read(row, []) for row in frame.to_dicts()])
    return dict(zip(scorer.slots, values.T, strict=True))


def later_auc(scorer, later=LATER):
    return roc_auc_score(later["default"], scorer.totals(as_columns(scorer, later)))


@pytest.fixture(scope="module")
def fitted():
    return card(cutoff={"pd": 0.2})


def test_the_pairs_that_act_together_are_found_and_printed(fitted):
    scorer, summary = fitted
    pairs = [set(pair.inputs) for pair in scorer.bundle.pairs.values()]
    assert pairs[0] == {"burden", "home"} and {"burden", "income"} in pairs and len(pairs) == 2
    assert later_auc(scorer) > later_auc(card(pairs=0)[0]) + 0.003
    assert read_bundle(scorer.bundle.document()) == scorer.bundle
    for table in summary.scorecard[-2:]:
        rows, columns = (len(axis.labels) for axis in table.axes)
        assert len(table.bins) == rows * columns <= 49
        assert sum(cell.count for cell in table.bins) == len(LOANS)
    assert len(card(pairs=1)[0].bundle.pairs) == 1


def test_without_an_interaction_none_is_added_even_beside_very_many_categories():
    data = draw_loans(together=0)
    branches = np.random.default_rng(0).integers(250, size=len(data))
    effects = np.random.default_rng(1).random(len(data)) < 0.12 * (branches % 7 == 0)
    data = data.with_columns(
        pl.col("default") | pl.Series(effects * 1), branch=pl.Series(branches).cast(str) + "b"
    )
    scorer, summary = card(data)
    assert "no_pairs" in codes(summary.warnings)
    assert scorer.bundle.terms == card(data, pairs=0)[0].bundle.terms


@pytest.mark.parametrize(
    "scale", [{}, {"whole": True, "pdo": 5}, {"whole": True, "range": [0, 100]}]
)
def test_the_guarantees_hold_for_the_totals_of_every_applicant(scale):
    scorer, summary = card(scale=scale)
    grid = pl.DataFrame({"burden": BURDENS}).join(
        pl.DataFrame({"income": [*INCOMES, None]}), how="cross"
    )
    grid = grid.join(
        pl.DataFrame({"home": ["own", "mortgage", "rent", "boat", None], "noise": 0.0}), how="cross"
    )
    points = scorer.results.many(scorer.totals(as_columns(scorer, grid)))[2].reshape(
        len(BURDENS), -1, 5
    )
    assert (np.diff(points, axis=0) <= 1e-6).all()
    assert (np.diff(points[:, :-1], axis=1) >= -1e-6).all()
    assert (np.diff(points[..., :3], axis=2) <= 1e-6).all()
    assert (points[:, -1] <= points[:, -2] + 1e-6).all()
    assert (points[..., 3:] <= points[..., :1] + 1e-6).all()
    assert "red" not in {finding.severity for finding in summary.warnings}


def test_a_blank_that_pays_only_in_one_column_is_a_finding():
    _, summary = card(binning={"constrained": False})
    assert ("blank_rewarded", "income", "red") in {
        (f.code, f.field, f.severity) for f in summary.warnings
    }


def test_a_cell_that_is_set_to_reward_a_blank_is_a_finding(fitted):
    scorer, summary = fitted
    position, pair = next(
        item for item in scorer.bundle.pairs.items() if "income" in item[1].inputs
    )
    is_cell = [
        cell.bins[0].kind == "range"
        and cell.bins[0].upper is None
        and cell.bins[1].kind == "missing"
        for cell in pair.cells
    ]
    terms = list(scorer.bundle.terms)
    terms[position] = pair.with_weights(pair.weights - 3 * np.array(is_cell))
    findings = new_findings(scorer.bundle.replaced(terms=terms), summary.replaced(warnings=()))
    assert ("blank_rewarded", "income") in {(f.code, f.field) for f in findings}


def test_the_printed_points_sum_to_the_score_and_sql_gives_it_too(fitted):
    scorer, summary = fitted
    rows = LATER[:200].to_dicts()
    with sqlite3.connect(":memory:") as database:
        database.execute("CREATE TABLE t (burden REAL, income REAL, home TEXT)")
        database.executemany("INSERT INTO t VALUES (:burden, :income, :home)", rows)
        cursor = database.execute(to_sql(scorer.bundle, "sqlite", "t"))
        at = [column[0] for column in cursor.description].index("points")
        by_sql = [row[at] for row in cursor]
    database.close()
    for row, points in zip(rows, by_sql, strict=True):
        weights = scorer.contributions(scorer.read(row, []))
        printed = [
            table.bins[term.weights.tolist().index(weight)].points
            for table, term, weight in zip(
                summary.scorecard, scorer.bundle.terms, weights, strict=True
            )
        ]
        assert scorer.score(row)["points"] == approx(sum(printed)) == approx(points)


def test_reasons_are_shapley_values_against_the_training_loans():
    scorer, _ = card(features=["burden", "home"], pairs=[["burden", "home"]])
    loans = as_columns(scorer, LOANS)

    def worth(**known):
        return scorer.totals(
            loans | {name: np.full(len(LOANS), x) for name, x in known.items()}
        ).mean()

    for row in LATER[:30].to_dicts():
        burden, home = scorer.read(row, [])
        lead, distance = (
            worth(burden=burden) - worth(home=home),
            worth(burden=burden, home=home) - worth(),
        )
        expected = {"burden": (distance + lead) / 2, "home": (distance - lead) / 2}
        given = {
            reason["feature"]: reason["points_lost"] for reason in scorer.score(row)["reasons"]
        }
        assert given == approx(
            {name: x * 20 / math.log(2) for name, x in expected.items() if x > 1e-9}
        )


def test_many_applicants_get_the_reasons_of_one(fitted):
    scorer, _ = fitted
    slots = scorer.reasons.many(as_columns(scorer, LATER[:100]), None)
    for row, ranked in zip(LATER[:100].to_dicts(), slots.T, strict=True):
        given = scorer.reasons.one(
            values := scorer.read(row, []), scorer.contributions(values), 0.0, None
        )
        assert [scorer.slots[reason["feature"]] for reason in given] == ranked[ranked >= 0].tolist()


def test_an_effect_is_the_change_of_the_total(fitted):
    scorer, _ = fitted
    row = {"burden": 0.55, "income": -1.0, "home": "rent"}
    effect = EffectFinder(scorer).effects(row)["effects"][0]
    moved = scorer.score(row | {"burden": effect["to_value"]})["pd"] - scorer.score(row)["pd"]
    assert_allclose(effect["effect"], moved)
    assert moved > 0


@pytest.mark.parametrize("rule", ["worst", "neutral", {"join": -3}])
def test_a_blank_that_follows_a_rule_does_so_in_every_column(rule):
    features = ["burden", {"column": "income", "blank_points": rule}, "home"]
    scorer, _ = card(features=features, pairs=[["income", "burden"]])
    incomes = LOANS["income"].drop_nulls().to_list()[:1500]
    for burden in (0.1, 0.9):
        *answers, blank = (
            scorer.score({"burden": burden, "income": x, "home": "own"})["points"]
            for x in [*incomes, None]
        )
        assert blank == (
            approx(np.mean(answers), abs=1.5) if rule == "neutral" else approx(min(answers))
        )


@pytest.mark.parametrize(
    ("recipe", "cause"),
    [
        ({"pairs": [["burden", "burden"]]}, "two different"),
        ({"pairs": [["burden", "home"], ["home", "burden"]]}, "listed once"),
        ({"pairs": [["burden", "home"]], "exclude": ["home"]}, "not among the inputs"),
        ({"family": "woe"}, "no use for `pairs`"),
        ({"reasons": {"rule": "raw_inputs"}}, "as a whole"),
    ],
)
def test_pairs_that_cannot_be_are_refused(recipe, cause):
    with refused("invalid_recipe", cause):
        card(**recipe)


def test_under_compliance_the_age_is_in_no_pair():
    data = LOANS.with_columns(age=(80 - 60 * pl.col("burden")).round()).drop("burden")
    scorer, _ = card(data, age="age", compliance="us")
    assert not any("age" in pair.inputs for pair in scorer.bundle.pairs.values())
    with refused("invalid_recipe", "by itself"):
        card(data, age="age", compliance="us", pairs=[["age", "home"]])
