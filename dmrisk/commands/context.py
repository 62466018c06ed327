"""What a command's `run(spec, context)` is given beside the spec.

Bad input is an `InputError` with a key into the spec. The runner adds the file and line, and removes the run folder.
"""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, TypeVar

from dmrisk.config.paths import relocate
from dmrisk.config.writer import dump
from dmrisk.core.arrays import Progress, no_progress
from dmrisk.core.errors import Key
from dmrisk.core.frozen import frozen
from dmrisk.parallel.executors import Executor, Threads
from dmrisk.store.atomic import replacing
from dmrisk.store.codec import decode, encode
from dmrisk.store.record import Record
from dmrisk.tables.writing import write_csv

if TYPE_CHECKING:
    from dmrisk.estimation.plan import Plan
    from dmrisk.estimation.simulation import Simulation

T = TypeVar("T")


@dataclass
class SharedDraws:
    """The last plan and simulation, which the next point of a sweep takes over if it has the same `key`."""

    levels: tuple[float, ...] = ()
    """Those of all points, so that one set of draws serves them all."""
    key: object = None
    plan: "Plan | None" = None
    simulation: "Simulation | None" = None


@frozen
class Context:
    """A command's threads, progress bar, flags and run folder. Without a `record` nothing is saved."""

    executor: Executor = field(default_factory=Threads)
    progress: Progress = no_progress
    options: Mapping[str, Any] = field(default_factory=dict)
    """The command's flags that are not keys of the spec, as JSON values."""
    record: Record | None = None
    shared: SharedDraws = field(default_factory=SharedDraws)

    @property
    def output(self) -> Path | None:
        """The file that `-o` names, which the runner has checked."""
        return Path(self.options["output"]) if self.options.get("output") else None

    def stage(self, name: str, kind: type[T], compute: Callable[[], T]) -> T:
        """Run a stage and save its result as `<name>.json`, or load it if a resumed run already has it.

        `kind` is a dataclass that `dmrisk.store.codec` can read back. Only `--resume` reads the file.
        """
        if self.record is None:
            return compute()
        folder, file = self.record.folder, f"{name}.json"
        if folder.has(file):
            try:
                saved = decode(kind, folder.read_json(file))
            except (LookupError, TypeError, ValueError, AttributeError):
                self.record.log(f"{name}: the earlier attempt's file is damaged, so the stage is run again")
            else:
                self.record.log(f"{name}: taken from the earlier attempt")
                return saved
        started = time.perf_counter()
        result = compute()
        folder.write_json(file, encode(result, packed=True), indent=None)
        self.record.stage_done(name, time.perf_counter() - started)
        return result

    def save(self, name: str, write: Callable[[BinaryIO], object]) -> None:
        """Write a file of the run through a stream. It appears whole or not at all."""
        if self.record:
            with replacing(self.record.folder.path / name) as stream:
                write(stream)

    def save_json(self, name: str, document: Any) -> None:
        """Save what the report will need and the result leaves out, such as the points of a plot."""
        if self.record:
            self.record.folder.write_json(name, encode(document), indent=None)

    def save_csv(self, name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        self.save(name, lambda stream: write_csv(stream, header, rows))

    def save_spec(self, name: str, document: Mapping[str, Any], comments: Mapping[Key, str] | None = None) -> None:
        """Save a spec. Its paths, given as in the running spec, are pointed at the run's own inputs."""
        if self.record:
            kept = {entry["file"]: entry["path"] for entry in self.record.manifest["inputs"]}
            self.record.folder.write_text(name, dump(relocate(document, lambda path: kept.get(path, path)), comments))
