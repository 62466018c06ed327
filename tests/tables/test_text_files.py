import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dmrisk.core.errors import InputError
from dmrisk.core.files import TableFormat
from dmrisk.tables.files import Files
from tests.support import SHARED, needs_shared, study

CLEAN = "date,fire,café\n2024-01-31,1200.5,-3\n2024-02-29,0.25,4000\n2024-03-31,7,0.125\n"
VALUES = [[1200.5, 0.25, 7], [-3, 4000, 0.125]]
GERMAN = "date;fire;café\n31.01.2024;1.200,5;-3\n29.02.2024;0,25;4.000\n31.03.2024;7;0,125\n"

SAME = {
    "clean": CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "bom": CLEAN.encode("utf-8-sig"),
    "cp1252": CLEAN.encode("cp1252"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "decomposed accent": CLEAN.replace("é", "e\u0301"),
    "german": GERMAN,
    "sep line": "sep=;\n" + GERMAN,
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "pipes": CLEAN.replace(",", "|"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n") + ",,\n",
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "capitals": CLEAN.upper(),
    "code fence": f"```csv\n{CLEAN}```\n",
    "accounting": 'date,fire,café\n1/31/24,"$1,200.50",(3)\n2/29/24,$.25,4K\n3/31/24,$7,"0.125"\n',
    "swiss": CLEAN.replace("1200", "1'200").replace(",-3", ",−3").replace("4000", "4\u00a0000"),
}
NOTED = {
    "1 row above the column names (line 1)": "Losses, by line\n\n" + CLEAN,
    "2 rows above the column names (lines 1, 2)": "Exported:,2024-05-01\nSource:,us\n" + CLEAN,
    "1 row without numbers below the column names (line 2)": CLEAN.replace("café\n", "café\n,EUR,EUR\n"),
    "1 row of totals (line 5)": CLEAN + "Total,1207.75,3997.125\n",
    "1 row of notes below the table (line 6)": CLEAN + "\nSource: our books\n",
    "1 row with no value in fire (line 5); 3 remain": CLEAN + "2024-04-30,n/a,1\n",
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_variants_read_as_the_clean_file(table, files, content):
    read = table(content)
    numbers = read.numbers(["fire", "café"], dated=True)
    assert numbers.values.tolist() == VALUES
    assert [str(date)[:10] for date in numbers.dates] == ["2024-01-31", "2024-02-29", "2024-03-31"]
    assert len(read.numeric) == 2
    assert files.warnings == []


@pytest.mark.parametrize(("warning", "content"), NOTED.items(), ids=range(len(NOTED)))
def test_rows_left_out_are_counted_once(table, files, warning, content):
    for _ in range(2):
        assert table(content).numbers(["fire", "café"]).values.tolist() == VALUES
    assert files.warnings == [f"t.csv: left out {warning}"]


@pytest.mark.parametrize(
    ("content", "form", "expected"),
    [
        ("a\n1,5\n2\n-0,25\n", {}, [1.5, 2, -0.25]),
        ("Title\n\na\n1\n2\n", {}, [1, 2]),
        ("a,b\n1.234,1\n2.500,2\n", {}, [1.234, 2.5]),
        ("a;b\n1.234;1,5\n2.500;2\n", {}, [1234, 2500]),
        ("a;b\n1.234;1.5\n2.500;2\n", {}, [1.234, 2.5]),
        ("a;b\n1.234;1\n2.500;2\n", {"decimal": ","}, [1234, 2500]),
        ("a;b\n1,234;1\n2,500;2\n", {"decimal": ","}, [1.234, 2.5]),
        ('a,b\n"1,23,456",1\n5-,2\n', {}, [123456, -5]),
        ("a,b\n2.80%,1\n0,2\n", {}, [0.028, 0]),
        ("A,a\n1,2\n", {}, [2]),
        ('note,a\n"x;\ny",1\n"p;q",2\n', {}, [1, 2]),
        ("kind,a\ntotal,1\ntotal,2\ntotal,4\n", {}, [1, 2, 4]),
        ("a,b\nx,y\n1,2\n", {"header_row": 1}, [1]),
        ("a:b\n1:2\n", {"delimiter": ":"}, [1]),
    ],
)
def test_the_column_a(table, content, form, expected):
    assert table(content, **form).numbers(["a"]).values.tolist() == [expected]


@pytest.mark.parametrize(
    ("content", "line", "message"),
    [
        ("a;b\n1.234;1\n2.500;2\n", 2, "set decimal"),
        ('a,b\n900,1\n"1,234",2\n', 3, "set decimal"),
        ("a;b\n1,5;1\n2,5;1\n2.5;2\n", 4, "other numbers have the decimal mark"),
        ("a,b\n1,2\nabout 3,4\n5,6\n", 3, '"about 3", which is not a finite number'),
        ("a,b\n1,2\n1e999,4\n", 3, "not a finite number"),
        ("a,b\n1,2\n1 2,4\n", 3, "not a finite number"),
        ("a,b\n$1,2\n€3,4\n", 3, "one currency"),
        ("a,b\n5%,2\n3,4\n", 3, "percentages"),
        ("a,b\n1,2\n1,000,4\n5,6\n", 3, "3 fields but the header has 2"),
        ("a,b,\n1,2,\n1,000,4,\n5,6,\n", 3, "4 fields but the header has 3"),
        ('a,b\n1,"2\n3,4\n', 2, "quote is not closed"),
        ("a,a\n1,2\n", 1, "all named a"),
        ("aa,b\n1,2\n", 1, "did you mean aa"),
        ("1,2\n3,4\n", 1, "header_row: 1"),
        ("a,b\n", 1, "no rows of numbers"),
        ("a,b\n,1\n", None, "no row has a value in a"),
        ("", None, "empty"),
        (b"\x89PNG\r\n\x1a\n\x00abcdefghij", None, "not a CSV"),
        (b"\x1f\x8b\x08\x00abcdefghij", None, "cannot be unpacked"),
    ],
)
def test_refusals_name_the_line_and_the_cause(table, content, line, message):
    with pytest.raises(InputError, match=message) as caught:
        table(content).numbers(["a"])
    assert (caught.value.file, caught.value.line) == ("t.csv", line)


@pytest.mark.parametrize("quote", ["", '"'])
@pytest.mark.parametrize(
    ("row", "outcome"),
    [
        ("7,8", None),
        ("", None),
        (",", None),
        ("7", "shorter"),
        ("7,8,9", "3 fields"),
        ("7,x", "not a finite"),
    ],
)
def test_a_long_file_is_read_as_strictly_as_a_short_one(table, files, quote, row, outcome):
    rows = [f"{quote}{k}{quote},{k}.5" for k in range(500)]
    content = "\n".join(["a,b", *rows[:400], row, *rows[400:]])
    if outcome in ("3 fields", "not a finite"):
        with pytest.raises(InputError, match=rf"t\.csv:402: .*{outcome}"):
            table(content).numbers(["a", "b"])
        return
    assert table(content).numbers(["a", "b"]).values[0].sum() == sum(range(500)) + 7 * (row == "7,8")
    assert any("shorter than the header (line 402)" in w for w in files.warnings) == (outcome == "shorter")


def test_a_kind_of_claim_is_not_taken_for_a_total(table, files):
    content = "kind,a\nglass,1\ntotal loss,90\nglass,2\nfire,7\nSubtotal,100\ntheft,5\ntotal loss,80\n"
    assert table(content).numbers(["a"]).values.tolist() == [[1, 90, 2, 7, 5, 80]]
    assert files.warnings[1] == "t.csv: kept 2 rows labelled like totals (lines 3, 8) as data"


def test_amounts_per_year_are_not_day_numbers(table):
    read = table("accident year,loss per year\n2020,45000\n2021,52000\n")
    assert (read.date_column, read.numeric) == ("accident year", ("loss per year",))


def test_rows_keep_their_place_and_oddities_are_reported(table, files):
    assert table("a,b\nNA,1\n2,2\n,3\n4,4\n").numbers(["a"]).rows.tolist() == [1, 3]
    table("a\n3\n1\n\n4\n1\n5\n14\n").numbers(["a"])
    assert "1 row with no value (line 4)" in files.warnings[1]
    assert "line 8 is the sum of the rows above" in files.warnings[2]


@pytest.mark.parametrize(
    ("cells", "form", "first"),
    [
        (["31/01/2024", "01/02/2024"], {}, "2024-01-31T00:00:00"),
        (["1/2/2024 1:30 PM", "1/31/2024 12:00 AM"], {}, "2024-01-02T13:30:00"),
        (["01/02/03"], {"date_order": "ymd"}, "2001-02-03T00:00:00"),
        (["01.02.2024"], {}, "2024-02-01T00:00:00"),
        (["12/1/2023", "1/1/2024", "2/1/2024"], {}, "2023-12-01T00:00:00"),
        (["2024-01-31T09:30:15.5+01:00"], {}, "2024-01-31T09:30:15"),
        (["Jan 31, 2024"], {}, "2024-01-31T00:00:00"),
        (["31-Jan-99"], {}, "1999-01-31T00:00:00"),
        (["3. März 2024"], {}, "2024-03-03T00:00:00"),
        (["2024-03"], {}, "2024-03-01T00:00:00"),
        (["2024 Q3"], {}, "2024-07-01T00:00:00"),
        (["20240131"], {}, "2024-01-31T00:00:00"),
        (["45322"], {}, "2024-01-31T00:00:00"),
    ],
)
def test_dates(table, cells, form, first):
    read = table("date;a\n" + "".join(f"{cell};1\n" for cell in cells), **form)
    assert (read.date_column, read.numeric, str(read.dates()[0])) == ("date", ("a",), first)


def test_ambiguous_dates_are_refused_only_when_asked_for(table):
    read = table("day,a\n01/02/2024,1\n03/02/2024,2\n")
    assert read.numbers(["a"]).values.tolist() == [[1, 2]]
    with pytest.raises(InputError, match=r"t\.csv:2: .*2024-02-01 or 2024-01-02; set date_order"):
        read.dates()
    with pytest.raises(InputError, match=r"t\.csv:3: .*not a date"):
        table("day,a\n2024-02-28,1\n2024-02-30,2\n").dates()


def test_files_are_opened_once_and_pickle_without_their_contents(table, files, tmp_path):
    first = table(CLEAN)
    assert files.table("./t.csv", TableFormat()) is first
    assert files.opened["t.csv"] == (tmp_path / "t.csv").resolve()
    assert b"fire" not in pickle.dumps(files)
    assert pickle.loads(pickle.dumps(files)).columns("t.csv", TableFormat(), ["fire"]).tolist() == VALUES[:1]
    for name, message in {
        "tt.csv": r"did you mean t\.csv",
        ".": "not a file",
        "a\0": "cannot be opened",
    }.items():
        with pytest.raises(InputError, match=message):
            files.table(name, TableFormat())


def test_importing_loads_no_table_library():
    code = "import sys, dmrisk.tables.files, dmrisk.tables.writing;"
    code += "print({'polars', 'fastexcel'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


PIECES = [
    *",;\t\n\n\n\"' .-%()ab019é",
    "1,5",
    "1.234",
    "2024-01-31",
    "1/2/03",
    "May",
    "NA",
    "1e400",
    "Total",
    "٣",
]
CELLS = st.lists(st.sampled_from(PIECES), max_size=3).map("".join) | st.sampled_from(["a", "b", "1", "0.5", ""])
ROWS = st.lists(st.lists(CELLS, min_size=1, max_size=3).map(",".join), max_size=5).map("\n".join)


@pytest.mark.parametrize("examples", [150, study(400)])
def test_any_file_gives_finite_numbers_or_a_refusal(table, files, examples):
    @settings(max_examples=examples)
    @given(st.tuples(st.sampled_from(["", "a,b\n", ",a,b\na,1,"]), ROWS).map("".join) | st.binary(max_size=30))
    def check(content):
        def each_column():
            read = table(content)
            return [read.numbers([name], dated=bool(read.date_column)).values for name in read.names]

        for attempt in (each_column, lambda: [files.matrix("t.csv", TableFormat())[1]]):
            try:
                assert all(np.isfinite(values).all() for values in attempt())
            except InputError as error:
                assert error.file == "t.csv"

    check()


@needs_shared
@pytest.mark.parametrize(
    ("file", "column", "count", "oldest", "newest"),
    [
        ("yahoo_ftse", "Close", 298, ("2019-11-22", 7326.799805), ("2021-01-29", 6407.5)),
        ("investing_dow_futures", "Price", 270, ("2021-10-05", 34183), ("2022-10-04", 30365)),
        ("investing_gold_resaved", "Price", 110, ("2017-01-01", None), ("2026-02-01", 5011.94)),
        ("yfinance_aapl", "Close", 22, ("2025-04-30", 212.2217), ("2025-05-30", 200.85)),
        ("bcb_ipca_semicolon", "valor", 180, ("2010-01-01", 0.75), ("2024-12-01", None)),
    ],
)
def test_files_as_their_publishers_wrote_them(file, column, count, oldest, newest):
    numbers = Files(SHARED / "data/raw").table(f"{file}.csv", TableFormat()).numbers([column], dated=True)
    assert numbers.rows.size == count
    for row, (date, value) in ((numbers.dates.argmin(), oldest), (numbers.dates.argmax(), newest)):
        assert str(numbers.dates[row]).startswith(date)
        assert value is None or numbers.values[0, row] == pytest.approx(value, abs=1e-4)
    if column == "valor":
        assert (numbers.values.sum(), numbers.values.min()) == pytest.approx((85.89, -0.68))
