"""Applicants as the rows of a table, which is how V2's and MLflow's callers send them.

Neither has an answer for one bad row, so one refuses the whole request.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, cast

from oddsmith.api.requests.bodies import validate_document
from oddsmith.api.routes.scoring import check_batch_size
from oddsmith.bundle.base import number_text
from oddsmith.errors import InvalidError, LimitError, counted
from oddsmith.settings import Settings
from oddsmith.workflows.live.answers import Applicant, Decision
from oddsmith.workflows.live.decision_log import Call
from oddsmith.workflows.live.loaded_models import LoadedVersion
from oddsmith.workflows.service import Service


class Rows(NamedTuple):
    """Counted first and built one by one, so that a refusal does not pay for the rows after it."""

    size: int
    records: Iterable[Mapping[str, Any]]


def decide_rows(service: Service, call: Call, loaded: LoadedVersion, rows: Rows) -> list[Decision]:
    """Scores and logs all rows, or none. A column `id` that is no input is their reference."""
    check_batch_size(rows.size, service.settings)
    has_reference = "id" not in loaded.input_names
    pending = []
    for number, row in enumerate(rows.records, start=1):
        # These protocols come from data frames, where NaN is the missing value.
        features = {name: None if value != value else value for name, value in row.items()}
        try:
            reference = features.get("id") if has_reference else None
            reference = number_text(reference) if isinstance(reference, float) else reference
            applicant = validate_document(Applicant, {"id": reference, "features": features})
            pending.append(service.log.decide(loaded, call, applicant))
        except InvalidError as error:
            raise InvalidError(
                error.code, f"Row {number}: {error.detail}", errors=error.errors
            ) from None
    service.log.commit(pending)
    return [cast(Decision, logged.answer) for logged in pending]


def check_width(columns: int, settings: Settings) -> None:
    if columns > settings.max_columns:
        raise LimitError("The number of columns", "max_columns", settings.max_columns)


def name_values(
    columns: Sequence[str], rows: Iterable[Sequence[Any]], field: str
) -> Iterator[dict[str, Any]]:
    """Each row of values as a record."""
    if len(set(columns)) < len(columns):
        raise InvalidError("invalid_request", "Two columns have one name. Rename one.", field)
    for number, row in enumerate(rows, start=1):
        if len(row) != len(columns):
            detail = (
                f"Row {number} has {counted(len(row), 'value')}. Every row must have one for each "
                f"of {counted(len(columns), 'column')}."
            )
            raise InvalidError("invalid_request", detail, field)
        yield dict(zip(columns, row, strict=True))


def count_rows(lengths: Iterable[int], field: str) -> int:
    """The length that all columns share."""
    size, *others = set(lengths) or {0}
    if others:
        detail = "Every input must have as many values as the others."
        raise InvalidError("invalid_request", detail, field)
    return size
