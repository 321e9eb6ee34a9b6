"""Trees and two-input tables go the whole way, as any version does."""

import json
import subprocess
import sys

import polars as pl
import pytest
from pytest import approx

from tests.exchange.tree_models import as_requests, draw_loans, fit_lightgbm, fit_xgboost, saved
from tests.server import expect, until
from tests.synthetic import codes

pytestmark = pytest.mark.slow
FRAME, DEFAULTS = draw_loans(0, 3000)
CSV = FRAME.assign(default=DEFAULTS, id=range(len(FRAME))).to_csv(index=False)
ROWS = as_requests(FRAME[:1500])


@pytest.fixture(scope="module")
def loans(server):
    return server.upload(CSV)


def post(server, path, status=201, **request):
    return expect(server.http.post(f"/v1/models/{path}", **request), status)


def make_version(server, name, loans, kind):
    if kind in ("lightgbm", "xgboost"):
        model = (
            fit_lightgbm(FRAME, DEFAULTS) if kind == "lightgbm" else fit_xgboost(FRAME, DEFAULTS)
        )
        query = {"wait": 600, "dataset": loans["id"], "target": "default"}
        version = post(server, f"{name}/versions", content=saved(model, "ubj"), params=query)
        assert version["source"]["form"] == kind and "inferred_baseline" not in codes(
            version["warnings"]
        )
        return version
    recipe = {"family": "boosted", "boosting": {"learning_rate": 0.2}}
    if kind == "pairs":
        recipe = {"family": "scorecard", "pairs": [["ratio", "arrears"], ["region", "term"]]}
    version = server.train(name, loans, categorical=["term"], **recipe)
    assert version["validation"]["discrimination"]["auc"] > 0.7
    return version


@pytest.mark.parametrize("kind", ["lightgbm", "xgboost", "boosted", "pairs"])
def test_everything_works_as_for_any_version(server, name, loans, kind):
    make_version(server, name, loans, kind)
    policy = {
        "cutoff": {"rule": "approval_rate", "approval_rate": 0.7},
        "grades": 5,
        "scale": {"whole": True},
        "reasons": {"baseline": "cutoff"},
        "rules": [
            {
                "id": "arrears",
                "when": "arrears > 3 or region in ('r1', 'elsewhere')",
                "action": "refer",
            }
        ],
    }
    post(
        server,
        f"{name}/versions/1/revisions?wait=600",
        json=policy | {"dataset": loans["id"], "target": "default"},
    )
    server.promote(name, 2)
    server.promote(name, 1, alias="challenger")

    batch = [{"id": number, "features": row} for number, row in enumerate(ROWS[:400])]
    answers = server.ask(name, "score-batch", applicants=batch)["results"]
    declined = next(
        answer for answer in answers if answer["decision"] == "decline" and not answer["rules"]
    )
    row = ROWS[declined["id"]]
    single = server.ask(name, "score", features=row)
    assert (
        single["reasons"] == declined["reasons"] != []
        and single["grade"]
        and single["points"] % 1 == 0
    )
    assert expect(server.http.post(f"/v1/decisions/{single['decision_id']}/replay"), 200)["matches"]

    route = f"/v1/models/{name}/score-batch?wait=600"
    scored = pl.read_csv(server.http.post(route, content=CSV).content, infer_schema_length=None)
    assert scored["pd"][:400].to_list() == approx([answer["pd"] for answer in answers], rel=1e-12)
    assert scored["reason_1"][:400].to_list() == [
        next((r["code"] for r in a["reasons"]), None) for a in answers
    ]
    bare = pl.read_csv(
        server.http.post(f"{route}&reasons=false", content=CSV).content, infer_schema_length=None
    )
    assert "reason_1" not in bare and bare["pd"].equals(scored["pd"])
    assert expect(server.http.post(f"/v1/decisions/{bare['decision_id'][0]}/replay"), 200)[
        "matches"
    ]
    expect(server.http.post(f"{route}&reasons=false&purpose=live", content=CSV), 422)

    base = server.ask(name, "score", version=1, features=row)["pd"]
    for effect in server.ask(name, "marginal-effects", version=1, features=row)["effects"]:
        ends = [
            {"name": end, "set": {effect["feature"]: effect[end]}}
            for end in ("from_value", "to_value")
        ]
        start, end = server.ask(name, "scenarios", version=1, features=row, scenarios=ends)[
            "scenarios"
        ]
        assert effect["effect"] == approx(end["pd"] - start["pd"])
        assert effect["kind"] in ("step", "category", "missing") and (
            effect["effect"] or effect["kind"] != "step"
        )
    vary = [{"feature": "ratio"}, {"feature": "income"}]
    goal = server.ask(
        name, "goal-seek", version=1, features=row, target={"pd": 0.7 * base}, vary=vary
    )
    assert (
        goal["reachable"]
        and server.ask(name, "score", version=1, features=row | goal["changes"])["pd"] <= 0.7 * base
    )

    study = {"dataset": loans["id"], "target": "default"}
    back_test = post(server, f"{name}/versions/2/validations?wait=600", json=study)
    assert back_test["discrimination"]["auc"] > 0.7 and back_test["stability"]["psi"] < 0.01
    fairness = post(
        server,
        f"{name}/versions/2/fairness?wait=600",
        json=study | {"groups": [{"column": "term"}]},
    )
    gaps = [group["gap_by_input"] for group in fairness["groups"] if group["gap_by_input"]]
    assert "term" in {of_group[0]["feature"] for of_group in gaps}
    monitoring = until(
        lambda: (
            (m := expect(server.http.get(f"/v1/models/{name}/monitoring?wait=600"), 200))[
                "challengers"
            ]
            and m
        )
    )
    (period,) = monitoring["periods"]
    assert period["volume"] == 401 and len(period["inputs"]) == 7 and period["psi"] < 0.1

    path = f"/v1/models/{name}/versions/1"
    bundle = server.http.get(f"{path}/export?format=bundle").content
    post(server, f"{name}/versions?wait=600", content=bundle)
    assert server.ask(name, "score", version=3, features=row)["pd"] == base
    for form in ("sql", "pmml", "xlsx", "csv"):
        exported = server.http.get(f"{path}/export", params={"format": form})
        assert exported.status_code == (200 if kind == "pairs" else 422), exported.text
    assert server.http.get(f"{path}/report").is_success
    for tab in (
        "",
        "/inputs",
        "/validation",
        "/bins",
        "/cutoff",
        "/rules",
        "/reasons",
        "/what-if",
        "/fairness",
    ):
        assert server.http.get(f"/console/models/{name}/versions/2{tab}").status_code == 200, tab


def test_trees_without_loans_say_what_their_reasons_rest_on_and_need_no_library(
    server, name, loans, tmp_path
):
    model = fit_lightgbm(FRAME, DEFAULTS)
    version = post(server, f"{name}/versions?wait=600", content=saved(model))
    assert "inferred_baseline" in codes(version["warnings"])
    (tmp_path / "bundle").write_bytes(
        server.http.get(f"/v1/models/{name}/versions/1/export").content
    )
    script = (
        "import json, sys, oddsmith; sys.modules.update(lightgbm=None, xgboost=None);"
        "print(json.dumps(oddsmith.load(sys.argv[1]).score(json.loads(sys.argv[2]))))"
    )
    answer = json.loads(
        subprocess.check_output(
            [sys.executable, "-c", script, tmp_path / "bundle", json.dumps(ROWS[0])]
        )
    )
    assert answer["pd"] == approx(model.predict(FRAME[:1])[0], abs=1e-12) and answer["reasons"]
    revised = post(server, f"{name}/versions/1/revisions?wait=600", json={"dataset": loans["id"]})
    assert "inferred_baseline" not in codes(revised["warnings"])


def test_one_command_shows_what_the_card_gives_up(server, tmp_path):
    (path := tmp_path / "loans.csv").write_text("\n".join(CSV.splitlines()[:800]))
    printed = server.cli("compare", path, "--target", "default", check=True).stdout
    assert "boosted" in printed and "In Gini the scorecard gives up" in printed
