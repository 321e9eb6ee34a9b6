"""Fitting on a bureau's file of 50,000 loans, with 500 inputs and with 2,000."""

import time
from functools import partial

from sklearn.metrics import roc_auc_score

from benchmarks.peers import fitting_peers
from benchmarks.portfolio import bureau_file
from benchmarks.rounds import alternate, print_table, ratio, spread
from tests.synthetic import as_table, fit

LOANS = 50_000
# OptBinning takes minutes on the wider file.
ROUNDS_BY_INPUTS = {500: 2, 2000: 1}


def ours(table, later, **recipe):
    started = time.perf_counter()
    scorer, _ = fit(table, **recipe)
    seconds = time.perf_counter() - started
    totals = scorer.totals(
        {spec.name: later[spec.name].to_numpy() for spec in scorer.bundle.inputs}
    )
    return seconds, roc_auc_score(later["default"], totals), len(scorer.bundle.inputs)


def measure(folder, inputs, rounds):
    data, later = (bureau_file(LOANS, inputs, seed) for seed in (0, 1))
    best = roc_auc_score(later["default"], later["true_score"])
    data, later = data.drop("true_score"), later.drop("true_score")
    data.write_parquet(file := folder / "loans.parquet")
    later.write_parquet(later_file := folder / "later.parquet")
    own = partial(ours, as_table(data), later)
    with fitting_peers() as peer:

        def theirs(*call):
            return peer(*call), peer("auc_on", later_file, file), None

        work = {
            "OptBinning": partial(theirs, "fit_scorecard", file, 1),
            "LightGBM": partial(theirs, "fit_boosted", file),
            "scorecard": partial(own, family="scorecard"),
            "woe": partial(own, family="woe"),
            "scorecard, with five folds": partial(own, family="scorecard", validation={}),
        }
        results = alternate(work, rounds)
    seconds = {name: [each[0] for each in runs] for name, runs in results.items()}
    print_table(
        (f"{inputs:,} inputs", "seconds", "× OptBinning", "× LightGBM", "inputs", "AUC"),
        (
            (
                name,
                spread(seconds[name], ".1f"),
                *(f"{ratio(seconds[peer], seconds[name]):.1f}" for peer in list(work)[:2]),
                str(runs[0][2] or ""),
                f"{runs[0][1]:.4f}",
            )
            for name, runs in results.items()
        ),
    )
    print(f"\nThe true model has an AUC of {best:.4f}.")


def main(folder):
    for inputs, rounds in ROUNDS_BY_INPUTS.items():
        measure(folder, inputs, rounds)
