"""OptBinning's scorecard, with its defaults. Runs in an environment of its own.

Reads a task as JSON from standard input, and prints the held-out PDs and the seconds of each fit.
"""

import json
import sys
import time

import numpy as np
import pandas as pd
from optbinning import BinningProcess, Scorecard
from sklearn.linear_model import LogisticRegression


def main(task):
    data = pd.read_csv(task["file"])
    defaults = data.pop("default").to_numpy()
    text = [name for name in data if not pd.api.types.is_numeric_dtype(data[name])]
    data = data.astype(dict.fromkeys(text, object))
    folds = np.arange(len(data)) % task["folds"]
    pds, seconds = np.zeros(len(data)), []
    for fold in range(task["folds"]):
        held_out = folds == fold
        training = ~held_out if task["folds"] > 1 else held_out
        x, y = data[training], defaults[training]
        started = time.perf_counter()
        binning = BinningProcess(
            list(data),
            categorical_variables=text,
            special_codes={str(v): [v] for v in task["special_values"]} or None,
        )
        scorecard = Scorecard(
            binning, LogisticRegression(max_iter=1000), "min_max", {"min": 0, "max": 100}
        )
        scorecard.fit(x, y, metric_missing="empirical", metric_special="empirical")
        seconds.append(time.perf_counter() - started)
        pds[held_out] = scorecard.predict_proba(data[held_out])[:, 1]
    print("\n" + json.dumps({"pds": pds.tolist(), "seconds": seconds}))


if __name__ == "__main__":
    main(json.load(sys.stdin))
