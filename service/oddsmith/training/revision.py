"""A new version from an old one, with another scale, grades, cut-off, reasons or calibration."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from oddsmith.bundle.model import Bundle
from oddsmith.errors import InvalidError
from oddsmith.training.assessment import Revision
from oddsmith.training.estimates import held_out_performance
from oddsmith.training.fit import Remarks
from oddsmith.training.points import with_points
from oddsmith.training.policy import calibrated, with_decisions
from oddsmith.training.policy_spec import PolicySpec, ScaleSpec
from oddsmith.training.recipe import Recipe
from oddsmith.training.sample import Sample
from oddsmith.training.train import Trained
from oddsmith.validation.performance import performance
from oddsmith.validation.scored import Scored


@dataclass(frozen=True)
class Evidence:
    """The loans at hand. Each is read only if it is needed."""

    loans: Callable[[], Sample]
    """Those that the revision names, or else the training data."""
    training: Callable[[], Sample | None]
    """None if it was deleted."""


def revise(
    old: Trained, recipe: Recipe, revision: Revision, evidence: Evidence
) -> tuple[Trained, Recipe]:
    changed = revision.model_fields_set & set(PolicySpec.model_fields)
    recipe = _revised_recipe(recipe, revision, old.bundle)
    bundle = calibrated(old.bundle, recipe, evidence.loans, changed)
    if "scale" in changed and _anchor(bundle) != _anchor(old.bundle):
        _check_bounds_in_points(old.bundle, changed)

    rescored = {"scale", "average_default_rate"} & changed
    in_whole_points = old.bundle.scale.whole or bundle.scale.whole
    moves_cutoff = {"cutoff", "average_default_rate"} & changed or (rescored and in_whole_points)
    if (
        (old.bundle.reasons and old.bundle.reasons.baseline != recipe.reasons.baseline)
        or (recipe.reasons.baseline == "cutoff" and moves_cutoff)
        or (rescored and in_whole_points and bundle.table)  # the baseline is then in points
    ):
        changed.add("baseline")

    @cache
    def scored() -> Scored:
        if not (found := evidence.loans().scored(bundle)).has_both_classes:
            detail = "Finding grades or a cut-off needs a data set with defaults and good loans."
            raise InvalidError("one_class", detail, "dataset")
        return found

    remarks = Remarks(left_out=list(old.summary.left_out))
    revised = with_decisions(bundle, recipe, evidence.loans, scored, remarks, changed)

    summary, update = old.summary, dict[str, object]()
    if changed - {"reasons", "baseline"}:
        sample = evidence.training()
        update["in_sample"] = sample and performance(sample.scored(revised), revised, True)
        if summary.validation and old.held_out:
            figures = held_out_performance(old.held_out, revised, summary.good_weight)
            update["validation"] = summary.validation.model_copy(update=dict(figures))
    summary = with_points(summary.model_copy(update=update), revised)
    return Trained(revised, summary, old.held_out), recipe


def _revised_recipe(recipe: Recipe, revision: Revision, bundle: Bundle) -> Recipe:
    update = {key: value for key, value in revision if key in revision.model_fields_set}
    update.pop("dataset", None)
    if "scale" in update:
        given = revision.scale.model_dump(exclude_unset=True)
        kept = recipe.scale.model_dump()
        if given.get("range"):
            kept = {"whole": recipe.scale.whole}
        elif {"base", "odds", "pdo"} & set(given):
            kept["range"] = None
        try:
            update["scale"] = ScaleSpec.model_validate(kept | given)
        except ValueError:
            detail = "With whole points, the ends of `range` must be whole. Give both anew."
            raise InvalidError("invalid_request", detail, "scale") from None
    if "reasons" in update:
        reasons = {k: v for k, v in revision.reasons if k in revision.reasons.model_fields_set}
        texts = recipe.reasons.texts | revision.reasons.texts
        update["reasons"] = recipe.reasons.model_copy(update=reasons | {"texts": texts})
    if {"scale", "average_default_rate"} & set(update):
        # Grades and a cut-off that were found on the data stay as they are, so they are spelt out.
        update = {
            "grades": bundle.grades if bundle.grades[1:] else recipe.grades,
            "cutoff": bundle.cutoff,
        } | update
    return recipe.model_copy(update=update)


def _anchor(bundle: Bundle) -> tuple[float, float]:
    return bundle.scale.offset, bundle.scale.factor


def _check_bounds_in_points(bundle: Bundle, changed: set[str]) -> None:
    in_points = {
        "cutoff": bundle.cutoff is not None and bundle.cutoff.points is not None,
        "grades": any(grade.min_points is not None for grade in bundle.grades),
    }
    for key in in_points:
        if in_points[key] and key not in changed:
            detail = (
                f"`{key}` is stated in points, which mean something else on the new scale. "
                "Give it anew in the same request."
            )
            raise InvalidError("invalid_request", detail, key)
