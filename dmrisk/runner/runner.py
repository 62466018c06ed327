"""Runs one command on one spec, in a new run folder, in an unfinished one, or in none."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from dmrisk.commands.command import Command
from dmrisk.commands.compute import compute
from dmrisk.commands.context import Context
from dmrisk.config.loading import load_spec
from dmrisk.config.paths import relocate
from dmrisk.config.spec import Spec
from dmrisk.config.writer import dump
from dmrisk.core.errors import InputError, Outage
from dmrisk.core.frozen import frozen
from dmrisk.core.version import VERSION
from dmrisk.report.blocks import summary_table
from dmrisk.results.common import RunResult
from dmrisk.runner.registry import command_named, read_result, view_of
from dmrisk.store.atomic import StorageError
from dmrisk.store.catalog import status_of
from dmrisk.store.claim import SILENCE_SECONDS, claiming
from dmrisk.store.codec import encode
from dmrisk.store.folder import RESULT, SPEC, RunFolder
from dmrisk.store.outputs import check_outputs, same_file
from dmrisk.store.permissions import as_private_as
from dmrisk.store.record import Record, keep_inputs
from dmrisk.tables.held import held_in


@frozen
class Finished:
    """A command's result, and the run folder that holds it, if there is one."""

    result: RunResult
    folder: RunFolder | None


def _protect_inputs(command: Command, spec: Spec, context: Context) -> None:
    """The one guard of every command with `-o`."""
    if context.output:
        check_outputs(command.name, [context.output, *command.load().beside(context.output)], spec.origin.sources())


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


def _recorded(command: Command, spec: Spec, context: Context, record: Record) -> Finished:
    context = replace(context, record=record)
    with _marking_the_end(record):
        record.log(f"dmrisk {VERSION} {command.name}, seed {spec.seed}")
        result = compute(command, spec, context)
        spec.files.refuse_changes()
        if table := summary_table(view_of(result).summary(result)):
            context.save_csv("summary.csv", *table.as_numbers())
        for warning in result.warnings:
            record.log(f"warning: {warning}")
        record.folder.write_json(RESULT, result)
        record.manifest["headline"] = encode(result.headline)
    return Finished(result, record.folder)


def _start(command: Command, spec: Spec, context: Context, folder: RunFolder) -> Record:
    """Fill a new folder with the inputs, the spec and the manifest."""
    as_private_as(folder.path, spec.origin.sources())
    files, document = spec.origin.input_files(), spec.origin.document
    spec.files.watch(files.values())
    inputs = keep_inputs(folder, files, {str(name): table.content for name, table in held_in(document).items()})
    spec.files.watch(files.values())
    spec.files.refuse_changes()
    kept = {entry["file"]: entry["path"] for entry in inputs}
    folder.write_text(SPEC, dump(relocate(document, lambda path: kept.get(path, path))))
    facts = {"command": command.name, "name": spec.name, "seed": spec.seed, "options": dict(context.options)}
    if context.output:
        facts["output_path"] = str(context.output.absolute())
    return Record.start(folder, **facts, source=spec.origin.label, inputs=inputs, versions={"dmrisk": VERSION})


def execute(name: str, spec: Spec, context: Context, runs_dir: Path | None) -> Finished:
    """Run a command in a new folder under `runs_dir`. Bad input leaves no folder behind."""
    command = command_named(name)
    _protect_inputs(command, spec, context)
    if runs_dir is None:
        return Finished(compute(command, spec, context), None)
    folder = RunFolder.create(runs_dir, spec.name)
    try:
        with claiming(folder):
            return _recorded(command, spec, context, _start(command, spec, context, folder))
    except InputError as error:
        if not isinstance(error, Outage) or not folder.has(SPEC):
            folder.discard()
        raise


def changed_inputs(folder: RunFolder) -> list[str]:
    """The input files, as the run keeps them, that are gone or no longer have their recorded hash."""
    return folder.changed({entry["path"]: entry["sha256"] for entry in folder.manifest()["inputs"]})


def stored_spec(folder: RunFolder) -> Spec:
    """The resolved spec that a run keeps."""
    return load_spec(folder.path / SPEC)


def _shown_again(folder: RunFolder) -> Finished:
    with folder.reading():
        return Finished(read_result(folder.result()), folder)


def _own_options(folder: RunFolder, manifest: dict[str, Any], context: Context) -> dict[str, Any]:
    """The flags of the first attempt. Its `-o` means the same file from any working folder."""
    first = manifest.get("output_path")
    if context.output and not (first and same_file(context.output, Path(first))):
        raise InputError(f"--resume writes where the run began to, {first or folder.path}; leave out -o")
    if first is None or same_file(Path(manifest["options"]["output"]), Path(first)):
        return manifest["options"]
    return manifest["options"] | {"output": first}


def resume(name: str, folder: RunFolder, context: Context) -> Finished:
    """Go on from the last finished stage. Stages are seeded by what they are, so the numbers are the same."""
    command, manifest = command_named(name), folder.manifest()
    if manifest["command"] != name:
        raise InputError(f"{folder.path} is a run of {manifest['command']}; resume it with that command")
    status = status_of(folder, manifest)
    if status == "complete":
        return _shown_again(folder)
    if status == "running":
        where = f"as process {manifest.get('pid')} on {manifest.get('host')}"
        cure = f"wait for it to end, or for {SILENCE_SECONDS} s if that host has just died"
        raise InputError(f"{folder.path} is still running {where}; {cure}")
    if manifest["versions"]["dmrisk"] != VERSION:
        started_by = manifest["versions"]["dmrisk"]
        raise InputError(f"{folder.path} was started by dmrisk {started_by}; run {folder.path / SPEC} afresh")
    if changed := changed_inputs(folder):
        raise InputError(f"{folder.path} cannot be resumed: its input {changed[0]} has changed; start a new run")
    spec, context = stored_spec(folder), replace(context, options=_own_options(folder, manifest, context))
    _protect_inputs(command, spec, context)
    with claiming(folder):
        # Another attempt may have finished the run since its status was read.
        if folder.manifest()["status"] == "complete":
            return _shown_again(folder)
        return _recorded(command, spec, context, Record(folder, manifest))
