"""The kernel is built wherever it can be, without warnings, and the sanitizers find nothing in it."""

import ast
import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from dmrisk.core.kernel import is_built, source_checksum

ROOT = Path(__file__).parents[3]
KERNEL = Path("dmrisk", "core", "kernel")
COMPILER = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")
HEADERS = Path(sysconfig.get_path("include"))

pytestmark = pytest.mark.skipif(
    not (shutil.which(COMPILER[0]) and (HEADERS / "Python.h").exists()),
    reason="needs a compiler and Python's headers",
)


def build(target, *flags):
    """With the flags that setup.py gives."""
    (line,) = (line for line in (ROOT / "setup.py").read_text().splitlines() if line.startswith("UNIX_FLAGS"))
    link = ["-undefined", "dynamic_lookup"] if sys.platform == "darwin" else []
    words = [*COMPILER, "-shared", "-fPIC", *link, *ast.literal_eval(line.partition("= ")[2]), *flags]
    words.append(f"-DCHECKSUM={source_checksum()}UL")
    done = subprocess.run(
        [*words, "-isystem", HEADERS, ROOT / KERNEL / "native.c", "-o", target], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def test_the_kernel_is_built_where_there_is_a_compiler():
    assert is_built(), "run `.venv/bin/pip install -v -e .` to build it, or to see why that fails"


def test_it_builds_without_warnings(tmp_path):
    build(tmp_path / "native.so", "-Wall", "-Wextra", "-Werror")


@pytest.mark.study
@pytest.mark.skipif(sys.platform != "linux", reason="the sanitizer is preloaded as Linux does it")
def test_the_sanitizers_find_nothing(tmp_path):
    for folder in ("dmrisk", "tests", "configs"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("*.so", "__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    checks = "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"
    build(tmp_path / KERNEL / "native.abi3.so", "-g", *checks)
    runtime = [
        subprocess.check_output([*COMPILER, f"-print-file-name={name}"], text=True).strip()
        for name in ("libasan.so", "libstdc++.so")
    ]
    # Python does not free everything at its exit, which the search for leaks would report.
    preloaded = {"LD_PRELOAD": " ".join(runtime), "ASAN_OPTIONS": "detect_leaks=0", "PYTHONMALLOC": "malloc"}
    environment = os.environ | preloaded | {"PYTHONPATH": str(tmp_path), "DMRISK_KERNEL": "native"}

    def python(*words):
        done = subprocess.run([sys.executable, *words], cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    assert str(tmp_path) in python("-c", "from dmrisk.core.kernel import native; print(native.__file__)")
    assert "skipped" not in python("-m", "pytest", "-qs", "tests/core/kernel/test_loops.py", "tests/core/test_sobol.py")
    python("-m", "dmrisk", "worstcase", "configs/five_lines.yaml", "--no-report")
