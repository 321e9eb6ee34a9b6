"""A file that is read in parts, from disk, reads as it does whole."""

from contextlib import contextmanager
from random import Random

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from oddsmith.errors import OddsmithError
from oddsmith.settings import Settings
from oddsmith.studies.profile import profile_table
from oddsmith.tables.description import ReadOptions
from oddsmith.tables.reading import read_cells, shelve_table
from oddsmith.tables.writing import FileWriter
from tests.synthetic import assert_alike, codes, loans
from tests.tables.forms import TYPED_FORMATS

ROWS = 2400
LOANS = loans(ROWS).with_columns(pl.col("age", "default").cast(int))
HEADER, *LINES = LOANS.write_csv().splitlines()


@contextmanager
def small_parts():
    """Parts of about 400 rows, none of which stays in memory."""
    with pytest.MonkeyPatch.context() as patch:
        for module in ("cells", "formats.delimited", "formats.typed_files"):
            patch.setattr(f"oddsmith.tables.{module}.PART_CELLS", 4000)
        patch.setattr("oddsmith.tables.streams.shelf.CHUNK_BYTES", 9000)
        patch.setattr("oddsmith.tables.streams.shelf._MEMORY_BYTES", 0)
        yield


def with_cell(line, position, text):
    fields = line.split(",")
    return ",".join([*fields[:position], text, *fields[position + 1 :]])


def cell(position, text):
    return lambda line: with_cell(line, position, text)


ODD_LINES = {
    "a word among numbers": cell(1, "unknown"),
    "a missing word": cell(2, "N/A"),
    "a percentage": cell(3, "12%"),
    "a currency": cell(1, "$1200"),
    "a grouped number": cell(1, '"1,200.50"'),
    "a decimal comma": cell(3, '"0,25"'),
    "leading zeros": cell(0, "007"),
    "a number of twenty digits": cell(0, "12345678901234567890"),
    "infinity": cell(2, "inf"),
    "another spelling": cell(4, "NORTH"),
    "a third truth value": cell(5, "maybe"),
    "the day first": cell(7, "25/03/2016"),
    "no date": cell(8, "soon"),
    "a field of two lines": cell(4, '"far\nnorth"'),
    "a stray quote": cell(4, 'no"rth'),
    "one field more": cell(1, "1,200"),
    "a lost field": lambda line: line.partition(",")[2],
    "an early end": lambda line: line.rpartition(",")[0],
    "a remark": lambda line: f"{line},,check this",
    "an empty row": lambda line: f"{line}\n,,,",
    "the header again": lambda line: f"{HEADER}\n{line}",
}
ENDINGS = [
    "\n",
    "",
    "\n" * 5000,
    f"\n{LOANS['age'].sum()},,,,,,,,,{LOANS['default'].sum()}\n",
    "\nTotal,,,,,,,,,5\n\nSource: the loan system\n",
    "\n\nregion,loans,share,a,b,c,d,e,f,g\nnorth,1200,0.5\nsouth,700,0.3\n",
    "\n41,300",
]


def read(path, **options):
    try:
        table, info = shelve_table(path, ReadOptions(**options), Settings())
    except OddsmithError as error:
        return None, error.detail
    # Stray cells that first come in a later part are reported without the table's range.
    warnings = [w.code if w.code == "stray_cells" else str(w) for w in info.warnings]
    about = info.model_dump(exclude={"read_as": {"cell_range"}}) | {"warnings": sorted(warnings)}
    return table.gather().frame, [about, table.digest(), profile_table(table).model_dump()]


def assert_parts_change_nothing(path, **options):
    frame, about = read(path, **options)
    with small_parts():
        frame_in_parts, about_in_parts = read(path, **options)
    assert_alike(about_in_parts, about)
    if frame is not None:
        assert_frame_equal(frame_in_parts, frame, check_exact=True)


@pytest.mark.slow
@pytest.mark.parametrize("oddity", ODD_LINES)
def test_what_only_the_last_row_shows_is_found(tmp_path, oddity):
    (path := tmp_path / "f").write_text(
        "\n".join([HEADER, *LINES, ODD_LINES[oddity](LINES[0]), ""])
    )
    assert_parts_change_nothing(path)


def test_a_word_in_the_last_row_is_named_with_its_row(tmp_path):
    lines = [HEADER, cell(1, "1,200")(LINES[0]), *LINES, cell(1, "unknown")(LINES[0])]
    (path := tmp_path / "f").write_text("\n".join(lines))
    with small_parts():
        assert len(read_cells(path, ReadOptions(), Settings()).shelf.heights) > 4
        table, info = shelve_table(path, ReadOptions(), Settings())
    assert codes(info.warnings) == ["shifted_rows", "stray_values"]
    assert f'"unknown" in row {ROWS + 3}' in info.warnings[1].message
    assert table.gather().frame["income"].to_list() == [*LOANS["income"], None]


def untidy_file(random):
    lines = list(LINES)
    for oddity in random.sample(list(ODD_LINES), random.randint(0, 3)):
        for row in random.sample(range(150, ROWS), random.choice([1, 3])):
            lines[row] = ODD_LINES[oddity](LINES[row])
    title = random.choice([[], [], ["Loans of 2024", ""]])
    return "\n".join([*title, HEADER, *lines]) + random.choice(ENDINGS)


@pytest.mark.parametrize(
    "seed", [*range(10), *(pytest.param(n, marks=pytest.mark.slow) for n in range(10, 120))]
)
def test_an_untidy_file_reads_the_same_in_parts(tmp_path, seed):
    (path := tmp_path / "f").write_text(untidy_file(random := Random(seed)))
    options = random.choice([{}, {}, {}, {"cell_range": "B900:J2000"}, {"header_row": 0}])
    assert_parts_change_nothing(path, **options)


@pytest.mark.slow
@pytest.mark.parametrize("kind", TYPED_FORMATS)
def test_a_file_with_types_reads_the_same_in_parts(tmp_path, kind):
    is_last = pl.int_range(pl.len()) == ROWS - 1
    frame = LOANS.with_columns(pl.when(is_last).then("debt"), pl.col("age", "default").cast(float))
    (path := tmp_path / "f").write_bytes(TYPED_FORMATS[kind](frame))
    assert_parts_change_nothing(path)


def test_one_long_number_turns_every_part_of_its_column_into_text(tmp_path):
    LOANS.with_columns(card=pl.Series([*range(ROWS - 1), 10**17 + 1])).write_parquet(tmp_path / "f")
    with small_parts():
        frame, _ = read(tmp_path / "f")
    assert frame["card"].gather([0, -1]).to_list() == ["0", str(10**17 + 1)]


@pytest.mark.parametrize("kind", ["csv", "json", "ndjson", "parquet"])
def test_a_file_is_written_back_whole_from_its_parts(tmp_path, kind):
    frame = LOANS.drop("opened", "applied")
    getattr(frame, f"write_{kind}")(path := tmp_path / "f")
    with small_parts():
        cells = read_cells(path, ReadOptions(), Settings())
    writer = FileWriter(cells, tmp_path / "written")
    numbered = (
        writer.encode(part, pl.select(row=pl.int_range(len(part.frame)) + part.first_row))
        for part in cells.parts()
    )
    written = b"".join(writer.assemble(numbered))
    expected = frame.with_columns(row=pl.int_range(ROWS))
    assert_frame_equal(getattr(pl, f"read_{kind}")(written), expected, check_exact=True)
