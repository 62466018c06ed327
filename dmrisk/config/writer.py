"""Specs as YAML that a person would write, with comments, which our own reader reads back exactly."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

from dmrisk.config.parser import scalar
from dmrisk.core.errors import Key

_WIDTH = 110  # the column near which a line is broken, leaving a margin in an editor of 120
_BARE = re.compile(r"[A-Za-z_][A-Za-z0-9_./-]*")
_YAML_1_1_WORDS = {"y", "n", "yes", "no", "on", "off"}


def _scalar(value: Any) -> str:
    if typed := getattr(value, "text", None):
        return typed
    if value is None or isinstance(value, bool):
        return json.dumps(value)
    if isinstance(value, float):
        # Other YAML readers take 1e-05 for text unless it has a point.
        return re.sub(r"^(-?\d+)e", r"\1.0e", repr(float(value)))
    if not isinstance(value, str):
        return str(int(value))
    if _BARE.fullmatch(value) and scalar(value) == value and value.lower() not in _YAML_1_1_WORDS:
        return value
    quoted = json.dumps(value, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in quoted)


def _is_list(value: Any) -> bool:
    return isinstance(value, Sequence) and not isinstance(value, str)


def flow(value: Any) -> str:
    """A value on one line."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_scalar(key)}: {flow(item)}" for key, item in value.items()) + "}"
    return "[" + ", ".join(map(flow, value)) + "]" if _is_list(value) else _scalar(value)


def _wrapped(values: Sequence[Any], indent: int) -> list[str]:
    lines = [" " * indent + "["]
    for text in map(_scalar, values):
        if len(lines[-1]) + len(text) > _WIDTH:
            lines.append(" " * (indent + 1))
        lines[-1] += f"{text}, "
    return [line.rstrip() for line in lines[:-1]] + [lines[-1][:-2] + "]"]


def _remarks(comment: str, indent: int) -> list[str]:
    lines = ("".join(c if c.isprintable() else " " for c in line) for line in comment.splitlines())
    return [f"{' ' * indent}# {line}".rstrip() for line in lines]


def _block(value: Any, key: Key, indent: int, comments: Mapping[Key, str]) -> list[str]:
    if _is_list(value) and not any(isinstance(item, Mapping) or _is_list(item) for item in value):
        return _wrapped(value, indent)
    lines: list[str] = []
    for name, item in value.items() if isinstance(value, Mapping) else enumerate(value):
        path = (*key, name)
        start = " " * indent + (f"{_scalar(name)}:" if isinstance(value, Mapping) else "-")
        lines += _remarks(comments.get(path, ""), indent)
        nested = isinstance(item, Mapping) or _is_list(item)
        remarked = any(len(other) > len(path) and other[: len(path)] == path for other in comments)
        listing = nested and not isinstance(item, Mapping) and any(isinstance(part, Mapping) for part in item)
        text = flow(item)
        if not nested or not item or (len(start) + len(text) < _WIDTH and not (remarked or listing)):
            lines.append(f"{start} {text}")
            continue
        inner = _block(item, path, indent + 2, comments)
        if start.endswith("-") and not inner[0].lstrip().startswith("#"):
            lines += [f"{start} {inner[0].lstrip()}", *inner[1:]]
        else:
            lines += [start, *inner]
    return lines


def dump(document: Mapping[str, Any], comments: Mapping[Key, str] | None = None) -> str:
    """YAML text. A comment stands above its key (list items by index); that of `()` heads the file."""
    comments = comments or {}
    return "\n".join([*_remarks(comments.get((), ""), 0), *_block(document, (), 0, comments), ""])
