"""The peers' fits. Each line of standard input names a function and its arguments, as JSON."""

import json
import os
import sys
import time
import warnings
from functools import cache

import lightgbm
import numpy as np
import pandas as pd
import statsmodels.api as sm
from glum import GeneralizedLinearRegressor
from optbinning import BinningProcess, Scorecard
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from threadpoolctl import threadpool_limits


@cache
def loans(file):
    data = pd.read_parquet(file)
    defaults = data.pop("default").to_numpy()
    text = [name for name in data if not pd.api.types.is_numeric_dtype(data[name])]
    return data.astype(dict.fromkeys(text, object)), defaults


def scikit_learn(x, with_ones, y):
    """It has no standard errors, so NumPy adds them in one more pass."""
    model = LogisticRegression(C=np.inf, solver="newton-cholesky", tol=1e-6).fit(x, y)
    beta = np.append(model.intercept_, model.coef_)
    pds = 1 / (1 + np.exp(-with_ones @ beta))
    rooted = with_ones * np.sqrt(pds * (1 - pds))[:, None]
    return beta, np.sqrt(np.diag(np.linalg.inv(rooted.T @ rooted)))


def glum(x, with_ones, y):
    model = GeneralizedLinearRegressor(family="binomial", alpha=0, solver="irls-ls", robust=False)
    model.fit(x, y)
    return np.append(model.intercept_, model.coef_), model.std_errors(x, y, dispersion=1.0)


def statsmodels(x, with_ones, y):
    found = sm.Logit(y, with_ones, check_rank=False).fit(disp=False)
    return found.params, found.bse


def logit(library, file, threads, order):
    """Laying out the matrix is not timed."""
    data, y = loans(file)
    x = np.asarray(data, order=order)
    with_ones = np.asarray(np.column_stack([np.ones(len(x)), x]), order=order)
    fit = {"scikit-learn": scikit_learn, "glum": glum, "statsmodels": statsmodels}[library]
    with threadpool_limits(threads):
        started = time.perf_counter()
        beta, errors = fit(x, with_ones, y)
        seconds = time.perf_counter() - started
    return {"seconds": seconds, "estimates": beta.tolist(), "std_errors": errors.tolist()}


def scorecard(x, y, special_values=(), processes=None):
    binning = BinningProcess(
        list(x),
        categorical_variables=[name for name in x if x[name].dtype == object],
        special_codes={str(value): [value] for value in special_values} or None,
        n_jobs=processes,
    )
    card = Scorecard(binning, LogisticRegression(max_iter=1000), "min_max", {"min": 0, "max": 100})
    return card.fit(x, y, metric_missing="empirical", metric_special="empirical")


def held_out_pds(file, folds, special_values):
    data, defaults = loans(file)
    pds = np.zeros(len(data))
    for fold in range(folds):
        out = np.arange(len(data)) % folds == fold
        pds[out] = scorecard(data[~out], defaults[~out], special_values).predict_proba(data[out])[
            :, 1
        ]
    return pds.tolist()


def table(file, special_values):
    """For each input, a row for each bin: whether it is an answer, its loans, defaults, points."""
    rows = scorecard(*loans(file), special_values).table("detailed")
    blanks = {"Missing", "Special", *map(str, special_values)}
    rows["answer"] = [not (isinstance(label, str) and label in blanks) for label in rows["Bin"]]
    columns = ["answer", "Count", "Event", "Points"]
    return [bins[columns].astype(float).to_numpy().tolist() for _, bins in rows.groupby("Variable")]


def fit_scorecard(file, processes):
    data, started = loans(file), time.perf_counter()
    FITTED[file] = scorecard(*data, processes=processes)
    return time.perf_counter() - started


def fit_boosted(file):
    """400 trees of 4 leaves, on one core."""
    data, started = loans(file), time.perf_counter()
    settings = {"num_leaves": 4, "learning_rate": 0.05, "n_jobs": 1, "verbose": -1}
    FITTED[file] = lightgbm.LGBMClassifier(n_estimators=400, **settings).fit(*data)
    return time.perf_counter() - started


def auc_on(later_file, file):
    """Of the model that was last fitted on `file`."""
    data, defaults = loans(later_file)
    return roc_auc_score(defaults, FITTED[file].predict_proba(data)[:, 1])


def score(file):
    data, started = loans(file)[0], time.perf_counter()
    FITTED[file].predict_proba(data)
    return time.perf_counter() - started


FITTED = {}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # what a library prints must not pass for an answer
    for line in sys.stdin:
        name, *arguments = json.loads(line)
        print(json.dumps(globals()[name](*arguments)), file=answers)
