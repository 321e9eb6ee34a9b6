"""Table + recipe -> sample: checks the recipe against the data, and picks the columns."""

from dataclasses import dataclass

import numpy as np

from oddsmith.bundle.base import BoolArray, FloatArray, IntArray
from oddsmith.bundle.variables import Elapsed, Input, Ratio, Variable
from oddsmith.errors import InvalidError, Notice, quoted
from oddsmith.scoring.evaluator import derive_column
from oddsmith.tables.table import Table
from oddsmith.training.options import ElapsedSpec, Feature, RatioSpec
from oddsmith.training.outcomes import Outcomes, read_outcomes
from oddsmith.training.recipe import Recipe
from oddsmith.training.sample import Sample
from oddsmith.training.summary import LeftOut
from oddsmith.training.usable import MOST_CATEGORIES, unusable

# Squares of anything larger would overflow.
_LARGEST = 1e100


@dataclass(frozen=True)
class Prepared:
    sample: Sample
    outcomes: Outcomes
    left_out: list[LeftOut]
    notices: list[Notice]


def prepare(table: Table, recipe: Recipe) -> Prepared:
    outcomes = read_outcomes(table, recipe.target, recipe.bad, recipe.good, recipe.weight)
    _check_names(table, recipe)
    features, left_out = _features(table, recipe)
    derived_specs = {spec.name: spec for spec in recipe.derived}
    rules = {f.column: f.missing for f in features if f.missing is not None}
    names = [f.column for f in features] + [name for names in recipe.products for name in names]

    def declared(name: str) -> dict[str, object]:
        special = recipe.special_values
        if isinstance(special, dict):
            special = special.get(name, ())
        elif name in derived_specs:
            special = ()
        refused = rules.get(name, recipe.missing) == "refuse"
        return {
            "name": name,
            "missing": "refused" if refused else "unexpected",
            "special_values": tuple(dict.fromkeys(special)),
        }

    variables: dict[str, Variable] = {}
    columns: dict[str, FloatArray] = {}
    derived = [
        _derived(derived_specs[n], declared(n)) for n in dict.fromkeys(names) if n in derived_specs
    ]
    operands = [name for spec in derived for name in spec.operands]
    for name in dict.fromkeys(n for n in names + operands if n not in derived_specs):
        variables[name], columns[name] = _input(table, recipe, outcomes.used, declared(name))

    notices = outcomes.notices + table.caveats
    for spec in derived:
        for name in spec.operands:
            wanted = "number" if spec.kind == "ratio" else "date"
            if variables[name].type != wanted:
                detail = (
                    f"{quoted(spec.name)} needs {quoted(name)} to be a {wanted}, and it is not."
                )
                raise InvalidError("invalid_recipe", detail, "derived")
        variables[spec.name], columns[spec.name] = spec, derive_column(spec, variables, columns)
        if spec.kind == "ratio" and (zeros := int((columns[spec.operands[1]] == 0).sum())):
            message = f"{quoted(spec.name)} divides by 0 in {zeros} rows, where it is missing."
            notices.append(Notice("division_by_zero", spec.name, message))
    for name, variable in variables.items():
        _check_values(variable, columns[name])

    sample = Sample(
        columns=columns,
        defaults=outcomes.defaults,
        weights=outcomes.weights,
        clusters=None
        if recipe.cluster is None
        else group_codes(table, recipe.cluster, outcomes.used, "cluster"),
        population_default_rate=recipe.population_default_rate,
        declared=tuple(variables.values()),
        features=features,
        listed=recipe.features is not None,
    )
    return Prepared(sample, outcomes, left_out, notices + _calendar_notices(sample))


def group_codes(table: Table, name: str, rows: BoolArray, field: str) -> IntArray:
    """Numbers the distinct values of a column that ties rows together."""
    table.info(name, field)
    ranks = table.frame[name].filter(rows).rank("dense")
    if ranks.null_count() or ranks.max() == 1:
        detail = f"{quoted(name)} must have a value in every row, and at least two different ones."
        raise InvalidError("invalid_recipe", detail, field)
    return ranks.to_numpy().astype(np.intp) - 1


def _check_names(table: Table, recipe: Recipe) -> None:
    """Every name is a column, and the target is no input."""
    derived = [spec.name for spec in recipe.derived]
    for i, name in enumerate(derived):
        if name in table.frame.columns or name in derived[:i]:
            detail = f"The name {quoted(name)} is taken. Give the derived input another."
            raise InvalidError("invalid_recipe", detail, f"derived.{i}.name")
    inputs = [(f.column, f"features.{i}") for i, f in enumerate(recipe.features or ())]
    inputs += [(name, f"products.{i}") for i, names in enumerate(recipe.products) for name in names]
    for i, spec in enumerate(recipe.derived):
        if recipe.features is not None and spec.name not in dict(inputs):
            detail = f"{quoted(spec.name)} is derived and never used. List it under `features`."
            raise InvalidError("invalid_recipe", detail, f"derived.{i}")
        for name in _derived(spec, {"name": spec.name}).operands:
            inputs.append((table.info(name, f"derived.{i}").name, f"derived.{i}"))
    mentioned = [(name, "exclude") for name in recipe.exclude]
    mentioned += [
        (table.info(name, "categorical").name, "categorical") for name in recipe.categorical
    ]
    if isinstance(recipe.special_values, dict):
        mentioned += [(name, "special_values") for name in recipe.special_values]
    for name, field in inputs + mentioned:
        if name not in derived:
            table.info(name, field)
    for name, field in inputs:
        if name == recipe.target:
            detail = f"{quoted(name)} is the target, so it cannot be an input too. Remove it."
            raise InvalidError("invalid_recipe", detail, field)
        if name in recipe.exclude and field.startswith("features"):
            detail = f"{quoted(name)} is both listed and excluded. Remove it from one."
            raise InvalidError("invalid_recipe", detail, field)


def _features(table: Table, recipe: Recipe) -> tuple[tuple[Feature, ...], list[LeftOut]]:
    if recipe.features is not None:
        return recipe.features, []
    taken, left_out = [], []
    for name in table.frame.columns:
        if name in recipe.bookkeeping_columns or name in recipe.exclude:
            continue
        if name not in recipe.categorical and (reason := unusable(table, name)):
            left_out.append(reason)
        else:
            taken.append(name)
    taken += [spec.name for spec in recipe.derived if spec.name not in recipe.exclude]
    if not taken:
        raise no_usable_input(left_out)
    return tuple(Feature(column=name) for name in taken), left_out


def no_usable_input(left_out: list[LeftOut]) -> InvalidError:
    causes = "".join(f" {quoted(each.column)} {each.message}." for each in left_out[:5])
    detail = f"No column is left to train on.{causes} Add inputs, or list them under `features`."
    return InvalidError("no_features", detail, "features")


def _input(
    table: Table, recipe: Recipe, rows: BoolArray, declared: dict[str, object]
) -> tuple[Input, FloatArray]:
    info = table.info(str(declared["name"]), "features")
    name, used = info.name, slice(None) if rows.all() else rows
    # A spelling of missing that the file uses in any column is one in all of them.
    spellings = sorted({word for other in table.infos for word in other.notation.missing})
    is_category = info.type in ("text", "boolean") or name in recipe.categorical
    notation = (
        info.notation
        if is_category
        else info.notation.model_copy(update={"missing": tuple(spellings)})
    )
    declared = declared | {"notation": notation}
    if (
        (is_category or info.type == "date")
        and declared.pop("special_values")
        and isinstance(recipe.special_values, dict)
    ):
        detail = f"{quoted(name)} is not a number, so it has no special values. Leave them out."
        raise InvalidError("invalid_recipe", detail, "special_values")
    if not is_category:
        return Input.model_validate(declared | {"type": info.type}), table.numbers(name)[used]

    if (distinct := table.distinct(name)) > 10 * MOST_CATEGORIES:
        detail = f"{quoted(name)} has {distinct} categories. Group them, or leave it out."
        raise InvalidError("too_many_categories", detail, name)
    codes, labels = table.categories(name)
    codes = codes[used]
    # Categories found only in rows that were left out are unseen ones.
    present = ~np.isnan(codes)
    counts = np.bincount(codes[present].astype(np.intp), minlength=len(labels))
    order = np.argsort(-counts, kind="stable")
    codes = codes.copy()
    codes[present] = np.argsort(order)[codes[present].astype(np.intp)]
    categories = tuple(labels[code] for code in order if counts[code])
    return Input.model_validate(declared | {"type": "category", "categories": categories}), codes


def _derived(spec: RatioSpec | ElapsedSpec, declared: dict[str, object]) -> Ratio | Elapsed:
    first, second = (
        (spec.numerator, spec.denominator) if spec.kind == "ratio" else (spec.start, spec.end)
    )
    if first == second:
        detail = f"{quoted(spec.name)} uses {quoted(first)} twice. Name two different columns."
        raise InvalidError("invalid_recipe", detail, "derived")
    if spec.kind == "ratio":
        return Ratio.model_validate(declared | {"operands": (first, second)})
    return Elapsed.model_validate(declared | {"operands": (first, second), "unit": spec.unit})


def _check_values(variable: Variable, column: FloatArray) -> None:
    name = variable.name
    if variable.missing == "refused" and (missing := int(np.isnan(column).sum())):
        detail = (
            f"{quoted(name)} is missing in {missing} rows, and its rule is `refuse`. Fill them in, "
            "or choose another rule."
        )
        raise InvalidError("missing_value", detail, name)
    if np.fmax.reduce(column) > _LARGEST or np.fmin.reduce(column) < -_LARGEST:
        detail = f"{quoted(name)} has values beyond {_LARGEST:g}. Correct them, or exclude it."
        raise InvalidError("invalid_value", detail, name)


def _calendar_notices(sample: Sample) -> list[Notice]:
    """Time itself predicts well in the past, and every applicant to come lies outside its range."""
    notices = []
    for name in dict.fromkeys(feature.column for feature in sample.features):
        kind = next(variable.type for variable in sample.declared if variable.name == name)
        is_year = (
            not sample.listed
            and kind == "number"
            and name.lower() in ("year", "vintage")
            and np.fmin.reduce(sample.columns[name]) > 1900
        )
        if kind == "date" or is_year:
            message = (
                f"{quoted(name)} is a point in time, so new applicants will lie beyond its range. "
                "Consider leaving it out."
            )
            notices.append(Notice("calendar_input", name, message))
    return notices
