"""The paths in a spec, so that a spec can be written elsewhere and still find its files."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

_PATH_KEYS = ("file", "correlation", "tau", "spearman")
"""Text under one of these keys is a path."""
_NAMED_BY_USER = ("marginals", "coefficients")
"""Mappings whose keys are the user's own names, which may happen to be `file` or `tau`."""


def relocate(document: Any, move: Callable[[str], str], parent: str = "") -> Any:
    """The document with `move` applied to every path in it."""
    if isinstance(document, Mapping):
        return {
            key: move(item)
            if key in _PATH_KEYS and isinstance(item, str) and parent not in _NAMED_BY_USER
            else relocate(item, move, key)
            for key, item in document.items()
        }
    if isinstance(document, list | tuple):
        return tuple(relocate(item, move) for item in document)
    return document


def rebased(document: Mapping[str, Any], old: Path, new: Path) -> dict[str, Any]:
    """A document whose paths were relative to the folder `old`, for a spec in the folder `new`."""

    def move(path: str) -> str:
        target = (old / path).resolve()
        try:
            return path if Path(path).is_absolute() else Path(os.path.relpath(target, new.resolve())).as_posix()
        except ValueError:  # Another drive, on Windows.
            return target.as_posix()

    return relocate(document, move)
