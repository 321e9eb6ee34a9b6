"""Versions and aliases, on SQLite and on PostgreSQL."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from alembic import command
from alembic.script import ScriptDirectory
from sqlalchemy import event, text

from oddsmith import __version__
from oddsmith.documents.summary import Summary
from oddsmith.registry.database import Database
from oddsmith.registry.log.blocks import Block, Stream
from oddsmith.registry.log.writing import add_decisions
from oddsmith.registry.migrate import alembic_config, migrate
from oddsmith.registry.schema import REVISION, new_id
from oddsmith.registry.versions import Origin, add_version
from tests.scoring.models import model
from tests.server import Server, expect, until
from tests.synthetic import refused


@pytest.fixture
def database(empty_url):
    opened = Database(empty_url)
    migrate(opened)
    yield opened
    opened.close()


@pytest.fixture(scope="module")
def loans(any_server, csv):
    return any_server.upload(csv)


@pytest.fixture
def three_versions(any_server, loans, name):
    return [
        any_server.train(name, loans, features=[column]) for column in ("age", "usage", "income")
    ]


def test_the_migrations_make_the_schema_that_the_code_expects(database):
    with database.write() as transaction:
        config = alembic_config(transaction)
        command.check(config)
    assert ScriptDirectory.from_config(config).get_current_head() == REVISION


def test_a_database_newer_than_the_code_is_refused(database):
    with database.write() as transaction:
        transaction.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with refused("database_too_new", "9999"):
        migrate(database)


def test_twenty_versions_made_at_once_get_the_numbers_one_to_twenty(database):
    bundle, origin = model("plain")[0].bundle, Origin(recipe=None, dataset_digest=None)

    def add(_):
        with database.write() as transaction:
            return add_version(transaction, "raced", bundle, origin, Summary()).version

    with ThreadPoolExecutor(20) as pool:
        assert sorted(pool.map(add, range(20))) == list(range(1, 21))


def test_a_version_records_its_origin_and_its_recipe_makes_it_again(any_server, loans, name):
    first = any_server.train(
        name, loans, features=["age", {"column": "income", "transforms": [{"kind": "log"}]}]
    )
    assert (first["dataset_digest"], first["oddsmith_version"]) == (loans["digest"], __version__)
    assert expect(any_server.http.get(f"/v1/models/{name}/versions/1"), 200) == first
    second = any_server.train(
        name, loans, **{k: v for k, v in first["recipe"].items() if k != "dataset"}
    )
    assert (second["version"], second["digest"]) == (2, first["digest"])


def test_a_failed_training_leaves_no_version(any_server, loans, name):
    problem = any_server.train(name, loans, 422, features=["age", "age"])
    assert (problem["code"], problem["errors"][0]["field"]) == ("dependent_columns", "age")
    assert expect(any_server.http.get(f"/v1/models/{name}"), 404)["code"] == "model_not_found"


def test_only_a_promotion_makes_a_version_live(any_server, three_versions, name, rows):
    def scored_by(version=None):
        return any_server.ask(name, "score", version=version, features=rows[0])["version"]

    assert any_server.ask(name, "score", 404, features=rows[0])["code"] == "alias_not_set"
    for version in (2, 1, 3, 1):
        any_server.promote(name, version)
        assert scored_by() == version
    any_server.promote(name, "latest", alias="staging")
    assert [scored_by(ref) for ref in (2, "staging", "latest", "production")] == [2, 3, 3, 1]
    assert (
        any_server.ask(name, "score", 404, version=4, features=rows[0])["code"]
        == "version_not_found"
    )
    assert any_server.promote(name, 1, 422, alias="latest")["code"] == "invalid_alias"


def test_of_promotions_that_expect_the_same_version_one_wins(any_server, three_versions, name):
    any_server.promote(name, 1, expected_version=0)

    def promote(version):
        body = {"version": version, "expected_version": 1}
        return any_server.http.put(f"/v1/models/{name}/aliases/production", json=body).status_code

    with ThreadPoolExecutor(8) as pool:
        assert sorted(pool.map(promote, [2, 3] * 4)) == [200] + [409] * 7


def test_rollbacks_walk_back_and_the_history_says_what_was_live_when(
    any_server, three_versions, name
):
    http, alias = any_server.http, f"/v1/models/{name}/aliases/production"
    changes = [any_server.promote(name, version, comment="go") for version in (1, 2, 3, 3)]
    changes += [expect(http.post(f"{alias}/rollback"), 200) for _ in range(2)]
    assert [change["version"] for change in changes] == [1, 2, 3, 3, 2, 1]
    assert expect(http.post(f"{alias}/rollback"), 409)["code"] == "nothing_to_roll_back"
    for change in changes:
        del change["warnings"], change["dry_run"]
    assert expect(http.get(f"{alias}/history"), 200)["items"] == changes[::-1]
    for change in changes:
        assert expect(http.get(alias, params={"at": change["changed_at"]}), 200) == change
    expect(http.get(alias, params={"at": "2020-03-03T00:00:00Z"}), 404)


def test_lists_come_in_pages(any_server, three_versions, name):
    path = f"/v1/models/{name}/versions"
    first = expect(any_server.http.get(path, params={"limit": 2}), 200)
    last = expect(any_server.http.get(path, params={"limit": 2, "cursor": first["next"]}), 200)
    assert (first["items"] + last["items"], last["next"]) == (three_versions, None)


def test_a_deleted_data_set_leaves_its_versions_working(any_server, csv, name, rows):
    dataset = any_server.upload(csv)
    any_server.train(name, dataset)
    assert any_server.http.delete(f"/v1/datasets/{dataset['id']}").status_code == 204
    expect(any_server.http.get(f"/v1/datasets/{dataset['id']}/rows"), 404)
    assert any_server.train(name, dataset, 404)["code"] == "dataset_not_found"
    assert 0 < any_server.ask(name, "score", version=1, features=rows[0])["pd"] < 1


@pytest.mark.slow
def test_a_promotion_reaches_another_replica(postgres, tmp_path, csv, rows):
    url = postgres.new_database()
    with (
        Server(tmp_path / "a", database_url=url) as a,
        Server(tmp_path / "b", database_url=url, jobs=False) as b,
    ):
        dataset = b.upload(csv)
        for version in (1, 2):
            b.train("m", dataset)
            a.promote("m", version)
            assert until(lambda v=version: b.ask("m", "score", features=rows[0])["version"] == v)


def test_the_log_sends_few_different_statements_since_drivers_keep_each_in_memory(database):
    sizes, statements = [*range(1, 40), 777, 5000], set()
    for size in sizes:
        ids = [new_id() for _ in range(size)]
        loose = Block(Stream("m", 1, "live"), ids, [""] * size, [b"{}\n"] * size)
        with database.write() as transaction:
            event.listen(transaction, "before_cursor_execute", lambda *a: statements.add(a[2]))
            add_decisions(transaction, loose)
    with database.read() as transaction:
        assert transaction.scalar(text("SELECT count(*) FROM decisions")) == sum(sizes)
    assert 1 < sum("INSERT" in statement for statement in statements) <= 13
