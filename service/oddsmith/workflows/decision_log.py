"""Records every answer before it is given, and scores the challenger behind it."""

import itertools
import logging
import secrets
import time
from collections import deque
from collections.abc import Mapping
from datetime import timedelta
from typing import Any, NamedTuple, TypeVar

from oddsmith.bundle.base import encode
from oddsmith.errors import InvalidError
from oddsmith.registry import audit
from oddsmith.registry.database import Database
from oddsmith.registry.decisions import (
    LogRow,
    Purpose,
    add_decisions,
    applicant_key,
    forget_decisions,
)
from oddsmith.registry.keys import SYSTEM
from oddsmith.registry.schema import now
from oddsmith.settings import Settings
from oddsmith.workflows import metrics
from oddsmith.workflows.access import Caller
from oddsmith.workflows.decisions import Applicant, Subject
from oddsmith.workflows.loaded import CHALLENGER, PRODUCTION, LoadedModels, LoadedVersion
from oddsmith.workflows.spool import Spool

log = logging.getLogger(__name__)

_Answer = TypeVar("_Answer")
_MOST_IN_SHADOW = 10_000
_SETTLING_SECONDS = 2.0


class Call(NamedTuple):
    caller: Caller
    route: str
    request_id: str | None


class DecisionLog:
    def __init__(self, database: Database, models: LoadedModels, settings: Settings) -> None:
        self._database, self._models, self._settings = database, models, settings
        self.spool = Spool(settings.data_dir.resolve() / "spool")
        self._process, self._counter = secrets.token_hex(6), itertools.count()
        self._shadows: deque[tuple[LoadedVersion, Call, Subject, Mapping[str, Any]]] = deque()

    def purpose_of(self, loaded: LoadedVersion, caller: Caller, stated: Purpose | None) -> Purpose:
        """A score is live if it is of the version in production, and not an analyst's trial."""
        if stated == "live" and not self._models.was_live(loaded):
            detail = (
                f"Version {loaded.version} was never in production, so its scores are not live. "
                f"Use `trial`."
            )
            raise InvalidError("invalid_request", detail, "purpose")
        if stated is not None:
            return stated
        live = self._models.cached(loaded.model, PRODUCTION)
        is_live = caller.role == "scorer" or (
            caller.role == "admin" and live is not None and live.version == loaded.version
        )
        return "live" if is_live and self._models.was_live(loaded) else "trial"

    def answered(
        self,
        loaded: LoadedVersion,
        call: Call,
        subject: Subject,
        answer: _Answer,
        stated: Purpose | None = None,
    ) -> _Answer:
        """Logs an answer of any scoring route, and gives it back."""
        purpose = self._purpose(loaded, call, subject, stated)
        self.spool.append(self._entry(loaded, call, purpose, subject, answer))
        self._follow_up(loaded, call, purpose, subject, answer)
        return answer

    async def answered_with_others(
        self, loaded: LoadedVersion, call: Call, subject: Subject, answer: object
    ) -> None:
        """The same on the event loop, where requests share a write."""
        purpose = self._purpose(loaded, call, subject, None)
        await self.spool.append_with_others(self._entry(loaded, call, purpose, subject, answer))
        self._follow_up(loaded, call, purpose, subject, answer)

    def _purpose(
        self, loaded: LoadedVersion, call: Call, subject: Subject, stated: Purpose | None
    ) -> Purpose:
        if type(subject) is Applicant:
            return self.purpose_of(loaded, call.caller, subject.purpose or stated)
        return "what_if"

    def _entry(
        self, loaded: LoadedVersion, call: Call, purpose: Purpose, subject: Subject, answer: Any
    ) -> bytes:
        """The spool's line, if the log is on. Fills in the answer's `decision_id`."""
        if not self._settings.decision_log:
            return b""
        features = subject.features
        if features.keys() != loaded.input_names.keys():
            features = {name: features.get(name) for name in loaded.input_names}
        decision_id = f"{time.time_ns() // 1_000_000:012x}{self._process}{next(self._counter):08x}"
        document = {
            "id": subject.id,
            "digest": loaded.digest,
            "route": call.route,
            "key": call.caller.name,
            "request_id": call.request_id,
            "features": features,
            "result": answer,
        }
        reference = "" if subject.id is None else applicant_key(subject.id)
        heading = f"{decision_id}\t{loaded.model}\t{loaded.version}\t{purpose}\t{reference}\t"
        answer["decision_id"] = decision_id
        return b"%s%s\n" % (heading.encode(), encode(document))

    def _follow_up(
        self, loaded: LoadedVersion, call: Call, purpose: Purpose, subject: Subject, answer: Any
    ) -> None:
        metrics.decided(loaded.model, loaded.version, purpose, answer.get("decision"))
        if purpose == "live" and self._settings.decision_log:
            challenger = self._models.cached(loaded.model, CHALLENGER)
            if challenger is not None and challenger.version != loaded.version:
                if len(self._shadows) < _MOST_IN_SHADOW:
                    self._shadows.append((challenger, call, subject, answer))
                else:
                    metrics.shadow_dropped()

    def score_shadows(self) -> None:
        while self._shadows:
            challenger, call, applicant, live = self._shadows.popleft()
            answer: dict[str, Any]
            try:
                answer = dict(challenger.scorer.score(applicant.features))
            except InvalidError as error:
                answer = {"error": error.code}
            answer["production"] = {
                key: live[key] for key in ("decision_id", "version", "pd", "decision")
            }
            self.spool.append(self._entry(challenger, call, "shadow", applicant, answer))
            self._follow_up(challenger, call, "shadow", applicant, answer)
            time.sleep(0)  # requests go first

    def move(self) -> None:
        self.spool.seal()
        self.spool.move(self._store)

    def settle(self) -> None:
        """Waits a moment until what this machine has answered so far is in the database."""
        self.score_shadows()
        deadline, pending = time.monotonic() + _SETTLING_SECONDS, self.spool.segments()
        self.move()
        while any(path.exists() for path in pending) and time.monotonic() < deadline:
            time.sleep(0.02)

    def _store(self, lines: list[str]) -> None:
        rows = []
        for line in lines:
            fields = line.split("\t")
            if len(fields) == len(LogRow._fields) and fields[2].isdecimal() and "\0" not in line:
                decision_id, model, version, purpose, applicant, document = fields
                rows.append(
                    LogRow(decision_id, model, int(version), purpose, applicant or None, document)
                )
        if damaged := len(lines) - len(rows):
            log.error(
                "%d lines of the spool were damaged, as by a power cut, and are lost", damaged
            )
        with self._database.write() as transaction:
            add_decisions(transaction, rows)

    def forget(self) -> None:
        """Deletes the decisions that are past their retention."""
        if (days := self._settings.decision_retention_days) is None:
            return
        before, count = now() - timedelta(days=days), 1
        while count:
            with self._database.write() as transaction:
                if count := forget_decisions(transaction, before):
                    audit.record(
                        transaction,
                        SYSTEM,
                        "decisions.expired",
                        "decisions",
                        count=count,
                        before=before,
                    )
