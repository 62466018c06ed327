"""Typed stage results to strict JSON and back, without losing a bit."""

import dataclasses
import json
import math
import types
import typing
from typing import Any

import numpy as np
from numpy.typing import NDArray


def encode(value: Any) -> Any:
    """Plain JSON values. An infinite float becomes the text "inf" or "-inf"."""
    if dataclasses.is_dataclass(value):
        return {field.name: encode(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, np.ndarray):
        return value.tolist() if np.isfinite(value).all() else encode(value.tolist())
    if isinstance(value, np.generic):
        return encode(value.item())
    if isinstance(value, dict):
        return {key: encode(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [encode(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def decode(kind: Any, value: Any) -> Any:
    """The inverse of `encode`, for dataclasses of numbers, text, arrays, tuples, lists, dicts and `X | None`."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if value is None:
        return None
    if origin in (types.UnionType, typing.Union):
        return decode(next(item for item in arguments if item is not types.NoneType), value)
    if dataclasses.is_dataclass(kind) and isinstance(kind, type):
        hints = typing.get_type_hints(kind)
        return kind(**{name: decode(hints[name], item) for name, item in value.items()})
    # From NumPy 2.5 on, `NDArray` is an alias that stays wrapped around its argument.
    if origin is NDArray:
        return np.array(value, dtype=arguments[0])
    if origin is np.ndarray:
        return np.array(value, dtype=typing.get_args(arguments[1])[0])
    if origin is tuple and arguments[-1] is not Ellipsis:
        return tuple(decode(part, item) for part, item in zip(arguments, value, strict=True))
    if origin in (tuple, list):
        return origin(decode(arguments[0], item) for item in value)
    if origin is dict:
        return {key: decode(arguments[1], item) for key, item in value.items()}
    return float(value) if kind is float else value


def plain(document: Any) -> Any:
    """A result in plain Python types. A NaN or an infinity in it is a fault, and raises."""
    return json.loads(json.dumps(document, allow_nan=False, default=lambda value: value.tolist()))
