"""Finding runs, and telling what state they are in."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from dmrisk.core.errors import InputError
from dmrisk.core.frozen import frozen
from dmrisk.store.claim import is_claimed
from dmrisk.store.folder import MANIFEST, RunFolder, folder_name, run_numbers


@frozen
class Entry:
    """One line of the list of runs. A run whose manifest cannot be read has no command."""

    folder: RunFolder
    command: str | None
    status: str
    started: str
    headline: float | None


def status_of(folder: RunFolder, manifest: dict[str, Any]) -> str:
    """The recorded status, except that a run whose process is gone is `incomplete`."""
    status = manifest["status"]
    return "incomplete" if status == "running" and not is_claimed(folder, manifest.get("host")) else status


def _entry(folder: RunFolder) -> Entry:
    try:
        manifest = folder.manifest()
        headline = None if manifest.get("headline") is None else float(manifest["headline"])
        return Entry(folder, manifest["command"], status_of(folder, manifest), manifest["started"], headline)
    except (InputError, TypeError, ValueError):
        made = datetime.fromtimestamp(folder.path.stat().st_mtime, UTC).isoformat(timespec="milliseconds")
        return Entry(folder, None, "unreadable" if folder.has(MANIFEST) else "incomplete", made, None)


def list_runs(runs_dir: Path, name: str | None = None) -> list[Entry]:
    """All runs, or those of one name, oldest first."""
    parents = [runs_dir / folder_name(name)] if name else list(runs_dir.glob("*"))
    paths = [parent / f"{number:04d}" for parent in parents if parent.is_dir() for number in run_numbers(parent)]
    entries = [_entry(RunFolder(path)) for path in paths if path.is_dir()]
    return sorted(entries, key=lambda entry: (entry.started, entry.folder.path))


def find_run(runs_dir: Path, reference: str) -> RunFolder:
    """A run given as a path, `name/0003`, `name/latest` or `latest`."""
    name, _, last = reference.replace("\\", "/").rstrip("/").rpartition("/")
    if last == "latest":
        if entries := list_runs(runs_dir, name or None):
            return entries[-1].folder
    else:
        for path in (Path(reference), runs_dir / folder_name(name) / last.zfill(4)):
            if (path / MANIFEST).is_file() or (path.is_dir() and path.name.isdigit()):
                return RunFolder(path)
    raise InputError(f"there is no run {reference} in {runs_dir}; `dmrisk runs list` shows those there are")
