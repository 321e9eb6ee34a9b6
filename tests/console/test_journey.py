"""From a file to a live, watched model, in a browser. The API says what each page must show."""

import json
import subprocess

import polars as pl
import pytest

from oddsmith.workflows.demo import synthetic_loans
from tests.conftest import PUBLIC_DATA
from tests.console.visitor import visiting
from tests.server import Server, expect

pytestmark = pytest.mark.slow
SOURCES = {
    "hmeq": ("BAD", "CLAGE", "JOB"),
    "synthetic": ("default", "income", "housing"),
}


@pytest.fixture
def source(tmp_path):
    """The file, its target, a number and a category."""
    if (file := PUBLIC_DATA / "hmeq.csv").exists():
        return file, *SOURCES["hmeq"]
    (file := tmp_path / "synthetic.csv").write_text("".join(synthetic_loans()))
    return file, *SOURCES["synthetic"]


def test_from_a_file_to_a_live_model(browser, source, tmp_path):
    file, target, number, category = source
    with Server(tmp_path) as server, visiting(browser, server) as user:
        for path in ("data", "train", "models", "decisions", "audit"):
            user.open(f"/console/{path}")
            assert user.page.locator(".empty").count() == 1
        look_at_the_data(user, file, target)
        train(user, server, file.stem)
        edit_bins(user, server, file, target, number, category)
        set_a_cutoff(user, server, file.stem)
        try_an_applicant(user, server, file.stem, number)
        operate(user, server, file)


def version_of(server, name, ref):
    return expect(server.http.get(f"/v1/models/{name}/versions/{ref}"), 200)


def look_at_the_data(user, file, target):
    user.open("/")
    user.check("home")
    user.drop(file)
    assert f"{len(pl.read_csv(file, infer_schema_length=None)):,} rows" in user.text
    user.unfold("Correct how it was read")
    user.check("dataset")
    user.follow("Profile")
    assert user.page.locator(".cards svg").count() >= 4
    user.check("profile")
    user.follow("Screening")
    assert user.field("Target").input_value() == target and "strongest first" in user.text
    user.check("screening")
    user.follow("Data")
    user.check("datasets")


def train(user, server, name):
    user.follow("Train")
    user.check("train")
    user.unfold("Scale, cut-off and reasons")
    user.fill("Points at the base odds", "5OO")
    assert "not a number" in user.error_of("Points at the base odds")
    user.press("Train")
    assert user.field("Points at the base odds").input_value() == "5OO"
    user.check("train-options")
    user.fill("Points at the base odds", 500)
    recipe = json.loads(user.page.inner_text("#recipe"))
    user.press("Train")
    version = version_of(server, name, 1)
    assert recipe["scale"] == {"base": 500} and version["family"] == "scorecard"
    assert (
        expect(server.http.post("/v1/models/twin/train", json=recipe), 201)["digest"]
        == version["digest"]
    )
    assert f"{version['validation']['discrimination']['auc']:.3f}" in user.text
    user.check("version")
    with user.page.expect_download() as download:
        user.page.get_by_role("link", name="Bundle").click()
    assert (
        download.value.path().read_bytes()
        == server.http.get(f"/v1/models/{name}/versions/1/export").content
    )
    user.follow("Points")
    assert user.page.locator(".input svg").count() == len(version["scorecard"])
    user.check("points")
    user.follow("Validation")
    user.unfold("Back-test")
    user.press("Back-test")
    assert f"Back-test on {name}.csv (in-sample)" in user.text
    user.check("validation")


def edit_bins(user, server, file, target, number, category):
    def edges():
        return [float(each.input_value()) for each in user.page.locator("[name^=cuts]").all()]

    user.follow("Bins")
    user.choose("Input", number)
    fitted = edges()
    assert user.tile("Information value") == user.tile("In version 1")
    user.press("Merge bin 1 with the next")
    assert edges() == fitted[1:]
    assert float(user.tile("Information value")) <= float(user.tile("In version 1"))
    user.press("Split bin 1")
    split = edges()
    assert split[1:] == fitted[1:] and split[0] < split[1]
    user.press("Raise the edge of bin 1")
    assert split[0] < edges()[0] < split[1]
    user.fill("Upper edge of bin 1", 1e9)
    assert "between its neighbours" in user.error_of("Upper edge of bin 1")
    user.fill("Upper edge of bin 1", split[0] + 0.5)
    cuts, value = edges(), user.tile("Information value")
    first = pl.read_csv(file, infer_schema_length=None).filter(pl.col(number) <= cuts[0])
    counts = user.page.locator(".editor tbody tr").first.locator("td").all_inner_texts()[2:5:2]
    assert counts == [f"{len(first):,}", f"{first[target].mean():.1%}"]
    user.check("bins")

    user.choose("Input", category)
    moved = user.page.locator("[name^='group.']").first.get_attribute("name").partition(".")[2]
    user.field(moved).select_option(label="a new bin")
    user.wait()
    user.check("bins-of-categories")
    user.press("Save as a new version")
    table = {each["feature"]: each for each in version_of(server, file.stem, 2)["scorecard"]}
    assert [b["upper"] for b in table[number]["bins"] if b["upper"] is not None] == cuts
    assert f"{table[number]['information_value']:.3f}" == value
    assert [moved] in [each["categories"] for each in table[category]["bins"]]


def set_a_cutoff(user, server, name):
    user.follow("Cut-off")
    user.field("Approve fewer or more").focus()
    user.page.keyboard.press("ArrowLeft")
    user.wait()
    assert user.tile("Approval rate").startswith("79.")
    user.press("Find the lowest cost")
    lowest = float(user.tile("Cost per applicant"))
    user.fill("Decline above a PD of (%)", 30)
    assert float(user.tile("Cost per applicant")) > lowest
    approved = user.tile("Approval rate")
    user.check("cutoff")
    user.press("Save as a new version")
    version = version_of(server, name, 3)
    assert version["cutoff"]["pd"] == 0.3
    assert f"{version['validation']['classification']['approval_rate']:.1%}" == approved


def try_an_applicant(user, server, name, number):
    def by_curl():
        command = user.page.text_content("#trial-curl").replace("curl", "curl --noproxy '*'", 1)
        return json.loads(subprocess.run(command, shell=True, capture_output=True).stdout)

    user.follow("What if")
    typical = user.tile("Points")
    user.fill(number, "many")
    assert "must be a number" in user.error_of(number) and "no score" in user.text
    user.field(number).fill("")
    user.field(number).press_sequentially("35", delay=150)
    user.wait()
    answer = by_curl()
    assert user.field(number).input_value() == "35"
    assert typical != user.tile("Points") == f"{answer['points']:.1f}"
    assert user.tile("Decision") == answer["decision"] and answer["reasons"][0]["text"] in user.text
    user.unfold("Goal seek")
    user.fill("PD to reach (%)", f"{70 * answer['pd']:.3f}")
    user.page.get_by_role("checkbox", name=number).check()
    user.wait()
    user.press("Seek")
    user.check("what-if")
    user.press("Apply the change")
    assert by_curl()["pd"] <= 0.7001 * answer["pd"]


def operate(user, server, file):
    name = file.stem
    user.follow("Promote")
    user.fill("Comment", "Checked by the committee")
    user.press("Promote")
    rows = pl.read_csv(file, infer_schema_length=None).head(600).to_dicts()
    batch = [{"id": f"A{i}", "features": row} for i, row in enumerate(rows)]
    results = server.ask(name, "score-batch", applicants=batch)
    assert results["version"] == 3
    user.choose("Version", 1)
    user.press("Promote")
    user.press("Roll back the alias")
    assert version_of(server, name, "production")["version"] == 3
    assert "Checked by the committee" in user.text
    user.check("releases")
    user.follow("Drift")
    assert "600" in user.text
    user.check("drift")
    user.follow("Versions")
    user.check("versions")
    user.follow("Compare")
    user.choose("Version", 1)
    user.field("On the same loans").select_option(index=1)
    user.wait()
    assert "DeLong" in user.text
    user.check("compare")

    user.follow("Decisions")
    user.check("decisions")
    user.open("/console/decisions?id=A7")
    user.page.locator("tbody a").click()
    user.press("Score it again")
    assert "the same result" in user.text
    user.check("decision")
    user.follow("Open in What if")
    assert user.tile("Points") == f"{results['results'][7]['points']:.1f}"
    user.follow("Audit")
    assert "alias rolled back" in user.text
    user.check("audit")
    user.follow("Models")
    user.check("models")
    user.follow("Keys")
    user.fill("Holder", "first")
    user.press("Create the key")
    key = user.page.inner_text("#secret")
    user.check("keys")
    user.follow("Audit")
    assert "key created" in user.text
    user.press("Sign out")
    user.check("sign-in")
    user.sign_in(key)
    assert user.page.url == f"{server.url}/"
