"""Helpers for all tests."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

ROOT = Path(__file__).parent.parent
CONFIGS = ROOT / "configs"
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the real data sets are not beside the checkout")


def cli(*args):
    """Run the command line in this process. The result has exit_code, stdout and stderr."""
    from dmrisk.cli.app import build_app

    return CliRunner().invoke(build_app(), [str(arg) for arg in args], catch_exceptions=False)


def cli_json(*args):
    """The JSON result of a command that must succeed."""
    done = cli(*args, "--json", "--no-report")
    assert done.exit_code == 0, done.stderr
    return json.loads(done.stdout)
