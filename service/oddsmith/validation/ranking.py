"""Loans in order of risk, with ties together. Every measure of discrimination derives from it."""

import io
from dataclasses import dataclass
from typing import Self

import numpy as np

from oddsmith.bundle.base import BoolArray, FloatArray

_MOST_STORED = 100_000


@dataclass(frozen=True)
class Ranking:
    scores: FloatArray
    """The distinct scores, safest first."""
    goods: FloatArray
    bads: FloatArray

    @classmethod
    def of(cls, scores: FloatArray, defaults: BoolArray, weights: FloatArray) -> Self:
        return cls.pooled(scores, weights * ~defaults, weights * defaults)

    @classmethod
    def pooled(cls, scores: FloatArray, goods: FloatArray, bads: FloatArray) -> Self:
        order = np.argsort(scores)
        scores = scores[order]
        starts = np.flatnonzero(np.append(True, scores[1:] != scores[:-1]))
        return cls(scores[starts], *(np.add.reduceat(c[order], starts) for c in (goods, bads)))

    @property
    def auc(self) -> float:
        return ordered_auc(self.goods, self.bads)

    def compact(self) -> Self:
        """Many scores are rounded to four decimals, which moves no PD by 0.01% of itself."""
        if len(self.scores) <= _MOST_STORED:
            return self
        return self.pooled(np.round(self.scores, 4), self.goods, self.bads)

    def to_bytes(self) -> bytes:
        """NumPy's .npy format: three rows of 64-bit floats."""
        buffer = io.BytesIO()
        np.save(buffer, np.array([self.scores, self.goods, self.bads]), allow_pickle=False)
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        return cls(*np.load(io.BytesIO(content), allow_pickle=False))


def share_below(mass: FloatArray) -> FloatArray:
    """The share of a class that is safer than each score, counting half of the ties."""
    share: FloatArray = (np.cumsum(mass) - mass / 2) / mass.sum()
    return share


def ordered_auc(goods: FloatArray, bads: FloatArray) -> float:
    """The chance that a default ranks as riskier than a good loan, for groups in order of risk."""
    return float(share_below(goods) @ bads / bads.sum())
