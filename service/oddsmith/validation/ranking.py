"""Loans in order of risk, with ties together. Every measure of discrimination derives from it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from oddsmith.bundle.base import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class Ranking:
    scores: FloatArray
    """The distinct scores, safest first."""
    goods: FloatArray
    bads: FloatArray
    positions: IntArray
    """Each loan's place in `scores`."""

    @classmethod
    def of(cls, scores: FloatArray, defaults: BoolArray, weights: FloatArray) -> Self:
        distinct, positions = np.unique(scores, return_inverse=True)
        goods, bads = (
            np.bincount(positions, weights * rows, len(distinct)) for rows in (~defaults, defaults)
        )
        return cls(distinct, goods.astype(np.float64), bads.astype(np.float64), positions)

    @property
    def auc(self) -> float:
        return ordered_auc(self.goods, self.bads)


def share_below(mass: FloatArray) -> FloatArray:
    """The share of a class that is safer than each score, counting half of the ties."""
    share: FloatArray = (np.cumsum(mass) - mass / 2) / mass.sum()
    return share


def ordered_auc(goods: FloatArray, bads: FloatArray) -> float:
    """The chance that a default ranks as riskier than a good loan, for groups in order of risk."""
    return float(share_below(goods) @ bads / bads.sum())
