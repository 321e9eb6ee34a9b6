"""Moves decisions from the spool into the database, packs them there, and lets them expire."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from functools import lru_cache

from oddsmith.errors import OddsmithError, counted
from oddsmith.registry import audit
from oddsmith.registry.access.keys import SYSTEM
from oddsmith.registry.database import Database, RejectedError
from oddsmith.registry.log import applicants, set_aside
from oddsmith.registry.log.blocks import Block, Digest, Packed
from oddsmith.registry.log.erasing import forget_decisions
from oddsmith.registry.log.reading import count_loose
from oddsmith.registry.log.writing import (
    FEWEST_FOR_BLOCK,
    add_decisions,
    gather_loose,
    replace_loose,
)
from oddsmith.registry.schema import now
from oddsmith.registry.versions import get_version
from oddsmith.workflows.live.digests import LiveDigester, digest_shadows
from oddsmith.workflows.live.loaded_models import LoadedModels, LoadedVersion
from oddsmith.workflows.live.spool_lines import read_lines

log = logging.getLogger(__name__)

# After an upgrade there may be hours of packing, which must leave scoring most of the time.
_PACKING_SECONDS = 0.5


class LogKeeper:
    def __init__(self, database: Database, models: LoadedModels) -> None:
        self._database, self._models = database, models
        self._digester_of = lru_cache(maxsize=16)(self._load_digester)

    def store_lines(self, lines: list[bytes]) -> None:
        blocks, damaged = read_lines(lines)
        for block in blocks:
            self._store_or_set_aside(block)
        if damaged:
            with self._database.write() as transaction:
                for line in damaged:
                    set_aside.set_damaged_line_aside(transaction, line)
            log.error("Set aside %s of the spool", counted(len(damaged), "damaged line"))

    def _store_or_set_aside(self, block: Block) -> None:
        """If the database rejects a block, it is offered halves, to find which decision."""
        decisions = self._pack(block) if len(block) >= FEWEST_FOR_BLOCK else block
        try:
            with self._database.write() as transaction:
                add_decisions(transaction, decisions)
        except RejectedError as rejection:
            if len(block) > 1:
                for half in block.halves():
                    self._store_or_set_aside(half)
                return
            cause = f"rejected by the database ({rejection})"
            with self._database.write() as transaction:
                set_aside.set_block_aside(transaction, block, cause)
            log.error("Set aside the decision %s, which was %s", block.ids[0], cause)

    def _pack(self, block: Block) -> Packed:
        return block.pack(self._digest(block))

    def _digest(self, block: Block) -> Digest | None:
        """A damaged record or bundle leaves a block without one, and must not hold it up."""
        model, version, purpose = block.stream
        with suppress(OddsmithError, ValueError, KeyError, TypeError):
            if purpose == "shadow":
                return digest_shadows(block)
            if purpose == "live":
                return self._digester_of(self._models.get(model, str(version))).digest(block)
        return None

    def _load_digester(self, loaded: LoadedVersion) -> LiveDigester:
        with self._database.read() as transaction:
            trained = get_version(transaction, loaded.model, loaded.version)
        return LiveDigester(loaded.scorer, trained)

    def pack_for_a_moment(self) -> None:
        deadline = time.monotonic() + _PACKING_SECONDS
        while self._pack_some() and time.monotonic() < deadline:
            pass

    def pack_all(self, report: Callable[[int, int], None]) -> int:
        """Packs as many decisions as are loose now, reporting how many are done of how many."""
        with self._database.read() as transaction:
            loose, done = count_loose(transaction), 0
        while done < loose and (packed := self._pack_some(takes_all=True)):
            report(done := done + packed, loose)
        return done

    def _pack_some(self, takes_all: bool = False) -> int:
        """Packs a few thousand loose decisions, and counts them. It may be stopped at any time."""
        with self._database.read() as transaction:
            blocks = gather_loose(transaction, takes_all)
            needs_sorting = applicants.needs_sorting(transaction)
        for packed in map(self._pack, blocks):
            with self._database.write() as transaction:
                replace_loose(transaction, packed)
        if needs_sorting:
            with self._database.write() as transaction:
                applicants.sort_entries(transaction)
        return sum(map(len, blocks))

    def retry_set_aside(self) -> None:
        """Stores the decisions that were set aside, if the database now takes them."""
        with self._database.read() as transaction:
            decision_ids = set_aside.whole_ids(transaction)
        for decision_id in decision_ids:
            with suppress(RejectedError), self._database.write() as transaction:
                set_aside.move_to_log(transaction, decision_id)

    def delete_expired(self, retention_days: float | None) -> None:
        if retention_days is None:
            return
        before, count = now() - timedelta(days=retention_days), 1
        while count:
            with self._database.erasing() as transaction:
                if count := forget_decisions(transaction, before):
                    details = {"count": count, "before": before}
                    audit.record(transaction, SYSTEM, "decisions.expired", "decisions", **details)
