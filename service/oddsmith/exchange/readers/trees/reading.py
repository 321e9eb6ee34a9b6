"""An uploaded file of trees -> a bundle."""

import re
from collections import Counter
from collections.abc import Sequence

import orjson

from oddsmith.bundle.categories import category_key
from oddsmith.bundle.model import Bundle
from oddsmith.bundle.trees import MOST_CATEGORIES
from oddsmith.bundle.variables import Input
from oddsmith.errors import InvalidError, Notice, listed, quoted
from oddsmith.exchange.options import Imported, KnownColumns, UploadOptions, unfit
from oddsmith.exchange.readers.trees.baseline import infer_reasons
from oddsmith.exchange.readers.trees.growing import (
    Column,
    Ensemble,
    gather_trees,
    refusing_damage,
    unsupported,
)
from oddsmith.exchange.readers.trees.lightgbm import read_lightgbm
from oddsmith.exchange.readers.trees.ubjson import decode_ubjson
from oddsmith.exchange.readers.trees.xgboost import read_xgboost
from oddsmith.tables.json_depth import check_depth


def read_trees(content: bytes, options: UploadOptions, known: KnownColumns) -> Imported:
    ensemble = _read_ensemble(content.removeprefix(b"\xef\xbb\xbf"), options)
    names, trees = _name_columns(ensemble, options, known), [grown.tree for grown in ensemble.trees]
    if not any(tree.features for tree in trees):
        raise unfit("No tree has a split, so everyone would get the same PD. Fit it again.")
    intercept = ensemble.intercept
    if options.predicts == "good":
        intercept = -intercept
        trees = [tree.replaced(leaves=[0.0 - leaf for leaf in tree.leaves]) for tree in trees]
    term, columns = gather_trees(names, trees), dict(zip(names, ensemble.columns, strict=True))
    if sum(len(columns[name].categories or ()) for name in term.features) > MOST_CATEGORIES:
        raise unfit(f"The model has more than {MOST_CATEGORIES:,} categories. Group them.")
    inputs = tuple(_declare(ensemble.library, name, columns[name]) for name in term.features)
    bundle = Bundle(
        family="boosted", link="logit", inputs=inputs, intercept=intercept, terms=(term,)
    )
    reasons = infer_reasons(bundle, [grown.weights for grown in ensemble.trees])
    notices = [*ensemble.notices, *_doubt_inputs(ensemble, inputs, options, known)]
    return Imported(ensemble.library.lower(), bundle.replaced(reasons=reasons), notices)


def _read_ensemble(content: bytes, options: UploadOptions) -> Ensemble:
    if content.startswith(b"tree"):
        options.allow("a LightGBM model", "predicts", "inputs")
        with refusing_damage("LightGBM", "the text"):
            text = content.decode()
        return read_lightgbm(text)
    options.allow("an XGBoost model", "predicts", "inputs", "trees")
    if is_json := bool(re.match(rb'\s*\{\s*"', content)):
        check_depth(content, 32)
    with refusing_damage("XGBoost", "the file"):
        document = orjson.loads(content) if is_json else decode_ubjson(content)
    return read_xgboost(document, uses_all_trees=options.trees == "all")


def _name_columns(ensemble: Ensemble, options: UploadOptions, known: KnownColumns) -> list[str]:
    names = options.inputs or [column.name for column in ensemble.columns]
    if len(names) != len(ensemble.columns):
        detail = (
            f"The model was fitted on {len(ensemble.columns):,} columns, and `inputs` names "
            f"{len(names):,}. Name them all, in their order."
        )
        raise InvalidError("invalid_option", detail, "inputs")
    if ensemble.library == "LightGBM" and not options.inputs:  # it writes a space as an underscore
        as_written = {re.sub(r"\s", "_", name): name for name in known}
        names = [name if name in known else as_written.get(name, name) for name in names]
    if twice := [name for name, count in Counter(names).items() if count > 1 or not name.strip()]:
        detail = f"Each column needs a name of its own, which {quoted(twice[0])} is not."
        raise InvalidError("invalid_model", f"{detail} Give them as `inputs`.", "inputs")
    return names


def _declare(library: str, name: str, column: Column) -> Input:
    missing = "expected" if column.had_missing else "unexpected"
    if column.categories is None:
        return Input.model_validate({"name": name, "missing": missing})
    keys = Counter(map(category_key, column.categories))
    if alike := [label for label in column.categories if keys[category_key(label)] > 1]:
        what = f"tells {listed(alike)} apart in {quoted(name)}, which here are one category"
        raise unsupported(library, what, "Merge them, and fit it again.")
    declared = {"name": name, "missing": missing, "type": "category"}
    return Input.model_validate(declared | {"categories": column.categories})


def _doubt_inputs(
    ensemble: Ensemble, inputs: Sequence[Input], options: UploadOptions, known: KnownColumns
) -> list[Notice]:
    notices = []
    if not (ensemble.has_names or options.inputs):
        message = (
            f"The file has no names for its inputs, so they are {listed(i.name for i in inputs)}. "
            "To name them, upload it with `inputs`."
        )
        notices.append(Notice("unnamed_inputs", "inputs", message))
    for spec in inputs:
        if not spec.categories or not all(map(str.isdigit, spec.categories)):
            continue
        labels = known.get(spec.name) or ()
        if labels and not any(map(str.isdigit, labels)):
            what = f"knows the categories of {quoted(spec.name)} only by numbers, unlike the data"
            remedy = "Give the data those numbers, or fit it on pandas' categories."
            raise unsupported(ensemble.library, what, remedy)
        message = (
            f"The model knows the categories of {quoted(spec.name)} as numbers, so callers must "
            "send those. Any label would be scored as unseen."
        )
        notices.append(Notice("coded_categories", spec.name, message))
    return notices
