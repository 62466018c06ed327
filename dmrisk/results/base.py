"""Results that are plain dicts to `json` and to old scripts, and typed objects to mypy."""

import inspect
from collections.abc import Collection
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self, TypeVar, dataclass_transform, get_args, get_type_hints

T = TypeVar("T")

NoFigure = Annotated[T, "no figure"]
"""A field that repeats the input or tells how the figures were reached. Comparisons of figures pass over it."""
Exact = Annotated[T, "exact"]
"""A field whose numbers state no error because they have none. `runs verify` compares them all the same."""
OPTIONAL: Any = object()
"""The default of a field whose key is left out when it is None. It then reads as None."""
ADDED_LATER: Any = object()
"""The default of a field that every stored result has, but that its command does not fill in."""


class Result(dict[str, Any]):
    """A command's JSON result, or a part of it. Its keys can also be read as attributes: `result.es.worst.value`."""

    def __getattr__(self, key: str) -> Any:
        try:
            return self[key]
        except KeyError:
            raise AttributeError(key) from None

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *(key for key in self if isinstance(key, str) and key.isidentifier())]


@dataclass_transform(kw_only_default=True, eq_default=False, frozen_default=True)
class Fields(Result):
    """A result whose keys are declared as annotated fields. They keep the order in which they are passed.

    A field that a stored run may lack, such as one that is new, needs a default. A key that is a
    reserved word is declared with an underscore after it, as `from_`.
    """

    _defaults: ClassVar[dict[str, Any]] = {}

    if TYPE_CHECKING:  # If mypy saw the method, it would accept every misspelt field.
        __getattr__: ClassVar[None]  # type: ignore[assignment, misc]
    else:

        def __getattr__(self, name: str) -> Any:
            if (key := name.removesuffix("_")) in self:
                return self[key]
            if key not in self._defaults:
                raise AttributeError(name)
            return None if self._defaults[key] is OPTIONAL else self._defaults[key]

    def __init_subclass__(cls) -> None:
        # A default that stayed on the class would hide the key of the same name.
        own = {name: vars(cls)[name] for name in inspect.get_annotations(cls) if name in vars(cls)}
        for name in own:
            delattr(cls, name)
        cls._defaults = {}
        for base in cls.__bases__:
            cls._defaults |= vars(base).get("_defaults", {})
        cls._defaults |= {name: value for name, value in own.items() if value is not ADDED_LATER}

    def __init__(self, stored: Any = (), /, **fields: Any) -> None:
        super().__init__(stored)
        for keyword, value in fields.items():
            name = keyword.removesuffix("_")
            if name not in field_types(type(self)):
                raise TypeError(f"{type(self).__name__} has no field {name}")
            if value is not None or self._defaults.get(name) is not OPTIONAL:
                self[name] = value

    def missing_fields(self) -> set[str]:
        return field_types(type(self)).keys() - self.keys() - self._defaults.keys()

    def marked(self, mark: object) -> dict[str, Any]:
        """The fields that are declared as `NoFigure`, or as `Exact`."""
        kinds = field_types(type(self))
        return {name: value for name, value in self.items() if get_args(kinds.get(name))[1:] == get_args(mark)[1:]}

    def with_figures(self) -> dict[str, Any]:
        """The fields that may hold figures."""
        others = self.marked(NoFigure)
        return {name: value for name, value in self.items() if name not in others}

    def reported(self) -> object:
        """What stands for this part in `runs diff` and `sweep.csv`."""
        return self

    def stderrs(self) -> dict[str, Any]:
        """The standard errors of fields that hold plain numbers, each in its field's shape, for `runs verify`."""
        return dict.fromkeys(self.marked(Exact), 0.0)

    def incomparable(self, other: Self) -> Collection[str]:
        """The fields in which another right answer to the same question may differ by more than the errors."""
        return ()

    def label(self, number: int) -> object:
        """The name of this item of a list, whose first has the number 1. None keeps it out of `reported` figures."""
        return None


def without_defaults(node: T) -> T:
    """A result as users get it: a key that it lacks is no attribute either, so that `hasattr` tells."""
    if isinstance(node, Fields):
        vars(node)["_defaults"] = {}
    for item in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        if isinstance(item, dict | list):
            without_defaults(item)
    return node


@cache
def field_types(kind: type[Fields]) -> dict[str, Any]:
    """The declared type of each key."""
    hints = get_type_hints(kind, include_extras=True)
    return {name.removesuffix("_"): hint for name, hint in hints.items() if not name.startswith("_")}
