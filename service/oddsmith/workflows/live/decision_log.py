"""Records every answer before it is given, and scores the challenger behind it."""

import itertools
import secrets
import time
from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from oddsmith.bundle.base import encode
from oddsmith.errors import InvalidError
from oddsmith.registry.database import Database
from oddsmith.registry.log.rows import Purpose
from oddsmith.settings import Settings
from oddsmith.workflows.live import metrics
from oddsmith.workflows.live.access import Caller
from oddsmith.workflows.live.answers import Applicant, Subject, decide
from oddsmith.workflows.live.digests import result_figures
from oddsmith.workflows.live.loaded_models import (
    CHALLENGER,
    PRODUCTION,
    LoadedModels,
    LoadedVersion,
)
from oddsmith.workflows.live.log_keeping import LogKeeper
from oddsmith.workflows.live.spool import Spool, StuckSegmentError
from oddsmith.workflows.live.spool_lines import write_line

_MOST_IN_SHADOW = 10_000
_SETTLING_SECONDS = 2.0


class Call(NamedTuple):
    """Who asked, by which route, and in which request."""

    caller: Caller
    route: str
    request_id: str | None


class PendingAnswer(NamedTuple):
    """An answer that may be given once it is committed."""

    loaded: LoadedVersion
    call: Call
    purpose: Purpose
    subject: Subject
    answer: Mapping[str, Any]
    body: bytes
    """The answer as JSON."""
    line: bytes
    """What the spool gets. It is empty where the decision log is off."""


def _describe_request(
    loaded: LoadedVersion, call: Call, subject: Subject, purpose: Purpose
) -> bytes:
    """A logged document, without its result."""
    features = subject.features
    # An answer shows that every input was sent. Only a shadow is logged without one.
    if len(features) != len(loaded.input_names) or purpose == "shadow":
        features = {name: features.get(name) for name in loaded.input_names}
    document = {
        "id": subject.id,
        "digest": loaded.digest,
        "route": call.route,
        "actor": call.caller.name,
        "request_id": call.request_id,
        "features": features,
    }
    return encode(document)


class DecisionLog:
    def __init__(self, database: Database, models: LoadedModels, settings: Settings) -> None:
        self._models, self._settings = models, settings
        self.keeper = LogKeeper(database, models)
        self.spool = Spool(settings.data_dir.resolve() / "spool")
        self._process, self._counter = secrets.token_hex(6), itertools.count()
        self._shadows: deque[tuple[LoadedVersion, Call, Subject, Mapping[str, Any]]] = deque()

    def purpose_of(self, loaded: LoadedVersion, caller: Caller, stated: Purpose | None) -> Purpose:
        """The purpose to log. By default only production's scores are live, and no analyst's."""
        if stated == "live" and not self._models.was_live(loaded):
            detail = (
                f"Version {loaded.version} was never in production, so its scores are not live. "
                f"Use `trial`."
            )
            raise InvalidError("invalid_request", detail, "purpose")
        if stated is not None:
            return stated
        is_live = caller.role == "scorer" or (
            caller.role == "admin"
            and (live := self._models.cached(loaded.model, PRODUCTION)) is not None
            and live.version == loaded.version
        )
        return "live" if is_live and self._models.was_live(loaded) else "trial"

    def record(self, pending: PendingAnswer) -> bytes:
        """Logs one answer, and gives it as JSON."""
        self.commit([pending])
        return pending.body

    def decide(
        self, loaded: LoadedVersion, call: Call, applicant: Subject, stated: Purpose | None = None
    ) -> PendingAnswer:
        """Scores an applicant, and prepares the answer."""
        answer, inputs = decide(loaded, applicant)
        return self.prepare(loaded, call, applicant, answer, stated, inputs)

    def prepare(
        self,
        loaded: LoadedVersion,
        call: Call,
        subject: Subject,
        answer: Any,
        stated: Purpose | None = None,
        inputs: Sequence[float] = (),
    ) -> PendingAnswer:
        """Gives the answer its purpose and `decision_id`, and encodes it. Nothing is written.

        `inputs` are the applicant's, as the model read them.
        """
        purpose: Purpose = "what_if"
        if type(subject) is Applicant:
            wanted = stated if stated == "shadow" else subject.purpose or stated
            purpose = self.purpose_of(loaded, call.caller, wanted)
        if not self._settings.decision_log:
            return PendingAnswer(loaded, call, purpose, subject, answer, encode(answer), b"")
        milliseconds, count = time.time_ns() // 1_000_000, next(self._counter) & 0xFFFFFFFF
        answer["decision_id"] = decision_id = f"{milliseconds:012x}{self._process}{count:08x}"
        readings = [*inputs, *result_figures(answer)] if inputs and purpose == "live" else []
        stream, body = (loaded.model, loaded.version, purpose), encode(answer)
        request = _describe_request(loaded, call, subject, purpose)
        line = write_line(decision_id, stream, readings, subject.id, request, body)
        return PendingAnswer(loaded, call, purpose, subject, answer, body, line)

    def commit(self, pending: Sequence[PendingAnswer]) -> None:
        """Writes the answers to the spool at once, counts them, and queues their shadow scores."""
        self.spool.append(b"".join([answer.line for answer in pending]))
        counts: dict[tuple[str, int, Purpose, str | None], int] = defaultdict(int)
        for loaded, call, purpose, subject, answer, _, line in pending:
            counts[loaded.model, loaded.version, purpose, answer.get("decision")] += 1
            is_logged_live = purpose == "live" and line
            challenger = self._models.cached(loaded.model, CHALLENGER) if is_logged_live else None
            if challenger and challenger.version != loaded.version:
                if len(self._shadows) < _MOST_IN_SHADOW:
                    self._shadows.append((challenger, call, subject, answer))
                else:
                    metrics.count_dropped_shadow()
        for labels, count in counts.items():
            metrics.count_decisions(*labels, count)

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
            self.record(self.prepare(challenger, call, applicant, answer, "shadow"))
            time.sleep(0)  # requests go first

    def flush(self) -> None:
        """Moves what the spool holds into the database."""
        self.spool.seal()
        self.spool.move(self.keeper.store_lines)

    def settle(self) -> None:
        """Waits a moment until what this machine has answered so far is in the database."""
        self.score_shadows()
        deadline, segments = time.monotonic() + _SETTLING_SECONDS, self.spool.segments()
        with suppress(StuckSegmentError):  # which the chore that flushes reports
            self.flush()
        while any(path.exists() for path in segments) and time.monotonic() < deadline:
            time.sleep(0.02)
