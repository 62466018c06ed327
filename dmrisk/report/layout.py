"""Where the text of a table may break, and how much room the table then needs. Widths count Latin letters."""

import re
import unicodedata
from collections.abc import Iterator, Sequence

from dmrisk.core.frozen import frozen
from dmrisk.report.blocks import Table

LONGEST_WORD = 24
"""A longer name would leave the figures no room on a phone, so it may break after a separator."""
_CHUNK = 16
"""One that has no separators, as in Japanese, may break after so much."""
_WORD = re.compile(r"(?:^[ │├└]+|[±≤≥<×] )?[^ ]+(?: (?:m|bn|tn)(?= |$))? *| +")
"""A word keeps the branch of a tree or the sign before it, and the scale after it."""
_SEPARATOR = re.compile(r"(?<=[_/\\・、])|(?<=[.,-])(?!\d)")
_NUMBER = re.compile(r"[-+±≤≥<\d.,e% ]+")


def is_wide(character: str) -> bool:
    return unicodedata.east_asian_width(character) in "WF"


def width_of(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(2 if is_wide(c) else 0 if unicodedata.combining(c) else 1 for c in text)


def start_of(text: str, width: int) -> str:
    """As much of the text as fits into `width`."""
    used = 0
    for count, character in enumerate(text):
        if (used := used + width_of(character)) > width:
            return text[:count]
    return text


def shortened(text: str, most: int) -> str:
    """A long name loses its middle, since numbered copies differ at the end."""
    if width_of(text) <= most:
        return text
    return f"{start_of(text, most - 1 - most // 3)}…{start_of(text[::-1], most // 3)[::-1]}"


def _parts(word: str) -> Iterator[str]:
    for part in filter(None, _SEPARATOR.split(word)):
        too_long = width_of(part.rstrip()) > LONGEST_WORD
        while too_long and width_of(part.rstrip()) > _CHUNK:
            yield (chunk := start_of(part, _CHUNK))
            part = part.removeprefix(chunk)
        yield part


def pieces(text: str, errors_apart: bool = True) -> list[str]:
    """The text in pieces that never break, each with the spaces after it."""
    found: list[str] = []
    for word in _WORD.findall(text):
        if found and word.startswith("±") and not errors_apart:
            found[-1] += word
        elif width_of(word.lstrip(" │├└").rstrip()) <= LONGEST_WORD or _NUMBER.fullmatch(word):
            found.append(word)
        else:
            found += _parts(word)
    return found


def wrapped(text: str, width: int) -> list[str]:
    """Lines of at most `width`, if every piece fits. An error stays beside its value where there is room."""
    lines = [""]
    for whole in pieces(text, errors_apart=False):
        for piece in [whole] if width_of(whole.rstrip()) <= width else pieces(whole):
            if lines[-1] and width_of(lines[-1] + piece.rstrip()) > width:
                lines.append("")
            lines[-1] += piece
    return [line.rstrip() for line in lines]


@frozen
class Widths:
    """What each column needs: at the least, to keep errors beside their values, and to break no line at all."""

    least: list[int]
    easy: list[int]
    full: list[int]

    @staticmethod
    def of(header: Sequence[str], rows: Sequence[Sequence[str]]) -> "Widths":
        columns = [set(column) for column in zip(header, *rows, strict=True)]

        def widest(apart: bool) -> list[int]:
            each = ((piece for text in column for piece in pieces(text, apart)) for column in columns)
            return [max((width_of(piece.rstrip()) for piece in column), default=0) for column in each]

        return Widths(widest(True), widest(False), [max(map(width_of, column)) for column in columns])

    def within(self, room: int) -> list[int] | None:
        """Widths that add up to at most `room`, or None if some word would have to break."""
        if sum(self.least) > room:
            return None
        widths = list(self.full)
        for floor in (self.easy, self.least):
            while sum(widths) > room and widths != floor:
                widths[max(range(len(widths)), key=lambda k: widths[k] - floor[k])] -= 1
        return widths


def shown_text(table: Table) -> tuple[list[str], list[list[str]]]:
    """The header and the rows. A square table numbers its rows, and heads its columns with those numbers."""
    rows = table.as_text()
    if not table.square:
        return list(table.header), rows
    numbered = [[f"{place}. {row[0]}", *row[1:]] for place, row in enumerate(rows, 1)]
    return ["", *(str(place) for place in range(1, len(table.header)))], numbered
