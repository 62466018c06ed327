"""The one file inside a gzip, bzip2, xz or zip archive."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import PurePosixPath
from typing import IO

from dmrisk.core.errors import InputError, listing
from dmrisk.core.limits import TABLE_BYTES

_BZIP2 = re.compile(rb"BZh[1-9]1AY&SY")
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "mimetype"}
_PIECE = 2**24  # bytes that are unpacked at a time, so that the limit is noticed as soon as it is passed
_DAMAGE = (OSError, EOFError, RuntimeError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
"""What a cut or garbled archive raises, and one with a password or an unknown method."""


def unpacked(file: str, data: bytes) -> bytes:
    """What the archive holds. Any other file, and a workbook, comes back as it is."""
    try:
        stream = _opened(file, data)
        if stream is None:
            return data
        content = io.BytesIO()
        with stream:
            while piece := stream.read(_PIECE):
                if content.tell() + len(piece) > TABLE_BYTES:
                    raise InputError(f"it unpacks to more than the limit of {TABLE_BYTES:,} bytes", file=file)
                content.write(piece)
    except InputError:
        raise
    except _DAMAGE:
        problem = "it cannot be unpacked, as it is damaged or has a password"
        raise InputError(f"{problem}; save it again, or unpack it yourself", file=file) from None
    return content.getvalue()


def _opened(file: str, data: bytes) -> IO[bytes] | io.BufferedIOBase | None:
    if data.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=io.BytesIO(data))
    if _BZIP2.match(data):
        return bz2.BZ2File(io.BytesIO(data))
    if data.startswith(b"\xfd7zXZ\0"):
        return lzma.LZMAFile(io.BytesIO(data))
    if not data.startswith(b"PK\x03\x04"):
        return None
    archive = zipfile.ZipFile(io.BytesIO(data))
    if _WORKBOOK_PARTS.intersection(archive.namelist()):
        return None
    # macOS adds a hidden file for each real one.
    names = [
        name for name in archive.namelist() if not (name.endswith("/") or PurePosixPath(name).name.startswith("."))
    ]
    if len(names) != 1:
        held = f"{len(names):,} files ({listing(names)})" if names else "no file"
        raise InputError(f"it is a zip archive of {held}; unpack it, and name the table", file=file)
    return archive.open(names[0])
