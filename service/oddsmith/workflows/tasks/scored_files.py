"""Scores a file or a data set, and writes it back with the results beside each row."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from oddsmith.jobs.attempt import Attempt
from oddsmith.numerics.parts import Parts, total
from oddsmith.registry.versions import get_bundle
from oddsmith.scoring.frames import score_as_frame
from oddsmith.scoring.scorer import Scorer
from oddsmith.scoring.what_if.file_columns import WhatIfColumns
from oddsmith.tables.description import ShiftedRow
from oddsmith.tables.file_cells import FilePart
from oddsmith.tables.layout.shifts import SHIFTED_ROW
from oddsmith.tables.model_inputs import FileInputReader
from oddsmith.tables.reading import read_cells
from oddsmith.tables.streams.threads import map_in_threads
from oddsmith.tables.table import Table
from oddsmith.tables.writing import FileWriter, encode_csv, join_results
from oddsmith.training.samples.for_model import LoanReader
from oddsmith.workflows.tasks.datasets import open_dataset
from oddsmith.workflows.tasks.logged_files import FileLog
from oddsmith.workflows.tasks.orders import ScoreDataset, ScoredFile, ScoreFile


def score_file(attempt: Attempt, order: ScoreFile) -> None:
    with attempt.database.read() as transaction:
        scorer = Scorer(get_bundle(transaction, order.model, order.version))
    what_if = WhatIfColumns(scorer, order.effects, order.scenarios or ())
    cells = read_cells(
        attempt.upload, order.options, attempt.settings, attempt.stage("reading", 0, 0.2)
    )
    reader = FileInputReader(cells, order.options, scorer.bundle.inputs)
    file_log = FileLog.open(attempt, order, scorer, cells.names, cells.column)
    writer = FileWriter(cells, attempt.upload.with_suffix(".scored"))
    refusals, report = [], attempt.stage("scoring", 0.25, 1)

    def score(part: FilePart) -> bytes | pl.DataFrame:
        report(part.first_row / len(cells))
        read = reader.read(part)
        results = score_as_frame(scorer, read.columns, read.faults, order.reasons)
        if file_log:
            ids = file_log.add(part.frame, read.columns, results, part.first_row)
            results = results.with_columns(decision_id=ids)
        refusals.append(results["error"].count())
        return writer.encode(part, what_if.add_to(results, read.columns))

    size = attempt.store_parts(writer.assemble(map_in_threads(score, cells.parts())))
    scored = ScoredFile(
        model=order.model,
        version=order.version,
        rows=len(cells),
        refused=sum(refusals),
        media_type=writer.format.media_type,
        filename=f"{order.model}-v{order.version}-scored.{writer.format.extension}",
        size=size,
        warnings=tuple(cells.about.notices),
    )
    attempt.finish(lambda _: scored)


def score_dataset(attempt: Attempt, order: ScoreDataset) -> None:
    """Scores a data set. Each part is scored, logged and stored as CSV where it is worked on."""
    with attempt.database.read() as transaction:
        scorer = Scorer(get_bundle(transaction, order.model, order.version))
    what_if = WhatIfColumns(scorer, order.effects, order.scenarios or ())
    dataset, table = open_dataset(attempt, order.dataset)
    reader = LoanReader(table, scorer.bundle)
    file_log = FileLog.open(attempt, order, scorer, table.names, table.column)
    starts = np.cumsum([0, *table.tables(table.names[:1]).map(len)]).tolist()

    def score(part: Table, position: int) -> tuple[int, int]:
        attempt.progress(starts[position] / starts[-1], "scoring")
        columns, faults = reader.read(part.frame)
        results = score_as_frame(scorer, columns, faults, order.reasons)
        if file_log:
            ids = file_log.add(part.frame, columns, results, starts[position])
            results = results.with_columns(decision_id=ids)
        scored = join_results(_as_written(part.frame), what_if.add_to(results, columns))
        scored = _restore_shifted_rows(scored, starts[position], dataset.shifted_rows)
        content = encode_csv(scored, has_header=not position)
        attempt.store_part(position, content)
        return scored["error"].count(), len(content)

    refused, size = total(table.tables(table.names).zip(Parts.of(range(len(starts) - 1)), score))
    scored = ScoredFile(
        model=order.model,
        version=order.version,
        rows=len(table) + len(dataset.shifted_rows),
        refused=refused,
        media_type="text/csv; charset=utf-8",
        filename=f"{order.model}-v{order.version}-scored.csv",
        size=size,
        warnings=(
            *reader.doubts,
            *(notice for notice in dataset.warnings if notice.code == "shifted_rows"),
        ),
    )
    attempt.finish(lambda _: scored)


def _restore_shifted_rows(
    scored: pl.DataFrame, start: int, shifted_rows: Sequence[ShiftedRow]
) -> pl.DataFrame:
    """A scored part, with a refusal in the place of each row that the upload left out.

    Such a row goes with the part that holds the row before it.
    """
    end = start + scored.height
    here = [shifted for shifted in shifted_rows if start < max(shifted.position, 1) <= end]
    if not here:
        return scored
    errors = [f"Row {shifted.row} of the file {SHIFTED_ROW}. Mend it there." for shifted in here]
    places = [*range(start, end), *(shifted.position - 0.5 for shifted in here)]
    together = pl.concat([scored, pl.DataFrame({"error": errors})], how="diagonal")
    return together[np.argsort(places, kind="stable")]


def _as_written(frame: pl.DataFrame) -> pl.DataFrame:
    """The frame with floats as text, so that an id of 17 does not come back as 17.0."""
    return frame.with_columns(pl.selectors.float().cast(pl.String).str.strip_suffix(".0"))
