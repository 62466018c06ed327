"""What the program loads, seen from a new process."""

import json
import shutil
import subprocess
import sys

import pytest

from dmrisk.runner.registry import COMMANDS
from tests.support import CONFIGS, ROOT, cli, study

_PROGRAM = """
import json, sys
from dmrisk.cli.app import main
try:
    main()
finally:
    print(json.dumps(list(sys.modules)))
"""
_SCIPY = {f"scipy.{part}" for part in ("stats", "optimize", "linalg", "interpolate", "fft", "integrate", "sparse")}
_HEAVY = _SCIPY | {"polars", "jinja2", "matplotlib", "pyvinecopulib", "distributed", "numpy.f2py", "numpy.testing"}


def _python(*args):
    done = subprocess.run([sys.executable, "-c", *map(str, args)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()[-1]


def _loaded_by(*args):
    return set(json.loads(_python(_PROGRAM, *args)))


@pytest.fixture(scope="module")
def unavoidable():
    """In some releases of SciPy, `scipy.special` loads other parts itself."""
    return _SCIPY & set(_python("import sys, scipy.special; print(*sys.modules)").split())


@pytest.mark.parametrize("args", [["--version"], ["--help"], ["worstcase", "--help"], ["runs", "list"]], ids=" ".join)
def test_what_runs_no_spec_loads_no_numerical_library(args):
    assert not _loaded_by(*args) & (_HEAVY | {"numpy", "scipy"})


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("check", "two_lines"),
        ("worstcase", "two_lines"),
        ("evaluate", "evaluate_layer"),
        ("bounds", "bounds_three_pareto"),
    ],
)
def test_a_common_command_loads_no_heavy_library_and_no_other_command(command, name, unavoidable):
    flags = [] if command == "check" else ["--no-report"]
    others = {f"dmrisk.commands.{other}.run" for other in COMMANDS if other != command}
    assert not _loaded_by(command, CONFIGS / f"{name}.yaml", *flags) & ((_HEAVY - unavoidable) | others)


@pytest.mark.parametrize("command", [name if name in ("worstcase", "fit") else study(name) for name in COMMANDS])
def test_the_program_draws_the_report_that_an_untouched_matplotlib_draws(tmp_path, command):
    folder = shutil.copytree(ROOT / "tests" / "promises" / "format1" / command / "0001", tmp_path / command / "0001")
    assert cli("report", folder).exit_code == 0
    usual = (folder / "report.html").read_text(encoding="utf-8")
    (folder / "report.html").unlink()
    assert "matplotlib.pyplot" not in _loaded_by("report", folder)
    assert (folder / "report.html").read_text(encoding="utf-8") == usual


def test_a_postponed_part_of_numpy_still_works():
    code = """
from dmrisk.core.process import load_numpy, short_lived_process
with short_lived_process():
    load_numpy()
    import sys, numpy, scipy.special
    from numpy import polynomial
    print(polynomial.Polynomial([1, 2])(3), numpy.polynomial is sys.modules["numpy.polynomial"])
"""
    assert _python(code) == "7.0 True"


def test_a_users_own_process_keeps_matplotlibs_documentation():
    code = """
from dmrisk.report.library import load_matplotlib
load_matplotlib()
from matplotlib.lines import Line2D
print("linewidth" in Line2D.set.__doc__)
"""
    assert _python(code) == "True"
