"""Divides a sample's rows into those to fit on and those to test on."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from oddsmith.bundle.base import BoolArray, IntArray, number_text
from oddsmith.bundle.dates import parse_date
from oddsmith.bundle.notation import Notation, parse_number
from oddsmith.errors import InvalidError, Notice, quoted
from oddsmith.tables.table import Table
from oddsmith.training.outcomes import Outcomes
from oddsmith.training.preparation import group_codes
from oddsmith.training.validation_spec import ValidationSpec

# With more rows than this, the jackknife leaves out this many blocks of rows in turn.
_JACKKNIFE_FITS = 500


@dataclass(frozen=True)
class Split:
    fitting: IntArray
    testing: IntArray


@dataclass(frozen=True)
class Splitter:
    spec: ValidationSpec
    seed: int
    units: IntArray
    """What must not be split: each row's group, or the row itself."""
    defaults: BoolArray
    periods: Split | None
    notices: list[Notice]

    @classmethod
    def of(cls, table: Table, spec: ValidationSpec, outcomes: Outcomes, seed: int) -> Self:
        units: IntArray = np.arange(len(outcomes.defaults))
        if spec.group is not None:
            units = group_codes(table, spec.group, outcomes.used, "validation.group")
        notices: list[Notice] = []
        periods = None
        if spec.time is not None:
            periods = _periods(table, spec, spec.time, outcomes.used, units, notices)
        if spec.method == "jackknife" and units.max() >= _JACKKNIFE_FITS:
            message = f"The jackknife left out {_JACKKNIFE_FITS} blocks of rows in turn."
            notices.append(Notice("jackknife_blocks", "validation", message))
        return cls(spec, seed, units, outcomes.defaults, periods, notices)

    def __len__(self) -> int:
        sizes = {
            "cross": min(self.spec.folds, self._unit_count),
            "jackknife": min(_JACKKNIFE_FITS, self._unit_count),
            "bootstrap": self.spec.replicates,
        }
        return sizes.get(self.spec.method, 1)

    @property
    def _unit_count(self) -> int:
        return int(self.units.max()) + 1

    def __iter__(self) -> Iterator[Split]:
        if self.periods is not None:
            yield self.periods
        elif self.spec.method == "holdout":
            held_out = self.part(self.spec.share, draw=0)
            yield Split(np.flatnonzero(~held_out), np.flatnonzero(held_out))
        elif self.spec.method == "bootstrap":
            yield from self._replicates()
        else:
            folds = self._places(draw=0) % len(self)
            for fold in range(len(self)):
                yield Split(np.flatnonzero(folds != fold), np.flatnonzero(folds == fold))

    def part(self, share: float, draw: int) -> BoolArray:
        """A stratified random share of the units, as a mask on the rows."""
        places = self._places(draw)
        picked: BoolArray = np.floor((places + 1) * share + 0.5) > np.floor(places * share + 0.5)
        return picked

    def _places(self, draw: int) -> IntArray:
        """Each row's unit's place when units are sorted by defaults, then size, then by lot.

        Dealing them out in that order stratifies.
        """
        lots = np.random.default_rng([self.seed, draw]).permutation(self._unit_count)
        sizes, defaults = np.bincount(self.units), np.bincount(self.units, self.defaults)
        places = np.empty_like(lots)
        places[lots[np.lexsort((sizes[lots], defaults[lots]))]] = np.arange(len(lots))
        return places[self.units]

    def _replicates(self) -> Iterator[Split]:
        """Units are drawn with replacement, those with a default apart from the others."""
        random = np.random.default_rng(self.seed)
        has_default = np.bincount(self.units, self.defaults) > 0
        strata = [np.flatnonzero(has_default), np.flatnonzero(~has_default)]
        for _ in range(self.spec.replicates):
            drawn = np.concatenate([random.choice(units, len(units)) for units in strata])
            copies = np.bincount(drawn, minlength=self._unit_count)[self.units]
            yield Split(np.repeat(np.arange(len(copies)), copies), np.flatnonzero(copies == 0))


def _periods(
    table: Table,
    spec: ValidationSpec,
    name: str,
    used: BoolArray,
    units: IntArray,
    notices: list[Notice],
) -> Split:
    info = table.info(name, "validation.time")
    times = table.numbers(name)[used] if info.type in ("number", "date") else np.empty(0)
    if len(distinct := np.unique(times[~np.isnan(times)])) < 2:
        detail = f"{quoted(name)} must hold dates or years, and at least two different ones."
        raise InvalidError("invalid_recipe", detail, "validation.time")
    if spec.start is None:
        later = 1 - np.searchsorted(np.sort(times), distinct[1:]) / (~np.isnan(times)).sum()
        start = distinct[1:][np.abs(later - spec.share).argmin()]
    else:
        start = _start(spec.start, info.type == "date", info.notation.date_format)
    fitting, testing = times < start, times >= start
    if undated := int(np.isnan(times).sum()):
        message = f"{undated} rows have no {quoted(name)}, and took no part in the validation."
        notices.append(Notice("rows_left_out", "validation.time", message))
    if (known := testing & np.isin(units, units[fitting])).any():
        message = f"{known.sum()} later rows are of groups seen earlier, and were not tested on."
        notices.append(Notice("rows_left_out", "validation.group", message))
    if not fitting.any() or not (testing := testing & ~known).any():
        detail = f"No rows are left to fit on or to test on. Choose a start inside {quoted(name)}."
        raise InvalidError("invalid_recipe", detail, "validation.start")
    return Split(np.flatnonzero(fitting), np.flatnonzero(testing))


def _start(start: float | str, is_date: bool, date_format: str | None) -> float:
    """For a column of dates, a year stands for its first day."""
    text = start if isinstance(start, str) else number_text(start)
    found: float | None
    if is_date:
        is_year = len(text) == 4 and text.isdigit()
        found = parse_date(f"{text}-01-01" if is_year else text, date_format)
    else:
        found = parse_number(text, Notation())
    if found is None:
        example = "a date such as 2024-01-01" if is_date else "a number, as the column holds"
        raise InvalidError("invalid_recipe", f"`start` must be {example}.", "validation.start")
    return found
