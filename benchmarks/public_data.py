"""Five public credit data sets, and Oddsmith's held-out figures on them.

The files are not part of the project. docs/benchmarks.md credits them.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from sklearn.metrics import log_loss, roc_auc_score

from tests.synthetic import fit

FOLDS = 5


@dataclass(frozen=True)
class PublicData:
    file: str
    target: str
    bad: object = 1
    identifiers: tuple = ()
    special_values: tuple = ()

    def read(self, folder):
        data = pl.read_csv(folder / self.file, infer_schema_length=None).drop(self.identifiers)
        return data.with_columns(default=(pl.col(self.target) == self.bad) * 1).drop(self.target)


PUBLIC = {
    "Firms": PublicData("loeffler_posch.csv", "Default", identifiers=("Firm ID", "Year")),
    "German credit": PublicData("germancredit.csv", "creditability", "bad"),
    "HMEQ": PublicData("hmeq.csv", "BAD"),
    "HELOC": PublicData("heloc_dataset_v1.csv", "RiskPerformance", "Bad", (), (-7, -8, -9)),
    "Taiwan cards": PublicData("UCI_Credit_Card.csv", "default_payment_next_month", 1, ("ID",)),
}


def held_out_pds(data, about, **recipe):
    """The outcomes and the PDs. A row's fold is its number modulo five."""
    folds, pds = np.arange(len(data)) % FOLDS, np.zeros(len(data))
    for fold in range(FOLDS):
        scorer, _ = fit(data.filter(folds != fold), special_values=about.special_values, **recipe)
        values = np.array([scorer.read(row, []) for row in data[fold::FOLDS].to_dicts()])
        totals = scorer.totals(dict(zip(scorer.slots, values.T, strict=True)))
        pds[folds == fold] = scorer.results.many(totals)[1]
    return data["default"].to_numpy(), pds


def measures(defaults, pds):
    """The AUC and the log loss, each a mean over the folds."""
    return tuple(
        np.mean([measure(defaults[fold::FOLDS], pds[fold::FOLDS]) for fold in range(FOLDS)])
        for measure in (roc_auc_score, log_loss)
    )
