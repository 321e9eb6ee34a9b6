"""300 trees of 31 leaves on one core: decisions, and scoring many rows, beside LightGBM."""

import math
from functools import partial
from statistics import median

import lightgbm

import oddsmith
from benchmarks import peers
from benchmarks.load import FEATURES, live_models, load, until_logged
from benchmarks.portfolio import portfolio
from benchmarks.rounds import alternate, print_table, ratio, seconds_of, spread
from benchmarks.serving import running, uvicorn
from tests.server import expect, free_port

ROUNDS, ROWS = 3, 100_000
PEER = "FastAPI around `predict` and `pred_contrib`"


def fit_trees(loans):
    inputs = loans.drop("default")
    dataset = lightgbm.Dataset(
        inputs.to_numpy(), loans["default"].to_numpy(), feature_name=inputs.columns
    )
    return lightgbm.train(
        {"objective": "binary", "learning_rate": 0.05, "verbose": -1}, dataset, 300
    )


def measure_serving(folder, server, key):
    port, body = free_port(), {"features": FEATURES}
    urls = {PEER: f"http://127.0.0.1:{port}/", "Oddsmith": f"{server.url}/v1/models/trees/score"}

    def measure(url):
        figures = load(url, body, key)
        until_logged(server)
        return figures

    with running(
        uvicorn(peers.BIN / "python", "served_trees", port), urls[PEER], body, folder
    ) as theirs:
        assert math.isclose(server.ask("trees", "score", **body)["pd"], theirs["pd"], rel_tol=1e-9)
        loads = alternate({name: partial(measure, url) for name, url in urls.items()}, ROUNDS)
    rates = {name: [each.rate for each in of_side] for name, of_side in loads.items()}
    print_table(
        ("a decision with reasons", "requests a second", "p99, ms", "times the peer"),
        (
            (
                name,
                spread(own, ",.0f"),
                f"{median(each.p99 for each in loads[name]):.0f}",
                f"{ratio(own, rates[PEER]):.1f}",
            )
            for name, own in rates.items()
        ),
    )


def measure_files(folder, server, booster):
    inputs = portfolio(ROWS, seed=1).drop("default")
    (path := folder / "bundle.json").write_bytes(
        server.http.get("/v1/models/trees/versions/1/export").content
    )
    matrix, content, model = inputs.to_numpy(), inputs.write_csv(), oddsmith.load(path)

    def score_file(reasons):
        query = {"wait": 600, "reasons": reasons}
        server.http.post(
            "/v1/models/trees/score-batch", params=query, content=content
        ).raise_for_status()

    score_file(False)  # so that a job process is up
    work = {
        "LightGBM's `predict`": partial(booster.predict, matrix, num_threads=1),
        "`score_frame`": partial(model.score_frame, inputs, reasons=False),
        "a CSV file over HTTP, logged": partial(score_file, False),
        "the same with reasons": partial(score_file, True),
    }
    seconds = alternate({name: partial(seconds_of, run) for name, run in work.items()}, ROUNDS)
    tenth = seconds_of(
        partial(booster.predict, matrix[: ROWS // 10], pred_contrib=True, num_threads=1)
    )
    seconds["LightGBM's `pred_contrib`, from a tenth of the rows"] = [10 * tenth] * ROUNDS
    plain = seconds["LightGBM's `predict`"]
    print_table(
        (f"{ROWS:,} rows", "seconds", "times as long as `predict`"),
        ((name, spread(own, ".1f"), f"{ratio(own, plain):.1f}") for name, own in seconds.items()),
    )


def main(folder):
    (booster := fit_trees(loans := portfolio(50_000))).save_model(folder / "trees.txt")
    with live_models(folder / "oddsmith") as (server, key):
        query = {"wait": 600, "dataset": server.upload(loans.write_csv())["id"]}
        content = (folder / "trees.txt").read_bytes()
        expect(server.http.post("/v1/models/trees/versions", params=query, content=content), 201)
        server.approve("trees", 1)
        measure_serving(folder, server, key)
        measure_files(folder, server, booster)
