"""The training form as a recipe, and a recipe as that form. A field has its key's dotted name."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import TypeAdapter, ValidationError

from oddsmith.api.requests.bodies import parse_json, validate_document
from oddsmith.bundle.base import number_text
from oddsmith.console.data import combine_special_values
from oddsmith.console.forms import Form, drop_empty, percent_text
from oddsmith.documents.profile import ColumnProfile
from oddsmith.errors import InvalidError
from oddsmith.recipe.features import DerivedSpec, Feature
from oddsmith.recipe.recipe import Recipe
from oddsmith.settings import Settings

CARDS = ("scorecard", "woe", "divergence")
SHAPED = (*CARDS, "boosted")
_DERIVED = TypeAdapter(list[DerivedSpec])
_VALIDATIONS = ("cross", "holdout", "bootstrap", "none")


@dataclass(frozen=True)
class _Control:
    read: Callable[[Form, str], object]
    write: Callable[[Any], Sequence[str] | None]
    """The field's values, or None for a value that the control cannot show."""


def _read_count(form: Form, name: str) -> float | None:
    number = form.number(name)
    return int(number) if number is not None and number.is_integer() else number


_CHOICE = _Control(Form.text, lambda value: [value] if isinstance(value, str) else None)
_COLUMN = _Control(Form.__getitem__, lambda value: [value])
_COLUMNS = _Control(Form.all, list)
_NUMBER = _Control(_read_count, lambda x: [number_text(x)] if isinstance(x, int | float) else None)
_PERCENT = _Control(Form.share, lambda share: [percent_text(share)] if 0 < share < 1 else None)
_TICK = _Control(lambda form, name: name in form or None, lambda _: ["yes"])

_CONTROLS = {
    **dict.fromkeys(("exclude", "protected", "categorical", "selection.keep"), _COLUMNS),
    **dict.fromkeys(("age", "weight", "cluster"), _COLUMN),
    **dict.fromkeys(("compliance", "weight_kind", "missing", "reasons.baseline"), _CHOICE),
    **dict.fromkeys(("binning.shape", "binning.blank_points"), _CHOICE),
    **dict.fromkeys(("selection.method", "selection.criterion"), _CHOICE),
    **dict.fromkeys(("population_default_rate", "cutoff.pd", "binning.min_share"), _PERCENT),
    **dict.fromkeys(("scale.base", "scale.odds", "scale.pdo", "reasons.limit", "pairs"), _NUMBER),
    **dict.fromkeys(("binning.max_bins", "binning.min_rows", "selection.max_features"), _NUMBER),
    **dict.fromkeys(("selection.min_information_value", "selection.max_correlation"), _NUMBER),
    "scale.whole": _TICK,
}


def read_recipe(
    form: Form,
    outcome: Mapping[str, object],
    columns: Sequence[ColumnProfile],
    kept_features: Sequence[Feature],
    settings: Settings,
) -> Recipe:
    """`columns` are all but the target. Fields that the family has no use for are ignored."""
    family, derived = form["family"], list_derived(form, settings)
    names = {*(column.name for column in columns), *derived}
    method = form.choice("validation", _VALIDATIONS, "cross")
    keys: dict[str, Any] = {"dataset": form["dataset"], "family": family, **outcome}
    keys["validation"] = None if method == "none" else {"method": method}
    unused = {*form.all("exclude"), *form.all("protected"), form["target"]}
    features = [feature for feature in kept_features if feature.column not in unused]
    inputs = {feature.column for feature in features} or names - unused
    for name, control in _CONTROLS.items():
        value = control.read(form, name)
        if name == "selection.keep":
            value = [column for column in form.all(name) if column in inputs]
        elif control is _COLUMNS:  # another data set may lack some
            value = [column for column in form.all(name) if column in names]
        elif control is _COLUMN and value not in names:
            value = None
        if _is_for_family(name, value, family) and drop_empty(value=value):
            keys = _merge(keys, _nest(name.split("."), value))
    operands = {operand for name in inputs & derived.keys() for operand in derived[name]}
    keys = _merge(keys, _read_input_table(form, columns, inputs, operands))
    if features:
        keys["features"] = [feature.model_dump(mode="json") for feature in features]
    return validate_document(Recipe, _merge(keys, _read_more_keys(form, settings)))


def list_derived(form: Form, settings: Settings) -> dict[str, tuple[str, str]]:
    """The operands of each derived input in the field `more`. The controls can name these too."""
    try:
        specs = _DERIVED.validate_python(_read_more_keys(form, settings).get("derived", ()))
    except (InvalidError, ValidationError):  # reading the recipe then says what is wrong
        return {}
    return {spec.name: spec.operands for spec in specs}


def _is_for_family(name: str, value: object, family: str) -> bool:
    if name == "missing":
        return value == "refuse" or family not in SHAPED
    if name == "pairs":
        return family == "scorecard"
    return family in CARDS or not name.startswith("binning.")


def _read_input_table(
    form: Form, columns: Sequence[ColumnProfile], inputs: set[str], operands: set[str]
) -> dict[str, Any]:
    amounts = [
        c.name for c in columns if c.type == "number" and c.name not in form.all("categorical")
    ]
    codes = {name: form.numbers(f"special_values.{name}") for name in amounts}
    ordered = {*amounts, *(column.name for column in columns if column.type == "date")} & inputs
    shapes = {
        name: shape for name, shape in form.under("shapes").items() if shape and name in ordered
    }
    texts = {
        name: text.strip()
        for name, text in form.under("reasons.texts").items()
        if name in inputs | operands
    }
    return drop_empty(
        special_values=combine_special_values(codes, form.numbers("special_values"), amounts),
        shapes=shapes if form["family"] in SHAPED else None,
        reasons=drop_empty(texts={name: {"text": text} for name, text in texts.items() if text}),
    )


def _read_more_keys(form: Form, settings: Settings) -> dict[str, Any]:
    if (text := form.text("more")) is None:
        return {}
    try:
        more = parse_json(text.encode(), settings)
    except InvalidError:
        more = None
    if not isinstance(more, dict):
        detail = 'Write one JSON object, such as `{"grades": 10}`.'
        raise InvalidError("invalid_json", detail, "more")
    return more


def _nest(path: Sequence[str], value: object) -> Any:
    return {path[0]: _nest(path[1:], value)} if path else value


def _merge(base: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    """Both, section by section. Where they differ, `over` wins."""
    sections = (
        key for key in over if isinstance(over[key], dict) and isinstance(base.get(key), dict)
    )
    return base | over | {key: _merge(base[key], over[key]) for key in sections}


def list_kept_features(recipe: Recipe) -> list[Feature]:
    """The recipe's inputs for another training, which finds anew the bins that a fit had found."""
    return [f.without_fitted_bins().replaced(shape=None) for f in recipe.features or ()]


def fill_form(form: Form, recipe: Recipe, columns: Sequence[ColumnProfile]) -> None:
    """Puts the recipe into the controls, and what they cannot show into the field `more`."""
    stated = recipe.model_dump(mode="json", exclude_defaults=True, exclude={"dataset", "features"})
    for key in ("family", "target", "bad", "good"):
        if (label := stated.pop(key, None)) is not None:
            form.suggest(key, number_text(label) if type(label) is float else str(label))
    if any(feature.bins_fitted for feature in recipe.features or ()):
        stated.pop("selection", None)  # the bin editor's, which only held on to the inputs
    for name, control in _CONTROLS.items():
        *section, key = name.split(".")
        holder = (stated.get(section[0]) or {}) if section else stated
        if holder.get(key) is not None and (values := control.write(holder[key])):
            form.suggest(name, *values)
            del holder[key]
    validation = stated.get("validation", {})
    if validation is None or validation.get("method") in _VALIDATIONS:
        form.suggest("validation", validation.pop("method") if validation else "none")
    _fill_input_table(form, recipe, stated, {column.name for column in columns})
    # A null `validation` is in its control by now, and only one other null means anything.
    more = {k: v for k, v in stated.items() if v not in ({}, None) or (k, v) == ("grades", None)}
    form.suggest("more", json.dumps(more, ensure_ascii=False) if more else "")


def _fill_input_table(
    form: Form, recipe: Recipe, stated: dict[str, Any], columns: set[str]
) -> None:
    """Takes out of `stated` what is about these columns. That about derived inputs stays."""

    def write_codes(codes: Sequence[float]) -> str:
        return ", ".join(map(number_text, codes))

    if not isinstance(special := stated.get("special_values", {}), dict):
        form.suggest("special_values", write_codes(stated.pop("special_values")))
        special = {}
    shapes = stated.setdefault("shapes", {})
    shapes |= {feature.column: feature.shape for feature in recipe.features or () if feature.shape}
    reasons = stated.get("reasons", {})
    texts = reasons.get("texts", {})
    for name in columns:
        form.suggest(f"special_values.{name}", write_codes(special.pop(name, ())))
        form.suggest(f"shapes.{name}", shapes.pop(name, ""))
        form.suggest(f"reasons.texts.{name}", texts.get(name, {}).pop("text", ""))
        if not texts.get(name, True):
            del texts[name]
    if not texts:
        reasons.pop("texts", None)
