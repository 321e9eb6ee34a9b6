"""What a person typed, and what is wrong with it."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

from oddsmith.errors import InvalidError, OddsmithError, Problem, quoted

_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?")


class Form:
    """A field has the name that the API gives it, so that the API's errors find their place."""

    def __init__(self, pairs: Iterable[tuple[str, str]] = ()) -> None:
        self._values: dict[str, list[str]] = {}
        for name, value in pairs:
            self._values.setdefault(name, []).append(value)
        self.problem: Problem | None = None
        self._placed: set[str] = set()

    def __contains__(self, name: str) -> bool:
        return name in self._values

    def __getitem__(self, name: str) -> str:
        """Exactly as it was sent, or empty."""
        return self._values.get(name, [""])[-1]

    def __setitem__(self, name: str, value: str) -> None:
        self._values[name] = [value]

    def drop(self, *names: str) -> None:
        for name in names:
            self._values.pop(name, None)

    def suggest(self, name: str, value: str) -> None:
        self._values.setdefault(name, [value])

    def all(self, name: str) -> list[str]:
        return self._values.get(name, [])

    def under(self, prefix: str) -> dict[str, str]:
        """The fields named `prefix.key`, by key."""
        named = (name for name in self._values if name.startswith(f"{prefix}."))
        return {name[len(prefix) + 1 :]: self[name] for name in named}

    def choice(self, name: str, options: Sequence[str], default: str = "") -> str:
        """One of the options. Anything else gives way to the default, on the page too."""
        if name not in self or self[name] not in options:
            self[name] = default
        return self[name]

    def text(self, name: str) -> str | None:
        return self[name].strip() or None

    def number(self, name: str) -> float | None:
        return None if (text := self.text(name)) is None else _number(text, name)

    def numbers(self, name: str) -> list[float]:
        if re.search(r"[0-9],[0-9]", self[name]):
            detail = "Put a space after each comma, and use a point for decimals."
            raise InvalidError("invalid_request", detail, name)
        return [_number(text, name) for text in re.findall(r"[^\s,;]+", self[name])]

    def share(self, name: str) -> float | None:
        """Of a field in percent."""
        if (number := self.number(name)) is None:
            return None
        if not 0 < number < 100:
            raise InvalidError("invalid_request", "Give a percentage between 0 and 100.", name)
        return float(Decimal(repr(number)) / 100)

    @contextmanager
    def catching(self) -> Iterator[None]:
        """A refusal inside ends up on the page. The first one stays."""
        try:
            yield
        except OddsmithError as error:
            self.problem = self.problem or error.problem

    def error(self, *names: str) -> str:
        """The messages to stand beside the field that answers for these names."""
        found = [
            error
            for error in (self.problem.errors if self.problem else ())
            if any(f"{error.field}.".startswith(f"{name}.") for name in names)
        ]
        self._placed.update(error.field for error in found)
        return " ".join(dict.fromkeys(_sentence(error.message) for error in found))

    def unplaced(self) -> str:
        """What no field above has shown."""
        if self.problem is None:
            return ""
        fields = {error.field for error in self.problem.errors}
        return "" if fields and fields <= self._placed else self.problem.detail


def plain_number(text: str) -> float | None:
    text = text.strip().replace("−", "-")
    return number if _NUMBER.fullmatch(text) and math.isfinite(number := float(text)) else None


def percent_text(share: float) -> str:
    """What `Form.share` reads back as this share."""
    return format((Decimal(repr(share)) * 100).normalize(), "f")


def given(**values: object) -> dict[str, Any]:
    """Without the fields that were left empty."""
    return {key: value for key, value in values.items() if value not in (None, "", [], {})}


def _number(text: str, name: str) -> float:
    if (number := plain_number(text)) is None:
        detail = f"{quoted(text)} is not a number. Write one such as 12.5, without separators."
        raise InvalidError("invalid_request", detail, name)
    return number


def _sentence(message: str) -> str:
    """A schema's findings come without their subject."""
    if not message[:1].islower() or message.endswith("."):
        return message if message.endswith((".", "?")) else f"{message}."
    has_verb_first = message.startswith(("is ", "should "))
    return f"This {message}." if has_verb_first else f"{message[0].upper()}{message[1:]}."
