"""Writes the rows of a scored file into the decision log."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from oddsmith.bundle.base import Columns, FloatArray
from oddsmith.bundle.model import digest_of
from oddsmith.bundle.variables import Input
from oddsmith.errors import InvalidError, quoted, suggestion
from oddsmith.jobs.attempt import Attempt
from oddsmith.registry.log.blocks import MOST_ROWS, Block, Packed, Stream
from oddsmith.registry.log.rows import LONGEST_REFERENCE, applicant_key
from oddsmith.registry.log.tabular import TabularDocuments
from oddsmith.registry.log.writing import FEWEST_FOR_BLOCK, add_decisions
from oddsmith.registry.versions import get_bundle_json, get_version
from oddsmith.scoring.results import VERDICTS
from oddsmith.scoring.scorer import Scorer
from oddsmith.tables.cells import cell_text
from oddsmith.tables.model_inputs import match_columns
from oddsmith.tables.streams.column import Column
from oddsmith.workflows.live.digests import VERDICT_CODES, LiveDigester
from oddsmith.workflows.tasks.orders import Scoring

# Few enough that other writers do not wait long for SQLite.
_BLOCKS_A_COMMIT = 16
_CELLS_A_BLOCK = 250_000


@dataclass(frozen=True)
class FileLog:
    attempt: Attempt
    stream: Stream
    heading: dict[str, str | None]
    """What all the documents have in common."""
    inputs: tuple[Input, ...]
    column_names: dict[str, str]
    reference_name: str | None
    digester: LiveDigester | None

    @classmethod
    def open(
        cls,
        attempt: Attempt,
        order: Scoring,
        scorer: Scorer,
        names: Sequence[str],
        read_column: Callable[[str], Column],
    ) -> Self | None:
        """None if the log is off. A column of ids that will not do is refused here."""
        if not attempt.settings.decision_log:
            return None
        with attempt.database.read() as transaction:
            digest = digest_of(get_bundle_json(transaction, order.model, order.version))
            version = get_version(transaction, order.model, order.version)
        heading = {
            "digest": digest,
            "route": "score_batch",
            "actor": attempt.job.owner,
            "request_id": order.request_id,
        }
        return cls(
            attempt,
            Stream(order.model, order.version, order.purpose),
            heading,
            scorer.bundle.inputs,
            match_columns(names, scorer.bundle.inputs),
            _find_references(names, read_column, order.id_column),
            LiveDigester(scorer, version) if order.purpose == "live" else None,
        )

    def add(
        self, cells: pl.DataFrame, columns: Columns, results: pl.DataFrame, first_row: int
    ) -> pl.Series:
        """Logs a part. Returns its rows' ids, the same on every attempt, and null if refused."""
        job_id, is_scored = self.attempt.job.id, results["error"].is_null()
        counters = np.arange(first_row, first_row + results.height, dtype=">u4").tobytes()
        ids = job_id + pl.Series(counters.hex(" ", 4).split())
        documents = self._build_documents(cells, columns, results).filter(is_scored)
        readings = self._build_readings(columns, results)[is_scored] if self.digester else None
        logged_ids, applicants = ids.filter(is_scored).to_list(), _as_keys(documents["id"])
        size = min(MOST_ROWS, _CELLS_A_BLOCK // len(self.inputs) + FEWEST_FOR_BLOCK)
        blocks: list[Block | Packed] = []
        for start in range(0, documents.height, size):
            rows = slice(start, start + size)
            block = Block(
                self.stream,
                logged_ids[rows],
                applicants[rows],
                TabularDocuments(documents[rows]),
                None if readings is None else readings[rows],
            )
            blocks.append(self._pack(block) if len(block) >= FEWEST_FOR_BLOCK else block)
        for start in range(0, len(blocks), _BLOCKS_A_COMMIT):
            with self.attempt.database.write() as transaction:
                for decisions in blocks[start : start + _BLOCKS_A_COMMIT]:
                    add_decisions(transaction, decisions)
        return pl.select(pl.when(is_scored).then(ids)).to_series()

    def _pack(self, block: Block) -> Packed:
        return block.pack(self.digester.digest(block) if self.digester else None)

    def _build_documents(
        self, cells: pl.DataFrame, columns: Columns, results: pl.DataFrame
    ) -> pl.DataFrame:
        features = pl.DataFrame(
            [
                _as_read(spec, cells[self.column_names[spec.name]], columns).alias(spec.name)
                for spec in self.inputs
            ]
        )
        reasons = [name for name in results.columns if name.startswith("reason_")]
        figures = results.drop("warnings", "error", *reasons)
        if reasons:
            figures = figures.with_columns(
                results.select(reasons=pl.concat_list(reasons).list.drop_nulls())
            )
        references: pl.Series | pl.Expr = pl.lit(None, pl.String)
        if self.reference_name is not None:
            references = _as_text(cells[self.reference_name])
        documents = pl.select(
            id=references, features=features.to_struct(), result=figures.to_struct()
        )
        return documents.with_columns(
            pl.lit(value, pl.String).alias(key) for key, value in self.heading.items()
        )

    def _build_readings(self, columns: Columns, results: pl.DataFrame) -> FloatArray:
        verdicts = np.full(results.height, VERDICT_CODES[None])
        for verdict in VERDICTS if "decision" in results else ():
            verdicts[results["decision"].eq_missing(verdict).to_numpy()] = VERDICT_CODES[verdict]
        figures = (results["linear_score"].to_numpy(), results["pd"].to_numpy(), verdicts)
        return np.column_stack([*(columns[spec.name] for spec in self.inputs), *figures])


def _find_references(
    names: Sequence[str], read_column: Callable[[str], Column], wanted: str | None
) -> str | None:
    if wanted is not None and wanted not in names:
        detail = f"There is no column {quoted(wanted)}. {suggestion(wanted, list(names))}"
        raise InvalidError("unknown_column", detail, "id_column")
    name = wanted or next((name for name in names if name.lower() == "id"), None)
    if name is not None and read_column(name).any(
        lambda cells: cells.cast(pl.String).str.len_chars() > LONGEST_REFERENCE
    ):
        detail = (
            f"{quoted(name)} holds an id of over {LONGEST_REFERENCE} characters. "
            "Shorten it, or name another `id_column`."
        )
        raise InvalidError("invalid_value", detail, "id_column")
    return name


def _as_text(cells: pl.Series) -> pl.Series:
    """`cell_text` of each cell, without a call for each where the column has a usual form."""
    if cells.dtype == pl.String:
        return cells.replace("", None)
    if cells.dtype == pl.Float64 and ((cells % 1 == 0) & (cells.abs() < 1e15)).all():
        return cells.cast(pl.Int64).cast(pl.String)
    return pl.Series(map(cell_text, cells), dtype=pl.String)


def _as_keys(references: pl.Series) -> list[str]:
    """The `applicant_key` of each, which only adds quotes unless something must be escaped."""
    if references.str.contains(r'["\\\x00-\x1f]').any():
        return [applicant_key(reference) if reference else "" for reference in references]
    return ('"' + references + '"').fill_null("").to_list()


def _as_read(spec: Input, cells: pl.Series, columns: Columns) -> pl.Series:
    """An input's values to log: numbers and dates as read, since a replay lacks the notation."""
    if spec.type == "category":
        return cells.cast(pl.String)
    values = pl.Series(columns[spec.name]).fill_nan(None)
    return values.cast(pl.Int32).cast(pl.Date) if spec.type == "date" else values
