"""A stress test equals scoring the edited file. The shock and the sums follow their formulas."""

import numpy as np
import polars as pl
import pytest
from scipy.stats import norm

from oddsmith.documents.stress import StressRequest
from oddsmith.measures.one_factor import basel_correlation, conditional_pds
from oddsmith.notebook import Model
from oddsmith.scoring.scorer import Scorer
from oddsmith.studies.stress.study import stress_test
from oddsmith.training.samples.dataset import PartedTable
from tests.scoring.models import DATA, POLICY, RECIPES, model
from tests.synthetic import as_table, assert_alike, codes, fit, listed_firms, refused

BOOK = (
    DATA.head(400).drop("default").with_columns(lost=pl.col("usage") / 2, drawn=pl.col("age") * 9)
)


def run(scorer, scenarios, book=BOOK, part_rows=None, **request):
    table = PartedTable.of(as_table(book), part_rows=part_rows)
    parsed = StressRequest(dataset="", scenarios=scenarios, **request)
    return stress_test(table, scorer.bundle, parsed)


def edited(book, scenario):
    """What an analyst would do in a spreadsheet, who leaves blanks and codes alone."""
    book = book.with_columns(**{k: pl.lit(v) for k, v in scenario.get("set", {}).items()})
    for kind, move in (("multiply", pl.Expr.mul), ("add", pl.Expr.add)):
        for name, amount in scenario.get(kind, {}).items():
            column = pl.col(name)
            book = book.with_columns(
                pl.when(column == -9).then(column).otherwise(move(column, amount))
            )
    return book


def assert_equals_scored(figures, scorer, book, grades, before):
    scored = Model(scorer.bundle).score_frame(book, reasons=False)
    loans = book.hstack(scored).with_columns(before=before).filter(pl.col("error").is_null())
    groups = {None: (figures, loans)}
    groups |= {s.segment: (s, loans.filter(owner=s.segment == "true")) for s in figures.segments}
    for found, rows in groups.values():
        assert found.loans == rows.height
        assert found.mean_pd == pytest.approx(rows["pd"].mean(), rel=1e-12)
        loss = (rows["pd"] * rows["drawn"] * rows["lost"]).sum()
        assert found.expected_loss == pytest.approx(loss, rel=1e-12)
        assert found.approval_rate == pytest.approx((rows["decision"] == "approve").mean())
        moves = dict(
            zip(*np.unique(rows["before"] + ">" + rows["grade"], return_counts=True), strict=True)
        )
        expected = [[moves.get(f"{start}>{end}", 0) for end in grades] for start in grades]
        assert np.array_equal(found.migration, expected)


def random_scenario(random, inputs):
    scenario = {"name": "drawn at random", "set": {}, "multiply": {}, "add": {}}
    for spec in random.choice([spec for spec in inputs if spec.type != "date"], 2, replace=False):
        if spec.name == "owner":
            continue  # it is the segment
        if spec.type == "category":
            scenario["set"][spec.name] = str(random.choice([*spec.categories, "mars"]))
        else:
            scenario["multiply"][spec.name] = random.uniform(0.5, 1.5)
            scenario["add"][spec.name] = random.normal(0, spec.spread.std / 4)
    return scenario


QUICK = ("logit", "scorecard", "whole", "pairs", "linear")


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK)) for name in RECIPES]
)
def test_a_stress_test_equals_scoring_the_edited_file(name):
    assert_equals_edited_file(model(name)[0], BOOK)


def test_that_holds_for_divergence_merton_and_rules_too():
    rule = {"id": "young", "when": "age < 25 or income < 20000", "action": "decline"}
    assert_equals_edited_file(fit(DATA, **POLICY, family="divergence", rules=[rule])[0], BOOK)
    firms = listed_firms(400).with_columns(BOOK["lost", "drawn", "owner"].get_columns())
    merton, _ = fit(firms, family="merton", cutoff={"pd": 0.1})
    assert_equals_edited_file(merton, firms)


def assert_equals_edited_file(scorer, book):
    book = book.filter(Model(scorer.bundle).score_frame(book)["error"].is_null())
    random = np.random.default_rng(3)
    scenarios = [random_scenario(random, scorer.bundle.inputs) for _ in range(4)]
    test = run(scorer, scenarios, book, 150, exposure="drawn", lgd="lost", segment="owner")
    before = Model(scorer.bundle).score_frame(book)["grade"]
    assert_equals_scored(test.base, scorer, book, test.grades, before)
    for scenario, result in zip(scenarios, test.scenarios, strict=True):
        assert_equals_scored(result, scorer, edited(book, scenario), test.grades, before)
        assert result.unscored == test.base.loans - result.loans


def test_the_shock_gives_the_figure_of_loeffler_and_posch():
    pds = np.array([0.02])
    assert basel_correlation(pds, "other_retail") == pytest.approx(0.0945561, abs=1e-7)
    assert conditional_pds(pds, -2, 0.0945561) == pytest.approx(0.0652658, abs=1e-7)
    assert basel_correlation(np.array([0.0, 1.0]), "corporate") == pytest.approx([0.24, 0.12])


def test_shocked_pds_average_to_the_pd_over_all_years():
    years, weights = np.polynomial.hermite_e.hermegauss(80)
    pds = np.array([0, 1e-4, 0.02, 0.5, 1])
    mean = sum(w * conditional_pds(pds, z, 0.2) for z, w in zip(years, weights, strict=True))
    assert mean / weights.sum() == pytest.approx(pds, rel=1e-8)


def test_a_shock_applies_after_the_changes_and_moves_grades_and_approvals():
    scorer = model("scorecard")[0]
    scenario = {"name": "bad", "multiply": {"income": 0.7}, "shock": {"z": -2, "correlation": 0.1}}
    test = run(scorer, [scenario])
    pds = Model(scorer.bundle).score_frame(edited(BOOK, scenario))["pd"].to_numpy()
    shocked = norm.cdf((norm.ppf(pds) + 2 * 0.1**0.5) / 0.9**0.5)
    (result,) = test.scenarios
    assert result.mean_pd == pytest.approx(shocked.mean())
    assert result.expected_loss == pytest.approx(shocked.sum())
    assert result.approval_rate == pytest.approx((shocked <= 0.25).mean())
    assert np.triu(result.migration, 1).sum() > 100
    assert {"no_exposure", "no_lgd"} <= set(codes(test.warnings))


def test_each_effect_is_that_change_alone_and_the_remainder_makes_up_the_whole():
    parts = [{"multiply": {"income": 0.7}}, {"add": {"usage": 0.2}}, {"shock": {"z": -1}}]
    scenarios = [
        {"name": "all"} | parts[0] | parts[1] | parts[2],
        *({"name": ""} | p for p in parts),
    ]
    test = run(model("plain")[0], scenarios, exposure="drawn", lgd=0.4)
    whole, *alone = test.scenarios
    assert [effect.feature for effect in whole.effects] == ["income", "usage", None]
    for key, figure in (("pd_delta", "mean_pd"), ("expected_loss_delta", "expected_loss")):
        effects = [getattr(effect, key) for effect in whole.effects]
        assert effects == pytest.approx(
            [getattr(r, figure) - getattr(test.base, figure) for r in alone]
        )
        assert sum(effects) + getattr(whole.remainder, key) == pytest.approx(getattr(whole, key))
        assert getattr(whole.remainder, key) != 0 == getattr(alone[0].remainder, key)


def test_loans_that_are_pushed_out_of_range_or_into_the_last_bin_are_counted():
    scorer = model("whole")[0]
    test = run(scorer, [{"name": "drawn down", "add": {"usage": 0.3}}])
    (result,), usage = test.scenarios, BOOK["usage"]
    top = next(term for term in scorer.bundle.terms if term.feature == "usage").edges[-1]
    assert result.outside_range_share == pytest.approx((usage + 0.3 > DATA["usage"].max()).mean())
    assert result.last_bin_share == pytest.approx(((usage <= top) & (usage + 0.3 > top)).mean())
    assert result.stuck_share == pytest.approx((usage > top).mean())
    assert {"outside_training_range", "last_bin"} <= set(codes(test.warnings))
    (smooth,) = run(model("plain")[0], [{"name": "", "add": {"usage": 0.3}}]).scenarios
    assert smooth.last_bin_share == 0 < smooth.outside_range_share


def test_an_amount_that_lands_on_a_code_is_not_scored_as_that_code():
    book, scorer = BOOK.with_columns(bureau=pl.lit(1.0)), model("plain")[0]
    on_it, near = run(
        scorer, [{"name": "", "add": {"bureau": x}} for x in (-10, -9.999999)], book
    ).scenarios
    assert on_it.mean_pd == pytest.approx(near.mean_pd, rel=1e-5)


def test_a_scenario_may_change_the_exposure_and_the_lgd():
    scenario = {"name": "", "multiply": {"drawn": 2}, "add": {"lost": 5}}
    (result,) = run(model("plain")[0], [scenario], exposure="drawn", lgd="lost").scenarios
    total_loss = run(model("plain")[0], [], exposure="drawn").base.expected_loss
    assert (result.expected_loss, result.pd_delta) == (pytest.approx(2 * total_loss), 0)


def test_a_weight_counts_a_row_so_many_times():
    scenarios, counts = [{"name": "", "multiply": {"debt": 2}}], pl.int_range(400, eager=True) % 3
    weighted = run(model("woe")[0], scenarios, BOOK.with_columns(n=counts), weight="n")
    repeated = run(model("woe")[0], scenarios, BOOK[np.repeat(np.arange(400), counts)])
    assert_alike(weighted.scenarios[0].model_dump(), repeated.scenarios[0].model_dump())


def test_missing_amounts_and_lost_scores_are_never_silent():
    scenario = {"name": "ruin", "add": {"debt": -20_000}}
    test = run(model("logit")[0], [scenario], exposure="tenure", segment="region")
    messages = {finding.code: finding.message for finding in test.warnings}
    assert f"in {BOOK['tenure'].null_count()} rows" in messages["amount_missing"]
    assert test.scenarios[0].unscored > 50
    assert "outside the domain" in messages["scenario_unscored"]


@pytest.mark.parametrize(
    ("request_keys", "code", "mention"),
    [
        ({"scenarios": [{"name": "a", "add": {"incme": 1}}]}, "unknown_feature", '"income"?'),
        ({"scenarios": [{"name": "a", "add": {"region": 1}}]}, "invalid_scenario", "Use `set`"),
        ({"scenarios": [{"name": "a", "set": {"age": "old"}}]}, "invalid_value", 'Scenario "a"'),
        ({"lgd": "age"}, "invalid_request", "as 0.45"),
        ({"exposure": "region"}, "invalid_request", "numbers"),
        ({"exposure": "amount"}, "unknown_column", "amount"),
        ({"segment": "income"}, "invalid_request", "100 values"),
        ({"weight": "tenure"}, "invalid_weight", "missing"),
    ],
)
def test_a_faulty_request_is_refused_by_name(request_keys, code, mention):
    with refused(code, mention):
        run(model("plain")[0], **{"scenarios": []} | request_keys)


def test_a_shock_without_correlation_moves_nobody_who_stands_on_the_cutoff():
    scorer, _ = fit(DATA, family="woe", scale={"whole": True}, cutoff={"points": 520})
    assert 520.0 in Model(scorer.bundle).score_frame(DATA)["points"]
    test = run(scorer, [{"name": "", "shock": {"z": -3, "correlation": 0}}], DATA)
    assert test.scenarios[0].approval_rate == test.base.approval_rate


def test_what_a_stress_test_cannot_tell_is_said():
    scenario = {"name": "", "set": {"lost": 45}, "add": {"age": 9}, "shock": {"z": -2}}
    scorer = model("linear")[0]
    assert {"amount_clipped", "shock_ineffective"} <= set(
        codes(run(scorer, [scenario], lgd="lost").warnings)
    )
    unranged = scorer.bundle.replaced(
        inputs=[spec.replaced(spread=None) for spec in scorer.bundle.inputs]
    )
    test = run(Scorer(unranged), [scenario], lgd="lost")
    assert test.scenarios[0].outside_range_share is None and "range_unknown" in codes(test.warnings)
