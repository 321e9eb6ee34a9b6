from random import Random

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from oddsmith.bundle.notation import Notation, parse_number
from oddsmith.tables.numbers import parse_numbers
from tests.synthetic import read_bytes
from tests.tables.forms import random_file


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(100), 663])
def test_a_table_written_in_any_form_reads_back_the_same(seed):
    expected, content, has_header = random_file(Random(seed))
    if not has_header:
        expected.columns = [f"column_{i + 1}" for i in range(expected.width)]
    assert_frame_equal(read_bytes(content)[0].frame, expected, check_exact=True)


PIECES = [
    "1",
    "23",
    "456",
    "0",
    ".",
    ",",
    " ",
    "-",
    "+",
    "(",
    ")",
    "%",
    "€",
    "kr.",
    "e",
    "'",
    "inf",
    "٣",
]


@settings(max_examples=40)
@given(
    st.lists(
        st.lists(st.sampled_from(PIECES), max_size=6).map("".join).map(str.strip), min_size=50
    ),
    st.sampled_from(".,"),
    st.booleans(),
)
def test_a_number_means_the_same_in_a_column_as_in_a_request(texts, decimal, grouped):
    notation = Notation(decimal=decimal, grouped=grouped)
    assert parse_numbers(pl.Series(texts), notation).to_list() == [
        parse_number(t, notation) for t in texts
    ]
