"""Safeguards, a fairness study and the papers, as an analyst makes them in the console."""

import pytest

from tests.console.visitor import visiting
from tests.server import Server, expect

pytestmark = pytest.mark.slow


def test_an_analyst_protects_a_column_studies_its_groups_and_writes_the_papers(
    browser, tmp_path, csv
):
    with Server(tmp_path) as server, visiting(browser, server) as user:
        server.upload(csv, name="loans.csv")
        user.open("/console/train")
        user.unfold("Prohibited bases")
        user.page.locator("[name=protected][value=region]").check()
        user.wait()
        user.choose("The applicant's age", "age")
        user.choose("Law on age", "us")
        user.unfold("Scale, cut-off and reasons")
        user.fill("Decline above a PD of (%)", 30)
        user.check("train-safeguards")
        user.press("Train")
        user.page.wait_for_url("**/versions/1")
        assert "Its effect on protected groups has not been studied." in user.text

        user.follow("Fairness")
        user.fill("Reference group of region", "nowhere")
        user.press("Study")
        assert 'no group "nowhere"' in user.text
        user.fill("Reference group of region", "south")
        user.page.locator("[name=probabilities][value=usage]").check()
        user.wait()
        user.press("Study")
        user.page.get_by_role("heading", name="By region").wait_for()
        (study,) = expect(server.http.get("/v1/models/loans/versions/1/fairness"), 200)["items"]
        references = [group["group"] for group in study["groups"] if group["is_reference"]]
        assert references[:2] == ["under 62", "south"] and len(references) == 3
        assert f"{study['groups'][1]['adverse_impact_ratio']:.2f}" in user.text
        user.check("fairness")

        user.follow("Papers")
        user.fill("Purpose", "Personal loans")
        user.fill("Known limits", "No recession\n\nNo students")
        user.check("papers")
        user.press("Save as a new version")
        user.page.wait_for_url("**/versions/2")
        papers = expect(server.http.get("/v1/models/loans/versions/2"), 200)["papers"]
        assert (papers["owner"], papers["limits"]) == (None, ["No recession", "No students"])
        assert "The study of fairness by" in user.text
        user.check("version-with-papers")
