"""What a person typed, and what is wrong with it."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

from oddsmith.errors import FieldError, InvalidError, OddsmithError, Problem, quoted

_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?")


class Form:
    """The fields of a page. Each has its name in the API, so that errors find their field."""

    def __init__(self, pairs: Iterable[tuple[str, str]] = ()) -> None:
        self._values: dict[str, list[str]] = {}
        for name, value in pairs:
            self._values.setdefault(name, []).append(value)
        self.problem: Problem | None = None
        self._placed: set[str] = set()

    def __contains__(self, name: str) -> bool:
        return name in self._values

    def __getitem__(self, name: str) -> str:
        """The field's last value exactly as it was sent, or an empty text."""
        return self._values.get(name, [""])[-1]

    def __setitem__(self, name: str, value: str) -> None:
        self._values[name] = [value]

    def drop(self, *names: str) -> None:
        for name in names:
            self._values.pop(name, None)

    def suggest(self, name: str, *values: str) -> None:
        """Fills in the field, unless it was sent."""
        if values:
            self._values.setdefault(name, list(values))

    def all(self, name: str) -> list[str]:
        return self._values.get(name, [])

    def under(self, prefix: str) -> dict[str, str]:
        """The fields named `prefix.key`, by key."""
        named = (name for name in self._values if name.startswith(f"{prefix}."))
        return {name[len(prefix) + 1 :]: self[name] for name in named}

    def choice(self, name: str, options: Sequence[str], default: str = "") -> str:
        """The field's value if it is an option. Else the default, which the page shows too."""
        if name not in self or self[name] not in options:
            self[name] = default
        return self[name]

    def text(self, name: str) -> str | None:
        return self[name].strip() or None

    def number(self, name: str) -> float | None:
        return None if (text := self.text(name)) is None else _parse_number(text, name)

    def numbers(self, name: str) -> list[float]:
        if re.search(r"[0-9],[0-9]", self[name]):
            detail = "Put a space after each comma, and use a point for decimals."
            raise InvalidError("invalid_request", detail, name)
        return [_parse_number(text, name) for text in re.findall(r"[^\s,;]+", self[name])]

    def share(self, name: str) -> float | None:
        """The value of a field in percent, as a share between 0 and 1."""
        if (number := self.number(name)) is None:
            return None
        if not 0 < number < 100:
            raise InvalidError("invalid_request", "Give a percentage between 0 and 100.", name)
        return float(Decimal(repr(number)) / 100)

    @contextmanager
    def catching_refusals(self) -> Iterator[None]:
        """Shows a refusal on the page instead of raising it. The first one stays."""
        try:
            yield
        except OddsmithError as error:
            self.problem = self.problem or error.problem

    def _find_errors(self, names: Sequence[str]) -> list[FieldError]:
        return [
            error
            for error in (self.problem.errors if self.problem else ())
            if any(f"{error.field}.".startswith(f"{name}.") for name in names)
        ]

    def has_error(self, *names: str) -> bool:
        return bool(self._find_errors(names))

    def error(self, *names: str) -> str:
        """The messages to stand beside the field that answers for these names."""
        errors = self._find_errors(names)
        self._placed.update(error.field for error in errors)
        return " ".join(dict.fromkeys(_as_sentence(error.message) for error in errors))

    def unplaced(self) -> str:
        """The refusal's text, unless all of it already stands beside its fields."""
        if self.problem is None:
            return ""
        fields = {error.field for error in self.problem.errors}
        return "" if fields and fields <= self._placed else self.problem.detail


def parse_plain_number(text: str) -> float | None:
    text = text.strip().replace("−", "-")
    return number if _NUMBER.fullmatch(text) and math.isfinite(number := float(text)) else None


def percent_text(share: float) -> str:
    """The share in percent, written so that `Form.share` reads it back exactly."""
    return format((Decimal(repr(share)) * 100).normalize(), "f")


def drop_empty(**values: object) -> dict[str, Any]:
    """The values, without those of fields that were left empty."""
    return {key: value for key, value in values.items() if value not in (None, "", [], {})}


def _parse_number(text: str, name: str) -> float:
    if (number := parse_plain_number(text)) is None:
        detail = f"{quoted(text)} is not a number. Write one such as 12.5, without separators."
        raise InvalidError("invalid_request", detail, name)
    return number


def _as_sentence(message: str) -> str:
    """Words a schema's fragment, such as "is required", as a sentence."""
    if not message[:1].islower() or message.endswith("."):
        return message if message.endswith((".", "?")) else f"{message}."
    has_verb_first = message.startswith(("is ", "should "))
    return f"This {message}." if has_verb_first else f"{message[0].upper()}{message[1:]}."
