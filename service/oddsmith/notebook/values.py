"""Turns Python's, NumPy's and pandas' values into a request's, and refusals into ValueError."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from decimal import Decimal
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError

from oddsmith.bundle.faults import invalid_request
from oddsmith.errors import OddsmithError

_Request = TypeVar("_Request", bound=BaseModel)


def as_json_value(value: Any) -> Any:
    """A mapping becomes a dict, a date its ISO text, and any kind of missing value None."""
    if hasattr(value, "items"):
        return {key: as_json_value(member) for key, member in value.items()}
    if isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim):
        return [as_json_value(member) for member in value]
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
