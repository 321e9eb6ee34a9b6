"""Human review: the queue, overrides, and what becomes of them."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from pytest import approx

from tests.lender import APPROVED, DECLINED, POINTS, REFERRED, Lender
from tests.server import Server, expect, until

pytestmark = pytest.mark.slow

UNVERIFIED = "We could not verify your earnings"


@pytest.fixture(scope="module")
def lender(governed):
    return Lender(governed, "reviewed")


@pytest.fixture(scope="module")
def ann(governed):
    return governed.of("ann", "underwriter")


def test_the_queue_holds_live_referrals_until_they_are_decided(lender, ann):
    before = lender.queue(ann)
    first, second, third = (lender.apply(REFERRED) for _ in range(3))
    lender.apply(APPROVED), lender.apply(DECLINED), lender.apply(REFERRED, purpose="trial")
    assert lender.queue(ann) == [*before, first, second, third]
    assert lender.logged(second)["final_decision"] == "refer"
    lender.review(second, "approve", client=ann)
    page = expect(ann.get("/v1/referrals", params={"model": "reviewed", "limit": 1}), 200)
    assert page["waiting"] == len(before) + 2
    assert lender.queue(ann, cursor=page["next"]) == [*before, first, third][1:]
    assert lender.queue(ann, since="2999-01-01T00:00:00Z") == []


def test_the_referrals_of_a_live_file_join_the_queue(lender):
    rows = ["id," + ",".join(POINTS), "filed,0,1,1,1,0,1", "passed,1,1,1,1,1,1"]
    path = "/v1/models/reviewed/score-batch?purpose=live&wait=600"
    sent = lender.http.post(path, content="\n".join(rows), headers={"Content-Type": "text/csv"})
    sent.raise_for_status()
    newest = lender.logged(lender.queue()[-1])
    assert (newest["id"], newest["route"]) == ("filed", "score_batch")


def test_reviews_are_added_and_audited_and_the_answer_stays(lender, ann):
    decision_id = lender.apply(DECLINED, "A-1")
    answer = lender.logged(decision_id)["result"]
    lender.review(decision_id, "approve", client=ann, comment="A guarantor signed")
    reasons = [UNVERIFIED, {"code": "G2", "text": "The guarantor withdrew"}]
    second = lender.review(decision_id, "decline", reasons=reasons)
    assert [warning["code"] for warning in second["warnings"]] == ["review_replaced"]

    logged = lender.logged(decision_id)
    assert (logged["result"], logged["final_decision"]) == (answer, "decline")
    assert [
        (review["reviewer"], review["previous_decision"], review["decision"], review["reasons"])
        for review in logged["reviews"]
    ] == [("ann", "decline", "approve", []), ("root", "approve", "decline", reasons)]
    assert expect(ann.get("/v1/decisions?id=A-1"), 200)["items"] == [logged]
    assert expect(lender.http.post(f"/v1/decisions/{decision_id}/replay"), 200)["matches"]

    trail = expect(lender.http.get("/v1/audit?subject=reviewed&limit=2"), 200)["items"]
    assert [(entry["actor"], entry["action"]) for entry in trail] == [
        ("root", "decision.reviewed"),
        ("ann", "decision.reviewed"),
    ]
    assert decision_id in str(trail) and "uarantor" not in str(trail) and "A-1" not in str(trail)


@pytest.mark.parametrize(
    ("weak", "review", "code"),
    [
        (REFERRED, {"decision": "decline", "comment": "No"}, "reasons_required"),
        (APPROVED, {"decision": "decline"}, "reasons_required"),
        (DECLINED, {"decision": "approve", "comment": " "}, "comment_required"),
        (REFERRED, {"decision": "refer"}, "invalid_request"),
        (REFERRED, {"decision": "decline", "reasons": [" "]}, "invalid_request"),
        (REFERRED, {"decision": "decline", "reasons": ["x"] * 21}, "invalid_request"),
    ],
)
def test_a_review_without_grounds_is_refused(lender, weak, review, code):
    decision_id = lender.apply(weak)
    assert lender.review(decision_id, status=422, **review)["code"] == code
    assert lender.logged(decision_id)["reviews"] == []


def test_a_what_if_cannot_be_reviewed(lender):
    decision_id = lender.apply(REFERRED, purpose="what_if")
    assert lender.review(decision_id, "approve", 409)["code"] == "not_an_application"
    assert lender.review("0" * 32, "approve", 404)["code"] == "decision_not_found"


def review_at_once(lender, decision_id, **body):
    def review(number):
        sent = {"decision": ("approve", "decline")[number % 2], "reasons": [f"No. {number}"]}
        return lender.http.post(f"/v1/decisions/{decision_id}/reviews", json=sent | body)

    with ThreadPoolExecutor(8) as pool:
        return list(pool.map(review, range(8)))


def test_of_those_who_decide_the_same_referral_at_once_one_wins(lender):
    for _ in range(3):
        answers = review_at_once(lender, decision_id := lender.apply(REFERRED), expected_reviews=0)
        assert sorted(answer.status_code for answer in answers) == [201] + [409] * 7
        (winner,) = (answer.json() for answer in answers if answer.status_code == 201)
        (stored,) = lender.logged(decision_id)["reviews"]
        assert stored["reasons"] == winner["reasons"]


def test_reviews_without_an_expectation_take_turns_and_none_is_lost(lender):
    answers = review_at_once(lender, decision_id := lender.apply(REFERRED))
    assert sum(not expect(answer, 201)["warnings"] for answer in answers) == 1
    reviews = lender.logged(decision_id)["reviews"]
    assert [review["number"] for review in reviews] == list(range(1, 9))
    decided = ["refer", *(review["decision"] for review in reviews)]
    assert [review["previous_decision"] for review in reviews] == decided[:-1]


def test_an_underwriter_neither_scores_nor_browses_the_log(lender, ann):
    features = dict.fromkeys(POINTS, 1)  # a valid request, which the fast path sees first
    assert ann.post("/v1/models/reviewed/score", json={"features": features}).status_code == 403
    assert ann.get("/v1/decisions?model=reviewed").status_code == 403


def test_a_key_for_other_models_sees_nothing_of_this_one(lender):
    decision_id = lender.apply(REFERRED, "A-2")
    other = lender.server.of("cards", "underwriter", models=["cards"])
    assert expect(other.get("/v1/referrals"), 200) == {"items": [], "next": None, "waiting": 0}
    assert expect(other.get("/v1/decisions?id=A-2"), 200)["items"] == []
    assert other.get("/v1/referrals?model=reviewed").status_code == 403
    assert other.get(f"/v1/decisions/{decision_id}").status_code == 403
    lender.review(decision_id, "approve", 403, other)
    own = lender.server.of("loans", "underwriter", models=["reviewed"])
    lender.review(decision_id, "approve", 201, own)


def test_monitoring_shows_overrides_both_ways_and_how_their_loans_did(governed):
    lender = Lender(governed, "overruled")
    cases = [(DECLINED, "approve")] * 2 + [(DECLINED, None)] * 3 + [(APPROVED, "decline")]
    cases += [(APPROVED, None)] * 3
    cases += [(REFERRED, "approve"), (REFERRED, "decline"), (REFERRED, None)]
    for reference, (weak, ruling) in enumerate(cases):
        decision_id = lender.apply(weak, f"O{reference}")
        if ruling:
            lender.review(decision_id, ruling, reasons=[UNVERIFIED])
    lender.apply(DECLINED, "O0")  # the loan stays that of the overridden decision
    defaulted = {"O0": 1, "O1": 0, "O6": 0, "O7": 0, "O9": 1}
    body = {"outcomes": [{"id": key, "default": value} for key, value in defaulted.items()]}
    expect(lender.http.post("/v1/models/overruled/outcomes?make_dataset=false", json=body), 201)

    monitoring = expect(lender.http.get("/v1/models/overruled/monitoring?period=all"), 200)
    (overrides,), (period,) = monitoring["overrides"], monitoring["periods"]
    keys = ("count", "rate", "outcomes", "default_rate")
    groups = ("low_side", "high_side", "referrals_approved", "approved_as_scored")
    assert [tuple(overrides[group][key] for key in keys) for group in groups] == [
        (2, approx(2 / 6), 2, 0.5),
        (1, 0.25, 0, None),
        (1, approx(1 / 3), 1, 1.0),
        (3, 0.75, 2, 0.0),
    ]
    # 60 points, on a scale with odds of 4 at 150 that double every 40
    assert overrides["low_side"]["mean_pd"] == approx(1 / (1 + 4 * 2 ** ((60 - 150) / 40)))
    assert overrides["referrals_waiting"] == 1
    rates = (period["low_side_override_rate"], period["high_side_override_rate"])
    assert rates == approx((2 / 6, 0.25))


def test_erasure_takes_the_reviews_and_the_place_in_the_queue(lender):
    waiting, decided = lender.apply(REFERRED, "gone"), lender.apply(REFERRED, "gone")
    lender.review(decided, "approve", comment="Lives at 12 Quince Lane")
    assert expect(lender.http.delete("/v1/decisions?id=gone"), 200) == {"erased": 2}
    assert waiting not in lender.queue()
    lender.review(decided, "approve", 404)
    lender.server.cli("backup", file := lender.server.folder / "after-erasure", check=True)
    stores = [file, *lender.server.folder.glob("data/oddsmith.db*")]
    assert not any(b"Quince" in store.read_bytes() for store in stores)


def test_the_commands_list_show_and_decide(lender):
    decision_id, cli = lender.apply(REFERRED, "by-command"), lender.server.cli
    assert "by-command" in cli("referrals", "reviewed").stdout
    assert cli("review", decision_id, "decline", "--reason", UNVERIFIED).returncode == 0
    assert "root has decided to decline" in cli("review", decision_id, "approve").stderr
    shown = cli("review", decision_id).stdout
    assert UNVERIFIED in shown and "Final decision: decline" in shown


def count_rows(server, table):
    with closing(sqlite3.connect(server.folder / "data/oddsmith.db", 60)) as connection:
        return connection.execute(f"SELECT count(*) FROM {table}").fetchone()[0]


def test_reviews_expire_with_their_decisions(tmp_path):
    with Server(tmp_path, decision_retention_days=4 / 86_400) as server:
        lender = Lender(server, "brief")
        lender.apply(REFERRED)
        lender.review(lender.apply(REFERRED), "approve")
        assert count_rows(server, "reviews") == count_rows(server, "referrals") == 1
        until(lambda: not count_rows(server, "decisions"))
        assert count_rows(server, "reviews") == count_rows(server, "referrals") == 0


def test_a_restore_brings_back_reviews_and_the_queue_but_nothing_erased(postgres, tmp_path):
    with Server(tmp_path, database_url=postgres.new_database()) as server:
        lender = Lender(server, "kept")
        waiting, decided, erased = (lender.apply(REFERRED, key) for key in ("a", "b", "c"))
        lender.review(decided, "approve", comment="Żółć")
        lender.review(erased, "approve", comment="Quince")
        before = lender.logged(decided)
        server.cli("backup", "first", check=True)
        lender.review(waiting, "approve")
        server.http.delete("/v1/decisions?id=c")
        server.cli("restore", "first", "--replace", check=True)
        assert (lender.queue(), lender.logged(decided)) == ([waiting], before)
        server.cli("backup", "second", check=True)
        assert b"Quince" not in (tmp_path / "second").read_bytes()
