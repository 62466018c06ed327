"""The errors that are no fault of ours, and helpers for their wording."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

Key = tuple[str | int, ...]

BACKSLASHES = "in double quotes a backslash starts an escape, so write a Windows path in single quotes, or with /"
_MOST_LISTED = 12  # keeps a message to a line or two
_MOST_CHOICES = 24  # enough to list every family
_LONGEST_WORD = 200  # characters that are compared, as difflib's time can grow with their square


class InputError(ValueError):
    """Bad input: exit code 2, no traceback.

    `problem` continues a sentence that starts with the key ("is 0.5; it must be at least 1"), or stands alone
    when there is no key. `key` is a path into the spec, with list items given by name or by index. Inside a
    pydantic validator it is relative to the object being validated. The spec's file and line are filled in
    later from the key; a reader of data files sets `file` and `line` itself.
    """

    def __init__(self, problem: str, key: Key = (), file: str | None = None, line: int | None = None) -> None:
        super().__init__(problem, key, file, line)
        self.problem = problem
        self.key = key
        self.file = file
        self.line = line

    def __str__(self) -> str:
        place = "" if self.file is None else f"{self.file}:{self.line}: " if self.line else f"{self.file}: "
        key = ".".join(str(part) for part in self.key)
        return f"{place}{key} {self.problem}" if key else f"{place}{self.problem}"


class Outage(InputError):
    """The surroundings failed, as when a disk is full or a cluster is lost. What a run has saved is kept."""


@contextmanager
def under(*key: str | int) -> Iterator[None]:
    """Put `key` in front of the key of any `InputError` raised inside.

    An error that is already placed in a data file is quoted whole, so the user sees both places.
    """
    try:
        yield
    except Outage:
        raise
    except InputError as error:
        if error.file is not None:
            raise InputError(f"cannot be used: {error}", key) from None
        raise InputError(error.problem, (*key, *error.key)) from None


def listing(words: Iterable[object], most: int = _MOST_LISTED) -> str:
    """Words joined by commas, cut short after `most`."""
    items = [str(word) for word in words]
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def suggestion(word: str, known: Iterable[str]) -> str:
    """The cure for an unknown word: the nearest known one, or else all of them."""
    choices = list(known)
    nearest = difflib.get_close_matches(word[:_LONGEST_WORD].lower(), choices, n=1)
    return f"did you mean {nearest[0]}?" if nearest else f"choose from {listing(choices, _MOST_CHOICES)}"


def missing_extra(extra: str, purpose: str) -> InputError:
    """The refusal for a feature whose optional package is not installed.

    It names that package and not our extra, since pip might take a package called dmrisk from a stranger.
    """
    package = {"vine": "pyvinecopulib", "cluster": "distributed"}[extra]
    return InputError(f"{purpose} needs an optional package; install it with: pip install {package}")
