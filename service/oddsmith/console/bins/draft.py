"""An edited card before it is saved, and the recipe and revision that it comes to."""

from collections.abc import Mapping, Sequence
from typing import Literal, Self

from pydantic import Field

from oddsmith.api.requests.bodies import validate_document
from oddsmith.bundle.base import Frozen, Number
from oddsmith.bundle.dates import date_text
from oddsmith.bundle.model import Bundle
from oddsmith.bundle.terms import Bounds
from oddsmith.console.bins.layouts import Layout
from oddsmith.errors import InvalidError
from oddsmith.numerics.bins.merging import Shape
from oddsmith.recipe.families import BlankPoints
from oddsmith.recipe.features import Feature, Joined
from oddsmith.recipe.recipe import Recipe
from oddsmith.recipe.revision import Revision
from oddsmith.recipe.selection import SelectionSpec
from oddsmith.registry.datasets import Dataset
from oddsmith.registry.versions import Version

_MOST_UNDO_STEPS = 50
# An input that is binned by itself gets no more than a card's inputs have on average.
_USUAL_BINS = 6
_SHAPE_OF_SIGN: Mapping[str | None, Shape] = {"positive": "increasing", "negative": "decreasing"}


class InputPlan(Frozen):
    """What one input is to be in the edited card."""

    is_used: bool = True
    layout: Layout | None = None
    """None until its bins are found."""
    is_fitted: bool = True
    """Whether a fit found these bins, and not the analyst."""
    shape: Shape | Literal["auto"] | None = None
    blank_points: BlankPoints | Joined | None = None
    special_points: dict[float, BlankPoints | Joined] | None = None
    points: dict[str, Number] = Field(default_factory=dict)
    """The points that are set, by the bin's label."""
    labels: tuple[str, ...] = ()
    """If any are set, all labels as they then were, by which the points follow a moved edge."""

    @property
    def without_points(self) -> Self:
        return self.replaced(points={}, labels=())

    def on_bins(self, bins: Sequence[Bounds]) -> Self:
        """The plan once its bins are known. Points stay with their bin, unless that is gone."""
        layout, labels = self.layout or Layout.of(bins), tuple(bounds.label for bounds in bins)
        has_moved_edges = layout.cuts is not None and len(labels) == len(self.labels)
        renamed = dict(zip(self.labels, labels, strict=True)) if has_moved_edges else {}
        moved = {renamed.get(label, label): value for label, value in self.points.items()}
        points = {label: value for label, value in moved.items() if label in labels}
        return self.replaced(layout=layout, points=points, labels=labels if points else ())


Edits = dict[str, InputPlan]
"""The plans that differ from the version's, by input."""


class Draft(Frozen):
    """It travels in a hidden field of the form."""

    edits: Edits = Field(default_factory=dict)
    earlier: tuple[Edits, ...] = ()
    last_field: str = ""
    """Typing on in the same field is one step to undo, not one a key."""

    def edited(self, edits: Edits, field: str) -> Self:
        if edits == self.edits:
            return self
        goes_on = bool(field) and field == self.last_field
        earlier = self.earlier if goes_on else (*self.earlier, self.edits)[-_MOST_UNDO_STEPS:]
        return self.replaced(edits=edits, earlier=earlier, last_field=field)

    def undone(self) -> Self:
        edits = self.earlier[-1] if self.earlier else self.edits
        return self.replaced(edits=edits, earlier=self.earlier[:-1], last_field="")


class Card:
    """A trained points table, with every column that could join it."""

    def __init__(self, version: Version, recipe: Recipe, bundle: Bundle, dataset: Dataset) -> None:
        self._version, self._recipe = version, recipe
        self._features = {feature.column: feature for feature in recipe.features or ()}
        self._pairs = [pair.inputs for pair in bundle.pairs.values()]
        self.dates = {column.name for column in dataset.columns if column.type == "date"}
        self.plans: dict[str, InputPlan] = {}
        for term in (term for term in bundle.table_terms if len(term.features) == 1):
            were_set = {record.bin for record in version.points_set if record.feature == term.name}
            points = {cell.label: cell.points for cell in term.cells if cell.label in were_set}
            plan = self._plan_by_recipe(term.name)
            self.plans[term.name] = plan.replaced(points=points).on_bins(term.input_bins[0])
        barred = {*recipe.bookkeeping_columns, *recipe.protected, *self.plans}
        for name in (
            *(column.name for column in dataset.columns),
            *(d.name for d in recipe.derived),
        ):
            if name not in barred:
                self.plans[name] = self._plan_by_recipe(name).replaced(
                    is_used=False, is_fitted=True
                )

    def _plan_by_recipe(self, name: str) -> InputPlan:
        recipe, feature = self._recipe, self._features.get(name, Feature(column=name))
        sign = recipe.selection.signs.get(name) if recipe.selection else None
        return InputPlan(
            is_fitted=feature.bins_fitted or (feature.cuts is None and feature.groups is None),
            shape=feature.shape or (recipe.shapes or {}).get(name) or _SHAPE_OF_SIGN.get(sign),
            blank_points=feature.blank_points,
            special_points=feature.special_points,
        )

    def feature(self, name: str, plan: InputPlan) -> Feature:
        """The input as a recipe states it."""
        old, layout = self._features.get(name, Feature(column=name)), plan.layout or Layout()
        keys = plan.model_dump(include={"shape", "blank_points", "special_points"})
        keys["cuts"], keys["groups"] = layout.cuts, layout.groups
        if layout.cuts and name in self.dates:
            keys["cuts"] = [date_text(cut) for cut in layout.cuts]
        keys["bins_fitted"] = plan.is_fitted and plan.layout is not None
        keys["max_bins"] = old.max_bins if plan.is_fitted else None
        if plan.layout is None:
            keys["max_bins"] = old.max_bins or min(self._recipe.binning.max_bins, _USUAL_BINS)
        return validate_document(Feature, old.model_dump() | keys)

    def needs_refit(self, edits: Edits) -> bool:
        """Only setting points needs none. Taking them back does, as the fitted ones are gone."""
        return any(
            plan.without_points != self.plans[name].without_points
            or self.plans[name].points.keys() - plan.points.keys()
            for name, plan in edits.items()
        )

    def refit(self, edits: Edits) -> Recipe:
        """The recipe with exactly the planned inputs. Those not edited keep their bins."""
        used = {name: plan for name, plan in (self.plans | edits).items() if plan.is_used}
        if not used:
            raise InvalidError("invalid_request", "A card needs an input. Add one, or undo.")
        recipe = self._recipe.with_features([self.feature(*named) for named in used.items()])
        read = {*used, *(operand for derived in recipe.derived for operand in derived.operands)}
        reasons = recipe.reasons.replaced(
            texts={name: text for name, text in recipe.reasons.texts.items() if name in read},
            inquiries=recipe.reasons.inquiries if recipe.reasons.inquiries in read else None,
        )
        return recipe.replaced(
            exclude=tuple(name for name in recipe.exclude if name not in used),
            selection=SelectionSpec(keep=tuple(used)),
            shapes=None,
            pairs=tuple(pair for pair in self._pairs if used.keys() >= set(pair)) or 0,
            reasons=reasons,
        )

    def revision(self, edits: Edits, comment: str | None) -> Revision | None:
        """The points to set. A refit loses those that the version had, so they are set again."""
        earlier = {(record.feature, record.bin): record for record in self._version.points_set}
        is_refit, points = self.needs_refit(edits), []
        for name, plan in (self.plans | edits).items():
            for label, value in plan.points.items() if plan.is_used else ():
                is_new = self.plans[name].points.get(label) != value
                if is_new and comment is None:
                    raise InvalidError(
                        "invalid_request", "Say why these points are set.", "comment"
                    )
                why = None if is_new else earlier[name, label].comment
                if is_new or is_refit:
                    points.append({"feature": name, "bin": label, "points": value, "comment": why})
        request = {"points": points, "comment": comment or "The points that were set stay so."}
        return validate_document(Revision, request) if points else None
