"""One logged decision. Its id begins with its time, so that a range of ids is a period."""

import hashlib
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, Literal, NamedTuple, Self

import orjson
from pydantic import JsonValue
from pydantic_core import from_json

from oddsmith.bundle.base import Frozen
from oddsmith.registry.log.reviews import Review
from oddsmith.registry.schema import time_of_id

Purpose = Literal["live", "trial", "what_if", "portfolio", "shadow"]
LONGEST_REFERENCE = 200
_DIGITS_IN_64_BITS = 18


class LogRow(NamedTuple):
    id: str
    model: str
    version: int
    purpose: str
    applicant: str | None
    """See `applicant_key`."""
    document: str

    @classmethod
    def from_line(cls, line: str) -> Self:
        decision_id, model, version, purpose, applicant, document = line.split("\t")
        return cls(decision_id, model, int(version), purpose, applicant or None, document)

    @property
    def line(self) -> str:
        """The form in which it is set aside."""
        return "\t".join("" if field is None else str(field) for field in self)

    def parse_document(self) -> dict[str, Any]:
        # orjson is quicker, but rounds an `id` past 64 bits, and refuses one past any float.
        is_short = len(self.applicant or "") <= _DIGITS_IN_64_BITS
        document: dict[str, Any] = (orjson.loads if is_short else from_json)(self.document)
        return document


class LoggedDecision(Frozen):
    decision_id: str
    id: str | int | None
    """The caller's reference."""
    decided_at: datetime
    model: str
    version: int
    digest: str
    purpose: Purpose
    route: str
    actor: str
    """The name of the caller's key, or the person whose token it was."""
    request_id: str | None
    features: dict[str, JsonValue]
    """The model's own inputs, as they were sent."""
    result: dict[str, JsonValue]
    """The answer as it was given. No review changes it."""
    reviews: tuple[Review, ...]
    """The earliest first."""
    final_decision: str | None
    """The last review's decision, or else the answer's."""

    @classmethod
    def of(cls, row: LogRow, reviews: Sequence[Review] = ()) -> Self:
        document = row.parse_document()
        document |= {"model": row.model, "version": row.version, "purpose": row.purpose}
        return cls(
            decision_id=row.id,
            decided_at=time_of_id(row.id),
            reviews=tuple(reviews),
            final_decision=reviews[-1].decision if reviews else document["result"].get("decision"),
            **document,
        )

    @property
    def score(self) -> dict[str, Any]:
        """The answer for the applicant as they are, also where a what-if went on to change them."""
        result: dict[str, Any] = self.result
        return result.get("base") or ({"pd": result["base_pd"]} if "base_pd" in result else result)

    @property
    def reasons(self) -> list[str | dict[str, Any]]:
        """A scored file logs their codes alone."""
        return self.score.get("reasons") or []

    @property
    def is_application(self) -> bool:
        """Whether it may have decided an application, as no what-if or shadow score does."""
        return self.purpose not in ("what_if", "shadow")


def code_of(reason: str | Mapping[str, Any]) -> str:
    """A logged reason's code. A scored file logs nothing else of it."""
    return reason if isinstance(reason, str) else str(reason["code"])


def applicant_key(reference: str | int) -> str:
    """A reference as it is stored: one line of JSON, the same for 17 and "17"."""
    return orjson.dumps(str(reference)).decode()


def fingerprint_of(applicant: str) -> str:
    return hashlib.sha256(applicant.encode()).hexdigest()
