"""Frozen dataclasses that are quick to define.

`dataclass(frozen=True)` writes and compiles six methods for each class. A command loads about 200 such classes, which
took a third as long as NumPy, SciPy and the other libraries together. Here the methods are closures, compiled once.
"""

from collections.abc import Callable, Sequence
from dataclasses import MISSING, Field, FrozenInstanceError, dataclass, field, fields
from functools import partial
from typing import Any, TypeVar, dataclass_transform, overload

T = TypeVar("T")
_Methods = dict[str, Callable[..., Any]]


def _construction(kind: type, declared: Sequence[Field[Any]]) -> _Methods:
    names = [item.name for item in declared]
    positional = [item.name for item in declared if not item.kw_only]
    defaults = {item.name: item.default for item in declared if item.default is not MISSING}
    factories = [(item.name, item.default_factory) for item in declared if item.default_factory is not MISSING]
    finish = getattr(kind, "__post_init__", None)

    def __init__(self: Any, /, *args: Any, **keywords: Any) -> None:
        values = dict(zip(positional, args, strict=False), **keywords)
        if len(values) < len(args) + len(keywords):
            raise TypeError(f"{kind.__name__} got too many values, or one field twice")
        if list(values) != names:
            values = defaults | {name: make() for name, make in factories if name not in values} | values
            if wrong := values.keys() ^ names:
                raise TypeError(f"{kind.__name__} lacks or does not know {', '.join(sorted(wrong))}")
            values = {name: values[name] for name in names}
        self.__dict__.update(values)
        if finish:
            finish(self)

    def refuse(self: Any, name: str, value: object = None) -> None:
        raise FrozenInstanceError(f"cannot change {name!r} of a {type(self).__name__}")

    return {"__init__": __init__, "__setattr__": refuse, "__delattr__": refuse}


def _text(declared: Sequence[Field[Any]]) -> _Methods:
    def __repr__(self: Any) -> str:
        shown = ", ".join(f"{item.name}={getattr(self, item.name)!r}" for item in declared if item.repr)
        return f"{type(self).__qualname__}({shown})"

    return {"__repr__": __repr__}


def _equality(declared: Sequence[Field[Any]]) -> _Methods:
    compared = [item.name for item in declared if item.compare]

    def values(self: Any) -> tuple[Any, ...]:
        return tuple([getattr(self, name) for name in compared])

    def __eq__(self: Any, other: object) -> Any:
        return values(self) == values(other) if type(other) is type(self) else NotImplemented

    def __hash__(self: Any) -> int:
        return hash(values(self))

    return {"__eq__": __eq__, "__hash__": __hash__}


@overload
def frozen(kind: type[T], /) -> type[T]: ...
@overload
def frozen(*, eq: bool = True, repr: bool = True, kw_only: bool = False) -> Callable[[type[T]], type[T]]: ...
@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def frozen(kind: Any = None, /, *, eq: bool = True, repr: bool = True, kw_only: bool = False) -> Any:
    """Like `dataclass(frozen=True)`: `fields` and `replace` work, and a method that the class defines is kept.

    Every field is an argument of the constructor, so there is no `InitVar` and no `field(init=False)`.
    """
    if kind is None:
        return partial(frozen, eq=eq, repr=repr, kw_only=kw_only)
    # For a class without a docstring, `dataclass` would work out a signature to serve as one.
    kind.__doc__ = kind.__doc__ or kind.__name__
    declared = fields(dataclass(kind, init=False, repr=False, eq=False, kw_only=kw_only))
    methods = _construction(kind, declared) | (_text(declared) if repr else {}) | (_equality(declared) if eq else {})
    for name, method in methods.items():
        if vars(kind).get(name) is None:
            setattr(kind, name, method)
    return kind
