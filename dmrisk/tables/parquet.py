"""A streaming Parquet writer for columns of doubles, and of ids.

Polars cannot append to a Parquet file, and random draws do not compress, so the plain form of the format is
written here: a row group for each chunk, a page for each column, and metadata in Thrift's compact protocol.
The numbers that key the dictionaries below are the field numbers of the format's `parquet.thrift`.
"""

from collections.abc import Iterable, Sequence
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

_MAGIC = b"PAR1"
_GROUP_ROWS = 2**20  # pages of 8 MB, well within the 32 bits in which the format gives their size
_INT64, _DOUBLE, _BYTE_ARRAY = 2, 5, 6
_UTF8, _REQUIRED, _PLAIN, _RLE, _UNCOMPRESSED, _DATA_PAGE = 0, 0, 0, 3, 0, 0

_Struct = dict[int, Any]
_Column = NDArray[Any]


class _Long(int):
    """A Thrift `i64`; a plain `int` is an `i32`."""


_THRIFT_TYPES = {int: 5, _Long: 6, str: 8, list: 9, dict: 12}


def write_parquet(
    stream: BinaryIO, header: Sequence[str], chunks: Iterable[_Column], ids: _Column | None = None
) -> None:
    """Chunks have the shape `(columns, rows)`. `ids`, for all their rows, come first, and so does their name."""
    types = [_DOUBLE] * len(header)
    if ids is not None:
        types[0] = _INT64 if ids.dtype.kind in "iu" else _BYTE_ARRAY
    stream.write(_MAGIC)
    offset, total = len(_MAGIC), 0
    groups: list[_Struct] = []
    for chunk in chunks:
        for start in range(0, chunk.shape[1], _GROUP_ROWS):
            block = chunk[:, start : start + _GROUP_ROWS]
            rows, begin, columns = block.shape[1], offset, []
            cells = block if ids is None else [ids[total : total + rows], *block]
            for name, kind, values in zip(header, types, cells, strict=True):
                data = _plain(kind, values)
                page = _encode({1: _DATA_PAGE, 2: len(data), 3: len(data), 5: {1: rows, 2: _PLAIN, 3: _RLE, 4: _RLE}})
                stream.write(page)
                stream.write(data)
                columns.append(_column_chunk(name, kind, rows, len(page) + len(data), offset))
                offset += len(page) + len(data)
            groups.append({1: columns, 2: _Long(offset - begin), 3: _Long(rows)})
            total += rows
    schema = [{4: "schema", 5: len(header)}, *map(_schema_element, header, types)]
    footer = _encode({1: 1, 2: schema, 3: _Long(total), 4: groups, 6: "dmrisk"})
    stream.write(footer + len(footer).to_bytes(4, "little") + _MAGIC)


def _plain(kind: int, values: _Column) -> bytes:
    if kind == _BYTE_ARRAY:
        return b"".join(len(text).to_bytes(4, "little") + text for text in map(str.encode, values.tolist()))
    return np.asarray(values, dtype="<f8" if kind == _DOUBLE else "<i8").tobytes()


def _schema_element(name: str, kind: int) -> _Struct:
    return {1: kind, 3: _REQUIRED, 4: name} | ({6: _UTF8} if kind == _BYTE_ARRAY else {})


def _column_chunk(name: str, kind: int, rows: int, size: int, offset: int) -> _Struct:
    counts = {5: _Long(rows), 6: _Long(size), 7: _Long(size), 9: _Long(offset)}
    return {2: _Long(offset), 3: {1: kind, 2: [_PLAIN], 3: [name], 4: _UNCOMPRESSED, **counts}}


def _varint(number: int) -> bytes:
    return bytes([number]) if number < 0x80 else bytes([number & 0x7F | 0x80]) + _varint(number >> 7)


def _encode(value: int | str | list[Any] | _Struct) -> bytes:
    if isinstance(value, int):
        return _varint(2 * value)  # The zigzag code of a number that is not negative.
    if isinstance(value, str):
        return _varint(len(value.encode())) + value.encode()
    if isinstance(value, list):
        kind = _THRIFT_TYPES[type(value[0]) if value else dict]
        head = bytes([len(value) << 4 | kind]) if len(value) < 15 else bytes([0xF0 | kind]) + _varint(len(value))
        return head + b"".join(map(_encode, value))
    fields, previous = [], 0
    for number, item in value.items():
        fields.append(bytes([(number - previous) << 4 | _THRIFT_TYPES[type(item)]]) + _encode(item))
        previous = number
    return b"".join(fields) + b"\0"
