"""Routes for the stress tests of a portfolio."""

from fastapi import Response

from oddsmith.api.requests.permissions import needs
from oddsmith.api.requests.routing import (
    Calling,
    Cursor,
    Id,
    IdempotencyKey,
    Limit,
    Name,
    Resolved,
    Running,
    new_router,
)
from oddsmith.api.routes.jobs import DEFAULT_WAIT, STILL_RUNNING, Wait, answer_created, run_job
from oddsmith.documents.stress import StressRequest
from oddsmith.registry.validations import STRESS_TESTS, StressTest
from oddsmith.workflows.tasks.orders import RunStressTest
from oddsmith.workflows.views import models
from oddsmith.workflows.views.paging import Page

router = new_router("validation")

_TESTS = "/v1/models/{name}/versions/{ref}/stress-tests"


@router.post(_TESTS, status_code=201, response_model=StressTest, responses=STILL_RUNNING)
@needs("work")
async def run_stress_test(
    service: Running,
    call: Calling,
    name: Name,
    version: Resolved,
    request: StressRequest,
    wait: Wait = DEFAULT_WAIT,
    key: IdempotencyKey = None,
) -> Response:
    """Scores a portfolio under each scenario, and stores the result."""
    answer = answer_created("/v1/models/{model}/versions/{version}/stress-tests/{id}")
    order = RunStressTest(model=name, version=version, request=request)
    return await run_job(service, call, order, wait, key, answer)


@router.get(_TESTS)
@needs("read")
def list_stress_tests(
    service: Running, name: Name, version: Resolved, cursor: Cursor = None, limit: Limit = 100
) -> Page[StressTest]:
    """Newest first."""
    return models.list_studies(service, STRESS_TESTS, name, version, cursor, limit)


@router.get(f"{_TESTS}/{{id}}")
@needs("read")
def get_stress_test(service: Running, name: Name, version: Resolved, id: Id) -> StressTest:
    """One stress test."""
    return models.get_study(service, STRESS_TESTS, name, version, id)
