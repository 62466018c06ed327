"""Files that appear whole or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from dmrisk.core.errors import InputError

TEMPORARY = ".*.tmp"
"""The pattern of files that are still being written."""


class StorageError(InputError):
    """A full disk or a folder that cannot be written to. What was already saved is kept."""

    @classmethod
    def at(cls, path: Path, error: OSError) -> "StorageError":
        return cls(f"cannot write {path}: {error.strerror or error}; free some space or choose another folder")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A stream whose content takes the name `path` only once the block ends without an error."""
    temporary = path.parent / f".{uuid.uuid4().hex[:12]}.tmp"
    try:
        with temporary.open("wb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        temporary.replace(path)
    except OSError as error:
        raise StorageError.at(path, error) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as stream:
        stream.write(text.encode("utf-8", errors="backslashreplace"))
