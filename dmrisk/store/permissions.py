"""Who may read what we write. Where a file system has no such permissions, nothing happens."""

import os
import stat
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path


def take_permissions(new: Path, old: Path) -> None:
    """Give a file the mode of the one that it will replace, and its group and owner as far as we may."""
    if os.name != "posix" or not old.is_file():
        return
    before = old.stat()
    for owner, group in ((-1, before.st_gid), (before.st_uid, -1)):
        with suppress(OSError):
            os.chown(new, owner, group)
    with suppress(OSError):
        new.chmod(stat.S_IMODE(before.st_mode))
    as_private_as(new, [old])


def as_private_as(path: Path, sources: Iterable[Path]) -> None:
    """Close a file or folder to those who may not read every one of the sources. A pipe's mode says nothing."""
    for source in sources:
        with suppress(OSError):
            ours, theirs = path.stat(), source.stat()
            if stat.S_ISREG(theirs.st_mode) and not theirs.st_mode & stat.S_IROTH:
                group_may_read = theirs.st_mode & stat.S_IRGRP and theirs.st_gid == ours.st_gid
                closed = stat.S_IRWXO if group_may_read else stat.S_IRWXO | stat.S_IRWXG
                path.chmod(stat.S_IMODE(ours.st_mode) & ~closed)
