from pathlib import Path

from dmrisk.cli.exits import exit_after
from dmrisk.cli.running import Run, RunsDir


def command(run: Run, runs_dir: RunsDir = Path("runs")) -> None:
    """Write a run's report.html again."""

    def work() -> None:
        from dmrisk.cli.terminal import printable
        from dmrisk.report.page import write_report
        from dmrisk.store.catalog import find_run

        print(printable(str(write_report(find_run(runs_dir, run)))))

    exit_after(work)
