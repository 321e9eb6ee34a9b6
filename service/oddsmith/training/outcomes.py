"""Which rows of a table count, how much, and which of them defaulted."""

from dataclasses import dataclass

import numpy as np

from oddsmith.bundle.base import BoolArray, FloatArray
from oddsmith.bundle.categories import BOOLEAN_WORDS, CategoryIndex, category_key
from oddsmith.errors import InvalidError, Notice, listed, quoted
from oddsmith.tables.table import Table
from oddsmith.training.options import Label
from oddsmith.training.summary import RowCounts


@dataclass(frozen=True)
class Outcomes:
    used: BoolArray
    """One entry a row of the table. The other arrays have one a used row."""
    defaults: BoolArray
    weights: FloatArray | None
    counts: RowCounts

    @property
    def notices(self) -> list[Notice]:
        causes = (
            (self.counts.missing_target, "have no target"),
            (self.counts.other_target, "are neither good nor bad"),
            (self.counts.zero_weight, "have a weight of 0"),
        )
        return [
            Notice("rows_left_out", None, f"{count} rows {cause}, and were left out.")
            for count, cause in causes
            if count
        ]


def read_outcomes(
    table: Table,
    target: str,
    bad: Label | None,
    good: Label | None,
    weight: str | None,
    one_class: bool = False,
) -> Outcomes:
    """`one_class` admits data without defaults, or without good loans, as a back-test may have."""
    notation = table.info(target, "target").notation
    codes, labels = table.categories(target)
    index = CategoryIndex(labels, notation)
    name, values = quoted(target), listed(labels)

    def code_of(label: Label, field: str) -> float:
        if not (code := index.code(label)) >= 0 and len(labels) > 1:
            detail = f"{name} never is {quoted(label)}. Set `{field}` to one of {values}."
            raise InvalidError("invalid_target", detail, field)
        return code

    if len(labels) < 2 - one_class:
        found = f"is {values} in every row" if labels else "is empty"
        detail = f"{name} {found}. The data must hold both defaults and good loans."
        raise InvalidError("one_class", detail, "target")
    if len(labels) == 1:
        bad, good = _lone_class(labels[0], bad, good, name)
    if bad is None:
        bad = next((label for label in labels if category_key(label) in ("1", "true")), None)
        # Coded 1 and 2, as in the German credit data, 1 is usually the good class.
        if bad is None or (
            good is None and not {"0", "-1", "false"} & set(map(category_key, labels))
        ):
            detail = f"{name} holds {values}. Set `bad` to the value that means a default."
            raise InvalidError("invalid_target", detail, "bad")
    defaults, known = codes == code_of(bad, "bad"), ~np.isnan(codes)
    if good is None and len(labels) > 2:
        detail = (
            f"{name} holds {values}. Set `good` to the value that means a good loan; "
            "rows that are neither good nor bad are then left out."
        )
        raise InvalidError("invalid_target", detail, "good")
    classified = known if good is None else defaults | (codes == code_of(good, "good"))

    weights = None if weight is None else _weights(table, weight, classified)
    used = classified if weights is None else classified & (weights > 0)
    if not used.any() or not (one_class or 0 < defaults[used].sum() < used.sum()):
        detail = f"The rows that count have one class of {name}. Check `bad`, `good` and `weight`."
        raise InvalidError("one_class", detail, "target")
    counts = RowCounts(
        in_dataset=len(table),
        used=int(used.sum()),
        missing_target=int((~known).sum()),
        other_target=int((known & ~classified).sum()),
        zero_weight=int((classified & ~used).sum()),
    )
    return Outcomes(used, defaults[used], None if weights is None else weights[used], counts)


def _lone_class(
    label: str, bad: Label | None, good: Label | None, name: str
) -> tuple[Label, Label | None]:
    """`bad` and `good` for a target with one value, which must be known as one or the other."""
    truth = {
        word: value for pair in (*BOOLEAN_WORDS, ("0", "1")) for value, word in enumerate(pair)
    }
    own, of_bad, of_good = (
        None if each is None else category_key(each)
        for each in (label, 1 if bad is None else bad, good)
    )
    if own == of_bad or truth.get(own or "", -1) == truth.get(of_bad or ""):
        return label, None
    if (
        own == of_good
        or (own in truth and of_bad in truth)
        or (own, of_bad) in (("good", "bad"), ("1", "2"))
    ):
        return "", label
    detail = (
        f"{name} is {quoted(label)} in every row. Set `good` or `bad` to that, to say which it is."
    )
    raise InvalidError("invalid_target", detail, "good")


def _weights(table: Table, name: str, rows: BoolArray) -> FloatArray:
    if table.info(name, "weight").type != "number":
        raise InvalidError("invalid_weight", f"{quoted(name)} must hold numbers.", "weight")
    weights = table.numbers(name)
    if (faulty := rows & ~((weights >= 0) & (weights < 1e15))).any():
        detail = (
            f"{quoted(name)} is missing, negative or huge in {faulty.sum()} rows, first in data "
            f"row {faulty.argmax() + 1}. Give each row a weight; 0 leaves it out."
        )
        raise InvalidError("invalid_weight", detail, "weight")
    return weights
