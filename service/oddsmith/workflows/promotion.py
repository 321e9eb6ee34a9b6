"""Moves an alias, which is the only way that a version goes live."""

import re
from typing import Annotated

from pydantic import Field

from oddsmith.bundle.base import Count, Frozen
from oddsmith.errors import InvalidError, quoted
from oddsmith.registry.aliases import AliasChange, move_alias
from oddsmith.registry.versions import LATEST, NAME_PATTERN, get_bundle
from oddsmith.workflows.service import Service


class Rollback(Frozen):
    expected_version: Count | None = Field(None, ge=0)
    """Refuses unless the alias points at this version now; 0 for not yet set."""
    comment: str | None = Field(None, max_length=2000, pattern=r"^[^\x00]*$")


class Promotion(Rollback):
    version: Count | Annotated[str, Field(pattern=NAME_PATTERN)]
    """A number, another alias or `latest`."""


def move(service: Service, model: str, alias: str, request: Promotion | Rollback) -> AliasChange:
    if alias.lower() == LATEST or re.fullmatch("-?[0-9]+", alias):
        detail = (
            f"{quoted(alias)} already names a version. Choose a word such as production or staging."
        )
        raise InvalidError("invalid_alias", detail, "alias")
    ref = request.version if isinstance(request, Promotion) else None
    with service.database.write() as transaction:
        change = move_alias(
            transaction, model, alias, ref, request.expected_version, request.comment
        )
        get_bundle(transaction, model, change.version)  # a damaged bundle never goes live
    service.models.refresh()
    return change
