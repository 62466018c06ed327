"""Which run folders a live process is writing to.

That process holds a lock on a file in the folder, and the system lets go of it however the process ends. Not every
shared disk shows a lock to other hosts, so the process also touches the file every few seconds.
"""

import errno
import os
import platform
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from typing import BinaryIO

from dmrisk.core.errors import InputError
from dmrisk.store.atomic import StorageError
from dmrisk.store.folder import LOCK, RunFolder

BEAT_SECONDS = 5.0  # several touches can be missed within SILENCE_SECONDS
SILENCE_SECONDS = 60
"""A run on another host counts as dead after so long without a sign. It leaves room for clocks that differ."""
_PATIENCE_SECONDS = 0.25
"""A process that only looks at a lock holds it for an instant, and must not be taken for a run."""
_TAKEN = (errno.EACCES, errno.EAGAIN)


def _lock(stream: BinaryIO) -> bool | None:
    """Lock an open file until it is closed. False if another has it, and None if this disk has no locks."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(stream.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(stream, (fcntl.LOCK_EX if stream.writable() else fcntl.LOCK_SH) | fcntl.LOCK_NB)
    except OSError as error:
        return False if error.errno in _TAKEN else None
    return True


def is_claimed(folder: RunFolder, host: str | None) -> bool:
    """Whether the process that `host` started in this folder is still alive."""
    try:
        with (folder.path / LOCK).open("rb") as stream:
            free = _lock(stream)
            silence = time.time() - os.fstat(stream.fileno()).st_mtime
    except OSError:
        return False
    if free is False:
        return True
    lock_is_proof = free and host == platform.node()
    return not lock_is_proof and silence < SILENCE_SECONDS


def _beat(folder: RunFolder, stop: threading.Event) -> None:
    while True:
        with suppress(OSError):
            os.utime(folder.path / LOCK)
        if stop.wait(BEAT_SECONDS):
            return


@contextmanager
def claiming(folder: RunFolder) -> Iterator[None]:
    """Be the only writer in a folder, until the block ends. A block that ends well leaves no lock file."""
    path, stop = folder.path / LOCK, threading.Event()
    try:
        stream = path.open("ab")
    except OSError as error:
        raise StorageError.at(path, error) from None
    with closing(stream):
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while _lock(stream) is False:
            if time.monotonic() > deadline:
                raise InputError(f"{folder.path} is still running; wait for it to end")
            time.sleep(_PATIENCE_SECONDS / 10)
        threading.Thread(target=_beat, args=(folder, stop), daemon=True).start()
        try:
            yield
        finally:
            stop.set()
    with suppress(OSError):
        path.unlink()
