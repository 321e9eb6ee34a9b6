"""What a running service holds, shared by every route and page."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Self

from oddsmith.jobs.queue import Queue
from oddsmith.jobs.worker import Worker
from oddsmith.registry.database import Database
from oddsmith.settings import Settings
from oddsmith.workflows.live.access import Keyring
from oddsmith.workflows.live.chores import Chore, Chores
from oddsmith.workflows.live.decision_log import DecisionLog
from oddsmith.workflows.live.loaded_models import LoadedModels
from oddsmith.workflows.sign_on.configuration import read_configuration

if TYPE_CHECKING:
    from oddsmith.workflows.sign_on.provider import Provider

HANDLERS = "oddsmith.workflows.tasks.handlers"
_HOUR = 3600.0


@dataclass(frozen=True)
class Service:
    settings: Settings
    database: Database
    queue: Queue
    models: LoadedModels
    keyring: Keyring
    log: DecisionLog
    provider: "Provider | None"
    """Of single sign-on, if that is configured."""
    chores: Chores = field(default_factory=Chores)
    stopping: threading.Event = field(default_factory=threading.Event)
    """Set when the process has been told to end."""

    @classmethod
    def open(cls, settings: Settings) -> Self:
        database = Database(settings.database)
        models = LoadedModels(database)
        decision_log = DecisionLog(database, models, settings)
        provider = _open_provider(settings, database)
        keyring = Keyring(database, settings, provider.read_token if provider else None)
        queue = Queue(database, settings)
        return cls(settings, database, queue, models, keyring, decision_log, provider)

    @contextmanager
    def running(self) -> Iterator[None]:
        """Runs jobs, follows what other processes change, and moves decisions to the database."""
        shadows = Chore("shadows", "Scoring the challenger", self.log.score_shadows, 0.1)
        flush = Chore("decision_log", "Storing decisions", self.log.flush, 0.25)
        with ExitStack() as stack:
            stack.callback(self.database.close)
            stack.callback(self.chores.attempt, flush)
            stack.callback(self.chores.attempt, shadows)
            self.keyring.refresh()
            self.models.refresh()
            if self.provider:
                self.provider.share_keys()
            for chore in (shadows, flush, *self._list_upkeep(), *self._list_sign_on_upkeep()):
                stack.enter_context(self.chores.repeating(chore))
            with Worker(self.queue, self.database, self.settings, HANDLERS):
                yield

    def _list_upkeep(self) -> list[Chore]:
        keeper, retention_days = self.log.keeper, self.settings.decision_retention_days
        sweep = partial(keeper.delete_expired, retention_days)
        sweep_seconds = min(_HOUR, 8640 * (retention_days or 1))
        return [
            Chore("keys", "Following changes to keys", self.keyring.refresh, 0.5),
            Chore("models", "Following promotions", self.models.refresh, 0.5),
            Chore("spool", "Syncing the spool", self.log.spool.seal, 1.0),
            Chore("set_aside", "Retrying set-aside decisions", keeper.retry_set_aside, _HOUR),
            Chore("packing", "Packing decisions", keeper.pack_for_a_moment, 1.0),
            Chore("retention", "Deleting expired decisions", sweep, sweep_seconds),
            Chore("scrub", "Emptying the write-ahead log", self.database.scrub, 1.0),
        ]

    def _list_sign_on_upkeep(self) -> list[Chore]:
        if (provider := self.provider) is None:
            return []
        return [
            Chore("provider", "Fetching the sign-on provider's keys", provider.fetch_if_due, 0.05),
            Chore("provider_keys", "Sharing the sign-on provider's keys", provider.share_keys, 1.0),
        ]


def _open_provider(settings: Settings, database: Database) -> "Provider | None":
    if (configuration := read_configuration(settings)) is None:
        return None
    from oddsmith.workflows.sign_on.provider import Provider

    return Provider(configuration, database)
