"""Files that the user names, outside any run folder. None may replace an input."""

import os
from collections.abc import Collection, Iterable
from pathlib import Path

from dmrisk.core.errors import InputError


def followed(output: Path) -> Path:
    """The file that an output's name leads to. Writing there leaves a link a link.

    A run's own files are written without this, so a link in a run folder cannot lead a write out of it.
    """
    return Path(os.path.realpath(output))


def same_file(first: Path, second: Path) -> bool:
    """Whether two names lead to one file, be it through links, hard links or a disk that ignores letter case."""
    try:
        return first.samefile(second)
    except OSError:
        return followed(first) == followed(second)


def check_outputs(command: str, outputs: Iterable[Path], inputs: Collection[Path] = (), flag: str = "-o") -> None:
    """Refuse, before any work, outputs that cannot be written or that would replace an input or each other."""
    checked: list[Path] = []
    for output in outputs:
        target = followed(output)
        for source in inputs:
            if same_file(output, source):
                alias = "" if output.name == source.name else f" as {source.name}"
                raise InputError(
                    f"{flag} would replace {output}, which this {command} reads{alias}; choose another name"
                )
        if any(same_file(output, other) for other in checked):
            raise InputError(
                f"{flag} would write {output} twice, as {command} also needs that file; choose another name"
            )
        if os.path.lexists(target) and not os.path.isfile(target):
            raise InputError(f"{flag} would replace {output}, which is not a plain file; choose another name")
        if not os.path.isdir(target.parent):
            raise InputError(f"{flag} is {output}, but there is no folder {target.parent}; create it first")
        checked.append(output)
