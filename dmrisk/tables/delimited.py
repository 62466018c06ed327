"""The bytes of a CSV or TSV file into a grid: encoding, line ends, delimiter and quotes."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import polars as pl

from dmrisk.core.arrays import IntArray
from dmrisk.core.errors import InputError
from dmrisk.core.files import TableFormat
from dmrisk.core.limits import TABLE_COLUMNS
from dmrisk.tables.cells import Kind, is_value, kind_of, quoted
from dmrisk.tables.grid import Grid

ONE_COLUMN = "\x1f"
"""The delimiter of a file that has none."""
_HEAD_LINES = 200  # show the delimiter, and are parsed leniently, as titles and notes may be among them
_BATCH_CELLS = 500_000  # as Python objects, some tens of megabytes
_MOST_PADDED_CELLS = 20 * _BATCH_CELLS  # one very wide row pads a whole batch to its width
_ENCODING_BYTES = 400  # enough to show the zero bytes of UTF-16 without a byte-order mark
_WIDTH_LINES, _WIDTH_BYTES = 20, 2**20  # the sample whose commonest number of fields the fast reader expects
_SPACED_THOUSANDS = re.compile(r"(?<![\d.,])[1-9]\d{0,2}(?: \d{3})+(?!\d)")
_SPACE_BETWEEN = re.compile(r"\d +[-+]?\d")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

_Part = tuple[pl.DataFrame, IntArray, IntArray]
"""Rows of text, with the line and the number of fields of each."""


def read_delimited(file: str, data: bytes, form: TableFormat) -> Grid:
    data = _as_utf8(file, data, form.encoding)
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    declared = re.match(rb'"?sep=([ -~\t])"?[,;\t]*\n', data, re.IGNORECASE)
    if declared:
        data = data[declared.end() - 1 :]
    if data.startswith(b"```"):
        data = re.sub(rb"(?m)^```.*$", b"", data)

    head_end = 0
    for _ in range(_HEAD_LINES):
        head_end = data.find(b"\n", head_end) + 1 or len(data)
    head = data[:head_end].decode()
    if form.delimiter is not None:
        delimiter = _given_delimiter(file, form.delimiter)
    else:
        delimiter = _given_delimiter(file, declared[1].decode()) if declared else _sniff(head)

    rest = _regular_rest(data, head_end, delimiter) if head.count('"') % 2 == 0 else None
    parts = [*_parts(file, head, delimiter), rest] if rest else list(_parts(file, data.decode(), delimiter))
    if not parts:
        raise InputError("the file is empty; it needs a row of column names and rows of numbers", file=file)
    frames, lines, widths = zip(*parts, strict=True)
    text = pl.concat(frames, how="diagonal", rechunk=False)
    grid = Grid(file, text, np.concatenate(lines), widths=np.concatenate(widths), delimiter=delimiter)
    return _with_corner(grid) if _has_row_names(grid, head) else grid


def _has_row_names(grid: Grid, head: str) -> bool:
    """Whether each row starts with a name of its own that the header has no field for, as R writes tables."""
    assert grid.widths is not None
    if grid.text.height < 2 or (grid.widths[1:] != grid.widths[0] + 1).any():
        return False
    names, last = grid.text.to_series(0)[1:], grid.text.to_series(grid.text.width - 1)
    if last.null_count() == last.len() or not grid.text[0, 0] or names.null_count() or not names.is_unique().all():
        return False
    # The spare field may as well be the thousands or the decimals of a number, or a column without a name.
    in_quotes = all(line.startswith('"') for line in head.split("\n") if line)
    are_counted = names.head(_HEAD_LINES).to_list() == [str(k + 1) for k in range(min(names.len(), _HEAD_LINES))]
    if grid.delimiter == ",":
        return in_quotes and (are_counted or bool(last.str.contains(r"^-?\d+\.\d").any()))
    return in_quotes or are_counted


def _with_corner(grid: Grid) -> Grid:
    """The grid with its first row moved one field to the right."""
    header = pl.DataFrame([(None, *grid.text.row(0)[:-1])], schema=grid.text.schema, orient="row")
    widths = np.full(grid.text.height, grid.text.width)
    return replace(grid, text=pl.concat([header, grid.text[1:]]), widths=widths)


def _as_utf8(file: str, data: bytes, encoding: str | None) -> bytes:
    chosen = encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:_ENCODING_BYTES]
    if chosen is None and head.count(0) > len(head) / 3:
        chosen = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        if chosen is not None:
            data = data.decode(chosen).encode()
        elif not data.isascii():
            data = _utf8_or_western(data)
    except (LookupError, ValueError):
        problem = f"it cannot be decoded as {chosen or 'text'}; set encoding, for example to utf-8 or cp1250"
        raise InputError(problem, file=file) from None
    if b"\0" in data:
        raise InputError("it is not a CSV, TSV, xlsx or Parquet file; save it as one of these", file=file)
    return data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")


def _utf8_or_western(data: bytes) -> bytes:
    try:
        data.decode()
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252").encode()
    return data


def _given_delimiter(file: str, text: str) -> str:
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(text.lower(), text)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\n\r\0':
        problem = f'delimiter is {quoted(text)}; it must be one character such as ";", or tab or space'
        raise InputError(problem, file=file)
    return delimiter


def _sniff(head: str) -> str:
    """The delimiter. A comma may be a decimal mark, so the rarer ones come first."""
    unquoted = re.sub(r'"[^"]*"', lambda match: "0" if is_value(match[0][1:-1]) else "x", head)
    lines = [line for line in unquoted.split("\n") if line.strip() and not line.startswith("#")]
    counts = {mark: [line.count(mark) for line in lines] for mark in "\t;|,"}
    everywhere = {mark for mark, found in counts.items() if len(set(found)) == 1 and found[0]}
    for mark in "\t;|":
        common = 2 * np.count_nonzero(counts[mark]) > len(lines) or any(counts[mark][-1:])
        if mark in everywhere or (common and "," not in everywhere and _parts_values(lines, mark)):
            return mark
    values = [is_value(line) and not _has_two_numbers(line) for line in lines]
    if 2 * sum(values) >= len(lines) > 0:
        header = lines[max(values.index(True) - 1, 0)]
        return "," if "," in header and any(counts[","][len(lines) // 2 :]) else ONE_COLUMN
    if not _parts_values(lines, ",") and _parts_values(lines, " "):
        return " "
    return ","


def _has_two_numbers(line: str) -> bool:
    """Whether a space between digits cannot be one that parts thousands."""
    return kind_of(line) is Kind.NUMBER and bool(_SPACE_BETWEEN.search(_SPACED_THOUSANDS.sub("0", line)))


def _parts_values(lines: list[str], mark: str) -> bool:
    """Whether `mark` sets a number or a date apart in at least half of the later lines."""
    later = [line.strip(" ") for line in lines[len(lines) // 2 :]]
    parted = sum(mark in line and any(map(is_value, line.split(mark))) for line in later)
    return 2 * parted >= len(later) > 0


def _records(file: str, text: str, delimiter: str) -> Iterator[tuple[int, list[str | None]]]:
    """The rows that are not blank, each with the line on which it starts."""
    # Spaces after a closing quote are harmless, but the strict parser would refuse them.
    text = re.sub(rf'" +(?={re.escape(delimiter)}|\n|\Z)', '"', text) if delimiter != " " else text
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    try:
        for record in reader:
            if len(record) > TABLE_COLUMNS:
                problem = f"the row has {len(record):,} fields; the limit is {TABLE_COLUMNS:,}"
                raise InputError(problem, file=file, line=line)
            cells = [cell.strip() or None for cell in record]
            if any(cells):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        problem = "a quote is not closed at the end of its field, or the field is too long; check the quotes"
        raise InputError(f"{problem}, or set delimiter", file=file, line=line) from None


def _parts(file: str, text: str, delimiter: str) -> Iterator[_Part]:
    """Any well-formed text, in batches so that few cells are Python objects at a time."""
    records = _records(file, text, delimiter)
    size = _HEAD_LINES
    while batch := list(islice(records, size)):
        widths = np.array([len(cells) for _, cells in batch])
        width = int(widths.max())
        if width * len(batch) > _MOST_PADDED_CELLS:
            problem = f"the row has {width:,} fields, far more than those above it; check its delimiters"
            raise InputError(problem, file=file, line=batch[widths.argmax()][0])
        columns = zip(*(cells + [None] * (width - len(cells)) for _, cells in batch), strict=True)
        frame = pl.DataFrame([pl.Series(str(k), column, pl.String) for k, column in enumerate(columns)])
        yield frame, np.array([line for line, _ in batch]), widths
        size = max(_BATCH_CELLS // width, 1)


def _regular_rest(data: bytes, start: int, delimiter: str) -> _Part | None:
    """The rows from `start` on, read fast, provided that each is one line with the same number of fields."""
    end = len(data)
    while end > start and data[end - 1] in b"\n ":
        end -= 1
    if end <= start or delimiter == " ":
        return None
    mark = delimiter.encode()
    first = re.sub(rb'"[^"\n]*"', b"", data[start : start + _WIDTH_BYTES]).split(b"\n")[:_WIDTH_LINES]
    width = Counter(line.count(mark) + 1 for line in first).most_common(1)[0][0]
    if width > TABLE_COLUMNS:
        return None
    body = data[start:end]
    try:
        schema = {str(k): pl.String for k in range(width)}
        frame = pl.read_csv(body, has_header=False, separator=delimiter, schema=schema)
    except pl.exceptions.PolarsError:
        return None
    # Long rows have raised by now, so a short row can only show as a missing delimiter.
    marks = body.count(mark)
    if b'"' in body:
        if frame.select(pl.any_horizontal(pl.all().str.contains('["\n]').any())).item():
            return None
        marks -= sum(frame.select(pl.all().str.count_matches(delimiter, literal=True).sum()).row(0))
    if marks != frame.height * (width - 1) or body.count(b"\n") + 1 != frame.height:
        return None
    lines = _HEAD_LINES + 1 + np.arange(frame.height)
    if all(frame.null_count().row(0)):
        filled = frame.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
        frame, lines = frame.filter(filled), lines[filled.to_numpy()]
    return frame, lines, np.full(frame.height, width)
