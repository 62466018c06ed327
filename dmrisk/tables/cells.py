"""What a single cell looks like. The patterns here only classify; `numbers` and `dates` read strictly."""

import re
import unicodedata
from enum import Enum

DASHES = ("-", "--", "–", "—")
MISSING = (
    *("", "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "<na>", "nat", "\\n", "missing"),
    *DASHES,
    *(".", "..", "...", "?"),
    *("#n/a", "#na", "#nv", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"),
)
CURRENCY = r"(?:US|R|A|C|HK)?\$|[€£¥₹₩]|USD|EUR|GBP|CHF|JPY|DKK|SEK|NOK|CAD|AUD|kr\.?"

MONTHS = {
    word: number
    for number, words in enumerate(
        (
            "jan january januar janv janvier ene enero",
            "feb february februar févr février febrero fev",
            "mar march mär mrz märz mars marzo",
            "apr april avr avril abr abril",
            "may mai mayo",
            "jun june juni juin junio",
            "jul july juli juil juillet julio",
            "aug august août ago agosto",
            "sep sept september septembre septiembre set",
            "oct october okt oktober octobre octubre out",
            "nov november novembre noviembre",
            "dec december dez dezember déc décembre dic diciembre",
        ),
        start=1,
    )
    for word in words.split()
}

_NUMBER = re.compile(
    rf"""(?:'|=")?[-+−–(\s]*(?:(?:{CURRENCY})[-+−(\s]*)?[.,]?\d[\d.,．'’\s]*(?:[eE][-+−]?\d+)?
    (?:%|[kKMB]|bn|{CURRENCY})?[-)"\s]*|[-+]?(?i:inf|infinity)""",
    re.VERBOSE,
)
_MONTH = "|".join(MONTHS)
_DATE = re.compile(
    rf"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?
    (?: \d{{1,4}}(?P<mark>[-/.])\s?\d{{1,2}}(?P=mark)\s?(?:\d{{4}}|\d{{1,2}})
      | \d{{4}}(?:[-/m]\d\d?|[-\s]?q[1-4]) | (?:\d\d?/|q[1-4][-\s/]?)\d{{4}} | \d{{4}}年\d\d?月\d\d?日
      | (?:\d{{1,4}}(?:st|nd|rd|th)?[-/.\s]*)?(?:{_MONTH})[-/.,\s]*(?:\d\d?(?:st|nd|rd|th)?[-/,\s]+)?\d{{1,4}}
    )(?:(?:t|,?\s+)\d\d?:\d\d.*)?""",
    re.VERBOSE | re.IGNORECASE,
)
_LONGEST_VALUE = 400  # characters; the largest float has 309 digits, and the patterns are slow on long text
_LONGEST_SHOWN = 40  # characters of a cell that a message repeats
_FORMULA = re.compile(r"'*[-=+@\t\r]")


class Kind(Enum):
    """What a cell, or most of a column, seems to hold."""

    MISSING = "missing"
    NUMBER = "number"
    DATE = "date"
    TEXT = "text"


def kind_of(cell: str | None) -> Kind:
    text = (cell or "").strip()
    if text.lower() in MISSING:
        return Kind.MISSING
    if len(text) > _LONGEST_VALUE:
        return Kind.TEXT
    if _DATE.fullmatch(text):
        return Kind.DATE
    return Kind.NUMBER if _NUMBER.fullmatch(text) else Kind.TEXT


def is_value(cell: str | None) -> bool:
    return kind_of(cell) in (Kind.NUMBER, Kind.DATE)


def guarded(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    return "'" + text if _FORMULA.match(text) else text


def as_name(cell: str | None) -> str:
    """A header cell as a name: the inverse of `guarded`, without outer spaces."""
    text = (cell or "").strip()
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def folded(name: str) -> str:
    """A name without regard to letter case, spacing and the way in which accents are encoded."""
    return " ".join(unicodedata.normalize("NFC", name).split()).casefold()


def quoted(cell: str | None) -> str:
    """A cell as a message shows it."""
    text = "".join(letter if letter.isprintable() else " " for letter in (cell or "")[: _LONGEST_SHOWN + 1]).strip()
    return f'"{text[:_LONGEST_SHOWN]}…"' if len(text) > _LONGEST_SHOWN else f'"{text}"'
