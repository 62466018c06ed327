"""Workbooks, Parquet, labelled matrices, and what we write."""

import io
from datetime import date

import numpy as np
import polars as pl
import pytest
import xlsxwriter

from dmrisk.core.errors import InputError
from dmrisk.core.files import TableFormat
from dmrisk.tables.writing import write_chunks, write_csv


def workbook(**sheets):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"default_date_format": "dd/mm/yyyy", "in_memory": True}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for index, row in enumerate(rows):
                sheet.write_row(index, 1, row)
    return stream.getvalue()


def test_a_workbook_keeps_full_precision_and_passes_over_notes(table):
    data = [
        ["Claims"],
        [],
        ["date", "a"],
        [date(2024, 2, 1), 1.5e-12],
        [date(2024, 3, 1), "1,5"],
        [None, 0.25],
    ]
    read = table(workbook(notes=[["About"], ["Made by us"]], data=data))
    assert read.numbers(["a"]).values.tolist() == [[1.5e-12, 1.5, 0.25]]
    assert [str(day)[:10] for day in read.dates()] == ["2024-02-01", "2024-03-01", "NaT"]


def test_several_sheets_of_numbers_need_a_choice(table):
    book = workbook(one=[["a"], [1]], two=[["a"], [2]])
    assert table(book, sheet="Two").numbers(["a"]).values.tolist() == [[2]]
    for form, message in (({}, "set sheet to one of one, two"), ({"sheet": "three"}, "no sheet three")):
        with pytest.raises(InputError, match=message):
            table(book, **form)


@pytest.mark.parametrize("cell", [True, "n.b.", date(2024, 1, 1)])
def test_a_cell_that_is_no_number_is_found_far_down_a_sheet(table, cell):
    with pytest.raises(InputError, match=r"t\.csv:1202: the column a has"):
        table(workbook(data=[["a"], *([k] for k in range(1200)), [cell], [1]])).numbers(["a"])


def test_german_text_in_a_workbook_is_not_read_as_english(table):
    book = workbook(data=[["a"], ["1.234"], ["7,5"]])
    with pytest.raises(InputError, match="set decimal"):
        table(book).numbers(["a"])
    assert table(book, decimal=",").numbers(["a"]).values.tolist() == [[1234, 7.5]]


def parquet(**columns):
    stream = io.BytesIO()
    pl.DataFrame(columns).write_parquet(stream)
    return stream.getvalue()


def test_parquet_types_and_gaps(table, files):
    days = [date(2024, 1, day) for day in (1, 2, 3)]
    read = table(
        parquet(
            when=days,
            a=[1, None, 3],
            b=[0.5, 1, np.nan],
            c=["1,5", "2", "3"],
            d=[[1], [2], [3]],
            e=[1.0, np.inf, 1.0],
        )
    )
    assert (read.numeric, read.date_column) == (("a", "b", "c", "e"), "when")
    assert read.numbers(["a", "b", "c"], dated=True).values.tolist() == [[1], [0.5], [1.5]]
    assert "2 rows with no value in a, b (rows 2, 3)" in files.warnings[0]
    with pytest.raises(InputError, match="in row 2, the column e has an infinite value"):
        read.numbers(["e"])


@pytest.mark.parametrize("whole", [workbook(data=[["a"], [1]]), parquet(a=[1.0])], ids=["xlsx", "parquet"])
def test_a_file_cut_short_is_refused(table, whole):
    with pytest.raises(InputError, match="again"):
        table(whole[:-30])


MATRICES = {
    "full": ",a,b,c\na,1,.2,.3\nb,.2,1,.125\nc,.3,.125,1\n",
    "lower, ragged, with a title": "Correlations\nrisk,a,b,c\na,1\nb,.2,1\nc,.3,.125,1\n",
    "upper, no diagonal": ",a,b,c\na,,.2,.3\nb,,,.125\nc,,,\n",
    "rows in another order and case": ",a,b,c\nC,.3,.125,1\nA,1,.2,.3\nB,.2,1,.125\n",
    "no corner": '"a" "b" "c"\n"a" 1 0.2 0.3\n"b" 0.2 1 0.125\n"c" 0.3 0.125 1\n',
    "no row labels": "a,b,c\n1,.2,.3\n.2,1,.125\n.3,.125,1\n",
    "labels last": "a,b,c,\n1,.2,.3,a\n.2,1,.125,b\n.3,.125,1,c\n",
    "german": ";a;b;c\na;1;;\nb;0,2;1;\nc;0,3;0,125;1\n",
    "percent": ",a,b,c\na,100%\nb,20%,100%\nc,30%,12.5%,100%\n",
    "workbook": workbook(notes=[["About"]], m=[[None, "a", "b", "c"], ["a", 1], ["b", 0.2, 1], ["c", 0.3, 0.125, 1]]),
    "parquet": parquet(risk=[*"abc"], a=[1.0, 0.2, 0.3], b=[0.2, 1, 0.125], c=[0.3, 0.125, 1]),
}


def matrix_of(files, content):
    (files.base / "m").write_bytes(content.encode() if isinstance(content, str) else content)
    return files.matrix("m", TableFormat())


@pytest.mark.parametrize("content", MATRICES.values(), ids=MATRICES)
def test_matrices(files, content):
    labels, matrix = matrix_of(files, content)
    assert labels == ("a", "b", "c")
    assert matrix.tolist() == [[1, 0.2, 0.3], [0.2, 1, 0.125], [0.3, 0.125, 1]]


def test_matrix_labels_may_be_years(files):
    labels, matrix = matrix_of(files, ",2023,2024\n2023,1,.5\n2024,.5,1\n")
    assert (labels, matrix[0, 1]) == (("2023", "2024"), 0.5)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (",a,b\na,1,.2\nb,.3,1\n", "m:2: the entry for a and b is 0.2 but its mirror image is 0.3"),
        (",a,b\na,1,\nb,,1\n", "a and b is missing"),
        (",a,b\na,1,.2\nc,.2,1\n", 'm:3: the row "c" has no column'),
        (",a,b\na,1,x\nb,.2,1\n", "m:2: the column b has"),
        (",a,b\na,1,0,2\nb,0,2,1\n", "more numbers than there are labels"),
        ("1,.2\n.2,1\n", "no labelled matrix"),
    ],
)
def test_bad_matrices(files, content, message):
    with pytest.raises(InputError, match=message):
        matrix_of(files, content)


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_chunks_come_back_to_the_last_bit_under_the_same_names(table, kind):
    header = ["=1+1", "+x", "-x", "@x", "'=y", 'a,"b"', "é;", *(f"x{k}" for k in range(13))]
    rng = np.random.default_rng(0)
    values = rng.normal(size=(20, 300)) * 10.0 ** rng.integers(-200, 200, (20, 300))
    stream = io.BytesIO()
    write_chunks(stream, kind, header, np.array_split(values, 17, axis=1))
    read = table(stream.getvalue())
    assert read.names == tuple(header)
    np.testing.assert_array_equal(read.numbers(header).values, values)


def test_small_tables_guard_text_but_not_numbers():
    stream = io.BytesIO()
    write_csv(stream, ["@name", "value"], [["=1+1", np.float64(-0.1)], ["plain", None]])
    assert stream.getvalue() == b"'@name,value\n'=1+1,-0.1\nplain,\n"
