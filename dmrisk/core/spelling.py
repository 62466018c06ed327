"""Numbers as people type them: with separators, a decimal comma or a per cent sign.

A comma also parts the items of a list and the arguments of `min`, so `1,500` can be one number or two. The rules
here serve specs, `--vary` and expressions alike.
"""

import re
from collections.abc import Iterator
from decimal import Decimal

from dmrisk.core.frozen import frozen

WITHOUT_COMMAS = "write thousands without commas, and decimals with a point"

_GROUPED = r"[1-9]\d{0,2}(?:,\d{3}){1,4}(?:\.\d+)?"
"""Up to hundreds of trillions. A longer row of three-digit numbers is a list."""
_THOUSANDS = re.compile(rf"[-+]?{_GROUPED}(?:,[-+]?(?=\d\d?,){_GROUPED})*")
_DECIMAL_COMMA = re.compile(r"[-+]?(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+),\d+")
_ZERO_GROUP = re.compile(r"(?<![\d.])(?:0|[1-9]\d{0,11})(?:,\d\d){0,4},0\d\d(?!\d)")
"""As in 250,000 or 1,00,000. Nobody starts a number of its own with a spare zero."""
_SPACED_ZEROS = re.compile(r"(?<![\d.])[1-9]\d{0,2}(?:, 000(?!\d))+")
"""What an editor's formatter makes of 250,000 in a list."""
_DROP_TO_THOUSANDS = re.compile(r"\d{3},[1-9]\d?,\d{3}(?!\d)")
"""As in 750,1,250, which is 750 and 1,250. A list of three would hardly drop so far in the middle."""
_RUN = re.compile(r"(?<![\w.])\d[\d.]*(?:,\d[\d.]*)+")
_SEPARATED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<mark>[,.'’_\s])(?:\d{2,3}(?P=mark))*\d{3}(?:(?!(?P=mark))[.,]\d+)?")
_LONGEST_NUMBER = 40
"""In characters. Longer text is no slip in a number, and is not quoted whole."""


@frozen
class Comma:
    """Digits with commas among them, which are read as several numbers and may be meant as fewer."""

    text: str
    position: int
    certain: bool = False

    @property
    def problem(self) -> str:
        shown = self.text if len(self.text) <= _LONGEST_NUMBER else f"{self.text[:_LONGEST_NUMBER]}…"
        reading = f"{shown} is read as {self.text.count(',') + 1} numbers"
        cure = how_to_write(self.text.replace(" ", "")) or WITHOUT_COMMAS
        if self.certain:
            return f"{reading} because of its commas; {cure}"
        confirmation = "write 0 for 000" if " " in self.text else "put a space after each comma"
        return f"{reading}; if that is not meant, {cure}, and if it is, {confirmation}"


def _may_be_fewer(run: str, spaced: bool) -> bool:
    in_thousands = _THOUSANDS.fullmatch(run) or _DROP_TO_THOUSANDS.search(run)
    return bool(in_thousands or (spaced and _DECIMAL_COMMA.fullmatch(run)))


def doubtful_commas(items: str, least: int = 1, suspect: bool = False) -> Iterator[Comma]:
    """The commas in a row of items that may belong inside a number.

    `least` is the fewest items that make sense there. A reading that leaves fewer is not what was meant. In a
    `suspect` row, which makes little sense as it is read, every comma between two digits is in doubt.
    """
    spaced, commas = ", " in items, items.count(",")
    for run in _RUN.finditer(items):
        text = run.group()
        if _ZERO_GROUP.search(text):
            yield Comma(text, run.start(), certain=True)
        elif suspect or _may_be_fewer(text, spaced):
            inner = len(re.findall(r",(?=\d{3})", text)) or 1
            if commas - inner + 1 >= least:
                yield Comma(text, run.start())
    for zeros in _SPACED_ZEROS.finditer(items):
        yield Comma(zeros.group(), zeros.start())


def how_to_write(text: str) -> str | None:
    """The cure for a number that has separators, a decimal comma or a per cent sign. None if it is no such number."""
    text = text.strip()
    if len(text) > _LONGEST_NUMBER or re.fullmatch(r"[-+]?\d+\.\d+", text):
        return None
    with_point = text.replace(",", ".")
    if share := re.fullmatch(r"([-+]?\d+(?:\.\d+)?)\s?%", with_point):
        return f"write {Decimal(share[1]).scaleb(-2).normalize():f}"
    if grouped := _SEPARATED.fullmatch(text):
        cure = f"write {text.replace(grouped['mark'], '').replace(',', '.')}"
        reads_both_ways = re.fullmatch(r"[-+]?\d+,(?!000)\d{3}", text)
        return f"{cure} (or {with_point}, for a decimal comma)" if reads_both_ways else cure
    if re.fullmatch(r"[-+]?\d+(?:,000)+", text):
        return f"write {text.replace(',', '')}"
    return f"write {with_point}" if _DECIMAL_COMMA.fullmatch(text) else None
