"""When two spellings are one category."""

import re
import unicodedata
from collections.abc import Sequence

from oddsmith.bundle.base import MISSING, UNSEEN, number_text
from oddsmith.bundle.notation import MISSING_WORDS, Notation, parse_number

Category = str | bool | int | float

# (false, true), as programs, forms and Excel's translations write them.
BOOLEAN_WORDS = (
    ("false", "true"),
    ("no", "yes"),
    ("n", "y"),
    ("falsch", "wahr"),
    ("faux", "vrai"),
    ("falso", "verdadero"),
)
_DECIMAL = re.compile(r"-?(?:0|[1-9][0-9]*)\.[0-9]+")


def category_key(value: Category) -> str:
    """Ignores letter case and padding, and equates 1, 1.0 and "1". A code like "01" stays apart."""
    if isinstance(value, float):
        return number_text(value)
    key = " ".join(unicodedata.normalize("NFC", str(value)).casefold().split())
    # Only a zero fraction goes: "1.10" and "1.1" may well be different codes.
    return re.sub(r"\.0+$", "", key) if _DECIMAL.fullmatch(key) else key


class CategoryIndex:
    """Finds a raw value among an input's categories."""

    def __init__(
        self, categories: Sequence[str], notation: Notation, width: int | None = None
    ) -> None:
        self._width = width
        self._notation = notation
        self._codes = {category_key(label): float(code) for code, label in enumerate(categories)}
        numbers = (parse_number(key, Notation()) for key in self._codes)
        self._are_numbers = [x is not None and number_text(x) for x in numbers] == list(self._codes)
        pairs = (*BOOLEAN_WORDS, ("0", "1"))
        for own in pairs:
            if set(self._codes) == set(own):
                false, true = (self._codes[word] for word in own)
                for no, yes in pairs:
                    self._codes |= {no: false, yes: true}
                break
        self._exact = {label: float(code) for code, label in enumerate(categories)}

    @property
    def keys(self) -> dict[str, float]:
        """The code of each key that has one, for an export to match values by."""
        return (
            dict.fromkeys(sorted({*MISSING_WORDS, *self._notation.missing}), MISSING) | self._codes
        )

    def code(self, value: Category) -> float:
        """The category's position, or else MISSING or UNSEEN."""
        if isinstance(value, str) and self._width:
            value = value.strip()[: self._width]
        if isinstance(value, str) and value in self._exact:
            return self._exact[value]
        key = category_key(value)
        if key in self._codes:
            return self._codes[key]
        if key in MISSING_WORDS or key in self._notation.missing:
            return MISSING
        number = parse_number(str(value), self._notation) if self._are_numbers else None
        return UNSEEN if number is None else self._codes.get(number_text(number), UNSEEN)
