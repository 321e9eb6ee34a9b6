"""The pages that make a version: by a recipe, or from a model made elsewhere."""

import base64
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Annotated, get_args

from fastapi import Response

from oddsmith.api.requests.bodies import validate_document
from oddsmith.bundle.base import number_text
from oddsmith.console.data import get_dataset_and_profile, list_dataset_choices, read_options
from oddsmith.console.forms import Form, drop_empty
from oddsmith.console.models import go_to_version
from oddsmith.console.recipe_form import (
    CARDS,
    SHAPED,
    fill_form,
    list_derived,
    list_kept_features,
    read_recipe,
)
from oddsmith.console.targets import choose_target
from oddsmith.console.visits import Pages, Visit, Visiting, with_upload
from oddsmith.documents.profile import ColumnProfile, Profile
from oddsmith.errors import InvalidError, NotFoundError
from oddsmith.exchange.options import UploadOptions
from oddsmith.names import NAME_PATTERN, model_name
from oddsmith.recipe.recipe import FamilyName, Recipe
from oddsmith.registry.datasets import Dataset
from oddsmith.registry.versions import LATEST, Version
from oddsmith.reports.page import recipe_text
from oddsmith.tables.description import ReadOptions
from oddsmith.workflows.tasks.orders import Train, UploadModel
from oddsmith.workflows.views.datasets import get_dataset, get_special_values
from oddsmith.workflows.views.models import get_version

pages = Pages()

# With more columns, the table of inputs shows only those that have a setting or are asked for.
_MOST_ROWS_OF_INPUTS = 100
_UPLOAD_FIELDS = ("model", "checks", *UploadOptions.model_fields, *ReadOptions.model_fields)


@pages.page("/console/train")
def train(visit: Visiting) -> Response:
    form, choices = visit.form, list_dataset_choices(visit)
    if not choices:
        return visit.show("training/train.html", datasets=choices)
    is_fresh, parent = visit.request.method == "GET", _find_parent(visit)
    start = parent.recipe if parent else None
    dataset, profile = _choose_dataset(visit, start, next(iter(choices)))
    if start and is_fresh:
        fill_form(form, start, profile.columns)
        form.suggest("keeps_inputs", "yes")
    elif is_fresh or form["changed"] == "dataset":
        _fill_special_values(form, get_special_values(visit.service, dataset.id))
    if "mark_all" in form:
        hinted = (c for c in profile.columns if not form[f"special_values.{c.name}"])
        _fill_special_values(form, {column.name: column.sentinels for column in hinted})
    form.suggest("model", model_name(dataset.name or ""))
    family = form.choice("family", get_args(FamilyName), "scorecard")
    target, recipe = choose_target(form, profile), None
    columns = [column for column in profile.columns if column.name != form["target"]]
    is_akin = start is not None and (family == start.family or {family, start.family} <= {*CARDS})
    keepable = list_kept_features(start) if start and is_akin else []

    def read() -> Recipe:
        kept = keepable if form["keeps_inputs"] else []
        return read_recipe(form, target.keys, columns, kept, visit.service.settings)

    def order() -> Train:
        name = _read_model_name(form)
        number = parent.version if parent and parent.model == name else None
        return Train(model=name, recipe=read(), parent=number)

    with form.catching_refusals():
        recipe = read()
    with form.catching_refusals():
        if created := visit.run_task("work", order, Version):
            return go_to_version(created)
    return visit.show(
        "training/train.html",
        datasets={dataset.id: dataset.name or dataset.id} | choices,
        columns=columns,
        derived=list(list_derived(form, visit.service.settings)),
        rows=_choose_rows(form, columns),
        marked=[
            c.name for c in columns if form[f"special_values.{c.name}"] or form["special_values"]
        ],
        target=target,
        recipe=recipe and recipe_text(recipe),
        parent=parent,
        keepable=keepable,
        is_card=family in CARDS,
        is_shaped=family in SHAPED,
    )


def _find_parent(visit: Visit) -> Version | None:
    """The version whose recipe the form started from: the one named, or the model's latest."""
    form = visit.form
    if visit.request.method == "GET" and form["model"]:
        form["parent_model"] = form["model"]
        form.suggest("parent", LATEST)
    name, ref = form["parent_model"], form["parent"]
    with suppress(NotFoundError):
        if re.fullmatch(NAME_PATTERN, name) and re.fullmatch(NAME_PATTERN, ref):
            version = get_version(visit.service, name, ref)
            form["parent"] = str(version.version)
            return version if version.recipe else None
    return None


def _choose_dataset(visit: Visit, start: Recipe | None, newest: str) -> tuple[Dataset, Profile]:
    if start and not visit.form["dataset"]:
        with suppress(NotFoundError):
            visit.form["dataset"] = get_dataset(visit.service, start.dataset).id
    visit.form["dataset"] = visit.form["dataset"] or newest
    return get_dataset_and_profile(visit, visit.form["dataset"])


def _fill_special_values(form: Form, by_column: Mapping[str, Sequence[float]]) -> None:
    for name, codes in by_column.items():
        form[f"special_values.{name}"] = ", ".join(map(number_text, codes))


def _choose_rows(form: Form, columns: list[ColumnProfile]) -> list[ColumnProfile]:
    def is_set(name: str) -> bool:
        sections = ("special_values", "shapes", "reasons.texts")
        return name == form["row"] or any(form[f"{section}.{name}"] for section in sections)

    return [c for c in columns if len(columns) <= _MOST_ROWS_OF_INPUTS or is_set(c.name)]


def _read_model_name(form: Form) -> str:
    if not re.fullmatch(NAME_PATTERN, name := form["model"].strip()):
        detail = "Name the model with up to 64 letters, digits, `-` and `_`."
        raise InvalidError("invalid_request", detail, "model")
    return name


@pages.page("/console/upload")
def upload(
    visit: Annotated[Visit, with_upload("work", "max_model_bytes", *_UPLOAD_FIELDS)],
) -> Response:
    form = visit.form

    def order() -> UploadModel:
        options = drop_empty(
            **{key: form.text(key) for key in UploadOptions.model_fields}
            | {key: form.number(key) for key in ("base", "odds", "pdo", "tolerance")}
            | {"special_values": form.numbers("special_values")}
            | {"categorical": [n.strip() for n in form["categorical"].split(",") if n.strip()]}
        )
        return UploadModel(
            model=_read_model_name(form),
            options=validate_document(UploadOptions, options),
            read=read_options(form),
            filename=visit.filename,
            checks=base64.b64encode(form["checks"].strip().encode()).decode(),
        )

    with form.catching_refusals():
        if created := visit.run_task("work", order, Version):
            return go_to_version(created)
    return visit.show("training/upload.html", datasets=list_dataset_choices(visit))
