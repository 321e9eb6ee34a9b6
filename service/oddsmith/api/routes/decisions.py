"""Routes for the decision log, monitoring and outcomes."""

from typing import Annotated

from fastapi import Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field

from oddsmith.api.requests.bodies import FILE_BODY, receive_file
from oddsmith.api.requests.permissions import needs
from oddsmith.api.requests.responses import decisions_response
from oddsmith.api.requests.routing import (
    Calling,
    IdempotencyKey,
    Name,
    Named,
    Running,
    new_router,
)
from oddsmith.api.routes.datasets import FileQuery
from oddsmith.api.routes.jobs import DEFAULT_WAIT, STILL_RUNNING, Seconds, answer_created, run_job
from oddsmith.bundle.base import Frozen
from oddsmith.names import NAME_PATTERN
from oddsmith.registry.log.rows import LoggedDecision
from oddsmith.workflows.governance import erasure, replay, underwriting
from oddsmith.workflows.governance.replay import Replay
from oddsmith.workflows.live.loaded_models import PRODUCTION
from oddsmith.workflows.service import Service
from oddsmith.workflows.tasks.monitoring_figures import (
    Moment,
    Monitoring,
    Period,
    PostedOutcomes,
    start_of_day,
)
from oddsmith.workflows.tasks.orders import Monitor, PostOutcomes
from oddsmith.workflows.views import decision_export, decisions
from oddsmith.workflows.views.decisions import DecisionFilter, DecisionQuery, Reference
from oddsmith.workflows.views.models import get_model, resolve_version
from oddsmith.workflows.views.paging import Page

router = new_router("decisions")

DecisionId = Annotated[str, Path(pattern=NAME_PATTERN)]


class MonitoringQuery(Frozen):
    version: Named | None = None
    """Without it, every version that made live decisions."""
    period: Period = "day"
    since: Moment | None = None
    """Without it, the start of the day 30 days ago."""
    until: Moment | None = None
    wait: Seconds = DEFAULT_WAIT


class OutcomesQuery(FileQuery):
    id_column: str = Field("id", max_length=1000)
    target: str = Field("default", max_length=1000)
    """The column with the outcome."""
    bad: str | None = Field(None, max_length=200)
    """Its value for a default. Without it, the recipe's for its own target, or else 1 or true."""
    version: Named = PRODUCTION
    """The version whose inputs the data set gets."""
    make_dataset: bool = True
    """Whether to make a data set, or only keep the outcomes for a later one."""


class Erased(Frozen):
    erased: int


@router.get("/v1/decisions")
@needs("look_up")
def list_decisions(
    service: Running, call: Calling, query: Annotated[DecisionQuery, Query()]
) -> Page[LoggedDecision]:
    """Newest first. An underwriter must give an `id`."""
    return decisions.list_decisions(service, query, call.caller)


@router.get(
    "/v1/decisions.csv",
    response_class=Response,
    responses={200: {"description": "A row for each decision.", "content": {"text/csv": {}}}},
)
@needs("read")
def export_decisions(
    service: Running, call: Calling, query: Annotated[DecisionFilter, Query()]
) -> Response:
    """All the decisions that match, newest first."""
    return decisions_response(decision_export.export_decisions(service, query, call.caller))


@router.get("/v1/decisions/{id}")
@needs("look_up")
def get_decision(service: Running, call: Calling, id: DecisionId) -> LoggedDecision:
    """What was asked, answered and reviewed, by its `decision_id`."""
    return underwriting.look_up_decision(service, id, call.caller)


@router.post("/v1/decisions/{id}/replay")
@needs("read")
def replay_decision(service: Running, id: DecisionId) -> Replay:
    """Scores the logged inputs again with the logged version. This is not logged itself."""
    return replay.replay_decision(service, id)


@router.delete("/v1/decisions")
@needs("administer")
def erase_decisions(
    service: Running,
    call: Calling,
    id: Annotated[Reference, Query(description="The caller's own reference.")],
) -> Erased:
    """Erases one applicant's decisions, reviews and outcomes, under every model."""
    return Erased(erased=erasure.erase_applicant(service, id, call.caller.name))


def _settle_and_resolve(service: Service, name: str, ref: str | None) -> int | None:
    """Lets a job see the decisions made so far, and checks that the model and version exist."""
    service.log.settle()
    if ref is None:
        get_model(service, name)
        return None
    return resolve_version(service, name, ref)


@router.get("/v1/models/{name}/monitoring", response_model=Monitoring, responses=STILL_RUNNING)
@needs("read")
async def monitor_model(
    service: Running, call: Calling, name: Name, query: Annotated[MonitoringQuery, Query()]
) -> Response:
    """Volume, PDs, decisions and stability by version and period, and the challenger's figures."""
    version = await run_in_threadpool(_settle_and_resolve, service, name, query.version)
    order = Monitor(
        model=name,
        version=version,
        period=query.period,
        since=query.since or start_of_day(days_ago=30),
        until=query.until,
    )
    return await run_job(
        service,
        call,
        order,
        query.wait,
        None,
        lambda job: Response(job.result, media_type="application/json"),
    )


@router.post(
    "/v1/models/{name}/outcomes",
    status_code=201,
    response_model=PostedOutcomes,
    responses=STILL_RUNNING,
    openapi_extra={"requestBody": {"required": True, "content": FILE_BODY}},
)
@needs("work")
async def post_outcomes(
    service: Running,
    call: Calling,
    request: Request,
    name: Name,
    query: Annotated[OutcomesQuery, Query()],
    key: IdempotencyKey = None,
) -> Response:
    """Takes `{"outcomes": [{"id", "default"}]}`, or any file with those two columns."""
    version = await run_in_threadpool(_settle_and_resolve, service, name, query.version)
    with service.queue.upload() as upload:
        await receive_file(request, request.stream(), upload)
        columns = query.model_dump(include={"id_column", "target", "bad"})
        order = PostOutcomes(
            model=name,
            version=version or 0,
            options=query.options,
            makes_dataset=query.make_dataset,
            **columns,
        )
        return await run_job(service, call, order, query.wait, key, answer_created(), upload)
