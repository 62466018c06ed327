"""A strict YAML reader that keeps line numbers.

Scalars follow YAML 1.2, so `1e6` is a number and `no` is text. A key given twice is an error, no tag is
followed, and depth and alias expansion are limited. Sequences become tuples.
"""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import yaml

from dmrisk.config.slips import Slip, slip_in_list, stray_words
from dmrisk.core import limits
from dmrisk.core.errors import BACKSLASHES, InputError, Key
from dmrisk.core.model import TypedFloat, TypedInt

_INTEGER = re.compile(r"[-+]?[0-9]{1,40}(_[0-9]{3}){0,12}")
_FLOAT = re.compile(r"[-+]?([0-9]+(_[0-9]{3})*(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_WORDS: dict[str, Any] = {"": None, "~": None, "null": None, "true": True, "false": False}
_NOT_FINITE = {".inf": "inf", "+.inf": "inf", "-.inf": "-inf", ".nan": "nan"}
_MERGE = "<<"
_CURES = {"\t": "indent with spaces, not tabs", "\xa0": "retype the no-break space", "```": "remove the Markdown fence"}
_LINE_BREAK = re.compile("\r\n|[\r\n\x85\u2028\u2029]")
"""What YAML counts as the end of a line."""
_COLON = re.compile(r"\s*:")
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
    slips: tuple[Slip, ...] = ()
    """The typing slips of the whole document. Only the root has them."""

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
    """Turns YAML's events into nodes, and on the way enforces the limits and collects slips of typing."""

    def __init__(self, events: Iterator[Any], text: str, file: str) -> None:
        self.events, self.file = events, file
        self.lines = _LINE_BREAK.split(text)
        self.slips: list[Slip] = []
        self.anchors: dict[str, Node] = {}
        self.items = 0

    def refuse(self, event: Any, problem: str) -> InputError:
        return InputError(problem, file=self.file, line=_line(event))

    def node(self, event: Any, key: Key) -> Node:
        depth = len(key)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                cure = f'if it is a pattern, put it in quotes: "*{event.anchor}"'
                raise self.refuse(event, f"*{event.anchor} names no finished anchor above it; {cure}")
            node = self.anchors[event.anchor or ""]
            self.count(event, node.size, depth + node.depth)
            return node
        self.count(event, 1, depth)
        if event.tag not in (None, "!", "tag:yaml.org,2002:str"):
            raise self.refuse(event, f"the tag {event.tag} is not allowed; a spec holds plain values only")
        if isinstance(event, yaml.ScalarEvent):
            quoted = bool(event.style) or event.tag is not None or (key[-1:] == ("name",) and event.value != "")
            node = Node(event.value if quoted else scalar(event.value), _line(event))
        else:
            before = self.items
            read = self.sequence if isinstance(event, yaml.SequenceStartEvent) else self.mapping
            node = read(key, bool(event.flow_style))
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

    def sequence(self, key: Key, in_brackets: bool) -> Node:
        items: list[Node] = []
        events = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            items.append(self.node(event, (*key, len(items))))
            events.append(event)
        if in_brackets and (slip := slip_in_list(key, _as_typed(events))):
            self.slips.append(slip)
        return Node(tuple(item.value for item in items), 0, dict(enumerate(items)))

    def mapping(self, key: Key, in_braces: bool) -> Node:
        children: dict[str | int, Node] = {}
        merged: dict[str | int, Node] = {}
        strays: dict[tuple[Key, str | None], list[str]] = {}
        previous: tuple[Key, str | None] = key, None
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self.refuse(event, "a key must be plain text")
            name, line, start = event.value, _line(event), next(self.events)
            child = self.node(start, (*key, name))
            if in_braces and child.value is None and not self.has_colon(event):
                strays.setdefault(previous, []).append(name)
                continue
            previous = ((*key, name), text) if (text := getattr(start, "value", None)) else (key, None)
            if name in children:
                raise self.refuse(event, f"{name} is given twice, first on line {children[name].line}; keep one")
            if name == _MERGE and not event.style:
                for source in child.children.values() if isinstance(child.value, tuple) else [child]:
                    if not isinstance(source.value, dict):
                        raise self.refuse(event, "<< must merge a mapping or a list of mappings")
                    merged = source.children | merged
            else:
                children[name] = Node(child.value, line, child.children, child.size, child.depth)
        self.slips += [stray_words(*before, words) for before, words in strays.items()]
        children = merged | children
        return Node({name: child.value for name, child in children.items()}, 0, children)

    def has_colon(self, key: Any) -> bool:
        """Whether a colon follows a key. YAML gives `{a}` and `{a: }` the same events."""
        return _COLON.match(self.lines[key.end_mark.line], key.end_mark.column) is not None


def _as_typed(events: list[Any]) -> str:
    """The items of a list in brackets, with the spacing of their commas. Any but a number is a placeholder."""
    parts = []
    for before, event in zip([None, *events], events, strict=False):
        if before is not None:
            end, start = before.end_mark, event.start_mark
            parts.append(",\n" if start.line > end.line else "," if start.column == end.column + 1 else ", ")
        is_number = isinstance(event, yaml.ScalarEvent) and not event.style and _FLOAT.fullmatch(event.value)
        parts.append(event.value if is_number else "_")
    return "".join(parts)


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
        builder = _Builder(events, text, file)
        root = None
        for event in events:
            if isinstance(event, yaml.NodeEvent):
                node = builder.node(event, ())
                if root is not None and node.value is not None:
                    raise builder.refuse(event, "a second YAML document starts here; keep one spec in a file")
                root = root or node
        return replace(root or Node(None, 1), slips=tuple(builder.slips))
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        if "nesting depth" in str(error.problem):
            raise InputError(TOO_DEEP, file=file, line=line) from None
        begun = f" ({error.context} from line {error.context_mark.line + 1})" if error.context_mark else ""
        source = "".join(text.splitlines()[max(line - 2, 0) : line])
        cure = next(
            (cure for mark, cure in _CURES.items() if mark in source), "check the indentation, brackets and quotes"
        )
        if "quoted scalar" in str(error.context) and "\\" in source:
            cure = BACKSLASHES
        raise InputError(f"this is not valid YAML: {error.problem}{begun}; {cure}", file=file, line=line) from None
    except (yaml.YAMLError, UnicodeError) as error:
        reason = getattr(error, "reason", "it cannot be read")
        raise InputError(f"this is not a YAML text file: {reason}", file=file) from None
