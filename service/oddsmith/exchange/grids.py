"""Finds a model's table among the rows of a file, by the names of its columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from oddsmith.bundle.notation import MISSING_NUMBER_WORDS, DecimalMark, Notation, parse_number
from oddsmith.errors import InvalidError, quoted
from oddsmith.exchange.options import unfit

# Each role's headings, in lower case and without spaces or marks. Earlier ones are preferred.
_HEADINGS = {
    "input": (
        "variable feature characteristic input term parameter predictor effect var name "
        "variablename varname field factor"
    ),
    "bin": (
        "bin attribute range band interval bins binlabel label category group class level "
        "condition value values"
    ),
    "level": "classval0 level1 level category",
    "points": "points score scorecardpoints partialscore scorepoints pts point",
    "woe": "woe weightofevidence",
    "estimate": "estimate coef coefficient coefficients coeff beta params b",
    "count": "count n",
    "freedom": "df",
    "bundle": "oddsmithbundle",
}
_NUMERIC = ("points", "woe", "estimate")
_LAST_HEADER_ROW = 40


@dataclass(frozen=True)
class Row:
    number: int
    cells: dict[str, str]
    """By role."""
    notation: Notation

    def __getitem__(self, role: str) -> str:
        return self.cells.get(role, "")

    def figure(self, role: str) -> float | None:
        """None where the cell is empty."""
        if self[role].lower() in MISSING_NUMBER_WORDS:
            return None
        value = parse_number(self[role], self.notation)
        if value is None or abs(value) > 1e30:
            raise self.fault(f"{quoted(self[role])} is no number that can be used. Correct it.")
        return value

    def fault(self, detail: str) -> InvalidError:
        return unfit(f"Row {self.number}: {detail}", f"row {self.number}")


@dataclass(frozen=True)
class Grid:
    header: list[str]
    roles: dict[str, int]
    rows: list[Row]
    titles: str
    """All that stands above the header."""

    @classmethod
    def find(cls, lines: Sequence[list[str]], decimal: DecimalMark | None) -> Self | None:
        for position, header in enumerate(lines[:_LAST_HEADER_ROW]):
            names = [re.sub(r"[^a-z0-9]", "", cell.lower()) for cell in header]
            roles = {
                role: names.index(found)
                for role, headings in _HEADINGS.items()
                if (found := next((h for h in headings.split() if h in names), None))
            }
            is_sparse = sum(map(bool, header)) <= 2
            if (
                not set(roles) & set(_NUMERIC)
                and is_sparse
                and names[1:2] in (["0"], ["x"], ["value"])
            ):
                roles = {"estimate": 1}  # a pandas series, or a vector from R
            body = [(i + 1, line) for i, line in enumerate(lines) if i > position and any(line)]
            if set(roles) & set(_NUMERIC) and body:
                if not header[-1] and body[0][1][-1] and header[0] and roles.get("estimate") == 0:
                    roles = {role: column + 1 for role, column in roles.items()}  # R's row names
                roles.setdefault("input", 0)
                figures = [
                    line[roles[role]] for _, line in body for role in _NUMERIC if role in roles
                ]
                notation = _notation(figures, decimal)
                rows = [
                    Row(n, {role: line[c] for role, c in roles.items()}, notation)
                    for n, line in body
                ]
                return cls(
                    header, roles, rows, " ".join(" ".join(line) for line in lines[:position])
                )
        return None


def _notation(cells: list[str], decimal: DecimalMark | None) -> Notation:
    commas = [cell for cell in cells if "," in cell and "." not in cell]
    has_points = any(re.search(r"\.\d", cell) and "," not in cell for cell in cells)
    if (
        decimal is None
        and commas
        and not has_points
        and all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", c) for c in commas)
    ):
        detail = (
            f"{quoted(commas[0])} may hold a decimal mark or separate thousands. Set `decimal`."
        )
        raise InvalidError("ambiguous_file", detail, "decimal")
    return Notation(decimal=decimal or ("," if commas and not has_points else "."), grouped=True)
