"""Routes that score. `fast_path` answers the common cases of three of them before routing."""

import asyncio
import re
import time
from collections.abc import AsyncIterator
from functools import partial
from typing import Annotated

from fastapi import Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field

from oddsmith.api.requests.bodies import (
    FILE_BODY,
    parse_json,
    read_small_body,
    receive_file,
    validate_document,
)
from oddsmith.api.requests.permissions import needs
from oddsmith.api.requests.responses import json_response
from oddsmith.api.requests.routing import Calling, IdempotencyKey, Name, Named, Running, new_router
from oddsmith.api.routes.datasets import FileQuery
from oddsmith.api.routes.jobs import STILL_RUNNING, run_job, scored_file_response
from oddsmith.bundle.base import Frozen, encode
from oddsmith.errors import InvalidError, LimitError
from oddsmith.scoring.what_if.scenarios import Scenarios
from oddsmith.settings import Settings
from oddsmith.tables.description import ReadOptions
from oddsmith.workflows.live import answers
from oddsmith.workflows.live.answers import (
    Applicant,
    Batch,
    BatchAnswer,
    Decision,
    EffectsAnswer,
    EffectsRequest,
    GoalAnswer,
    GoalRequest,
    PdTableAnswer,
    PdTableRequest,
    Refusal,
    ScenariosAnswer,
    ScenariosRequest,
    StatedPurpose,
)
from oddsmith.workflows.live.decision_log import Call
from oddsmith.workflows.live.loaded_models import PRODUCTION, LoadedVersion
from oddsmith.workflows.service import Service
from oddsmith.workflows.tasks.orders import ScoreDataset, ScoreFile, Scoring

router = new_router("scoring")

_Ref = Annotated[Named, Field(description="A number, an alias or `latest`.")]
VersionQuery = Annotated[_Ref, Query()]
_HEAD_BYTES = 65_536
_SECONDS_BETWEEN_PAUSES = 0.002
# Once a batch's refusals have named so many faults, each further row is told only of its first.
_MOST_FAULTS = 200


class BatchQuery(FileQuery):
    version: _Ref = PRODUCTION
    purpose: StatedPurpose | None = None
    """For the decision log. Without it, a file is a `portfolio` run."""
    id_column: str | None = Field(None, max_length=1000)
    """The column of your references, for the decision log. Without it, `id` if there is one."""
    reasons: bool = True
    """False leaves a file's reasons out, which for trees take most of the time."""
    effects: bool = False
    """Adds each row's marginal effects to a file."""
    scenarios: str | None = None
    """A JSON list, as the route of that name takes. Adds each row's deltas to a file."""
    dataset: Named | None = Field(None, description="Scores a stored data set, and takes no body.")


@router.post("/v1/models/{name}/score", response_model=Decision)
@needs("score")
def score(
    service: Running,
    call: Calling,
    name: Name,
    applicant: Applicant,
    version: VersionQuery = PRODUCTION,
) -> Response:
    """One applicant's PD, points, grade, decision and reasons."""
    loaded = service.models.reach(call.caller, name, version)
    return json_response(service.log.record(service.log.decide(loaded, call, applicant)))


@router.post("/v1/models/{name}/marginal-effects", response_model=EffectsAnswer)
@needs("score")
def marginal_effects(
    service: Running,
    call: Calling,
    name: Name,
    request: EffectsRequest,
    version: VersionQuery = PRODUCTION,
) -> Response:
    """How the PD responds to each raw input."""
    loaded = service.models.reach(call.caller, name, version)
    pending = service.log.prepare(loaded, call, request, answers.effects(loaded, request))
    return json_response(service.log.record(pending))


@router.post("/v1/models/{name}/scenarios", response_model=ScenariosAnswer)
@needs("score")
def scenarios(
    service: Running,
    call: Calling,
    name: Name,
    request: ScenariosRequest,
    version: VersionQuery = PRODUCTION,
) -> Response:
    """The PD under each of some changes to the applicant."""
    loaded = service.models.reach(call.caller, name, version)
    pending = service.log.prepare(loaded, call, request, answers.scenarios(loaded, request))
    return json_response(service.log.record(pending))


@router.post("/v1/models/{name}/pd-table", response_model=PdTableAnswer)
@needs("score")
def pd_table(
    service: Running,
    call: Calling,
    name: Name,
    request: PdTableRequest,
    version: VersionQuery = PRODUCTION,
) -> Response:
    """One applicant's PD over the values of two inputs."""
    loaded = service.models.reach(call.caller, name, version)
    pending = service.log.prepare(loaded, call, request, answers.pd_table(loaded, request))
    return json_response(service.log.record(pending))


@router.post("/v1/models/{name}/goal-seek", response_model=GoalAnswer)
@needs("score")
def goal_seek(
    service: Running,
    call: Calling,
    name: Name,
    request: GoalRequest,
    version: VersionQuery = PRODUCTION,
) -> Response:
    """The smallest change that takes the PD to a target."""
    loaded = service.models.reach(call.caller, name, version)
    pending = service.log.prepare(loaded, call, request, answers.goal(loaded, request))
    return json_response(service.log.record(pending))


@router.post(
    "/v1/models/{name}/score-batch",
    response_model=BatchAnswer,
    responses=STILL_RUNNING
    | {200: {"description": "Results, or for a file a file.", "content": {"*/*": {}}}},
    openapi_extra={
        "requestBody": {
            "content": {"application/json": {"schema": {"$ref": "#/components/schemas/Batch"}}}
            | FILE_BODY,
        }
    },
)
@needs("score")
async def score_batch(
    service: Running,
    call: Calling,
    request: Request,
    name: Name,
    query: Annotated[BatchQuery, Query()],
    key: IdempotencyKey = None,
) -> Response:
    """Scores many applicants, as JSON, a file or a data set. A bad row does not stop the others."""
    loaded = await run_in_threadpool(service.models.reach, call.caller, name, query.version)
    head, chunks = await _peek(request.stream())
    if query.dataset is not None and (head or query.options != ReadOptions()):
        detail = "A `dataset` is already read. Send no body, and no options for reading one."
        raise InvalidError("invalid_request", detail, "dataset")
    if _is_batch(head, request.headers.get("content-type", "")):
        is_for_file = query.id_column is not None or query.effects or query.scenarios is not None
        if query.options != ReadOptions() or is_for_file or not query.reasons:
            detail = "The options for reading a file do not apply to `applicants`. Leave them out."
            raise InvalidError("invalid_request", detail, "applicants")
        body = await read_small_body(request, chunks, service.settings.max_json_bytes)
        return await _score_applicants(service, call, loaded, body, query.purpose)
    scoring = Scoring(
        model=name,
        version=loaded.version,
        purpose=service.log.purpose_of(loaded, call.caller, query.purpose or "portfolio"),
        id_column=query.id_column,
        request_id=None if key else call.request_id,
        reasons=query.reasons,
        effects=query.effects,
        scenarios=_read_scenarios(query.scenarios, service.settings),
    )
    if scoring.purpose == "live" and not query.reasons:
        detail = "A live decision is logged with its reasons. Leave out `reasons` or `purpose`."
        raise InvalidError("invalid_request", detail, "reasons")
    respond = partial(scored_file_response, service)
    if query.dataset is not None:
        call.caller.require("read")  # the answer holds the data set's rows
        stored = ScoreDataset(**dict(scoring), dataset=query.dataset)
        return await run_job(service, call, stored, query.wait, key, respond)
    with service.queue.upload() as upload:
        await receive_file(request, chunks, upload)
        order = ScoreFile(**dict(scoring), options=query.options)
        return await run_job(service, call, order, query.wait, key, respond, upload)


class _ScenarioList(Frozen):
    scenarios: Scenarios


def _read_scenarios(text: str | None, settings: Settings) -> Scenarios | None:
    if text is None:
        return None
    try:
        listed = parse_json(text.encode(), settings)
    except InvalidError:
        detail = '`scenarios` must be JSON, such as [{"name": "low", "multiply": {"income": 0.8}}].'
        raise InvalidError("invalid_json", detail, "scenarios") from None
    return validate_document(_ScenarioList, {"scenarios": listed}).scenarios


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
    """Whether a body is `{"applicants": …}`. A list of records, or one a line, is a file."""
    if not re.match(rb"(\xef\xbb\xbf)?\s*\{", head):
        return False
    is_lines = re.search(rb"\}\s*\n\s*\{", head)
    is_one_object = content_type.startswith("application/json") and not is_lines
    return b'"applicants"' in head or is_one_object


def check_batch_size(rows: int, settings: Settings) -> None:
    if rows > (limit := settings.max_batch_applicants):
        raise LimitError(f"A batch of {rows} applicants", "max_batch_applicants", limit)


async def _score_applicants(
    service: Service, call: Call, loaded: LoadedVersion, body: bytes, purpose: StatedPurpose | None
) -> Response:
    settings = service.settings
    rows = validate_document(Batch, parse_json(body, settings)).applicants
    check_batch_size(len(rows), settings)
    results, fault_count, pause_at = bytearray(), 0, 0.0
    for row in rows:
        is_brief = fault_count >= _MOST_FAULTS
        try:
            if is_brief:
                _refuse_cheaply(loaded, row)
            applicant = validate_document(Applicant, row)
            results += service.log.record(service.log.decide(loaded, call, applicant, purpose))
        except InvalidError as error:
            fault_count += len(error.errors)
            results += _encode_refusal(row, error, is_brief)
        results += b","
        # A thread would hold the interpreter for 5 ms at a time; this lets single scores through.
        if time.monotonic() > pause_at:
            await asyncio.sleep(0)
            pause_at = time.monotonic() + _SECONDS_BETWEEN_PAUSES
    source = encode({"model": loaded.model, "version": loaded.version})
    return json_response(b'%s,"results":[%s]}' % (source[:-1], results[:-1]))


def _refuse_cheaply(loaded: LoadedVersion, row: object) -> None:
    """Finds the faults of which a small body can hold the most, without searching for remedies."""
    if not isinstance(row, dict) or not isinstance(features := row.get("features"), dict):
        detail = "An applicant is an object that has the object `features`."
        raise InvalidError("invalid_request", detail, "features")
    loaded.scorer.reader.require_all(features)


def _encode_refusal(row: object, error: InvalidError, is_brief: bool) -> bytes:
    if is_brief and len(error.errors) > 1:
        first = error.errors[0]
        error = InvalidError(error.code, f"`{first.field}`: {first.message}", errors=[first])
    reference = row.get("id") if isinstance(row, dict) else None
    return encode(
        Refusal(id=reference if type(reference) in (str, int) else None, error=error.problem)
    )
