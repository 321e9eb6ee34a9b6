"""Routes for models, versions and aliases."""

from typing import Annotated

from fastapi import Query, Response
from fastapi.concurrency import run_in_threadpool

from oddsmith.api.requests.permissions import needs
from oddsmith.api.requests.routing import (
    Calling,
    Cursor,
    IdempotencyKey,
    Limit,
    Name,
    NumericCursor,
    Ref,
    Resolved,
    Running,
    new_router,
)
from oddsmith.api.routes.jobs import DEFAULT_WAIT, STILL_RUNNING, Wait, answer_created, run_job
from oddsmith.recipe.recipe import Recipe
from oddsmith.recipe.revision import Revision
from oddsmith.registry.aliases import AliasChange
from oddsmith.registry.validations import NOTES, VersionNote
from oddsmith.registry.versions import Model, Version
from oddsmith.workflows.governance import notes
from oddsmith.workflows.governance.notes import NoteRequest
from oddsmith.workflows.governance.promotion import (
    Moved,
    Promotion,
    Rollback,
    change_status,
    move_alias,
    unset_alias,
)
from oddsmith.workflows.tasks.monitoring_figures import Moment
from oddsmith.workflows.tasks.orders import Revise, Train
from oddsmith.workflows.views import models
from oddsmith.workflows.views.paging import Page

router = new_router("models")

NEW_VERSION = answer_created("/v1/models/{model}/versions/{version}")


@router.post(
    "/v1/models/{name}/train", status_code=201, response_model=Version, responses=STILL_RUNNING
)
@needs("work")
async def train_model(
    service: Running,
    call: Calling,
    name: Name,
    recipe: Recipe,
    parent: Annotated[
        int | None, Query(ge=1, lt=2**31, description="The version that the recipe was made from.")
    ] = None,
    wait: Wait = DEFAULT_WAIT,
    key: IdempotencyKey = None,
) -> Response:
    """Fits a recipe, and stores the result as the model's next version. It does not go live."""
    if parent is not None:
        await run_in_threadpool(models.resolve_version, service, name, parent)
    order = Train(model=name, recipe=recipe, parent=parent)
    return await run_job(service, call, order, wait, key, NEW_VERSION)


@router.get("/v1/models")
@needs("read")
def list_models(service: Running, cursor: Cursor = None, limit: Limit = 100) -> Page[Model]:
    """By name."""
    return models.list_models(service, cursor, limit)


@router.get("/v1/models/{name}")
@needs("read")
def get_model(service: Running, name: Name) -> Model:
    """Its latest version, and where its aliases point."""
    return models.get_model(service, name)


@router.get("/v1/models/{name}/versions")
@needs("read")
def list_versions(
    service: Running,
    name: Name,
    archived: bool = False,
    cursor: NumericCursor = None,
    limit: Limit = 100,
) -> Page[Version]:
    """Oldest first. With `archived`, those instead of the others."""
    return models.list_versions(
        service, name, "archived" if archived else "active", cursor or 0, limit
    )


@router.get("/v1/models/{name}/versions/{ref}")
@needs("read")
def get_version(service: Running, name: Name, ref: Ref) -> Version:
    """A version with its recipe, estimates and statistics."""
    return models.get_version(service, name, ref)


@router.post(
    "/v1/models/{name}/versions/{ref}/revisions",
    status_code=201,
    response_model=Version,
    responses=STILL_RUNNING,
)
@needs("work")
async def revise_version(
    service: Running,
    call: Calling,
    name: Name,
    version: Resolved,
    revision: Revision,
    wait: Wait = DEFAULT_WAIT,
    key: IdempotencyKey = None,
) -> Response:
    """Makes the model's next version from this one, with the same fit and another policy."""
    order = Revise(model=name, version=version, revision=revision)
    return await run_job(service, call, order, wait, key, NEW_VERSION)


@router.post("/v1/models/{name}/versions/{ref}/notes", status_code=201)
@needs("annotate")
def add_note(
    service: Running, call: Calling, name: Name, version: Resolved, request: NoteRequest
) -> VersionNote:
    """Adds a note to a version, which stays as it is."""
    return notes.add_note(service, name, version, request, call.caller.name)


@router.get("/v1/models/{name}/versions/{ref}/notes")
@needs("read")
def list_notes(
    service: Running, name: Name, version: Resolved, cursor: Cursor = None, limit: Limit = 100
) -> Page[VersionNote]:
    """Newest first."""
    return models.list_studies(service, NOTES, name, version, cursor, limit)


@router.put("/v1/models/{name}/versions/{ref}/archive", status_code=204)
@needs("promote")
def archive_version(service: Running, call: Calling, name: Name, version: Resolved) -> None:
    """It can then be read and replayed, but not promoted, nor reached by a scorer."""
    change_status(service, name, version, "archived", call.caller.name)


@router.delete("/v1/models/{name}/versions/{ref}/archive", status_code=204)
@needs("promote")
def restore_version(service: Running, call: Calling, name: Name, version: Resolved) -> None:
    """Takes it out of the archive."""
    change_status(service, name, version, "active", call.caller.name)


@router.delete("/v1/models/{name}/versions/{ref}", status_code=204)
@needs("administer")
def delete_version(service: Running, call: Calling, name: Name, version: Resolved) -> None:
    """Deletes a version that was never in production. Its number is not used again."""
    change_status(service, name, version, "deleted", call.caller.name)


@router.delete("/v1/models/{name}/aliases/{alias}", status_code=204)
@needs("promote")
def remove_alias(service: Running, call: Calling, name: Name, alias: Name) -> None:
    """Unsets an alias other than `production`. Its history stays."""
    unset_alias(service, name, alias, call.caller.name)


@router.put("/v1/models/{name}/aliases/{alias}")
@needs("promote")
def promote(
    service: Running,
    call: Calling,
    name: Name,
    alias: Name,
    promotion: Promotion,
    dry_run: Annotated[bool, Query(description="Changes nothing, and shows the findings.")] = False,
) -> Moved:
    """Points an alias at a version. Scoring uses `production` unless told otherwise."""
    return move_alias(service, name, alias, promotion, call.caller.name, dry_run)


@router.post("/v1/models/{name}/aliases/{alias}/rollback")
@needs("promote")
def roll_back(
    service: Running, call: Calling, name: Name, alias: Name, rollback: Rollback | None = None
) -> Moved:
    """Undoes the alias's last promotion. Called again, it undoes the one before."""
    return move_alias(service, name, alias, rollback or Rollback(), call.caller.name)


@router.get("/v1/models/{name}/aliases/{alias}")
@needs("read")
def get_alias(
    service: Running,
    name: Name,
    alias: Name,
    at: Annotated[Moment | None, Query(description="For example 2026-03-03T12:00:00Z.")] = None,
) -> AliasChange:
    """Where the alias points now, or pointed at a given time."""
    return models.get_alias(service, name, alias, at)


@router.get("/v1/models/{name}/aliases/{alias}/history")
@needs("read")
def get_alias_history(
    service: Running, name: Name, alias: Name, cursor: NumericCursor = None, limit: Limit = 100
) -> Page[AliasChange]:
    """Newest first."""
    return models.list_alias_changes(service, name, alias, cursor, limit)
