"""A run's manifest and log, and the copies and hashes of its inputs."""

import hashlib
import os
import platform
import shutil
import sys
import time
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from dmrisk.core.version import RESULT_FORMAT, VERSION
from dmrisk.store.atomic import TEMPORARY, StorageError, replacing
from dmrisk.store.folder import LOG, MANIFEST, REPORT, RunFolder, folder_name

COPY_BYTES = 10 * 2**20
"""Input files up to this size are copied into the run; larger ones are only hashed."""
_LIBRARIES = ("numpy", "scipy", "pydantic", "polars", "pyvinecopulib")


def sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


def _versions() -> dict[str, str]:
    loaded = {name: str(sys.modules[name].__version__) for name in _LIBRARIES if name in sys.modules}
    return {"dmrisk": VERSION, "python": platform.python_version(), **loaded}


def keep_inputs(folder: RunFolder, files: Mapping[str, Path]) -> list[dict[str, Any]]:
    """Hash each input and copy the small ones. `path` is where the run's own specs find it."""
    entries = []
    for number, (typed, source) in enumerate(files.items(), 1):
        kept = source.resolve().as_posix()
        if source.stat().st_size <= COPY_BYTES:
            kept = f"inputs/{number}-{folder_name(source.stem)}{source.suffix}"
            try:
                (folder.path / "inputs").mkdir(exist_ok=True)
            except OSError as error:
                raise StorageError.at(folder.path / "inputs", error) from None
            with source.open("rb") as original, replacing(folder.path / kept) as copy:
                shutil.copyfileobj(original, copy)
        entries.append({"file": typed, "path": kept, "sha256": sha256(folder.path / kept)})
    return entries


class Record:
    """Keeps `manifest.json` and `run.log` up to date while a run goes on."""

    def __init__(self, folder: RunFolder, manifest: dict[str, Any]) -> None:
        self.folder = folder
        self.manifest: dict[str, Any] = manifest | {"status": "running", "host": platform.node(), "pid": os.getpid()}
        self._log = folder.read_text(LOG) if folder.has(LOG) else ""
        self._clock = time.perf_counter()
        for leftover in folder.path.glob(TEMPORARY):
            leftover.unlink()
        folder.write_json(MANIFEST, self.manifest)

    @classmethod
    def start(cls, folder: RunFolder, **facts: Any) -> "Record":
        return cls(folder, {"format": RESULT_FORMAT, **facts, "started": _now(), "timings": {}})

    def log(self, message: str) -> None:
        self._log += f"{_now()} {message}\n"
        self.folder.write_text(LOG, self._log)

    def stage_done(self, name: str, seconds: float) -> None:
        self.manifest["timings"][name] = round(seconds, 3)
        self.log(f"{name}: {seconds:.3f} s")

    def finish(self, status: str) -> None:
        seconds = time.perf_counter() - self._clock
        self.manifest["timings"]["total"] = round(seconds, 3)
        self.manifest |= {"status": status, "finished": _now(), "versions": _versions()}
        if status == "complete":
            outputs = (path for path in sorted(self.folder.path.iterdir()) if path.is_file())
            changing = (MANIFEST, LOG, REPORT)
            self.manifest["outputs"] = {path.name: sha256(path) for path in outputs if path.name not in changing}
        self.folder.write_json(MANIFEST, self.manifest)
        self.log(f"{status} after {seconds:.3f} s")
