"""An uploaded model of trees gives the PDs that its own library gives, or is refused."""

import gzip
import json
import re
from random import Random

import lightgbm
import numpy as np
import pandas as pd
import pytest
import xgboost
from numpy.testing import assert_allclose

from oddsmith.bundle.integrity import read_bundle
from oddsmith.errors import InvalidError
from oddsmith.scoring.scorer import Scorer
from tests.exchange.tree_models import (
    as_requests,
    draw_loans,
    fit_lightgbm,
    fit_xgboost,
    our_pds,
    probe,
    saved,
    upload,
)
from tests.synthetic import codes, refused

SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2, 3))]
LOANS, DEFAULTS = draw_loans(0, 600)
NUMBERS = LOANS.select_dtypes("float")
LIGHTGBM = {
    "plain": {},
    "zero as missing": {"zero_as_missing": True},
    "no missing": {"use_missing": False},
    "class weights": {"scale_pos_weight": 5, "boost_from_average": False},
    "sigmoid": {"sigmoid": 0.7, "num_leaves": 4},
    "many leaves": {"num_leaves": 200, "min_data_in_leaf": 2},
    "dart": {"boosting": "dart", "num_leaves": 12},
    "a forest": {"boosting": "rf", "bagging_fraction": 0.6, "bagging_freq": 1},
    "cross-entropy": {"objective": "cross_entropy"},
}
XGBOOST = {
    "plain": {},
    "class weights": {"scale_pos_weight": 5, "base_score": 0.2},
    "early stopping": {"early_stopping_rounds": 3, "learning_rate": 0.5},
    "early stopping of a forest": {
        "early_stopping_rounds": 3,
        "learning_rate": 0.7,
        "num_parallel_tree": 2,
        "subsample": 0.7,
    },
    "dart": {"booster": "dart", "rate_drop": 0.3, "max_depth": 3},
    "one category at a time": {"max_cat_to_onehot": 100},
    "pruned": {"tree_method": "exact", "gamma": 3},
}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("case", LIGHTGBM)
def test_a_lightgbm_model_gives_its_librarys_pds(case, seed):
    frame, defaults = draw_loans(seed)
    model = fit_lightgbm(frame, defaults, **LIGHTGBM[case])
    scorer, frame = Scorer(upload(saved(model)).bundle), probe(frame, model)
    frame["region"] = frame["region"].cat.add_categories("new").where(frame.index % 50 > 0, "new")
    pds = our_pds(scorer, frame)
    assert_allclose(pds, model.predict(frame), rtol=0, atol=1e-12)
    assert_allclose([scorer.score(row)["pd"] for row in as_requests(frame[:20])], pds[:20], 1e-14)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("case", XGBOOST)
def test_an_xgboost_model_gives_its_librarys_pds_from_either_format(case, seed):
    frame, defaults = draw_loans(seed, categories=case != "pruned")
    model = fit_xgboost(frame, defaults, **XGBOOST[case])
    imported, frame = upload(saved(model)), probe(frame, model)
    assert_allclose(
        our_pds(Scorer(imported.bundle), frame), model.predict_proba(frame)[:, 1], rtol=0, atol=2e-6
    )
    assert upload(saved(model, "ubj")).bundle.terms == imported.bundle.terms or case == "dart"
    assert ("best_iteration" in codes(imported.notices)) == case.startswith("early")


def test_the_trees_after_the_best_round_count_only_if_asked_for():
    model = fit_xgboost(LOANS, DEFAULTS, early_stopping_rounds=3, learning_rate=0.7)
    with_all = model.get_booster().predict(xgboost.DMatrix(LOANS, enable_categorical=True))
    assert np.abs(with_all - model.predict_proba(LOANS)[:, 1]).max() > 0.01
    assert_allclose(
        our_pds(Scorer(upload(saved(model), trees="all").bundle), LOANS), with_all, atol=2e-6
    )


def test_lightgbm_saves_an_early_stop_at_its_best_round():
    model = lightgbm.LGBMClassifier(
        learning_rate=0.5, verbose=-1, class_weight="balanced", n_jobs=1
    )
    stop = [lightgbm.early_stopping(3, verbose=False)]
    model.fit(
        LOANS[200:], DEFAULTS[200:], eval_X=LOANS[:200], eval_y=DEFAULTS[:200], callbacks=stop
    )
    scorer = Scorer(upload(gzip.compress(saved(model.booster_).replace(b"\n", b"\r\n"))).bundle)
    assert_allclose(our_pds(scorer, LOANS), model.predict_proba(LOANS)[:, 1], atol=1e-12)


def test_ordered_and_constant_categories_are_told_from_the_others():
    grades = pd.Categorical(
        np.where(
            DEFAULTS ^ (LOANS.index % 5 == 0),
            "C",
            LOANS["term"].map({12: "B", 36: "A", 60: None}).astype(object),
        ),
        ["C", "B", "A"],
        True,
    )
    frame = LOANS.assign(grade=grades, country=pd.Categorical(["fr"] * len(LOANS)))
    model = fit_lightgbm(frame, DEFAULTS)
    scorer = Scorer(upload(saved(model)).bundle)
    frame["grade"] = frame["grade"].cat.add_categories("Z").where(frame.index % 9 > 0, "Z")
    assert scorer.variables["grade"].categories == ("C", "B", "A")
    assert_allclose(our_pds(scorer, frame), model.predict(frame), atol=1e-12)


def test_categories_that_were_fitted_as_numbers_are_sent_as_numbers():
    frame = NUMBERS.assign(branch=LOANS["region"].cat.codes.replace(-1, np.nan) * 3)
    model = fit_lightgbm(frame, DEFAULTS, categorical=["branch"])
    imported = upload(saved(model))
    assert codes(imported.notices) == ["coded_categories"]
    assert_allclose(our_pds(Scorer(imported.bundle), frame), model.predict(frame), atol=1e-12)
    with refused("unsupported_model", "only by numbers"):
        upload(saved(model), known={"branch": ("north", "south")})


def test_inputs_are_named_by_the_caller_or_as_the_data_set_has_them():
    bare = saved(fit_lightgbm(NUMBERS.to_numpy(), DEFAULTS))
    assert codes(upload(bare).notices) == ["unnamed_inputs"]
    assert list(upload(bare, inputs=list(NUMBERS)).bundle.variables) == list(NUMBERS)
    with refused("invalid_option", "5 columns"):
        upload(bare, inputs=["income"])
    spaced = saved(fit_lightgbm(NUMBERS.rename(columns={"ratio": "debt ratio"}), DEFAULTS))
    assert "debt ratio" in upload(spaced, known={"debt ratio": None}).bundle.variables


def test_a_model_of_good_loans_is_turned_round():
    model = fit_xgboost(LOANS, 1 - DEFAULTS)
    scorer = Scorer(upload(saved(model), predicts="good").bundle)
    assert_allclose(our_pds(scorer, LOANS), model.predict_proba(LOANS)[:, 0], atol=2e-6)


def relabel(labels):
    return LOANS.assign(term=LOANS["term"].cat.rename_categories(labels))


UNSUPPORTED = {
    "linear trees": lambda: fit_lightgbm(NUMBERS.fillna(0), DEFAULTS, 2, linear_tree=True),
    "objective regression": lambda: fit_lightgbm(LOANS, DEFAULTS, 2, objective="regression"),
    "objective multiclass": lambda: fit_lightgbm(
        LOANS, DEFAULTS, 2, objective="multiclass", num_class=2
    ),
    "one category": lambda: fit_lightgbm(relabel(["a", "A", "b"]), DEFAULTS),
    "gblinear": lambda: fit_xgboost(NUMBERS, DEFAULTS, 2, booster="gblinear"),
    "binary:hinge": lambda: fit_xgboost(LOANS, DEFAULTS, 2, objective="binary:hinge"),
    "several targets": lambda: fit_xgboost(NUMBERS, np.column_stack([DEFAULTS] * 2), 2),
    "ASCII": lambda: fit_xgboost(relabel(["éa", "bc", "d"]), DEFAULTS),
}


@pytest.mark.parametrize("named", UNSUPPORTED)
def test_what_cannot_be_reproduced_is_refused_by_name(named):
    with refused("unsupported_model", named):
        upload(saved(UNSUPPORTED[named]()))


def test_a_dump_is_refused_with_the_way_to_save_the_model():
    dumps = (
        json.dumps(fit_lightgbm(NUMBERS, DEFAULTS, 2).dump_model()),
        "["
        + ",".join(fit_xgboost(NUMBERS, DEFAULTS, 2).get_booster().get_dump(dump_format="json"))
        + "]",
    )
    for dump in dumps:
        with pytest.raises(InvalidError, match="save_model"):
            upload(dump.encode())


def one_tree(lefts, rights):
    count = len(lefts)
    fields = {
        "num_leaves": [count + 1],
        "split_feature": [0] * count,
        "threshold": range(count),
        "decision_type": [2] * count,
        "left_child": lefts,
        "right_child": rights,
        "leaf_value": [0.1] * (count + 1),
    }
    heading = "tree\nversion=v4\nnum_class=1\nmax_feature_idx=0\nobjective=binary\nfeature_names=x\nfeature_infos=[0:9]\n"
    lines = "".join(f"{key}={' '.join(map(str, values))}\n" for key, values in fields.items())
    return f"{heading}\nTree=0\n{lines}\nend of trees\n".encode()


def chain(depth):
    return one_tree(range(-1, -depth - 1, -1), [*range(1, depth), -depth - 1])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: one_tree([1, 0], [-1, -2]), "reached twice"),
        (lambda: one_tree([1, -1], [1, -2]), "reached twice"),
        (lambda: one_tree([7, -1], [-2, -3]), "out of range"),
        (lambda: one_tree([-1, -2], [1, -9]), "out of range"),
        (lambda: one_tree([-1, -2], [-3, 0]), "never reached"),
        (lambda: chain(5000), "splits deep"),
        (lambda: chain(300_000), "200,000 leaves"),
        (lambda: chain(3)[:-20], "cut short"),
        (lambda: chain(3).replace(b"0.1", b"nan"), "damaged"),
        (lambda: b"{L" + bytes(7) + b"\x07learner" + b"[" * 100_000, "damaged"),
        (lambda: b"{L" + bytes(7) + b"\x07learner[$d#L\x7f" + bytes(7), "cut short"),
    ],
)
def test_a_damaged_or_huge_tree_is_refused(make, cause):
    with refused("invalid_model", cause):
        upload(make())


def test_a_tree_may_be_as_deep_as_the_limit():
    assert Scorer(upload(chain(200)).bundle).score({"x": 500})["linear_score"] == 0.1


def mutate(content, random):
    if random.random() < 0.3 or content.startswith(b"{L"):
        at = random.randrange(len(content))
        return (
            content[:at]
            + random.randbytes(random.randrange(3))
            + content[at + random.randrange(3) :]
        )
    number = random.choice(list(re.finditer(rb"-?\d[\d.eE+-]*", content)))
    odd = random.choice(
        b'0 1 -1 2 -7 31 1e39 -1e308 4294967296 99999999999999999999 0.5 nan inf null [] "x"'.split()
    )
    return content[: number.start()] + odd + content[number.end() :]


@pytest.mark.parametrize("count", [100, pytest.param(1000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("form", ["lightgbm", "json", "ubj"])
def test_a_mangled_file_is_refused_or_scores(form, count):
    small = (
        fit_lightgbm(LOANS, DEFAULTS, 2, num_leaves=8)
        if form == "lightgbm"
        else fit_xgboost(LOANS, DEFAULTS, 2, max_depth=3)
    )
    content, random, refusals = (
        re.sub(rb"\[\w+: [^,]*?\]\n", b"", saved(small, form)),
        Random(count),
        0,
    )
    for _ in range(count):
        try:
            bundle = upload(mutate(content, random)).bundle
        except InvalidError:
            refusals += 1
        else:
            scorer = Scorer(read_bundle(bundle.document()))
            assert 0 <= scorer.score(dict.fromkeys(bundle.variables))["pd"] <= 1
    assert 0 < refusals < count


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("left", 0),
        ("right", 0),
        ("right", 99),
        ("features", 99),
        ("blanks_left", 2),
        ("leaves", 1e99),
    ],
)
def test_an_edited_bundle_of_trees_is_refused(key, value):
    document = json.loads(upload(saved(fit_lightgbm(LOANS, DEFAULTS, 2))).bundle.document())
    document["terms"][0]["trees"][0][key][1] = value
    with refused("invalid_bundle"):
        read_bundle(json.dumps(document))
