"""However decisions are stored, loose or in blocks, the log answers as a plain list would."""

import json
from contextlib import closing
from datetime import timedelta
from random import Random

import pytest

from oddsmith.registry.database import Database
from oddsmith.registry.log import applicants
from oddsmith.registry.log.blocks import Block
from oddsmith.registry.log.erasing import erase_applicant, forget_decisions
from oddsmith.registry.log.reading import (
    Filter,
    count_loose,
    find_rows,
    list_decisions,
    read_blocks,
)
from oddsmith.registry.log.rows import LogRow, applicant_key
from oddsmith.registry.log.writing import add_decisions, gather_loose, replace_loose
from oddsmith.registry.migrate import migrate
from oddsmith.registry.schema import first_id_at, now, time_of_id

START = now() - timedelta(days=4)
HEADING = {"digest": "", "route": "score", "actor": "los", "request_id": None, "features": {}}


@pytest.fixture
def database(empty_url):
    with closing(Database(empty_url)) as opened:
        migrate(opened)
        yield opened


def draw_moment(random):
    return START + timedelta(seconds=random.randrange(3 * 86_400))


def draw_rows(random, count):
    """Over a second, an hour or days, so that blocks overlap and pass midnight."""
    start, seconds = draw_moment(random), random.choice([1, 3600, 80_000])
    for _ in range(count):
        moment = start + timedelta(seconds=random.uniform(0, seconds))
        reference = random.choice([None, f"A-{random.randrange(40)}"])
        yield LogRow(
            first_id_at(moment) + random.randbytes(10).hex(),
            random.choice("mn"),
            1,
            random.choice(["live", "live", "trial"]),
            reference and applicant_key(reference),
            json.dumps(HEADING | {"id": reference, "result": {"pd": random.random()}}),
        )


def store(database, rows, is_packed):
    for block in Block.gather(rows):
        with database.write() as transaction:
            add_decisions(transaction, block.pack() if is_packed else block)


def pack(database):
    with database.write() as transaction:
        for block in gather_loose(transaction, takes_all=True):
            replace_loose(transaction, block.pack())


def everything(database):
    with database.snapshot() as snapshot:
        return sorted(row for block in read_blocks(snapshot, Filter()) for row in block.rows())


def assert_finds(transaction, rows, random):
    since, until = sorted([draw_moment(random), draw_moment(random)])
    for wanted in (
        Filter(),
        Filter(model="m", purpose="live"),
        Filter(reference=f"A-{random.randrange(40)}"),
        Filter(model="n", since=since, until=until),
    ):
        expected = [
            row.id
            for row in reversed(rows)
            if wanted.model in (None, row.model)
            and wanted.purpose in (None, row.purpose)
            and wanted.applicant in (None, row.applicant)
            and (wanted.since is None or since <= time_of_id(row.id) < until)
        ]
        first = [found.decision_id for found in list_decisions(transaction, wanted, 30)]
        later = wanted._replace(before_id=first[-1] if first else None)
        second = [found.decision_id for found in list_decisions(transaction, later, 30)]
        assert first + second == expected[:60], wanted
    some = sorted(random.sample(rows, min(len(rows), 5)))
    assert find_rows(transaction, [*(row.id for row in some), "0" * 32]) == some


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 8))]
)
def test_the_log_holds_what_was_stored_and_not_erased_or_expired(database, seed):
    random, expected, batches = Random(seed), set(), []
    for step in range(14):
        batches.append(batch := list(draw_rows(random, random.choice([3, 150]))))
        store(database, batch, is_packed=random.random() < 0.5)
        expected.update(batch)
        if step % 3 == 1:
            pack(database)
        if step % 4 == 2:
            with database.write() as transaction:
                applicants.sort_entries(transaction)
        # After a crash, part of a spool is moved again, perhaps in another form.
        store(database, random.choice(batches)[::2], is_packed=random.random() < 0.5)
        assert everything(database) == sorted(expected)
        with database.read() as transaction:
            assert_finds(transaction, sorted(expected), random)

    pack(database)
    erased = {row for row in expected if row.applicant == '"A-7"'}
    with database.erasing() as transaction:
        assert erase_applicant(transaction, "A-7") == len(erased) > 0
    store(database, erased, is_packed=True)  # they were still in some spool
    before = START + timedelta(days=1.4)
    with database.erasing() as transaction:
        while forget_decisions(transaction, before):
            pass
    left = sorted(row for row in expected - erased if row.id >= first_id_at(before))
    assert everything(database) == left
    with database.read() as transaction:
        assert_finds(transaction, left, random)
        assert count_loose(transaction) == 0


def test_a_decision_that_is_erased_while_it_is_being_packed_stays_erased(database):
    store(database, rows := list(draw_rows(Random(0), 300)), is_packed=False)
    with database.read() as transaction:
        packed = [block.pack() for block in gather_loose(transaction, takes_all=True)]
    with database.erasing() as transaction:
        assert erase_applicant(transaction, "A-7")
    for block in packed * 2:  # two replicas pack the same rows
        with database.write() as transaction:
            replace_loose(transaction, block)
    assert everything(database) == sorted(row for row in rows if row.applicant != '"A-7"')
