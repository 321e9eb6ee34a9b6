"""A regression's table of coefficients, as R, statsmodels or SAS writes it."""

import re
from collections.abc import Sequence
from dataclasses import replace

from oddsmith.bundle.model import LinkName
from oddsmith.bundle.notation import Notation
from oddsmith.errors import InvalidError, Notice, listed, quoted
from oddsmith.exchange.coefficients import Coefficients, regression
from oddsmith.exchange.grids import Grid, Row
from oddsmith.exchange.options import Imported, KnownColumns, UploadOptions, unfit
from oddsmith.exchange.term_names import Part, guessed_factors, is_intercept, parse_term

_MIRRORED: dict[LinkName, LinkName] = {"cloglog": "loglog", "loglog": "cloglog"}


def one_row_table(lines: Sequence[list[str]]) -> Grid | None:
    """A table with the terms across, as SAS's OUTEST= writes it."""
    if len(lines) < 2 or not any(map(is_intercept, header := lines[0])):
        return None
    estimates = [dict(zip(header, line, strict=True)) for line in lines[1:] if any(line)]
    estimates = [each for each in estimates if each.get("_TYPE_", "PARMS") == "PARMS"]
    if len(estimates) != 1:
        return None
    terms = {
        name: cell
        for name, cell in estimates[0].items()
        if name and not re.fullmatch("_[A-Z]+_", name)
    }
    rows = [Row(2, {"input": name, "estimate": cell}, Notation()) for name, cell in terms.items()]
    return Grid(header, {"input": 0, "estimate": 1}, rows, estimates[0].get("_LINK_", ""))


def read_coefficient_table(grid: Grid, options: UploadOptions, known: KnownColumns) -> Imported:
    options.allow("a coefficient table", "link", "predicts", "coding", "categorical")
    notices: list[Notice] = []
    last = max((i for i, row in enumerate(grid.rows) if row["estimate"]), default=-1)
    rows = grid.rows[: last + 1]  # notes may follow
    if notes := [row["input"] for row in grid.rows[last + 1 :]]:
        message = f"The last rows have no coefficient, and were taken for notes: {listed(notes)}."
        notices.append(Notice("rows_skipped", None, message))
    is_from_r = any(row["input"] == "(Intercept)" for row in rows)
    if is_from_r and not known and not options.categorical:
        guesses = guessed_factors([row["input"] for row in rows if not is_intercept(row["input"])])
        known = dict.fromkeys(guesses, ())
        message = (
            "R does not mark where a factor's name ends. These were taken for factors: "
            f"{listed(guesses, 30) or 'none'}. If that is wrong, name them in `categorical`, or "
            "give a `dataset`."
        )
        notices.append(Notice("factors_guessed", "categorical", message))
    known = known | {name: known.get(name) or () for name in options.categorical}

    intercepts, estimates, name = [], [], ""
    for row in rows:
        name = row["input"] or (name if row["level"] else "")
        if (value := row.figure("estimate")) is None:
            if not row["estimate"]:
                raise row.fault(
                    f"{quoted(name)} has no coefficient. Give it one, or remove the row."
                )
            message = f"{quoted(name)} has no estimate, as a redundant term does, and was left out."
            notices.append(Notice("term_dropped", name, message))
        elif is_intercept(name):
            intercepts.append(value)
        else:
            estimates.append((_parts(row, name, known), value))
    if len(intercepts) > 1:
        raise unfit("The table has several intercepts. Upload one model, with two classes.")
    if not intercepts:
        notices.append(Notice("no_intercept", None, "The table has no intercept, so it is 0."))
    if unused := set(options.categorical) - {p.feature for parts, _ in estimates for p in parts}:
        raise unfit(
            f"No term is a dummy of {listed(sorted(unused))}. Correct `categorical`.", "categorical"
        )
    if (
        any(row["level"] for row in rows)
        and not options.coding
        and all(row["freedom"] != "0" for row in rows)
    ):
        message = (
            "A category that the table leaves out was taken to weigh 0. SAS's PROC LOGISTIC uses "
            "effect coding unless told PARAM=REF; for such a model, set `coding=effect`."
        )
        notices.append(Notice("coding_assumed", "coding", message))

    link = options.link or ("probit" if re.search("(?i)probit|normit", grid.titles) else "logit")
    intercept = sum(intercepts)
    if options.predicts == "good":
        link, estimates = _MIRRORED.get(link, link), [(parts, -value) for parts, value in estimates]
        intercept = (link == "identity") - intercept
    rules = Coefficients.model_construct(link=link, coefficients={})
    return Imported(
        "coefficient_table", regression(intercept, estimates, rules, known, options.coding), notices
    )


def _parts(row: Row, name: str, known: KnownColumns) -> tuple[Part, ...]:
    try:
        parts = parse_term(name, known)
    except InvalidError as error:
        raise row.fault(error.detail) from None
    if not row["level"]:
        return parts
    if parts != (Part(parts[0].feature),):
        raise row.fault("A product with a class variable cannot be read from this table. Use PMML.")
    return (replace(parts[0], category=row["level"]),)
