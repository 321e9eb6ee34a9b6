"""Reads the document that XGBoost's `save_model` writes, as JSON or UBJSON."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from oddsmith.bundle.trees import MOST_CATEGORIES, Split
from oddsmith.errors import Notice, quoted
from oddsmith.exchange.options import unfit
from oddsmith.exchange.readers.trees.growing import (
    Column,
    Ensemble,
    Fork,
    Leaf,
    WeightedTree,
    check_leaf_count,
    grow_tree,
    refusing_damage,
    unsupported,
    within,
)

_LIBRARY = "XGBoost"
_Document = Mapping[str, Any]
_MOST_COLUMNS = 100_000


def read_xgboost(document: _Document, uses_all_trees: bool) -> Ensemble:
    with refusing_damage(_LIBRARY, "the heading"):
        learner = document["learner"]
        booster, intercept = learner["gradient_booster"], _read_intercept(learner)
        if booster["name"] not in ("gbtree", "dart"):
            what = f"has the booster {quoted(str(booster['name']))}"
            raise unsupported(_LIBRARY, what, "Upload its coefficients, or fit `gbtree`.")
        model = booster.get("gbtree", booster)["model"]
        if len(trees := model["trees"]) != int(model["gbtree_model_param"]["num_trees"]):
            raise ValueError("it lists another number of trees than the file has")
        count, notices = (len(trees), []) if uses_all_trees else _count_best_trees(learner, model)
        trees, scales = trees[:count], booster.get("weight_drop") or [1.0] * count
        check_leaf_count(sum(len(tree["left_children"]) + 1 for tree in trees) // 2)
        columns, codes = _read_columns(learner, model, trees)
    grown = []
    for number, tree in enumerate(trees):
        with refusing_damage(_LIBRARY, f"tree {number}"):
            grown.append(_read_tree(tree, columns, codes, float(scales[number])))
    return Ensemble(
        _LIBRARY, columns, grown, intercept, bool(learner.get("feature_names")), notices
    )


def _read_intercept(learner: _Document) -> float:
    objective, parameters = learner["objective"]["name"], learner["learner_model_param"]
    if objective not in ("binary:logistic", "reg:logistic"):
        what = f"has the objective {quoted(str(objective))}"
        raise unsupported(_LIBRARY, what, "Fit it as `binary:logistic`.")
    if int(parameters.get("num_target", 1)) != 1:
        raise unsupported(_LIBRARY, "has several targets", "Fit it on one.")
    rate = float(np.float32(parameters["base_score"].strip("[]")))
    return math.log(rate / (1 - rate))


def _count_best_trees(learner: _Document, model: _Document) -> tuple[int, list[Notice]]:
    """The file keeps the rounds after the best one, which `predict_proba` leaves out."""
    total = len(model["trees"])
    if (best := learner.get("attributes", {}).get("best_iteration")) is None:
        return total, []
    rounds = within(int(best), 2**31) + 1
    count = rounds * int(model["gbtree_model_param"].get("num_parallel_tree", 1))
    if count >= total:
        return total, []
    message = (
        f"The fit stopped early, so the first {count:,} of its {total:,} trees are used, as by "
        "`predict_proba`. To use all, as `Booster.predict` does, upload it with `trees=all`."
    )
    return count, [Notice("best_iteration", "trees", message)]


def _read_columns(
    learner: _Document, model: _Document, trees: Sequence[_Document]
) -> tuple[list[Column], list[dict[int, int]]]:
    """The columns, and for each the position among its categories of each code."""
    count = within(int(learner["learner_model_param"]["num_feature"]), _MOST_COLUMNS)
    names = learner.get("feature_names") or [f"f{position}" for position in range(count)]
    labels = model.get("cats", {}).get("enc") or [{}] * count
    seen: dict[int, set[int]] = {}
    for tree in trees:
        for node, chosen in _read_sets(tree).items():
            seen.setdefault(tree["split_indices"][node], set()).update(chosen)
    if sum(map(len, seen.values())) > MOST_CATEGORIES:
        raise unfit(f"The model has more than {MOST_CATEGORIES:,} categories. Group them.")
    columns, codes = [], []
    for position, (name, stored) in enumerate(zip(names, labels, strict=True)):
        categories = _read_labels(str(name), stored) if position in seen else None
        known = range(len(categories)) if categories else sorted(seen.get(position, ()))
        codes.append({code: at for at, code in enumerate(known)})
        if position in seen and not categories:
            categories = tuple(map(str, known))
        columns.append(Column(str(name), categories))
    return columns, codes


def _read_labels(name: str, stored: _Document) -> tuple[str, ...]:
    """XGBoost stores the labels of categories from its release 3.1 on."""
    values = stored.get("values", [])
    if "offsets" not in stored:
        return tuple(str(int(value)) for value in values)
    if not all(0 <= value < 128 for value in values):  # it counts letters, and then stores bytes
        what = f"has stored the categories of {quoted(name)} damaged, as it does any beyond ASCII"
        raise unsupported(_LIBRARY, what, "Fit it on labels in ASCII, or on whole numbers.")
    text, offsets = bytes(values).decode(), stored["offsets"]
    if offsets != sorted(offsets):
        raise ValueError("the labels of its categories overlap")
    return tuple(text[start:end] for start, end in pairwise(offsets))


def _read_sets(tree: _Document) -> dict[int, list[int]]:
    """By node, the codes that go right."""
    sets, end = {}, 0
    entries = (tree.get(f"categories_{key}", ()) for key in ("nodes", "segments", "sizes"))
    for node, start, size in zip(*entries, strict=True):
        if start < end or size < 0:
            raise ValueError("two splits share their categories")
        end = start + size
        sets[node] = [within(code, 2**24) for code in tree["categories"][start:end]]
    return sets


def _read_tree(
    tree: _Document, columns: Sequence[Column], codes: Sequence[Mapping[int, int]], scale: float
) -> WeightedTree:
    if int(tree["tree_param"].get("size_leaf_vector", 1)) > 1:
        raise unsupported(_LIBRARY, "has several outputs in a leaf", "Fit it on one target.")
    with np.errstate(over="ignore"):
        conditions = np.array(tree["split_conditions"], np.float32)
    values, thresholds = conditions.tolist(), _last_numbers_below(conditions)
    lefts, rights, sets = tree["left_children"], tree["right_children"], _read_sets(tree)
    kinds = tree.get("split_type") or [0] * len(lefts)

    def node_at(number: int) -> Fork | Leaf:
        if lefts[within(number, len(lefts))] == -1:
            return Leaf(scale * values[number], float(tree["sum_hessian"][number]))
        feature = within(tree["split_indices"][number], len(columns))
        is_left = bool(tree["default_left"][number])
        fork = Fork(Split(feature, thresholds[number], int(is_left)), lefts[number], rights[number])
        if bool(kinds[number]) != (columns[feature].categories is not None):
            raise ValueError("an input is split both as a number and as categories")
        if not kinds[number]:
            return fork
        chosen = tuple(sorted(codes[feature][code] for code in sets[number]))
        return fork.mirrored(Split(feature, None, int(not is_left), chosen))

    return grow_tree(node_at, 0)


@np.errstate(over="ignore", invalid="ignore")
def _last_numbers_below(conditions: np.ndarray[Any, np.dtype[np.float32]]) -> list[float]:
    """For each, the largest double that is below it even when rounded to single precision.

    XGBoost rounds an input so before it compares. That moves the edge to half way between two
    singles, and the one exactly there goes with the even of the two.
    """
    before = np.nextafter(conditions, np.float32(-np.inf))
    middles = (before.astype(np.float64) + conditions) / 2
    is_below = middles.astype(np.float32) < conditions
    edges: list[float] = np.where(is_below, middles, np.nextafter(middles, -np.inf)).tolist()
    return edges
