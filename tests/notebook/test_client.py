"""The Python client against a real server, also through a proxy that loses answers."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import polars as pl
import pytest

import oddsmith
from oddsmith import errors
from tests.served_loans import DATA
from tests.server import expect, free_port, logged, until

WORSE = [{"name": "worse", "multiply": {"income": 0.5}}]


@pytest.fixture(scope="module")
def client(server):
    with oddsmith.Client(server.url) as connected:
        yield connected


@contextmanager
def losing_first_answer(server):
    """A proxy that passes every request on, and hangs up before the first answer."""
    seen = []

    class Handler(BaseHTTPRequestHandler):
        def forward(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            answer = server.http.request(
                self.command, self.path, content=body, headers=dict(self.headers)
            )
            seen.append(self.command)
            if seen[1:]:
                self.send_response(answer.status_code)
                for header in answer.headers.items():
                    self.send_header(*header)
                self.end_headers()
                self.wfile.write(answer.content)

        do_GET = do_POST = do_PUT = forward

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as proxy:
        threading.Thread(target=proxy.serve_forever, args=(0.01,)).start()
        try:
            yield oddsmith.Client(f"http://127.0.0.1:{proxy.server_port}"), seen
        finally:
            proxy.shutdown()


def test_a_fitted_model_goes_live_and_answers_as_it_does_in_the_notebook(client, name, rows):
    model = oddsmith.fit(DATA, target="default", family="logit", validation=None)
    assert client.upload_model(name, model)["version"] == 1
    assert client.promote(name, "latest")["version"] == 1
    features = rows[0] | {"age": np.int64(30), "tenure": np.nan}
    axes = {"feature": "age"}, {"feature": "usage", "values": np.array([0.1, 0.9])}
    for served, local in (
        (client.score(name, features, id="A-1"), model.score(features)),
        (
            client.marginal_effects(name, features, ratios=True),
            model.marginal_effects(features, None, True),
        ),
        (client.scenarios(name, features, WORSE, version=1), model.scenarios(features, WORSE)),
        (client.pd_table(name, features, *axes), model.pd_table(features, *axes)),
    ):
        assert {key: served[key] for key in local} == local
        assert client.call("POST", f"/v1/decisions/{served['decision_id']}/replay")["matches"]


def test_a_stress_test_is_stored_and_agrees_with_the_scored_files_deltas(
    client, server, live, csv, tmp_path
):
    (file := tmp_path / "book.csv").write_bytes(csv)
    test = client.stress_test(live, DATA.drop("default"), WORSE, exposure="debt", lgd=0.4)
    client.score_file(live, file, tmp_path / "scored.csv", scenarios=WORSE, effects=True)
    scored = pl.read_csv(tmp_path / "scored.csv")
    assert test["base"]["expected_loss"] == pytest.approx(0.4 * scored["pd"].dot(scored["debt"]))
    assert test["scenarios"][0]["pd_delta"] == pytest.approx(scored["pd_delta_worse"].mean())
    assert scored["effect_usage"].min() > 0
    path = f"/v1/models/{live}/versions/1/stress-tests"
    assert client.call("GET", f"{path}/{test['id']}") == test and test in client.list_all(path)
    query = {"dataset": test["dataset"], "scenarios": json.dumps(WORSE)}
    stored = pl.read_csv(server.http.post(f"/v1/models/{live}/score-batch", params=query).content)
    assert stored["pd_delta_worse"].equals(scored["pd_delta_worse"])
    refusal = server.http.post(f"/v1/models/{live}/score-batch?scenarios=[1", content=csv)
    assert expect(refusal, 422)["errors"][0]["field"] == "scenarios"


def test_the_command_prints_totals_effects_segments_and_migration(server, live, csv, tmp_path):
    (file := tmp_path / "book.csv").write_bytes(csv)
    flags = "--multiply income=0.7 --set region=west --shock -2 --lgd .4 --segment owner"
    printed = server.cli("stress", live, file, *flags.split(), check=True).stdout
    assert all(word in printed for word in ("base", "remainder", "shock", "owner", "from grade"))
    assert "needs a number" in server.cli("stress", live, file, "--add", "age=old").stderr


def test_a_scored_file_takes_its_scenarios_from_a_list_and_refuses_anything_else(
    server, live, csv, tmp_path
):
    (file := tmp_path / "book.csv").write_bytes(csv)
    listed, output = tmp_path / "scenarios.json", tmp_path / "scored.csv"
    command = ("score", live, "--file", file, "--output", output, "--scenarios", listed)
    listed.write_text(json.dumps(WORSE[0]))
    assert "must hold a list of scenarios" in server.cli(*command).stderr
    listed.write_text(json.dumps(WORSE))
    server.cli(*command, "--effects", check=True)
    assert {"pd_delta_worse", "effect_usage"} <= set(pl.read_csv(output).columns)
    profiled = server.cli("profile", file, "--read", "name=book", "--json", check=True)
    assert json.loads(profiled.stdout)["dataset"]["rows"] == len(DATA)


def test_refusals_are_typed_and_carry_the_services_message(client, server, live, dataset, name):
    with pytest.raises(errors.NotFoundError, match="There is no model"):
        client.score(name, {})
    with pytest.raises(errors.InvalidError) as refusal:
        client.score(live, {})
    problem = server.ask(live, "score", 422, features={})
    assert (refusal.value.code, str(refusal.value)) == (problem["code"], problem["detail"])
    assert [vars(fault) for fault in refusal.value.errors] == problem["errors"]
    with pytest.raises(errors.InvalidError, match='Did you mean "default"'):
        client.train(name, dataset["id"], "defualt")
    with pytest.raises(errors.ConflictError):
        client.promote(live, 1, expected_version=7)
    with pytest.raises(errors.UnavailableError, match="No answer"):
        oddsmith.Client(f"http://127.0.0.1:{free_port()}", retries=1).version(live)


def test_a_job_whose_answer_was_lost_is_sent_again_and_runs_once(client, server, dataset, name):
    with losing_first_answer(server) as (unlucky, seen):
        assert unlucky.train(name, dataset, "default", "logit", validation=None)["version"] == 1
    assert seen[:3] == ["POST", "POST", "GET"]
    assert len(client.list_all(f"/v1/models/{name}/versions")) == 1


def test_a_score_or_a_rollback_whose_answer_was_lost_is_not_repeated(server, live, rows, name):
    for ask in (lambda c: c.score(live, rows[0], id=name), lambda c: c.rollback(name)):
        with losing_first_answer(server) as (unlucky, seen), pytest.raises(errors.UnavailableError):
            ask(unlucky)
        assert seen == ["POST"]
    assert len(until(lambda: logged(server, id=name))) == 1
