"""Scores a file or a data set, and writes it back with the results beside each row."""

from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl

from oddsmith.bundle.base import BoolArray, Columns, IntArray
from oddsmith.estimation.parts import Parts, total
from oddsmith.jobs.attempt import Attempt
from oddsmith.registry.versions import get_bundle
from oddsmith.scoring.batch import ranked_reasons, score_columns
from oddsmith.scoring.outcome import VERDICTS
from oddsmith.scoring.scorer import Scorer
from oddsmith.tables.alignment import align_cells
from oddsmith.tables.reading import read_cells
from oddsmith.tables.table import Table
from oddsmith.tables.writing import csv_bytes, write_like
from oddsmith.training.loans import LoanReader
from oddsmith.workflows.datasets import open_dataset
from oddsmith.workflows.logged_files import log_file
from oddsmith.workflows.orders import ScoreDataset, ScoredFile, ScoreFile

_BLOCK_ROWS = 100_000
_PART_BYTES = 8 << 20


def score_file(attempt: Attempt, order: ScoreFile) -> None:
    with attempt.database.read() as transaction:
        scorer = Scorer(get_bundle(transaction, order.model, order.version))
    attempt.progress(0.05, "reading")
    cells = read_cells(attempt.upload, order.options, attempt.settings)
    aligned = align_cells(cells, order.options, scorer.bundle.inputs)

    blocks = []
    for start in range(0, cells.frame.height, _BLOCK_ROWS):
        attempt.progress(0.4 + 0.3 * start / cells.frame.height, "scoring")
        rows = slice(start, start + _BLOCK_ROWS)
        columns = {name: column[rows] for name, column in aligned.columns.items()}
        blocks.append(
            _results(scorer, columns, [(why, where[rows]) for why, where in aligned.faults])
        )
    results = pl.concat(blocks)
    if attempt.settings.decision_log:
        ids = log_file(attempt, order, scorer.bundle, cells.frame, aligned.columns, results)
        results = results.with_columns(decision_id=ids)

    attempt.progress(0.7, "writing")
    path = attempt.upload.with_suffix(".scored")
    frame = cells.frame.rename(_out_of_the_way(cells.frame.columns, results.columns))
    written = write_like(frame.hstack(results), cells.read_as, path)
    with path.open("rb") as file:
        attempt.store_parts(iter(lambda: file.read(_PART_BYTES), b""))
    scored = ScoredFile(
        model=order.model,
        version=order.version,
        rows=results.height,
        refused=results["error"].count(),
        media_type=written.media_type,
        filename=f"{order.model}-v{order.version}-scored.{written.extension}",
        size=path.stat().st_size,
        warnings=tuple(cells.notices),
    )
    attempt.finish(lambda _: scored)


def score_dataset(attempt: Attempt, order: ScoreDataset) -> None:
    """Each part is scored, logged and stored as CSV where it is worked on."""
    with attempt.database.read() as transaction:
        scorer = Scorer(get_bundle(transaction, order.model, order.version))
    _, table = open_dataset(attempt, order.dataset)
    reader = LoanReader(table, scorer.bundle)
    starts = np.cumsum([0, *table.tables(table.names[:1]).map(len)]).tolist()

    def score(part: Table, position: int) -> tuple[int, int]:
        attempt.progress(starts[position] / starts[-1], "scoring")
        columns, faults = reader.read(part.frame)
        results = _results(scorer, columns, faults)
        if attempt.settings.decision_log:
            ids = log_file(
                attempt, order, scorer.bundle, part.frame, columns, results, starts[position]
            )
            results = results.with_columns(decision_id=ids)
        frame = part.frame.rename(_out_of_the_way(part.names, results.columns))
        content = csv_bytes(_as_written(frame).hstack(results), has_header=not position)
        attempt.store_part(position, content)
        return results["error"].count(), len(content)

    refused, size = total(table.tables(table.names).zip(Parts.of(range(len(starts) - 1)), score))
    scored = ScoredFile(
        model=order.model,
        version=order.version,
        rows=len(table),
        refused=refused,
        media_type="text/csv; charset=utf-8",
        filename=f"{order.model}-v{order.version}-scored.csv",
        size=size,
        warnings=tuple(reader.doubts),
    )
    attempt.finish(lambda _: scored)


def _as_written(frame: pl.DataFrame) -> pl.DataFrame:
    """A data set holds every number as a float. An id of 17 must not come back as 17.0."""
    return frame.with_columns(pl.selectors.float().cast(pl.String).str.strip_suffix(".0"))


def _results(scorer: Scorer, columns: Columns, faults: list[tuple[str, BoolArray]]) -> pl.DataFrame:
    scored, outcome = score_columns(scorer, columns), scorer.outcome
    size = len(scored.pds)
    errors = _messages(size, [*faults, *((error.detail, rows) for error, rows in scored.refusals)])
    unknown = pl.Series([None] * size, dtype=pl.Float64)
    results = {
        "pd": pl.Series(scored.pds) if outcome.has_pd else unknown,
        "linear_score": pl.Series(scored.linear_scores) if outcome.has_pd else unknown,
        "points": pl.Series(scored.points),
    }
    if outcome.grade_names:
        results["grade"] = _named(
            outcome.grade_names, outcome.grades.many(scored.pds, scored.points)
        )
    if outcome.verdicts:
        results["decision"] = _named(VERDICTS, outcome.verdicts.many(scored.pds, scored.points))
    if scorer.reasons and scorer.bundle.reasons:
        codes = [code for _, code, _ in scorer.reasons.wording]
        complete, rules = scorer.with_derived(columns), scorer.bundle.reasons.code_rules
        by_value = {
            slot: pl.Series(scorer.reasons.codes(slot, complete))
            for slot, (name, _, _) in enumerate(scorer.reasons.wording)
            if name in rules
        }
        for rank, slots in enumerate(ranked_reasons(scorer.reasons, columns), start=1):
            named = _named([*codes, None], slots)
            for slot, own in by_value.items():
                named = own.zip_with(pl.Series(slots == slot), named)
            results[f"reason_{rank}"] = named
    results |= {name: pl.Series(own) for name, own in scorer.many_details(columns).items()}
    results["warnings"] = _messages(size, [(n.message, rows) for n, rows in scored.warnings])
    blanked = pl.when(errors.is_null()).then(pl.all()).name.keep()
    return pl.DataFrame(results).select(blanked).with_columns(error=errors)


def _named(names: Sequence[str | None], positions: IntArray) -> pl.Series:
    return pl.Series(names, dtype=pl.String).gather(positions)


def _messages(size: int, messages: Iterable[tuple[str, BoolArray | IntArray]]) -> pl.Series:
    """Each row's messages in one cell; null where it has none."""
    joined = np.full(size, "", dtype=object)
    for message, rows in messages:
        joined[rows] += f"{message} "
    return pl.Series(joined.tolist(), dtype=pl.String).str.strip_chars_end().replace("", None)


def _out_of_the_way(names: list[str], results: list[str]) -> dict[str, str]:
    """New names for the file's columns that share one with a result, as an earlier run's do."""
    renamed = {}
    for name in set(names) & set(results):
        renamed[name] = f"input_{name}"
        while renamed[name] in names:
            renamed[name] = f"input_{renamed[name]}"
    return renamed
