"""The Pythons on this machine. The newest libraries often need a newer one than the tests run under."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

_ASK_VERSION = "import sys, venv, ensurepip; print(*sys.version_info[:4])"
_MINORS_AHEAD = 10


def _output(*command):
    """What a command prints, or nothing if it is absent or fails, as a pyenv shim does for a version not in use."""
    try:
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return ""


def _candidates():
    yield sys.executable
    for minor in range(sys.version_info.minor, sys.version_info.minor + _MINORS_AHEAD):
        yield shutil.which(f"python3.{minor}")
    if root := _output("pyenv", "root"):
        yield from Path(root).glob("versions/3.*[0-9]/bin/python")
    if os.name == "nt":
        yield _output("py", "-3", "-c", "import sys; print(sys.executable)")


def newest_first():
    """The latest final release of each Python from the running one on: on the PATH, in pyenv, or known to `py`."""
    found = {}
    for program in filter(None, _candidates()):
        *numbers, stage = _output(program, "-c", _ASK_VERSION).split() or [""]
        if stage == "final":
            found[tuple(map(int, numbers))] = str(program)
    latest = {version[:2]: found[version] for version in sorted(found) if version[:2] >= sys.version_info[:2]}
    return list(latest.values())[::-1]
