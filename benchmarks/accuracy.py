"""Held-out accuracy on public data, beside OptBinning."""

import os
from pathlib import Path

import numpy as np

from benchmarks.peers import fitting_peers
from benchmarks.public_data import FOLDS, PUBLIC, held_out_pds, measures
from benchmarks.rounds import print_table

FAMILIES = ("scorecard", "woe", "divergence")


def main(folder):
    public = Path(os.environ.get("ODDSMITH_TEST_SHARED", "../shared"), "data")
    if not public.is_dir():
        return print("Skipped. Set ODDSMITH_TEST_SHARED to the folder that holds data/.")
    rows, aucs = [], []
    with fitting_peers() as peer:
        for name, about in PUBLIC.items():
            (data := about.read(public)).write_parquet(file := folder / f"{name}.parquet")
            theirs = np.array(peer("held_out_pds", file, FOLDS, about.special_values))
            found = [measures(data["default"].to_numpy(), theirs)]
            found += [measures(*held_out_pds(data, about, family)) for family in FAMILIES]
            aucs.append([auc for auc, _ in found])
            rows.append((name, *(f"{auc:.4f} / {loss:.4f}" for auc, loss in found)))
    rows.append(("mean AUC", *(f"{auc:.4f}" for auc in np.mean(aucs, axis=0))))
    return print_table(("AUC / log loss", "OptBinning", *FAMILIES), rows)
