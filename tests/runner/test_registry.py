"""The list of commands."""

import subprocess
import sys

import dmrisk
from dmrisk.runner.registry import COMMANDS
from tests.support import ROOT


def test_every_command_folder_is_listed_and_has_a_python_function():
    folders = {path.parent.name for path in (ROOT / "dmrisk" / "commands").glob("*/run.py")}
    assert folders == COMMANDS.keys() <= set(dmrisk.__all__)


def test_the_help_pages_load_no_numerical_library():
    program = "import sys, dmrisk.cli.app as cli; cli.build_app(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "scipy", "pydantic", "matplotlib"} & set(loaded)
