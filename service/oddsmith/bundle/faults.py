"""Turns pydantic's findings into one error that names each field as the caller wrote it."""

from collections.abc import Mapping, Sequence
from typing import Any

from oddsmith.errors import FieldError, InvalidError

_MOST_ERRORS = 20


def invalid_request(faults: Sequence[Mapping[str, Any]], body: object) -> InvalidError:
    by_field: dict[str, list[str]] = {}
    for fault in _of_likely_members(faults[:200], body):
        by_field.setdefault(_field(fault, body), []).append(_message(fault))
    # Of a value that fits no member of a union, the member that it got furthest in says most.
    errors = [
        FieldError(field, "; or ".join(dict.fromkeys(messages)))
        for field, messages in by_field.items()
        if not any(other.startswith(f"{field}.") for other in by_field)
    ][:_MOST_ERRORS]
    detail = ". ".join(f"`{error.field}`: {error.message}" for error in errors[:3])
    return InvalidError("invalid_request", f"{detail}.", errors=errors)


def _of_likely_members(
    faults: Sequence[Mapping[str, Any]], body: object
) -> list[Mapping[str, Any]]:
    """Leaves out a member of a union that does not know a key which another member does."""
    known = {_field(fault, body) for fault in faults if fault["type"] != "extra_forbidden"}
    strangers = {
        fault["loc"][:-1]
        for fault in faults
        if fault["type"] == "extra_forbidden" and _field(fault, body) in known
    }
    return [fault for fault in faults if fault["loc"][:-1] not in strangers] or list(faults)


def _field(fault: Mapping[str, Any], value: object) -> str:
    """The location without the names that pydantic inserts for the members of a union."""
    location = list(fault["loc"])
    if location[:1] in (["query"], ["path"], ["header"]) and not (
        isinstance(value, dict) and location[0] in value
    ):
        return str(location[-1])[:200]
    path = []
    for position, step in enumerate(location, start=1):
        if (isinstance(value, dict) and step in value) or (
            isinstance(value, list) and isinstance(step, int) and step < len(value)
        ):
            value = value[step]
        elif not (fault["type"] == "missing" and position == len(location)):
            continue
        path.append(str(step)[:200])
    return ".".join(path) or "body"


def _message(fault: Mapping[str, Any]) -> str:
    match fault["type"]:
        case "extra_forbidden":
            return "is not a known key; check its spelling against /docs, or remove it"
        case "missing":
            return "is required"
        case "model_type" | "model_attributes_type" | "dict_type":
            return "should be a JSON object"
        case "timezone_aware" | "datetime_parsing" | "datetime_from_date_parsing":
            return "should be a time with its zone, like 2026-03-04T00:00:00Z; in a URL, + is %2B"
        case "tuple_type" | "list_type":
            return "should be a list"
    return str(fault["msg"]).removeprefix("Value error, ").removeprefix("Input ")[:500]
