"""Finds a logged decision, and scores it again."""

import math
import time
from datetime import timedelta
from typing import Any

from oddsmith.bundle.base import Frozen
from oddsmith.errors import InvalidError, NotFoundError
from oddsmith.registry.log.reading import get_decision
from oddsmith.registry.log.rows import LoggedDecision, code_of
from oddsmith.registry.schema import first_id_at, now
from oddsmith.workflows.live.loaded_models import LoadedVersion
from oddsmith.workflows.service import Service

# A decision is this long, at most, on its way from another machine's spool.
_UNDER_WAY = timedelta(seconds=2)
_COMPARED = ("pd", "linear_score", "points", "grade", "decision", "score_decision", "reasons")


class Replay(Frozen):
    decision_id: str
    matches: bool
    """Whether the version has its logged digest, and gives the logged result."""
    differences: tuple[str, ...]
    logged: dict[str, Any]
    replayed: dict[str, Any]


def find_decision(service: Service, decision_id: str) -> LoggedDecision:
    """Gets a logged decision, and waits for one that may still be in a spool."""
    if first_id_at(now() - _UNDER_WAY) <= decision_id:
        service.log.settle()
    while True:
        is_recent = (
            first_id_at(now() - _UNDER_WAY) <= decision_id <= first_id_at(now() + _UNDER_WAY)
        )
        try:
            with service.database.read() as transaction:
                return get_decision(transaction, decision_id)
        except NotFoundError:
            if not is_recent:
                raise
            time.sleep(0.1)


def replay_decision(service: Service, decision_id: str) -> Replay:
    decision = find_decision(service, decision_id)
    return compare_with_log(service.models.get(decision.model, str(decision.version)), decision)


def compare_with_log(loaded: LoadedVersion, decision: LoggedDecision) -> Replay:
    """Scores a logged applicant again. A what-if's changes to the applicant are left out."""
    logged = _comparable(decision.score)
    try:
        replayed = _comparable(loaded.scorer.score(decision.features))
    except InvalidError as error:
        replayed = {"error": error.code}
    differences = [key for key, value in logged.items() if not _is_same(value, replayed.get(key))]
    if loaded.digest != decision.digest:
        differences.append("digest")
    return Replay(
        decision_id=decision.decision_id,
        matches=not differences,
        differences=tuple(differences),
        logged=logged,
        replayed=replayed,
    )


def _comparable(result: Any) -> dict[str, Any]:
    compared = {key: result[key] for key in (*_COMPARED, "error") if key in result}
    if compared.get("reasons"):
        compared["reasons"] = list(map(code_of, compared["reasons"]))
    return compared


def _is_same(logged: object, replayed: object) -> bool:
    """Whether two figures agree. A file's rows are summed as columns, so last digits may not."""
    if isinstance(logged, float) and isinstance(replayed, float):
        return math.isclose(logged, replayed, rel_tol=1e-10, abs_tol=1e-13)
    return logged == replayed
