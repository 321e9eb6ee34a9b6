"""Who gets into the console, and what they may do there."""

import re

import httpx
import pytest

from oddsmith.workflows.demo import synthetic_loans
from tests.server import Governed, Server, expect, until

pytestmark = pytest.mark.slow

LOANS = "".join(synthetic_loans(600)).encode()
OWN = {"Sec-Fetch-Site": "same-origin"}


@pytest.fixture(scope="module")
def governed(tmp_path_factory):
    with Governed(tmp_path_factory.mktemp("console")) as server:
        server.dataset = server.trained("loans", LOANS, 2, family="woe")
        yield server


def signed_in(server, name, role):
    key = expect(server.http.post("/v1/keys", json={"name": name, "role": role}), 201)["key"]
    client = httpx.Client(base_url=server.url, headers=OWN, timeout=60, trust_env=False)
    client.answer, client.key = client.post("/console/sign-in", data={"key": key}), key
    return client


def test_every_page_sends_a_stranger_to_sign_in(governed):
    from oddsmith.console import app

    modules = [each for each in vars(app).values() if hasattr(each, "pages")]
    paths = [route.path for module in modules for route in module.pages.routes]
    assert len(paths) > 20
    for path in paths:
        answer = governed.http.get(re.sub("{.*?}", "absent", path))  # a bearer key is no session
        assert answer.status_code == 303, path
        assert answer.headers["Location"].startswith("/console/sign-in")


def test_the_cookie_is_no_key_and_ends_with_signing_out_or_revoking(governed):
    client = signed_in(governed, "leaver", "analyst")
    cookie, secret = client.answer.headers["Set-Cookie"], client.cookies["oddsmith_session"]
    assert "HttpOnly" in cookie and "SameSite=strict" in cookie and client.key not in cookie
    assert client.get("/").status_code == 200 and client.get("/v1/models").status_code == 401
    assert governed.client(secret).get("/v1/models").status_code == 401
    client.post("/console/sign-out")
    assert client.get("/", headers={"Cookie": f"oddsmith_session={secret}"}).status_code == 303

    client = signed_in(governed, "leaver", "analyst")
    governed.http.delete("/v1/keys/leaver")
    assert client.get("/").status_code == 303


def test_only_a_key_that_may_read_signs_in_and_it_stays_on_this_site(governed):
    assert signed_in(governed, "los", "scorer").answer.status_code == 403
    client = signed_in(governed, "reader", "approver")
    refused = client.post("/console/sign-in", data={"key": "osk_secret"})
    assert refused.status_code == 401 and "osk_secret" not in refused.text
    for wanted, reached in {
        "/console/audit?subject=x": "/console/audit?subject=x",
        "//example.org/console/": "/",
        "https://example.org": "/",
    }.items():
        form = {"key": client.key, "next": wanted}
        assert client.post("/console/sign-in", data=form).headers["Location"] == reached
    secure = client.post("/console/sign-in", data=form, headers={"Origin": "https://risk.test"})
    assert "Secure" in secure.headers["Set-Cookie"]


@pytest.mark.parametrize(
    "headers",
    [{"Sec-Fetch-Site": "same-site"}, {"Origin": "http://example.org"}, {"Origin": "null"}, {}],
)
def test_a_post_from_elsewhere_changes_nothing(governed, headers):
    client = signed_in(governed, "admin", "admin")
    client.headers = headers
    form = {"create": "", "name": "intruder", "role": "admin"}
    assert client.post("/console/keys", data=form).status_code == 403
    assert client.get("/console/keys", params=form).status_code == 200
    assert "intruder" not in governed.http.get("/v1/keys").text


def test_a_key_for_an_unknown_model_is_shown_with_its_warning(governed):
    form = {"create": "", "name": "los", "role": "scorer", "models": "laons"}
    page = signed_in(governed, "admin", "admin").post("/console/keys", data=form).text
    assert "osk_" in page and "which does not exist yet" in page


def test_roles_and_four_eyes_hold_as_in_the_api(governed):
    analyst, approver = (signed_in(governed, role, role) for role in ("analyst", "approver"))
    model, data = "/console/models/loans", f"/console/data/{governed.dataset['id']}"
    move = {"promote": "", "version": "1", "alias": "production", "seen.production": "0"}
    for client, path, form in (
        (analyst, f"{model}/releases", move | {"comment": "Fine"}),
        (analyst, f"{model}/versions/1", {"archive": ""}),
        (analyst, "/console/keys", {"create": "", "name": "x", "role": "admin"}),
        (signed_in(governed, "root", "admin"), f"{model}/releases", move | {"comment": "Mine"}),
        (approver, "/console/train", {"start": ""}),
        (approver, f"{model}/versions/1/cutoff", {"start": "", "pd": "20"}),
        (approver, f"{model}/versions/1/validation", {"start": ""}),
        (approver, data, {"delete": ""}),
    ):
        assert client.post(path, data=form).status_code == 403, path
    assert approver.post("/console/data", files={"file": LOANS}).status_code == 403
    assert "why this version goes live" in approver.post(f"{model}/releases", data=move).text
    state = expect(governed.http.get("/v1/models/loans"), 200)
    assert (state["latest_version"], state["aliases"]) == (2, {})

    approver.post(f"{model}/releases", data=move | {"comment": "Fine"})
    approver.post(f"{model}/releases", data=move | {"comment": "Unseen", "version": "2"})
    live = expect(governed.http.get("/v1/models/loans/aliases/production"), 200)
    assert (live["version"], live["changed_by"]) == (1, "approver")


def test_pages_carry_a_policy_and_bad_addresses_get_a_page(governed):
    client = signed_in(governed, "reader", "approver")
    for path, status in {
        "/": 200,
        "/console/nowhere": 404,
        "/console/static/..%2Fapp.py": 404,
        "/console/models/absent": 404,
        "/console/models/a%00b/versions/1": 422,
        "/console/audit?cursor=x": 422,
        "/console/data?cursor=%00": 200,
    }.items():
        answer = client.get(path)
        assert (answer.status_code, "<main" in answer.text) == (status, True), path
        assert "default-src 'none'" in answer.headers["Content-Security-Policy"]
        assert "unsafe" not in answer.headers["Content-Security-Policy"]


def test_without_keys_it_serves_this_machine_alone(server):
    assert server.http.get("/").status_code == 200
    assert server.http.get("/", headers={"Host": "example.org"}).status_code == 403
    assert server.http.post("/", headers={"Origin": "http://example.org"}).status_code == 403


def test_it_can_be_turned_off(tmp_path):
    with Server(tmp_path, console=False) as server:
        for path in ("/", "/console/data", "/console/static/console.js"):
            assert expect(server.http.get(path), 404)["code"] == "route_not_found"


def test_an_approver_tries_a_cutoff_and_writes_a_note_but_saves_no_version(governed):
    client, version = (
        signed_in(governed, "committee", "approver"),
        "/console/models/loans/versions/1",
    )
    form = {"changed": "points", "points": 540, "missed_default_cost": 5, "false_alarm_cost": 1}
    until(lambda: "Strategy table" in client.post(f"{version}/cutoff", data=form).text)
    assert client.post(f"{version}/cutoff", data=form | {"start": ""}).status_code == 403
    assert "Too strict" in client.post(version, data={"annotate": "", "text": "Too strict"}).text
