"""The user's names as the text of a plot."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import takewhile

from dmrisk.report.layout import shortened, start_of, width_of

_LONGEST = 26
"""A longer name would take half of a plot's width."""


def _plain(name: object) -> str:
    return "".join(character if character.isprintable() else " " for character in str(name))


def _shared_start(texts: list[str]) -> str:
    alike = takewhile(lambda letters: len(set(letters)) == 1, zip(*texts, strict=False))
    return "".join(letters[0] for letters in alike)


def _around_the_difference(text: str, shared: str, most: int) -> str:
    """A short start, and then the name from the word in which it parts from those that begin with `shared`."""
    head = start_of(text, most // 4)
    word = re.search(rf"[A-Za-z0-9]{{0,{most // 4}}}$", shared)
    start = word.start() if word else len(shared)
    kept = text if start <= len(head) else f"{head}…{text[start:]}"
    return kept if width_of(kept) <= most else f"{start_of(kept, most - 1)}…"


def _as_text(text: str) -> str:
    """Never read as mathematics, and never skipped by a legend."""
    zero_width_space = "\u200b" if text.startswith("_") else ""
    return zero_width_space + text.replace("$", r"\$")


def label(name: object, most: int = _LONGEST) -> str:
    """One name that stands alone. Names that must be told apart need `labels`."""
    return _as_text(shortened(_plain(name), most))


def labels(names: Iterable[str], most: int = _LONGEST) -> dict[str, str]:
    """A different label for each name. Those that would look alike show where they differ, or else get a number."""
    whole = {name: _plain(name) for name in names}
    short = {name: shortened(text, most) for name, text in whole.items()}
    for alike in [text for text, count in Counter(short.values()).items() if count > 1]:
        group = [name for name in whole if short[name] == alike]
        shared = _shared_start([whole[name] for name in group])
        short |= {name: _around_the_difference(whole[name], shared, most) for name in group}
    counts = Counter(short.values())
    return {
        name: _as_text(text if counts[text] == 1 else f"{text} #{place}")
        for place, (name, text) in enumerate(short.items(), 1)
    }
