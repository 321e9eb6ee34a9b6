"""What differs between two versions of a model, in the words of a change record."""

import json
from collections.abc import Iterator
from dataclasses import dataclass

from oddsmith.bundle.base import number_text
from oddsmith.bundle.policy import Cutoff
from oddsmith.documents.summary import Characteristic
from oddsmith.errors import counted
from oddsmith.recipe.recipe import Recipe
from oddsmith.registry.versions import Version
from oddsmith.reports.tables import describe_scale

# These keys of a recipe have a line of their own, or show in the bins.
_SHOWN_APART = {"dataset", "family", "features", "scale", "cutoff", "grades", "rules", "papers"}
_LONGEST_TEXT = 200


@dataclass(frozen=True)
class Change:
    subject: str
    before: str
    after: str


def list_changes(old: Version, new: Version) -> list[Change]:
    """The model first, then its inputs, then the rest of the recipe."""
    before, after = _describe(old), _describe(new)
    changes = [
        Change(subject, before.get(subject, "none"), after.get(subject, "none"))
        for subject in before | after
        if before.get(subject) != after.get(subject)
    ]
    changes += _compare_inputs(old, new)
    if old.recipe and new.recipe:
        changes += _compare_recipes(old.recipe, new.recipe)
    return changes


def _describe(version: Version) -> dict[str, str]:
    facts = {"Family": version.family}
    if version.dataset_digest:
        rows = f"{version.row_counts.in_dataset:,} rows, " if version.row_counts else ""
        facts["Training data"] = f"{rows}digest {version.dataset_digest[:8]}"
    if version.gini is not None:
        facts["Gini"] = f"{version.gini:.3f}" + ("" if version.validation else ", in-sample")
    if version.link:
        facts["Scale"] = describe_scale(version.scale, version.recipe)
    if version.cutoff:
        facts["Cut-off"] = _describe_cutoff(version.cutoff)
    if version.grades:
        bounds = (grade.max_pd or grade.min_points for grade in version.grades[:-1])
        facts["Grades"] = (
            f"{len(version.grades)}, parted at {', '.join(f'{b or 0:g}' for b in bounds)}"
        )
    for rule in version.rules:
        facts[f"Rule {rule.id}"] = f"{rule.action} when {rule.when}; if missing, {rule.if_missing}"
    papers = version.papers.model_dump(exclude_defaults=True)
    return facts | {f"Papers: {key}": _shorten(text) for key, text in papers.items()}


def _describe_cutoff(cutoff: Cutoff) -> str:
    bounds = {"decline": cutoff.pd or cutoff.points, "refer": cutoff.refer}
    return ", ".join(
        f"{action} above a PD of {100 * bound:.6g}%"
        if cutoff.pd
        else f"{action} below {number_text(bound)} points"
        for action, bound in bounds.items()
        if bound is not None
    )


def _compare_inputs(old: Version, new: Version) -> Iterator[Change]:
    tables = [{table.feature: table for table in v.scorecard or ()} for v in (old, new)]
    names = [
        {spec.name for spec in v.inputs} | own.keys()
        for v, own in zip((old, new), tables, strict=True)
    ]
    for name in sorted(names[0] ^ names[1]):
        yield Change(name, *("used" if name in used else "not used" for used in names))
    reweighed: dict[str, float] = {}
    for name in (name for name in tables[1] if name in tables[0]):
        then, now = tables[0][name], tables[1][name]
        if (bins_before := _list_bins(then)) != (bins_after := _list_bins(now)):
            yield Change(f"Bins of {name}", bins_before, bins_after)
        elif len(then.bins) == len(now.bins):
            pairs = zip(then.bins, now.bins, strict=True)
            reweighed[name] = max(abs((b.points or 0) - (a.points or 0)) for a, b in pairs)
    were_set, are_set = (
        {(r.feature, r.bin): r for r in version.points_set} for version in (old, new)
    )
    for (feature, label), record in (were_set | are_set).items():
        before, after = (
            f"set to {records[feature, label].points:g}"
            if (feature, label) in records
            else "not set"
            for records in (were_set, are_set)
        )
        if before != after:
            fitted = f"{record.before:.1f}, as fitted"
            yield Change(
                f"Points of {feature}, {label}", fitted if before == "not set" else before, after
            )
    if moved := [name for name, largest in reweighed.items() if largest >= 0.05]:
        most = max(moved, key=reweighed.__getitem__)
        extent = f"by up to {reweighed[most]:.1f}, in {most}"
        yield Change(
            "Points in the same bins", "–", f"moved in {counted(len(moved), 'input')}, {extent}"
        )
    elif old.coefficients and new.coefficients and old.coefficients != new.coefficients:
        yield Change("Coefficients", "–", "estimated anew")


def _list_bins(table: Characteristic) -> str:
    return "; ".join(row.label for row in table.bins if row.kind not in ("missing", "other"))


def _compare_recipes(old: Recipe, new: Recipe) -> Iterator[Change]:
    before, after = _flatten_recipe(old), _flatten_recipe(new)
    for key in before | after:
        if before.get(key) != after.get(key):
            yield Change(
                key,
                *(_shorten(side[key]) if key in side else "default" for side in (before, after)),
            )


def _flatten_recipe(recipe: Recipe) -> dict[str, object]:
    """The keys that are not at their defaults, with those of a section or an input apart."""
    stated = recipe.model_dump(mode="json", exclude_defaults=True, exclude=_SHOWN_APART)
    for feature in recipe.features or ():
        bins = {"column", "cuts", "groups", "bins_fitted"}
        stated[feature.column] = feature.model_dump(
            mode="json", exclude_defaults=True, exclude=bins
        )
    stated.get("selection", {}).pop("keep", None)  # its effect shows in the inputs
    flat: dict[str, object] = {}
    for key, value in stated.items():
        flat |= (
            {f"{key}: {k}": v for k, v in value.items()}
            if isinstance(value, dict)
            else {key: value}
        )
    return flat


def _shorten(value: object) -> str:
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}…"
