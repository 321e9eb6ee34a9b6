"""Routes that score. `fast_path` answers the common cases of three of them before routing."""

import asyncio
import re
from collections.abc import AsyncIterator
from functools import partial
from typing import Annotated

from fastapi import Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field

from oddsmith.api.bodies import FILE_BODY, parse_json, read_json_bytes, receive_file, validated
from oddsmith.api.datasets import FileQuery
from oddsmith.api.jobs import STILL_RUNNING, run_job, scored_file
from oddsmith.api.responses import encode, json_response
from oddsmith.api.routing import IdempotencyKey, Name, Running, new_router
from oddsmith.errors import InvalidError, LimitError
from oddsmith.registry.versions import NAME_PATTERN
from oddsmith.settings import Settings
from oddsmith.workflows import decisions
from oddsmith.workflows.decisions import (
    Applicant,
    Batch,
    BatchAnswer,
    Decision,
    EffectsAnswer,
    EffectsRequest,
    GoalAnswer,
    GoalRequest,
    Refusal,
    ScenariosAnswer,
    ScenariosRequest,
)
from oddsmith.workflows.loaded import PRODUCTION, LoadedVersion
from oddsmith.workflows.orders import ScoreFile

router = new_router("scoring")

_Ref = Annotated[str, Field(pattern=NAME_PATTERN, description="A number, an alias or `latest`.")]
VersionQuery = Annotated[_Ref, Query()]
_HEAD_BYTES = 65_536
_ROWS_BETWEEN_PAUSES = 50


class BatchQuery(FileQuery):
    version: _Ref = PRODUCTION


@router.post("/v1/models/{name}/score", response_model=Decision)
def score(
    service: Running, name: Name, applicant: Applicant, version: VersionQuery = PRODUCTION
) -> Response:
    """One applicant's PD, points, grade, decision and reasons."""
    return json_response(decisions.decide(service.models.get(name, version), applicant))


@router.post("/v1/models/{name}/marginal-effects", response_model=EffectsAnswer)
def marginal_effects(
    service: Running, name: Name, request: EffectsRequest, version: VersionQuery = PRODUCTION
) -> Response:
    """How the PD responds to each raw input."""
    return json_response(decisions.effects(service.models.get(name, version), request))


@router.post("/v1/models/{name}/scenarios", response_model=ScenariosAnswer)
def scenarios(
    service: Running, name: Name, request: ScenariosRequest, version: VersionQuery = PRODUCTION
) -> Response:
    """The PD under each of some changes to the applicant."""
    return json_response(decisions.scenarios(service.models.get(name, version), request))


@router.post("/v1/models/{name}/goal-seek", response_model=GoalAnswer)
def goal_seek(
    service: Running, name: Name, request: GoalRequest, version: VersionQuery = PRODUCTION
) -> Response:
    """The smallest change that takes the PD to a target."""
    return json_response(decisions.goal(service.models.get(name, version), request))


@router.post(
    "/v1/models/{name}/score-batch",
    response_model=BatchAnswer,
    responses=STILL_RUNNING
    | {200: {"description": "Results, or for a file a file.", "content": {"*/*": {}}}},
    openapi_extra={
        "requestBody": {
            "required": True,
            "content": {"application/json": {"schema": {"$ref": "#/components/schemas/Batch"}}}
            | FILE_BODY,
        }
    },
)
async def score_batch(
    service: Running,
    request: Request,
    name: Name,
    query: Annotated[BatchQuery, Query()],
    key: IdempotencyKey = None,
) -> Response:
    """Scores many applicants, given as JSON or as a file. A bad row does not stop the others."""
    loaded = await run_in_threadpool(service.models.get, name, query.version)
    head, chunks = await _peek(request.stream())
    if _is_batch(head, request.headers.get("content-type", "")):
        body = await read_json_bytes(request, chunks, service.settings)
        return await _score_applicants(loaded, body, service.settings)
    with service.queue.upload() as upload:
        await receive_file(request, chunks, upload)
        order = ScoreFile(model=name, version=loaded.version, options=query.options)
        return await run_job(service, order, query.wait, key, partial(scored_file, service), upload)


async def _peek(chunks: AsyncIterator[bytes]) -> tuple[bytes, AsyncIterator[bytes]]:
    """The start of a body, and the whole body again."""
    head = b""
    async for chunk in chunks:
        head += chunk
        if len(head) >= _HEAD_BYTES or b'"applicants"' in head:
            break

    async def again() -> AsyncIterator[bytes]:
        yield head
        async for chunk in chunks:
            yield chunk

    return head, again()


def _is_batch(head: bytes, content_type: str) -> bool:
    """A list of records, or one record a line, is a file even when it is sent as JSON."""
    if not re.match(rb"(\xef\xbb\xbf)?\s*\{", head):
        return False
    is_lines = re.search(rb"\}\s*\n\s*\{", head)
    return b'"applicants"' in head or (content_type.startswith("application/json") and not is_lines)


async def _score_applicants(loaded: LoadedVersion, body: bytes, settings: Settings) -> Response:
    rows = validated(Batch, parse_json(body, settings)).applicants
    if len(rows) > settings.max_batch_applicants:
        what = f"A batch of {len(rows)} applicants"
        raise LimitError(what, "max_batch_applicants", settings.max_batch_applicants)
    results = []
    for position, row in enumerate(rows):
        results.append(encode(_score_row(loaded, row)))
        # A thread would hold the interpreter for 5 ms at a time; this lets single scores through.
        if not position % _ROWS_BETWEEN_PAUSES:
            await asyncio.sleep(0)
    source = encode({"model": loaded.model, "version": loaded.version})
    return Response(
        b'%s,"results":[%s]}' % (source[:-1], b",".join(results)), media_type="application/json"
    )


def _score_row(loaded: LoadedVersion, row: object) -> Decision | Refusal:
    try:
        return decisions.decide(loaded, validated(Applicant, row))
    except InvalidError as error:
        given = row.get("id") if isinstance(row, dict) else None
        return {"id": given if type(given) in (str, int) else None, "error": error.problem}
