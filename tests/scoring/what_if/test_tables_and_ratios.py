"""Two-input tables of PDs, ratios of effects, and the what-if columns of a scored file."""

import polars as pl
import pytest

from oddsmith.notebook import Model
from tests.scoring.models import DATA, model, odd_applicants
from tests.synthetic import applicants

APPLICANT = applicants(DATA, 2)[1]


@pytest.mark.parametrize("name", ["logit", "scorecard", "pairs", "boosted"])
def test_each_cell_of_a_pd_table_is_that_applicants_score(name):
    fitted = Model(model(name)[0].bundle)
    rows = {"feature": "usage", "values": [0.1, "0.5", None, 7]}
    for columns in ({"feature": "region"}, {"feature": "age"}):
        table = fitted.pd_table(APPLICANT, rows, columns)
        assert APPLICANT[columns["feature"]] in table["columns"]["values"]
        for i, usage in enumerate(rows["values"]):
            for j, value in enumerate(table["columns"]["values"]):
                changed = APPLICANT | {"usage": usage, columns["feature"]: value}
                (answer,) = fitted.score_batch([changed])
                assert table["pds"][i][j] == pytest.approx(answer.get("pd"))
                assert table["decisions"][i][j] == answer.get("decision")
    assert ("cells_unscored" in str(table["warnings"])) == (name == "logit")


def test_a_pd_table_needs_two_inputs_and_readable_values():
    fitted, age = Model(model("plain")[0].bundle), {"feature": "age"}
    for other, mention in (
        (age, "same input"),
        ({"feature": "incom"}, '"income"?'),
        ({"feature": "debt", "values": ["much"]}, "must be a number"),
    ):
        with pytest.raises(ValueError, match=mention):
            fitted.pd_table(APPLICANT, age, other)


def test_in_a_plain_logit_a_ratio_of_effects_is_that_of_the_coefficients():
    """As in Majer (2006), table 12."""
    scorer, summary = model("plain")
    fitted, slopes = Model(scorer.bundle), {row.term: row.estimate for row in summary.coefficients}
    ratios = fitted.marginal_effects(APPLICANT, ratios=True)["ratios"]
    assert ratios["debt"]["income"] == pytest.approx(slopes["debt"] / slopes["income"])
    assert "region" not in ratios and "ratios" not in fitted.marginal_effects(APPLICANT)
    offset = {"debt": 100, "income": -100 * ratios["debt"]["income"]}
    (result,) = fitted.scenarios(APPLICANT, [{"name": "", "add": offset}])["scenarios"]
    assert result["pd_delta"] == pytest.approx(0, abs=1e-12)


def test_a_card_has_ratios_by_its_slopes_around_the_applicant_and_a_blank_has_none():
    fitted = Model(model("whole")[0].bundle)
    applicant, age = APPLICANT | {"usage": 0.5, "age": 28, "tenure": None}, DATA["age"].std() / 2
    ratios = fitted.marginal_effects(applicant, ratios=["usage", "age", "tenure"])["ratios"]
    slopes = [
        fitted.marginal_effects(applicant, bump)["effects"][fitted.inputs.index(name)]["effect"]
        for name, bump in (("usage", DATA["usage"].std() / 2), ("age", age))
    ]
    assert ratios["usage"]["age"] == pytest.approx(slopes[0] / slopes[1], rel=1e-2)
    assert ratios["usage"]["age"] < 0 and ratios["usage"]["tenure"] is None
    with pytest.raises(ValueError, match="has no unit"):
        fitted.marginal_effects(applicant, ratios=["region"])


@pytest.mark.parametrize("name", ["logit", "scorecard", "boosted"])
def test_a_files_effects_and_deltas_are_those_of_the_single_routes(name):
    fitted, rows = Model(model(name)[0].bundle), odd_applicants(40)
    scenario = {"name": "worse", "multiply": {"age": 0.9}, "set": {"region": "west"}}
    scored = fitted.score_frame(pl.DataFrame(rows), effects=True, scenarios=[scenario])
    for features, found in zip(rows, scored.to_dicts(), strict=True):
        if found["error"]:
            assert found["effect_age"] is found["pd_delta_worse"] is None
            continue
        for effect in fitted.marginal_effects(features)["effects"]:
            assert found[f"effect_{effect['feature']}"] == pytest.approx(effect["effect"])
        if features["age"] is not None:
            (result,) = fitted.scenarios(features, [scenario])["scenarios"]
            assert found["pd_delta_worse"] == pytest.approx(result["pd_delta"])
            assert found["points_delta_worse"] == pytest.approx(result["points_delta"])
    with pytest.raises(ValueError, match="two names"):
        fitted.score_frame(pl.DataFrame(rows), scenarios=[scenario] * 2)
