"""Reads what a bin holds from its label, as OptBinning, scorecardpy and people write it."""

import math
import re
from dataclasses import dataclass

from oddsmith.bundle.notation import CURRENCY, MISSING_WORDS, Notation, parse_number

_MISSING = MISSING_WORDS - {""} | {
    "missing",
    "missing values",
    "missing value",
    "blank",
    "empty",
    "(missing)",
}
_OTHER = {
    "other",
    "others",
    "else",
    "otherwise",
    "all other",
    "all others",
    "any other",
    "rest",
    "unseen",
    "(other)",
}
_N = (
    rf"(?:[-+−]?(?:{CURRENCY} ?)?[0-9.,']*[0-9](?:e[-+]?\d+)?%?"
    r"|[-+−]?(?:inf(?:inity)?|∞)|low|high|min|max)"
)
_X = r"(?:[a-z_][\w ]*?|\.\.\.)"
_BELOW = "<=|≤|<|under|below|less than|up to|at most"
_ABOVE = ">=|≥|>|over|above|more than|greater than|at least|from"
_OPEN = ("<", ">", "under", "below", "less than", "over", "above", "more than", "greater than")


@dataclass(frozen=True)
class Range:
    low: float
    high: float
    low_open: bool = False
    high_open: bool = False
    is_plain: bool = False
    """Written as people do, like 26-35, where the next range may start one step on."""

    @property
    def edges(self) -> tuple[float, float]:
        """The last value below the range, and the last one in it."""
        return (
            self.low if self.low_open else math.nextafter(self.low, -math.inf),
            math.nextafter(self.high, -math.inf)
            if self.high_open and self.high < math.inf
            else self.high,
        )


def is_missing(label: str) -> bool:
    return label.lower() in _MISSING


def is_other(label: str) -> bool:
    return label.lower() in _OTHER


def parse_range(label: str, notation: Notation) -> Range | None:
    """A single number is the range from itself to itself."""

    def number(text: str) -> float:
        text = text.lower().replace("−", "-")
        if re.search("inf|∞|low|high|min|max", text):
            return -math.inf if re.match("-|low|min", text) else math.inf
        value = parse_number(text, notation)
        value = parse_number(text, Notation()) if value is None else value
        return math.nan if value is None else value

    def matching(pattern: str) -> re.Match[str] | None:
        return re.fullmatch(pattern, label, re.IGNORECASE) if len(label) < 200 else None

    found: Range | None = None
    comma = r"; ?|, " if ";" in label or ", " in label else ","
    if (m := matching(rf"([\[(\]]) ?({_N}) ?(?:{comma}|~| to ) ?({_N}) ?([\])\[])")) and (
        comma != "," or label.count(",") == 1
    ):
        found = Range(number(m[2]), number(m[3]), m[1] != "[", m[4] != "]")
    elif m := matching(rf"({_N}) ?(<=|≤|<) ?{_X} ?(<=|≤|<) ?({_N})"):
        found = Range(number(m[1]), number(m[4]), m[2] == "<", m[3] == "<", is_plain=True)
    elif m := matching(
        rf"(?:{_X} ?)??(>=|≥|>) ?({_N}) ?(?:and|&|,|to)? ?(?:{_X} ?)??(<=|≤|<) ?({_N})"
    ):
        found = Range(number(m[2]), number(m[4]), m[1] == ">", m[3] == "<", is_plain=True)
    elif m := matching(rf"(?:{_X} ?(?=[<≤]))?({_BELOW}) ?({_N})"):
        found = Range(-math.inf, number(m[2]), True, m[1].lower() in _OPEN, is_plain=True)
    elif m := matching(rf"(?:{_X} ?(?=[>≥]))?({_ABOVE}) ?({_N})"):
        found = Range(number(m[2]), math.inf, m[1].lower() in _OPEN, True, is_plain=True)
    elif m := matching(rf"({_N}) ?(<=|≤|<) ?{_X}"):
        found = Range(number(m[1]), math.inf, m[2] == "<", True, is_plain=True)
    elif m := matching(rf"({_N}) ?(?:\+|(?:and|or) (?:more|over|above|up|older|higher))"):
        found = Range(number(m[1]), math.inf, False, True, is_plain=True)
    elif m := matching(rf"({_N}) (?:and|or) (?:less|fewer|under|below|younger|lower)"):
        found = Range(-math.inf, number(m[1]), True, False, is_plain=True)
    elif m := matching(rf"({_N}) ?(<?)(?:-|–|—|to|\.\.) ?(<?) ?({_N})"):
        found = Range(number(m[1]), number(m[4]), bool(m[2]), bool(m[3]), is_plain=True)
    elif (
        (m := matching(rf"=? ?({_N})"))
        and math.isfinite(value := number(m[1]))
        and not re.match(r"0\d", label)
    ):
        found = Range(value, value, is_plain=True)
    is_words = not re.search(r"\d|inf|∞", label, re.IGNORECASE)
    return (
        None
        if found is None or is_words or math.isnan(found.low) or math.isnan(found.high)
        else found
    )


def parse_categories(label: str, splits_commas: bool) -> list[str]:
    """The categories that a label lists. Split at commas, the whole label is kept as one too."""
    if inner := re.fullmatch(
        r"\[(.*)\]",
        label.partition("\nLength: ")[0].partition("\nCategories")[0].rpartition("Array>\n")[2],
        re.DOTALL,
    ):
        if quoted := re.findall(r"'([^']*)'|\"([^\"]*)\"", inner[1]):
            return [single or double for single, double in quoted]
        return [each.strip() for each in inner[1].split("," if "," in inner[1] else None)]
    if " | " in label:
        return label.split(" | ")
    parts = [each for part in re.split("[,;]", label) if (each := part.strip())]
    return [label, *parts] if splits_commas and parts[1:] else [label]
