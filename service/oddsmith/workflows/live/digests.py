"""What monitoring needs of a block of decisions, worked out once when the block is stored.

A digest has `totals`, which add up over blocks, and `results`, with a row for each decision. Both
are arrays of floats. Their layout is stored data: a change needs a migration that clears them.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import numpy as np
import zstandard

from oddsmith.bundle.base import MISSING, UNSEEN, Columns, FloatArray
from oddsmith.documents.summary import Summary
from oddsmith.measures.stability import Spread
from oddsmith.registry.log.blocks import Block, Digest, compress
from oddsmith.scoring.evaluator import Evaluator
from oddsmith.scoring.results import VERDICTS
from oddsmith.scoring.terms.compiled import BinFinder, range_positions

VERDICT_CODES: Mapping[str | None, float] = {
    None: MISSING,
    **{verdict: float(code) for code, verdict in enumerate(VERDICTS)},
}
SHADOW_TOTALS = (
    "production",
    "volume",
    "scored",
    "with_pds",
    "pd_sum",
    "production_pd_sum",
    "difference_sum",
    "decided",
    "agreed",
    "only_challenger_approves",
    "only_production_approves",
)
"""The columns of a shadow block's totals, which have a row for each version in production."""
_FLOAT = np.dtype("<f8")


def encode_digest(totals: FloatArray, results: FloatArray) -> Digest:
    return Digest(*(compress(array.astype(_FLOAT).tobytes()) for array in (totals, results)))


def decode_floats(stored: bytes) -> FloatArray:
    return np.frombuffer(zstandard.decompress(stored), _FLOAT)


def result_figures(answer: Mapping[str, Any]) -> tuple[float, float, float]:
    """The end of a row of `Block.readings`."""
    score, pd, verdict = answer["linear_score"], answer["pd"], VERDICT_CODES[answer.get("decision")]
    return (MISSING, MISSING, verdict) if pd is None else (score, pd, verdict)


@dataclass(frozen=True)
class LiveTotals:
    volume: int
    pd_sum: float
    verdicts: Mapping[str | None, int]
    missing: Mapping[str, float]
    unseen: Mapping[str, float]
    """Of the inputs that are categories."""
    spread: Spread


class LiveDigester:
    """Counts one version's live decisions. A row of their `results` is the PD and the verdict."""

    def __init__(self, evaluator: Evaluator, trained: Summary) -> None:
        self._evaluator, self._bands = evaluator, trained.score_bands
        bundle = evaluator.bundle
        self._bins = {
            recorded.feature: (
                BinFinder(recorded.bins, bundle.variables[recorded.feature]),
                len(recorded.bins),
            )
            for recorded in trained.recorded_inputs
        }
        self._categories = {
            name: len(variable.categories)
            for name, variable in bundle.variables.items()
            if variable.type == "category"
        }
        # The bands are of the score before rounding, which such an answer does not hold.
        lacks_score = bundle.link is None or (bundle.scale.whole and bundle.points_add_up)
        self._unrounded = Evaluator(bundle.unrounded) if lacks_score else None

    def digest(self, block: Block) -> Digest:
        readings, names = block.readings, [spec.name for spec in self._evaluator.bundle.inputs]
        if readings is None or readings.shape[1] != len(names) + 3:
            readings = self._read_documents(block)
        *inputs, scores, pds, verdicts = np.ascontiguousarray(readings.T)
        columns = self._evaluator.with_derived(dict(zip(names, inputs, strict=True)))
        counts: list[Any] = [
            [len(block), np.nansum(pds)],
            [np.count_nonzero(verdicts == code) for code in range(len(VERDICTS))],
            [np.count_nonzero(np.isnan(column)) for column in columns.values()],
            self._count_bands(columns, scores),
        ]
        for name, (finder, size) in self._bins.items():
            counts.append(np.bincount(finder.many(columns[name]), minlength=size))
        for name, size in self._categories.items():
            codes = columns[name][~np.isnan(columns[name])]
            counts.append(np.bincount((codes - UNSEEN).astype(np.intp), minlength=size + 1))
        return encode_digest(np.concatenate(counts), readings[:, -2:])

    def _read_documents(self, block: Block) -> FloatArray:
        readers, rows = self._evaluator.reader.inputs, []
        for row in block.rows():
            features, result = itemgetter("features", "result")(row.parse_document())
            values = [reader.parse(features[reader.name]) for reader in readers]
            rows.append([*values, *result_figures(result)])
        return np.array(rows)

    def _count_bands(self, columns: Columns, scores: FloatArray) -> Any:
        if self._bands is None:
            return []
        if unrounded := self._unrounded:
            scores = unrounded.results.linear_score(unrounded.totals(columns))
        # As in training, the rounding undoes that of the sum, so a score on an edge stays on it.
        scores = np.round(scores - self._evaluator.bundle.calibration.shift, 10)
        bands = range_positions(self._bands.edges, scores)
        return np.bincount(bands, minlength=len(self._bands.shares))

    def unfold(self, totals: FloatArray) -> LiveTotals:
        """Names the numbers of some blocks' summed totals."""
        numbers = iter(totals.tolist())

        def take(count: int) -> FloatArray:
            return np.fromiter(numbers, np.float64, count)

        volume, pd_sum = take(2).tolist()
        verdicts: dict[str | None, int] = {verdict: int(next(numbers)) for verdict in VERDICTS}
        verdicts[None] = int(volume) - sum(verdicts.values())
        missing = {name: next(numbers) for name in self._evaluator.variables}
        by_band = take(len(self._bands.shares) if self._bands else 0)
        by_bin = {name: take(size) for name, (_, size) in self._bins.items()}
        by_code = {name: take(size + 1) for name, size in self._categories.items()}
        by_category = {name: counts[1:] for name, counts in by_code.items()}
        unseen = {name: float(counts[0]) for name, counts in by_code.items()}
        spread = Spread(by_band, by_bin, by_category, by_category)
        return LiveTotals(int(volume), pd_sum, verdicts, missing, unseen, spread)


def digest_shadows(block: Block) -> Digest:
    """A row of their `results` is the version in production, the challenger's PD, and its own."""
    rows = []
    for row in block.rows():
        shadow = row.parse_document()["result"]
        live = shadow["production"]
        verdicts = (VERDICT_CODES[answer.get("decision")] for answer in (shadow, live))
        rows.append((live["version"], shadow.get("pd"), live["pd"], *verdicts, "error" in shadow))
    figures = np.array(rows, np.float64)  # in which None is NaN
    versions = figures[:, 0]
    totals = [_total_shadows(figures[versions == version]) for version in np.unique(versions)]
    return encode_digest(np.array(totals, np.float64), figures[:, :3])


def _total_shadows(figures: FloatArray) -> list[Any]:
    versions, pds, live_pds, verdicts, live_verdicts, is_refused = figures.T
    has_pds, is_decided = ~np.isnan(pds + live_pds), ~np.isnan(verdicts + live_verdicts)
    differs, approve = is_decided & (verdicts != live_verdicts), VERDICT_CODES["approve"]
    totals = {
        "production": versions[0],
        "volume": len(versions),
        "scored": len(versions) - is_refused.sum(),
        "with_pds": has_pds.sum(),
        "pd_sum": pds[has_pds].sum(),
        "production_pd_sum": live_pds[has_pds].sum(),
        "difference_sum": np.abs(pds - live_pds)[has_pds].sum(),
        "decided": is_decided.sum(),
        "agreed": (is_decided & ~differs).sum(),
        "only_challenger_approves": (differs & (verdicts == approve)).sum(),
        "only_production_approves": (differs & (live_verdicts == approve)).sum(),
    }
    return [totals[name] for name in SHADOW_TOTALS]
