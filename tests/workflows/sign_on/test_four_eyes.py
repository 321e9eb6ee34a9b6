"""Four eyes belong to two people, whatever names and keys each of them uses."""

import pytest

from tests.provider import bearing
from tests.server import expect

pytestmark = pytest.mark.slow


@pytest.fixture
def author(service, name):
    """Trains a version that no other test has, and returns its authors."""

    def train(secret):
        recipe = {
            "dataset": service.dataset["id"],
            "target": "default",
            "family": "logit",
            "features": ["age"],
            "validation": None,
            "cutoff": {"pd": 0.1 + int(name[1:], 16) / 16**11},
        }
        url = f"/v1/models/{name}/train?wait=600"
        return expect(service.http.post(url, json=recipe, headers=bearing(secret)), 201)["authors"]

    return train


@pytest.fixture
def may_promote(service, name):
    def promote(secret):
        answer = service.http.put(
            f"/v1/models/{name}/aliases/production",
            json={"version": 1, "comment": "Checked"},
            headers=bearing(secret),
        )
        assert answer.is_success or expect(answer, 403)["code"] == "four_eyes"
        return answer.is_success

    return promote


@pytest.fixture
def make_key(service):
    def make(maker, holder, role="approver", **more):
        request = {"name": holder, "role": role, **more}
        return expect(service.http.post("/v1/keys", json=request, headers=bearing(maker)), 201)[
            "key"
        ]

    return make


def test_people_are_compared_and_not_their_names(service, provider, name, author, may_promote):
    (ann,) = author(provider.token("ann", "risk", "board"))
    assert ann.startswith("ann@bank.example#")
    assert not may_promote(provider.token("ann", "board"))
    assert not may_promote(provider.token("ann", "board", preferred_username="married"))
    assert may_promote(provider.token("ann", "board", sub="a namesake"))
    (change,) = expect(service.http.get(f"/v1/models/{name}/aliases/production/history"), 200)[
        "items"
    ]
    trail = expect(service.http.get("/v1/audit", params={"subject": name}), 200)["items"]
    assert [entry["actor"] for entry in trail] == [change["changed_by"], ann]
    assert change["changed_by"].startswith("ann@bank.example#") and change["changed_by"] != ann


def test_a_key_counts_as_the_person_who_made_it_or_holds_it(
    provider, author, may_promote, make_key
):
    joe, ida = provider.token("joe", "it"), provider.token("ida", "it")
    (person,) = author(joe)
    assert not may_promote(make_key(joe, "made-by-joe"))
    assert not may_promote(make_key(make_key(joe, "go-between", "admin"), "grandchild"))
    assert not may_promote(make_key(ida, "JOE@bank.example"))
    assert not may_promote(make_key(make_key(ida, "joe", "admin"), "made-by-joes-key"))
    assert not may_promote(make_key(ida, "laptop", person=person))
    assert may_promote(make_key(ida, "release-pipeline"))


def test_what_a_key_trained_is_not_promoted_by_its_maker(provider, author, may_promote, make_key):
    sue = provider.token("sue", "it")
    pipeline = make_key(sue, "training-pipeline", "admin")
    assert author(pipeline) == ["training-pipeline"]
    make_key(pipeline, "training-pipeline")  # a rotation, after which the name made itself
    assert not may_promote(sue)
    assert not may_promote(make_key(sue, "second-pipeline"))
    assert may_promote(provider.token("bob", "board"))


def test_a_key_cannot_pose_as_a_person_or_name_nobody(service):
    for field, value in (("name", "ann#0123456789ab"), ("person", "ann")):
        request = {"name": "ann", "role": "admin", field: value}
        (error,) = expect(service.http.post("/v1/keys", json=request), 422)["errors"]
        assert error["field"] == field
