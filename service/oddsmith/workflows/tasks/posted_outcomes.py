"""Takes the outcomes of logged decisions, and turns the two into a data set."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import orjson
import polars as pl

from oddsmith.bundle.base import UNSEEN
from oddsmith.bundle.categories import BOOLEAN_WORDS, Category, category_key
from oddsmith.bundle.notation import MISSING_WORDS
from oddsmith.errors import InvalidError, Notice, counted, listed, quoted, suggestion
from oddsmith.jobs.attempt import Attempt
from oddsmith.recipe.recipe import Recipe
from oddsmith.registry import audit
from oddsmith.registry.database import Transaction
from oddsmith.registry.log.outcomes import get_outcomes, put_outcomes
from oddsmith.registry.log.reading import Filter, count_decisions, read_blocks
from oddsmith.registry.log.reviews import last_rulings
from oddsmith.registry.log.rows import LONGEST_REFERENCE, applicant_key
from oddsmith.registry.schema import time_of_id
from oddsmith.registry.versions import Version, get_version
from oddsmith.scoring.reading import InputReader
from oddsmith.tables.cells import cell_text
from oddsmith.tables.description import ReadOptions
from oddsmith.tables.file_cells import FileCells
from oddsmith.tables.reading import read_cells
from oddsmith.workflows.tasks.datasets import stage_dataset
from oddsmith.workflows.tasks.monitoring_figures import PostedOutcomes
from oddsmith.workflows.tasks.orders import PostOutcomes
from oddsmith.workflows.tasks.overrides import rank_as_the_loan

_TRUTH = {word: bool(k) for pair in (*BOOLEAN_WORDS, ("0", "1")) for k, word in enumerate(pair)}


def post_outcomes(attempt: Attempt, order: PostOutcomes) -> None:
    with attempt.database.read() as transaction:
        version = get_version(transaction, order.model, order.version)
        known = get_outcomes(transaction, order.model)
    cells = read_cells(attempt.upload, order.options, attempt.settings)
    known |= (posted := _read_outcomes(cells, order, version.recipe))
    chosen, last_ids, everyone = _choose_decisions(attempt, order.model, known)
    matched = {key: value for key, value in posted.items() if key in chosen}
    if not matched:
        detail = (
            f"No live decision of {quoted(order.model)} has any of these ids. Use the `id` that "
            f"was sent for scoring."
        )
        raise InvalidError("no_matches", detail, "id")

    message = (
        f"Only loans that were made have outcomes: {len(chosen)} of {everyone} applicants. "
        "They are safer and more alike than all applicants, so a back-test on them understates "
        "discrimination and overstates drift, and a model fitted to them knows nothing of those "
        "declined."
    )
    warnings = [Notice("only_approved", None, message)] if len(chosen) < everyone else []
    warnings += [notice for notice in cells.about.notices if notice.code == "shifted_rows"]
    if declined := sum(_is_declined(logged) for _, logged in chosen.values()):
        warnings.append(
            Notice(
                "overrides",
                None,
                f"{declined} of these loans {'was' if declined == 1 else 'were'} made although the "
                f"model declined {'it' if declined == 1 else 'them'}.",
            )
        )
    store_dataset = None
    if order.makes_dataset and (frame := _build_loans(version, chosen, known, warnings)).height:
        frame.write_parquet(path := attempt.upload.with_suffix(".loans"))
        store_dataset = stage_dataset(
            attempt, path, ReadOptions(), f"{order.model}-outcomes", warnings
        )

    def store(transaction: Transaction) -> PostedOutcomes:
        put_outcomes(transaction, order.model, matched, last_ids)
        dataset = store_dataset(transaction) if store_dataset else None
        audit.record(
            transaction, attempt.job.owner, "outcomes.posted", order.model, count=len(matched)
        )
        unmatched = tuple(orjson.loads(key) for key in posted if key not in matched)[:20]
        return PostedOutcomes(
            received=len(posted),
            matched=len(matched),
            unmatched=unmatched,
            dataset=dataset,
            warnings=tuple(warnings),
        )

    attempt.finish(store)


class _Matches(NamedTuple):
    chosen: dict[str, tuple[str, dict[str, Any]]]
    """By applicant, the id and document of the decision on which their loan was made."""
    last_ids: dict[str, str]
    applicants: int
    """All of the model's, with or without an outcome."""


def _choose_decisions(attempt: Attempt, model: str, known: Mapping[str, bool]) -> _Matches:
    wanted, done, unnamed = Filter(model, purpose="live"), 0, 0
    best: dict[str, tuple[tuple[bool, str], dict[str, Any]]] = {}
    first_ids: dict[str, str] = {}
    last_ids: dict[str, str] = {}
    named: set[str] = set()
    with attempt.database.snapshot() as snapshot:
        count = count_decisions(snapshot, wanted)
        final_of = {
            key.decision_id: ruling for key, ruling in last_rulings(snapshot, model).items()
        }
        for block in read_blocks(snapshot, wanted):
            attempt.progress(0.1 + 0.6 * (done := done + len(block)) / count, "matching")
            named.update(block.applicants)
            unnamed += block.applicants.count("")
            for place, key in enumerate(block.applicants):
                if key not in known:
                    continue
                decision_id, logged = block.ids[place], block.row(place).parse_document()
                final = final_of.get(decision_id, logged["result"].get("decision"))
                rank = rank_as_the_loan(decision_id, final)
                if key not in best or rank > best[key][0]:
                    best[key] = rank, logged
                first_ids[key] = min(first_ids.get(key, decision_id), decision_id)
                last_ids[key] = max(last_ids.get(key, decision_id), decision_id)
    in_order = sorted(best, key=first_ids.__getitem__)
    chosen = {key: (best[key][0][1], best[key][1]) for key in in_order}
    return _Matches(chosen, last_ids, len(named - {""}) + unnamed)


def _is_declined(logged: dict[str, Any]) -> bool:
    return bool(logged["result"].get("decision") == "decline")


def _read_outcomes(cells: FileCells, order: PostOutcomes, recipe: Recipe | None) -> dict[str, bool]:
    """The file's outcomes by `applicant_key`. A row without one is a running loan, and skipped."""
    names = {name.lower(): name for name in cells.names} | {name: name for name in cells.names}
    columns = []
    for field, name in (("id_column", order.id_column), ("target", order.target)):
        if name not in names:
            detail = (
                f"There is no column {quoted(name)}. Set `{field}`. {suggestion(name, cells.names)}"
            )
            raise InvalidError("unknown_column", detail, field)
        columns.append([cell_text(cell) for cell in cells.column(names[name]).gather()])
    rows = [
        (reference, category_key(value))
        for reference, value in zip(*columns, strict=True)
        if reference and value and category_key(value) not in MISSING_WORDS
    ]
    stated = order.bad
    is_recipes_target = recipe is not None and recipe.target.lower() == order.target.lower()
    if stated is None and is_recipes_target and recipe and recipe.bad is not None:
        stated = category_key(recipe.bad)
    labels, bad = Counter(label for _, label in rows), category_key(stated or "1")
    is_truth = bad in _TRUTH and set(labels) <= set(_TRUTH)
    is_ambiguous = stated is None or len(set(labels) - {bad}) > 1
    if not is_truth and is_ambiguous:
        detail = (
            f"{quoted(order.target)} holds {listed(labels)}. Use two values, and set `bad` to "
            "the one for a default."
        )
        raise InvalidError("invalid_target", detail, "bad")
    if not is_truth and bad not in labels:
        detail = (
            f"{quoted(order.target)} never is {quoted(stated)}. If no loan defaulted, write 0 "
            "for each, with `bad=1`."
        )
        raise InvalidError("invalid_target", detail, "bad")
    outcomes: dict[str, bool] = {}
    for reference, label in rows:
        if len(reference) > LONGEST_REFERENCE:
            detail = (
                f"The id {quoted(reference)} has over {LONGEST_REFERENCE} characters, which no "
                "decision's has. Correct it, or name another `id_column`."
            )
            raise InvalidError("invalid_value", detail, "id_column")
        is_default = _TRUTH[label] == _TRUTH[bad] if is_truth else label == bad
        if outcomes.setdefault(applicant_key(reference), is_default) != is_default:
            raise InvalidError(
                "invalid_target",
                f"The id {quoted(reference)} has two different outcomes. Keep one.",
                "id",
            )
    return outcomes


def _build_loans(
    version: Version,
    chosen: dict[str, tuple[str, dict[str, Any]]],
    defaulted: dict[str, bool],
    warnings: list[Notice],
) -> pl.DataFrame:
    """The loans under the version's inputs and target, so that a back-test needs no options."""
    readers, recipe = [InputReader(spec) for spec in version.inputs], version.recipe
    bad = 1 if recipe is None or recipe.bad is None else recipe.bad
    good = recipe.good if recipe and recipe.good is not None else _opposite_label(bad)
    rows, lacking = [], 0
    for key, (decision_id, logged) in chosen.items():
        try:
            inputs = {
                reader.spec.name: _as_read(reader, logged["features"][reader.spec.name])
                for reader in readers
            }
        except (KeyError, InvalidError):
            lacking += 1
            continue
        about = {"id": orjson.loads(key), "decided_on": time_of_id(decision_id).date()}
        rows.append(
            about
            | inputs
            | {recipe.target if recipe else "default": str(bad if defaulted[key] else good)}
        )
    if lacking:
        verb = "was" if lacking == 1 else "were"
        message = (
            f"{counted(lacking, 'loan')} {verb} scored by versions with other inputs than "
            f"{version.version}, and {verb} left out."
        )
        warnings.append(Notice("rows_left_out", "version", message))
    return pl.DataFrame(rows, infer_schema_length=None)


def _opposite_label(label: Category) -> str:
    key = category_key(label)
    for pair in (*BOOLEAN_WORDS, ("0", "1"), ("good", "bad")):
        if key in pair:
            return pair[key == pair[0]]
    return "1" if key.isdecimal() else "other"


def _as_read(reader: InputReader, raw: Any) -> object:
    value = reader.parse(raw)
    return (
        str(raw) if reader.spec.type == "category" and value == UNSEEN else reader.spec.shown(value)
    )
