"""Models that between them use every kind of term, transform and scale."""

from functools import cache

import numpy as np
import polars as pl

from tests.synthetic import applicants, fit, loans

DATA = loans(1500).with_columns(
    bureau=pl.when(pl.int_range(pl.len()) % 9 == 0).then(-9.0).otherwise(pl.col("age") * 7 % 23)
)
DERIVED = [
    {"kind": "ratio", "name": "burden", "numerator": "debt", "denominator": "income"},
    {"kind": "elapsed", "name": "years", "start": "opened", "end": "applied"},
]
POLICY = {"cutoff": {"pd": 0.4, "refer": 0.25}, "special_values": [-9]}


def chain(column, *transforms):
    return {
        "column": column,
        "transforms": [t if isinstance(t, dict) else {"kind": t} for t in transforms],
    }


SMOOTH = {
    "features": [
        chain("age", {"kind": "polynomial", "degree": 3}),
        chain("income", {"kind": "winsorize", "level": 0.1}, "log", "polynomial"),
        chain("debt", "box_cox"),
        chain("usage", "logit"),
        chain("burden", "neg_log_complement"),
        *("years", "tenure", "bureau", "region", "owner"),
    ],
    "derived": DERIVED,
    "products": [["age", "usage"], ["burden", "region"], ["income", "tenure", "owner"]],
}
RECIPES = {
    "plain": {},
    "logit": SMOOTH,
    "probit": SMOOTH | {"family": "probit", "average_default_rate": 0.1},
    "stepped": {
        "features": [
            chain("age", "log", {"kind": "default_rate", "ranges": 6}),
            chain("burden", {"kind": "default_rate", "ranges": 5}),
            "usage",
        ],
        "derived": DERIVED[:1],
    },
    "scorecard": {"family": "scorecard", "derived": DERIVED, "average_default_rate": 0.2},
    "whole": {"family": "scorecard", "scale": {"range": [0, 100], "whole": True}},
    "woe": {"family": "woe"},
    "pairs": {"family": "scorecard", "pairs": [["usage", "region"], ["age", "usage"]]},
    "linear": SMOOTH | {"family": "linear"},
    "discriminant": SMOOTH | {"family": "discriminant"},
}
EXPORTABLE = list(RECIPES)
RECIPES |= {
    "boosted": {
        "family": "boosted",
        "derived": DERIVED,
        "boosting": {"leaves": 6, "max_trees": 30},
    },
    "knn": {"family": "knn", "derived": DERIVED, "knn": {"distance": "mahalanobis"}},
    "knn_tree": {"family": "knn", "features": ["age", "income", "usage", "debt", "region"]},
    "gaussian": SMOOTH | {"family": "svm", "products": []},
    "polynomial": {"family": "svm", "svm": {"kernel": "polynomial", "degree": 3, "proximal": True}},
}


@cache
def model(name):
    return fit(DATA, **POLICY | RECIPES[name])


def odd_applicants(count=60):
    """Training rows, with nulls, unseen categories, special values and extremes mixed in."""
    random = np.random.default_rng(5)
    oddities = [
        *({name: None} for name in DATA.columns),
        *({"region": "mars"}, {"bureau": -9}, {"usage": 1.5}, {"income": 0}, {"age": 400}),
        {"debt": -9},
    ]
    return [row | oddities[random.integers(len(oddities))] for row in applicants(DATA, count)]
