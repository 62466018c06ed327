"""`python -m tests.promises.record COMMAND SPEC [FLAG ...]` stores a run under the command's next number.

With or without arguments, it adds what is new to `surface.txt`.
"""

import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

from dmrisk.store.folder import sha256
from tests.promises.surface import surface
from tests.support import cli

HERE = Path(__file__).resolve().parent


def next_folder(command):
    """Runs are only added, so the next number is one more than their count."""
    runs = HERE / "format1" / command
    return runs / f"{len(list(runs.glob('*/manifest.json'))) + 1:04}"


def store(command, spec, *flags):
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(Path(spec).parent, scratch, dirs_exist_ok=True)
        os.chdir(scratch)
        done = cli(command, Path(spec).name, "--set", f"name={command}", *flags, "--json", "--no-report")
        # A sweep with a failed point has a result too, though its exit code is not 0.
        run = json.loads(done.stdout or "{}").get("run_dir")
        assert run, done.stderr
        stored = shutil.copytree(run, next_folder(command))
        os.chdir(HERE)
    # Nothing of the machine that made it stays in a stored run.
    result = stored / "result.json"
    result.write_text(result.read_text().replace(f"{Path(scratch).resolve().as_posix()}/", ""))
    manifest = json.loads((stored / "manifest.json").read_text())
    manifest["outputs"]["result.json"] = sha256(result)
    for field in ("machine", "output_path"):
        manifest.pop(field, None)
    (stored / "manifest.json").write_text(json.dumps(manifest | {"host": "", "pid": 0}, indent=2) + "\n")


if __name__ == "__main__":
    if sys.argv[1:]:
        store(*sys.argv[1:])
    listed = HERE / "surface.txt"
    listed.touch()
    listed.write_text("".join(f"{name}\n" for name in sorted({*listed.read_text().splitlines(), *surface()})))
