"""A streaming Parquet writer for columns of doubles.

Polars cannot append to a Parquet file, and random draws do not compress, so the plain form of the format is
written here: a row group for each chunk, a page for each column, and metadata in Thrift's compact protocol.
The numbers that key the dictionaries below are the field numbers of the format's `parquet.thrift`.
"""

from collections.abc import Iterable, Sequence
from typing import Any, BinaryIO

import numpy as np

from dmrisk.core.arrays import Array

_MAGIC = b"PAR1"
_GROUP_ROWS = 2**20  # pages of 8 MB, well within the 32 bits in which the format gives their size
_DOUBLE, _REQUIRED, _PLAIN, _RLE, _UNCOMPRESSED, _DATA_PAGE = 5, 0, 0, 3, 0, 0

_Struct = dict[int, Any]


class _Long(int):
    """A Thrift `i64`; a plain `int` is an `i32`."""


_THRIFT_TYPES = {int: 5, _Long: 6, str: 8, list: 9, dict: 12}


def write_parquet(stream: BinaryIO, header: Sequence[str], chunks: Iterable[Array]) -> None:
    stream.write(_MAGIC)
    offset, total = len(_MAGIC), 0
    groups: list[_Struct] = []
    for chunk in chunks:
        for start in range(0, chunk.shape[1], _GROUP_ROWS):
            block = np.ascontiguousarray(chunk[:, start : start + _GROUP_ROWS], dtype="<f8")
            rows = block.shape[1]
            page = _encode({1: _DATA_PAGE, 2: 8 * rows, 3: 8 * rows, 5: {1: rows, 2: _PLAIN, 3: _RLE, 4: _RLE}})
            size = len(page) + 8 * rows
            columns = []
            for name, values in zip(header, block, strict=True):
                stream.write(page)
                stream.write(values.tobytes())
                columns.append(_column_chunk(name, rows, size, offset))
                offset += size
            groups.append({1: columns, 2: _Long(size * len(header)), 3: _Long(rows)})
            total += rows
    schema = [{4: "schema", 5: len(header)}, *({1: _DOUBLE, 3: _REQUIRED, 4: name} for name in header)]
    footer = _encode({1: 1, 2: schema, 3: _Long(total), 4: groups, 6: "dmrisk"})
    stream.write(footer + len(footer).to_bytes(4, "little") + _MAGIC)


def _column_chunk(name: str, rows: int, size: int, offset: int) -> _Struct:
    counts = {5: _Long(rows), 6: _Long(size), 7: _Long(size), 9: _Long(offset)}
    return {2: _Long(offset), 3: {1: _DOUBLE, 2: [_PLAIN], 3: [name], 4: _UNCOMPRESSED, **counts}}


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
