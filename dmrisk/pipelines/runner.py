"""Runs one command's pipeline on one spec, in a new run folder, in an unfinished one, or in none."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from dmrisk.config.loading import load_spec
from dmrisk.config.paths import relocate
from dmrisk.config.spec import Spec
from dmrisk.config.writer import dump
from dmrisk.core.errors import InputError
from dmrisk.core.version import RESULT_FORMAT, VERSION
from dmrisk.pipelines.job import Job
from dmrisk.report.blocks import main_table, presenter
from dmrisk.store.atomic import StorageError
from dmrisk.store.catalog import status_of
from dmrisk.store.codec import encode, plain
from dmrisk.store.folder import RESULT, SPEC, RunFolder
from dmrisk.store.record import Record, keep_inputs, sha256


@dataclass(frozen=True)
class Finished:
    result: dict[str, Any]
    headline: float | None
    folder: RunFolder | None


def compute(command: str, spec: Spec, job: Job) -> Finished:
    """The pipeline's outcome with the fields that every result has."""
    pipeline = importlib.import_module(f"dmrisk.pipelines.{command}")
    with spec.origin.locating():
        if getattr(pipeline, "NEEDS_LEVEL", True):
            spec.need("level")
        outcome = pipeline.run(spec, job)
    folder = job.record.folder if job.record else None
    result = {
        "format": RESULT_FORMAT,
        "command": command,
        "name": spec.name,
        "level": spec.level,
        "seed": spec.seed,
        "run_dir": folder.path.as_posix() if folder else None,
        "converged": bool(outcome.converged),
        **outcome.fields,
        "warnings": list(dict.fromkeys([*spec.warnings, *outcome.warnings])),
    }
    return Finished(plain(result), outcome.headline, folder)


@contextmanager
def _marking_the_end(record: Record) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        with suppress(StorageError):
            stopped = isinstance(error, KeyboardInterrupt)
            record.log("stopped by a signal" if stopped else f"{type(error).__name__}: {error}")
            record.finish("interrupted" if stopped else "failed")
        raise
    record.finish("complete")


def _recorded(command: str, spec: Spec, job: Job, record: Record) -> Finished:
    job = replace(job, record=record)
    with _marking_the_end(record):
        record.log(f"dmrisk {VERSION} {command}, seed {spec.seed}")
        finished = compute(command, spec, job)
        if table := main_table(presenter(command).summary(finished.result)):
            job.save_csv("summary.csv", *table.as_numbers())
        for warning in finished.result["warnings"]:
            record.log(f"warning: {warning}")
        record.folder.write_json(RESULT, finished.result)
        record.manifest["headline"] = encode(finished.headline)
    return finished


def execute(command: str, spec: Spec, job: Job, runs_dir: Path | None) -> Finished:
    """Run a command in a new folder under `runs_dir`. Bad input leaves no folder behind."""
    if runs_dir is None:
        return compute(command, spec, job)
    folder = RunFolder.create(runs_dir, spec.name)
    try:
        inputs = keep_inputs(folder, spec.origin.input_files())
        kept = {entry["file"]: entry["path"] for entry in inputs}
        folder.write_text(SPEC, dump(relocate(spec.origin.document, lambda path: kept.get(path, path))))
        facts = {"command": command, "name": spec.name, "seed": spec.seed, "options": dict(job.options)}
        record = Record.start(folder, **facts, source=spec.origin.label, inputs=inputs, versions={"dmrisk": VERSION})
        return _recorded(command, spec, job, record)
    except InputError as error:
        if not isinstance(error, StorageError) or not folder.has(SPEC):
            folder.discard()
        raise


def changed_inputs(folder: RunFolder) -> list[str]:
    """The input files, as the run keeps them, that are gone or no longer have their recorded hash."""
    paths = {entry["path"]: entry["sha256"] for entry in folder.manifest()["inputs"]}
    return [
        path
        for path, digest in paths.items()
        if not (folder.path / path).is_file() or sha256(folder.path / path) != digest
    ]


def stored_spec(folder: RunFolder) -> Spec:
    """The resolved spec that a run keeps."""
    return load_spec(folder.path / SPEC)


def resume(command: str, folder: RunFolder, job: Job) -> Finished:
    """Go on from the last finished stage. Stages are seeded by what they are, so the numbers are the same."""
    manifest = folder.manifest()
    if manifest["command"] != command:
        raise InputError(f"{folder.path} is a run of {manifest['command']}; resume it with that command")
    status = status_of(manifest)
    if status == "complete":
        headline = manifest["headline"]
        return Finished(folder.result(), None if headline is None else float(headline), folder)
    if status == "running":
        raise InputError(f"{folder.path} is still running as process {manifest['pid']}; wait for it to end")
    if manifest["versions"]["dmrisk"] != VERSION:
        started_by = manifest["versions"]["dmrisk"]
        raise InputError(f"{folder.path} was started by dmrisk {started_by}; run {folder.path / SPEC} afresh")
    if changed := changed_inputs(folder):
        raise InputError(f"{folder.path} cannot be resumed: its input {changed[0]} has changed; start a new run")
    spec = stored_spec(folder)
    return _recorded(command, spec, replace(job, options=manifest["options"]), Record(folder, manifest))
