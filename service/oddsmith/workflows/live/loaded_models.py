"""Compiled versions in memory, so that scoring runs no SQL."""

import threading
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from oddsmith.bundle.model import digest_of
from oddsmith.errors import ForbiddenError, UnavailableError
from oddsmith.registry import audit
from oddsmith.registry.aliases import all_aliases, released_versions
from oddsmith.registry.database import Database
from oddsmith.registry.versions import get_bundle, get_bundle_json, resolve, version_states
from oddsmith.scoring.scorer import Scorer
from oddsmith.scoring.what_if.effects import EffectFinder
from oddsmith.workflows.live.access import Caller

PRODUCTION, CHALLENGER = "production", "challenger"
_MOST_BY_NUMBER = 256


@dataclass(frozen=True, eq=False)
class LoadedVersion:
    model: str
    version: int
    digest: str
    scorer: Scorer

    @cached_property
    def input_names(self) -> dict[str, None]:
        return dict.fromkeys(spec.name for spec in self.scorer.bundle.inputs)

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
        self._released: set[tuple[str, int]] = set()
        self._retired: set[tuple[str, int]] = set()
        self._followed: str | None = None

    def cached(self, model: str, ref: str) -> LoadedVersion | None:
        return self._by_alias.get((model, ref)) or self._by_number.get((model, ref))

    def get(self, model: str, ref: str) -> LoadedVersion:
        if loaded := self.cached(model, ref):
            return loaded
        with self._database.read() as transaction:
            number = resolve(transaction, model, ref)
        return self._load(model, number)

    def was_live(self, loaded: LoadedVersion) -> bool:
        return (loaded.model, loaded.version) in self._released

    def is_within_reach(self, caller: Caller, loaded: LoadedVersion) -> bool:
        if caller.role != "scorer":
            return True
        key = (loaded.model, loaded.version)
        is_other_model = caller.models and loaded.model not in caller.models
        if is_other_model or key in self._retired:
            return False
        if key in self._released:
            return True
        named = (self._by_alias.get((loaded.model, alias)) for alias in caller.aliases)
        return any(aliased and aliased.version == loaded.version for aliased in named)

    def reach(self, caller: Caller, model: str, ref: str) -> LoadedVersion:
        """The version, if the caller may score with it."""
        caller.require_model(model, "name")
        if not self.is_within_reach(caller, loaded := self.get(model, ref)):
            with suppress(UnavailableError):
                self.refresh()  # another process may just have promoted it
            if not self.is_within_reach(caller, loaded):
                detail = (
                    "A scorer reaches only versions that are or were in production and are "
                    "not archived, and the aliases that it names."
                )
                raise ForbiddenError("forbidden", detail, "version")
        return loaded

    def refresh(self) -> None:
        """Compiles what the aliases point at now, and only then swaps them all at once."""
        with self._refreshing:  # else a slow refresh could undo a newer one
            with self._database.snapshot() as transaction:
                if (last_change := audit.last_hash(transaction)) == self._followed:
                    return
                pointers, states = all_aliases(transaction), version_states(transaction)
                released = released_versions(transaction, PRODUCTION)
            # After a restore, a number may stand for another version, or for none.
            digests = {
                key: digest for key, (status, digest) in states.items() if status != "deleted"
            }
            with self._loading:
                self._by_number = {
                    (loaded.model, str(loaded.version)): loaded
                    for loaded in (*self._by_number.values(), *self._by_alias.values())
                    if digests.get((loaded.model, loaded.version)) == loaded.digest
                }
            by_alias = {}
            for key, number in pointers.items():
                try:
                    by_alias[key] = self._load(key[0], number)
                except UnavailableError as error:
                    # An alias of a damaged bundle stays out, and each request gets the reason.
                    if error.code == "database_unavailable":
                        raise
            retired = {key for key, (status, _) in states.items() if status != "active"}
            self._released, self._retired, self._by_alias = released, retired, by_alias
            self._followed = last_change if len(by_alias) == len(pointers) else None

    def _load(self, model: str, number: int) -> LoadedVersion:
        key = (model, str(number))
        if (loaded := self._by_number.get(key)) is None:
            with self._database.read() as transaction:
                bundle = get_bundle(transaction, model, number)
                digest = digest_of(get_bundle_json(transaction, model, number))
            loaded = LoadedVersion(model, number, digest, Scorer(bundle))
            with self._loading:
                self._by_number[key] = loaded
                if len(self._by_number) > _MOST_BY_NUMBER + len(self._by_alias):
                    del self._by_number[next(iter(self._by_number))]
        return loaded
