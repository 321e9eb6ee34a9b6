"""Table + recipe -> sample: checks the recipe against the data, and picks the columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from oddsmith.bundle.base import MISSING, UNSEEN, IntArray
from oddsmith.bundle.categories import CategoryIndex
from oddsmith.bundle.notation import Notation
from oddsmith.bundle.variables import Elapsed, Input, Ratio, Variable
from oddsmith.documents.findings import Finding
from oddsmith.documents.summary import LeftOut, Repetition
from oddsmith.errors import InvalidError, Notice, counted, quoted, suggestion
from oddsmith.numerics.parts import Parts
from oddsmith.recipe.features import Feature
from oddsmith.recipe.recipe import Recipe
from oddsmith.recipe.target import OutcomeSpec
from oddsmith.scoring.evaluator import derive_column
from oddsmith.tables.table import Table
from oddsmith.training.samples.dataset import MOST_COUNTED, PartedTable, Survey
from oddsmith.training.samples.derived import declare_derived, doubt_derived, with_cases
from oddsmith.training.samples.doubts import doubt_calendar, doubt_categories, doubts_of_reader
from oddsmith.training.samples.rejects import check_rejects
from oddsmith.training.samples.sample import Part, Sample
from oddsmith.training.samples.target import PartTarget, TargetRows, read_target
from oddsmith.training.samples.usable_columns import unusable

# Squares of anything larger would overflow.
_LARGEST = 1e100


@dataclass(frozen=True)
class Prepared:
    sample: Sample
    outcomes: TargetRows
    left_out: list[LeftOut]
    notices: list[Notice]
    """Those about a column matter only if a model uses it."""
    findings: list[Finding | Notice] = field(default_factory=list)
    """These matter whatever a model uses."""
    units: Parts[IntArray] | None = None
    """A number for each row, the same for rows that a validation must keep together."""
    repetition: Repetition | None = None

    def without(self, left_out: list[LeftOut]) -> Self:
        """The same, with these columns no longer among the features."""
        gone = {entry.column for entry in left_out}
        features = tuple(feature for feature in self.sample.features if feature.column not in gone)
        sample = replace(self.sample, features=features)
        return replace(self, sample=sample, left_out=[*self.left_out, *left_out])


def prepare(table: PartedTable, recipe: Recipe) -> Prepared:
    outcomes = read_target(table, OutcomeSpec.of(recipe))
    _check_names(table, recipe)
    features, left_out, surveys = _features(table, recipe)
    if shapes := recipe.shapes:
        features = tuple(f.replaced(shape=f.shape or shapes.get(f.column)) for f in features)
    derived_specs = {spec.name: spec for spec in recipe.derived}
    rules = {f.column: f.missing for f in features if f.missing is not None}
    names = [f.column for f in features] + [name for names in recipe.products for name in names]

    def declared(name: str) -> dict[str, object]:
        refused = rules.get(name, recipe.missing) == "refuse"
        return {
            "name": name,
            "missing": "refused" if refused else "unexpected",
            "special_values": recipe.special_values_of(name),
        }

    variables: dict[str, Variable] = {}
    derived = [
        declare_derived(derived_specs[n], declared(n))
        for n in dict.fromkeys(names)
        if n in derived_specs
    ]
    operands = [name for spec in derived for name in spec.operands]
    raw = list(dict.fromkeys(n for n in names + operands if n not in derived_specs))
    categories = [name for name in raw if is_category(table, recipe, name)]
    surveys |= table.surveys([name for name in categories if name not in surveys])
    for name in raw:
        survey = surveys[name] if name in categories else None
        variables[name] = declare_input(table, recipe, survey, declared(name))
    for spec in derived:
        for name in spec.operands:
            wanted = "number" if spec.kind == "ratio" else "date"
            if variables[name].type != wanted:
                detail = (
                    f"{quoted(spec.name)} needs {quoted(name)} to be a {wanted}, and it is not."
                )
                raise InvalidError("invalid_recipe", detail, "derived")

    parts = _read_parts(table, variables, outcomes.parts)
    if recipe.cluster is not None:
        keys = table.group_keys(recipe.cluster, outcomes.used, "cluster")
        parts = parts.zip(keys, lambda part, clusters: replace(part, clusters=clusters))
    sample = Sample(
        parts=parts.kept(),
        population_default_rate=recipe.population_default_rate,
        declared=tuple(variables.values()),
        features=features,
        is_listed=recipe.features is not None,
        weight_kind=outcomes.weight_kind,
    )
    sample = by_frequency(sample)
    derived = [with_cases(d, variables, sample) if isinstance(d, Ratio) else d for d in derived]
    if recipe.rejects:
        check_rejects(recipe, outcomes)
        declined = outcomes.parts.map(lambda part: part.declined or part)
        inputs = {variable.name: variable for variable in sample.declared}
        sample = replace(sample, declined=_read_parts(table, inputs, declined).kept())
    sample = _with_derived(sample, derived)
    for variable in sample.declared:
        _check_values(sample, variable)
    notices = [*doubts_of_reader(table, raw), *doubt_categories(sample, recipe.categorical)]
    notices += [notice for variable in derived for notice in doubt_derived(sample, variable)]
    general = [
        *outcomes.notices,
        *table.caveats,
        *doubts_of_reader(table, recipe.bookkeeping_columns),
    ]
    return Prepared(sample, outcomes, left_out, notices + doubt_calendar(sample), [*general])


def _read_parts(
    table: PartedTable, inputs: Mapping[str, Variable], outcomes: Parts[PartTarget]
) -> Parts[Part]:
    def read(part: Table, rows: PartTarget) -> Part:
        used = slice(None) if rows.used.all() else rows.used
        columns = {
            name: part.codes(name, spec.categories)[used]
            if spec.type == "category"
            else part.numbers(name)[used]
            for name, spec in inputs.items()
        }
        return Part(columns, rows.defaults, rows.weights)

    return table.tables(inputs).zip(outcomes, read)


def _with_derived(sample: Sample, derived: Sequence[Ratio | Elapsed]) -> Sample:
    if not derived:
        return sample
    inputs = {variable.name: variable for variable in sample.declared}

    def derive(part: Part) -> Part:
        columns = {spec.name: derive_column(spec, inputs, part.columns) for spec in derived}
        return replace(part, columns={**part.columns, **columns})

    return replace(
        sample,
        parts=sample.parts.map(derive).kept(),
        declared=(*sample.declared, *derived),
        declined=None if sample.declined is None else sample.declined.map(derive).kept(),
    )


def by_frequency(sample: Sample) -> Sample:
    """Orders categories by the rows that count. Those only in other rows become unseen ones."""
    declared, recodings = list(sample.declared), {}
    for position, variable in enumerate(declared):
        if variable.type == "category":
            counts = sample.category_counts(variable)
            order = np.argsort(-counts, kind="stable")
            labels = tuple(variable.categories[code] for code in order if counts[code])
            declared[position] = variable.replaced(categories=labels)
            if (order != np.arange(len(order))).any():
                recodings[variable.name] = np.array(
                    [*np.argsort(order), MISSING, UNSEEN], np.float64
                )

    def recoded(part: Part) -> Part:
        columns = {
            name: new[np.nan_to_num(part.columns[name], nan=-2).astype(np.intp)]
            for name, new in recodings.items()
        }
        return replace(part, columns={**part.columns, **columns})

    parts = sample.parts.map(recoded).kept() if recodings else sample.parts
    declined = (
        sample.declined.map(recoded).kept() if sample.declined and recodings else sample.declined
    )
    return replace(sample, parts=parts, declared=tuple(declared), declined=declined)


def _check_names(table: PartedTable, recipe: Recipe) -> None:
    """Every name is a column, and the target is no input."""
    derived = [spec.name for spec in recipe.derived]
    for i, name in enumerate(derived):
        if name in table.names or name in derived[:i]:
            detail = f"The name {quoted(name)} is taken. Give the derived input another."
            raise InvalidError("invalid_recipe", detail, f"derived.{i}.name")
    inputs = [(f.column, f"features.{i}") for i, f in enumerate(recipe.features or ())]
    inputs += [(name, f"products.{i}") for i, names in enumerate(recipe.products) for name in names]
    for i, spec in enumerate(recipe.derived):
        is_read_by_rule = any(spec.name in rule.columns for rule in recipe.rules)
        if recipe.features is not None and spec.name not in dict(inputs) and not is_read_by_rule:
            detail = f"{quoted(spec.name)} is derived and never used. List it under `features`."
            raise InvalidError("invalid_recipe", detail, f"derived.{i}")
        for name in declare_derived(spec, {"name": spec.name}).operands:
            inputs.append((table.info(name, f"derived.{i}").name, f"derived.{i}"))
    inputs += [(name, f"pairs.{i}") for i, names in enumerate(recipe.named_pairs) for name in names]
    mentioned = [(name, "exclude") for name in recipe.exclude]
    mentioned += [(name, "protected") for name in recipe.protected]
    mentioned += [(name, "shapes") for name in recipe.shapes or ()]
    mentioned += [(recipe.age, "age")] if recipe.age is not None else []
    mentioned += [
        (table.info(name, "categorical").name, "categorical") for name in recipe.categorical
    ]
    if isinstance(recipe.special_values, dict):
        mentioned += [(name, "special_values") for name in recipe.special_values]
    for name, key in inputs + mentioned:
        if name not in derived:
            table.info(name, key)
    for name, key in inputs:
        if name == recipe.target:
            detail = f"{quoted(name)} is the target, so it cannot be an input too. Remove it."
            raise InvalidError("invalid_recipe", detail, key)
        if name in recipe.protected:
            detail = (
                f"{quoted(name)} is protected, so no input may be it or be made from it. Remove it "
                f"from `{key.partition('.')[0]}`."
            )
            raise InvalidError("invalid_recipe", detail, key)
        if name in recipe.exclude and key.startswith("features"):
            detail = f"{quoted(name)} is both listed and excluded. Remove it from one."
            raise InvalidError("invalid_recipe", detail, key)


def _features(
    table: PartedTable, recipe: Recipe
) -> tuple[tuple[Feature, ...], list[LeftOut], dict[str, Survey]]:
    if recipe.features is not None:
        return recipe.features, [], {}
    aside = {*recipe.bookkeeping_columns, *recipe.exclude, *recipe.protected}
    names = [name for name in table.names if name not in aside]
    surveys = table.surveys([name for name in names if name in recipe.categorical], names)
    taken, left_out = [], []
    for name in names:
        reason = unusable(table.info(name, "features"), len(table), surveys[name])
        if reason and name not in recipe.categorical:
            left_out.append(reason)
        else:
            taken.append(name)
    taken += [spec.name for spec in recipe.derived if spec.name not in aside]
    if not taken:
        raise no_usable_input(left_out)
    return tuple(Feature(column=name) for name in taken), left_out, surveys


def no_usable_input(left_out: list[LeftOut]) -> InvalidError:
    causes = "".join(f" {quoted(entry.column)} {entry.message}." for entry in left_out[:5])
    detail = f"No column is left to train on.{causes} Add inputs, or list them under `features`."
    return InvalidError("no_features", detail, "features")


def is_category(table: PartedTable, recipe: Recipe | None, name: str) -> bool:
    holds_codes = recipe is not None and name in recipe.categorical
    return holds_codes or table.info(name, "features").type in ("text", "boolean")


def declare_input(
    table: PartedTable, recipe: Recipe | None, survey: Survey | None, declared: dict[str, object]
) -> Input:
    """A column as an input, before anything is learnt of it. Only a category has a `survey`."""
    info = table.info(str(declared["name"]), "features")
    name, has_categories = info.name, survey is not None
    # A spelling of missing that the file uses in any column is one in all of them.
    spellings = sorted({word for other in table.infos for word in other.notation.missing})
    notation = info.notation if has_categories else info.notation.replaced(missing=tuple(spellings))
    declared = declared | {"notation": notation}
    if (
        (has_categories or info.type == "date")
        and declared.pop("special_values")
        and isinstance(recipe and recipe.special_values, dict)
    ):
        detail = f"{quoted(name)} is not a number, so it has no special values. Leave them out."
        raise InvalidError("invalid_recipe", detail, "special_values")
    if survey is None:
        return Input.model_validate(declared | {"type": info.type})
    if survey.distinct > MOST_COUNTED:
        detail = f"{quoted(name)} has over {MOST_COUNTED} categories. Group them, or leave it out."
        raise InvalidError("too_many_categories", detail, name)
    categories = table.labels(name, survey)
    return Input.model_validate(declared | {"type": "category", "categories": categories})


def _check_values(sample: Sample, variable: Variable) -> None:
    name = variable.name
    if variable.missing == "refused" and (missing := sample.count_missing(name)):
        detail = (
            f"{quoted(name)} is missing in {counted(missing, 'row')}, and its rule is `refuse`. "
            "Fill them in, or choose another rule."
        )
        raise InvalidError("missing_value", detail, name)
    if sample.parts.sum(lambda part: np.count_nonzero(np.abs(part.columns[name]) > _LARGEST)):
        detail = f"{quoted(name)} has values beyond {_LARGEST:g}. Correct them, or exclude it."
        raise InvalidError("invalid_value", detail, name)


def category_named(variable: Variable, label: str | float) -> str:
    code = CategoryIndex(variable.categories, Notation()).code(label)
    if not code >= 0:
        remedy = suggestion(str(label), variable.categories)
        detail = f"{quoted(variable.name)} has no category {quoted(label)}. {remedy}"
        raise InvalidError("invalid_recipe", detail, variable.name)
    return variable.categories[int(code)]
