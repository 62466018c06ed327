"""A run's manifest and log, and the copies and hashes of its inputs."""

import os
import platform
import shutil
import time
from collections.abc import Mapping
from contextlib import AbstractContextManager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, BinaryIO

from dmrisk.core.errors import InputError
from dmrisk.core.kernel import kernel_name
from dmrisk.core.limits import TABLE_BYTES
from dmrisk.core.text import printable
from dmrisk.core.version import RESULT_FORMAT
from dmrisk.store.atomic import TEMPORARY, StorageError, replacing
from dmrisk.store.folder import LOG, MANIFEST, REPORT, RunFolder, folder_name, sha256
from dmrisk.store.machine import machine, versions

COPY_BYTES = 10 * 2**20
"""Input files up to this size are copied into the run; larger ones are only hashed."""


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


def _new_input(target: Path, source: Path | None = None) -> AbstractContextManager[BinaryIO]:
    try:
        target.parent.mkdir(exist_ok=True)
    except OSError as error:
        raise StorageError.at(target.parent, error) from None
    return replacing(target, copy_of=source)


def keep_inputs(folder: RunFolder, files: Mapping[str, Path], held: Mapping[str, bytes]) -> list[dict[str, Any]]:
    """Hash each input, and copy the small ones and those `held` in memory.

    `path` is where the run's own specs find it. A file past the limit of size is passed over, as the reader refuses
    it if the command needs it.
    """
    entries = []
    for number, (typed, source) in enumerate(files.items(), 1):
        kept = source.resolve().as_posix()
        try:
            if (size := source.stat().st_size) <= COPY_BYTES:
                kept = f"inputs/{number}-{folder_name(source.stem)}{source.suffix}"
                with source.open("rb") as original, _new_input(folder.path / kept, source) as copy:
                    shutil.copyfileobj(original, copy)
        except OSError as error:
            raise InputError(f"it cannot be opened: {error.strerror}", file=typed) from None
        if size <= TABLE_BYTES:
            entries.append({"file": typed, "path": kept, "sha256": sha256(folder.path / kept)})
    for number, (name, content) in enumerate(held.items(), len(files) + 1):
        kept = f"inputs/{number}-{name}.parquet"
        with _new_input(folder.path / kept) as copy:
            copy.write(content)
        entries.append({"file": name, "path": kept, "sha256": sha256(folder.path / kept)})
    return entries


class Record:
    """Keeps `manifest.json` and `run.log` up to date while a run goes on."""

    def __init__(self, folder: RunFolder, manifest: dict[str, Any]) -> None:
        self.folder = folder
        self.manifest: dict[str, Any] = manifest | {"status": "running", "host": platform.node(), "pid": os.getpid()}
        self._clock = time.perf_counter()
        for leftover in folder.path.glob(TEMPORARY):
            with suppress(OSError):
                leftover.unlink()
        folder.write_json(MANIFEST, self.manifest)

    @classmethod
    def start(cls, folder: RunFolder, **facts: Any) -> "Record":
        return cls(folder, {"format": RESULT_FORMAT, **facts, "started": _now(), "timings": {}})

    def log(self, message: str) -> None:
        """Add a line to the log. No run fails because it could not."""
        with suppress(OSError), (self.folder.path / LOG).open("a", encoding="utf-8") as stream:
            stream.write(f"{_now()} {printable(message)}\n")

    def stage_done(self, name: str, seconds: float) -> None:
        self.manifest["timings"][name] = round(seconds, 3)
        self.log(f"{name}: {seconds:.3f} s")

    def finish(self, status: str) -> None:
        seconds = time.perf_counter() - self._clock
        self.manifest["timings"]["total"] = round(seconds, 3)
        self.manifest |= {"status": status, "finished": _now(), "versions": versions(), "machine": machine()}
        self.manifest["kernel"] = kernel_name()
        if status == "complete":
            outputs = (path for path in sorted(self.folder.path.glob("[!.]*")) if path.is_file())
            changing = (MANIFEST, LOG, REPORT)
            self.manifest["outputs"] = {path.name: sha256(path) for path in outputs if path.name not in changing}
        self.folder.write_json(MANIFEST, self.manifest)
        self.log(f"{status} after {seconds:.3f} s")
