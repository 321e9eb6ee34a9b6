"""What users are told when something is wrong (errors) or doubtful (notices)."""

import errno
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from http import HTTPStatus
from itertools import islice
from typing import Any

FULL_DISK = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@dataclass(frozen=True)
class Notice:
    """A warning: the work was done, but someone should know how."""

    code: str
    field: str | None
    message: str


@dataclass(frozen=True)
class FieldError:
    field: str
    message: str


@dataclass(frozen=True)
class Problem:
    """An RFC 9457 problem document. Programs branch on `code`; `detail` is for people."""

    type: str
    title: str
    status: int
    code: str
    detail: str
    errors: tuple[FieldError, ...]


class OddsmithError(Exception):
    """A refusal that names the thing, the cause and the way out."""

    status = 422

    def __init__(
        self, code: str, detail: str, *fields: str, errors: Iterable[FieldError] = ()
    ) -> None:
        super().__init__(detail)
        self.code = code
        self.detail = detail
        self.errors = (*(FieldError(field, detail) for field in fields), *errors)

    def __reduce__(self) -> tuple[object, ...]:
        """So that it arrives whole from a cluster's worker."""
        return type(self).__new__, (type(self), self.detail), vars(self)

    @property
    def problem(self) -> Problem:
        return problem(self.status, self.code, self.detail, self.errors)


class InvalidError(OddsmithError):
    """The request was understood, and cannot be carried out as it stands."""


class UnauthorizedError(OddsmithError):
    status = 401


class RateLimitError(OddsmithError):
    status = 429

    def __init__(self, rate: float, seconds: int) -> None:
        detail = f"This key may send {rate:g} requests a second. Try again in {seconds} s."
        super().__init__("rate_limited", detail)
        self.seconds = seconds


class ForbiddenError(OddsmithError):
    status = 403


class NotFoundError(OddsmithError):
    status = 404


class ConflictError(OddsmithError):
    status = 409


class LimitError(OddsmithError):
    status = 413

    def __init__(self, what: str, setting: str, limit: int) -> None:
        super().__init__(
            "limit_exceeded",
            f"{what} is past the limit {setting} = {limit}. "
            f"Send less at a time, or raise ODDSMITH_{setting.upper()} on the server.",
            setting,
        )


class HeaderLimitError(LimitError):
    status = 431

    def __init__(self, limit: int) -> None:
        super().__init__("The size of the URL and the headers", "max_header_bytes", limit)


class UnavailableError(OddsmithError):
    status = 503


def problem(status: int, code: str, detail: str, errors: Iterable[FieldError] = ()) -> Problem:
    return Problem("about:blank", HTTPStatus(status).phrase, status, code, detail, tuple(errors))


def error_of_problem(document: Mapping[str, Any], retry_after: str | None = None) -> OddsmithError:
    """The error that a service's problem document stands for, in the class of its status."""
    kinds = (
        *(InvalidError, UnauthorizedError, ForbiddenError, NotFoundError, ConflictError),
        *(LimitError, HeaderLimitError, RateLimitError),
    )
    status = int(document["status"])
    usual = UnavailableError if status >= 500 else InvalidError
    kind: type[OddsmithError] = next((kind for kind in kinds if kind.status == status), usual)
    fields = (FieldError(fault["field"], fault["message"]) for fault in document.get("errors", ()))
    error = kind.__new__(kind)  # some classes word their own message
    OddsmithError.__init__(error, document["code"], document["detail"], errors=fields)
    error.status = status
    if isinstance(error, RateLimitError):
        error.seconds = int(retry_after) if retry_after and retry_after.isdecimal() else 1
    return error


def quoted(value: object, limit: int = 80) -> str:
    """A user's name or value, cut to a length that fits in a message."""
    text = str(value)
    return f'"{text}"' if len(text) <= limit else f'"{text[:limit]}…"'


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def listed(values: Iterable[object], limit: int = 8) -> str:
    first = [quoted(value) for value in islice(values, limit + 1)]
    return ", ".join(first[:limit]) + (" and more" if len(first) > limit else "")


def closest(name: str, known: Sequence[str]) -> str | None:
    """The known name that `name` is probably a typo of."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    close = get_close_matches(name[:200].lower(), by_lower_case, n=1)
    return by_lower_case[close[0]] if close else None


def suggestion(name: str, known: Sequence[str]) -> str:
    """The remedy for a name that is not among `known`."""
    close = closest(name, known)
    return f"Did you mean {quoted(close)}?" if close else f"Choose among {listed(known)}."
