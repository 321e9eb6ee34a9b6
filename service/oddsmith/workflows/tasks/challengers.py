"""Compares a challenger's shadow scores with what production answered."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.stats import spearmanr

from oddsmith.bundle.base import FloatArray
from oddsmith.registry.database import Transaction
from oddsmith.workflows.live.digests import SHADOW_TOTALS
from oddsmith.workflows.tasks.digested_log import Digested, read_results
from oddsmith.workflows.tasks.monitoring_figures import ShadowComparison

# Ranks do not add up over blocks. So many pairs give their correlation to about 0.001.
_MOST_RANKED = 100_000


def compare_shadows(snapshot: Transaction, pieces: Sequence[Digested]) -> list[ShadowComparison]:
    totals: dict[tuple[int, int], list[FloatArray]] = defaultdict(list)
    holders: dict[tuple[int, int], list[Digested]] = defaultdict(list)
    for piece in pieces:
        for row in piece.totals.reshape(-1, len(SHADOW_TOTALS)):
            totals[pair := (piece.version, int(row[0]))].append(row)
            holders[pair].append(piece)
    comparisons = []
    for pair in sorted(totals):
        sums = dict(zip(SHADOW_TOTALS, np.sum(totals[pair], axis=0).tolist(), strict=True))
        ranked = holders[pair][:: max(int(sums["with_pds"]) // _MOST_RANKED, 1)]
        comparisons.append(_compare_pair(pair, sums, _correlate(snapshot, ranked, pair[1])))
    return comparisons


def _correlate(snapshot: Transaction, pieces: Sequence[Digested], production: int) -> float | None:
    results = np.concatenate(list(read_results(snapshot, pieces))).reshape(-1, 3)
    _, shadow, live = results[(results[:, 0] == production) & ~np.isnan(results).any(axis=1)].T
    varies = len(shadow) > 1 and np.ptp(shadow) > 0 and np.ptp(live) > 0
    return float(spearmanr(shadow, live).statistic) if varies else None


def _compare_pair(
    pair: tuple[int, int], sums: Mapping[str, float], correlation: float | None
) -> ShadowComparison:
    def mean_of(name: str) -> float | None:
        return sums[name] / sums["with_pds"] if sums["with_pds"] else None

    def count_of(name: str) -> int | None:
        return int(sums[name]) if sums["decided"] else None

    return ShadowComparison(
        challenger=pair[0],
        production=pair[1],
        volume=int(sums["volume"]),
        refused=int(sums["volume"] - sums["scored"]),
        mean_pd=mean_of("pd_sum"),
        production_mean_pd=mean_of("production_pd_sum"),
        mean_absolute_difference=mean_of("difference_sum"),
        rank_correlation=correlation,
        agreement=sums["agreed"] / sums["scored"] if sums["decided"] else None,
        only_challenger_approves=count_of("only_challenger_approves"),
        only_production_approves=count_of("only_production_approves"),
    )
