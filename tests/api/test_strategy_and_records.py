"""Strategy tables, changing sides, notes and parents of versions, and searches of the log."""

import polars as pl
import pytest
from pytest import approx

from tests.server import expect, logged


def scored_file(server, name, csv, version, **query):
    path = f"/v1/models/{name}/score-batch"
    return pl.read_csv(
        server.http.post(path, content=csv, params={"version": version, **query}).content
    )


def test_a_strategy_table_and_its_changing_sides_are_counts_in_the_scored_files(
    server, dataset, csv, name
):
    rule = {"id": "young", "when": "age < 25", "action": "decline"}
    server.train(name, dataset, validation=None, cutoff={"pd": 0.3, "refer": 0.25})
    server.train(name, dataset, family="woe", scale={"whole": True}, rules=[rule], validation=None)
    request = {"points": 510, "refer": 520, "against": 1}
    study = expect(server.http.post(f"/v1/models/{name}/versions/2/cutoffs", json=request), 201)
    was_approved = scored_file(server, name, csv, 1)["decision"] == "approve"
    loans, sides = scored_file(server, name, csv, 2), study["changing_sides"]
    passes = loans["age"] >= 25
    assert study["cutoff"] == {"pd": None, "points": 510, "refer": 520}
    assert study["chosen"]["approval_rate"] == approx((passes & (loans["points"] >= 510)).mean())
    outright = study["outright"] | {
        "points": 520,
        "approved_default_rate": study["outright"]["default_rate"],
    }
    assert len(study["strategy_table"]) > 5
    assert sum(band["share"] for band in study["strategy_table"]) == approx(1)
    for band, changed in zip(
        [outright, *study["strategy_table"]], [sides["chosen"], *sides["by_band"]], strict=True
    ):
        approved = passes & (loans["points"] >= (band["points"] or 0))
        assert band["approval_rate"] == approx(approved.mean())
        assert band["approved_default_rate"] == approx(loans["default"].filter(approved).mean())
        gained, lost = approved & ~was_approved, was_approved & ~approved
        assert changed == approx(
            {
                "newly_approved": gained.mean(),
                "newly_approved_default_rate": loans["default"].filter(gained).mean(),
                "no_longer_approved": lost.mean(),
                "no_longer_approved_default_rate": loans["default"].filter(lost).mean(),
            }
        )


@pytest.mark.parametrize(
    "request_keys",
    [
        {"points": 500, "refer": 490},
        {"points": 500, "pd": 0.1},
        {"refer": 0.1},
        {"points": 5, "rule": "minimax"},
    ],
)
def test_a_contradictory_cutoff_is_refused(server, live, request_keys):
    answer = server.http.post(f"/v1/models/{live}/versions/1/cutoffs", json=request_keys)
    assert expect(answer, 422)["code"] == "invalid_request"


def test_the_report_has_the_held_out_strategy_table_and_the_correlations(server, live):
    report = server.http.get(f"/v1/models/{live}/versions/1/report").text
    assert "<h3>Strategy table</h3>" in report and "Correlations of the inputs" in report


def test_a_version_has_notes_and_a_parent_and_takes_both_along_when_deleted(any_server, csv, name):
    http, model = any_server.http, f"/v1/models/{name}"
    first = any_server.train(name, any_server.upload(csv), validation=None)
    assert expect(http.post(f"{model}/train?parent=1", json=first["recipe"]), 201)["parent"] == 1
    assert (
        expect(http.post(f"{model}/versions/2/revisions", json={"grades": 3}), 201)["parent"] == 2
    )
    assert expect(http.post(f"{model}/train?parent=9", json=first["recipe"]), 404)
    notes = [expect(http.post(f"{model}/versions/1/notes", json={"text": t}), 201) for t in "ab"]
    assert expect(http.get(f"{model}/versions/1/notes"), 200)["items"] == notes[::-1]
    assert expect(http.post(f"{model}/versions/1/notes", json={"text": " "}), 422)
    assert http.get(f"{model}/versions/1").json() == first
    assert http.delete(f"{model}/versions/1").is_success
    assert http.get(f"{model}/versions/1/notes").status_code == 404
    assert http.get(f"/console/models/{name}/versions/2").status_code == 200


def test_decisions_are_found_by_outcome_and_reason_and_exported_as_text(
    server, dataset, csv, name, rows
):
    server.train(name, dataset, validation=None, cutoff={"pd": 0.3})
    twice = csv + csv.partition(b"\n")[2]
    loans = scored_file(server, name, twice, 1)
    single = server.ask(name, "score", version=1, id="=1+1", features=rows[0])
    has_reason = pl.any_horizontal(pl.selectors.starts_with("reason_") == "usage")
    expected = loans.filter(has_reason, decision="decline")["decision_id"].sort(descending=True)
    query = {"model": name, "purpose": "portfolio", "decision": "decline", "reason": "usage"}
    assert [entry["decision_id"] for entry in logged(server, **query)] == expected.to_list()
    page = expect(server.http.get("/v1/decisions", params=query | {"limit": 5}), 200)
    assert page["next"] == expected[4]
    exported = pl.read_csv(server.http.get("/v1/decisions.csv", params=query).content)
    assert exported["decision_id"].equals(expected) and len(expected) > 100
    everything = pl.read_csv(server.http.get("/v1/decisions.csv", params={"model": name}).content)
    assert everything.height == loans.height + 1
    assert everything.filter(decision_id=single["decision_id"])["id"].item() == "'=1+1"
