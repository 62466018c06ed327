from pathlib import Path
from typing import Annotated, Any

import typer

from dmrisk.cli.exits import DIFFERENT, DONE, exit_after
from dmrisk.cli.running import AsJson, Run, RunsDir, Workers

command = typer.Typer(help="List, show, compare and verify runs.", no_args_is_help=True, rich_markup_mode=None)
_RUNS = Path("runs")


@command.command("list")
def list_(
    name: Annotated[str | None, typer.Argument(help="Only the runs of this name.")] = None,
    runs_dir: RunsDir = _RUNS,
    as_json: AsJson = False,
) -> None:
    """All runs, oldest first."""

    def work() -> None:
        from dmrisk.cli.terminal import print_blocks, print_json
        from dmrisk.report.runs import listing_blocks, listing_json
        from dmrisk.store.catalog import list_runs

        entries = list_runs(runs_dir, name)
        print_json(listing_json(entries)) if as_json else print_blocks(listing_blocks(entries, runs_dir))

    exit_after(work)


@command.command()
def show(run: Run, runs_dir: RunsDir = _RUNS, as_json: AsJson = False) -> None:
    """A run's result, as it was printed."""

    def work() -> None:
        from dmrisk.cli.terminal import complain, print_json, print_result
        from dmrisk.store.catalog import find_run

        folder = find_run(runs_dir, run)
        with folder.reading():
            result = folder.result()
            print_json(result) if as_json else print_result(result | {"run_dir": folder.path.as_posix()})
            for warning in result["warnings"]:
                complain(f"warning: {warning}")

    exit_after(work)


@command.command()
def diff(first: Run, second: Run, runs_dir: RunsDir = _RUNS, as_json: AsJson = False) -> None:
    """The inputs that changed, and the figures that moved by more than their errors."""

    def work() -> None:
        from dmrisk.cli.terminal import print_blocks, print_json
        from dmrisk.report.runs import diff_blocks
        from dmrisk.runner import audit
        from dmrisk.store.catalog import find_run

        old, new = find_run(runs_dir, first), find_run(runs_dir, second)
        with old.reading(), new.reading():
            found = audit.diff(old, new)
            print_json(found) if as_json else print_blocks(diff_blocks(found))

    exit_after(work)


@command.command()
def verify(run: Run, runs_dir: RunsDir = _RUNS, workers: Workers = None, as_json: AsJson = False) -> None:
    """Check a run's hashes and run it again. Exits with 5 on a difference.

    The same release, libraries and machine must give the same digits. Others must agree within the errors.
    """

    def work() -> int:
        from dmrisk.cli.terminal import print_blocks, print_json, progress_bar
        from dmrisk.commands.context import Context
        from dmrisk.parallel.executors import Threads
        from dmrisk.report.runs import verification_blocks
        from dmrisk.runner import audit
        from dmrisk.store.catalog import find_run

        with progress_bar(True) as progress:
            found: dict[str, Any] = audit.verify(find_run(runs_dir, run), Context(Threads(workers), progress))
        print_json(found) if as_json else print_blocks(verification_blocks(found))
        return DONE if found["verified"] else DIFFERENT

    exit_after(work)
