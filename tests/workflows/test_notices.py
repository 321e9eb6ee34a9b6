"""What a declined applicant is told. `tests/lender.py` has the card, to check the figures by."""

import json

import pytest

from oddsmith.notice_wording import NoticeWording
from tests.conftest import ROOT
from tests.lender import APPROVED, DECLINED, POINTS, REFERRED, TEXTS, Lender
from tests.server import Governed, Server, expect
from tests.synthetic import codes

pytestmark = pytest.mark.slow

LETTERHEAD = {
    "lender_name": "Example & Sons <Bank>",
    "lender_address": r"1 Main Street\nSpringfield",
    "notice_federal_agency": "The Example Agency, Washington",
    "notice_wording": json.dumps({"closing": "Call us on 555 0100."}),
}
RULES = [
    {"id": "minor", "when": "age < 18", "action": "decline", "reason": {"text": "Under 18"}},
    {"id": "big", "when": "amount > 9000", "action": "refer", "reason": {"text": "Large amount"}},
]
SAVINGS, TENURE, INCOME, HISTORY, HOUSING, INQUIRIES = (text["text"] for text in TEXTS.values())
UNVERIFIED = "We could not verify your earnings"
PLAIN = {"age": 30, "amount": 100}


@pytest.fixture(scope="module")
def lender(tmp_path_factory):
    with Governed(tmp_path_factory.mktemp("notices"), **LETTERHEAD) as server:
        reasons = {"texts": TEXTS, "limit": 2, "inquiries": "inq_6m"}
        yield Lender(
            server,
            "loans",
            rules=RULES,
            reasons=reasons,
            rule_inputs=dict.fromkeys(PLAIN, "number"),
        )


def get_notice(lender, decision_id, status=200, client=None):
    return expect((client or lender.http).get(f"/v1/decisions/{decision_id}/notice"), status)


def get_letter(lender, decision_id):
    return lender.http.get(f"/v1/decisions/{decision_id}/notice?format=html")


def texts(reasons):
    return [reason["text"] for reason in reasons]


def test_a_decline_has_four_reasons_and_its_score_with_the_inquiries_on_top(lender):
    notice = get_notice(lender, decision_id := lender.apply(DECLINED, "A-1", **PLAIN))
    assert (notice["action"], notice["complete"], notice["warnings"]) == ("decline", True, [])
    assert texts(notice["reasons"]) == [SAVINGS, TENURE, INCOME, HISTORY]
    score = notice["score"]
    assert texts(score["key_factors"]) == [SAVINGS, TENURE, INCOME, HISTORY, INQUIRIES]
    assert (score["value"], score["range"], score["range_basis"]) == (60, [60, 270], "table")
    assert score["date"] == lender.logged(decision_id)["decided_at"][:10]
    assert notice["lender"]["address"] == "1 Main Street\nSpringfield"


@pytest.mark.parametrize(
    ("weak", "factors"),
    [
        (DECLINED[:-1], [SAVINGS, TENURE, INCOME, HISTORY]),
        (("savings", "tenure", "inq_6m"), [SAVINGS, TENURE, INQUIRIES]),
    ],
)
def test_inquiries_are_named_once_and_only_if_they_lost_points(lender, weak, factors):
    notice = get_notice(lender, lender.apply(weak, **PLAIN))
    assert texts(notice["score"]["key_factors"]) == factors


@pytest.mark.parametrize(
    ("weak", "given", "is_reviewed", "reasons"),
    [
        (APPROVED, {"age": 17}, False, ["Under 18"]),
        (REFERRED, {"age": 17, "amount": 9500}, False, ["Under 18"]),
        (DECLINED, {"age": 17}, False, ["Under 18", SAVINGS, TENURE, INCOME]),
        (DECLINED, {"amount": 9500}, False, [SAVINGS, TENURE, INCOME, HISTORY]),
        (DECLINED, {}, True, [SAVINGS, TENURE, INCOME, UNVERIFIED]),
        (REFERRED, {}, True, [SAVINGS, HOUSING, UNVERIFIED]),
        (APPROVED, {"amount": 9500}, True, ["Large amount", UNVERIFIED]),
        (APPROVED, {"age": None}, True, [NoticeWording().missing_information, UNVERIFIED]),
        (APPROVED, {}, True, [UNVERIFIED]),
    ],
)
def test_the_reasons_come_from_the_stages_that_failed(lender, weak, given, is_reviewed, reasons):
    decision_id = lender.apply(weak, **PLAIN | given)
    if is_reviewed:
        lender.review(decision_id, "decline", reasons=[UNVERIFIED], comment="Smells of fraud")
    notice = get_notice(lender, decision_id)
    assert texts(notice["reasons"]) == reasons and "fraud" not in str(notice)
    assert {factor["stage"] for factor in notice["score"]["key_factors"]} == {"score"}


def test_only_a_final_decline_has_a_notice(lender):
    approved, referred, declined = (
        lender.apply(weak, **PLAIN) for weak in (APPROVED, REFERRED, DECLINED)
    )
    assert get_notice(lender, approved, 409)["code"] == "not_adverse"
    assert get_notice(lender, referred, 409)["code"] == "undecided"
    lender.review(declined, "approve", comment="A guarantor signed")
    assert get_notice(lender, declined, 409)["code"] == "not_adverse"
    review = lender.review(approved, "decline", reasons=["H1", "income"])
    notice = get_notice(lender, approved)
    assert texts(notice["reasons"]) == [HISTORY, INCOME]
    assert notice["decided_at"] == review["reviewed_at"]
    what_if, trial = (lender.apply(DECLINED, purpose=p, **PLAIN) for p in ("what_if", "trial"))
    assert get_notice(lender, what_if, 409)["code"] == "not_an_application"
    assert codes(get_notice(lender, trial)["warnings"]) == ["not_live"]


def test_a_files_row_gets_the_notice_of_a_single_score(lender):
    content = f"id,{','.join(POINTS)},age,amount\nfiled,0,0,0,0,0,0,17,100\n"
    path = "/v1/models/loans/score-batch?purpose=live&wait=600"
    lender.http.post(path, content=content, headers={"Content-Type": "text/csv"}).raise_for_status()
    (row,) = expect(lender.http.get("/v1/decisions?id=filed"), 200)["items"]
    filed = get_notice(lender, row["decision_id"])
    single = get_notice(lender, lender.apply(DECLINED, age=17, amount=100))
    assert (filed["reasons"], filed["score"]) == (single["reasons"], single["score"])


def test_a_loan_system_gets_the_notices_of_its_own_decisions(lender):
    of = lender.server.of
    decision_id = lender.apply(DECLINED, client=(own := of("los", "scorer")), **PLAIN)
    assert get_notice(lender, decision_id, client=own)["complete"]
    get_notice(lender, decision_id, 403, of("broker", "scorer"))
    get_notice(lender, decision_id, 403, of("los", "scorer", models=["cards"]))
    get_notice(lender, decision_id, 403, of("ann", "underwriter", models=["cards"]))
    get_notice(lender, decision_id, 200, of("ann", "underwriter"))


def test_the_letter_has_the_lenders_words_as_text(lender):
    decision_id = lender.apply(REFERRED, "<i>7</i>", **PLAIN)
    lender.review(decision_id, "decline", reasons=["<script>x</script>"])
    letter = get_letter(lender, decision_id)
    assert letter.headers["Oddsmith-Notice"] == "complete" and "Draft" not in letter.text
    for phrase in (
        "Example &amp; Sons &lt;Bank&gt;",
        SAVINGS,
        "60 to 270",
        "555 0100",
        "Example Agency",
    ):
        assert phrase in letter.text
    assert "<script>" not in letter.text and "<i>" not in letter.text
    path = f"/v1/decisions/{decision_id}/notice"
    assert lender.http.get(path, headers={"Accept": "text/html"}).text == letter.text


def test_the_command_saves_the_letter(lender):
    letter = get_letter(lender, decision_id := lender.apply(DECLINED, **PLAIN))
    assert lender.server.cli("notice", decision_id, "--output", "a.html").stdout == "a.html\n"
    assert (lender.server.folder / "a.html").read_text() == letter.text


def test_a_missing_text_is_warned_of_and_no_letter_names_the_column(lender):
    some = {name: text for name, text in TEXTS.items() if name != "savings"}
    unworded = [{"id": "inq_rule", "when": "inq_6m < 1", "action": "decline"}]
    other = Lender(lender.server, "unworded", reasons={"texts": some}, rules=unworded)
    lacking = {("missing_reason_text", "savings"), ("missing_reason_text", "rules")}
    assert {(w["code"], w["field"]) for w in other.promoted["warnings"]} == lacking

    notice = get_notice(other, decision_id := other.apply(DECLINED))
    assert not notice["complete"] and texts(notice["reasons"]) == [None, None, TENURE, INCOME]
    assert {(w["code"], w["field"]) for w in notice["warnings"]} == lacking
    letter = get_letter(other, decision_id)
    assert letter.headers["Oddsmith-Notice"] == "draft" and "do not send" in letter.text
    assert "savings" not in letter.text and "inq_" not in letter.text

    worded = [unworded[0] | {"reason": {"text": "Recent requests"}}]
    changed = TEXTS | {"tenure": {"text": "Other words"}}
    other.release(reasons={"texts": changed}, rules=worded)
    assert other.promoted["warnings"] == []
    notice = get_notice(other, decision_id)
    assert notice["complete"]
    assert texts(notice["reasons"]) == ["Recent requests", SAVINGS, TENURE, INCOME]


def test_a_reason_says_that_its_value_was_missing(server, name):
    table = 'characteristic,bin,points\npay,"(-inf, 9]",10\npay,"(9, inf)",20\npay,missing,0\n'
    expect(server.http.post(f"/v1/models/{name}/versions?wait=600", content=table), 201)
    revision = {"cutoff": {"points": 15}, "reasons": {"texts": {"pay": {"text": "Low earnings"}}}}
    expect(server.http.post(f"/v1/models/{name}/versions/1/revisions?wait=600", json=revision), 201)
    for pay, shown in ((5, "Low earnings</li>"), (None, "Low earnings (we did not have this")):
        decision_id = server.ask(name, "score", version=2, features={"pay": pay})["decision_id"]
        assert shown in get_letter(server, decision_id).text


def test_a_live_us_version_with_a_short_retention_is_warned_of(tmp_path, csv, rows):
    with Server(tmp_path, decision_retention_days=730) as server:
        dataset, recipe = server.upload(csv), {"features": ["usage"], "validation": None}
        server.train("m", dataset, cutoff={"pd": 0.001}, **recipe)
        version = server.train("m", dataset, cutoff={"pd": 0.001}, compliance="us", **recipe)
        assert "missing_reason_text" in codes(version["warnings"])
        look = server.http.put("/v1/models/m/aliases/production?dry_run=true", json={"version": 1})
        assert [(w["code"], w["severity"]) for w in look.json()["warnings"]] == [
            ("missing_reason_text", "note")
        ]
        assert (
            server.promote("m", 1)["warnings"] == []
            and "25 months" not in server.http.get("/").text
        )
        assert "short_retention" in codes(server.promote("m", 2)["warnings"])
        assert "25 months" in server.http.get("/").text
        notice = get_notice(server, server.ask("m", "score", features=rows[0])["decision_id"])
        assert {"short_retention", "setting_missing"} <= set(codes(notice["warnings"]))
    for days, is_warned in ((760, True), (761, False)):
        (tmp_path / "server.log").unlink()
        with Server(tmp_path, decision_retention_days=days) as server:
            assert ("25 months" in server.log.read_text()) == is_warned


def test_every_phrase_is_documented():
    page = (ROOT / "docs/notices.md").read_text()
    assert [key for key in NoticeWording.model_fields if f"`{key}`" not in page] == []
