"""Runs a command on each spec of a call: prints, writes the report, and applies the gates."""

import math
import time
from contextlib import closing, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from dmrisk.cli import exits
from dmrisk.cli.options import DEFAULT_SPEC, Flags
from dmrisk.cli.terminal import complain, print_blocks, print_json, print_line, print_result, progress_bar
from dmrisk.commands.command import Request
from dmrisk.commands.context import Context
from dmrisk.commands.sweep.result import SweepResult
from dmrisk.config.loading import load_spec
from dmrisk.core.errors import InputError, Outage
from dmrisk.core.kernel import HOW_TO_BUILD, is_built
from dmrisk.core.process import keep_freed_memory
from dmrisk.core.version import RESULT_FORMAT
from dmrisk.parallel.cluster import Cluster
from dmrisk.parallel.executors import Executor, Threads
from dmrisk.report.blocks import Table
from dmrisk.report.numbers import number
from dmrisk.report.page import write_report
from dmrisk.results.common import RunResult
from dmrisk.runner.registry import view_of
from dmrisk.runner.runner import Finished, execute, resume
from dmrisk.runner.workbooks import check_workbook, save_workbook
from dmrisk.store.catalog import find_run

_LONG_SECONDS = 10
"""From here on the time that the kernel saves is worth the trouble of building it."""
_MEANING = {
    exits.DONE: "done",
    exits.FAULT: "fault",
    exits.BAD_INPUT: "bad input",
    exits.ABOVE: "above the limit",
    exits.IMPRECISE: "accuracy missed",
    exits.INTERRUPTED: "interrupted",
    exits.TERMINATED: "terminated",
}


@dataclass
class _Attempt:
    """One spec of a call, and how it ended."""

    path: Path
    finished: Finished | None = None
    code: int = exits.DONE
    error: str | None = None

    def to_json(self, command: str) -> dict[str, Any]:
        failed = {"format": RESULT_FORMAT, "command": command, "error": self.error}
        result = self.finished.result if self.finished else failed
        return result | {"spec": str(self.path), "exit_code": self.code}


def _gate(result: RunResult, flags: Flags) -> int:
    if isinstance(result, SweepResult) and result.failed:
        complain(f"{result.failed} of the points failed; the others are saved")
        return exits.FAULT if result.faults else exits.BAD_INPUT
    if flags.fail_above is not None:
        if result.headline is None:
            raise InputError("--fail-above has no headline figure to compare in this result; leave it out")
        if result.headline > flags.fail_above:
            complain(f"the headline figure, {number(result.headline, 9)}, is above {number(flags.fail_above, 9)}")
            return exits.ABOVE
    if flags.strict and not result.converged:
        complain("the target accuracy was not reached")
        return exits.IMPRECISE
    return exits.DONE


def _print(finished: Finished, flags: Flags, alone: bool) -> int:
    """Output that cannot be written gets its exit code, and does not cost the run its report."""
    try:
        if flags.as_json and alone:
            print_json(finished.result)
        elif not (flags.as_json or flags.quiet):
            print_result(finished.result, finished.folder)
    except Outage as error:
        complain(str(error))
        return exits.BAD_INPUT
    return exits.DONE


def _save_workbook(finished: Finished, flags: Flags) -> None:
    if flags.xlsx and finished.folder:
        save_workbook(finished.folder, finished.result, flags.xlsx)
        if not (flags.as_json or flags.quiet):
            print_line(f"The tables are in {flags.xlsx}")


def _run_one(command: str, request: Request, flags: Flags, executor: Executor, attempt: _Attempt, alone: bool) -> int:
    with progress_bar(not flags.quiet) as progress:
        context = Context(executor, progress, request.options)
        if flags.resume:
            finished = resume(command, find_run(flags.runs_dir, flags.resume), context)
        else:
            keys = {**request.keys, "seed": flags.seed}
            overrides = [*(flags.overrides or ()), *(item for item in keys.items() if item[1] is not None)]
            spec = (request.load or load_spec)(attempt.path, overrides)
            if flags.xlsx:
                check_workbook(command, flags.xlsx, spec.origin.sources(), context.output)
            finished = execute(command, spec, context, flags.runs_dir)
    attempt.finished = finished
    with finished.folder.reading() if finished.folder else nullcontext():
        printed = _print(finished, flags, alone)
        for warning in finished.result.warnings:
            complain(f"warning: {warning}" if alone else f"warning: {attempt.path}: {warning}")
        if finished.folder and not flags.no_report:
            write_report(finished.folder, finished.result, view_of(finished.result))
        saved = exits.guarded(partial(_save_workbook, finished, flags))[0]
        return exits.gravest([printed, saved, _gate(finished.result, flags)])


def _check(command: str, request: Request, flags: Flags) -> None:
    if flags.fail_above is not None and math.isnan(flags.fail_above):
        raise InputError("--fail-above is nan; it must be a number")
    changes = flags.specs or flags.overrides or flags.seed is not None
    if flags.resume and (changes or any(value is not None for value in request.keys.values())):
        raise InputError("--resume goes on with the run's own spec; leave out SPEC and flags that change it")
    for flag, file in {"-o": request.options.get("output"), "--xlsx": flags.xlsx}.items():
        if file and len(flags.specs or ()) > 1:
            raise InputError(f"{flag} names one file, so it takes one spec")
    if flags.xlsx:
        check_workbook(command, flags.xlsx)


def _summary(attempts: list[_Attempt]) -> Table:
    rows: list[list[Any]] = []
    for attempt in attempts:
        done = attempt.finished
        where = done.folder.label if done and done.folder else None
        rows.append([str(attempt.path), done.result.headline if done else None, _MEANING[attempt.code], where])
    return Table("Summary", ["spec", "headline", "outcome", "run"], rows)


def run_all(command: str, request: Request, flags: Flags) -> int:
    """One spec that fails does not stop the others. The exit code is the gravest of all."""
    _check(command, request, flags)
    keep_freed_memory()
    paths = flags.specs or [DEFAULT_SPEC]
    alone = len(paths) == 1
    attempts: list[_Attempt] = []
    executor: Executor = Cluster(flags.scheduler) if flags.scheduler else Threads(flags.workers)
    started = time.monotonic()
    with closing(executor):
        for path in paths:
            attempts.append(attempt := _Attempt(path))
            work = partial(_run_one, command, request, flags, executor, attempt, alone)
            attempt.code, attempt.error = exits.guarded(work)
            if attempt.code in (exits.INTERRUPTED, exits.TERMINATED):
                break
            if not (alone or flags.as_json or flags.quiet):
                print_line()
    if time.monotonic() - started > _LONG_SECONDS and not is_built():
        complain("note: the native kernel, which draws about four times as fast, is missing or out of date")
        complain(f"note: to get it, {HOW_TO_BUILD}")
    if not alone and flags.as_json:
        print_json({"runs": [attempt.to_json(command) for attempt in attempts]})
    elif not alone and not flags.quiet:
        print_blocks([_summary(attempts)])
    return exits.gravest(attempt.code for attempt in attempts)
