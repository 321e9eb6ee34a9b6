"""The bundle: one immutable JSON document that holds all that scoring needs."""

import hashlib
from typing import Literal, Self

from oddsmith.bundle.base import Frozen
from oddsmith.bundle.policy import Calibration, Cutoff, Grade, Reasons, Scale
from oddsmith.bundle.terms import BinnedTerm, Term
from oddsmith.bundle.variables import Derived, Input, Variable
from oddsmith.errors import UnavailableError

LinkName = Literal["logit", "probit"]


class Bundle(Frozen):
    format_version: Literal[1] = 1
    family: str
    link: LinkName
    inputs: tuple[Input, ...]
    derived: tuple[Derived, ...] = ()
    intercept: float
    terms: tuple[Term, ...]
    calibration: Calibration = Calibration()
    scale: Scale = Scale.anchored(base=600, odds=50, pdo=20)
    grades: tuple[Grade, ...] = ()
    cutoff: Cutoff | None = None
    reasons: Reasons | None = None

    @property
    def variables(self) -> dict[str, Variable]:
        """The raw inputs, then the derived ones."""
        return {variable.name: variable for variable in (*self.inputs, *self.derived)}

    @property
    def table(self) -> tuple[BinnedTerm, ...]:
        """The terms, if together they are a table whose points add up; else nothing."""
        binned = tuple(term for term in self.terms if isinstance(term, BinnedTerm))
        return binned if self.link == "logit" and len(binned) == len(self.terms) else ()

    def document(self) -> str:
        return self.model_dump_json()

    @classmethod
    def from_document(cls, document: str, digest: str) -> Self:
        if digest_of(document) != digest:
            raise UnavailableError(
                "damaged_bundle",
                "The stored model does not match its digest, so it is not scored. "
                "Restore the database from a backup, or promote another version.",
            )
        return cls.model_validate_json(document)


def digest_of(document: str) -> str:
    return hashlib.sha256(document.encode()).hexdigest()
