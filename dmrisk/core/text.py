"""The user's text, made safe to show."""

import re

_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
"""Control codes other than tab and line feed, and the marks that turn the direction of what follows them."""


def printable(text: str) -> str:
    """For a terminal or a log: every character that does not show is spelt as an escape."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def without_controls(text: str) -> str:
    """For a page, which may keep its special spaces: control codes are spelt as escapes."""
    return _CONTROLS.sub(lambda control: repr(control.group())[1:-1], text)
