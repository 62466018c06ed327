"""Typed results and stages to strict JSON and back, without losing a bit."""

import base64
import dataclasses
import json
import math
import types
import typing
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from dmrisk.core.arrays import Array
from dmrisk.results.base import Fields, Result, field_types

T = TypeVar("T")
_PACKED = "<f8"
"""Little-endian on every machine, so that another one can resume the run."""


def encode(value: Any, packed: bool = False) -> Any:
    """Plain JSON values. An infinite float becomes the text "inf" or "-inf".

    With `packed`, fields that are declared as `Array` become their bytes in base 64, which only `decode` reads.
    """
    if dataclasses.is_dataclass(value):
        fields = ((field, getattr(value, field.name)) for field in dataclasses.fields(value))
        return {f.name: _pack(item) if packed and f.type == Array else encode(item, packed) for f, item in fields}
    if isinstance(value, np.ndarray):
        return value.tolist() if np.isfinite(value).all() else encode(value.tolist())
    if isinstance(value, np.generic):
        return encode(value.item())
    if isinstance(value, dict):
        return {key: encode(item, packed) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [encode(item, packed) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _pack(array: Array) -> dict[str, Any]:
    """Spelling the numbers in decimals takes twenty times as long, and twice the room."""
    values = np.asarray(array, dtype=_PACKED)
    return {"shape": list(values.shape), "base64": base64.b64encode(values.tobytes()).decode()}


def _array(value: Any, dtype: Any) -> NDArray[Any]:
    if isinstance(value, dict):
        value = np.frombuffer(base64.b64decode(value["base64"], validate=True), _PACKED).reshape(value["shape"])
    return np.array(value, dtype=dtype)


def _decode_fields(kind: type[Fields], document: dict[str, Any]) -> Fields:
    """Keys that only a later release declares are kept."""
    kinds = field_types(kind)
    result = kind({key: _decode(kinds.get(key, Any), item) for key, item in document.items()})
    if missing := result.missing_fields():
        raise KeyError(f"{kind.__name__} lacks {', '.join(sorted(missing))}")
    return result


def decode(kind: type[T], value: Any) -> T:
    """The inverse of `encode`, for results and dataclasses of numbers, text, arrays, collections and `X | None`.

    Every mapping becomes a `Result`, so its keys can be read as attributes.
    """
    return _decode(kind, value)


def _decode(kind: Any, value: Any) -> Any:
    if value is None:
        return None
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin is typing.Annotated:
        return _decode(arguments[0], value)
    if origin in (types.UnionType, typing.Union):
        return _decode(next(item for item in arguments if item is not types.NoneType), value)
    if isinstance(kind, type) and issubclass(kind, Fields):
        return _decode_fields(kind, value)
    if dataclasses.is_dataclass(kind) and isinstance(kind, type):
        hints = typing.get_type_hints(kind)
        return kind(**{name: _decode(hints[name], item) for name, item in value.items()})
    # From NumPy 2.5 on, `NDArray` is an alias that stays wrapped around its argument.
    if origin is NDArray:
        return _array(value, arguments[0])
    if origin is np.ndarray:
        return _array(value, typing.get_args(arguments[1])[0])
    if origin is tuple and arguments[-1] is not Ellipsis:
        return tuple(_decode(part, item) for part, item in zip(arguments, value, strict=True))
    if origin in (tuple, list):
        return origin(_decode(arguments[0], item) for item in value)
    if isinstance(value, dict):
        return Result({key: _decode(arguments[1] if origin is dict else Any, item) for key, item in value.items()})
    if isinstance(value, list):
        return [_decode(Any, item) for item in value]
    return float(value) if kind is float and isinstance(value, str) else value


def plain(document: Any) -> Any:
    """A result in plain Python types. A NaN or an infinity in it is a fault, and raises."""
    return json.loads(json.dumps(document, allow_nan=False, default=lambda value: value.tolist()))
