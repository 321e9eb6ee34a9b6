"""Programs written against any release keep working, and what it stored still opens."""

import copy
import json
import lzma
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from pytest import approx

import oddsmith
from tests.releases import interface
from tests.server import Server, expect, logged, unlogged

RELEASES = sorted(Path(__file__).parent.glob("[0-9]*"))
CURRENT = interface.current()


def stored(release, name):
    plain, packed = release / name, release / f"{name}.xz"
    content = plain.read_bytes() if plain.exists() else lzma.decompress(packed.read_bytes())
    return json.loads(content) if name.endswith(".json") else content


def assert_keeps(found, recorded, path=""):
    """An answer may gain keys. The wording of messages is no part of the promise."""
    if isinstance(recorded, dict):
        for key in recorded.keys() - {"message", "detail"}:
            assert_keeps(found[key], recorded[key], f"{path}/{key}")
    elif isinstance(recorded, list):
        if path.endswith("/warnings"):  # the review of a stored version adds findings at the end
            found = found[: len(recorded)]
        assert len(found) == len(recorded), path
        for index, pair in enumerate(zip(found, recorded, strict=True)):
            assert_keeps(*pair, f"{path}/{index}")
    else:
        is_inexact = isinstance(recorded, float)
        assert found == (approx(recorded, rel=1e-9, abs=1e-12) if is_inexact else recorded), path


@pytest.fixture(scope="module", params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture(
    scope="module",
    params=["sqlite", *(pytest.param(k, marks=pytest.mark.slow) for k in ("postgresql", "backup"))],
)
def upgraded(request, release, tmp_path_factory):
    """Today's server, on that release's database."""
    folder = tmp_path_factory.mktemp("upgraded")
    (file := folder / "old.db").write_bytes(stored(release, "sqlite.db"))
    if request.param == "postgresql":
        postgres = request.getfixturevalue("postgres")
        postgres.run_script(url := postgres.new_database(), stored(release, "postgresql.sql"))
    else:
        url = f"sqlite:///{file if request.param == 'sqlite' else folder / 'restored.db'}"
    server = Server(folder, database_url=url)
    if request.param == "backup":
        server.cli("restore", file, check=True)
    server.http.headers["Authorization"] = f"Bearer {stored(release, 'answers.json')['key']}"
    with server:
        yield server


def test_a_generated_clients_classes_keep_their_names(release):
    """A second model of one name would rename the first in the OpenAPI document."""
    released = stored(release, "openapi.json")["components"]["schemas"]
    assert released.keys() <= CURRENT["openapi.json"]["components"]["schemas"].keys()


def test_this_release_is_recorded():
    assert oddsmith.__version__ in [release.name for release in RELEASES], "Run `make release`."


@pytest.mark.parametrize("name", CURRENT)
def test_nothing_public_is_removed_or_narrowed(release, name):
    assert interface.breaks(stored(release, name), CURRENT[name]) == []


def test_a_stored_bundle_scores_the_same(release):
    for name, cases in stored(release, "scores.json").items():
        model = oddsmith.load(release / "bundles" / f"{name}.json")
        answers = model.score_batch([case["features"] for case in cases])
        for answer, case in zip(answers, cases, strict=True):
            own = case["answer"].keys() - {"id", "model", "version", "decision_id"}
            assert_keeps(answer, {key: case["answer"][key] for key in own}, name)


def test_a_stored_database_opens_whole(release, upgraded):
    for address, recorded in stored(release, "answers.json").items():
        if address != "key":
            assert_keeps(expect(upgraded.http.get(address), 200), recorded, address)
    assert upgraded.cli("audit", "verify").returncode == 0


def test_a_stored_database_scores_and_replays_the_same(release, upgraded):
    for entry in stored(release, "answers.json")["/v1/decisions?limit=100"]["items"]:
        assert expect(upgraded.http.post(f"/v1/decisions/{entry['decision_id']}/replay"), 200)[
            "matches"
        ]
    for name, cases in stored(release, "scores.json").items():
        batch = [{"features": case["features"]} for case in cases]
        results = upgraded.ask(name, "score-batch", version=1, applicants=batch)["results"]
        assert_keeps(results, [unlogged(case["answer"]) for case in cases], name)
        assert upgraded.http.get(f"/v1/models/{name}/versions/1/report").is_success


def test_a_stored_decision_takes_a_review_and_has_a_notice(release, upgraded):
    referred = [e for e in logged(upgraded, purpose="live") if e["final_decision"] == "refer"]
    assert referred and expect(upgraded.http.get("/v1/referrals"), 200)["items"] == referred[::-1]
    for entry in stored(release, "answers.json")["/v1/decisions?limit=100"]["items"]:
        if entry["purpose"] in ("what_if", "shadow"):
            continue
        path = f"/v1/decisions/{entry['decision_id']}"
        review = {"decision": "decline", "reasons": ["No fixed address"]}
        expect(upgraded.http.post(f"{path}/reviews", json=review), 201)
        notice = expect(upgraded.http.get(f"{path}/notice"), 200)
        assert notice["reasons"][-1]["text"] == "No fixed address"
        assert notice["score"]["value"] == entry["result"]["points"]
        assert "scores lower" not in upgraded.http.get(f"{path}/notice?format=html").text


def test_work_goes_on_in_a_stored_database(release, upgraded):
    """These read the held-out scores and the data set's parts, and add to the audit chain."""
    model = "/v1/models/scorecard"
    revised = expect(upgraded.http.post(f"{model}/versions/1/revisions", json={"grades": 3}), 201)
    assert revised["version"] == 3 and revised["validation"]
    recipe = expect(upgraded.http.get(f"{model}/versions/1"), 200)["recipe"]
    assert expect(upgraded.http.post(f"{model}/train", json=recipe), 201)["version"] == 4


SCHEMAS, SCORE = "components schemas", "paths /v1/models/{name}/score"
GONE = object()


@pytest.mark.parametrize(
    ("name", "place", "value", "found"),
    [
        ("openapi.json", f"{SCORE} post", GONE, "score is gone"),
        ("openapi.json", f"{SCORE} post parameters", [], "query version is gone"),
        ("openapi.json", f"{SCHEMAS} Reason properties code", GONE, "code is gone"),
        ("openapi.json", f"{SCHEMAS} Reason required", [], "code may now be absent"),
        ("openapi.json", f"{SCHEMAS} Reason properties code type", "null", "may now be null"),
        ("openapi.json", f"{SCHEMAS} Reason properties more", {"type": "string"}, None),
        ("openapi.json", f"{SCHEMAS} Promotion required", ["comment"], "comment is now required"),
        ("openapi.json", f"{SCHEMAS} Promotion required", [], None),
        ("openapi.json", f"{SCHEMAS} Promotion properties version maximum", 9, "tighter maximum"),
        ("bundle.schema.json", "$defs Bin properties kind enum", ["range"], "only one of"),
        ("settings.json", "properties port default", 80, "no longer defaults to 8000"),
        ("commands.json", "properties train properties --target", GONE, "train --target is gone"),
        (
            "commands.json",
            "properties train properties --feature type",
            "string",
            "no longer array",
        ),
        ("python.json", "properties score_frame", GONE, "score_frame is gone"),
    ],
)
def test_the_guard_tells_a_break_from_an_addition(name, place, value, found):
    parent = changed = copy.deepcopy(CURRENT[name])
    *steps, key = place.split()
    for step in steps:
        parent = parent[step]
    if value is GONE:
        del parent[key]
    else:
        parent[key] = value
    breaks = interface.breaks(CURRENT[name], changed)
    assert any(found in each for each in breaks) if found else breaks == []


def test_a_refused_restore_leaves_an_older_database_as_its_release_needs_it(tmp_path):
    for name in ("backup.db", "in-use.db"):
        (tmp_path / name).write_bytes(stored(RELEASES[0], "sqlite.db"))
    server = Server(tmp_path, database_url=f"sqlite:///{tmp_path / 'in-use.db'}")
    assert "is in use" in server.cli("restore", "backup.db").stderr
    with closing(sqlite3.connect(tmp_path / "in-use.db")) as database:
        assert database.execute("SELECT * FROM alembic_version").fetchall() == [("0001",)]
