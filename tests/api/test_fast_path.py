"""The fast path hides no exception."""

import json
import re
import sys

import pytest

from tests.server import Server, expect

# The service, with a fault in the fast path for requests of a certain X-Request-Id.
FAULTY_SERVICE = """
import runpy
from oddsmith.api.server import fast_path
from oddsmith.workflows.live.decision_log import DecisionLog

identify_caller, commit = fast_path.identify_caller, DecisionLog.commit

def faulty_identify(keyring, headers):
    if headers.get(b"x-request-id") == b"fault-in-scoring":
        raise ZeroDivisionError("an applicant's value")
    return identify_caller(keyring, headers)

def faulty_commit(self, pending):
    if any(answer.call.request_id == "fault-in-logging" for answer in pending):
        raise KeyError("an applicant's value")
    commit(self, pending)

fast_path.identify_caller, DecisionLog.commit = faulty_identify, faulty_commit
runpy.run_module("oddsmith", run_name="__main__")
"""
POINTS = b'characteristic,bin,points\nage,"(-inf, 30]",10\nage,"(30, inf)",20\n'


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    command = (sys.executable, "-c", FAULTY_SERVICE)
    with Server(tmp_path_factory.mktemp("faulty"), command) as server:
        expect(server.http.post("/v1/models/card/versions?wait=600", content=POINTS), 201)
        server.promote("card", 1)
        yield server


def error_count(server):
    scrape = server.http.get("/metrics").text
    return float(re.search(r"^oddsmith_fast_path_errors_total (\S+)", scrape, re.M)[1])


def score(server, request_id):
    body, headers = {"features": {"age": 40}}, {"X-Request-Id": request_id}
    return server.http.post("/v1/models/card/score", json=body, headers=headers)


@pytest.mark.parametrize(
    ("request_id", "exception", "status"),
    [("fault-in-scoring", "ZeroDivisionError", 200), ("fault-in-logging", "KeyError", 500)],
)
def test_an_unexpected_exception_is_logged_and_counted_and_the_caller_is_answered(
    faulty, request_id, exception, status
):
    before = error_count(faulty)
    expect(score(faulty, request_id), status)
    assert error_count(faulty) == before + 1
    log = faulty.log.read_text()
    (line,) = [json.loads(line) for line in log.splitlines() if exception in line]
    assert line["level"] == "error" and "api/server/" in line["stack"][0]
    assert "an applicant's value" not in log
    assert expect(score(faulty, "sound"), 200)["points"] == 20


@pytest.mark.parametrize("body", ["{", "[]", '{"features": {}}', '{"features": {"age": "old"}}'])
def test_a_refusal_is_not_counted_as_an_error(faulty, body):
    before = error_count(faulty)
    expect(faulty.http.post("/v1/models/card/score", content=body), 422)
    assert error_count(faulty) == before
