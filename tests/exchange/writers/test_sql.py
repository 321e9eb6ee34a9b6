"""Exported SQL gives the service's own results, on real databases and whatever else a table has."""

import json
import re
import sqlite3

import duckdb
import psycopg
import pytest

from oddsmith.exchange.writers.sql import to_sql
from tests.exchange.forms import KINDS, assert_same, example, upload
from tests.scoring.test_rules import ruled, ruled_applicants
from tests.server import expect

RESULTS = ("points", "linear_score", "pd", "grade", "decision")


class Engine:
    """A database with the table "new loans", whose column `n` numbers its rows."""

    def __init__(self, dialect, connection, mark):
        self.dialect, self.connection, self._mark = dialect, connection, mark

    def fill(self, types, rows):
        columns = ['"{}" {}'.format(name.replace('"', '""'), kind) for name, kind in types.items()]
        self.connection.execute('DROP TABLE IF EXISTS "new loans"')
        self.connection.execute(f'CREATE TABLE "new loans" (n INTEGER, {", ".join(columns)})')
        marks = ", ".join([f"({', '.join([self._mark] * (len(types) + 1))})"] * len(rows))
        values = [value for n, row in enumerate(rows) for value in (n, *map(row.get, types))]
        self.connection.execute(f'INSERT INTO "new loans" VALUES {marks}', values)

    def query(self, bundle, **options):
        query = to_sql(bundle, self.dialect, "new loans", **options)
        # PostgreSQL runs all of the standard's but its subtraction of dates.
        return re.sub(r"EXTRACT\(DAY FROM (.*?) DAY\(7\)\)", r"\1", query)

    def run(self, query):
        """Each row by its columns' names. Of two columns with one name, the later counts."""
        cursor = self.connection.execute(f"{query} ORDER BY n")
        names = [described[0].removeprefix("scored_") for described in cursor.description]
        return [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]


@pytest.fixture(scope="module", params=["postgresql", "sqlite", "duckdb", "standard"])
def engine(request):
    if local := {"sqlite": sqlite3.connect, "duckdb": duckdb.connect}.get(request.param):
        connection = local(":memory:")
    else:
        url = request.getfixturevalue("postgres").new_database()
        connection = psycopg.connect(url, autocommit=True, prepare_threshold=None)
    yield Engine(request.param, connection, "?" if local else "%s")
    connection.close()


def column_types(scorer):
    kinds = {"number": "DOUBLE PRECISION", "date": "DATE", "category": "TEXT"}
    return {
        spec.name: "BOOLEAN" if spec.name == "owner" else kinds[spec.type]
        for spec in scorer.bundle.inputs
    }


@pytest.mark.parametrize("kind", KINDS)
def test_sql_gives_the_same_results(engine, kind):
    scorer, rows = example(kind)
    engine.fill(column_types(scorer), rows)
    assert_same(scorer, rows, engine.run(engine.query(scorer.bundle)))


@pytest.mark.parametrize("kind", ["strict", "rounded probit"])
def test_no_column_of_the_table_changes_a_result_even_if_the_query_uses_its_name(engine, kind):
    scorer, rows = example(kind)
    query, types = engine.query(scorer.bundle), column_types(scorer)
    words = set(re.findall(r"\b[a-z][a-z_0-9]*\b", query)) | {"rowid", "column1", "key", "json"}
    others = dict.fromkeys(sorted(words - {"n", *types}), 0.5)
    assert {"t", "s", *RESULTS} <= others.keys()
    engine.fill(types | dict.fromkeys(others, "REAL"), [row | others for row in rows])
    assert_same(scorer, rows, engine.run(query))
    own = engine.connection.execute('SELECT * FROM "new loans"').fetchall()
    assert [row[: len(own[0])] for row in engine.connection.execute(query).fetchall()] == own


def test_a_prefix_lets_the_results_be_stored_beside_columns_of_their_names(engine):
    scorer, rows = example("strict")
    stale = dict.fromkeys(RESULTS, 1)
    engine.fill(column_types(scorer) | dict.fromkeys(stale, "REAL"), [row | stale for row in rows])
    engine.connection.execute(f"CREATE TABLE kept AS {engine.query(scorer.bundle, prefix='new_')}")
    kept = engine.run("SELECT * FROM kept")
    assert_same(scorer, rows, [{name: row[f"new_{name}"] for name in RESULTS} for row in kept])
    assert {row["pd"] for row in kept} == {1}


@pytest.mark.slow
def test_the_service_passes_the_prefix_on_and_takes_it_for_sql_only(server, live):
    path = f"/v1/models/{live}/versions/1/export"
    assert 'AS "new_pd"' in server.http.get(f"{path}?format=sql&prefix=new_").text
    refusal = expect(server.http.get(f"{path}?format=csv&prefix=new_"), 422)
    assert refusal["errors"][0]["field"] == "prefix"


def card_of(labels, width=None):
    """A card with other points for each label and for a missing value. It refuses other codes."""
    rows = [f"code,c{position},{position + 1}" for position in range(len(labels))]
    table = "\n".join(["variable,bin,points", *rows, "code,missing,-1"])
    document = upload(table)[0].bundle.document()
    for position, label in enumerate(labels):
        document = document.replace(f'"c{position}"', json.dumps(label))
    bundle = json.loads(document)
    bundle["inputs"][0]["width"] = width
    return upload(bundle)[0]


PADDINGS = ("{}", "\t{}\t", " {}\r\n", "\u00a0{}\u3000")
NUMBERS = (
    "1 1.0 1.00 01 01.0 +1 1. 1.5 1.50 1.10 1.1 10 10.0 100 -2.000 -0.0 0.00 1e1 v1.0 v1 1.0.0"
)
WORDS = ["own home", "OWN\thome", "own   home", "ownhome", "Rent", "rented", "NA", "", "n/a", "x"]
FOREIGN = ["été", "ÉTÉ", "Été", "e\u0301te\u0301", "москва", "МОСКВА", "STRASSE", "straße", "ΟΔΟΣ"]


@pytest.mark.parametrize(
    ("labels", "width", "values"),
    [
        (["1", "10", "1.5", "-2", "0"], None, NUMBERS.split()),
        (["1", "10", "01", "1.1", "1.10", "-2", "0", "v1"], None, NUMBERS.split()),
        (["no", "yes"], None, ["0", "1.00", "TRUE", "N", "2"]),
        (["Own Home", "rent"], None, WORDS),
        (["own", "rent"], 4, WORDS),
        (["Été", "Москва", "Straße", "οδος"], None, FOREIGN),
    ],
    ids=["numbers", "codes", "truth", "words", "first letters", "foreign"],
)
def test_text_finds_the_category_that_it_does_in_the_service(engine, labels, width, values):
    scorer = card_of(labels, width)
    rows = [{"code": padding.format(value)} for value in values for padding in PADDINGS]
    engine.fill({"code": "TEXT"}, rows)
    assert_same(scorer, rows, engine.run(engine.query(scorer.bundle)))


@pytest.mark.parametrize("kind", ["NUMERIC(9, 2)", "DOUBLE PRECISION"])
@pytest.mark.parametrize("labels", [["1", "10", "2.5", "0"], ["1", "10", "2.5", "0", "unknown"]])
def test_a_code_in_a_column_of_numbers_finds_its_category(engine, kind, labels):
    scorer, rows = card_of(labels), [{"code": code} for code in (1, 10, 100, 2.5, 0, 7, None)]
    if engine.dialect == "standard" and "unknown" in labels:  # see docs/exporting.md
        rows.remove({"code": 2.5})
    engine.fill({"code": kind}, rows)
    assert_same(scorer, rows, engine.run(engine.query(scorer.bundle)))


@pytest.mark.parametrize("changes", [{}, {"cutoff": None}], ids=["cut-off", "none"])
def test_sql_applies_the_rules(engine, changes):
    scorer, rows = ruled(**changes)[0], ruled_applicants()
    engine.fill(column_types(scorer), rows)
    for row, result in zip(rows, engine.run(engine.query(scorer.bundle)), strict=True):
        answer = scorer.score(row)
        assert result["decision"] == answer["decision"]
        assert result.get("score_decision") == answer["score_decision"]
        assert result["first_rule"] == next((hit["id"] for hit in answer["rules"]), None)
