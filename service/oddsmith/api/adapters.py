"""Scoring for callers that speak the Open Inference Protocol (V2), or MLflow's `invocations`.

Neither has an answer for one bad row, so one refuses the whole request.
"""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, Field

from oddsmith import __version__
from oddsmith.api.bodies import parse_json, read_json_bytes, validated
from oddsmith.api.responses import json_response
from oddsmith.api.routing import Calling, Name, Ref, Running, new_router
from oddsmith.api.scoring import VersionQuery
from oddsmith.bundle.base import Frozen, number_text
from oddsmith.errors import InvalidError, LimitError, quoted
from oddsmith.workflows.decision_log import Call
from oddsmith.workflows.decisions import Applicant, Decision, decide
from oddsmith.workflows.loaded import PRODUCTION, LoadedVersion
from oddsmith.workflows.service import Service

router = new_router("adapters")
Rows = Sequence[Mapping[str, Any]]
_OUTPUTS = {
    "pd": "FP64",
    "points": "FP64",
    "linear_score": "FP64",
    "grade": "BYTES",
    "decision": "BYTES",
    "reasons": "BYTES",
    "warnings": "BYTES",
    "decision_id": "BYTES",
}


def _decided(service: Service, call: Call, loaded: LoadedVersion, rows: Rows) -> list[Decision]:
    """A column `id` that is no input is the caller's reference. Nothing is logged of a refusal."""
    settings, has_reference = service.settings, "id" not in loaded.input_names
    if len(rows) > settings.max_batch_applicants:
        raise LimitError(
            f"A batch of {len(rows)} applicants",
            "max_batch_applicants",
            settings.max_batch_applicants,
        )
    answers = []
    for number, row in enumerate(rows, start=1):
        # These protocols come from data frames, where NaN is the missing value.
        features = {name: None if value != value else value for name, value in row.items()}
        try:
            reference = features.get("id") if has_reference else None
            reference = number_text(reference) if isinstance(reference, float) else reference
            applicant = validated(Applicant, {"id": reference, "features": features})
            answers.append((applicant, decide(loaded, applicant)))
        except InvalidError as error:
            raise InvalidError(
                error.code, f"Row {number}: {error.detail}", errors=error.errors
            ) from None
    for subject, answer in answers:
        service.log.answered(loaded, call, subject, answer)
    return [answer for _, answer in answers]


def _named(columns: Sequence[str], rows: Sequence[Sequence[Any]], field: str) -> Rows:
    if len(set(columns)) < len(columns) or any(len(row) != len(columns) for row in rows):
        detail = f"Every row must have one value for each of {len(columns)} different columns."
        raise InvalidError("invalid_request", detail, field)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def _side_by_side(columns: Mapping[str, Sequence[Any]], field: str) -> Rows:
    if len(set(map(len, columns.values()))) > 1:
        raise InvalidError(
            "invalid_request", "Every input must have as many values as the others.", field
        )
    return _named(list(columns), list(zip(*columns.values(), strict=True)), field)


class Tensor(BaseModel):
    name: str
    shape: list[int] = Field(max_length=2)
    datatype: str
    data: list[Any]

    @property
    def values(self) -> list[Any]:
        flat = [x for row in self.data for x in (row if isinstance(row, list) else [row])]
        if math.prod(self.shape) != len(flat) or min(self.shape, default=0) < 0:
            detail = (
                f"{quoted(self.name)} has {len(flat)} values, which is not its shape. Correct it."
            )
            raise InvalidError("invalid_request", detail, "inputs")
        return flat


class Wanted(BaseModel):
    name: Literal[
        "pd", "points", "linear_score", "grade", "decision", "reasons", "warnings", "decision_id"
    ]


class Inference(BaseModel):
    id: str | None = None
    inputs: list[Tensor] = Field(min_length=1)
    """One tensor an input, or one matrix whose columns are in the order of the metadata."""
    outputs: list[Wanted] | None = None

    def rows(self, names: list[str]) -> Rows:
        first, *rest = self.inputs
        if not rest and first.name not in names and first.shape[1:] == [len(names)]:
            flat = first.values
            return _named(
                names, [flat[i : i + len(names)] for i in range(0, len(flat), len(names))], "inputs"
            )
        columns = {tensor.name: tensor.values for tensor in self.inputs}
        if len(columns) < len(self.inputs) or any(
            t.shape[1:] not in ([], [1]) for t in self.inputs
        ):
            detail = (
                f"Send one tensor an input, of shape [n] or [n, 1], or one of shape [n, "
                f"{len(names)}]."
            )
            raise InvalidError("invalid_request", detail, "inputs")
        return _side_by_side(columns, "inputs")


def _defined(loaded: LoadedVersion) -> list[str]:
    bundle = loaded.scorer.bundle
    parts = {
        "pd": bundle.link,
        "linear_score": bundle.link,
        "grade": bundle.grades,
        "decision": bundle.cutoff,
        "reasons": bundle.reasons,
    }
    return [name for name in _OUTPUTS if parts.get(name, True)]


def _output(name: str, answers: list[Any]) -> dict[str, Any]:
    data = [answer[name] for answer in answers]
    if name == "reasons":
        data = [",".join(reason["code"] for reason in own) for own in data]
    elif name == "warnings":
        data = [" ".join(notice.message for notice in own) for own in data]
    elif name == "decision_id":
        data = [each or "" for each in data]
    return {"name": name, "shape": [len(data)], "datatype": _OUTPUTS[name], "data": data}


@router.get("/v2")
async def server_metadata() -> dict[str, Any]:
    """The server's name and version."""
    return {"name": "oddsmith", "version": __version__, "extensions": []}


@router.get("/v2/health/live")
async def server_live() -> dict[str, bool]:
    """As `/health/live`."""
    return {"live": True}


@router.get("/v2/health/ready")
async def server_ready() -> dict[str, bool]:
    """As `/health/ready`."""
    return {"ready": True}


@router.get("/v2/models/{name}/versions/{ref}/ready")
def version_ready(service: Running, call: Calling, name: Name, ref: Ref) -> dict[str, Any]:
    """404 unless the version can be scored."""
    return {"name": service.models.reach(call.caller, name, ref).model, "ready": True}


@router.get("/v2/models/{name}/versions/{ref}")
def version_metadata(service: Running, call: Calling, name: Name, ref: Ref) -> dict[str, Any]:
    """The inputs and outputs. Categories and dates are `BYTES`."""
    loaded = service.models.reach(call.caller, name, ref)
    inputs = [
        (each.name, "FP64" if each.type == "number" else "BYTES")
        for each in loaded.scorer.bundle.inputs
    ]
    outputs = [(each, _OUTPUTS[each]) for each in _defined(loaded)]
    tensors = {
        key: [{"name": each, "datatype": datatype, "shape": [-1]} for each, datatype in found]
        for key, found in (("inputs", inputs), ("outputs", outputs))
    }
    return {"name": name, "versions": [str(loaded.version)], "platform": "oddsmith", **tensors}


@router.post("/v2/models/{name}/versions/{ref}/infer", response_model=dict[str, Any])
def infer_version(
    service: Running, call: Calling, name: Name, ref: Ref, request: Inference
) -> Response:
    """Scores the rows of the tensors, which must be JSON and not binary."""
    loaded = service.models.reach(call.caller, name, ref)
    wanted = [each.name for each in request.outputs] if request.outputs else _defined(loaded)
    if undefined := set(wanted) - set(_defined(loaded)):
        detail = f"This version has no {min(undefined)}. Leave it out of `outputs`."
        raise InvalidError("invalid_request", detail, "outputs")
    rows = request.rows([each.name for each in loaded.scorer.bundle.inputs])
    answers = _decided(service, call, loaded, rows)
    echo = {} if request.id is None else {"id": request.id}
    outputs = [_output(each, answers) for each in wanted]
    return json_response(
        {"model_name": name, "model_version": str(loaded.version), **echo, "outputs": outputs}
    )


@router.get("/v2/models/{name}/ready")
def model_ready(service: Running, call: Calling, name: Name) -> dict[str, Any]:
    """The same of the version in `production`."""
    return version_ready(service, call, name, PRODUCTION)


@router.get("/v2/models/{name}")
def model_metadata(service: Running, call: Calling, name: Name) -> dict[str, Any]:
    """The same of the version in `production`."""
    return version_metadata(service, call, name, PRODUCTION)


@router.post("/v2/models/{name}/infer", response_model=dict[str, Any])
def infer(service: Running, call: Calling, name: Name, request: Inference) -> Response:
    """The same with the version in `production`."""
    return infer_version(service, call, name, PRODUCTION, request)


class Split(Frozen):
    columns: list[str] | None = None
    """Without it, the model's inputs in order."""
    data: list[list[Any]]
    index: list[Any] | None = None


class Invocation(Frozen):
    """One of the four keys."""

    dataframe_split: Split | None = None
    dataframe_records: list[dict[str, Any]] | None = None
    instances: list[dict[str, Any]] | None = None
    inputs: dict[str, list[Any]] | None = None

    def rows(self, names: list[str]) -> Rows:
        if sum(value is not None for _, value in self) != 1:
            detail = "Give one of dataframe_split, dataframe_records, instances and inputs."
            raise InvalidError("invalid_request", detail, "body")
        if split := self.dataframe_split:
            return _named(split.columns or names, split.data, "dataframe_split")
        return (
            self.dataframe_records or self.instances or _side_by_side(self.inputs or {}, "inputs")
        )


def _csv_rows(body: bytes) -> Rows:
    try:
        header, *lines = filter(
            None, csv.reader(io.StringIO(body.decode("utf-8-sig"), newline=""), strict=True)
        )
    except (ValueError, csv.Error):
        detail = "The body must be CSV in UTF-8, with a header. Other files go to `score-batch`."
        raise InvalidError("invalid_request", detail, "body") from None
    return _named(header, [[cell or None for cell in line] for line in lines], "body")


@router.post(
    "/v1/models/{name}/invocations",
    response_model=dict[str, Any],
    openapi_extra={
        "requestBody": {
            "required": True,
            "content": {
                "application/json": {"schema": {"type": "object"}},
                "text/csv": {"schema": {"type": "string"}},
            },
        }
    },
)
async def invocations(
    service: Running,
    call: Calling,
    request: Request,
    name: Name,
    version: VersionQuery = PRODUCTION,
) -> Response:
    """Takes MLflow's `dataframe_split`, `dataframe_records` or CSV. `predictions` are PDs."""
    body = await read_json_bytes(request, request.stream(), service.settings)

    def answer() -> Response:
        loaded = service.models.reach(call.caller, name, version)
        loaded.scorer.outcome.require_pd()
        if request.headers.get("content-type", "").startswith("text/csv"):
            rows = _csv_rows(body)
        else:
            names = [each.name for each in loaded.scorer.bundle.inputs]
            rows = validated(Invocation, parse_json(body, service.settings)).rows(names)
        answers = _decided(service, call, loaded, rows)
        warnings = [
            {"row": row, **vars(n)}
            for row, each in enumerate(answers, start=1)
            for n in each["warnings"]
        ]
        return json_response(
            {
                "predictions": [each["pd"] for each in answers],
                "decision_ids": [each["decision_id"] for each in answers],
                "warnings": warnings,
            }
        )

    return await run_in_threadpool(answer)
