"""Monitoring, the challenger and outcomes."""

import polars as pl
from pytest import approx
from sklearn.metrics import roc_auc_score

from tests.served_loans import DATA
from tests.server import expect, until
from tests.synthetic import applicants, codes, loans

LATER = loans(600, seed=3).drop("opened", "applied")


def score(server, name, frame, **query):
    batch = [{"id": k, "features": row} for k, row in enumerate(applicants(frame, len(frame)))]
    answer = server.http.post(
        f"/v1/models/{name}/score-batch", json={"applicants": batch}, params=query
    )
    return pl.DataFrame(expect(answer, 200)["results"], infer_schema_length=None)


def monitoring(server, name, **query):
    return expect(
        server.http.get(f"/v1/models/{name}/monitoring", params={"period": "all"} | query), 200
    )


def test_live_decisions_are_monitored_as_a_back_test_would_and_trials_are_not(governed, csv, name):
    governed.trained(name, csv, 2)
    shifted = LATER.with_columns(pl.col("income") * 3, pl.col("region").replace("west", "mars"))
    answers = {}
    for version, frame in ((1, LATER), (2, shifted)):
        governed.approve(name, version)
        answers[version] = score(governed, name, frame)
        score(governed, name, frame.with_columns(age=99.0), purpose="trial")
    steady, moved = monitoring(governed, name)["periods"]
    assert (steady["volume"], steady["status"], moved["volume"], moved["status"]) == (
        600,
        "green",
        600,
        "red",
    )
    assert (moved["mean_pd"], moved["approval_rate"]) == approx(
        (answers[2]["pd"].mean(), (answers[2]["decision"] == "approve").mean())
    )
    inputs = {each["feature"]: each for each in moved["inputs"]}
    assert {name for name, each in inputs.items() if each["status"] != "green"} == {
        "income",
        "region",
    }
    assert (inputs["region"]["unseen_rate"], inputs["tenure"]["missing_rate"]) == approx(
        ((LATER["region"] == "west").mean(), LATER["tenure"].is_null().mean())
    )
    body = {"dataset": governed.upload(shifted.write_csv())["id"]}
    back_test = expect(
        governed.http.post(f"/v1/models/{name}/versions/2/validations", json=body), 201
    )
    assert moved["psi"] == approx(back_test["stability"]["psi"])
    assert monitoring(governed, name, until="2020-01-01T00:00:00Z")["periods"] == []
    assert (
        sum(
            each["volume"]
            for each in monitoring(governed, name, version=1, period="day")["periods"]
        )
        == 600
    )


def test_the_challenger_scores_in_the_shadow_with_inputs_that_production_lacks(governed, csv, name):
    dataset = governed.trained(name, csv, features=["age", "usage"])
    governed.train(name, dataset, features=["income", "usage"], cutoff={"pd": 0.4}, validation=None)
    governed.approve(name, 1)
    governed.approve(name, 2, "challenger")
    live, own = score(governed, name, LATER), score(governed, name, LATER, version=2)
    assert governed.ask(name, "score", features={"age": 30, "usage": 0.5})["version"] == 1
    (found,) = monitoring(governed, name)["challengers"]
    assert (found["challenger"], found["production"], found["volume"], found["refused"]) == (
        2,
        1,
        601,
        1,
    )
    assert (found["mean_pd"], found["agreement"]) == approx(
        (own["pd"].mean(), (own["decision"] == live["decision"]).mean())
    )
    assert (
        found["only_challenger_approves"]
        == ((own["decision"] == "approve") & (live["decision"] == "decline")).sum()
    )


def test_outcomes_turn_decisions_into_a_data_set_for_a_back_test_and_the_next_model(
    governed, csv, name
):
    words = (
        pl.read_csv(csv)
        .with_columns(status=pl.col("default").replace_strict({0: "paid", 1: "lost"}))
        .drop("default")
    )
    governed.trained(name, words.write_csv(), target="status", bad="lost")
    governed.approve(name, 1)
    loans_made = (
        score(governed, name, LATER)
        .with_columns(default=LATER["default"].cast(int))
        .filter(decision="approve")
    )
    path, outcomes = f"/v1/models/{name}/outcomes", loans_made.select("id", "default")
    first = {"outcomes": [*outcomes[:100].to_dicts(), {"id": "nobody", "default": True}]}
    posted = expect(governed.http.post(path, json=first, params={"make_dataset": False}), 201)
    assert (posted["matched"], posted["unmatched"], posted["dataset"]) == (100, ["nobody"], None)
    posted = expect(governed.http.post(path, content=outcomes[100:].write_csv(separator=";")), 201)
    dataset = posted["dataset"]
    assert dataset["rows"] == len(outcomes) and codes(posted["warnings"]) == codes(
        dataset["warnings"]
    ) == ["only_approved"]
    found = expect(
        governed.http.post(
            f"/v1/models/{name}/versions/1/validations", json={"dataset": dataset["id"]}
        ),
        201,
    )
    assert found["discrimination"]["auc"] == approx(
        roc_auc_score(loans_made["default"], loans_made["pd"])
    )
    assert "only_approved" in codes(found["warnings"])
    report = governed.http.get(f"/v1/models/{name}/versions/1/report").text
    assert "holds only approved loans" in report and "Are the scores stable?" not in report
    following = governed.train(name, dataset, target="status", bad="lost", validation=None)
    assert {each["name"] for each in following["inputs"]} == set(LATER.columns) - {"default"}
    assert (
        expect(governed.http.post(path, content="id,default\n1,maybe\n2,1\n"), 422)["code"]
        == "invalid_target"
    )


def test_a_points_table_that_has_seen_no_loans_is_monitored_without_stability(server, name):
    server.serve_card(name)
    score(server, name, LATER.select("age"))
    (period,) = until(lambda: monitoring(server, name)["periods"])
    assert (period["volume"], period["psi"]) == (len(LATER), None)


def test_the_inputs_shifts_add_up_to_that_of_a_cards_mean_score(server, dataset, name):
    server.train(name, dataset, family="scorecard", validation=None)
    server.promote(name, 1)
    then = score(server, name, DATA, purpose="trial")["points"].mean()
    now = score(server, name, DATA.with_columns(pl.col("usage") ** 0.5))["points"].mean()
    (period,) = monitoring(server, name)["periods"]
    inputs = {each["feature"]: each for each in period["inputs"]}
    assert inputs["usage"]["points_shift"] == approx(now - then) and now < then - 3
    assert sum(each["points_shift"] for each in inputs.values()) == approx(now - then)
    assert inputs["usage"]["bins"][-1]["actual"] > inputs["usage"]["bins"][-1]["expected"]
    assert (period["score_status"], period["status"]) == ("green", "red")


def test_a_regressions_shift_is_estimated(server, dataset, name):
    server.train(name, dataset, validation=None)
    server.promote(name, 1)
    then = score(server, name, DATA, purpose="trial")["points"].mean()
    now = score(server, name, DATA.with_columns(pl.col("usage") ** 0.5))["points"].mean()
    shifts = {
        e["feature"]: e["points_shift"] for e in monitoring(server, name)["periods"][0]["inputs"]
    }
    assert shifts.pop("usage") == approx(now - then, rel=0.2)
    assert list(shifts.values()) == approx([0] * len(shifts), abs=1e-9)
