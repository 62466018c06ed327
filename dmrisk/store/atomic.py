"""Files that appear whole or not at all."""

import errno
import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from dmrisk.core.errors import Outage
from dmrisk.store.permissions import as_private_as, take_permissions

TEMPORARY = ".*.tmp"
"""The pattern of files that are still being written."""
RETRY_SECONDS = (0.01, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0)
"""The waits after a refused rename. On Windows a virus scanner or an indexer holds a new file for a moment."""
_HELD = (errno.EACCES, errno.EPERM, errno.EBUSY)


class StorageError(Outage):
    """A full disk or a folder that cannot be written to."""

    @classmethod
    def at(cls, path: Path, error: OSError) -> "StorageError":
        held = "close any program that has it open, check its permissions,"
        cure = held if error.errno in _HELD else "free some space"
        return cls(f"cannot write {path}: {error.strerror or error}; {cure} or choose another folder")


def _rename(temporary: Path, path: Path) -> None:
    for wait in RETRY_SECONDS:
        try:
            temporary.replace(path)
            return
        except OSError as error:
            if error.errno not in _HELD:
                raise
        time.sleep(wait)
    temporary.replace(path)


@contextmanager
def replacing(path: Path, copy_of: Path | None = None) -> Iterator[BinaryIO]:
    """A stream whose content takes the name `path` only once the block ends without an error.

    A file that is replaced keeps its permissions. One that holds the data of `copy_of` is no more open than that.
    """
    temporary = path.parent / f".{uuid.uuid4().hex[:12]}.tmp"
    try:
        with temporary.open("wb") as stream:
            take_permissions(temporary, path)
            as_private_as(temporary, [copy_of] if copy_of else [])
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        _rename(temporary, path)
    except OSError as error:
        raise StorageError.at(path, error) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as stream:
        stream.write(text.encode("utf-8", errors="backslashreplace"))
