"""A model as a workbook: its table, and a calculator whose formulas read that table."""

import io
from collections.abc import Sequence
from itertools import accumulate
from typing import Any, assert_never

from oddsmith.bundle.dates import EXCEL_EPOCH
from oddsmith.bundle.expressions import (
    Amount,
    Apply,
    Constant,
    Expression,
    Lookup,
    refer_to,
    result_name,
)
from oddsmith.bundle.joint_terms import JointTerm
from oddsmith.bundle.model import Bundle
from oddsmith.bundle.terms import CurveTerm, FormulaTerm, ProductTerm, TableTerm, Term
from oddsmith.bundle.trees import TreesTerm
from oddsmith.bundle.variables import Input
from oddsmith.errors import quoted
from oddsmith.exchange.options import inexpressible
from oddsmith.exchange.writers.formulas import Formulas
from oddsmith.exchange.writers.portable import make_portable
from oddsmith.exchange.writers.results import Ladder, build_ladders, build_results
from oddsmith.exchange.writers.spellings import check_spellings, list_spellings
from oddsmith.exchange.writers.table import CellValue, list_figures

_FORM = "a workbook"
_INFIX = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/"}
_COMPARISONS = {"less": "<", "less_equal": "<=", "equal": "="}
_FUNCTIONS = {"floor": "INT", "is_missing": "ISNA"}
# Excel's limits on one formula.
_LONGEST_FORMULA, _DEEPEST_FORMULA = 8192, 64
_FIRST_INPUT_ROW = 9
_NUMBER_FORMATS = {"category": "@", "date": "yyyy-mm-dd", "number": "General"}


def to_workbook(bundle: Bundle, table: list[list[CellValue]]) -> bytes:
    """An Excel file. `table` is the bundle's printed table, from `table_rows`."""
    import xlsxwriter

    check_spellings(bundle, _FORM)
    file = io.BytesIO()
    # Users' text stays text, whatever it starts with.
    options = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(file, options) as book:
        calculator, table_sheet, lookups = map(
            book.add_worksheet, ("Calculator", "Table", "Lookups")
        )
        _write_table(table_sheet, table, book.add_format({"bold": True}))
        _Calculator(bundle, book, calculator, lookups).write()
    return file.getvalue()


def _write_table(sheet: Any, table: list[list[CellValue]], header_style: Any) -> None:
    for index, cells in enumerate(table):
        _write_row(sheet, index, cells, header_style if index == 0 else None)
    bundle_column = len(table[0]) - 1
    sheet.freeze_panes(1, 0)
    sheet.set_column(0, 1, 32)
    sheet.set_column(2, bundle_column - 1, 13)
    sheet.set_column(bundle_column, bundle_column, None, None, {"hidden": True})


def _write_row(sheet: Any, index: int, cells: list[CellValue], style: Any = None) -> None:
    for column, cell in enumerate(cells):
        if isinstance(cell, str):
            sheet.write_string(index, column, cell, style)
        elif cell is not None:
            sheet.write_number(index, column, cell, style)


class _Calculator:
    """The sheet that scores an applicant: the results, the inputs, the terms, then any steps.

    Inputs are typed into column B, and the hidden column C reads them. A `row` counts from 1, as
    formulas do, while XlsxWriter's indices count from 0.
    """

    def __init__(self, bundle: Bundle, book: Any, sheet: Any, lookups: Any) -> None:
        self._bundle, self._book, self._sheet, self._lookups = bundle, book, sheet, lookups
        self._formulas = Formulas(bundle, _FORM, self._share)
        self._bold = book.add_format({"bold": True})
        self._figure_rows = {
            figure.key: row for row, figure in enumerate(list_figures(bundle), start=2)
        }
        self._input_cells: dict[str, str] = {}
        self._result_cells: dict[str, str] = {}
        self._lookup_rows_used = 0
        self._last_input_row = _FIRST_INPUT_ROW + len(bundle.inputs) - 1
        self._first_term_row = self._last_input_row + 3
        self._last_step_row = self._first_term_row + len(bundle.terms)

    def write(self) -> None:
        sheet = self._sheet
        sheet.set_column(0, 0, 40)
        sheet.set_column(1, 1, 24)
        sheet.set_column(2, 2, None, None, {"hidden": True})
        _write_row(sheet, 0, ["Result"], self._bold)
        _write_row(sheet, _FIRST_INPUT_ROW - 2, ["Input", "Value (empty if missing)"], self._bold)
        for row, spec in enumerate(self._bundle.inputs, start=_FIRST_INPUT_ROW):
            self._write_input(row, spec)
        self._write_results(self._write_terms())

    def _write_input(self, row: int, spec: Input) -> None:
        """Writes an input's cell, with a typical value in it, and the formula that reads it."""
        style = self._book.add_format(
            {"bg_color": "#FFF8DC", "num_format": _NUMBER_FORMATS[spec.type], "align": "right"}
        )
        self._input_cells[spec.name], typed = f"C{row}", f"B{row}"
        if spec.type == "category":
            formula = self._read_category(typed, spec)
            most_frequent = spec.categories[0] if spec.categories else ""
            self._sheet.write_string(row - 1, 1, most_frequent, style)
        else:
            number = f"INT({typed})+({EXCEL_EPOCH})" if spec.type == "date" else typed
            formula = f'IF(ISNUMBER({typed}),{number},IF(TRIM({typed}&"")="",NA(),1/0))'
            within_limits = next((limit for limit in spec.limits if limit is not None), 1.0)
            start = spec.typical if spec.spread else within_limits
            if spec.type == "date":
                start -= EXCEL_EPOCH
            self._sheet.write_number(row - 1, 1, start, style)
        self._write_formula(row, spec.name, formula, column=2)

    def _read_category(self, typed: str, spec: Input) -> str:
        """The formula for a category's position, from 1. An unseen one comes after the last."""
        positions = list_spellings(spec)
        spellings = self._write_list(list(positions))
        codes = self._write_list(
            [-1.0 if position is None else position + 1.0 for position in positions.values()]
        )
        text = f'TRIM({typed}&"")'
        key = f"LOWER({text})" if spec.width is None else f"LOWER(TRIM(LEFT({text},{spec.width})))"
        code = f"SUMPRODUCT(EXACT({spellings},{key})*{codes})"
        return f'IF(OR({key}="",{code}<0),NA(),IF({code}=0,{len(spec.categories) + 1},{code}))'

    def _write_terms(self) -> Expression:
        """Writes each term's contribution, and returns a reference to their sum."""
        terms, first_row = self._bundle.terms, self._first_term_row
        heading = "Points" if self._formulas.adds_points else "Adds to the score"
        _write_row(self._sheet, first_row - 2, ["Term", heading], self._bold)
        for position, term in enumerate(terms):
            formula = self._render_term(position, term)
            self._write_formula(first_row + position, ", ".join(term.features), formula)
        return self._refer_to_cell(f"SUM(B{first_row}:B{first_row + len(terms) - 1})")

    def _write_results(self, sum_of_terms: Expression) -> None:
        base_row = self._figure_rows.get(None)
        base = self._refer_to_cell(f"Table!C{base_row}") if base_row else None
        results = build_results(self._formulas, [sum_of_terms], base)
        shown: list[str] = [name for name in ("pd", "points", "linear_score") if name in results]
        self._result_cells |= {name: f"B{row}" for row, name in enumerate(shown, start=2)}
        for name, expression in results.items():
            if name not in shown:
                self._result_cells[name] = self._write_step(name, expression)
        # A word where a number belongs must not pass for a missing value.
        is_unread = f"SUMPRODUCT(--ISERR(C{_FIRST_INPUT_ROW}:C{self._last_input_row}))>0"
        for row, name in enumerate(shown, start=2):
            formula = self._render_number(results[name])
            self._write_formula(row, name, f"IF({is_unread},NA(),{formula})")
        ladders = build_ladders(self._bundle)
        for row, (name, ladder) in enumerate(ladders.items(), start=len(shown) + 2):
            self._write_formula(row, name, self._render_ladder(ladder))

    def _share(self, name: str, expression: Expression) -> Expression:
        if not isinstance(expression, Apply):
            return expression
        return self._refer_to_cell(self._write_step(name, expression))

    def _refer_to_cell(self, address: str) -> Expression:
        self._result_cells[address] = address
        return refer_to(address)

    def _write_step(self, name: str, expression: Expression) -> str:
        """Writes a value that others need below the terms, and returns its cell."""
        self._last_step_row += 1
        self._write_formula(self._last_step_row, f"step: {name}", self._render_number(expression))
        return f"B{self._last_step_row}"

    def _write_formula(self, row: int, label: str, formula: str, column: int = 1) -> None:
        depths = accumulate((character == "(") - (character == ")") for character in formula)
        if len(formula) >= _LONGEST_FORMULA or max(depths) > _DEEPEST_FORMULA:
            raise inexpressible(_FORM, f"the formula for {quoted(label)} is too long for a cell")
        self._sheet.write_string(row - 1, 0, label)
        # Without a stored value, every program calculates the formula when it opens the file.
        self._sheet.write_formula(row - 1, column, f"={formula}", None, "")

    def _write_list(self, values: Sequence[CellValue]) -> str:
        """Writes values down the sheet of lookups, and returns their range."""
        start = self._lookup_rows_used
        self._lookup_rows_used += len(values) + 1
        for index, value in enumerate(values, start=start):
            if value is None:
                self._lookups.write_formula(index, 0, "=NA()", None, "")
            else:
                _write_row(self._lookups, index, [value])
        return f"Lookups!A{start + 1}:A{start + len(values)}"

    def _render_term(self, position: int, term: Term) -> str:
        """The formula for a term's contribution, which reads its figures from the table's sheet."""
        rows = {key[1]: row for key, row in self._figure_rows.items() if key and key[0] == position}
        match term:
            case TableTerm():
                first, last = min(rows.values()), max(rows.values())
                # A cell that has no row is one whose applicants are refused, so any row will do.
                offsets = [rows.get(index, first) - first + 1.0 for index in range(len(term.cells))]
                offset = self._render_number(self._formulas.choose_by_cell(term, offsets))
                return f"INDEX(Table!C{first}:C{last},{offset})"
            case CurveTerm() | ProductTerm() | FormulaTerm() | JointTerm() | TreesTerm():
                figures = [self._refer_to_cell(f"Table!C{row}") for row in rows.values()]
                return self._render_number(self._formulas.contribution(term, figures))
            case _:
                assert_never(term)

    def _render_ladder(self, ladder: Ladder) -> str:
        formula = "NA()"
        for test, label in reversed(ladder):
            condition = self._render(make_portable(test, _FORM, as_condition=True))
            escaped = label.replace('"', '""')
            formula = f'IF({condition},"{escaped}",{formula})'
        return formula

    def _render_number(self, expression: Expression) -> str:
        return self._render(make_portable(expression, _FORM))

    def _render(self, node: Expression) -> str:
        match node:
            case Constant():
                if node.value is None:
                    return "NA()"
                literal = repr(node.value).upper()
                return f"({literal})" if node.value < 0 else literal
            case Amount():
                name = result_name(node)
                return self._result_cells[name] if name else self._input_cells[node.feature]
            case Lookup():
                return f"INDEX({self._write_list(node.values)},{self._input_cells[node.feature]})"
            case Apply():
                return self._render_operation(node)
            case _:
                assert_never(node)

    def _render_operation(self, node: Apply) -> str:
        operands = [self._render(operand) for operand in node.operands]
        if node.operator in _INFIX:
            return f"({_INFIX[node.operator].join(operands)})"
        if node.operator in _COMPARISONS:
            return f"IFERROR({_COMPARISONS[node.operator].join(operands)},FALSE)"
        if node.operator == "case":
            pairs = zip(operands[:-1:2], operands[1::2], strict=True)
            openings = [f"IF({test},{value}," for test, value in pairs]
        elif node.operator == "coalesce":
            openings = [f"IFERROR({operand}," for operand in operands[:-1]]
        else:
            return f"{_FUNCTIONS.get(node.operator, node.operator.upper())}({','.join(operands)})"
        return "".join(openings) + operands[-1] + ")" * len(openings)
