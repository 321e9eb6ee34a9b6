"""`oddsmith.fit` gives the service's model, and scikit-learn can drive it."""

import hashlib
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import oddsmith
from tests.served_loans import DATA

FRAME = pd.DataFrame(DATA.to_dict(as_series=False))
X, Y = FRAME.drop(columns="default"), FRAME["default"]
NUMBERS = X[["age", "income", "usage", "tenure"]]


@pytest.fixture(scope="module")
def card():
    return oddsmith.fit(FRAME, target="default", cutoff={"pd": 0.3})


@pytest.mark.parametrize("family", ["logit", "scorecard"])
def test_a_frame_or_a_file_gives_the_very_bundle_of_the_service(
    server, csv, name, tmp_path, family
):
    recipe = {"family": family, "cutoff": {"pd": 0.3}, "validation": {"folds": 2}}
    (file := tmp_path / "loans.csv").write_bytes(csv)
    # A bundle also says how its file wrote a blank, so the digests of the two differ.
    for sources in ([file], [DATA, FRAME, FRAME.convert_dtypes()]):
        version = oddsmith.Client(server.url).train(name, sources[0], "default", **recipe)
        for source in sources:
            model = oddsmith.fit(source, target="default", **recipe)
            model.save(saved := tmp_path / "model.json")
            assert hashlib.sha256(saved.read_bytes()).hexdigest() == version["digest"]
            assert (model.validation, model.findings) == (
                version["validation"],
                version["warnings"],
            )
    assert model.validation == oddsmith.Client(server.url).version(name, 1)["validation"]


def test_the_points_table_adds_up_to_the_score_also_after_saving(card, tmp_path):
    card.save(tmp_path / "card.json")
    loaded, blank = oddsmith.load(tmp_path / "card.json"), dict.fromkeys(card.inputs)
    points = loaded.points_table.filter(kind="missing")["points"].sum()
    assert points == pytest.approx(card.score(blank)["points"])
    assert card.points_table.filter(feature="usage")["count"].sum() == len(DATA)
    assert (card.coefficients, loaded.validation) == (None, None)
    assert pickle.loads(pickle.dumps(card)).validation == card.validation


def test_a_regression_has_coefficients_and_shows_names_as_text():
    frame = DATA.rename({"age": "<b>age"})
    model = oddsmith.fit(frame, target="default", family="logit", validation={"folds": 2})
    assert model.points_table is None
    assert model.coefficients.filter(term="usage")["z"].item() > 2
    page = model._repr_html_()
    assert "&lt;b&gt;age" in page and "<b>" not in page and "<svg" in page and "Gini" in page
    assert "& { --ink" in page and ":root" not in page


@pytest.mark.parametrize(
    ("source", "recipe", "mention"),
    [
        (DATA, {"target": "defualt"}, 'Did you mean "default"'),
        (DATA, {"binning": {"max_bin": 3}}, "binning.max_bin"),
        (DATA, {"family": "forest"}, "family"),
        ([1, 2], {}, "pandas or Polars"),
        (pd.concat([FRAME, Y], axis=1), {}, "more than one column"),
    ],
)
def test_bad_input_is_a_value_error_with_the_services_message(source, recipe, mention):
    with pytest.raises(ValueError, match=mention):
        oddsmith.fit(source, **{"target": "default"} | recipe)


def test_in_a_pipeline_the_logit_is_scikit_learns():
    weights = np.arange(len(Y)) % 3 + 1
    ours = make_pipeline(SimpleImputer(), StandardScaler(), oddsmith.Classifier("logit"))
    ours.fit(NUMBERS, Y, classifier__sample_weight=weights)
    theirs = make_pipeline(
        SimpleImputer(), StandardScaler(), LogisticRegression(C=np.inf, tol=1e-12)
    )
    theirs.fit(NUMBERS, Y, logisticregression__sample_weight=weights)
    assert ours.predict_proba(NUMBERS) == pytest.approx(theirs.predict_proba(NUMBERS), abs=1e-6)
    assert (ours.predict(NUMBERS) == theirs.predict(NUMBERS)).all()


def test_cross_validation_and_a_grid_search_take_frames_and_nested_keys():
    assert cross_val_score(oddsmith.Classifier(), X, Y, scoring="roc_auc", cv=2).min() > 0.65
    base = oddsmith.Classifier("woe", binning={"min_rows": 30})
    search = GridSearchCV(base, {"binning__max_bins": [2, 4]}, scoring="roc_auc", cv=2)
    best = search.fit(DATA.drop("default"), DATA["default"]).best_estimator_
    assert best.get_params()["binning"] == {"min_rows": 30, "max_bins": 4}
    assert (
        best.model_.points_table.filter(pl.col("kind") == "range")["feature"].unique_counts().max()
        <= 4
    )
    assert clone(base).get_params() == {"family": "woe", "binning": {"min_rows": 30}}
    with pytest.raises(ValueError, match='Did you mean "binning"'):
        base.set_params(bining__max_bins=3)


def test_named_classes_need_bad_and_keep_their_order():
    labels = np.where(Y == 1, "bad", "good")
    for unclear in (labels, Y + 1):
        with pytest.raises(ValueError, match="`bad` must name"):
            oddsmith.Classifier("logit").fit(X, unclear)
    named = oddsmith.Classifier("logit", bad="bad").fit(X, labels).predict_proba(X)
    assert named[:, ::-1] == pytest.approx(oddsmith.Classifier("logit").fit(X, Y).predict_proba(X))


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("oddsmith.Client()", "numpy polars pydantic sklearn"),
        ("oddsmith.load", "polars sklearn sqlalchemy httpx"),
        ("oddsmith.fit", "sqlalchemy fastapi httpx sklearn"),
        ("import oddsmith.cli.application", "sklearn"),
    ],
)
def test_each_part_loads_only_what_it_needs(code, absent):
    script = f"import sys, oddsmith; {code}; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert set(absent.split()).isdisjoint(loaded.stdout.split())


def test_a_row_scores_as_in_its_frame_whatever_pandas_holds_it_as():
    frame = pd.DataFrame(
        {
            "usage": FRAME["usage"].round(1).astype("float32"),
            "region": FRAME["region"].str.encode("utf-8"),
            "held": pd.to_timedelta(FRAME["age"], unit="D"),
            "band": (FRAME["age"] // 20).astype("category"),
            "default": Y,
        }
    )
    inputs = ["usage", "region", "held", "band"]
    model = oddsmith.fit(frame, "default", selection={"keep": inputs}, validation=None)
    one_by_one = [model.score(frame.iloc[row])["pd"] for row in range(60)]
    assert one_by_one == pytest.approx(model.score_frame(frame.head(60))["pd"].tolist())
    assert "north" in str(model.points_table["bin"].to_list()) and "b'" not in model._repr_html_()
    assert [f["field"] for f in model.findings if f["code"] == "numeric_category"] == ["band"]
