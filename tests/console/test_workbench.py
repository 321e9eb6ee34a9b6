"""An analyst's second hour, on the HELOC data, in a browser and without a line of JSON."""

import io
import json
import subprocess
from datetime import UTC, datetime, timedelta

import polars as pl
import pytest

from tests.console.visitor import visiting
from tests.server import Server, expect

pytestmark = pytest.mark.slow
MODEL = "/v1/models/heloc"
RISK, AGE = "ExternalRiskEstimate", "AverageMInFile"


def test_from_special_values_to_a_reviewed_decision(browser, public_data, tmp_path):
    file = public_data / "heloc_dataset_v1.csv"
    with Server(tmp_path) as server, visiting(browser, server) as user:
        mark_special_values(user, file)
        train(user, server)
        edit_the_card(user, server)
        set_a_cutoff(user, server)
        promote(user)
        score(user, server, file)
        review(user, server)
        try_a_stricter_cutoff(user, server, file)
        stress(user, server)
        train_another_version(user, server)


def version(server, ref):
    return expect(server.http.get(f"{MODEL}/versions/{ref}"), 200)


def bins_by_input(document):
    return {
        table["feature"]: [row["label"] for row in table["bins"]] for table in document["scorecard"]
    }


def points(document, feature):
    (table,) = (table for table in document["scorecard"] if table["feature"] == feature)
    return {row["label"]: row["points"] for row in table["bins"]}


def mark_special_values(user, file):
    user.open("/")
    user.drop(file)
    user.follow("Profile")
    user.press(f"Treat as special in {RISK}")
    assert "Special values: -9" in user.text
    user.check("workbench-profile")
    user.follow("Screening")
    user.press("Treat them as special values")
    assert "-9" in user.page.locator("svg").first.text_content()
    user.check("workbench-screening")


def train(user, server):
    user.follow("Train a model")
    user.fill("Model name", "heloc")
    user.unfold("Inputs: special values")
    assert user.field("Special values of MSinceMostRecentDelq").input_value() == "-9, -8, -7"
    user.choose(f"Shape of {AGE}", "decreasing")
    user.fill(f"Reason for {RISK}", "The bureau's risk estimate is too low")
    user.unfold("Bins and missing values")
    user.fill("Most bins of an input", 6)
    user.unfold("Selection")
    user.fill("Highest correlation", 0.9)
    user.unfold("Scale, cut-off")
    user.page.get_by_role("checkbox", name="Whole points").check()
    user.wait()
    user.unfold("Weights and validation")
    user.check("workbench-train")
    user.press("Train")
    first = version(server, 1)
    assert first["recipe"]["shapes"] == {AGE: "decreasing"}
    assert "sentinel_codes" not in str(first["warnings"]) and first["recipe"]["bad"] == "Bad"
    user.follow("Points")
    assert "600 points at odds of 50 good loans to 1 default" in user.text
    user.check("workbench-points")


def edit_the_card(user, server):
    first = version(server, 1)
    kept = [name for name in bins_by_input(first) if name not in (RISK, AGE)]
    user.follow("Bins")
    user.choose("Input", RISK)
    user.press("Merge bin 1 with the next")
    user.press("Merge bin 1 with the next")
    user.press("Undo")
    user.choose("Points for -9", "neutral")
    user.field("Points for a missing value").select_option(label="those of bin 1")
    user.wait()
    user.choose("Input", AGE)
    user.press("Split bin 2")
    user.fill("Points of bin 1", 11)
    user.follow("Summary")
    user.follow("Bins")
    assert f"Edited: {RISK}, {AGE}." in user.text
    assert user.field("Points of bin 1").input_value() == "11"

    user.choose("Input", dropped := kept.pop())
    user.press("Drop this input")
    user.choose("Input", "NumTotalTrades")
    user.press("Add this input")
    user.choose("Input", RISK)
    user.press("Try the edits")
    gini = user.tile("Gini after the edits")
    user.check("workbench-bins")
    assert server.http.get(f"{MODEL}/versions/2").status_code == 404
    user.press("Save as a new version")
    assert "Say why" in user.error_of("Why the points are set")
    user.fill("Why the points are set", "Thin files, by credit policy")
    user.press("Save as a new version")

    second = version(server, 2)
    before, after = bins_by_input(first), bins_by_input(second)
    assert f"{second['validation']['discrimination']['gini']:.3f}" == gini
    assert set(after) == {*kept, RISK, AGE, "NumTotalTrades"}
    assert all(after[name] == before[name] for name in kept)
    assert (len(after[RISK]), len(after[AGE])) == (len(before[RISK]) - 1, len(before[AGE]) + 1)
    assert points(second, AGE)[after[AGE][0]] == 11
    assert points(second, RISK)["missing"] == points(second, RISK)[after[RISK][0]]
    assert f"Bins of {RISK}" in user.text and f"{dropped}\tused\tnot used" in user.text
    user.follow("Bins")
    assert "Edited" not in user.text


def set_a_cutoff(user, server):
    user.follow("Cut-off")
    user.fill("Decline below a score of", 480)
    user.fill("Refer below a score of", 470)
    assert "safe side" in user.error_of("Refer below a score of")
    user.fill("Refer below a score of", 495)
    shown = user.tile("Approval rate"), user.tile("Referred")
    user.press("Save as a new version")
    third = version(server, 3)
    assert third["cutoff"] == {"pd": None, "points": 480, "refer": 495}
    figures = third["validation"]["classification"]
    assert shown == (f"{figures['approval_rate']:.1%}", f"{figures['referral_rate']:.1%}")
    user.fill("A new note", "Agreed with the credit committee")
    user.press("Add the note")
    user.check("workbench-version")


def promote(user):
    user.follow("Promote")
    assert "Findings of version 3" in user.text and "Agreed with the credit" in user.text
    user.press("Promote")


def score(user, server, file):
    user.follow("What if")
    command = user.page.inner_text("#curl").replace("curl", "curl --noproxy '*'", 1)
    answer = json.loads(subprocess.run(command, shell=True, capture_output=True).stdout)
    assert server.http.get(f"/v1/decisions/{answer['decision_id']}").json()["purpose"] == "live"
    riskier = pl.read_csv(file).filter(pl.col(RISK) < 80).head(600).with_row_index("id")
    assert server.http.post(
        f"{MODEL}/score-batch?purpose=live", content=riskier.write_csv()
    ).is_success
    user.open("/console/models/heloc/drift")
    moved = user.page.locator("table:has(th:text('Points moved')) tbody tr").first.inner_text()
    assert moved.startswith(f"{RISK}\t−")
    user.unfold(f"Shares of {RISK}")
    user.check("workbench-drift")


def review(user, server):
    user.follow("Referrals")
    with user.page.expect_navigation():
        user.page.locator("tbody a").first.click()
    decision_id = user.page.url.rpartition("/")[2]
    user.fill("Comment", "Income verified")
    user.press("Approve")
    reviewed = expect(server.http.get(f"/v1/decisions/{decision_id}"), 200)
    assert (reviewed["result"]["decision"], reviewed["final_decision"]) == ("refer", "approve")

    user.follow("Decisions")
    today = datetime.now(UTC).date()
    user.choose("Outcome", "decline")
    user.fill("Reason", RISK)
    user.fill("Version", 3)
    user.fill("First day", today - timedelta(1))
    user.fill("Last day", today)
    with user.page.expect_download() as download:
        user.page.get_by_role("button", name="Export as CSV").click()
    exported = pl.read_csv(io.BytesIO(download.value.path().read_bytes()))
    assert exported.height > 50 and exported["reasons"].str.contains(RISK).all()
    assert set(exported["final_decision"]) == {"decline"}
    with user.page.expect_navigation():
        user.page.get_by_role("button", name="Look up").click()
    assert user.page.locator("tbody tr").count() == 50
    user.check("workbench-decisions")


def try_a_stricter_cutoff(user, server, file):
    user.open("/console/models/heloc/versions/3/cutoff")
    user.fill("Refer below a score of", 510)
    scored = pl.read_csv(
        server.http.post(f"{MODEL}/score-batch", content=file.read_bytes()).content
    )
    lost = scored["points"].is_between(495, 509).mean()
    assert f"0.0% of the applicants are newly approved, and {lost:.1%} are no longer" in user.text
    user.check("workbench-cutoff")
    user.press("Save as a new version")
    user.follow("Promote")
    assert "Against the live version" in user.text and "refer below 510 points" in user.text
    user.check("workbench-promote")


def stress(user, server):
    user.open("/console/models/heloc/versions/3/stress")
    user.fill("Loss given default (%)", 45)
    user.choose("Segments", "MaxDelqEver")
    user.choose("Change 1", f"input:{RISK}")
    user.fill("Size of change 1", -10)
    user.choose("Change 2", "shock:mortgage")
    user.fill("Size of change 2", -2)
    user.press("Run the test")
    (test,) = expect(server.http.get(f"{MODEL}/versions/3/stress-tests"), 200)["items"]
    shock = {"z": -2, "correlation": "mortgage"}
    assert test["request"]["scenarios"] == [
        {"name": "stressed", "multiply": {RISK: 0.9}, "shock": shock}
    ]
    assert f"{test['scenarios'][0]['mean_pd']:.1%}" in user.text and "Remainder" in user.text
    user.check("workbench-stress")


def train_another_version(user, server):
    user.open("/console/models/heloc/versions/1")
    user.follow("Train another version")
    assert user.field("Other keys of the recipe, as JSON").input_value() == ""
    user.press("Train")
    again = version(server, "latest")
    assert (again["digest"], again["parent"]) == (version(server, 1)["digest"], 1)
