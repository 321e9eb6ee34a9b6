"""An input's final bins with their weights, and the table that a version shows of them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from oddsmith.bundle.base import FloatArray
from oddsmith.bundle.bins import group_bins, range_bins, with_weights
from oddsmith.bundle.model import Bundle
from oddsmith.bundle.terms import Bin, BinnedTerm, PairTerm
from oddsmith.documents.summary import Characteristic, Summary
from oddsmith.errors import listed, quoted
from oddsmith.numerics.bins.merging import Shape, shape_of
from oddsmith.scoring.terms.compiled import CompiledPair
from oddsmith.training.fitting.binning.blanks import penalise_blanks
from oddsmith.training.fitting.binning.fine import FineInput
from oddsmith.training.fitting.binning.merge import Merge
from oddsmith.training.fitting.binning.tally import Tally, characteristic
from oddsmith.training.fitting.fit import Fit, Remarks
from oddsmith.training.fitting.statistics import fit_statistics
from oddsmith.training.samples.sample import AS_GIVEN, Sample


@dataclass(frozen=True)
class CoarseInput:
    fine: FineInput
    bins: list[Bin]
    tally: Tally
    weights: FloatArray

    @classmethod
    def of(cls, merge: Merge, weights: FloatArray) -> Self:
        """The final bins, from one weight a level. Manual bins stay apart even if they tie."""
        fine, weights = merge.fine, penalise_blanks(weights, merge.blank_rules)
        if fine.is_manual:
            return cls(fine, fine.bins, fine.tally, weights[merge.levels])
        return cls(fine, bins_of_levels(merge), merge.tally, weights)

    @property
    def term(self) -> BinnedTerm:
        return BinnedTerm(
            feature=self.fine.name, bins=with_weights(self.bins, self.weights.tolist())
        )

    @property
    def shape(self) -> Shape | None:
        """The shape that the recipe asks for, or else the one that the weights have."""
        ranges = self.weights[[bin_.kind == "range" for bin_ in self.bins]]
        asked = None if self.fine.age_classes else self.fine.shape  # the elderly need not follow it
        return asked or (shape_of(ranges) if len(ranges) > 1 else None)


def bins_of_levels(merge: Merge) -> list[Bin]:
    fine, levels = merge.fine, merge.levels[: merge.fine.answers]
    runs = [
        [fine.bins[position] for position in np.flatnonzero(levels == level)]
        for level in range(merge.answers)
    ]
    if fine.variable.type == "category":
        groups = [sorted(label for bin_ in run for label in bin_.categories) for run in runs]
        return group_bins(groups, fine.bins[fine.answers].categories)
    return range_bins(fine.variable, [edge for run in runs if (edge := run[-1].upper) is not None])


def table_fit(
    sample: Sample,
    family: str,
    intercept: float,
    inputs: Sequence[CoarseInput],
    remarks: Remarks,
    summarise: Callable[[], Summary],
    pairs: Sequence[PairTerm] = (),
) -> Fit:
    """`intercept` is that of the sample. `summarise` gives all but the table."""
    for coarse in inputs:
        _warn_of_one_class(coarse, remarks)
    names = [coarse.fine.name for coarse in inputs]
    remarks.left_out = [entry for entry in remarks.left_out if entry.column not in names]
    raw, derived = sample.inputs_behind(names)
    bundle = Bundle(
        family=family,
        link="logit",
        inputs=raw,
        derived=derived,
        intercept=intercept + sample.oversampling_shift,
        terms=(*(coarse.term for coarse in inputs), *pairs),
    )

    def with_table() -> Summary:
        table = (
            characteristic(sample, coarse.fine.name, coarse.bins, coarse.tally, coarse.shape)
            for coarse in inputs
        )
        return summarise().replaced(
            scorecard=(*table, *(_count_cells(sample, pair) for pair in pairs))
        )

    return Fit(bundle, remarks, with_table)


def _count_cells(sample: Sample, pair: PairTerm) -> Characteristic:
    compiled = CompiledPair(pair, {name: sample.variables[name] for name in pair.inputs})
    cells = sample.parts.map(lambda part: compiled.find_cells(part.columns))
    tally = Tally.of(sample, cells, len(pair.cells))
    counted = characteristic(sample, pair.name, [cell.bounds for cell in pair.cells], tally)
    # Its cells' information value would be mostly that of the two inputs.
    return counted.replaced(information_value=None).with_axes_of(pair)


def flat_fit(sample: Sample, family: str, inputs: Sequence[FineInput], remarks: Remarks) -> Fit:
    """The table for data in which no input tells defaults from good loans: one PD for all."""
    first = Merge.flat(inputs[0])
    message = "No input says anything about the target, so everyone gets the average PD."
    remarks.warn("no_signal", None, message)
    rate = sample.default_rate
    value = sample.census.mass * (rate * math.log(rate) + (1 - rate) * math.log1p(-rate))
    return table_fit(
        sample,
        family,
        math.log(rate / (1 - rate)),
        [CoarseInput.of(first, np.zeros(first.size))],
        remarks,
        lambda: Summary(statistics=fit_statistics(sample, AS_GIVEN, value, 1)),
    )


def _warn_of_one_class(coarse: CoarseInput, remarks: Remarks) -> None:
    rows, defaults = coarse.tally.rows, coarse.tally.defaults
    is_given = [coarse.fine.is_manual and bin_.is_answer for bin_ in coarse.bins]
    for cause, is_affected in (
        ("no rows", (rows == 0) & is_given),
        ("no defaults", (rows > 0) & (defaults == 0)),
        ("only defaults", (rows > 0) & (defaults == rows)),
    ):
        if is_affected.any():
            labels = listed(coarse.bins[i].label for i in np.flatnonzero(is_affected))
            message = (
                f"{quoted(coarse.fine.name)} has {cause} in {labels}. The weight there is "
                "smoothed, which keeps it finite."
            )
            remarks.warn("bin_smoothed", coarse.fine.name, message)
