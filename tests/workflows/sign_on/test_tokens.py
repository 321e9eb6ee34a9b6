"""The API takes the provider's tokens, and no others."""

import hashlib
import hmac
import json
import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oddsmith.errors import UnauthorizedError
from oddsmith.workflows.sign_on.tokens import import_signing_keys, verify_token
from tests.provider import AUDIENCE, CLIENT, base64url, bearing, new_key
from tests.server import expect, until

pytestmark = pytest.mark.slow


def answers(service, rows, token):
    """Of the fast path, and of an ordinary route."""
    score = {"url": "/v1/models/live/score", "json": {"features": rows[0]}}
    return (
        service.http.post(**score, headers=bearing(token)),
        service.http.get("/v2/models/live", headers=bearing(token)),
    )


def statuses(service, rows, token):
    return {answer.status_code for answer in answers(service, rows, token)}


def segments(*documents):
    return ".".join(base64url(json.dumps(document).encode()) for document in documents)


def test_without_any_key_the_service_is_locked_even_to_its_own_machine(service):
    nobody = {"Authorization": ""}
    assert "token" in expect(service.http.get("/v1/models", headers=nobody), 401)["detail"]
    assert service.http.get("/", headers=nobody).headers["Location"] == "/console/sign-in"
    assert "There is no key" not in service.log.read_text()


def test_a_token_scores_and_the_log_names_its_person(service, provider, rows):
    token = provider.token("los", "los", aud=["other", AUDIENCE])
    decision = expect(answers(service, rows, token)[0], 200)["decision_id"]
    until(lambda: service.http.get(f"/v1/decisions/{decision}").is_success)
    logged = expect(service.http.get(f"/v1/decisions/{decision}"), 200)
    tag = hashlib.sha256(f"{provider.issuer} id-of-los".encode()).hexdigest()[:12]
    assert (logged["actor"], logged["purpose"]) == (f"los@bank.example#{tag}", "live")
    assert token not in service.log.read_text()


@pytest.mark.parametrize(
    ("claim", "value", "told"),
    [
        ("exp", 1_000_000_000, "expired"),
        ("exp", None, "`exp`"),
        ("exp", "4000000000", "`exp`"),
        ("nbf", 4_000_000_000, "clock"),
        ("aud", "another-application", AUDIENCE),
        ("aud", CLIENT, "`aud`"),
        ("aud", f"{AUDIENCE}.evil", "`aud`"),
        ("aud", None, "`aud`"),
        ("aud", [], "`aud`"),
        ("iss", "https://other.example", "`iss`"),
        ("iss", None, "`iss`"),
        ("sub", None, '"sub"'),
        ("sub", "", '"sub"'),
    ],
)
def test_a_token_with_a_wrong_claim_is_refused(service, provider, rows, claim, value, told):
    for answer in answers(service, rows, provider.token("eve", "it", **{claim: value})):
        assert told in expect(answer, 401)["detail"]
        assert answer.headers["WWW-Authenticate"] == "Bearer"


def test_a_token_that_the_provider_did_not_sign_is_refused(service, provider, rows):
    claims, real, own = provider.claims("eve", "it"), provider.keys[-1], new_key("RSA", 2048)
    header, _, signature = provider.token("eve", "los").split(".")
    keyed = segments({"alg": "HS256", "kid": real.kid}, claims)
    public_key_as_secret = hmac.digest(real.as_pem(private=False), keyed.encode(), "sha256")
    forgeries = {
        "unsigned": segments({"alg": "none"}, claims) + ".",
        "unsigned, in capitals": segments({"alg": "NONE", "kid": real.kid}, claims) + ".",
        "signature cut off": f"{header}.{segments(claims)}.",
        "claims swapped": f"{header}.{segments(claims)}.{signature}",
        "another key under the provider's id": provider.sign(claims, own, kid=real.kid),
        "another key that it brings along": provider.sign(claims, own, jwk=own.as_dict()),
        "public key as a shared secret": f"{keyed}.{base64url(public_key_as_secret)}",
        "no token": "a.b.c",
    }
    for kind, token in forgeries.items():
        assert expect(answers(service, rows, token)[0], 401)["code"] == "unauthorized", kind
    assert statuses(service, rows, provider.sign(claims)) == {200}


def test_a_token_that_was_accepted_still_expires(service, provider, rows):
    expires = time.time() + 1.5
    token = provider.token("los", "los", exp=expires)
    assert statuses(service, rows, token) == {200}
    time.sleep(max(0, expires - time.time()))
    assert statuses(service, rows, token) == {401}


@pytest.mark.parametrize("groups", [None, [], ["canteen"], ["IT"], ["admin"], "it-x", {"it": 1}])
def test_someone_with_no_mapped_group_gets_nothing(service, provider, rows, groups):
    token = provider.sign(provider.claims("eve") | {"groups": groups})
    for answer in (
        *answers(service, rows, token),
        service.http.get("/docs", headers=bearing(token)),
    ):
        assert expect(answer, 403)["code"] == "no_role"


def test_several_groups_give_all_their_roles_and_no_more(service, provider):
    def allowed(*groups):
        headers = bearing(provider.token("ann", "canteen", *groups))
        requests = {
            "read": ("GET", "/v1/models"),
            "train": ("POST", "/v1/models/absent/train"),
            "promote": ("PUT", "/v1/models/absent/aliases/staging"),
            "review": ("POST", "/v1/decisions/absent/reviews"),
            "administer": ("GET", "/v1/keys"),
        }
        return [
            name
            for name, request in requests.items()
            if service.http.request(*request, headers=headers).status_code != 403
        ]

    assert allowed("los") == []
    assert allowed("los", "risk") == ["read", "train"]
    assert allowed("board") == ["read", "promote"]
    assert allowed("board", "risk") == ["read", "train", "promote"]
    assert allowed("it") == ["read", "train", "promote", "review", "administer"]
    assert allowed("desk") == ["review"]
    assert allowed("desk", "risk") == ["read", "train", "review"]


def test_a_token_with_two_hundred_groups_passes(service, provider, rows):
    others = [f"{number:036}" for number in range(199)]
    assert statuses(service, rows, provider.token("ann", *others, "risk")) == {200}


def test_keys_work_beside_tokens(service, rows):
    key = expect(service.http.post("/v1/keys", json={"name": "los", "role": "scorer"}), 201)
    assert key["created_by"].startswith("ida@bank.example#")
    assert statuses(service, rows, key["key"]) == {200}


@pytest.mark.parametrize(
    ("kind", "size", "algorithm"),
    [("RSA", 2048, "PS256"), ("EC", "P-384", "ES384"), ("OKP", "Ed25519", "Ed25519")],
)
@pytest.mark.parametrize("header", [{}, {"kid": None}, {"x5c": ["A" * 2000], "own": 1}])
def test_the_usual_kinds_of_key_and_header_are_taken(provider, kind, size, algorithm, header):
    key, claims = new_key(kind, size), provider.claims("ann")
    keys = import_signing_keys([{"kty": "RSA"}, new_key().as_dict(), key.as_dict()])
    token = provider.sign(claims, key, alg=algorithm, **header).encode()
    assert verify_token(token, keys, provider.issuer, AUDIENCE)["sub"] == "id-of-ann"


def test_a_key_for_encryption_or_a_shared_secret_verifies_nothing():
    published = [new_key().as_dict() | {"use": "enc"}, {"kty": "oct", "k": "A" * 43}]
    assert import_signing_keys(published) == []


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.just("alg"), inner),
    max_leaves=3,
)


@settings(max_examples=150)
@given(
    st.dictionaries(st.sampled_from(["alg", "kid", "crit", "b64", "jwk", "typ"]), JSON, max_size=2),
    st.dictionaries(st.sampled_from(["iss", "aud", "exp", "nbf", "iat", "sub"]), JSON, max_size=1),
)
def test_any_odd_token_is_refused_and_never_crashes(shared_provider, header, claims):
    provider = shared_provider
    keys = import_signing_keys(key.as_dict() for key in provider.keys)
    token = segments({"alg": "RS256"} | header, provider.claims("eve") | claims, "signature")
    with pytest.raises(UnauthorizedError):
        verify_token(token.encode(), keys, provider.issuer, AUDIENCE)
