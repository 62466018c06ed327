from pathlib import Path

from dmrisk.cli.exits import exit_after
from dmrisk.cli.running import Run, RunsDir


def command(run: Run, runs_dir: RunsDir = Path("runs")) -> None:
    """Write a run's report.html again."""

    def work() -> None:
        from dmrisk.cli.terminal import print_line
        from dmrisk.report.page import write_report
        from dmrisk.store.catalog import find_run

        folder = find_run(runs_dir, run)
        with folder.reading():
            print_line(str(write_report(folder)))

    exit_after(work)
