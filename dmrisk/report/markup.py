"""The user's text and our tables as the page's template needs them. Importing this loads Jinja's `markupsafe`."""

import re

from markupsafe import Markup, escape

from dmrisk.core.frozen import frozen
from dmrisk.core.text import printable
from dmrisk.report.blocks import Table
from dmrisk.report.layout import Widths, pieces, shortened, shown_text

_PHONE, _PHONE_SMALL, _PAGE, _PAGE_SMALL = 40, 48, 74, 90
"""The digits that fit across 375 px and across A4, in the usual and in small type of the widest system font."""
_LONGEST_FOOTER = 40
"""Of the run's name and of its folder, which share a line with the page's number."""
_KEPT_WHOLE = re.compile(r"\d[\d.]*e-\d+|\d{4}-\d\d-\d\d|\d[\d,.]* (?:m|bn|tn)\b")
"""In a sentence, a browser would break these at their hyphen, or before their scale."""
_UNBREAKABLE = re.compile(r"[\w.,]*", re.ASCII)
"""No browser breaks these by itself."""


def prose(text: str) -> Markup:
    """Escaped text, with our commands in backticks set as code."""
    whole = _KEPT_WHOLE.sub(r'<span class="together">\g<0></span>', str(escape(text)))
    return Markup(re.sub(r"`(dmrisk [\w -]+)`", r"<code>\1</code>", whole))


def css_string(text: str) -> Markup:
    """A quoted string for the style sheet, in which nothing can end the string or the element."""
    text = shortened(printable(text), _LONGEST_FOOTER)
    return Markup('"' + "".join(c if c.isalnum() else f"\\{ord(c):06x}" for c in text) + '"')


def _cell(text: str) -> Markup:
    """Each piece that a browser might break is in a span, which the style sheet keeps whole."""

    def whole(piece: str) -> str:
        word = piece.rstrip(" ")
        kept = word if _UNBREAKABLE.fullmatch(word) else f"<span>{escape(word)}</span>"
        return kept + ("<wbr>" if word == piece else " ")

    def figure(group: str) -> str:
        parts = pieces(group)
        inner = "".join(map(whole, parts))
        return f'<span class="figure">{inner.rstrip().removesuffix("<wbr>")}</span> ' if len(parts) > 1 else inner

    return Markup("".join(map(figure, pieces(text, errors_apart=False))).rstrip().removesuffix("<wbr>"))


@frozen
class PageTable:
    """A table's markup, and the classes by which the style sheet makes it fit."""

    names: list[str]
    header: list[Markup]
    rows: list[list[Markup]]
    classes: str

    @staticmethod
    def of(table: Table) -> "PageTable":
        header, rows = shown_text(table)
        widths = Widths.of(header, rows)
        least, easy = sum(widths.least) + len(header), sum(widths.easy) + 2 * len(header)
        holds = {
            "narrow": _PHONE < least <= _PHONE_SMALL,
            "wide": least > _PHONE_SMALL,
            "tight": easy > _PAGE,
            "cards": least > _PAGE_SMALL,
        }
        classes = " ".join(name for name, applies in holds.items() if applies)
        return PageTable(list(table.header), list(map(_cell, header)), [list(map(_cell, row)) for row in rows], classes)
