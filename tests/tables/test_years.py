"""Wide, long and event tables as years, and years written out again."""

import io

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dmrisk.core.errors import InputError
from dmrisk.core.files import LossFormat, YearTable
from dmrisk.tables.writing import write_years
from tests.support import study

WIDE = "sim,motor,fire\n1,5,2.5\n2,1,7\n3,4,0\n"
EVENTS = "Year,EventId,peril,Loss\n1,907,wind,10\n3,112,Flood,4\n3,530,wind,7\n4,61,flood,-2\n"
LONG = "sim,lob,amount\n1,motor,5\n1,fire,2.5\n2,Fire,7\n2,motor,1\n3,motor,4\n3,fire,0\n"
VALUES = [[5, 1, 4], [2.5, 7, 0]]


@pytest.fixture
def years(files, tmp_path):
    def read(content, columns=None, weights=None, id=None, **form):
        (tmp_path / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        files.release()
        return files.years("t.csv", LossFormat(**form), columns, weights, id)

    return read


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (WIDE, {"id": "sim"}),
        (WIDE, {"year": "SIM"}),
        (WIDE, {"columns": ["Motor", "fire"]}),
        (LONG, {"line": "lob", "loss": "amount", "year": "sim"}),
        (LONG, {"line": "lob", "loss": "amount"}),
        (LONG, {"line": "lob", "id": "sim"}),
        (LONG.removesuffix("3,fire,0\n"), {"line": "lob", "year": "sim"}),
        (LONG + "1,cyber,ask\n", {"line": "lob", "year": "sim", "loss": "amount", "columns": ["motor", "fire"]}),
        (WIDE.replace(",0", ",-"), {"id": "sim", "missing": "zero"}),
        (WIDE + "4,ask,1\n", {"where": "sim < 4"}),
    ],
)
def test_each_shape_gives_the_same_years_in_silence(years, files, content, keys):
    read = years(content, **keys)
    assert (read.names, read.values.tolist(), read.weights) == (("motor", "fire"), VALUES, None)
    assert (read.id_name, read.ids.tolist(), files.warnings) == ("sim", [1, 2, 3], [])
    assert read.values.flags.c_contiguous


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, [10, 0, 11, -2, 0]),
        ({"combine": "max"}, [10, 0, 7, -2, 0]),
        ({"where": 'peril == "flood"'}, [0, 0, 4, -2, 0]),
        ({"where": "'flood' != peril and Loss < 8 or EventId == 61"}, [0, 0, 7, -2, 0]),
    ],
)
def test_events_are_added_up(years, keys, expected):
    read = years(EVENTS, year="Year", years=5, **keys)
    assert (read.names, read.values.tolist(), read.ids.tolist()) == (("Loss",), [expected], [1, 2, 3, 4, 5])


@pytest.mark.parametrize(
    ("labels", "ids"),
    [
        (["0", "2"], [0, 1, 2]),
        (["2003", "2001"], [2001, 2002, 2003]),
        (["1.0", "003"], [1, 2, 3]),
        (["b", "a"], ["b", "a", "no_event_1"]),
    ],
)
def test_the_ids_of_years_without_a_row(years, labels, ids):
    assert years("y,a\n{},5\n{},7\n".format(*labels), year="y", years=3).ids.tolist() == ids


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (EVENTS, {}, r"t\.csv:4: .*set year: Year and years"),
        (LONG, {}, "also line"),
        (LONG, {"id": "sim"}, "id is sim, but its 1 came before"),
        (EVENTS, {"year": "Year"}, "only 3 years have a row; set years"),
        (EVENTS, {"year": "Year", "years": 2}, "has 3 different years"),
        (EVENTS.replace("4,61", "9,61"), {"year": "Year", "years": 5}, "runs from 1 to 9"),
        (EVENTS, {"year": "Year", "years": 10**12}, "the limit"),
        (EVENTS, {"year": "Yeer"}, "year is Yeer, but there is no column"),
        (EVENTS.replace("4,61", ",61"), {"year": "Year", "years": 5}, r"t\.csv:5: the column Year is empty"),
        (WIDE, {"year": "sim", "where": "fire > 0"}, "2 of the 3 years; set years"),
        (EVENTS, {"where": 'peril == "wnd"'}, "did you mean wind"),
        (EVENTS, {"where": "peril == wind"}, "text goes in quotes"),
        (EVENTS, {"where": "peril > 1"}, "text in quotes"),
        (EVENTS, {"where": 'peril > "a"'}, "by == or !="),
        (EVENTS, {"where": 'Loss + "a" == peril'}, "by == or !="),
        (LONG + "3,fire,1\n", {"line": "lob"}, "set year: sim"),
        (LONG, {"line": "lob", "columns": ["fyre"]}, "no line fyre .* did you mean fire"),
        ("lob,a\nx,1\ny,5\n", {"line": "lob"}, "line needs year"),
        (WIDE, {"loss": "motor", "columns": ["fire"]}, "remove loss"),
        ("a,w\n1,1\n5,-1\n", {"weights": "w"}, r"t\.csv:3: .*must not be negative"),
        ("y,a,w\n1,1,1\n1,5,2\n", {"weights": "w", "year": "y"}, "in the same year"),
        ("y,a,w\n1,1,1\n2,5,2\n", {"weights": "w", "year": "y", "years": 3}, "no weight"),
    ],
)
def test_refusals_name_the_key(years, content, keys, message):
    with pytest.raises(InputError, match=message) as caught:
        years(content, **keys)
    assert caught.value.file == "t.csv"


@pytest.mark.parametrize(
    ("content", "keys", "warning"),
    [
        (EVENTS, {"loss": "Loss"}, "set year: Year and years"),
        (EVENTS, {"id": "EventId"}, "set year: Year and years"),
        (WIDE.replace("3,4", "9,4"), {"id": "sim"}, "set year: sim and years"),
        ("EventId,Rate,a\n7,0.1,5\n2,0.3,9\n", {}, "suggests events"),
        ("a,weight\n5,1\n9,3\n", {"columns": ["a"]}, "all rows count equally"),
        ("y,SampleId,a\n1,-1,5\n1,1,9\n", {"year": "y"}, "pick one with where"),
        (EVENTS, {"year": "Year", "years": 5, "where": 'peril != "wnd"'}, "did you mean wind"),
        (EVENTS.replace("530,wind", "530,wind."), {"where": 'peril == "wind"'}, 'also has "wind."'),
        (LONG.replace("3,motor", "3,<b>motor</b>"), {"line": "lob", "year": "sim"}, "count as two lines"),
        ("a,b\n5,#DIV/0!\n9,3\n1,1\n", {"missing": "zero"}, "took as 0 1 row with an error"),
        ("a,b\n5,-\n9,3\n1,1\n", {}, "set missing: zero"),
    ],
)
def test_doubts_are_warnings(years, files, content, keys, warning):
    years(content, **keys)
    assert any(warning in each for each in files.warnings), files.warnings


def test_only_losses_are_taken_and_the_rest_is_named(years, files):
    rng = np.random.default_rng(0)
    a, b = rng.integers(0, 900, (2, 40))
    others = {"k": rng.permutation(40), "PolicyNo": a[::-1], "fx": [1.1] * 40, "all": a + b, "day": ["2024-01-31"] * 40}
    read = years(pl.DataFrame({"paid": a, **others, "loss per year": b}).write_csv())
    assert (read.names, read.values.tolist(), read.id_name) == (
        ("paid", "fx", "loss per year"),
        [[*a], [1.1] * 40, [*b]],
        "k",
    )
    assert all(any(f" {name}" in warning for warning in files.warnings) for name in others)


def test_a_gap_in_a_column_that_is_left_out_drops_no_row(years):
    assert years("id,a,fx\n1,5,1\n,9,\n3,2,1\n").values.tolist() == [[5, 9, 2]]


def test_empty_lines_of_a_lone_column_can_be_zeros(years):
    assert years("a\n5\n\n9\n", missing="zero").values.tolist() == [[5, 0, 9]]


def test_a_line_of_totals_is_left_out(years):
    read = years(LONG + "1,all,7.5\n2,all,8\n3,all,4\n", line="lob", year="sim")
    assert read.values.tolist() == VALUES


@pytest.mark.parametrize("kind", ["csv", "parquet"])
@pytest.mark.parametrize("ids", [[2**60 + 1, -4, -4], ["007", "=é,1", "=é,1"]])
def test_written_years_read_back_as_they_were(years, kind, ids):
    values, weights = np.array([[0.1 + 0.2, 1e-300, -7], [1 / 3, 5, 2e20]]), np.array([0.5, 0.125, 0.375])
    stream = io.BytesIO()
    labels = np.array(ids, dtype=object if isinstance(ids[0], str) else None)
    write_years(stream, kind, YearTable(("a", "b"), values, weights, "sim", labels))
    for keys in ({}, {"id": "sim", "weights": "weight"}):
        read = years(stream.getvalue(), **keys)
        assert (read.names, read.id_name, read.ids.tolist()) == (("a", "b"), "sim", ids)
        assert (read.values == values).all() and (read.weights == weights).all()


CELLS = st.sampled_from(["1", "2", "3", "0", "-1", "2.5", "1e308", "2024", "a", "B", "", "-", "Total", "2024-01-31"])
KEYS = {"year": "sim", "years": 4, "combine": "max", "line": "lob", "loss": "x", "missing": "zero", "where": "x > 0"}


@pytest.mark.parametrize("examples", [100, study(300)])
def test_any_table_gives_finite_years_or_a_refusal(years, examples):
    @settings(max_examples=examples, deadline=None)
    @given(st.lists(st.tuples(*[CELLS] * 4), max_size=5), st.sets(st.sampled_from([*KEYS, "id", "weights"])))
    def check(rows, chosen):
        chosen = chosen if "year" in chosen else chosen - {"years", "combine"}
        keys = {key: (KEYS | {"id": "sim", "weights": "weight"})[key] for key in chosen}
        try:
            read = years("sim,lob,x,weight\n" + "".join(",".join(row) + "\n" for row in rows), **keys)
        except InputError as error:
            assert error.file == "t.csv"
            return
        assert (
            np.isfinite(read.values).all()
            and read.values.flags.c_contiguous
            and len(read.names) == len(read.values) > 0
        )
        assert all(column is None or column.size == read.values.shape[1] for column in (read.ids, read.weights))

    check()
