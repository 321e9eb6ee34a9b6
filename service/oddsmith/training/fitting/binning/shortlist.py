"""Weighs many inputs together, to find the few that say what all of them do.

A credit bureau delivers each fact in a dozen forms. Ranking by information value would keep every
form of the strongest fact, and none of the others. Here an input enters by what it adds.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from oddsmith.bundle.base import FloatArray
from oddsmith.documents.summary import LeftOut
from oddsmith.errors import quoted
from oddsmith.numerics.lots import draw_lots
from oddsmith.numerics.parts import total
from oddsmith.numerics.solvers.forward import select_forward
from oddsmith.recipe.recipe import Recipe
from oddsmith.training.fitting.binning.sketch import RoughBins, sketch_log_odds
from oddsmith.training.samples.sample import Part, Sample

_Positions = list[NDArray[np.uint8]]
_ROWS_FOR_EDGES, _BLOCK_ROWS = 4000, 8192
# An input whose chi-square is this large by itself may be added as another form of a chosen fact.
_CLEAR_STATISTIC = 10.0
_LEAST_LIKENESS = 0.3


@dataclass(frozen=True)
class JointEvidence:
    """The inputs' sketched log-odds, as regressors of a logit that has only its intercept."""

    names: Sequence[str]
    information: FloatArray
    scores: FloatArray
    """The gradient of the log-likelihood, less what sketching on the same loans adds to it."""

    @classmethod
    def of(cls, sample: Sample, names: Sequence[str], rewards_blanks: bool) -> Self:
        stride = max(len(sample) // _ROWS_FOR_EDGES, 1)
        declared = {variable.name: variable for variable in sample.declared}

        def draw(part: Part) -> Part:
            return part.take(np.flatnonzero(draw_lots(len(part)) * stride < 1))

        some = Part.joined(list(sample.parts.map(draw)))
        bins = [RoughBins.of(declared[name], some.columns[name]) for name in names]
        positions = sample.parts.map(
            lambda part: [rough.positions(part.columns[rough.name]) for rough in bins]
        ).kept()
        evidence = sample.evidence

        def count(part: Part, by_input: _Positions) -> tuple[FloatArray, ...]:
            weights, defaults = evidence(part), part.defaults.astype(np.intp)
            return tuple(
                np.bincount(2 * column.astype(np.intp) + defaults, weights, 2 * rough.size).astype(
                    np.float64
                )
                for rough, column in zip(bins, by_input, strict=True)
            )

        counts = [(c[0::2], c[1::2]) for c in total(sample.parts.zip(positions, count))]
        log_odds, freedom = zip(
            *(
                sketch_log_odds(goods, bads, rough.ranges, rewards_blanks)
                for rough, (goods, bads) in zip(bins, counts, strict=True)
            ),
            strict=True,
        )
        products = total(
            sample.parts.zip(positions, lambda part, own: _products(log_odds, own, evidence(part)))
        )
        goods, bads = sample.masses(evidence)
        rate = bads / (goods + bads)
        # The log-odds average 0, so the gradient is their sum over the defaults.
        scores = [by_bin @ of_bin[1] for by_bin, of_bin in zip(log_odds, counts, strict=True)]
        return cls(names, products * rate * (1 - rate), np.array(scores) - freedom)

    @property
    def statistics(self) -> FloatArray:
        """The chi-square of each input alone."""
        variances: FloatArray = np.maximum(np.diag(self.information), 1e-300)
        return np.square(np.maximum(self.scores, 0)) / variances

    def choose(self, forced: Sequence[str], most: int, allows_reversal: bool) -> list[str]:
        """The inputs that add something to those before them, in that order. There is at least one.

        The bar rises with their number, so that as many useless ones pass it however many there
        are (Foster and George, 1994). It is low, since the family prunes further.
        """
        bar = max(2 * math.log(len(self.names)) - 6, 2.0)
        first = [self.names.index(name) for name in forced]
        chosen = select_forward(self.information, self.scores, bar, first, most, allows_reversal)
        return [self.names[position] for position in chosen or [int(self.statistics.argmax())]]

    def with_other_forms(self, names: Sequence[str], count: int) -> list[str]:
        """These inputs, and up to `count` in all with strong ones that are least like them.

        On few loans, a second form of a fact cannot be shown to add anything. Yet a fit on both
        averages out the noise of each.
        """
        chosen, statistics = [self.names.index(name) for name in names], self.statistics
        is_open = statistics >= _CLEAR_STATISTIC
        while len(chosen) < count:
            is_open[chosen] = False
            if not is_open.any():
                break
            overlap = (self._likeness(slice(None), chosen).clip(0) ** 2).sum(axis=1)
            chosen.append(int(np.argmax(is_open * statistics / (1 + overlap) ** 2)))
        return [self.names[position] for position in chosen]

    def _likeness(self, rows: slice, columns: Sequence[int]) -> FloatArray:
        """The correlations of some inputs' evidence with that of others."""
        spreads = np.sqrt(np.diag(self.information)) + 1e-150
        products: FloatArray = self.information[rows, columns]
        likeness: FloatArray = products / np.outer(spreads[rows], spreads[columns])
        return likeness

    def explain(self, name: str, used: Sequence[int], reason: str) -> LeftOut:
        """Why an input is not in a model, which uses those at the positions `used`."""
        position = self.names.index(name)
        (likeness,) = self._likeness(slice(position, position + 1), used)
        if likeness.max(initial=0) < _LEAST_LIKENESS:
            message = "adds too little to the inputs that were chosen, and is like none of them"
            return LeftOut(column=name, reason=reason, message=message)
        stand_in = self.names[used[int(likeness.argmax())]]
        message = (
            f"adds too little beside {quoted(stand_in)}, whose evidence correlates "
            f"{likeness.max():.2f} with its own"
        )
        return LeftOut(column=name, reason=reason, message=message, stand_in=stand_in)


def rank_jointly(
    sample: Sample, recipe: Recipe, names: Sequence[str], most: int
) -> tuple[JointEvidence, list[str]]:
    """The inputs' evidence, and the best of them. Those that must stay come first."""
    is_constrained = recipe.binning.constrained
    rewards_blanks = not is_constrained or recipe.binning.blank_points == "own"
    evidence = JointEvidence.of(sample, names, rewards_blanks)
    forced = [name for name in names if name in sample.required]
    allows_reversal = not is_constrained or recipe.wrong_signs != "remove"
    return evidence, evidence.choose(forced, most, allows_reversal)


def _products(
    log_odds: Sequence[FloatArray], positions: _Positions, weights: FloatArray
) -> FloatArray:
    """The inputs' weighted cross products. Single precision halves the time, and is enough."""
    products = np.zeros((len(positions), len(positions)))
    tables = [by_bin.astype(np.float32) for by_bin in log_odds]
    unit = float(weights.max(initial=0)) or 1.0
    for start in range(0, len(weights), _BLOCK_ROWS):
        rows = slice(start, start + _BLOCK_ROWS)
        block = np.empty((len(tables), len(weights[rows])), np.float32)
        for table, column, out in zip(tables, positions, block, strict=True):
            table.take(column[rows], out=out, mode="clip")
        block *= np.sqrt(weights[rows] / unit).astype(np.float32)
        products += block @ block.T
    return products * unit
