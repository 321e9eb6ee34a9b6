"""A file, a data set and a frame of the same cells give the answers of single requests."""

import io
import tempfile
from pathlib import Path

import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import oddsmith
from oddsmith.scoring.frames import score_as_frame
from oddsmith.settings import Settings
from oddsmith.tables.description import ReadOptions
from oddsmith.tables.model_inputs import FileInputReader
from oddsmith.tables.reading import read_cells
from oddsmith.training.samples.dataset import PartedTable
from oddsmith.training.samples.for_model import LoanReader, read_loans
from tests.scoring.models import DATA
from tests.synthetic import applicants, as_table, fit, read_bytes, refused

pytestmark = pytest.mark.slow

INPUTS = ["WC/TA", "age", "opened", "region"]
LOANS = DATA.rename({"usage": "WC/TA"})
ROWS = applicants(LOANS[INPUTS], 8)
MISSING_ANYWHERE = ["", "NA", "n/a", " NULL ", "?", ".", "#N/A", "NaN"]
MISSING_AMOUNT = [*MISSING_ANYWHERE, "None", "-", "missing"]
SPELLINGS = [str, str.lower, str.upper, str.title, " {} ".format]


@pytest.fixture(scope="module")
def scorer():
    return fit(LOANS, features=INPUTS)[0]


@pytest.fixture(scope="module")
def loaded(scorer, tmp_path_factory):
    path = tmp_path_factory.mktemp("bundle") / "bundle.json"
    path.write_text(scorer.bundle.document())
    return oddsmith.load(path)


def as_csv(headers, rows):
    lines = [headers, *(row.values() for row in rows)]
    return "".join(",".join(f'"{cell}"' for cell in line) + "\n" for line in lines)


def score_as_file(scorer, text):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "upload")).write_text(text)
        cells = read_cells(path, ReadOptions(), Settings())
    inputs = FileInputReader(cells, ReadOptions(), scorer.bundle.inputs).read(*cells.parts())
    return score_as_frame(scorer, inputs.columns, inputs.faults)


def score_as_data_set(scorer, text):
    table, _ = read_bytes(text)
    reader = LoanReader(PartedTable.of(table), scorer.bundle)
    return score_as_frame(scorer, *reader.read(table.frame))


def frames_of(text):
    """The file as each library reads it: with its own guesses, and as text."""
    return [
        pd.read_csv(io.StringIO(text)),
        pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False),
        pl.read_csv(text.encode()),
        pl.read_csv(text.encode(), infer_schema=False),
    ]


@st.composite
def blanks(draw):
    """A cell's row and column, and a spelling of missing for it."""
    name = draw(st.sampled_from(INPUTS))
    token = draw(st.sampled_from(MISSING_ANYWHERE if name == "region" else MISSING_AMOUNT))
    return draw(st.integers(0, len(ROWS) - 1)), name, token


@settings(max_examples=40, deadline=None)
@given(
    spellings=st.tuples(*[st.sampled_from(SPELLINGS)] * len(INPUTS)),
    blanked=st.lists(blanks(), max_size=5),
)
def test_headers_and_missing_tokens_mean_the_same_on_every_route(
    scorer, loaded, spellings, blanked
):
    written, meant = [dict(row) for row in ROWS], [dict(row) for row in ROWS]
    for row, name, token in blanked:
        written[row][name], meant[row][name] = token, None
    text = as_csv([spell(name) for spell, name in zip(spellings, INPUTS, strict=True)], written)
    answers = [scorer.score(features) for features in meant]
    pds = approx([answer["pd"] for answer in answers], rel=1e-12)

    assert score_as_file(scorer, text)["pd"].to_list() == pds
    assert score_as_data_set(scorer, text)["pd"].to_list() == pds
    for frame in frames_of(text):
        assert loaded.score_frame(frame)["pd"].to_list() == pds
        assert loaded.score_batch(frame) == loaded.score_batch(meant)


@pytest.mark.parametrize(
    ("name", "cell"), [("age", "old"), ("age", "13%"), ("age", "inf"), ("opened", "soon")]
)
def test_a_frame_refuses_the_row_that_its_file_does_in_the_same_words(scorer, loaded, name, cell):
    text = as_csv(INPUTS, [ROWS[0] | {name: cell}, *ROWS[1:]])
    error, *others = score_as_file(scorer, text)["error"]
    assert name in error and not any(others)
    for frame in frames_of(text):
        assert loaded.score_frame(frame)["error"][0] == error
        assert ["error" in answer for answer in loaded.score_batch(frame)] == [True] + [False] * 7


def test_decimal_commas_in_a_frame_are_read_as_in_a_file(scorer, loaded):
    text = as_csv(INPUTS, [row | {"WC/TA": str(row["WC/TA"]).replace(".", ",")} for row in ROWS])
    pds = approx([scorer.score(row)["pd"] for row in ROWS])
    assert score_as_file(scorer, text)["pd"].to_list() == pds
    assert all(loaded.score_frame(frame)["pd"].to_list() == pds for frame in frames_of(text))


def test_a_frame_whose_dates_are_in_doubt_is_refused_as_its_file_is(scorer, loaded):
    text = as_csv(INPUTS, [row | {"opened": "03/04/2016"} for row in ROWS])
    with refused("ambiguous_file"):
        score_as_file(scorer, text)
    with pytest.raises(ValueError, match="convert the column"):
        loaded.score_frame(frames_of(text)[0])


def test_the_types_of_pandas_are_read_as_their_values(loaded):
    rows = [dict.fromkeys(INPUTS), *ROWS]
    types = {"WC/TA": "float32", "age": "Int64", "opened": "datetime64[ns]", "region": "category"}
    frame = pd.DataFrame(rows).astype(types)
    for variant in (frame, frame.astype({"age": object, "opened": object, "region": "string"})):
        assert loaded.score_batch(variant) == loaded.score_batch(rows)
    assert loaded.score_batch(frame.head(0)) == [] and loaded.score_frame(frame.head(0)).empty


@pytest.mark.parametrize("headers", [["age", "age"], ["Age", "AGE"]])
def test_no_guess_is_made_between_two_columns_for_one_input(loaded, headers):
    frame = pd.DataFrame(ROWS)[["WC/TA", "opened", "region", "age", "age"]]
    frame.columns = ["WC/TA", "opened", "region", *headers]
    with pytest.raises(ValueError, match='"age"'):
        loaded.score_frame(frame)


def test_a_data_set_with_no_row_to_score_is_refused_with_the_cause(scorer):
    table = PartedTable.of(as_table(LOANS.head(3).with_columns(age=pl.lit("old"))))
    with refused("no_rows", "3 rows", '"age" must be a number'):
        read_loans(table, [scorer.bundle], None)
