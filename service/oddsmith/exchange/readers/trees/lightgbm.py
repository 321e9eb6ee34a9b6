"""Reads the text that LightGBM's `save_model` writes."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from oddsmith.bundle.trees import ZERO_WIDTH, Split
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
from oddsmith.exchange.readers.trees.lightgbm_columns import read_columns, read_set

_LIBRARY = "LightGBM"
# The bits of a split's `decision_type`, and the kinds of missing value in the two after them.
_IS_CATEGORICAL, _DEFAULTS_LEFT = 1, 2
_NONE, _ZERO, _NAN = range(3)
_Fields = Mapping[str, str]


def read_lightgbm(text: str) -> Ensemble:
    body, ending, tail = text.replace("\r\n", "\n").partition("\nend of trees")
    with refusing_damage(_LIBRARY, "the heading"):
        if not ending:
            raise ValueError("the file is cut short")
        heading, *trees = map(_read_fields, re.split(r"\nTree=\d+\n", body))
        if "tree_sizes" in heading and len(heading["tree_sizes"].split()) != len(trees):
            raise ValueError("it lists another number of trees than the file has")
        check_leaf_count(sum(tree["leaf_value"].count(" ") + 1 for tree in trees))
        scale = _read_sigmoid(heading) / (len(trees) if "average_output" in heading else 1)
        columns, codes = read_columns(heading, trees, tail)
    grown, with_missing = [], set[int]()
    for number, fields in enumerate(trees):
        with refusing_damage(_LIBRARY, f"tree {number}"):
            grown.append(_read_tree(fields, columns, codes, scale, with_missing))
    return Ensemble(
        _LIBRARY,
        [replace(column, had_missing=at in with_missing) for at, column in enumerate(columns)],
        grown,
        has_names=any(column.name != f"Column_{at}" for at, column in enumerate(columns)),
    )


def _read_fields(block: str) -> _Fields:
    return {key: value for key, _, value in (line.partition("=") for line in block.split("\n"))}


def _read_sigmoid(heading: _Fields) -> float:
    """What the sum of the leaves is multiplied by, to give the log-odds."""
    if heading["version"] not in ("v2", "v3", "v4"):
        what = f"is of the format {heading['version'][:20]}"
        raise unsupported(_LIBRARY, what, "Save it with LightGBM 4.")
    objective, *options = heading.get("objective", "custom").split()
    if objective not in ("binary", "cross_entropy", "xentropy") or heading["num_class"] != "1":
        raise unsupported(_LIBRARY, f"has the objective {objective[:40]}", "Fit it as `binary`.")
    return next((float(o[8:]) for o in options if o.startswith("sigmoid:")), 1.0)


def _read_tree(
    fields: _Fields,
    columns: Sequence[Column],
    codes: Sequence[Mapping[int, int]],
    scale: float,
    with_missing: set[int],
) -> WeightedTree:
    """Adds to `with_missing` the columns for which it has learnt a way for missing values."""
    if fields.get("is_linear", "0") != "0":
        raise unsupported(_LIBRARY, "has linear trees", "Fit it without `linear_tree`.")
    values, weights, thresholds = (
        list(map(float, fields.get(key, "").split()))
        for key in ("leaf_value", "leaf_count", "threshold")
    )
    features, kinds, lefts, rights, boundaries, words = (
        list(map(int, fields.get(key, "").split()))
        for key in (
            "split_feature",
            "decision_type",
            "left_child",
            "right_child",
            "cat_boundaries",
            "cat_threshold",
        )
    )

    def node_at(number: int) -> Fork | Leaf:
        if number < 0:
            return Leaf(scale * values[~number], weights[~number] if weights else 1.0)
        feature, kind = within(features[number], len(columns)), kinds[number]
        threshold, missing_kind = thresholds[number], within(kind >> 2, 3)
        fork, by_code = Fork(Split(feature, None, 0), lefts[number], rights[number]), codes[feature]
        if missing_kind != _NONE:
            with_missing.add(feature)
        if kind & _IS_CATEGORICAL:  # a missing category goes right, as an unseen one does
            left = (by_code.get(code) for code in read_set(boundaries, words, threshold))
            chosen = tuple(sorted(position for position in left if position is not None))
            return fork._replace(split=Split(feature, None, 0, chosen))
        split = _read_numeric_split(feature, threshold, missing_kind, bool(kind & _DEFAULTS_LEFT))
        if columns[feature].categories is None:
            return fork._replace(split=split)
        # pandas' ordered categories are split by their codes, and an unseen one is missing.
        others = (
            at for code, at in by_code.items() if _sends_left(split, code) != split.blanks_left
        )
        by_set = Split(feature, None, 0, tuple(others))
        return fork.mirrored(by_set) if split.blanks_left else fork._replace(split=by_set)

    grown = grow_tree(node_at, 0 if features else -1)
    if not len(grown.weights) == len(values) == int(fields["num_leaves"]):
        raise ValueError("some of its leaves are never reached")
    return grown


def _read_numeric_split(feature: int, threshold: float, missing_kind: int, is_left: bool) -> Split:
    if missing_kind == _NONE:  # a missing value then counts as 0
        is_left = threshold >= 0
    # All numbers near zero count as zero, so they must not be on two sides.
    if abs(threshold) <= ZERO_WIDTH:
        threshold = ZERO_WIDTH if threshold >= 0 else math.nextafter(-ZERO_WIDTH, -math.inf)
    bound = None if threshold == math.inf else threshold
    return Split(feature, bound, int(is_left), zero_is_missing=missing_kind == _ZERO)


def _sends_left(split: Split, code: int) -> bool:
    if split.zero_is_missing and not code:
        return bool(split.blanks_left)
    return split.threshold is None or code <= split.threshold
