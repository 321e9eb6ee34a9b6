"""Compiled versions in memory, so that scoring runs no SQL."""

import logging
import threading
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from oddsmith.errors import UnavailableError
from oddsmith.registry.aliases import all_aliases
from oddsmith.registry.database import Database
from oddsmith.registry.versions import get_bundle, resolve
from oddsmith.scoring.effects import EffectFinder
from oddsmith.scoring.scorer import Scorer

log = logging.getLogger(__name__)

PRODUCTION = "production"
_REFRESH_SECONDS = 0.5
_MOST_BY_NUMBER = 256


@dataclass(frozen=True)
class LoadedVersion:
    model: str
    version: int
    scorer: Scorer

    @cached_property
    def effects(self) -> EffectFinder:
        return EffectFinder(self.scorer)


class LoadedModels:
    """Every aliased version, and the most recently loaded others."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._by_alias: dict[tuple[str, str], LoadedVersion] = {}
        self._by_number: dict[tuple[str, str], LoadedVersion] = {}
        self._refreshing, self._loading = threading.Lock(), threading.Lock()
        self._stopping = threading.Event()
        self._follower = threading.Thread(target=self._follow, name="aliases", daemon=True)

    def __enter__(self) -> None:
        self.refresh()
        self._follower.start()

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._follower.join()

    def cached(self, model: str, ref: str) -> LoadedVersion | None:
        return self._by_alias.get((model, ref)) or self._by_number.get((model, ref))

    def get(self, model: str, ref: str) -> LoadedVersion:
        if loaded := self.cached(model, ref):
            return loaded
        with self._database.read() as transaction:
            number = resolve(transaction, model, ref)
        return self._load(model, number)

    def refresh(self) -> None:
        """Compiles what the aliases point at now, and only then swaps them all at once."""
        with self._refreshing:  # else a slow refresh could undo a newer one
            with self._database.read() as transaction:
                pointers = all_aliases(transaction)
            by_alias = {}
            for key, number in pointers.items():
                if (live := self._by_alias.get(key)) and live.version == number:
                    by_alias[key] = live
                    continue
                # An alias of a damaged bundle stays out, and each request for it gets the reason.
                with suppress(UnavailableError):
                    by_alias[key] = self._load(key[0], number)
            self._by_alias = by_alias

    def _load(self, model: str, number: int) -> LoadedVersion:
        key = (model, str(number))
        if (loaded := self._by_number.get(key)) is None:
            with self._database.read() as transaction:
                bundle = get_bundle(transaction, model, number)
            loaded = LoadedVersion(model, number, Scorer(bundle))
            with self._loading:
                self._by_number[key] = loaded
                if len(self._by_number) > _MOST_BY_NUMBER:
                    del self._by_number[next(iter(self._by_number))]
        return loaded

    def _follow(self) -> None:
        while not self._stopping.wait(_REFRESH_SECONDS):
            try:
                self.refresh()
            except UnavailableError:
                pass  # what is loaded goes on scoring
            except Exception:
                log.exception("The aliases could not be refreshed")
