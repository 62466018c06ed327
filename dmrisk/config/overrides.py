"""`--set a.b=VALUE`: changes to a spec's document before it is validated."""

from collections.abc import Iterable, Mapping
from typing import Any

from dmrisk.config.parser import TOO_DEEP, Node, parse
from dmrisk.config.slips import Slip
from dmrisk.core import limits
from dmrisk.core.errors import InputError, Key, suggestion
from dmrisk.tables.held import as_values, held, is_table

Override = str | tuple[str, Any]
"""`"a.b=VALUE"` with VALUE in YAML, or a dotted key and a Python value."""
_WITH_PAIRS, _MATRICES = ("gaussian", "t", "grouped_t"), ("correlation", "tau", "spearman")
"""The copulas whose single entries have names, and the keys that state their whole matrix."""
_INDEX_DIGITS = 9  # no list is longer, and `int` raises on thousands of digits
_LONGEST_SHOWN = 80  # characters of a key that a message repeats


def as_document(value: Any, depth: int = 0, key: str = "", beside: Iterable[Any] = ()) -> Any:
    """Python values in the form that the YAML reader gives: dicts, tuples and plain scalars.

    A table under the `key` file, and a matrix with labels, is held in the place of a file.
    """
    if depth > limits.SPEC_DEPTH:
        raise InputError(TOO_DEEP)
    if not isinstance(value, str | float | int | tuple | dict) and is_table(value):
        named = [item for item in beside if isinstance(item, str)]
        value = held(value, named) if key == "file" else as_values(value, key, key in _MATRICES)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(name): as_document(item, depth + 1, name, value.values()) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return tuple(as_document(item, depth + 1) for item in value)
    return value.as_posix() if hasattr(value, "as_posix") else value


def _split(override: Override) -> tuple[str, Node]:
    if not isinstance(override, str):
        return override[0], Node(as_document(override[1], key=override[0].rpartition(".")[2]), 1)
    key, equals, text = (part.strip() for part in override.partition("="))
    if not equals or not key:
        raise InputError(f"--set {override} must read KEY=VALUE, such as level=0.995")
    if key.rpartition(".")[2] == "name" and text[:1] not in "\"'":
        return key, Node(text, 1)
    try:
        return key, parse(text, "")
    except InputError as error:
        raise InputError(f"--set {override}: {error.problem}") from None


def item_name(item: Any) -> str | None:
    name = item.get("name") if isinstance(item, Mapping) else None
    return name if isinstance(name, str) else None


def _pick(items: tuple[Any, ...], parts: list[str], dotted: str) -> tuple[int, int]:
    """The index of the item that `parts` starts with, and how many parts name it: a name may hold dots."""
    # A candidate without a name goes by its family's.
    names = [item_name(item) or (item.get("family") if isinstance(item, Mapping) else None) for item in items]
    names = [
        name if isinstance(name, str) and names.count(name) == 1 else item_name(item)
        for name, item in zip(names, items, strict=True)
    ]
    for used in range(len(parts), 0, -1):
        if (name := ".".join(parts[:used])) in names:
            return names.index(name), used
    if parts[0].isdecimal() and len(parts[0]) <= _INDEX_DIGITS and int(parts[0]) < len(items):
        return int(parts[0]), 1
    cure = suggestion(parts[0], [name or str(index) for index, name in enumerate(names)])
    raise InputError(f"--set {dotted}: the list has no item {parts[0]}; {cure}")


def _assign(node: Any, parts: list[str], value: Any, dotted: str) -> tuple[Any, Key]:
    if not parts:
        return value, ()
    has_pairs = isinstance(node, dict) and node.get("family") in _WITH_PAIRS
    if has_pairs and parts[0] in _MATRICES and len(parts) == 3 and not parts[1].isdecimal():
        cure = f"set one entry as {'.'.join([*dotted.split('.')[:-3], 'pairs', *parts[1:]])}"
        raise InputError(f"--set {dotted}: a matrix has no keys by name; {cure}")
    if isinstance(node, tuple):
        index, used = _pick(node, parts, dotted)
        item, rest = _assign(node[index], parts[used:], value, dotted)
        return (*node[:index], *([] if item is None else [item]), *node[index + 1 :]), (index, *rest)
    if node is not None and not isinstance(node, dict):
        raise InputError(f"--set {dotted}: {parts[0]} cannot be set inside the plain value {node}")
    changed = dict(node or {})
    changed[parts[0]], rest = _assign(changed.get(parts[0]), parts[1:], value, dotted)
    if changed[parts[0]] is None:
        del changed[parts[0]]
    return changed, (parts[0], *rest)


def apply(document: dict[str, Any], override: Override) -> tuple[dict[str, Any], Key, list[Slip]]:
    """A changed copy of the document, the key that changed, and the slips in its new value.

    A value of null removes the key or item.
    """
    dotted, node = _split(override)
    parts = dotted.split(".")
    if len(parts) > limits.SPEC_DEPTH or "" in parts:
        raise InputError(f"--set {dotted[:_LONGEST_SHOWN]} is not a key; write it as marginals.motor.shape")
    changed, key = _assign(document, parts, node.value, dotted)
    return changed, key, [slip.under(key) for slip in node.slips]
