"""The writers know a table only by its inputs, its cells and their points."""

import itertools
import sqlite3

import pytest

from oddsmith.bundle.bins import group_bins, range_bins
from oddsmith.bundle.model import Bundle
from oddsmith.bundle.policy import Calibration, Scale
from oddsmith.bundle.presets import MertonPreset
from oddsmith.bundle.terms import PairTerm
from oddsmith.bundle.variables import Input
from oddsmith.exchange.writers.pmml import to_pmml
from oddsmith.exchange.writers.sql import to_sql
from oddsmith.exchange.writers.table import table_rows
from tests.exchange.forms import upload
from tests.synthetic import refused

AGE = Input(name="age", missing="refused")
HOME = Input(name="home", type="category", categories=("rent", "own"), missing="expected")
BINS = {"age": range_bins(AGE, [30]), "home": group_bins([["rent"], ["own"]])}
# A cell's points are its age's tens and its home's units, so that they spell which cell it is.
BIN_POINTS = {"age": (10, 20, 30), "home": (1, 2, 3, 4)}
APPLICANTS = [
    {"age": age, "home": home, "expected": tens + units}
    for age, tens in ((30, 10), (31, 20))
    for home, units in (("rent", 1), ("own", 2), ("boat", 3), (None, 4))
]
either_order = pytest.mark.parametrize("inputs", [("age", "home"), ("home", "age")])


def pair_card(inputs):
    rows, columns = (
        [bin_.model_dump(exclude={"weight", "points"}) for bin_ in BINS[name]] for name in inputs
    )
    points = list(map(sum, itertools.product(*(BIN_POINTS[name] for name in inputs))))
    term = PairTerm(
        inputs=inputs,
        rows=rows,
        columns=columns,
        cell_weights=[-value for value in points],
        cell_points=points,
    )
    return Bundle(
        family="any name",
        link=None,
        inputs=(AGE, HOME),
        intercept=0,
        terms=(term,),
        scale=Scale.of_sum(Calibration()),
    )


def test_a_two_input_table_prints_a_row_for_each_cell_that_an_applicant_can_land_in():
    rows = table_rows(pair_card(("age", "home")), {(0, 5): {"count": 7}})
    assert [row[:-1] for row in rows] == [
        ["feature", "bin", "points", "count"],
        ["age and home", "(-inf, 30] and rent", 11, None],
        ["age and home", "(-inf, 30] and own", 12, None],
        ["age and home", "(-inf, 30] and (other)", 13, None],
        ["age and home", "(-inf, 30] and missing", 14, None],
        ["age and home", "(30, inf) and rent", 21, None],
        ["age and home", "(30, inf) and own", 22, 7],
        ["age and home", "(30, inf) and (other)", 23, None],
        ["age and home", "(30, inf) and missing", 24, None],
    ]


@either_order
def test_sql_gives_the_points_of_the_cell_that_holds_both_values(inputs):
    connection = sqlite3.connect(":memory:")
    connection.execute("CREATE TABLE loans (age REAL, home TEXT, expected REAL)")
    connection.executemany("INSERT INTO loans VALUES (:age, :home, :expected)", APPLICANTS)
    scored = connection.execute(to_sql(pair_card(inputs), "sqlite", "loans")).fetchall()
    connection.close()
    assert [row[-1] for row in scored] == [applicant["expected"] for applicant in APPLICANTS]


@either_order
def test_pmml_gives_the_points_of_the_cell_that_holds_both_values(inputs):
    scorer, _ = upload(to_pmml(pair_card(inputs)))
    for applicant in APPLICANTS:
        assert scorer.score(applicant)["points"] == applicant["expected"]


@pytest.mark.parametrize(
    "write",
    [to_pmml, lambda bundle: to_sql(bundle, "sqlite", "t"), lambda bundle: table_rows(bundle, {})],
)
def test_a_term_that_a_format_cannot_hold_is_refused_and_never_left_out(write):
    with refused("cannot_export", "merton term"):
        write(MertonPreset(family="merton").bundle())
