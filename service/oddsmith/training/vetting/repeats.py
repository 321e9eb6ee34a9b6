"""Finds rows that are not independent: copies of one loan, or the months of one borrower."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from oddsmith.bundle.base import BoolArray, FloatArray, IntArray
from oddsmith.bundle.model import Bundle
from oddsmith.bundle.variables import Variable
from oddsmith.documents.summary import LeftOut, Repetition
from oddsmith.errors import Notice, quoted
from oddsmith.numerics.lots import draw_lots
from oddsmith.numerics.parts import Parts, until_enough
from oddsmith.recipe.recipe import Recipe
from oddsmith.tables.table import Table
from oddsmith.training.samples.dataset import PartedTable
from oddsmith.training.samples.design_effect import with_design_effects
from oddsmith.training.samples.for_recipe import Prepared
from oddsmith.training.samples.sample import Part, Sample
from oddsmith.training.samples.usable_columns import ends_like_an_identifier

# Repeats are looked for among the first rows. Even shuffled, a borrower's rows meet there.
_HEAD_ROWS = 20_000
# More rows than this with one value are a segment or a common pattern, and no borrower.
_MOST_ROWS_A_BORROWER = 100
_FEWEST_BORROWERS, _FEW_NULLS = 20, 0.05
_BORROWER_WORDS = re.compile(
    r"(borrower|customer|client|obligor|debtor|account|firm|company)([ _.-]?(name|code|number))?",
    re.IGNORECASE,
)
# The share of rows with a copy from which they are kept together, and from which that is said.
_SOME_COPIES, _MANY_COPIES = 0.002, 0.02


def vet_rows(prepared: Prepared, table: PartedTable, recipe: Recipe) -> Prepared:
    """The sample with the units that its validation must not split, and what they are worth."""
    sample, validation = prepared.sample, recipe.validation
    head = sample.head(_HEAD_ROWS)
    names = list(dict.fromkeys(feature.column for feature in sample.features))
    column = named = (validation.group if validation else None) or recipe.cluster
    if named is None:
        column = _find_borrowers(prepared, table, recipe, head, names)
    copied = 0.0
    if column is not None:
        key = "cluster" if column == recipe.cluster else "validation.group"
        keys = table.group_keys(column, prepared.outcomes.used, key, admits_nulls=named is None)
    elif (copies := _find_copies(sample, head, names)) is not None:
        keys, copied = copies
    else:
        return prepared

    may_leave_out = named is None and column in names and len(names) > 1 and not sample.is_listed
    if may_leave_out and column is not None and _is_label(column, sample, head):
        identifier = LeftOut(column=column, reason="identifier", message="looks like an identifier")
        prepared, names = prepared.without([identifier]), [name for name in names if name != column]
    sample = with_design_effects(prepared.sample, keys, names)
    parts = sample.parts
    if recipe.cluster is None:
        parts = parts.zip(keys, lambda part, units: replace(part, clusters=units))
    findings = list(prepared.findings)
    # Out of time, a borrower's later rows are what the analyst has asked to test on.
    is_by_time = validation is not None and validation.time is not None
    if named is None and (column is not None or copied >= _MANY_COPIES):
        findings.append(_warn_of_repeats(column, copied, is_by_time))
    return replace(
        prepared,
        sample=replace(sample, parts=parts),
        findings=findings,
        units=None if is_by_time else keys,
        repetition=Repetition(
            column=column,
            design_effect=sample.design_effect,
            rate_design_effect=sample.rate_design_effect,
        ),
    )


def allow_for_copies(loans: Sample, bundle: Bundle) -> Sample:
    """Loans that a model is tested on, with what they are worth if rows are copies of others."""
    if loans.rate_design_effect > 1 or not loans.has_both_classes:
        return loans
    names = sorted(bundle.scored_names)
    copies = _find_copies(loans, loans.head(_HEAD_ROWS), names)
    return loans if copies is None else with_design_effects(loans, copies[0], names)


def _is_label(name: str, sample: Sample, head: Part) -> bool:
    """Whether a column that tells borrowers apart is their name, and not an amount of theirs."""
    is_text = any(v.name == name and v.type == "category" for v in sample.declared)
    x = head.columns[name]
    return is_text or _is_named_for_borrowers(name) or _are_serial(x[~np.isnan(x)])


def _is_named_for_borrowers(name: str) -> bool:
    return ends_like_an_identifier(name) or bool(_BORROWER_WORDS.fullmatch(name))


def _are_serial(numbers: FloatArray) -> bool:
    """Whether whole numbers fill their range, or are long and start alike."""
    is_dense = np.ptp(numbers) < 1.2 * len(np.unique(numbers))
    return bool(is_dense or (numbers.min() >= 1e5 and numbers.max() < 1.5 * numbers.min()))


def _warn_of_repeats(column: str | None, copied: float, is_by_time: bool) -> Notice:
    fact = (
        f"{copied:.0%} of the rows are copies of others"
        if column is None
        else f"Rows with the same {quoted(column)} look like those of one borrower"
    )
    consequence = (
        "The validation may test on borrowers that it has seen, so set `validation.group`"
        if is_by_time
        else "Splits and tests allow for that, but standard errors need `cluster`"
    )
    remedy = (
        "Remove the copies, or name their borrower." if column is None else "Set it to that column."
    )
    return Notice("repeated_rows", column, f"{fact}. {consequence}. {remedy}")


def _find_borrowers(
    prepared: Prepared, table: PartedTable, recipe: Recipe, head: Part, inputs: Sequence[str]
) -> str | None:
    """The column that labels rows which are alike, if there is one."""
    set_aside = {entry.column for entry in prepared.left_out if entry.reason == "identifier"}
    candidates = [
        info.name
        for info in table.infos
        if info.type in ("text", "number")
        and info.name not in recipe.bookkeeping_columns
        and info.missing <= _FEW_NULLS * len(table)
    ]

    if not candidates:
        return None

    def read_first_rows(part: Table, used: BoolArray) -> pl.DataFrame:
        frame = part.frame.head(int(np.searchsorted(np.cumsum(used), _HEAD_ROWS)) + 1)
        return frame.filter(used[: frame.height])

    frames = table.tables(candidates).zip(prepared.outcomes.used, read_first_rows)
    labels = {
        column.name: column.rank("dense").fill_null(0).to_numpy().astype(np.intp)
        for column in pl.concat(until_enough(frames, _HEAD_ROWS)).head(_HEAD_ROWS)
        if _may_name_borrowers(column.drop_nulls(), column.name in set_aside)
    }
    variables = {variable.name: variable for variable in prepared.sample.declared}
    likely = [
        name
        for name, label in labels.items()
        if _groups_are_alike(
            label,
            head,
            [variables[other] for other in inputs if other != name],
            is_suspect=name in set_aside or _is_named_for_borrowers(name),
        )
    ]
    return max(
        likely, key=lambda name: (_is_named_for_borrowers(name), labels[name].max()), default=None
    )


def _may_name_borrowers(column: pl.Series, is_identifier: bool) -> bool:
    """Whether it holds many labels or serial numbers, which recur, and none very often."""
    if not len(column):
        return False
    is_number = column.dtype == pl.Float64
    if is_number and (column.head(100) % 1 != 0).any():
        return False
    distinct = column.n_unique()
    fewest = max(_FEWEST_BORROWERS, len(column) / _MOST_ROWS_A_BORROWER)
    if not fewest <= distinct <= 0.98 * len(column):
        return False
    if not is_number or is_identifier or _is_named_for_borrowers(column.name):
        return True
    # Other numbers are tried only if nearly all recur, and none as often as an amount's 0 does.
    sizes = column.unique_counts().to_numpy()
    all_recur = sizes.max() <= _MOST_ROWS_A_BORROWER and (sizes == 1).sum() <= 0.05 * len(column)
    return bool(all_recur) or _are_serial(column.to_numpy())


def _groups_are_alike(
    labels: IntArray, head: Part, inputs: Sequence[Variable], is_suspect: bool
) -> bool:
    """Whether rows with one label differ far less than rows with neighbouring labels do.

    An amount fails that test however much it tells, since its neighbouring values tell the same.
    Of a column that `is_suspect` by its name, most inputs must be alike. Of another all must be,
    since the loans of a postal area share that area's figures too.
    """
    order = np.lexsort((draw_lots(len(labels)), labels))
    is_same = np.diff(labels[order]) == 0

    def unlikeness(x: FloatArray, is_amount: bool) -> float:
        places = np.unique(x, return_inverse=True)[1][order]
        steps = np.abs(np.diff(places)) if is_amount else np.diff(places) != 0
        # A column that hardly varies shows nothing.
        has_steps = np.count_nonzero(steps[~is_same]) >= _FEWEST_BORROWERS
        return float(steps[is_same].mean() / steps[~is_same].mean()) if has_steps else np.nan

    by_input = [unlikeness(head.columns[v.name], v.type != "category") for v in inputs[:12]]
    by_input = [ratio for ratio in by_input if ratio == ratio]
    inputs_are_alike = bool(by_input) and np.quantile(by_input, 0.5 if is_suspect else 1) <= 0.6
    return bool(inputs_are_alike or unlikeness(head.defaults.astype(np.float64), False) <= 0.3)


def _find_copies(
    sample: Sample, head: Part, names: Sequence[str]
) -> tuple[Parts[IntArray], float] | None:
    """A key for each row that its copies share, and the share of loans with a copy.

    It is None if there are hardly any, or if the inputs are so coarse that they arise by chance.
    """
    loans = sample.loans(head)
    patterns, places = np.unique(_hash_rows(head, names), return_inverse=True)
    sizes, bads = np.bincount(places, loans), np.bincount(places, loans * head.defaults)
    is_copied = (sizes >= 2) & (sizes <= _MOST_ROWS_A_BORROWER)
    if not is_copied.any() or (share := sizes[is_copied].sum() / loans.sum()) < _SOME_COPIES:
        return None
    by_chance = loans.sum()
    for name in names:
        frequencies = np.bincount(np.unique(head.columns[name], return_inverse=True)[1], loans)
        by_chance *= frequencies @ frequencies / loans.sum() ** 2
    pairs = sizes[is_copied] @ (sizes[is_copied] - 1)
    rate = bads.sum() / loans.sum()
    # Coarse inputs that go together repeat often too, but their loans then differ in outcome.
    mixed_pairs = 2 * bads[is_copied] @ (sizes - bads)[is_copied]
    share_outcomes = mixed_pairs < pairs * rate * (1 - rate) and pairs * rate >= 10
    if by_chance > 0.001 and not (share_outcomes and pairs / loans.sum() > 3 * by_chance):
        return None
    common = patterns[sizes > _MOST_ROWS_A_BORROWER]

    def read_keys(part: Part, part_number: int) -> IntArray:
        keys = _hash_rows(part, names)
        apart = np.random.default_rng(part_number).integers(2**62, size=len(part))
        return np.where(np.isin(keys, common), apart, keys)

    return sample.parts.zip(Parts.of(range(len(sample.parts))), read_keys).kept(), float(share)


def _hash_rows(part: Part, names: Sequence[str]) -> IntArray:
    keys = np.zeros(len(part), np.uint64)
    for name in names:
        bits = np.nan_to_num(part.columns[name] + 0.0, nan=np.inf).view(np.uint64)
        keys = (keys ^ bits) * np.uint64(0x9E3779B97F4A7C15)
        keys ^= keys >> np.uint64(29)
    return keys.view(np.int64)
