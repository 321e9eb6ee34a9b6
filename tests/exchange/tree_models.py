"""Models that LightGBM and XGBoost fit, and applicants that probe their every split."""

import json
import re
import tempfile
from pathlib import Path

import lightgbm
import numpy as np
import pandas as pd
import xgboost

from oddsmith.exchange.options import UploadOptions
from oddsmith.exchange.upload import read_model
from oddsmith.settings import Settings
from oddsmith.tables.description import ReadOptions


def draw_loans(seed, rows=1500, categories=True):
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "income": np.exp(random.normal(10, 1, rows)).round(2),
            "ratio": random.normal(size=rows) / 3,
            "arrears": random.poisson(0.7, rows).astype(float),
            "balance": np.where(random.random(rows) < 0.3, 0, random.normal(size=rows)),
            "months": np.where(random.random(rows) < 0.2, np.nan, random.integers(0, 90, rows)),
        }
    )
    log_odds = 2 * frame["ratio"] * (frame["arrears"] + 1) - np.log(frame["income"]) / 2 + 4
    log_odds += (frame["balance"] == 0) + frame["balance"] / 2 + frame["months"].fillna(150) / -90
    if categories:
        regions = [f"r{number}" for number in range(40)]
        frame["region"] = pd.Categorical(random.choice([*regions, None], rows), regions)
        frame["term"] = pd.Categorical(random.choice([12, 36, 60], rows))
        log_odds += np.sin(frame["region"].cat.codes) + (frame["term"] == 36)
    return frame, (random.logistic(size=rows) < log_odds).to_numpy() * 1


def fit_lightgbm(frame, defaults, trees=25, categorical="auto", **settings):
    settings = {
        "objective": "binary",
        "verbose": -1,
        "num_threads": 1,
        "min_data_per_group": 10,
    } | settings
    return lightgbm.train(
        settings, lightgbm.Dataset(frame, defaults, categorical_feature=categorical), trees
    )


def fit_xgboost(frame, defaults, trees=25, **settings):
    model = xgboost.XGBClassifier(
        n_estimators=trees,
        enable_categorical="region" in frame or "term" in frame,
        n_jobs=1,
        **settings,
    )
    return model.fit(
        frame[300:], defaults[300:], eval_set=[(frame[:300], defaults[:300])], verbose=False
    )


def saved(model, form="json"):
    if isinstance(model, lightgbm.Booster):
        return model.model_to_string().encode()
    return bytes(model.get_booster().save_raw(form))


def upload(content, known=None, **options):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "upload")).write_bytes(content)
        return read_model(path, UploadOptions(**options), ReadOptions(), known or {}, Settings())


def thresholds_of(model):
    if isinstance(model, lightgbm.Booster):
        lines = re.findall(r"^threshold=(.*)$", model.model_to_string(), re.MULTILINE)
        return np.array(" ".join(lines).split(), float)
    lists = re.findall(r'"split_conditions":(\[.*?\])', saved(model).decode())
    return np.concatenate(list(map(json.loads, lists))).astype(np.float32).astype(float)


def probe(frame, model, seed=0):
    """The loans, with a third of the numbers at or next to a threshold, zero, or missing."""
    random, frame = np.random.default_rng(seed), frame.copy()
    edges = thresholds_of(model)
    edges = edges[np.abs(edges) < 1e30]
    between_singles = (edges + np.nextafter(edges.astype(np.float32), np.float32(-np.inf))) / 2
    edges = np.concatenate([edges, between_singles])
    odd = [0.0, -0.0, np.nan, 1e-36, -1e-36, 1e-35, -1e-35, 2e-35]
    for name in frame.select_dtypes("float"):
        x = frame[name].to_numpy()
        near = edges[(edges >= np.nanmin(x)) & (edges <= np.nanmax(x))]
        pool = np.concatenate(
            [
                near,
                np.nextafter(near, np.inf),
                np.nextafter(near, -np.inf),
                odd * (len(near) // 10 + 1),
            ]
        )
        frame[name] = np.where(random.random(len(x)) < 0.33, random.choice(pool, len(x)), x)
    return frame


def as_requests(frame):
    return frame.astype(object).where(frame.notna(), None).to_dict("records")


def as_columns(scorer, frame):
    values = np.array([scorer.read(row, []) for row in as_requests(frame)])
    return {name: values[:, slot] for name, slot in scorer.slots.items()}


def our_pds(scorer, frame):
    return scorer.results.many(scorer.totals(as_columns(scorer, frame)))[1]
