"""Reads a request's values as the floats that terms work on, and judges the doubtful ones."""

import math
from collections.abc import Mapping

import numpy as np

from oddsmith.bundle.base import MISSING, UNSEEN, BoolArray, FloatArray, number_text
from oddsmith.bundle.categories import CategoryIndex
from oddsmith.bundle.dates import parse_date
from oddsmith.bundle.notation import parse_number
from oddsmith.bundle.variables import Input, Variable
from oddsmith.errors import FieldError, InvalidError, Notice, closest, listed, quoted

_LARGEST_VALUE = 1e308
_ABSENT = object()
_MOST_TYPO_SEARCHES = 5
_EMPTY_RANGE = (1.0, 0.0)


class InputReader:
    """Parses the values of one input, and judges them."""

    def __init__(self, spec: Input) -> None:
        self.spec = spec
        self.name, self.low, self.high = spec.name, *_quiet_range(spec)
        self.is_plain = spec.type == "number" and not spec.special_values
        """Whether every value from `low` to `high` is an amount that needs no remark."""
        self._index = CategoryIndex(spec.categories, spec.notation, spec.width)

    def read(self, raw: object, warnings: list[Notice]) -> float:
        value = self.parse(raw)
        if (notice := self.judge(value)) is not None:
            warnings.append(notice)
        return value

    def parse(self, raw: object) -> float:
        """A number, days since 1970, or a category's code; NaN for a missing value."""
        spec = self.spec
        if raw is None:
            return MISSING
        if not isinstance(raw, str | int | float):
            raise self._refuse_value("must be a single value, not a list or an object")
        if isinstance(raw, int | float) and not abs(raw) < _LARGEST_VALUE:
            raise self._refuse_value("must be finite; send null for a missing value")
        if spec.type == "category":
            return self._index.code(raw)
        if isinstance(raw, str) and raw.strip().lower() in spec.notation.missing:
            return MISSING
        if spec.type == "date":
            days = parse_date(str(raw), spec.notation.date_format)
            if days is None:
                raise self._refuse_value(f"must be a date such as 2024-03-31, not {quoted(raw)}")
            return float(days)
        if not isinstance(raw, str | bool):
            return float(raw)
        number = parse_number(str(raw), spec.notation)
        if number is None:
            raise self._refuse_value(f"must be a number or null, not {quoted(raw)}")
        if "%" in str(raw) and not spec.takes_percent:
            raise self._refuse_value("had no percent signs in training; send it as a plain number")
        return number

    def judge(self, value: float) -> Notice | None:
        """What the caller should know about a value. Raises if the model refuses it."""
        spec = self.spec
        if math.isnan(value):
            return judge_missing(spec)
        if spec.type == "category":
            if value != UNSEEN:
                return None
            if spec.unseen == "refused":
                raise self._refuse_value(f"must be one of {listed(spec.categories)}")
            message = "holds a category that the model does not list, and is scored as `other`."
            return Notice("unseen_category", spec.name, f"{quoted(spec.name)} {message}")
        if value in spec.unexpected_special_values:
            return _warn_unexpected_code(spec, "holds a special value that")
        if self.low <= value <= self.high or value in spec.special_values:
            return None
        if self.refuses(np.array([value]))[0]:
            ends = zip(("at least", "at most"), spec.limits, strict=True)
            rules = (f"{words} {end + 0.0:.15g}" for words, end in ends if end is not None)
            raise self._refuse_value(f"must be {' and '.join(rules)} for this model")
        return _warn_far_out(spec)

    def refuses(self, values: FloatArray) -> BoolArray:
        """The rows of a column that the model does not take."""
        if self.spec.type == "category":
            return np.equal(values, UNSEEN) & (self.spec.unseen == "refused")
        (low, high), ordinary = _limits(self.spec), self.spec.ordinary(values)
        return (ordinary < low) | (ordinary > high)

    def unusual(self, values: FloatArray) -> BoolArray:
        """The rows of a column that `judge` finds unseen or far out."""
        if self.spec.type == "category":
            return np.equal(values, UNSEEN)
        ordinary = self.spec.ordinary(values)
        return (ordinary < self.low) | (ordinary > self.high)

    def _refuse_value(self, complaint: str) -> InvalidError:
        name = self.spec.name
        return InvalidError("invalid_value", f"{quoted(name)} {complaint}.", f"features.{name}")


class ApplicantReader:
    """Reads all of an applicant's inputs. An ordinary number costs only a check of its range."""

    def __init__(self, inputs: tuple[Input, ...]) -> None:
        self.inputs = [InputReader(spec) for spec in inputs]
        self._plan = [(reader.name, *_unchecked_range(reader), reader) for reader in self.inputs]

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
                others = features if len(faults) < _MOST_TYPO_SEARCHES else {}
                faults.append(self._refuse_absent(name, others))
            else:
                try:
                    values.append(reader.read(raw, warnings))
                except InvalidError as fault:
                    faults.append(fault)
        if faults:
            errors: list[FieldError] = [error for fault in faults for error in fault.errors]
            detail = faults[0].detail
            if more := len(faults) - 1:
                detail += f" {more} more {'is' if more == 1 else 'are'} listed in `errors`."
            raise InvalidError(faults[0].code, detail, errors=errors)
        return values

    def require_all(self, features: Mapping[str, object]) -> None:
        """Refuses the first absent input, at a fraction of what `read` spends on its remedies."""
        for reader in self.inputs:
            if reader.name not in features:
                raise self._refuse_absent(reader.name, {})

    def _refuse_absent(self, name: str, features: Mapping[str, object]) -> InvalidError:
        detail = f"{quoted(name)} is absent. Send its value, or null if it is not known."
        if 0 < len(features) <= 200:  # looking for a typo is quadratic
            known = {reader.spec.name for reader in self.inputs}
            for key in features.keys() - known:
                if closest(key, [name]):
                    detail += f" Was {quoted(key)} meant for it?"
                    break
        return InvalidError("missing_feature", detail, f"features.{name}")


def judge_missing(variable: Variable) -> Notice | None:
    """The warning for a missing value, if it needs one. Raises if the model refuses it."""
    name = variable.name
    if variable.missing == "refused":
        detail = f"{quoted(name)} is missing, and this model refuses that. Send a value."
        raise InvalidError("missing_value", detail, f"features.{name}")
    if variable.missing == "expected":
        return None
    message = (
        "is missing, which it never was in training; the median, a neutral bin or the trees' "
        "default stands in."
    )
    return Notice("unexpected_missing", name, f"{quoted(name)} {message}")


def judge_derived(variable: Variable, value: float) -> Notice | None:
    if math.isnan(value):
        return judge_missing(variable)
    if value in variable.unexpected_special_values:
        label = quoted(variable.special_label(value))
        return _warn_unexpected_code(variable, f"falls under {label}, a case that")
    is_far = variable.is_ordinary(value) and is_far_out(variable, value)
    return _warn_far_out(variable) if is_far else None


def _warn_unexpected_code(variable: Variable, clause: str) -> Notice:
    message = f"{quoted(variable.name)} {clause} training never had, which weighs as neutral."
    return Notice("unexpected_special_value", variable.name, message)


def is_far_out(variable: Variable, values: float | FloatArray) -> bool | BoolArray:
    low, high = _plausible_range(variable)
    return (values < low) | (values > high)


def _warn_far_out(variable: Variable) -> Notice | None:
    if (spread := variable.spread) is None:
        return None
    ends = (variable.shown(end) for end in (spread.minimum, spread.maximum))
    span = " to ".join(number_text(end) if isinstance(end, float) else str(end) for end in ends)
    message = f"is far outside its training range, {span}, and is scored as it stands."
    return Notice("out_of_range", variable.name, f"{quoted(variable.name)} {message}")


def _unchecked_range(reader: InputReader) -> tuple[float, float]:
    """The range in which a number needs neither parsing nor judging. It may be empty."""
    spec, low, high = reader.spec, reader.low, reader.high
    holds_unexpected_code = any(low <= code <= high for code in spec.unexpected_special_values)
    return (low, high) if spec.type == "number" and not holds_unexpected_code else _EMPTY_RANGE


def _plausible_range(variable: Variable) -> tuple[float, float]:
    """The training range, widened by a standard deviation, but not below 0 if training never was.

    Amounts that keep clear of 0 may fall only to a tenth of the least, which catches a wrong unit.
    """
    if (spread := variable.spread) is None:
        return -1e307, 1e307
    low = spread.minimum - spread.std
    if variable.type == "number" and spread.minimum >= 0:
        keeps_clear_of_zero = spread.minimum > spread.std / 100
        low = max(low, spread.minimum / 10 if keeps_clear_of_zero else 0.0)
    return low, spread.maximum + spread.std


def _quiet_range(spec: Input) -> tuple[float, float]:
    """The range in which a value is neither far out nor refused."""
    (low, high), (lowest, highest) = _plausible_range(spec), _limits(spec)
    return max(low, lowest), min(high, highest)


def _limits(spec: Input) -> tuple[float, float]:
    low, high = spec.limits
    return -math.inf if low is None else low, math.inf if high is None else high
