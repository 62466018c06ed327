"""`--xlsx`: where a run's workbook may go, and writing it there."""

from collections.abc import Collection
from pathlib import Path

from dmrisk.core.errors import InputError
from dmrisk.report.workbook import WORKBOOK, is_anothers, write_workbook
from dmrisk.results.common import RunResult
from dmrisk.runner.registry import view_of
from dmrisk.store.folder import RunFolder
from dmrisk.store.outputs import check_outputs, followed, same_file


def check_workbook(command: str, path: Path, inputs: Collection[Path] = (), output: Path | None = None) -> None:
    """Refuse a name that cannot be written, or that would replace an input, the file of `-o` or a user's workbook."""
    if path.suffix.lower() != ".xlsx":
        raise InputError(f"--xlsx is {path}; it needs a file name that ends in .xlsx")
    if output and same_file(path, output):
        raise InputError(f"--xlsx and -o are both {path}; give the tables and the rows a file each")
    check_outputs(command, [path], inputs, "--xlsx")
    if is_anothers(path):
        problem = f"--xlsx would replace {path}, a workbook that it did not write, or that was saved since"
        raise InputError(f"{problem}; choose another name, or delete that file")


def save_workbook(folder: RunFolder, result: RunResult, path: Path | None = None) -> Path:
    """By default into the run's folder."""
    if path:
        check_workbook(result.command, path)
    write_workbook(followed(path) if path else folder.path / WORKBOOK, folder, result, view_of(result))
    return path or folder.path / WORKBOOK
