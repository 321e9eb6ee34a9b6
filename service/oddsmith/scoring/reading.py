"""Raw values -> the floats that terms work on, with a warning or a refusal for doubtful ones."""

import math
from collections.abc import Mapping

import numpy as np

from oddsmith.bundle.base import MISSING, UNSEEN, BoolArray, FloatArray, number_text
from oddsmith.bundle.categories import CategoryIndex
from oddsmith.bundle.dates import parse_date
from oddsmith.bundle.notation import parse_number
from oddsmith.bundle.variables import Input, Variable
from oddsmith.errors import FieldError, InvalidError, Notice, closest, quoted

_ABSENT = object()


class InputReader:
    def __init__(self, spec: Input) -> None:
        self.spec = spec
        self.low, self.high = _quiet_range(spec)
        self._index = CategoryIndex(spec.categories, spec.notation)

    def read(self, raw: object, warnings: list[Notice]) -> float:
        value = self.parse(raw)
        if (notice := self.judge(value)) is not None:
            warnings.append(notice)
        return value

    def parse(self, raw: object) -> float:
        spec = self.spec
        if raw is None:
            return MISSING
        if not isinstance(raw, str | int | float):
            raise self._invalid("must be a single value, not a list or an object")
        if isinstance(raw, int | float) and not abs(raw) < 1e308:
            raise self._invalid("must be finite; send null for a missing value")
        if spec.type == "category":
            return self._index.code(raw)
        if isinstance(raw, str) and raw.strip().lower() in spec.notation.missing:
            return MISSING
        if spec.type == "date":
            days = parse_date(str(raw), spec.notation.date_format)
            if days is None:
                raise self._invalid(f"must be a date such as 2024-03-31, not {quoted(raw)}")
            return float(days)
        if not isinstance(raw, str | bool):
            return float(raw)
        number = parse_number(str(raw), spec.notation)
        if number is None:
            raise self._invalid(f"must be a number or null, not {quoted(raw)}")
        if "%" in str(raw) and not spec.takes_percent:
            raise self._invalid("had no percent signs in training; send it as a plain number")
        return number

    def judge(self, value: float) -> Notice | None:
        """What the caller should know about a value. Raises if the model refuses it."""
        spec = self.spec
        if math.isnan(value):
            return judge_missing(spec)
        if spec.type == "category":
            if value != UNSEEN:
                return None
            message = "holds a category that training never saw, and is scored as `other`."
            return Notice("unseen_category", spec.name, f"{quoted(spec.name)} {message}")
        if spec.spread is None or self.low <= value <= self.high or value in spec.special_values:
            return None
        low, high = (spec.shown(end) for end in (spec.spread.minimum, spec.spread.maximum))
        ends = " to ".join(number_text(e) if isinstance(e, float) else str(e) for e in (low, high))
        message = f"is far outside its training range, {ends}, and is scored as it stands."
        return Notice("out_of_range", spec.name, f"{quoted(spec.name)} {message}")

    def unusual(self, values: FloatArray) -> BoolArray:
        """The rows of a column that `judge` finds unseen or far out."""
        if self.spec.type == "category":
            return np.equal(values, UNSEEN)
        ordinary = self.spec.ordinary(values)
        return (ordinary < self.low) | (ordinary > self.high)

    def _invalid(self, complaint: str) -> InvalidError:
        name = self.spec.name
        return InvalidError("invalid_value", f"{quoted(name)} {complaint}.", f"features.{name}")


class ApplicantReader:
    def __init__(self, inputs: tuple[Input, ...]) -> None:
        self.inputs = [InputReader(spec) for spec in inputs]
        # An empty range sends categories and dates down the careful path.
        self._plan = [
            (r.spec.name, *((r.low, r.high) if r.spec.type == "number" else (1.0, 0.0)), r)
            for r in self.inputs
        ]

    def read(self, features: Mapping[str, object], warnings: list[Notice]) -> list[float]:
        """One value per input. Reports every faulty input at once."""
        values: list[float] = []
        faults: list[InvalidError] = []
        for name, low, high, reader in self._plan:
            raw = features.get(name, _ABSENT)
            if type(raw) is float and low <= raw <= high:
                values.append(raw)
            elif type(raw) is int and low <= raw <= high:
                values.append(float(raw))
            elif raw is _ABSENT:
                faults.append(self._absent(name, features))
            else:
                try:
                    values.append(reader.read(raw, warnings))
                except InvalidError as fault:
                    faults.append(fault)
        if faults:
            errors: list[FieldError] = [error for fault in faults for error in fault.errors]
            more = f" {len(faults) - 1} more are listed in `errors`." if faults[1:] else ""
            raise InvalidError(faults[0].code, faults[0].detail + more, errors=errors)
        return values

    def _absent(self, name: str, features: Mapping[str, object]) -> InvalidError:
        detail = f"{quoted(name)} is absent. Send its value, or null if it is not known."
        if len(features) <= 200:  # looking for a typo is quadratic
            known = {reader.spec.name for reader in self.inputs}
            for key in features.keys() - known:
                if closest(key, [name]):
                    detail += f" Was {quoted(key)} meant for it?"
                    break
        return InvalidError("missing_feature", detail, f"features.{name}")


def judge_missing(variable: Variable) -> Notice | None:
    name = variable.name
    if variable.missing == "refused":
        detail = f"{quoted(name)} is missing, and this model refuses that. Send a value."
        raise InvalidError("missing_value", detail, f"features.{name}")
    if variable.missing == "expected":
        return None
    message = "is missing, which it never was in training; the median or a neutral bin stands in."
    return Notice("unexpected_missing", name, f"{quoted(name)} {message}")


def _quiet_range(spec: Input) -> tuple[float, float]:
    """One standard deviation past the training range, but not below 0 if training never was."""
    if spec.spread is None:
        return -1e307, 1e307
    spread = spec.spread
    low = spread.minimum - spread.std
    never_negative = spec.type == "number" and spread.minimum >= 0
    return max(low, 0.0) if never_negative else low, spread.maximum + spread.std
