"""Loans in order of risk, with ties together. Every measure of discrimination derives from it."""

import io
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from oddsmith.bundle.base import BoolArray, FloatArray
from oddsmith.numerics.parts import Parts
from oddsmith.numerics.weighted import run_starts

_MOST_STORED, MOST_EXACT = 100_000, 1_000_000


@dataclass(frozen=True)
class Ranking:
    scores: FloatArray
    """The distinct scores, safest first."""
    goods: FloatArray
    bads: FloatArray

    @classmethod
    def of(cls, scores: FloatArray, defaults: BoolArray, weights: FloatArray) -> Self:
        if not len(scores) or weights.min() < weights.max() or np.isnan(scores).any():
            return cls.pooled(scores, weights * ~defaults, weights * defaults)
        # Equal weights need not be carried along, and sorting alone is several times faster.
        starts = run_starts(ascending := np.sort(scores))
        distinct, rows = ascending[starts], np.diff(starts, append=len(scores))
        places = np.searchsorted(distinct, np.sort(scores[defaults]))
        bads = np.bincount(places, minlength=len(distinct))
        return cls(distinct, weights[:1] * (rows - bads), weights[:1] * bads)

    @classmethod
    def of_parts(cls, parts: Parts[tuple[FloatArray, BoolArray, FloatArray]], rows: int) -> Self:
        """Ranks parts of scores, defaults and weights. Past a million `rows`, it compacts them."""
        if rows <= MOST_EXACT:
            return cls.of(*map(np.concatenate, zip(*parts, strict=True)))
        rankings: list[Self] = []
        for ranking in parts.map(lambda part: cls.of(*part).compact(_MOST_STORED // 10)):
            rankings.append(ranking)
            if len(rankings) > 16:
                rankings = [cls._join(rankings)]
        return cls._join(rankings) if len(rankings) > 1 else rankings[0]

    @classmethod
    def _join(cls, rankings: list[Self]) -> Self:
        scores = np.concatenate([ranking.scores for ranking in rankings])
        goods = np.concatenate([ranking.goods for ranking in rankings])
        bads = np.concatenate([ranking.bads for ranking in rankings])
        return cls.pooled(scores, goods, bads, "stable")  # which merges sorted runs quickly

    @classmethod
    def pooled(
        cls,
        scores: FloatArray,
        goods: FloatArray,
        bads: FloatArray,
        kind: Literal["stable"] | None = None,
    ) -> Self:
        """Sorts the scores, and adds up the goods and bads of equal ones."""
        order = np.argsort(scores, kind=kind)
        scores = scores[order]
        starts = run_starts(scores)
        return cls(
            scores[starts], *(np.add.reduceat(counts[order], starts) for counts in (goods, bads))
        )

    @property
    def auc(self) -> float:
        return ordered_auc(self.goods, self.bads)

    def compact(self, most: int = _MOST_STORED) -> Self:
        """Past `most` scores, rounds them to four decimals. No PD moves by 0.01% of itself."""
        if len(self.scores) <= most:
            return self
        return self.pooled(np.round(self.scores, 4), self.goods, self.bads)

    def to_bytes(self) -> bytes:
        """The ranking in NumPy's .npy format: three rows of 64-bit floats."""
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
