"""The `boosted` family: gradient-boosted trees (Friedman, 2001), fitted by LightGBM."""

import math
from collections.abc import Sequence

import numpy as np

from oddsmith.bundle.base import IntArray
from oddsmith.bundle.model import Bundle
from oddsmith.bundle.trees import Tree, TreesTerm
from oddsmith.documents.summary import Summary
from oddsmith.errors import InvalidError
from oddsmith.exchange.readers.trees.growing import Fork, Leaf, gather_trees, grow_tree
from oddsmith.exchange.readers.trees.lightgbm import read_lightgbm
from oddsmith.numerics.lots import draw_lots
from oddsmith.recipe.families import BinningSpec
from oddsmith.recipe.recipe import Recipe
from oddsmith.training.fitting.binning.coarse import flat_fit
from oddsmith.training.fitting.binning.evidence import EVIDENCE_LIMITS, likeliest_merge
from oddsmith.training.fitting.binning.fine import FineInput, fine_inputs
from oddsmith.training.fitting.boosting.encoding import (
    Encoding,
    encode_freely,
    encode_guarantees,
    encode_shape,
)
from oddsmith.training.fitting.boosting.tuning import FOLDS, Loans, boost, import_lightgbm
from oddsmith.training.fitting.fit import Fit, Remarks
from oddsmith.training.fitting.statistics import plain_statistics
from oddsmith.training.samples.sample import Part, Sample

_MOST_CELLS = 100_000_000


def fit_boosted(sample: Sample, recipe: Recipe, max_terms: int) -> Fit:
    import_lightgbm()
    _check_sample(sample)
    remarks, spec = Remarks(), recipe.boosting
    # The bins only show each input's own shape. The trees see its values.
    as_card = recipe.replaced(binning=BinningSpec(max_bins=32))
    inputs = fine_inputs(sample, as_card, EVIDENCE_LIMITS, remarks)
    encodings = [column for fine in inputs for column in _encode(fine, spec.constrained)]
    boosted = (
        boost(_gather_loans(sample, encodings, recipe.seed), encodings, spec, recipe.seed)
        if encodings
        else None
    )
    term = boosted and _read_term(boosted.text, encodings)
    for fine in inputs:
        if not term or fine.name not in term.features:
            remarks.leave_out(fine.name, "no_signal", "is in no split of the trees")
    if not (boosted and term):
        return flat_fit(sample, recipe.family, inputs, remarks)
    raw, derived = sample.inputs_behind(list(term.features))
    bundle = Bundle(
        family=recipe.family,
        link="logit",
        inputs=raw,
        derived=derived,
        intercept=0.0 - math.log(sample.good_weight),
        terms=(term,),
    )

    def summarise() -> Summary:
        # Each leaf is fitted only by the learning rate's share.
        parameters = 1 + spec.learning_rate * (term.leaf_count - len(term.trees))
        return Summary(
            statistics=plain_statistics(sample, bundle, parameters),
            hyperparameters={"leaves": boosted.leaves, "trees": boosted.trees},
        )

    return Fit(bundle, remarks, summarise)


def _check_sample(sample: Sample) -> None:
    if len(sample) * len(sample.features) > _MOST_CELLS:
        detail = (
            f"A boosted model is fitted in memory, on up to {_MOST_CELLS:,} values. These are "
            f"{len(sample):,} rows of {len(sample.features)}. Use fewer, or another family."
        )
        raise InvalidError("too_large_for_family", detail, "family")
    if dates := [
        v.name
        for v in sample.declared
        if v.type == "date" and any(f.column == v.name for f in sample.features)
    ]:
        detail = "Trees would learn a date's calendar. Derive the time between two dates instead."
        raise InvalidError("invalid_recipe", detail, *dates)


def _encode(fine: FineInput, is_constrained: bool) -> list[Encoding]:
    if is_constrained and fine.answers and fine.tally.rows[: fine.answers].any():
        return encode_guarantees(fine.variable, likeliest_merge(fine), fine.shape != "free")
    if is_constrained:
        return []
    if fine.shape in (None, "free"):
        return encode_freely(fine.variable)
    return encode_shape(fine.variable, likeliest_merge(fine))


def _gather_loans(sample: Sample, encodings: Sequence[Encoding], seed: int) -> Loans:
    counts = sample.counts

    def encode(part: Part) -> Part:
        columns = {
            str(at): column.encode(part.columns[column.variable.name])
            for at, column in enumerate(encodings)
        }
        return Part(columns, part.defaults, counts(part), part.clusters)

    parts = list(sample.parts.map(encode))
    defaults = np.concatenate([part.defaults for part in parts])
    units = [part.clusters for part in parts if part.clusters is not None]
    return Loans(
        np.concatenate([np.column_stack(list(part.columns.values())) for part in parts]),
        defaults,
        np.concatenate([part.weights for part in parts if part.weights is not None]),
        _deal_folds(
            np.concatenate(units) if units else np.arange(len(defaults)), defaults * 1, seed
        ),
    )


def _deal_folds(units: IntArray, defaults: IntArray, seed: int) -> IntArray:
    """Keeps a borrower's rows together, and deals out those with a default evenly."""
    distinct, unit_of_row = np.unique(units, return_inverse=True)
    has_default = np.bincount(unit_of_row, defaults) > 0
    if (
        has_default.sum() < FOLDS
        or np.count_nonzero(np.bincount(unit_of_row, 1 - defaults)) < FOLDS
    ):
        detail = (
            f"Trees are tuned on {FOLDS} inner folds, which each need both classes. Use more loans."
        )
        raise InvalidError("too_few_defaults", detail, "dataset")
    order = np.lexsort((draw_lots(len(distinct), seed), has_default))
    return np.argsort(order).take(unit_of_row) % FOLDS


def _read_term(text: str, encodings: Sequence[Encoding]) -> TreesTerm | None:
    """LightGBM's model as trees of the inputs themselves; None if no tree has a split."""
    ensemble = read_lightgbm(text)
    names = list(dict.fromkeys(encoding.variable.name for encoding in encodings))
    positions = {name: position for position, name in enumerate(names)}

    def decode(tree: Tree) -> Tree:
        splits = tree.splits

        def node_at(number: int) -> Fork | Leaf:
            if number < 0:
                return Leaf(tree.leaves[~number], 0.0)
            split = splits[number]
            encoding, codes = encodings[split.feature], ensemble.columns[split.feature].categories
            left_codes = {int(codes[position]) for position in split.categories} if codes else set()
            fork = Fork(split, tree.left[number], tree.right[number])
            return encoding.decode(fork, positions[encoding.variable.name], left_codes)

        return grow_tree(node_at, 0 if splits else -1).tree

    trees = [decode(grown.tree) for grown in ensemble.trees]
    return gather_trees(names, trees) if any(tree.features for tree in trees) else None
