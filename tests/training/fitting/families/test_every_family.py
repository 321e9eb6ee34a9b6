"""The same rules for every family, over HTTP."""

import json
import subprocess
import sys
from typing import get_args

import polars as pl
import pytest
from pytest import approx

from oddsmith.bundle.joint_terms import MERTON_INPUTS
from oddsmith.recipe.recipe import FamilyName
from tests.server import expect
from tests.synthetic import applicants, codes, listed_firms

DATA = listed_firms(700)
CSV, ROWS = DATA.write_csv().encode(), applicants(DATA, 12)
VALIDATION = {"folds": 3, "learning_curve": False}
WITHOUT_FORMULAS = ("knn", "svm", "merton", "boosted")


@pytest.fixture(scope="module")
def dataset(server):
    return server.upload(CSV)


@pytest.fixture(scope="module", params=get_args(FamilyName))
def version(request, server, dataset):
    recipe = {"features": MERTON_INPUTS, "validation": VALIDATION, "cutoff": {"pd": 0.15}}
    kept = {} if request.param == "merton" else {"selection": {"keep": MERTON_INPUTS[:2]}}
    trained = server.train(f"every-{request.param}", dataset, family=request.param, **recipe | kept)
    server.promote(trained["model"], 1)
    return trained


def test_it_validates_back_tests_and_reports(server, version, dataset):
    path = f"/v1/models/{version['model']}/versions/1"
    assert version["validation"]["discrimination"]["auc"] > 0.62
    tested = expect(server.http.post(f"{path}/validations", json={"dataset": dataset["id"]}), 201)
    assert tested["discrimination"]["auc"] == approx(version["in_sample"]["discrimination"]["auc"])
    assert tested["stability"]["psi"] == approx(0, abs=1e-9)
    assert f"on a {version['family']} model" in server.http.get(f"{path}/report").text


def test_all_five_scoring_routes_and_files_agree(server, version):
    name, row = version["model"], ROWS[0]
    singles = [server.ask(name, "score", features=row) for row in ROWS]
    pds = [single["pd"] for single in singles]
    batch = server.ask(name, "score-batch", applicants=[{"features": row} for row in ROWS])
    assert [result["pd"] for result in batch["results"]] == pds and all(0 <= pd <= 1 for pd in pds)
    file = pl.read_csv(server.http.post(f"/v1/models/{name}/score-batch", content=CSV).content)
    assert file["pd"][:12].to_list() == approx(pds, rel=1e-9)
    assert {key: file[key][0] for key in singles[0]["details"] or ()} == approx(
        singles[0]["details"] or {}
    )
    assert file["reason_1"][:12].to_list() == [
        a["reasons"][0]["code"] if a["reasons"] else None for a in singles
    ]

    effects = server.ask(name, "marginal-effects", features=row)
    assert [e["feature"] for e in effects["effects"]] == [e["name"] for e in version["inputs"]]
    assert ({e["kind"] for e in effects["effects"]} == {"central_difference"}) == (
        version["family"] == "knn"
    )
    shock = {"name": "shock", "multiply": {"equity_volatility": 1.2}}
    (moved,) = server.ask(name, "scenarios", features=row, scenarios=[shock])["scenarios"]
    assert moved["pd"] == server.ask(name, "score", features=row | moved["changes"])["pd"]
    riskiest = ROWS[pds.index(max(pds))]
    vary = [{"feature": "equity_volatility"}, {"feature": "equity"}]
    goal = server.ask(
        name, "goal-seek", features=riskiest, target={"pd": 0.8 * max(pds)}, vary=vary
    )
    assert goal["reachable"] and goal["pd"] <= 0.8 * max(pds)
    assert goal["pd"] == server.ask(name, "score", features=riskiest | goal["changes"])["pd"]


def test_null_has_a_rule_and_a_word_is_refused(server, version):
    answer = server.ask(version["model"], "score", features=ROWS[0] | {"equity": None})
    assert "unexpected_missing" in codes(answer["warnings"])
    refusal = server.ask(version["model"], "score", 422, features=ROWS[0] | {"equity": "much"})
    assert refusal["errors"][0]["field"] == "features.equity"


def test_an_export_comes_back_whole_or_refuses_the_family_by_name(server, version):
    name = version["model"]
    for form in ("bundle", "pmml", "xlsx", "csv", "sql"):
        response = server.http.get(f"/v1/models/{name}/versions/1/export", params={"format": form})
        if form != "bundle" and version["family"] in WITHOUT_FORMULAS:
            assert version["family"] in expect(response, 422)["detail"]
        elif form != "sql":
            again = server.http.post(f"/v1/models/{name}/versions", content=response.content)
            assert expect(again, 201)["digest"] == version["digest"]
        else:
            assert response.status_code == 200


def test_a_machine_scores_without_scikit_learn(server, dataset, name, tmp_path):
    server.train(name, dataset, family="svm", validation=None)
    (bundle := tmp_path / "svm.json").write_bytes(
        server.http.get(f"/v1/models/{name}/versions/1/export").content
    )
    script = (
        "import sys; sys.modules['sklearn'] = None; import oddsmith; "
        f"print(oddsmith.load({str(bundle)!r}).score({ROWS[0]!r})['pd'])"
    )
    printed = subprocess.check_output([sys.executable, "-c", script])
    assert float(printed) == server.ask(name, "score", version=1, features=ROWS[0])["pd"]


def test_presets_need_no_data_and_altman_gets_a_pd_from_some(server, dataset, name):
    path = f"/v1/models/{name}/versions"
    expect(server.http.post(path, json={"family": "merton", "horizon": 1}), 201)
    assert server.ask(name, "score", version=1, features=ROWS[0])["details"]["asset_value"] > 0
    expect(server.http.post(path, json={"family": "discriminant", "preset": "altman_1968"}), 201)
    loans = {"dataset": dataset["id"], "target": "default"}
    expect(server.http.post(f"{path}/2/revisions", json=loans), 201)
    before, after = (server.ask(name, "score", version=v, features=ROWS[0]) for v in (2, 3))
    assert before["pd"] is None and 0 < after["pd"] < 1 and before["details"] == after["details"]
    for body, field in (
        ({"family": "merton", "horizon": 0}, "horizon"),
        ({"family": "discriminant"}, "preset"),
        ({"family": "svm"}, "family"),
    ):
        assert expect(server.http.post(path, json=body), 422)["errors"][0]["field"] == field


@pytest.mark.slow
def test_a_comparison_gives_each_familys_own_validation_and_makes_no_version(server, dataset, name):
    families = ["logit", "knn", "woe"]
    options = {"features": MERTON_INPUTS, "validation": VALIDATION}
    (recipe := server.folder / "options.json").write_text(json.dumps(options | {"knn": {"k": 25}}))
    (file := server.folder / "firms.csv").write_bytes(CSV)
    before = server.http.get("/v1/models?limit=1000").json()
    command = (
        "compare",
        file,
        "--target",
        "default",
        "--recipe",
        recipe,
        *(f"--family={f}" for f in families),
    )
    contest, table = json.loads(server.cli(*command, "--json").stdout), server.cli(*command).stdout
    assert server.http.get("/v1/models?limit=1000").json() == before
    for placing in contest["families"]:
        more = {"knn": {"k": 25}} if placing["family"] == "knn" else {}
        validation = server.train(name, dataset, family=placing["family"], **options | more)[
            "validation"
        ]
        assert placing["auc_interval"] == approx(validation["discrimination"]["auc_interval"])
        assert (
            placing["gmp"] == approx(validation["calibration"]["gmp"])
            and f"{placing['auc']:.4f}" in table
        )
    gaps = [
        max(loan["pds"].values()) - min(loan["pds"].values()) for loan in contest["disagreements"]
    ]
    assert len(gaps) == 10 and gaps == sorted(gaps, reverse=True)
    for loan in contest["disagreements"]:
        assert loan["features"] == DATA.select(MERTON_INPUTS).row(loan["row"], named=True)


def test_a_family_that_cannot_be_fitted_costs_only_its_own_row(server, dataset):
    request = {"dataset": dataset["id"], "target": "default", "features": ["equity", "drift"]}
    request |= {"families": ["merton", "linear"], "validation": VALIDATION}
    linear, merton = expect(server.http.post("/v1/family-comparisons", json=request), 201)[
        "families"
    ]
    assert linear["auc"] > 0 and "in that order" in merton["error"]
    unused = server.http.post("/v1/family-comparisons", json=request | {"knn": {"k": 3}})
    assert expect(unused, 422)["errors"][0]["field"] == "knn"
