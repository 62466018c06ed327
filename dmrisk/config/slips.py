"""Slips of typing that are valid YAML, and so would be read as something that was not meant."""

import re
from collections.abc import Sequence
from dataclasses import replace

from dmrisk.core.errors import InputError, Key
from dmrisk.core.frozen import frozen
from dmrisk.core.spelling import WITHOUT_COMMAS, doubtful_commas, how_to_write


@frozen
class Slip:
    """A likely typing mistake at one key, such as a comma inside a number."""

    key: Key
    problem: str
    """Continues a sentence that starts with the key."""
    certain: bool = True
    """A certain slip is refused. Any other gets a warning."""

    def under(self, key: Key) -> "Slip":
        return replace(self, key=(*key, *self.key))

    def as_error(self) -> InputError:
        return InputError(self.problem, self.key)


def one_for_each_key(slips: Sequence[Slip]) -> list[Slip]:
    """The first slip in a matrix stands for those of its other rows."""
    first: dict[Key, Slip] = {}
    for slip in slips:
        first.setdefault(slip.key[:-1] if isinstance(slip.key[-1], int) else slip.key, slip)
    return list(first.values())


def slip_in_list(key: Key, items: str) -> Slip | None:
    """The gravest slip among the items of a list in brackets, such as `[250,000, 1,000,000]`."""
    comma = max(doubtful_commas(items), key=lambda comma: comma.certain, default=None)
    if comma is None:
        return None
    return Slip(key, f"{'has' if comma.certain else 'may have'} a comma in a number: {comma.problem}", comma.certain)


def stray_words(key: Key, value: str | None, words: Sequence[str]) -> Slip:
    """Words without a colon between braces, as in `{name: Fire, theft}`.

    `key` and `value` are those of the plain value that they follow. Without one, `key` is that of the mapping.
    """
    word, mapping = words[0], key[:-1] if value else key
    if ":" in word:
        return Slip((*mapping, word), "is not a known key; put a space after the colon")
    if not value:
        return Slip((*mapping, word), "has no value; give it a colon and a value, or remove it")
    if key[-1] != "name" and re.search(r"\d$", value) and re.match(r"\d", word):
        typed = ",".join([value, *words])
        cure = how_to_write(typed) or WITHOUT_COMMAS
        return Slip(key, f"is {typed}, but between braces a comma ends a value; {cure}")
    whole = ", ".join([value, *words])
    cure = f"write '{whole}' in quotes, or give {word} a colon and a value"
    return Slip(key, f"ends at the comma after {value}, and {word} is no key; {cure}")
