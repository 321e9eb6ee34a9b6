"""Whether a column can be an input at all."""

import re

import numpy as np

from oddsmith.tables.table import Table
from oddsmith.training.summary import LeftOut

_ID_NAME = re.compile(
    r"(?i:(?<![a-z])(id|uuid|guid|key|index|idx|ssn|iban|rownames?)(?![a-z]))|[a-z](Id|ID)$"
    r"|(?i:^(loan|account|acct|customer|cust|client|contract|application|app|member|case|row|serial)"
    r"[ _.-]?(id|no|nr|num|number|ref|#)\.?$)"
)
MOST_CATEGORIES = 1000


def unusable(table: Table, name: str) -> LeftOut | None:
    """Why a column is not taken unless a recipe lists it, or None if it is taken."""
    info = table.info(name, "features")
    present = len(table) - info.missing
    if not present:
        return LeftOut(column=name, reason="empty", message="has no values")
    if info.type == "date":
        message = "is a date; derive the time between two dates from it"
        return LeftOut(column=name, reason="date", message=message)
    identifier = LeftOut(column=name, reason="identifier", message="looks like an identifier")
    is_named_id = bool(_ID_NAME.search(name))
    if info.type == "number":
        x = table.numbers(name)
        x = x[~np.isnan(x)] if info.missing else x
        if (x[:100] % 1).any() or (x % 1).any():
            return None
        distinct = table.distinct(name)
        # Row numbers fill their range; amounts that happen to be distinct do not.
        numbers_the_rows = distinct == present >= 20 and np.ptp(x) < 2 * present
        names_rows = is_named_id and distinct > min(50, 0.9 * present)
        return identifier if numbers_the_rows or names_rows else None
    distinct = table.distinct(name)
    if (
        distinct > MOST_CATEGORIES
        or distinct > max(present / 2, 10)
        or (is_named_id and distinct > 50)
    ):
        if is_named_id or (
            table.frame[name].str.contains(" ", literal=True).sum() < present / 2
            and distinct > present / 10
        ):
            return identifier
        message = f"is free text, or has too many categories ({distinct})"
        return LeftOut(column=name, reason="free_text", message=message)
    return None
