"""A look at the XML of an xlsx workbook, for what the workbook library hides or does not survive.

That library makes room for every cell up to the farthest one, gives up at an error value that it does not know,
reads other errors and uncalculated formulas as empty, and does not tell which rows are hidden.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import field
from xml.etree import ElementTree

import numpy as np

from dmrisk.core.arrays import IntArray
from dmrisk.core.errors import InputError
from dmrisk.core.frozen import frozen
from dmrisk.core.limits import TABLE_BYTES
from dmrisk.tables.cells import UNCALCULATED, folded

_WORKBOOK, _RELATIONS = "xl/workbook.xml", "xl/_rels/workbook.xml.rels"
_HARMLESS_AREA = 10**7  # cells, for which the library takes some 300 MB
_SPARSEST = 50  # cells of a larger area for each that is filled; no table is as empty

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Za-z]{1,7})(\d{1,10})["'][^<>]*(?<!/)>(?!</)""")
_HIDDEN_ROW = re.compile(rb"""<(?:\w+:)?row(?=\s)(?=[^<>]*\shidden=["'](?:1|true))[^<>]*?\sr=["'](\d{1,10})""")
_ERROR_TYPE = re.compile(rb"""(<(?:\w+:)?c\b[^<>]*?\st=["'])e(["'])""")
_BARE_FORMULA = re.compile(
    rb"<(?P<prefix>(?:\w+:)?)c(?P<attributes>\s[^<>]*)>\s*<(?P=prefix)f\b[^<>]*(?:/>|>[^<]*</(?P=prefix)f>)\s*"
    rb"(?P<value><(?P=prefix)v\s*/>|<(?P=prefix)v></(?P=prefix)v>)?\s*</(?P=prefix)c>"
)
_TYPE = re.compile(rb"""\st=["'](\w*)["']""")


@frozen
class Survey:
    """A workbook that is safe to open, and what was seen in it."""

    data: bytes
    """With errors and uncalculated formulas turned into text."""
    passed_over: set[str] = field(default_factory=set)
    """The sheets that are not wanted. They were not looked at, and must not be loaded."""
    hidden_rows: dict[str, IntArray] = field(default_factory=dict)


def survey_of(file: str, data: bytes, sheet: str | None) -> Survey:
    """Look at the named sheet, or else at the visible ones. Other kinds of workbook pass as they are."""
    if not data.startswith(b"PK"):
        return Survey(data)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if (size := sum(member.file_size for member in archive.infolist())) > TABLE_BYTES:
            raise InputError(f"it unpacks to {size:,} bytes; the limit is {TABLE_BYTES:,}", file=file)
        if _WORKBOOK not in archive.namelist():
            return Survey(data)
        passed_over, hidden_rows, mended = set(), {}, {}
        for name, part, visible in _sheets(archive):
            if not (visible if sheet is None else folded(name) == folded(sheet)):
                passed_over.add(name)
            elif part is not None:
                xml = archive.read(part)
                _refuse_stray_cell(file, name, xml)
                if b"hidden=" in xml:
                    hidden_rows[name] = np.array([int(row) for row in _HIDDEN_ROW.findall(xml)], dtype=np.intp)
                if (plain := _with_causes(xml)) != xml:
                    mended[part] = plain
        return Survey(_repacked(archive, mended) if mended else data, passed_over, hidden_rows)


def _sheets(archive: zipfile.ZipFile) -> Iterator[tuple[str, str | None, bool]]:
    """Each sheet's name, its part of the archive, and whether it is visible."""
    parts = {name.lower(): name for name in archive.namelist()}
    targets = {link.get("Id"): link.get("Target", "") for link in ElementTree.fromstring(archive.read(_RELATIONS))}
    for sheet in ElementTree.fromstring(archive.read(_WORKBOOK)).iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        target = targets.get(link, "")
        path = posixpath.normpath(target if target.startswith("xl/") else posixpath.join("xl", target)).lstrip("/")
        yield sheet.get("name", ""), parts.get(path.lower()), sheet.get("state", "visible") == "visible"


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters.upper())))


def _refuse_stray_cell(file: str, sheet: str, xml: bytes) -> None:
    lowest: dict[bytes, bytes] = {}
    filled = 0
    for cell in _FILLED_CELL.finditer(xml):
        lowest[cell[1]] = cell[2]
        filled += 1
    corners = [(_column_number(letters), int(row), (letters + row).decode()) for letters, row in lowest.items()]
    if not corners:
        return
    right, bottom = max(corners), max(corners, key=lambda corner: corner[1])
    if right[0] * bottom[1] > max(_HARMLESS_AREA, _SPARSEST * filled):
        reach = f"a cell at {right[2]}" if right == bottom else f"cells as far out as {right[2]} and {bottom[2]}"
        problem = f"the sheet {sheet} has {reach}, with little but empty cells between"
        raise InputError(f"{problem}; delete what lies outside the table, or set sheet to another one", file=file)


def _with_causes(xml: bytes) -> bytes:
    """The sheet with its errors as text, and with a mark for each formula that has no saved result."""
    if b't="e"' in xml or b"t='e'" in xml:
        xml = _ERROR_TYPE.sub(rb"\1str\2", xml)
    return _BARE_FORMULA.sub(_marked, xml) if b"<f" in xml or b":f" in xml else xml


def _marked(cell: re.Match[bytes]) -> bytes:
    if cell["value"] and _TYPE.findall(cell["attributes"]) == [b"str"]:
        return cell[0]  # Its result is the empty text.
    prefix, attributes = cell["prefix"], _TYPE.sub(b"", cell["attributes"])
    return b'<%bc%b t="str"><%bv>%b</%bv></%bc>' % (prefix, attributes, prefix, UNCALCULATED.encode(), prefix, prefix)


def _repacked(archive: zipfile.ZipFile, mended: dict[str, bytes]) -> bytes:
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as copy:
        for name in dict.fromkeys(archive.namelist()):
            copy.writestr(name, mended[name] if name in mended else archive.read(name))
    return stream.getvalue()
