"""Puts the HTTP application together."""

import gc
import signal
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from types import FrameType

from fastapi import FastAPI
from starlette.types import ASGIApp

from oddsmith import __version__
from oddsmith.api.compat import mlflow, open_inference
from oddsmith.api.docs import install_docs
from oddsmith.api.requests.gate import Gate
from oddsmith.api.requests.request_log import RequestLog
from oddsmith.api.requests.responses import install_problem_handlers
from oddsmith.api.routes import (
    datasets,
    decisions,
    exchange,
    fairness,
    governance,
    health,
    jobs,
    models,
    scoring,
    stress,
    studies,
    underwriting,
)
from oddsmith.workflows.service import Service

ROUTERS = (
    scoring.router,
    datasets.router,
    models.router,
    exchange.router,
    studies.router,
    fairness.router,
    stress.router,
    open_inference.router,
    mlflow.router,
    decisions.router,
    underwriting.router,
    governance.router,
    jobs.router,
    health.router,
)


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[dict[str, Service]]:
    service, end = app.state.service, signal.getsignal(signal.SIGTERM)

    def stop(number: int, frame: FrameType | None) -> None:
        service.stopping.set()
        if callable(end):
            end(number, frame)

    signal.signal(signal.SIGTERM, stop)
    with service.running():
        gc.freeze()  # full collections would otherwise walk every module, in mid-request
        yield {"service": service}  # for the fast path


def create_routes() -> FastAPI:
    app = FastAPI(
        title="Oddsmith",
        summary="Credit scoring: from a file of past loans to default probabilities.",
        version=__version__,
        lifespan=_lifespan,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
    )
    for router in ROUTERS:
        app.include_router(router)
    install_problem_handlers(app)
    install_docs(app)
    return app


def create_api(service: Service, console: ASGIApp | None) -> ASGIApp:
    app = create_routes()
    app.state.service = service
    return RequestLog(Gate(app, service, console))
