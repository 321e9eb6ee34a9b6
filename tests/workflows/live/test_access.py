"""Keys, roles and the four-eyes rule."""

import json
import re
from datetime import UTC, datetime, timedelta

import pytest

from tests.conftest import ROOT
from tests.server import Governed, Server, expect, until
from tests.synthetic import codes

PATHS = json.loads((ROOT / "openapi/openapi.json").read_text())["paths"]
ROLES = ("scorer", "analyst", "approver", "admin", "underwriter")


def allowed(method, path):
    """The roles' rights as the manual states them, apart from the code's own table."""
    if re.search(
        r"/(score|score-batch|marginal-effects|scenarios|pd-table|goal-seek|invocations)$"
        r"|^/v2|^/v1/jobs",
        path,
    ):
        return set(ROLES) - {"underwriter"}
    if path.endswith("/notice"):
        return set(ROLES)
    if path.endswith("/reviews"):
        return {"underwriter", "admin"}
    if path in ("/v1/referrals", "/v1/decisions/{id}"):
        return set(ROLES) - {"scorer"}
    if path.startswith("/v1/keys") or (
        method == "delete" and path.endswith(("/decisions", "{ref}"))
    ):
        return {"admin"}
    if method == "get" or path.endswith(("/replay", "/notes")):
        return {"analyst", "approver", "admin"}
    return {"approver" if re.search("/aliases/|/archive", path) else "analyst", "admin"}


def test_every_route_is_closed_but_to_its_roles(governed):
    clients = {role: governed.of(role, role) for role in ROLES} | {
        None: governed.client(None),
        "forged": governed.client("osk_x"),
    }
    routes = [(method, path) for path in PATHS for method in PATHS[path]]
    assert len(routes) > 50
    for method, path in routes:
        for role, client in clients.items():
            status = client.request(method, re.sub("{.*?}", "absent", path)).status_code
            if path.startswith(("/health/", "/v2/health/")):
                assert status == 200
            elif role not in ROLES:
                assert status == 401, (method, path, role)
            else:
                assert (status == 403) == (role not in allowed(method, path)) and status not in (
                    401,
                    500,
                ), (method, path, role)
    assert [
        clients[None].get(path).status_code for path in ("/docs", "/openapi.json", "/nowhere")
    ] == [401] * 3
    login = ("", governed.environment["ODDSMITH_KEY"])
    assert [
        clients[None].get(path, auth=login).status_code for path in ("/docs", "/v1/models")
    ] == [200, 401]


def test_a_scorer_reaches_only_its_models_and_what_was_in_production(governed, csv, rows, name):
    governed.trained(name, csv, 4)
    for version, alias in ((1, "production"), (2, "production"), (3, "staging")):
        governed.approve(name, version, alias)

    def statuses(client):
        return [
            {
                client.post(
                    f"/v1/models/{name}/score?version={ref}", json={"features": rows[0]}
                ).status_code,
                client.post(
                    f"/v1/models/{name}/score-batch?version={ref}", json={"applicants": []}
                ).status_code,
                client.get(f"/v2/models/{name}/versions/{ref}").status_code,
            }
            for ref in ("production", 1, "staging", 3, "latest")
        ]

    assert statuses(governed.of("los", "scorer")) == [{200}, {200}, {403}, {403}, {403}]
    assert statuses(governed.of("uat", "scorer", models=[name], aliases=["staging"])) == [
        {200}
    ] * 4 + [{403}]
    assert statuses(governed.of("cards", "scorer", models=["other"])) == [{403}] * 5
    job = (
        governed.of("los", "scorer")
        .post(f"/v1/models/{name}/score-batch", content=csv)
        .headers["Oddsmith-Job"]
    )
    assert [
        governed.of(holder, "scorer").get(f"/v1/jobs/{job}/file").status_code
        for holder in ("los", "uat")
    ] == [200, 404]


@pytest.mark.slow
def test_keys_made_and_revoked_by_command_reach_every_replica_and_never_open_it_again(
    postgres, tmp_path
):
    url = postgres.new_database()
    with (
        Server(tmp_path / "a", database_url=url) as first,
        Server(tmp_path / "b", database_url=url) as second,
    ):
        assert "only to loopback" in first.cli("serve", "--host", "0.0.0.0", "--port", 1).stderr
        key = first.cli("keys", "create", "ann", "--role", "analyst").stdout.strip()

        def answers(*secrets):
            headers = [
                {"Authorization": f"Bearer {each}", "Host": "scoring.example"} for each in secrets
            ]
            return {
                server.http.get("/v1/models", headers=h).status_code
                for server in (first, second)
                for h in headers
            }

        until(lambda: answers(key) == {200} and answers("wrong") == {401})
        listed = first.cli("keys", "list", "--json").stdout
        assert json.loads(listed)["items"][0]["name"] == "ann" and key not in listed
        first.cli("keys", "revoke", "ann")
        until(lambda: answers(key) == {401})
        second.kill()
        second.start()
        assert second.http.get("/v1/models").status_code == 401


@pytest.mark.slow
def test_a_key_expires_and_is_stored_only_as_a_hash(tmp_path):
    with Governed(tmp_path) as server:
        brief = server.of(
            "brief", "analyst", expires_at=(datetime.now(UTC) + timedelta(seconds=1.5)).isoformat()
        )
        assert brief.get("/v1/models").status_code == 200
        until(lambda: brief.get("/v1/models").status_code == 401)
    secret = server.environment["ODDSMITH_KEY"].encode()
    assert not any(secret in path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())


def test_a_key_that_names_an_unknown_model_or_alias_is_made_with_a_warning(governed, csv, name):
    governed.trained(name, csv)
    governed.promote(name, 1, alias="staging")

    def warnings(**limits):
        request = {"name": "los", "role": "scorer", **limits}
        return expect(governed.http.post("/v1/keys", json=request), 201)["warnings"]

    assert warnings() == warnings(models=[name], aliases=["staging"]) == []
    (warning,) = warnings(models=[name, name.upper()])
    assert (warning["code"], warning["field"]) == ("unknown_model", "models")
    assert f'Did you mean "{name}"?' in warning["message"]
    assert codes(warnings(models=[name], aliases=["stagin"])) == ["unknown_alias"]
    command = governed.cli("keys", "create", "los", "--role", "scorer", "--model", "absent")
    assert command.stdout.startswith("osk_") and len(command.stdout.split()) == 1
    assert '"absent", which does not exist' in command.stderr


def test_a_rate_limit_answers_429_with_the_time_to_wait(governed):
    slow = governed.of("slow", "analyst", rate_limit=0.01)
    first, second = slow.get("/v1/models"), slow.get("/v1/models")
    assert (first.status_code, expect(second, 429)["code"]) == (200, "rate_limited")
    assert 0 < int(second.headers["Retry-After"]) <= 100


def test_production_needs_another_pair_of_eyes_and_a_comment(governed, csv, name):
    governed.trained(name, csv)
    versions, production = f"/v1/models/{name}/versions", f"/v1/models/{name}/aliases/production"
    other = governed.of("other", "admin")
    assert expect(other.post(f"{versions}/1/revisions", json={"grades": 3}), 201)["authors"] == [
        "root",
        "other",
    ]
    expect(other.post(versions, content=other.get(f"{versions}/1/export").content), 201)
    for author in (governed.http, governed.of("ROOT", "approver")):
        for version in (1, 2, 3):
            assert (
                expect(author.put(production, json={"version": version, "comment": "Fine"}), 403)[
                    "code"
                ]
                == "four_eyes"
            )
    assert (
        expect(governed.of("approver", "approver").put(production, json={"version": 1}), 422)[
            "code"
        ]
        == "comment_required"
    )
    assert governed.http.get(f"/v1/models/{name}").json()["aliases"] == {}
    assert governed.promote(name, 1, alias="staging")["changed_by"] == "root"
    assert governed.approve(name, 1)["changed_by"] == "approver"


def test_promotion_warns_of_inputs_that_callers_do_not_send(governed, csv, name):
    dataset = governed.trained(name, csv, features=["age"])
    governed.train(name, dataset, features=["age", "income"], validation=None)
    assert governed.approve(name, 1)["warnings"] == []
    warning, *_ = governed.approve(name, 2)["warnings"]
    assert warning["code"] == "new_inputs" and '"income"' in warning["message"]
    assert codes(governed.approve(name, 1)["warnings"]) == []


@pytest.mark.parametrize("was_live", [True, False])
def test_a_version_that_was_live_is_archived_and_never_deleted(governed, csv, rows, name, was_live):
    dataset = governed.trained(name, csv, 2)
    governed.approve(name, 2, "production" if was_live else "staging")
    governed.approve(name, 1)
    http, path = governed.http, f"/v1/models/{name}/versions/2"
    governed.ask(name, "score", version=2, features=rows[0])
    if was_live:
        assert expect(http.delete(path), 409)["code"] == "version_was_live"
        assert http.put(f"{path}/archive").status_code == 204 and http.get(path).json()["archived"]
        assert governed.approve(name, 2, status=409)["code"] == "version_archived"
        assert len(http.get(f"/v1/models/{name}/versions").json()["items"]) == 1
        assert http.delete(f"{path}/archive").status_code == 204 and governed.approve(name, 2)
    else:
        assert expect(http.delete(path), 409)["code"] == "version_in_use"
        assert (
            http.delete(f"/v1/models/{name}/aliases/staging").status_code
            == http.delete(path).status_code
            == 204
        )
        governed.ask(name, "score", 404, 2, features=rows[0])
        assert governed.ask(name, "score", version="latest", features=rows[0])["version"] == 1
    assert governed.train(name, dataset, validation=None)["version"] == 3
