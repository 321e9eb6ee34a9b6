"""Held-out AUC of the card, of the card with pairs and of `boosted`, beside a tuned LightGBM."""

import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import lightgbm
import numpy as np
import polars as pl
from sklearn import datasets
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedKFold
from statsmodels.datasets import anes96, fair, randhie

from benchmarks.public_data import FOLDS, PUBLIC, PublicData, held_out_pds, measures
from benchmarks.rounds import print_table

RECIPES = {
    "scorecard": {"family": "scorecard"},
    "with pairs": {"family": "scorecard", "pairs": 10},
    "boosted": {"family": "boosted"},
    "constrained": {"family": "boosted", "boosting": {"constrained": True}},
}
CREDIT = PUBLIC | {"Simulated loans": PublicData("credit_risk_dataset.csv", "loan_status")}
PLAIN = PublicData("", "default")


def with_target(frame, column, is_default):
    frame = pl.DataFrame(frame.to_dict("list"))
    return frame.with_columns(default=is_default.cast(pl.Int64)).drop(column)


def read_others(public):
    """Six data sets that played no part in choosing the family's defaults."""
    cardholders = pl.read_csv(public / "greene_applicants.csv", infer_schema_length=None).filter(
        CARDHLDR=1
    )
    bank = pl.read_csv(public / "bankloan_bom_semicolon.csv", separator=";", decimal_comma=True)
    tumours = datasets.load_breast_cancer(as_frame=True).frame
    return {
        "Greene's cardholders": cardholders.drop("CARDHLDR").rename({"DEFAULT": "default"}),
        "Bank loans": bank,
        "Breast cancer": with_target(tumours, "target", pl.col("target") == 0),
        "Affairs": with_target(fair.load_pandas().data, "affairs", pl.col("affairs") > 0),
        "Election": with_target(anes96.load_pandas().data, "vote", pl.col("vote") == 1),
        "Doctors' visits": with_target(
            randhie.load_pandas().data[::4], "mdvis", pl.col("mdvis") > 0
        ),
    }


def tuned_lightgbm(data):
    """The better of 4 and 31 leaves, each stopped early and averaged over three inner folds."""
    inputs, defaults = data.drop("default"), data["default"].to_numpy()
    categorical = [at for at, dtype in enumerate(inputs.dtypes) if dtype == pl.String]
    x = inputs.with_columns(pl.col(pl.String).rank("dense")).cast(pl.Float64).to_numpy()
    folds, aucs = np.arange(len(x)) % FOLDS, []
    for leaves in (4, 31):
        settings = {"objective": "binary", "num_leaves": leaves, "learning_rate": 0.05}
        settings |= {"num_threads": 1, "verbose": -1}
        by_fold = []
        for fold in range(FOLDS):
            known, outcomes = x[folds != fold], defaults[folds != fold]
            pds = np.zeros(np.count_nonzero(folds == fold))
            for fitted, watched in StratifiedKFold(3, shuffle=True, random_state=0).split(
                known, outcomes
            ):
                training = lightgbm.Dataset(
                    known[fitted], outcomes[fitted], categorical_feature=categorical
                )
                watching = [training.create_valid(known[watched], outcomes[watched])]
                stop = [lightgbm.early_stopping(50, verbose=False)]
                pds += lightgbm.train(settings, training, 2000, watching, callbacks=stop).predict(
                    x[folds == fold], num_threads=1
                )
            by_fold.append(roc_auc_score(defaults[folds == fold], pds))
        aucs.append(np.mean(by_fold))
    return max(aucs)


def measure(data, about):
    ours = (measures(*held_out_pds(data, about, **recipe))[0] for recipe in RECIPES.values())
    return [*ours, tuned_lightgbm(data)]


def main(folder):
    public = Path(os.environ.get("ODDSMITH_TEST_SHARED", "../shared"), "data")
    if not public.is_dir():
        return print("Skipped. Set ODDSMITH_TEST_SHARED to the folder that holds data/.")
    groups = (
        {name: (about.read(public), about) for name, about in CREDIT.items()},
        {name: (data, PLAIN) for name, data in read_others(public).items()},
    )
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        jobs = [
            {name: pool.submit(measure, *given) for name, given in reversed(group.items())}
            for group in groups
        ]
        for group in jobs:
            aucs = {name: job.result() for name, job in reversed(group.items())}
            aucs["mean"] = np.mean(list(aucs.values()), axis=0)
            rows = ((name, *(f"{auc:.4f}" for auc in by_side)) for name, by_side in aucs.items())
            print_table(("AUC", *RECIPES, "LightGBM"), rows)
    return None
