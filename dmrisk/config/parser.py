"""A strict YAML reader that keeps line numbers.

Scalars follow YAML 1.2, so `1e6` is a number and `no` is text. A key given twice is an error, no tag is
followed, and depth and alias expansion are limited. Sequences become tuples.
"""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import yaml

from dmrisk.core import limits
from dmrisk.core.errors import InputError, Key
from dmrisk.core.model import TypedFloat, TypedInt

_INTEGER = re.compile(r"[-+]?[0-9]{1,40}(_[0-9]{3}){0,12}")
_FLOAT = re.compile(r"[-+]?([0-9]+(_[0-9]{3})*(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_WORDS: dict[str, Any] = {"": None, "~": None, "null": None, "true": True, "false": False}
_NOT_FINITE = {".inf": "inf", "+.inf": "inf", "-.inf": "-inf", ".nan": "nan"}
_MERGE = "<<"
_CURES = {"\t": "indent with spaces, not tabs", "\xa0": "retype the no-break space", "```": "remove the Markdown fence"}
TOO_DEEP = f"the spec is nested deeper than the limit of {limits.SPEC_DEPTH} levels"


def scalar(text: str) -> Any:
    """What an unquoted scalar means."""
    word = text.lower()
    if word in _WORDS:
        return _WORDS[word]
    number: TypedInt | TypedFloat
    if _INTEGER.fullmatch(text):
        number = TypedInt(text)
    elif _FLOAT.fullmatch(text) or word in _NOT_FINITE:
        number = TypedFloat(_NOT_FINITE.get(word, text))
    else:
        return text
    number.text = text
    return number


@dataclass
class Node:
    """A value with its line, and the nodes of its items."""

    value: Any
    line: int
    children: dict[str | int, "Node"] = field(default_factory=dict)
    size: int = 1
    depth: int = 0

    def line_of(self, key: Key) -> int:
        """The line of `key`, or of the nearest thing around it that was written."""
        node = self
        for part in key:
            if part not in node.children:
                break
            node = node.children[part]
        return node.line


def _line(event: Any) -> int:
    return event.start_mark.line + 1


class _Builder:
    def __init__(self, events: Iterator[Any], file: str) -> None:
        self.events, self.file = events, file
        self.anchors: dict[str, Node] = {}
        self.items = 0

    def refuse(self, event: Any, problem: str) -> InputError:
        return InputError(problem, file=self.file, line=_line(event))

    def node(self, event: Any, depth: int, as_text: bool = False) -> Node:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.refuse(event, f"*{event.anchor} names no finished anchor above it")
            node = self.anchors[event.anchor or ""]
            self.count(event, node.size, depth + node.depth)
            return node
        self.count(event, 1, depth)
        if event.tag not in (None, "!", "tag:yaml.org,2002:str"):
            raise self.refuse(event, f"the tag {event.tag} is not allowed; a spec holds plain values only")
        if isinstance(event, yaml.ScalarEvent):
            quoted = bool(event.style) or event.tag is not None or (as_text and event.value != "")
            node = Node(event.value if quoted else scalar(event.value), _line(event))
        else:
            before = self.items
            node = self.sequence(depth) if isinstance(event, yaml.SequenceStartEvent) else self.mapping(depth)
            node.line, node.size = _line(event), 1 + self.items - before
            node.depth = 1 + max((child.depth for child in node.children.values()), default=0)
        if event.anchor:
            self.anchors[event.anchor] = node
        return node

    def count(self, event: Any, items: int, depth: int) -> None:
        self.items += items
        if depth > limits.SPEC_DEPTH:
            raise self.refuse(event, TOO_DEEP)
        if self.items > limits.SPEC_ITEMS:
            limit = f"the limit of {limits.SPEC_ITEMS:,} values, aliases expanded"
            raise self.refuse(event, f"the spec is past {limit}; keep long data in a file")

    def sequence(self, depth: int) -> Node:
        items = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            items.append(self.node(event, depth + 1))
        return Node(tuple(item.value for item in items), 0, dict(enumerate(items)))

    def mapping(self, depth: int) -> Node:
        children: dict[str | int, Node] = {}
        merged: dict[str | int, Node] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self.refuse(event, "a key must be plain text")
            key, line = event.value, _line(event)
            if key in children:
                raise self.refuse(event, f"{key} is given twice, first on line {children[key].line}; keep one")
            child = self.node(next(self.events), depth + 1, as_text=key == "name")
            if key == _MERGE:
                for source in child.children.values() if isinstance(child.value, tuple) else [child]:
                    if not isinstance(source.value, dict):
                        raise self.refuse(event, "<< must merge a mapping or a list of mappings")
                    merged = source.children | merged
            else:
                children[key] = Node(child.value, line, child.children, child.size, child.depth)
        children = merged | children
        return Node({key: child.value for key, child in children.items()}, 0, children)


def decode(content: bytes) -> str:
    """The text of a spec saved as UTF-8, as UTF-16 with a byte-order mark, or else as Windows-1252."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def parse(text: str, file: str) -> Node:
    """The one document in `text`. `file` names it in messages."""
    try:
        events = yaml.parse(text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        builder = _Builder(events, file)
        root = None
        for event in events:
            if isinstance(event, yaml.NodeEvent):
                node = builder.node(event, 0)
                if root is not None and node.value is not None:
                    raise builder.refuse(event, "a second YAML document starts here; keep one spec in a file")
                root = root or node
        return root or Node(None, 1)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        if "nesting depth" in str(error.problem):
            raise InputError(TOO_DEEP, file=file, line=line) from None
        begun = f" ({error.context} from line {error.context_mark.line + 1})" if error.context_mark else ""
        source = "".join(text.splitlines()[max(line - 2, 0) : line])
        cure = next(
            (cure for mark, cure in _CURES.items() if mark in source), "check the indentation, brackets and quotes"
        )
        raise InputError(f"this is not valid YAML: {error.problem}{begun}; {cure}", file=file, line=line) from None
    except (yaml.YAMLError, UnicodeError) as error:
        reason = getattr(error, "reason", "it cannot be read")
        raise InputError(f"this is not a YAML text file: {reason}", file=file) from None
