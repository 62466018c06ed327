"""Which kernel a run uses, how it says so, and that the choice changes no number."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from dmrisk.core.kernel import is_built
from dmrisk.core.version import VERSION
from tests.support import CONFIGS, ROOT, cli, study

_NOT_BUILT = "import sys; sys.modules['dmrisk.core.kernel.native'] = None; from dmrisk.cli.app import main; main()"
needs_kernel = pytest.mark.skipif(not is_built(), reason="needs the native kernel")


def program(*words, kernel="", built=True, folder=ROOT):
    start = ["-m", "dmrisk"] if built else ["-c", _NOT_BUILT]
    environment = os.environ | {"DMRISK_KERNEL": kernel}
    return subprocess.run([sys.executable, *start, *words], cwd=folder, env=environment, capture_output=True, text=True)


@needs_kernel
@pytest.mark.parametrize(
    ("kernel", "built", "name"), [("", True, "native"), ("numpy", True, "numpy"), ("", False, "numpy")]
)
def test_the_version_names_the_kernel(kernel, built, name):
    assert program("--version", kernel=kernel, built=built).stdout == f"dmrisk {VERSION} ({name} kernel)\n"


@pytest.mark.parametrize(
    "words", [["--version"], ["check", "configs/two_lines.yaml"], ["bounds", "configs/two_lines.yaml"]]
)
@pytest.mark.parametrize(("kernel", "cure"), [("fast", "must be native or numpy"), ("native", "install a C compiler")])
def test_a_kernel_that_does_not_exist_is_bad_input(words, kernel, cure):
    done = program(*words, kernel=kernel, built=False)
    assert done.returncode == 2 and cure in done.stderr and "Traceback" not in done.stderr


@needs_kernel
@pytest.mark.parametrize(("command", "spec"), [("worstcase", "two_lines"), ("evaluate", "evaluate_layer")])
@pytest.mark.parametrize("flags", [["--set", "sampling.samples=32768"], study([])], ids=["few draws", "all draws"])
def test_both_kernels_give_the_same_result(runs_dir, command, spec, flags):
    native, twin = (
        json.loads(program(command, CONFIGS / f"{spec}.yaml", *flags, "--json", "--no-report", built=built).stdout)
        for built in (True, False)
    )
    assert native | {"run_dir": None} == twin | {"run_dir": None}
    manifests = sorted(runs_dir.glob("*/0*/manifest.json"))
    assert [json.loads(path.read_text())["kernel"] for path in manifests] == ["native", "numpy"]


@needs_kernel
def test_a_kernel_that_was_built_from_other_sources_is_not_used(tmp_path):
    shutil.copytree(ROOT / "dmrisk", tmp_path / "dmrisk", ignore=shutil.ignore_patterns("__pycache__"))
    assert "native kernel" in program("--version", folder=tmp_path).stdout
    source = tmp_path / "dmrisk" / "core" / "kernel" / "loops.h"
    source.write_text(source.read_text().replace("OCTAVE_BITS = 7", "OCTAVE_BITS = 8"))
    assert "numpy kernel" in program("--version", folder=tmp_path).stdout


@pytest.mark.parametrize(("built", "long", "told"), [(False, 0, True), (False, 1e9, False), (True, 0, False)])
def test_a_long_run_without_the_kernel_says_how_to_get_it(monkeypatch, built, long, told):
    monkeypatch.setattr("dmrisk.cli.batch.is_built", lambda: built)
    monkeypatch.setattr("dmrisk.cli.batch._LONG_SECONDS", long)
    done = cli("evaluate", CONFIGS / "evaluate_layer.yaml", "--set", "sampling.samples=4096", "--no-report")
    assert done.exit_code == 0 and ("install a C compiler" in done.stderr) == told
