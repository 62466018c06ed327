"""The base of every class whose fields are YAML keys, and the field types that they share."""

from typing import Annotated, Any, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema


class TypedInt(int):
    """A whole number from a spec that remembers its spelling, in case it turns out to be a name."""

    text: str


class TypedFloat(float):
    """A number from a spec that remembers its spelling, in case it turns out to be a name."""

    text: str


def _as_typed(value: object) -> object:
    if isinstance(value, TypedInt | TypedFloat):
        return value.text
    if isinstance(value, bool):
        return str(value).lower()
    return str(value) if isinstance(value, int | float) else value


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


_ANY_SCALAR = WithJsonSchema({"type": ["string", "number", "boolean"], "minLength": 1})

Text = Annotated[str, Field(min_length=1), BeforeValidator(_as_typed), _ANY_SCALAR]
"""A name, column or path: `2024` and `1.50` stay text, as typed."""
Whole = Annotated[int, BeforeValidator(_whole)]
"""An integer, which may be written `1e6`."""
Count = Annotated[int, Field(ge=1), BeforeValidator(_whole)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Probability = Annotated[float, Field(ge=0, le=1)]
Level = Annotated[float, Field(gt=0, lt=1)]


def _hashable(value: Any) -> Any:
    if isinstance(value, dict):
        return frozenset((key, _hashable(item)) for key, item in value.items())
    return value


class Frozen(BaseModel):
    """A strict, immutable and hashable model. Sequences are tuples; the YAML loader makes them so.

    Equality looks at fields and private attributes only, so `functools.cached_property` may hold arrays.
    `model_copy` would carry such a cache along: build a changed object by validation instead.
    """

    model_config = ConfigDict(frozen=True, strict=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def model_rebuild(cls, **options: Any) -> bool | None:
        """Complete the class without its first caller's local names, whose reading can crash Python 3.13.0."""
        options["_parent_namespace_depth"] = 0
        return super().model_rebuild(**options)

    def _values(self) -> tuple[Any, ...]:
        return tuple(self.__dict__[name] for name in type(self).model_fields)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Frozen)
            and type(other) is type(self)
            and self._values() == other._values()
            and self.__pydantic_private__ == other.__pydantic_private__
        )

    def __hash__(self) -> int:
        return hash((type(self), *map(_hashable, self._values())))


def by_family(union: Any) -> dict[str, Any]:
    """The classes of a union, by the name that a spec gives as `family`."""
    return {kind.model_fields["family"].default: kind for kind in get_args(union)}
