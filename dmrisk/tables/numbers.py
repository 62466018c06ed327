"""A column of text into numbers: decimal marks, thousands, signs, currencies and percentages."""

from collections.abc import Callable
from typing import NoReturn

import numpy as np
import polars as pl

from dmrisk.core.arrays import Array
from dmrisk.tables.cells import CURRENCY, MISSING, quoted

_LOOKALIKES = {
    **{chr(0xFF10 + digit): str(digit) for digit in range(10)},
    "．": ".",
    "，": ",",
    "－": "-",
    "−": "-",
    "–": "-",
    "’": "'",
    **dict.fromkeys("\u00a0\u202f\u2009", " "),
}
_PARTS = (
    rf"""^(?:'|=")?(?<before>[-+(]?) *(?<prefix>{CURRENCY})? *(?<inner>[-+(]?) *"""
    r"(?<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?[.,]?)(?:[eE](?<exponent>[-+]?[0-9]{1,4}))? *"
    rf"""(?:(?<suffix>{CURRENCY})|(?<unit>%|[kKMB]|bn))? *(?<after>[-)]?)"?$"""
)
_SIGNS = {"": "", "+": "", "-": "-", "()": "-"}
_POWERS = {"%": -2, "k": 3, "K": 3, "M": 6, "B": 9, "bn": 9}
_OTHER = {".": ",", ",": "."}
_GLANCE = 200  # the first cells, which usually settle a column's format without a pass over all of it


class BadCell(ValueError):
    """A cell that cannot be read. The caller knows its column and line."""

    def __init__(self, row: int, problem: str) -> None:
        super().__init__(row, problem)
        self.row = row
        self.problem = problem


def read_numbers(
    text: pl.Series, stored: pl.Series | None, decimal: str | None, usual_mark: Callable[[str], str | None]
) -> Array:
    """The numbers of a column, NaN where one is missing.

    `stored` holds the cells that a workbook has as numbers. When every cell reads two ways, as `1,234` does,
    `usual_mark` is given the mark that they contain and returns the file's decimal mark, if it knows it.
    """
    if stored is None:
        return _from_text(text, decimal, usual_mark)
    typed = text.set(stored.is_not_null(), None)
    values = stored.to_numpy()
    if typed.null_count() == typed.len():
        return values
    # The workbook library reads the text 1.234 as a number even where its neighbours are 1.234,5 and 7,5.
    numbers = text.set(stored.is_null(), None)
    if "," in marks_shown(typed) and not marks_shown(numbers):
        if decimal == ",":
            return _from_text(text, decimal, usual_mark)
        if decimal is None:
            cure = 'set decimal: "," if its point parts thousands, or store the column as numbers'
            _refuse_any(numbers.str.contains(".", literal=True), text, f"beside text with decimal commas; {cure}")
    return np.where(np.isnan(values), _from_text(typed, decimal, usual_mark), values)


def marks_shown(text: pl.Series) -> set[str]:
    """The decimal marks that the first cells prove: `1,5` and `1.234.567` both prove a comma."""
    digits = _split(text.drop_nulls().head(_GLANCE))["digits"]
    fits = {mark: _fits(digits, mark) for mark in ".,"}
    return {mark for mark in ".," if (fits[mark] & ~fits[_OTHER[mark]]).any()}


def _from_text(text: pl.Series, decimal: str | None, usual_mark: Callable[[str], str | None]) -> Array:
    values = _cast(text, text) if decimal != "," else None
    if values is None or not (decimal or _point_is_plain(text)):
        marks = {decimal} if decimal else marks_shown(text)
        values = _from_marked(text, marks.pop()) if len(marks) == 1 else None
    if values is None:
        values = _from_decorated(text, decimal, usual_mark)
    _refuse_any(pl.Series(np.isinf(values)), text, "which is not a finite number")
    return values


def _cast(cells: pl.Series, text: pl.Series) -> Array | None:
    """The numbers, if every cell is one as a program writes it, or else its `text` marks a missing value."""
    for part in (slice(_GLANCE), slice(None)):
        numbers = cells[part].cast(pl.Float64, strict=False)
        if numbers.null_count() and not is_missing(text[part].filter(numbers.is_null())).all():
            return None
    return numbers.to_numpy()


def _from_marked(text: pl.Series, mark: str) -> Array | None:
    """The numbers, if spaces and marks are all that stands in the way. Large files usually end here."""
    cells = text.str.strip_chars()
    grouped = cells.filter(cells.str.contains(_OTHER[mark], literal=True))
    if not grouped.is_empty():
        if not _fits(grouped.str.strip_prefix("-"), mark).all():
            return None
        cells = cells.str.replace_all(_OTHER[mark], "", literal=True)
    return _cast(cells.str.replace(",", ".", literal=True) if mark == "," else cells, text)


def is_missing(text: pl.Series) -> pl.Series:
    return text.str.strip_chars().str.to_lowercase().is_in(MISSING).fill_null(True)


def _point_is_plain(text: pl.Series) -> bool:
    """Whether these plain numbers have no points, or have one that cannot part thousands."""
    for cells in (text.head(_GLANCE), text):
        pointed = cells.filter(cells.str.contains(r"[0-9]\.|\.[0-9]"))
        if not pointed.str.contains(r"^[-+]?[1-9][0-9]{0,2}\.[0-9]{3}$").all():
            return True
    return pointed.is_empty()


def _split(text: pl.Series) -> pl.DataFrame:
    return text.str.replace_many(_LOOKALIKES).str.strip_chars().str.extract_groups(_PARTS).struct.unnest()


def _fits(digits: pl.Series, mark: str) -> pl.Series:
    """Which cells are well-formed with this decimal mark. Groups are of three digits, or Indian."""
    group = f"[{_OTHER[mark]}' ]"
    whole = f"[0-9]*|[1-9][0-9]{{0,2}}({group}[0-9]{{3}})+|[1-9][0-9]?(,[0-9]{{2}})+,[0-9]{{3}}"
    if mark == ",":
        whole = whole.rpartition("|")[0]
    return digits.str.contains(f"^({whole})([{mark}][0-9]*)?$").fill_null(False)


def _from_decorated(text: pl.Series, decimal: str | None, usual_mark: Callable[[str], str | None]) -> Array:
    present = ~is_missing(text)
    parts = _split(text)
    digits = parts["digits"]
    sign = (parts["before"] + parts["inner"] + parts["after"]).replace_strict(_SIGNS, default=None)
    fits = {mark: _fits(digits, mark) for mark in ".,"}
    readable = sign.is_not_null() & (fits["."] | fits[","])
    _refuse_any(present & ~readable, text, "which is not a finite number; correct it or leave it empty")

    mark = decimal or _decimal_mark(text, digits, fits, usual_mark)
    cause = f'decimal is "{mark}"' if decimal else f'the column\'s other numbers have the decimal mark "{mark}"'
    _refuse_any(present & ~fits[mark], text, f"but {cause}")
    currency = parts["prefix"].fill_null(parts["suffix"])
    if currency.drop_nulls().n_unique() > 1:
        first = currency.drop_nulls()[0]
        _refuse_any(currency != first, text, f"but earlier cells are in {first}; convert to one currency")
    percent = (parts["unit"] == "%").fill_null(False)
    if percent.any():
        _refuse_any(~percent & digits.str.contains("[1-9]"), text, "but other cells are percentages; add its %")

    # Units go into the exponent, so that 2.80% is the very number that 0.028 is.
    power = parts["unit"].replace_strict(_POWERS, default=0, return_dtype=pl.Int64)
    exponent = parts["exponent"].cast(pl.Int64).fill_null(0) + power
    bare = digits.str.replace_all(f"[{_OTHER[mark]}' ]", "").str.replace(",", ".", literal=True)
    return (sign + bare + "e" + exponent.cast(pl.String)).cast(pl.Float64).to_numpy()


def _decimal_mark(
    text: pl.Series, digits: pl.Series, fits: dict[str, pl.Series], usual_mark: Callable[[str], str | None]
) -> str:
    points, commas = (int(fits[mark].sum()) for mark in ".,")
    if points != commas or (fits["."] != fits[","]).any():
        return "." if points >= commas else ","
    marked = digits.str.contains("[.,]").fill_null(False)
    if not marked.any():
        return "."
    row = marked.arg_true()[0]
    found = "".join(mark for mark in ".," if digits.str.contains(mark, literal=True).any())
    cure = 'set decimal: "." or decimal: ","'
    return usual_mark(found) or _refuse(row, text, f"whose mark may part decimals or thousands; {cure}")


def _refuse_any(bad: pl.Series, text: pl.Series, problem: str) -> None:
    if bad.any():
        _refuse(bad.arg_true()[0], text, problem)


def _refuse(row: int, text: pl.Series, problem: str) -> NoReturn:
    raise BadCell(row, f"has {quoted(text[row])}, {problem}")
