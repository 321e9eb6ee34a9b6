"""The fields that say which loans defaulted, filled with the likeliest answer."""

import re
from dataclasses import dataclass

from oddsmith.bundle.categories import category_key
from oddsmith.console.forms import Form, drop_empty, parse_plain_number
from oddsmith.documents.profile import CategoryCount, ColumnProfile, Profile

_TARGET_NAME = re.compile(r"(?i)default|dflt|bad|target|class|status|outcome|delinq|dlq|risk|^y$")
_BAD_WORDS = ("bad", "default", "defaulted", "charged off", "true", "yes")


@dataclass(frozen=True)
class TargetChoice:
    columns: list[str]
    """The columns that could be the target."""
    values: tuple[CategoryCount, ...]
    """The values of the chosen column."""
    keys: dict[str, object]
    """`target`, `bad` and `good`, as a request has them."""


def choose_target(form: Form, profile: Profile) -> TargetChoice:
    if form["changed"] == "target":
        form.drop("bad", "good")
    candidates = {
        column.name: column
        for column in profile.columns
        if column.top_categories and 2 <= column.distinct <= 50
    }
    likeliest = max(reversed(candidates.values()), key=_likelihood, default=None)
    target = form.choice("target", list(candidates), likeliest.name if likeliest else "")
    if not target:
        return TargetChoice([], (), {})
    values = candidates[target].top_categories or ()
    labels = [category.value for category in values]
    for key in ("bad", "good"):  # a recipe may spell its label otherwise, as "True" or "1.0"
        spelt = (label for label in labels if category_key(label) == category_key(form[key]))
        form[key] = next(spelt, "")
    bad = form.choice("bad", labels, _likeliest_bad(labels))
    others = [label for label in labels if label != bad]
    good = form.choice("good", others, others[0]) if others[1:] else None

    def typed(label: str | None) -> object:
        if label is None or candidates[target].type != "number":
            return label
        return int(label) if re.fullmatch("-?[0-9]+", label) else parse_plain_number(label)

    return TargetChoice(
        list(candidates), values, drop_empty(target=target, bad=typed(bad), good=typed(good))
    )


def _likelihood(column: ColumnProfile) -> tuple[bool, bool, bool]:
    is_named, is_binary = bool(_TARGET_NAME.search(column.name)), column.distinct == 2
    return is_named and is_binary, is_binary, is_named


def _likeliest_bad(labels: list[str]) -> str:
    """The label that names a default, or else the second of `labels`, most frequent first."""
    keys = {str(category_key(label)).lower(): label for label in labels}
    words = (*_BAD_WORDS, "1") if "0" in keys else _BAD_WORDS
    return next((keys[word] for word in words if word in keys), labels[1])
