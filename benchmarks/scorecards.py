"""Accuracy and fitting time beside OptBinning. Takes the peer's Python and the public data."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.portfolio import portfolio
from benchmarks.public_data import FOLDS, PUBLIC, held_out_pds, measures
from tests.synthetic import as_table, fit

FAMILIES = ("scorecard", "woe", "divergence")
ROUNDS = 3


def optbinning(python, data, folds, special_values=()):
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        data.write_csv(file.name)
        task = {"file": file.name, "folds": folds, "special_values": special_values}
        command = [python, Path(__file__).with_name("optbinning_peer.py")]
        # Oddsmith's jobs use one BLAS thread, and the peer as many as it likes.
        environment = {k: v for k, v in os.environ.items() if k != "OPENBLAS_NUM_THREADS"}
        answer = subprocess.check_output(
            command, input=json.dumps(task), text=True, env=environment
        )
    return json.loads(answer.splitlines()[-1])


def print_row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def accuracy(python, folder):
    print_row("AUC / log loss", "OptBinning", *FAMILIES)
    print("|---|" + "--:|" * 4)
    aucs = []
    for name, about in PUBLIC.items():
        data = about.read(folder)
        peer = np.array(optbinning(python, data, FOLDS, about.special_values)["pds"])
        found = [measures(data["default"].to_numpy(), peer)]
        found += [measures(*held_out_pds(data, about, family)) for family in FAMILIES]
        aucs.append([auc for auc, _ in found])
        print_row(name, *(f"{auc:.4f} / {loss:.4f}" for auc, loss in found))
    print_row("mean AUC", *(f"{auc:.4f}" for auc in np.mean(aucs, axis=0)))


def speed(python):
    """From a table in memory to a finished model, without cross-validation on either side."""
    data = portfolio(1_000_000)
    table, seconds = as_table(data), {name: [] for name in ("OptBinning", *FAMILIES)}
    for _ in range(ROUNDS):
        seconds["OptBinning"] += optbinning(python, data, 1)["seconds"]
        for family in FAMILIES:
            started = time.perf_counter()
            fit(table, family=family)
            seconds[family].append(time.perf_counter() - started)
    print("\n| 1,000,000 rows by 20 inputs | seconds (range) | times faster |\n|---|--:|--:|")
    for name, found in seconds.items():
        middle = statistics.median(found)
        factor = statistics.median(seconds["OptBinning"]) / middle
        print_row(name, f"{middle:.2f} ({min(found):.2f} to {max(found):.2f})", f"{factor:.1f}")


if __name__ == "__main__":
    accuracy(sys.argv[1], Path(sys.argv[2]))
    speed(sys.argv[1])
