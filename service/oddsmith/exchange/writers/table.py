"""A model as the rows of a printed table: its points, or else its coefficients."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import assert_never

from oddsmith.bundle.factors import DummyFactor, Factor
from oddsmith.bundle.joint_terms import JointTerm
from oddsmith.bundle.model import Bundle
from oddsmith.bundle.terms import Cell, CurveTerm, FormulaTerm, ProductTerm, TableTerm, Term
from oddsmith.bundle.trees import TreesTerm
from oddsmith.exchange.options import inexpressible
from oddsmith.exchange.writers.envelope import seal_bundle

_FORM = "a table"
_LONGEST_CHUNK = 30_000  # a spreadsheet's cell holds 32,767 characters

CellValue = str | float | None
# The position of a term in the model, and of a cell or a coefficient in that term.
FigureKey = tuple[int, int]


@dataclass(frozen=True)
class Figure:
    """A number that the printed table shows on a row of its own: points, or a coefficient."""

    key: FigureKey | None
    """None for the model's constant."""
    name: str
    label: str
    value: float
    features: tuple[str, ...] = ()


def list_figures(bundle: Bundle) -> list[Figure]:
    """The model's figures, in the order of the table. Coefficients are before any calibration.

    A cell that no applicant can land in is left out.
    """
    figures = []
    shows_points = bundle.is_scorecard
    if not shows_points:
        figures.append(Figure(None, "intercept", "", bundle.intercept))
    elif bundle.base_points:
        figures.append(Figure(None, "base points", "", bundle.base_points))
    for position, term in enumerate(bundle.terms):
        figures += _term_figures(bundle, position, term, shows_points)
    return figures


def table_rows(
    bundle: Bundle, statistics: Mapping[FigureKey, Mapping[str, CellValue]]
) -> list[list[CellValue]]:
    """The header, and a row for each figure. `statistics` adds columns, such as counts of loans.

    The last column carries the sealed bundle, in numbered chunks.
    """
    figures = list_figures(bundle)
    header = ["feature", "bin", "points"] if bundle.is_scorecard else ["term", "level", "estimate"]
    added_columns = list(dict.fromkeys(column for row in statistics.values() for column in row))
    chunks = _split_envelope(seal_bundle(bundle), len(figures))
    rows: list[list[CellValue]] = [[*header, *added_columns, "oddsmith_bundle"]]
    for figure, chunk in zip(figures, chunks, strict=True):
        added = statistics.get(figure.key, {}) if figure.key else {}
        rows.append(
            [figure.name, figure.label, figure.value, *map(added.get, added_columns), chunk]
        )
    return rows


def _term_figures(
    bundle: Bundle, position: int, term: Term, shows_points: bool
) -> Iterator[Figure]:
    def figure(index: int, name: str, label: str, value: float) -> Figure:
        return Figure((position, index), name, label, value, term.features)

    match term:
        case TableTerm():
            for index, cell in enumerate(term.cells):
                if bundle.admits(term, cell):
                    value = (cell.points or 0.0) if shows_points else cell.weight
                    yield figure(index, term.name, _cell_label(cell), value)
        case CurveTerm():
            name = _factor_name(term.factor)
            for power, coefficient in enumerate(term.coefficients, start=1):
                yield figure(power - 1, name if power == 1 else f"{name}^{power}", "", coefficient)
            for index, indicator in enumerate(term.indicators, start=len(term.coefficients)):
                yield figure(index, term.factor.feature, indicator.label, indicator.weight)
        case ProductTerm():
            yield figure(0, " * ".join(map(_factor_name, term.factors)), "", term.coefficient)
        case FormulaTerm():
            yield figure(0, f"formula({', '.join(term.features)})", "", 1.0)
        case JointTerm() | TreesTerm():
            raise inexpressible(_FORM, f"it has a {term.kind} term")
        case _:
            assert_never(term)


def _cell_label(cell: Cell) -> str:
    """A cell's label, in which the bin of other categories also names the rare ones it holds."""
    return " and ".join(
        " | ".join((*bounds.categories, "(other)")) if bounds.kind == "other" else bounds.label
        for bounds in cell.bins
    )


def _factor_name(factor: Factor) -> str:
    if isinstance(factor, DummyFactor):
        return f"{factor.feature}={factor.category}"
    name = factor.feature
    for transform in factor.transforms:
        name = f"{transform.kind}({name})"
    return name


def _split_envelope(envelope: str, rows: int) -> list[str | None]:
    """A chunk for each row, or None once the text is used up. Its number survives a sort."""
    if math.ceil(len(envelope) / rows) > _LONGEST_CHUNK:
        raise inexpressible(_FORM, "it is too large for the cells")
    chunks = (envelope[row * _LONGEST_CHUNK : (row + 1) * _LONGEST_CHUNK] for row in range(rows))
    return [f"{row}:{chunk}" if chunk else None for row, chunk in enumerate(chunks)]
