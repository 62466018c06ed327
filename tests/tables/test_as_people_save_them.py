"""National spellings, totals, archives and the quirks of workbooks."""

import bz2
import gzip
import io
import lzma
import zipfile

import pytest
import xlsxwriter

from dmrisk.core.errors import InputError
from dmrisk.tables import archives


def column(table, *cells, **form):
    return table("k\ta\n" + "".join(f"r\t{cell}\n" for cell in cells), **form).numbers(["a"]).values[0].tolist()


@pytest.mark.parametrize(
    "cell",
    [
        *("4.321,-", "4.321,--", "4.321,–", "4.321,—", "€ 4.321,=", "4.321,- €", "4 321,- Kč", "4321,-", "$4.321.-"),
        *("4'321.–", "Fr. 4’321.-", "4,321.-", "4 321:-", "4 321:- kr", "Rs. 4321/-"),
    ],
)
def test_a_dash_for_the_cents_is_no_minus(table, cell):
    assert column(table, cell, cell) == [4321, 4321]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["-4.321,-", "(7,-)", "8,25-"], [-4321, -7, -8.25]),
        ([" $(4,321.00)", " $-   ", "$ –"], [-4321, 0, 0]),
        (["8,25 €", "-   €"], [8.25, 0]),
        (["5m", "2.5 mn", "$1.5b", "3MM"], [5e6, 2.5e6, 1.5e9, 3e6]),
        (["2,5 Mio. €", "7 Tsd. €"], [2.5e6, 7e3]),
        (["4.321", "15.000", "0"], [4.321, 15, 0]),
    ],
)
def test_amounts(table, files, cells, expected):
    assert (column(table, *cells), files.warnings) == (expected, [])


@pytest.mark.parametrize("cells", [["4.321 €", "15.001 €"], ["4.321", "15.000", "80"]])
def test_points_that_may_part_thousands_need_decimal(table, cells):
    with pytest.raises(InputError, match="set decimal"):
        column(table, *cells)
    assert column(table, *cells, decimal=",")[0] == 4321


def test_a_column_of_codes_does_not_settle_the_decimal_mark(table):
    with pytest.raises(InputError, match="set decimal"):
        table("Sparte;a\n3.1;4.321\n3.2;15.002\n").numbers(["a"])


def test_tenors_are_names(table):
    assert table("3m,6m\n1,5\n7,2\n").numbers(["6m"]).values.tolist() == [[5, 2]]


@pytest.mark.parametrize(
    "rows",
    [
        "East,5\nEast,1\nEast Total,6\nWest,8\nWest Total,8\nGrand Total,14",
        "East,5\n,1\nTotal East,6\nWest,8\nTotal West,8",
        "2020,5\n2020,1\n2020 Ergebnis,6\n2021,8\n2021 Ergebnis,8\nGesamtergebnis,14",
        "x,5\ny,1\nTotal,6\nz,8",
        "x,5\ny,1\nz,8\nAAL,4.7\nSD,3.5\nVaR 99.5%,8",
        "1,5\n2,1\n3,8\nMean,4.7\nStd Dev,3.5\nMax,8",
        "x,5\ny,1\nz,8\n\nAAL,4.7\nour pick,5",
    ],
)
def test_totals_and_statistics_are_left_out(table, files, rows):
    assert table(f"k,a\n{rows}\n").numbers(["a"]).values.tolist() == [[5, 1, 8]]
    assert len(files.warnings) == 1 and "of totals" in files.warnings[0]


@pytest.mark.parametrize("rows", ["NY,5\nCA,1\nSD,8", "NY,5\nCA,1\nES,8\nTotal,14", "glass,5\nmotor total,1\nfire,8"])
def test_data_with_such_labels_are_kept(table, files, rows):
    assert table(f"k,a\n{rows}\n").numbers(["a"]).values.tolist() == [[5, 1, 8]]
    assert "labelled like totals" in files.warnings[-1]


def zipped(**members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


PLAIN = b"a,b\n5,2\n1,7\n"
SAME = {
    "R": '"a" "b"\n"4" 5 2\n"9" 1 7\n',
    "R with commas": '"a","b"\n"1",5,2\n"2",1,7\n',
    "R without quotes": "a\tb\n1\t5\t2\n2\t1\t7\n",
    "gzip": gzip.compress(PLAIN),
    "bzip2": bz2.compress(PLAIN),
    "xz": lzma.compress(PLAIN),
    "zip": zipped(**{"data/": "", "data/t.csv": PLAIN, "__MACOSX/data/._t.csv": "x"}),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_row_names_and_archives(table, files, content):
    assert (table(content).numbers(["a", "b"]).values.tolist(), files.warnings) == ([[5, 1], [2, 7]], [])


@pytest.mark.parametrize("content", ["a,b\n1,500,2\n2,250,7\n", '"k","a"\n"x",1,5\n"y",2,5\n', "a;b\n5;1;2\n3;2;7\n"])
def test_a_spare_field_in_every_row_need_not_be_its_name(table, content):
    with pytest.raises(InputError, match="3 fields"):
        table(content)


def test_archives_that_are_refused(table, monkeypatch):
    with pytest.raises(InputError, match=r"2 files \(x, y\)"):
        table(zipped(x=PLAIN, y=PLAIN))
    monkeypatch.setattr(archives, "TABLE_BYTES", 5)
    with pytest.raises(InputError, match="limit of 5 bytes"):
        table(SAME["gzip"])


def workbook(change):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        sheet = book.add_worksheet("data")
        sheet.write_column(0, 0, ["a", 5, 1, 8])
        sheet.write_column(0, 1, ["b", 2, 7, 3])
        change(book, sheet)
    return stream.getvalue()


def with_cell(xml):
    """A workbook whose cell B3 is this XML."""
    with zipfile.ZipFile(io.BytesIO(workbook(lambda book, sheet: None))) as archive:
        return zipped(**{n: archive.read(n).replace(b'<c r="B3"><v>7</v></c>', xml) for n in archive.namelist()})


def test_a_stray_cell_is_named_unless_its_sheet_is_not_wanted(table):
    def stray(book, sheet, hide=False):
        notes = book.add_worksheet("notes")
        notes.write("A1", "x")
        notes.write("XFD1048576", "x")
        if hide:
            notes.hide()

    with pytest.raises(InputError, match="sheet notes has a cell at XFD1048576"):
        table(workbook(stray))
    assert table(workbook(stray), sheet="data").row_count == 3
    assert table(workbook(lambda book, sheet: stray(book, sheet, True))).row_count == 3
    assert table(workbook(lambda book, sheet: sheet.write("XFD1048576", None, book.add_format({"bold": 1})))).row_count


@pytest.mark.parametrize("error", ["#SPILL!", "#DIV/0!", "#N/A"])
def test_an_error_cell_is_named(table, files, error):
    read = table(with_cell(b'<c r="B3" t="e"><f>A1:A9</f><v>%b</v></c>' % error.encode()))
    assert read.numbers(["a", "b"]).values.tolist() == [[5, 8], [2, 3]]
    assert f"line 3 gave the error {error}" in files.warnings[0]


@pytest.mark.parametrize("value", [b"", b"<v/>", b"<v></v>"])
def test_a_formula_without_its_result_is_named(table, value):
    read = table(with_cell(b'<c r="B3"><f>A3*7</f>%b</c>' % value))
    assert read.numbers(["a"]).values.tolist() == [[5, 1, 8]]
    with pytest.raises(InputError, match=r"t\.csv:3: the column b has a formula that was saved without its result"):
        read.numbers(["b"])


def test_hidden_rows_count_with_a_warning(table, files):
    assert table(workbook(lambda book, sheet: sheet.set_row(2, options={"hidden": True}))).row_count == 3
    assert "1 row that the sheet hides or filters out (line 3)" in files.warnings[0]
