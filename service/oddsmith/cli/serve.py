"""`oddsmith serve`."""

import logging
import os
import shutil
import socket
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from oddsmith.errors import InvalidError

if TYPE_CHECKING:
    from oddsmith.settings import Settings

DataDir = Annotated[
    Path | None,
    typer.Option(
        help="For the SQLite database, uploads and the spool.", show_default="oddsmith-data"
    ),
]
DatabaseUrl = Annotated[
    str | None,
    typer.Option(help="postgresql://… or sqlite:///…", show_default="SQLite in the data directory"),
]


def read_settings(**flags: Any) -> "Settings":
    from pydantic import ValidationError

    from oddsmith.settings import Settings

    try:
        return Settings(**flags)
    except ValidationError as error:
        fault = error.errors()[0]
        detail = f"The setting {fault['loc'][0]} is wrong: {fault['msg']}."
        raise InvalidError("invalid_setting", detail) from None


def serve(
    host: Annotated[
        str | None, typer.Option(help="Loopback, until a key exists.", show_default="127.0.0.1")
    ] = None,
    port: Annotated[int | None, typer.Option(show_default="8000")] = None,
    data_dir: DataDir = None,
    database_url: DatabaseUrl = None,
    workers: Annotated[int | None, typer.Option(help="Server processes.", show_default="1")] = None,
    demo: Annotated[
        bool | None, typer.Option(help="Give an empty database synthetic loans and a live model.")
    ] = None,
    jobs: Annotated[
        bool | None,
        typer.Option(help="Run training and other jobs. Uploads are read here either way."),
    ] = None,
) -> None:
    """Migrate the database and serve. Each flag is also an ODDSMITH_* variable."""
    # Server processes read their settings from the environment, so the flags go there.
    for name, value in dict(locals()).items():
        if value is not None:
            os.environ[f"ODDSMITH_{name.upper()}"] = str(value)
    # Scoring multiplies no matrices, and BLAS's idle threads cost memory and time to start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _serve()


def _serve() -> None:
    settings = read_settings()
    _check_port(settings.host, settings.port)
    # Before the metrics are imported: each worker counts in a file here.
    counters = settings.data_dir.resolve() / "metrics" / str(settings.port)
    shutil.rmtree(counters, ignore_errors=True)
    counters.mkdir(parents=True)
    os.environ["PROMETHEUS_MULTIPROC_DIR"] = str(counters)

    # Imported here, so that the client commands start at once.
    import uvicorn

    from oddsmith import logs
    from oddsmith.api.gate import is_loopback
    from oddsmith.registry.migrate import migrate
    from oddsmith.workflows.demo import seed_demo
    from oddsmith.workflows.service import Service

    service = Service.open(settings.model_copy(update={"jobs": True}))
    migrate(service.database)
    service.keyring.refresh()
    if not (service.keyring.is_locked or is_loopback(settings.host)):
        detail = (
            f"Without access keys the service binds only to loopback, not to {settings.host}. "
            "Create one with `oddsmith keys create NAME --role admin`."
        )
        raise InvalidError("invalid_setting", detail)
    if settings.demo:
        seed_demo(service)
    service.database.close()
    host = f"[{settings.host}]" if ":" in settings.host else settings.host
    logs.configure()
    logging.getLogger(__name__).info(
        "Oddsmith is starting at http://%s:%d/docs", host, settings.port
    )
    uvicorn.run(
        "oddsmith.api.app:create_app",
        factory=True,
        host=settings.host,
        port=settings.port,
        workers=settings.workers,
        http="oddsmith.api.protocol:Protocol",
        ws="none",
        access_log=False,
        server_header=False,
        proxy_headers=False,
        log_config=None,
        log_level="warning",
        # Longer than the idle time of common connection pools, so that they never race a close.
        timeout_keep_alive=75,
        timeout_graceful_shutdown=10,
    )


def _check_port(host: str, port: int) -> None:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        socket.create_server((host, port), family=family).close()
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise InvalidError(
            "invalid_setting", f"Port {port} cannot be used: {cause}. Choose another with --port."
        ) from None
