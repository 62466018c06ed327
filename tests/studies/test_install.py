"""Installs into clean environments outside the checkout. These download packages."""

import re
import subprocess
import sys
import tomllib

import pytest

from dmrisk.core.kernel import is_built
from tests.studies.pythons import newest_first
from tests.support import ROOT
from tests.test_manual import blocks, commands

pytestmark = pytest.mark.study


def environment(folder, *packages, python=sys.executable):
    subprocess.run([python, "-m", "venv", "--clear", folder / "env"], check=True)
    programs = folder / "env" / ("Scripts" if sys.platform == "win32" else "bin")
    subprocess.run([programs / "python", "-m", "pip", "install", "-q", *packages], check=True)
    return programs


def clone(folder):
    subprocess.run(["git", "clone", "-q", ROOT, folder / "clone"], check=True)
    return folder / "clone"


@pytest.mark.parametrize("kernel", ["native", "numpy"])
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_clean_install_works(tmp_path, monkeypatch, source, kernel):
    monkeypatch.setenv("PIP_NO_CACHE_DIR", "1")
    if kernel == "numpy":
        monkeypatch.setenv("CC", "no-compiler")
    elif not is_built():
        pytest.skip("needs a compiler")
    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        subprocess.run(
            [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", tmp_path, clone(tmp_path)], check=True
        )
        package = next(tmp_path.glob("dmrisk-*.whl"))
    programs = environment(tmp_path, package)

    def dmrisk(*words):
        return subprocess.run([programs / "dmrisk", *words], cwd=tmp_path, capture_output=True, text=True)

    for words in (["--version"], ["init"], ["worstcase"], ["bounds", "--method", "ra"]):
        assert dmrisk(*words).returncode == 0, words
    assert f"({kernel} kernel)" in dmrisk("--version").stdout
    assert len(list(tmp_path.rglob("runs/*/*/report.html"))) == 2 and list(tmp_path.glob("env/**/dmrisk/py.typed"))
    assert "pip install distributed" in dmrisk("worstcase", "--scheduler", "tcp://127.0.0.1:1").stderr
    assert dmrisk("worstcase", ROOT / "configs" / "cyber.yaml", "--no-report").returncode == 0

    readme = ROOT / "README.md"
    (tmp_path / "config.yaml").write_text(*blocks(readme, "yaml"))
    for words in [*commands(readme), ["report", "latest", "--xlsx"]]:
        assert dmrisk(*words).returncode == 0, words


def test_the_lowest_versions_pass_the_tests(tmp_path):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = [
        *project["dependencies"],
        *project["optional-dependencies"]["vine"],
        *project["optional-dependencies"]["cluster"],
    ]
    source = clone(tmp_path)
    programs = environment(tmp_path, *(re.sub(">=", "==", item) for item in wanted), "-e", f"{source}[dev]")
    assert subprocess.run([programs / "pytest", "-q", "-n", "auto"], cwd=source).returncode == 0


def test_the_newest_versions_pass_the_tests(tmp_path):
    """Under the newest Python for which every library has a wheel, and without the constraints."""
    source = clone(tmp_path)
    for python in newest_first():
        try:
            programs = environment(tmp_path, "--only-binary", ":all:", "-e", f"{source}[dev]", python=python)
            break
        except subprocess.CalledProcessError:
            print(f"the libraries cannot be installed under {python}")
    else:
        pytest.skip("no Python here can install the newest libraries")
    subprocess.run([programs / "python", "--version"], check=True)
    subprocess.run([programs / "python", "-m", "pip", "freeze", "--exclude-editable"], check=True)
    assert subprocess.run([programs / "pytest", "-q", "-n", "auto"], cwd=source).returncode == 0
