"""Programs keep working, and stored data keeps opening. Add to the files here; never change what they hold."""

import json
import shutil
from pathlib import Path

import pytest

import dmrisk
from dmrisk.commands.context import Context
from dmrisk.runner.runner import execute, stored_spec
from dmrisk.store.folder import RunFolder
from tests.promises import draws
from tests.promises.surface import fields, surface
from tests.support import cli

HERE = Path(__file__).parent
STORED = sorted(path.parent for path in (HERE / "format1").glob("*/*/manifest.json"))
stored_runs = pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}-{path.name}")


def test_nothing_public_is_lost_and_all_of_it_is_listed():
    promised, present = set((HERE / "surface.txt").read_text().splitlines()), surface()
    assert not promised - present, "these were promised to users"
    assert not present - promised, "add these to surface.txt, if they are meant to stay"


def test_every_command_has_a_stored_run():
    commands = {name.split()[1] for name in surface() if name.endswith(" --resume")}
    assert {RunFolder(path).manifest()["command"] for path in STORED} == commands


@stored_runs
def test_a_stored_run_opens(tmp_path, path):
    copy = shutil.copytree(path, tmp_path / path.parent.name / path.name)
    assert json.loads(cli("runs", "show", copy, "--json").stdout) == json.loads((path / "result.json").read_text())
    for command in (["runs", "show", copy], ["runs", "diff", copy, copy], ["report", copy]):
        assert cli(*command).exit_code == 0
    assert "To reproduce this run" in (copy / "report.html").read_text("utf-8")
    assert cli("check", *copy.glob("*.yaml")).exit_code == 0


@stored_runs
def test_a_stored_spec_still_gives_every_field(tmp_path, monkeypatch, runs_dir, path):
    monkeypatch.chdir(tmp_path)  # A run's -o names a file in the working folder.
    folder = RunFolder(path)
    manifest = folder.manifest()
    fresh = execute(manifest["command"], stored_spec(folder), Context(options=manifest["options"]), runs_dir)
    assert not set(fields(folder.result())) - set(fields(fresh.result))


@stored_runs
def test_a_stored_run_is_verified_within_its_errors(path):
    done = cli("runs", "verify", path, "--json")
    found = json.loads(done.stdout)
    assert (done.exit_code, found["match"], found["differences"]) == (0, "within_errors", [])
    assert found["compared"] > 0


@pytest.mark.parametrize("file", ["manifest.json", "result.json"])
def test_a_newer_format_is_refused(tmp_path, file):
    copy = shutil.copytree(STORED[0], tmp_path / "a" / "0001")
    (copy / file).write_text(json.dumps(json.loads((copy / file).read_text()) | {"format": 2}))
    done = cli("runs", "show", copy)
    assert done.exit_code == 2 and "has format 2" in done.stderr and "upgrade" in done.stderr


def test_draws_change_only_with_the_version():
    pinned = json.loads(draws.PINS.read_text()).get(dmrisk.__version__)
    assert pinned, "pin the draws of this version with: python -m tests.promises.draws"
    if pinned["libraries"] != draws.LIBRARIES:
        pytest.skip("other libraries may draw other points")
    cure = "raise the version, unless this one is not yet released, and run: python -m tests.promises.draws"
    assert draws.fingerprints() == pytest.approx(pinned["draws"], rel=1e-9), cure
