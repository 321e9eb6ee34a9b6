"""The queue of referrals, beneath the service."""

import json
from contextlib import closing

import pytest
from alembic import command
from sqlalchemy import insert

from oddsmith.registry import schema
from oddsmith.registry.database import Database
from oddsmith.registry.log import reviews
from oddsmith.registry.log.blocks import Block
from oddsmith.registry.log.rows import LogRow
from oddsmith.registry.log.writing import add_decisions
from oddsmith.registry.migrate import alembic_config, migrate


def log_row(number, decision, purpose="live", **features):
    document = {"features": features, "result": {"decision": decision}}
    return LogRow(f"{number:032x}", "m", 1, purpose, None, json.dumps(document, separators=",:"))


ROWS = [
    log_row(1, "refer"),
    log_row(2, "approve"),
    log_row(3, "refer", "trial"),
    log_row(4, "decline")._replace(
        document='{"features":{"decision":"refer"},"result":{"decision":"decline"}}'
    ),
    log_row(5, "refer")._replace(document='{"result":{"decision":"refer"'),
    log_row(6, "refer", town="\0"),
]


@pytest.fixture
def database(empty_url):
    with closing(Database(empty_url)) as opened:
        yield opened


def waiting(database):
    with database.read() as transaction:
        return [int(key, 16) for key in reviews.list_waiting(transaction, (), None, None, 10)]


def test_an_upgrade_queues_the_referrals_that_the_log_already_holds(database):
    with database.write() as transaction:
        command.upgrade(alembic_config(transaction), "0001")
        transaction.execute(insert(schema.decisions), [row._asdict() for row in ROWS])
    migrate(database)
    assert waiting(database) == [1, 6]


@pytest.mark.parametrize("is_packed", [False, True])
def test_a_spool_that_is_moved_twice_reopens_no_referral(database, is_packed):
    def move_spool(transaction):
        for block in Block.gather(ROWS):
            add_decisions(transaction, block.pack() if is_packed else block)

    migrate(database)
    with database.write() as transaction:
        move_spool(transaction)
    assert waiting(database) == [1, 6]
    review = reviews.Review(
        decision="approve",
        number=1,
        previous_decision="refer",
        reviewer="ann",
        reviewed_at=schema.now(),
    )
    with database.write() as transaction:
        reviewed = reviews.Reviewed(ROWS[0].id, "m", 1, "live", "refer")
        reviews.add_review(transaction, reviewed, review)
        move_spool(transaction)
    assert waiting(database) == [6]
