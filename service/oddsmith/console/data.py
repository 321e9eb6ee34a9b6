"""The first page, and the pages of data sets."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated

from fastapi import Response

from oddsmith.api.requests.bodies import validate_document
from oddsmith.api.requests.routing import Id
from oddsmith.console.forms import Form, drop_empty
from oddsmith.console.targets import choose_target
from oddsmith.console.visits import Pages, Visit, Visiting, go_to, with_upload
from oddsmith.documents.profile import ColumnProfile, Profile
from oddsmith.documents.screening import Screening, ScreeningRequest
from oddsmith.registry.datasets import Dataset
from oddsmith.tables.description import ReadOptions
from oddsmith.workflows.governance.dataset_upkeep import drop_misreading, mark_special_values
from oddsmith.workflows.governance.erasure import delete_dataset
from oddsmith.workflows.tasks.orders import ReadDataset, Screen
from oddsmith.workflows.views import datasets
from oddsmith.workflows.views.models import list_models
from oddsmith.workflows.views.operations import find_troubles, list_open_jobs

pages = Pages()

_PREVIEW_ROWS, _COLUMNS_A_PAGE = 20, 60
Uploading = Annotated[Visit, with_upload("work", "max_upload_bytes", *ReadOptions.model_fields)]


def read_options(form: Form) -> ReadOptions:
    keys = drop_empty(**{key: form.text(key) for key in ReadOptions.model_fields})
    if mark := {"point": ".", "comma": ","}.get(keys.get("decimal", "").lower()):
        keys["decimal"] = mark
    return validate_document(ReadOptions, keys)


def list_dataset_choices(visit: Visit) -> dict[str, str]:
    """The labels of the newest data sets, by id."""
    newest = datasets.list_datasets(visit.service, None, 200).items
    return {dataset.id: _label(dataset) for dataset in newest}


def _label(dataset: Dataset) -> str:
    rows = "1 row" if dataset.rows == 1 else f"{dataset.rows:,} rows"
    return f"{dataset.name or dataset.id} ({rows}, {dataset.created_at:%Y-%m-%d %H:%M})"


def get_dataset_and_profile(visit: Visit, dataset_id: str) -> tuple[Dataset, Profile]:
    profile_json = datasets.get_profile_json(visit.service, dataset_id)
    return datasets.get_dataset(visit.service, dataset_id), Profile.model_validate_json(
        profile_json
    )


def choose_study_columns(
    visit: Visit, choices: Mapping[str, str], trained_on: Dataset | None
) -> tuple[ColumnProfile, ...]:
    """The columns of the form's data set, which starts as the training data or else the newest."""
    if not choices:
        return ()
    usual = trained_on.id if trained_on and trained_on.id in choices else next(iter(choices))
    chosen = visit.form.choice("dataset", list(choices), usual)
    return get_dataset_and_profile(visit, chosen)[1].columns


def _follow_upload(visit: Visit, misread: str | None = None) -> Response | None:
    """Starts or follows an upload. Once the file is read, redirects to its data set.

    `misread` is the data set that this upload corrects.
    """

    def order() -> ReadDataset:
        return ReadDataset(name=visit.filename, options=read_options(visit.form))

    with visit.form.catching_refusals():
        if dataset := visit.run_task("work", order, Dataset):
            if misread is not None:
                drop_misreading(visit.service, misread, dataset, visit.caller.name)
            return go_to(f"/console/data/{dataset.id}")
    return None


def _columns_shown(form: Form, count: int) -> range:
    starts = [str(start) for start in range(0, count, _COLUMNS_A_PAGE)]
    start = int(form.choice("from", starts, "0"))
    return range(start, min(start + _COLUMNS_A_PAGE, count))


@pages.page("/")
def home(visit: Uploading) -> Response:
    if visit.pressed("stop", "work"):
        visit.service.queue.cancel(visit.form["stop"])
    if redirect := _follow_upload(visit):
        return redirect
    models = list_models(visit.service, None, 10).items
    running = [job for job in list_open_jobs(visit.service, 20) if job.id != visit.form["task"]]
    return visit.show(
        "home.html", models=models, running=running, troubles=find_troubles(visit.service)
    )


@pages.page("/console/data")
def data(visit: Uploading) -> Response:
    if redirect := _follow_upload(visit):
        return redirect
    page = datasets.list_datasets(visit.service, visit.form.text("cursor"), 50)
    return visit.show("data/datasets.html", page=page)


@pages.page("/console/data/{id}")
def dataset(visit: Uploading, id: Id) -> Response:
    if visit.pressed("delete", "work"):
        delete_dataset(visit.service, id, visit.caller.name)
        return go_to("/console/data")
    if redirect := _follow_upload(visit, misread=id):
        return redirect
    dataset = datasets.get_dataset(visit.service, id)
    return visit.show(
        "data/dataset.html",
        dataset=dataset,
        rows=datasets.list_rows(visit.service, id, 0, _PREVIEW_ROWS).items,
        shown=_columns_shown(visit.form, len(dataset.columns)),
    )


def _follow_marks(visit: Visit, dataset_id: str, profile: Profile) -> dict[str, list[float]]:
    """The data set's special values, after any button that marks hinted codes or unmarks them."""
    hinted = {column.name: column.sentinels for column in profile.columns if column.sentinels}
    changes: dict[str, tuple[float, ...]] = {}
    if visit.pressed("mark_all", "work"):
        changes = hinted
    elif visit.pressed("mark", "work") and (column := visit.form["mark"]) in hinted:
        changes = {column: hinted[column]}
    elif visit.pressed("unmark", "work"):
        changes = {visit.form["unmark"]: ()}
    if changes:
        mark_special_values(visit.service, dataset_id, changes)
    return datasets.get_special_values(visit.service, dataset_id)


def combine_special_values(
    by_column: Mapping[str, Sequence[float]], for_all: Sequence[float], columns: Iterable[str]
) -> list[float] | dict[str, list[float]]:
    """As a request has them. `for_all` are the codes of each of these `columns`."""
    if not any(by_column.values()):
        return list(for_all)
    combined = {name: sorted({*for_all, *by_column.get(name, ())}) for name in columns}
    return {name: codes for name, codes in combined.items() if codes}


@pages.page("/console/data/{id}/profile")
def profile(visit: Visiting, id: Id) -> Response:
    dataset, profile = get_dataset_and_profile(visit, id)
    return visit.show(
        "data/profile.html",
        dataset=dataset,
        profile=profile,
        marked=_follow_marks(visit, id, profile),
        shown=_columns_shown(visit.form, len(profile.columns)),
    )


@pages.page("/console/data/{id}/screening")
def screening(visit: Visiting, id: Id) -> Response:
    form, (dataset, profile) = visit.form, get_dataset_and_profile(visit, id)
    target, screening, marked = (
        choose_target(form, profile),
        None,
        _follow_marks(visit, id, profile),
    )
    numbers = [c.name for c in profile.columns if c.type == "number" and c.name != form["target"]]
    with form.catching_refusals():
        if target.keys and visit.may("work"):
            special = combine_special_values(marked, form.numbers("special_values"), numbers)
            keys = target.keys | {"ranges": 10, "special_values": special}
            order = Screen(dataset=id, request=validate_document(ScreeningRequest, keys))
            screening = visit.run_study("work", order, Screening)
    return visit.show(
        "data/screening.html",
        dataset=dataset,
        profile=profile,
        marked=marked,
        target=target,
        screening=screening,
    )
