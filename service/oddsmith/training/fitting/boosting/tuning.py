"""Chooses the size and the number of trees by inner folds, and fits them with LightGBM."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from oddsmith.bundle.base import BoolArray, FloatArray, IntArray
from oddsmith.bundle.trees import MOST_LEAVES
from oddsmith.errors import InvalidError
from oddsmith.recipe.families import BoostingSpec
from oddsmith.training.fitting.boosting.encoding import Encoding

FOLDS = 3
_SIZES = (4, 12, 31)
# The fit stops once the learning rates of the trees that gained nothing add up to this.
_PATIENCE = 1.5
# All the loans bear more trees than the two thirds that found the number.
_MORE_TREES = 1.2


@dataclass(frozen=True)
class Loans:
    columns: FloatArray
    """One row a loan."""
    defaults: BoolArray
    weights: FloatArray
    folds: IntArray


class Boosted(NamedTuple):
    text: str
    """The model, as LightGBM saves it."""
    leaves: int
    trees: int


def import_lightgbm() -> Any:
    try:
        import lightgbm
    except ImportError:
        remedy = "Install it where jobs run: `pip install 'oddsmith[boosted]'`."
    except OSError:
        remedy = "It needs OpenMP: install the package libgomp1, or on macOS libomp."
    else:
        return lightgbm
    detail = f"The boosted family fits with LightGBM, which cannot be loaded. {remedy}"
    raise InvalidError("extra_needed", detail, "family")


def boost(loans: Loans, encodings: Sequence[Encoding], spec: BoostingSpec, seed: int) -> Boosted:
    lightgbm, settings = import_lightgbm(), _choose_settings(loans, encodings, spec, seed)
    categorical = [at for at, encoding in enumerate(encodings) if encoding.is_categorical]
    dataset = lightgbm.Dataset(
        loans.columns,
        loans.defaults,
        weight=loans.weights,
        categorical_feature=categorical,
        params=settings,
    )
    splits = [
        (np.flatnonzero(loans.folds != k), np.flatnonzero(loans.folds == k)) for k in range(FOLDS)
    ]
    patience = int(np.clip(_PATIENCE / spec.learning_rate, 10, 200))

    def try_size(leaves: int) -> tuple[float, int, int]:
        """The least loss on the inner folds, the number of trees that has it, and `leaves`."""
        history = lightgbm.cv(
            settings | {"num_leaves": leaves},
            dataset,
            min(spec.max_trees, MOST_LEAVES // leaves),
            folds=splits,
            callbacks=[lightgbm.early_stopping(patience, verbose=False, min_delta=2e-6)],
        )
        losses = history["valid binary_logloss-mean"]
        return min(losses), int(np.argmin(losses)) + 1, leaves

    trials = []
    for size in (spec.leaves,) if spec.leaves else _SIZES:
        trials.append(try_size(size))
        if trials[-1] > min(trials):  # larger trees would do worse still
            break
    _, trees, leaves = min(trials)
    trees = min(round(_MORE_TREES * trees), spec.max_trees, MOST_LEAVES // leaves)
    booster = lightgbm.train(settings | {"num_leaves": leaves}, dataset, trees)
    return Boosted(booster.model_to_string(), leaves, booster.num_trees())


def _choose_settings(
    loans: Loans, encodings: Sequence[Encoding], spec: BoostingSpec, seed: int
) -> dict[str, Any]:
    settings: dict[str, Any] = {
        "objective": "binary",
        "learning_rate": spec.learning_rate,
        # LightGBM counts rows, and one may be many loans.
        "min_data_in_leaf": max(round(spec.min_rows / max(loans.weights.mean(), 1)), 1),
        "lambda_l2": 1.0,
        # A tree sees only some of the loans, and a split some of the inputs. That steadies them.
        "bagging_fraction": 0.8 if loans.weights.mean() < 2 else 1.0,
        "bagging_freq": 1,
        "feature_fraction_bynode": 0.5,
        # These make the fit the same on every run, on any number of cores.
        "seed": seed % 2**31,
        "num_threads": 1,
        "deterministic": True,
        "force_col_wise": True,
        "verbose": -1,
    }
    if any(encoding.must_rise for encoding in encodings):
        settings["monotone_constraints"] = [int(encoding.must_rise) for encoding in encodings]
    return settings
