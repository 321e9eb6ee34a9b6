"""Turns Python's, NumPy's and pandas' values into a request's, and refusals into ValueError."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from decimal import Decimal
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError

from oddsmith.bundle.faults import invalid_request
from oddsmith.errors import OddsmithError

_Request = TypeVar("_Request", bound=BaseModel)


def as_json_value(value: Any) -> Any:
    """A mapping becomes a dict, a date its ISO text, a duration days, and a missing value None."""
    if hasattr(value, "items") and hasattr(value, "dtype"):  # a row of pandas would widen float32
        return dict(zip(value.index, as_json_value(value.to_numpy()), strict=True))
    if hasattr(value, "items"):
        return {key: as_json_value(member) for key, member in value.items()}
    if isinstance(value, list | tuple | range) or getattr(value, "ndim", None):
        return [as_json_value(member) for member in value]
    if isinstance(
        value, np.float32 | np.float16
    ):  # through text, so that 0.3 stays on an edge at 0.3
        value = float(str(value))
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, timedelta | np.timedelta64):
        value = np.timedelta64(value) / np.timedelta64(1, "D")
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[D]")
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Decimal):
        value = float(value)
    is_pandas_missing = type(value).__name__ in ("NAType", "NaTType")
    if is_pandas_missing or (isinstance(value, float) and math.isnan(value)):
        return None
    return value.isoformat()[:10] if isinstance(value, date) else value


def read_request(schema: type[_Request], keys: Any) -> _Request:
    """Checks keywords as the service checks a request's body, with the same messages."""
    body = as_json_value(keys)
    try:
        return schema.model_validate(body)
    except ValidationError as error:
        raise invalid_request(error.errors(), body) from None


@contextmanager
def as_value_errors() -> Iterator[None]:
    try:
        yield
    except OddsmithError as error:
        raise ValueError(error.detail) from None
