"""`dmrisk runs` and `dmrisk report`: the commands that work on past runs."""

from pathlib import Path
from typing import Annotated

import typer

from dmrisk.cli.exits import DIFFERENT, DONE, exit_after
from dmrisk.cli.options import DEFAULT_RUNS, AsJson, Run, RunsDir, Workers
from dmrisk.cli.terminal import complain, print_blocks, print_json, print_line, print_result, progress_bar
from dmrisk.core.errors import InputError
from dmrisk.report.page import write_report
from dmrisk.report.runs import diff_blocks, listing_blocks, listing_json, verification_blocks
from dmrisk.runner.registry import read_result, view_of
from dmrisk.store.catalog import find_run, list_runs

group = typer.Typer(help="List, show, compare and verify runs.", no_args_is_help=True, rich_markup_mode=None)


def report(
    run: Run,
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="For --xlsx; by default in the run.")] = None,
    xlsx: Annotated[bool, typer.Option("--xlsx", help="Write the tables as a workbook instead.")] = False,
    runs_dir: RunsDir = DEFAULT_RUNS,
) -> None:
    """Write a run's report.html again, or its tables as a workbook."""

    def work() -> None:
        from dmrisk.runner.workbooks import save_workbook

        if file and not xlsx:
            raise InputError(f"report takes one run; for a workbook, write dmrisk report RUN --xlsx {file}")
        name, path = (str(file), Path(run)) if file and run.lower().endswith(".xlsx") else (run, file)
        folder = find_run(runs_dir, name)
        with folder.reading():
            result = read_result(folder.result())
            written = save_workbook(folder, result, path) if xlsx else write_report(folder, result, view_of(result))
            print_line(str(written))

    exit_after(work)


@group.command("list")
def list_(
    name: Annotated[str | None, typer.Argument(help="Only the runs of this name.")] = None,
    runs_dir: RunsDir = DEFAULT_RUNS,
    as_json: AsJson = False,
) -> None:
    """All runs, oldest first."""

    def work() -> None:
        entries = list_runs(runs_dir, name)
        print_json(listing_json(entries)) if as_json else print_blocks(listing_blocks(entries, runs_dir))

    exit_after(work)


@group.command()
def show(run: Run, runs_dir: RunsDir = DEFAULT_RUNS, as_json: AsJson = False) -> None:
    """A run's result, as it was printed."""

    def work() -> None:
        folder = find_run(runs_dir, run)
        with folder.reading():
            result = read_result(folder.result())
            print_json(result) if as_json else print_result(result, folder)
            for warning in result.warnings:
                complain(f"warning: {warning}")

    exit_after(work)


@group.command()
def diff(first: Run, second: Run, runs_dir: RunsDir = DEFAULT_RUNS, as_json: AsJson = False) -> None:
    """The inputs that changed, and the figures that moved by more than their errors."""

    def work() -> None:
        from dmrisk.runner import audit

        old, new = find_run(runs_dir, first), find_run(runs_dir, second)
        with old.reading(), new.reading():
            found = audit.diff(old, new)
            print_json(found) if as_json else print_blocks(diff_blocks(found))

    exit_after(work)


@group.command()
def verify(run: Run, runs_dir: RunsDir = DEFAULT_RUNS, workers: Workers = None, as_json: AsJson = False) -> None:
    """Check a run's hashes and run it again. Exits with 5 on a difference.

    The same release, libraries and machine must give the same digits. Others must agree within the errors.
    """

    def work() -> int:
        from dmrisk.commands.context import Context
        from dmrisk.parallel.executors import Threads
        from dmrisk.runner import audit

        with progress_bar(True) as progress:
            found = audit.verify(find_run(runs_dir, run), Context(Threads(workers), progress))
        print_json(found) if as_json else print_blocks(verification_blocks(found))
        return DONE if found.verified else DIFFERENT

    exit_after(work)
