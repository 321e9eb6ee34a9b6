"""Fitting and scoring a million rows by twenty inputs, in memory."""

from functools import partial
from itertools import product
from statistics import median

import numpy as np

import oddsmith
from benchmarks.peers import fitting_peers
from benchmarks.portfolio import portfolio
from benchmarks.rounds import alternate, print_table, ratio, seconds_of, spread
from oddsmith.bundle.links import LOGIT
from oddsmith.documents.stress import StressRequest
from oddsmith.numerics.parts import Parts
from oddsmith.numerics.rows import Scaling, Unscaled
from oddsmith.numerics.solvers.likelihood import likelihood
from oddsmith.numerics.solvers.newton import maximise
from oddsmith.studies.stress.study import stress_test
from oddsmith.training.samples.dataset import PartedTable
from tests.synthetic import as_table, estimates, fit

ROUNDS = 5


def solve(columns, defaults):
    """What the peers do, by the functions that `logit` calls: estimates and standard errors."""
    part = Unscaled(columns, 2.0 * defaults - 1, np.ones(len(defaults)))
    scaling, rows = Scaling.apply(Parts.of([part]), has_intercept=True)
    found, back = maximise(likelihood(LOGIT), rows), scaling.to_original
    return back @ found.beta, np.sqrt(np.diag(back @ np.linalg.inv(found.at.information) @ back.T))


def report(title, seconds, peers):
    fastest = min((seconds[name] for name in peers), key=median)
    print_table(
        (title, "seconds", "times as fast"),
        ((name, spread(own), f"{ratio(fastest, own):.1f}") for name, own in seconds.items()),
    )


def logits(peer, file, data, table):
    columns, defaults = [c.to_numpy() for c in data.drop("default")], data["default"].to_numpy()
    beta, errors = solve(columns, defaults)
    summary = fit(table)[1]
    np.testing.assert_allclose(
        [estimates(summary), estimates(summary, "std_error")], [beta, errors]
    )
    work = {}
    for library in ("scikit-learn", "glum", "statsmodels"):
        # Each peer gets the threads and the memory order with which it is fastest here.
        tries = {each: peer("logit", library, file, *each) for each in product((1, None), "CF")}
        best = min(tries, key=lambda each: tries[each]["seconds"])
        np.testing.assert_array_less(np.abs(tries[best]["estimates"] - beta), errors / 100)
        np.testing.assert_allclose(tries[best]["std_errors"], errors, rtol=1e-3)
        work[library] = lambda call=("logit", library, file, *best): peer(*call)["seconds"]
    ours = {
        "Oddsmith": partial(seconds_of, lambda: solve(columns, defaults)),
        "Oddsmith, a whole version": partial(seconds_of, lambda: fit(table)),
    }
    report("logit with standard errors", alternate(work | ours, ROUNDS), work)


def scorecards(peer, file, table):
    processes = min((1, -1), key=lambda count: peer("fit_scorecard", file, count))
    work = {"OptBinning": partial(peer, "fit_scorecard", file, processes)}
    for family in ("scorecard", "woe", "divergence"):
        work[family] = partial(seconds_of, partial(fit, table, family=family))
    report("binning and fitting", alternate(work, ROUNDS), ["OptBinning"])


def scoring(peer, file, data, table):
    """Both sides score with a scorecard of their own, with all twenty inputs."""
    selection = {"keep": data.drop("default").columns}
    scorer, _ = fit(table, family="scorecard", selection=selection)
    (path := file.with_suffix(".json")).write_text(scorer.bundle.document())
    score = partial(oddsmith.load(path).score_frame, data)
    work = {
        "OptBinning": partial(peer, "score", file),
        "Oddsmith": partial(seconds_of, partial(score, reasons=False)),
        "Oddsmith, with reasons": partial(seconds_of, score),
    }
    report("scoring", alternate(work, ROUNDS), ["OptBinning"])


def stress(data, table):
    """Ten scenarios, of one change and of three, beside one scoring of the same rows."""
    bundle = fit(table, family="scorecard", cutoff={"pd": 0.1})[0].bundle
    names = [spec.name for spec in bundle.inputs]
    score = partial(oddsmith.Model(bundle).score_frame, data)
    work = {
        "one scoring": partial(seconds_of, score),
        "one scoring, without reasons": partial(seconds_of, partial(score, reasons=False)),
    }
    for count in (1, 3):
        changes = (dict.fromkeys((names * 2)[i : i + count], 0.8) for i in range(10))
        scenarios = [{"name": "", "multiply": factors} for factors in changes]
        request = StressRequest(dataset="", scenarios=scenarios, exposure=names[0], lgd=0.45)
        test = partial(stress_test, PartedTable.of(table), bundle, request)
        work[f"ten scenarios of {count}"] = partial(seconds_of, test)
    seconds = alternate(work, ROUNDS)
    print_table(
        ("a stress test", "seconds", "times as long"),
        (
            (name, spread(own), f"{ratio(own, seconds['one scoring']):.1f}")
            for name, own in seconds.items()
        ),
    )


def main(folder):
    data = portfolio(1_000_000)
    data.write_parquet(file := folder / "loans.parquet")
    table = as_table(data)
    with fitting_peers() as peer:
        logits(peer, file, data, table)
        scorecards(peer, file, table)
        scoring(peer, file, data, table)
    stress(data, table)
