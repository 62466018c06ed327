"""One run's folder: `runs/<name>/<0001>/`."""

import hashlib
import json
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from dmrisk.core.errors import InputError
from dmrisk.core.frozen import frozen
from dmrisk.core.version import RESULT_FORMAT
from dmrisk.store.atomic import StorageError, write_text

MANIFEST = "manifest.json"
RESULT = "result.json"
SPEC = "spec.yaml"
LOG = "run.log"
REPORT = "report.html"
LOCK = ".lock"

_MANIFEST_FIELDS: dict[str, type] = {
    **dict.fromkeys(("command", "status", "started"), str),
    **dict.fromkeys(("options", "versions", "timings", "outputs", "machine"), dict),
    "seed": int,
    "inputs": list,
}
_LATER_FIELDS = ("outputs", "machine")
"""A manifest gets these when its run ends."""
_RESERVED_ON_WINDOWS = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)
_LONGEST_NAME = 60  # characters, which leaves room in Windows' paths of 260
_ATTEMPTS = 1000  # at a free number; one is lost only to another run that starts at the same moment


def folder_name(name: str) -> str:
    """One safe path component for a user's name, so that `../x` cannot leave the runs folder."""
    # Under cron the file system's encoding may be plain ASCII.
    encoding = sys.getfilesystemencoding()
    safe = re.sub(r"[^\w.-]+", "-", name.encode(encoding, "replace").decode(encoding))
    safe = safe[:_LONGEST_NAME].strip(".-") or "run"
    return f"_{safe}" if _RESERVED_ON_WINDOWS.fullmatch(safe) else safe


def sha256(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", file=str(path)) from None


def run_numbers(parent: Path) -> list[int]:
    return sorted(int(child.name) for child in parent.iterdir() if re.fullmatch(r"[0-9]{4,}", child.name))


@frozen
class RunFolder:
    """The folder of one run, with the reading and the atomic writing of its files."""

    path: Path

    @classmethod
    def create(cls, runs_dir: Path, name: str) -> "RunFolder":
        """The next free number. `mkdir` is atomic, so runs that start together get different folders."""
        parent = runs_dir / folder_name(name)
        try:
            for _ in range(_ATTEMPTS):
                # Another run may take the number first, or remove the parent as it discards its own folder.
                parent.mkdir(parents=True, exist_ok=True)
                with suppress(FileExistsError, FileNotFoundError):
                    path = parent / f"{max(run_numbers(parent), default=0) + 1:04d}"
                    path.mkdir()
                    return cls(path)
        except OSError as error:
            raise StorageError.at(parent, error) from None
        raise StorageError(f"cannot find a free run number in {parent}")

    @property
    def label(self) -> str:
        """`name/0003`, as the `runs` commands take it."""
        return "/".join(self.path.resolve().parts[-2:])

    def discard(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)
        with suppress(OSError):
            self.path.parent.rmdir()

    def has(self, name: str) -> bool:
        return (self.path / name).is_file()

    def write_text(self, name: str, text: str) -> None:
        write_text(self.path / name, text)

    def write_json(self, name: str, document: Any, indent: int | None = 2) -> None:
        self.write_text(name, json.dumps(document, allow_nan=False, indent=indent) + "\n")

    def read_text(self, name: str) -> str:
        try:
            return (self.path / name).read_text(encoding="utf-8")
        except (OSError, UnicodeError) as error:
            reason = getattr(error, "strerror", None) or "it is not UTF-8"
            raise InputError(f"cannot be read: {reason}", file=str(self.path / name)) from None

    def read_json(self, name: str) -> Any:
        try:
            return json.loads(self.read_text(name))
        except json.JSONDecodeError as error:
            raise InputError(f"is damaged: {error.msg}", file=str(self.path / name), line=error.lineno) from None

    def _versioned(self, name: str) -> dict[str, Any]:
        document = self.read_json(name)
        found = document.get("format") if isinstance(document, dict) else None
        if not isinstance(found, int):
            raise InputError("is damaged: it states no format", file=str(self.path / name))
        if found > RESULT_FORMAT:
            problem = f"has format {found}, and this dmrisk reads up to {RESULT_FORMAT}; upgrade dmrisk"
            raise InputError(problem, file=str(self.path / name))
        return document

    def manifest(self) -> dict[str, Any]:
        if not self.has(MANIFEST):
            raise InputError(f"{self.path} was stopped before it saved its spec; start a new run")
        manifest = self._versioned(MANIFEST)
        if flaw := _flaw_in(manifest):
            raise self.damaged(MANIFEST, f"its field {flaw} is missing or wrong")
        return manifest

    def result(self) -> dict[str, Any]:
        self.manifest()
        if not self.has(RESULT):
            raise InputError(f"{self.path} has no result, as it did not finish; go on with --resume {self.path}")
        return self._versioned(RESULT)

    def changed(self, hashes: dict[str, str]) -> list[str]:
        """Those of the files, named from this folder, that are gone or no longer have their hash."""
        return [name for name, digest in hashes.items() if not self.has(name) or sha256(self.path / name) != digest]

    def damaged(self, name: str, how: str) -> InputError:
        return InputError(f"is damaged: {how}; restore it, or run the spec again", file=str(self.path / name))

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Blame an unexpected error on a file that has changed since the run. If none has, it is our fault."""
        try:
            yield
        except InputError:
            raise
        except Exception:
            if changed := self.changed({RESULT: "", **self.manifest().get("outputs", {})}):
                raise self.damaged(changed[0], "it is not as the run wrote it") from None
            raise


def _flaw_in(manifest: dict[str, Any]) -> str | None:
    """The first field of a manifest that is not as every release has written it."""
    for name, kind in _MANIFEST_FIELDS.items():
        if not isinstance(manifest.get(name, {} if name in _LATER_FIELDS else None), kind):
            return name
    inputs = [entry if isinstance(entry, dict) else {} for entry in manifest["inputs"]]
    if not all(isinstance(entry.get(key), str) for entry in inputs for key in ("file", "path", "sha256")):
        return "inputs"
    return None if "dmrisk" in manifest["versions"] else "versions"
