"""The user's files: no input is replaced, and what is private stays so."""

import json
import os
import stat
from pathlib import Path

import pytest

from dmrisk.runner import runner
from dmrisk.store.folder import RunFolder
from tests.promises.surface import surface
from tests.support import cli, cli_json, write_spec

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX links and modes")
CLAIMS = "a,b\n" + "".join(f"{1 + k * 7 % 23},{1 + k * 5 % 19}\n" for k in range(30))
SUFFIXES = {"bounds": ".csv", "worstcase": ".csv", "sample": ".csv", "fit": ".yaml"}
"""What the -o of each command that reads something must end in."""
WITH_OUTPUT = sorted({name.split()[1] for name in surface() if name.endswith(" -o")} - {"init"})
SPEC = {
    "name": "m",
    "level": 0.9,
    "marginals": [{"name": "a", "family": "empirical", "file": "claims.csv", "column": "a"}],
    "dependence": {"center": {"family": "independence"}},
    "bounds": {"points": 16},
    "fit": {"data": {"file": "claims.csv"}, "copulas": ["independence"], "bands": []},
    "observed": {"file": "data\\history.csv"},
}


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data").mkdir()
    for name in ("claims.csv", "data/history.csv"):
        Path(name).write_text(CLAIMS)
    write_spec(Path("m.yaml"), SPEC)


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def mode(path):
    return stat.S_IMODE(Path(path).stat().st_mode)


@pytest.mark.parametrize("command", WITH_OUTPUT)
@pytest.mark.parametrize("victim", ["m.yaml", "claims.csv", "data/history.csv"])
@pytest.mark.parametrize("way", ["name", pytest.param("link", marks=posix), "hard link"])
def test_no_command_replaces_an_input(command, victim, way):
    output = f"data/../{victim}" if way == "name" else f"out{SUFFIXES[command]}"
    if way != "name":
        (os.symlink if way == "link" else os.link)(victim, output)
    before = contents()
    done = cli(command, "m.yaml", "-o", output, *(["--force"] if command == "fit" else []))
    assert done.exit_code == 2 and f"which this {command} reads" in done.stderr and contents() == before


def test_the_file_beside_a_fitted_spec_does_not_replace_an_input():
    Path("x.observations.csv").write_text(CLAIMS)
    done = cli("fit", "x.observations.csv", "--transform", "loss", "-o", "x.yaml", "--force")
    assert done.exit_code == 2 and "which this fit reads" in done.stderr
    assert Path("x.observations.csv").read_text() == CLAIMS


def test_init_loses_nothing_to_its_schema():
    assert "twice" in cli("init", "-o", "dmrisk.schema.json", "--force").stderr
    Path("dmrisk.schema.json").write_text("mine")
    before = contents()
    assert cli("init").exit_code == 2 and contents() == before
    assert cli("init", "--force").exit_code == 0 and cli("init", "-o", "second.yaml").exit_code == 0


@posix
def test_a_link_in_a_run_folder_does_not_lead_the_report_to_an_input():
    run = Path(cli_json("bounds", "m.yaml")["run_dir"])
    (run / "report.html").symlink_to(run / "spec.yaml")
    assert cli("report", run).exit_code == 0 and (run / "spec.yaml").read_text().startswith("version: 1")


@posix
@pytest.mark.parametrize("command", [*WITH_OUTPUT, "init"])
def test_a_replaced_file_keeps_its_mode_and_its_link(command):
    target, link = Path("data/old"), Path(f"out{SUFFIXES.get(command, '.yaml')}")
    target.write_text("old")
    target.chmod(0o640)
    link.symlink_to(target)
    words = ["--force"] * (command in ("fit", "init")) + ["m.yaml", "--no-report"] * (command != "init")
    assert cli(command, "-o", link, *words).exit_code == 0
    assert link.is_symlink() and target.read_text() != "old" and mode(target) == 0o640


@posix
def test_only_a_plain_file_is_replaced():
    os.mkfifo("pipe.csv")
    assert "not a plain file" in cli("sample", "m.yaml", "-o", "pipe.csv").stderr and Path("pipe.csv").is_fifo()


@posix
def test_copies_of_a_private_input_stay_private():
    assert mode(cli_json("bounds", "m.yaml")["run_dir"]) == mode("data")
    Path("claims.csv").chmod(0o600)
    run = Path(cli_json("fit", "m.yaml", "--transform", "loss", "-o", "out.yaml")["run_dir"])
    assert mode(run) == 0o700 and mode(run / "inputs/1-claims.csv") == mode("out.observations.csv") == 0o600


def test_a_resumed_run_writes_where_it_began_to(monkeypatch):
    folder = RunFolder(Path(cli_json("sample", "m.yaml", "-n", 8, "-o", "draws.csv")["run_dir"]))
    folder.write_json("manifest.json", folder.manifest() | {"status": "interrupted"})
    first = Path("draws.csv").absolute()
    drawn = first.read_text()
    first.unlink()
    monkeypatch.chdir("data")
    Path("draws.csv").write_text("unrelated")
    assert "leave out -o" in cli("sample", "--resume", "latest", "-o", "draws.csv").stderr
    cli_json("sample", "--resume", "latest")
    assert (first.read_text(), Path("draws.csv").read_text()) == (drawn, "unrelated")


@pytest.mark.parametrize("words", [["fit", "claims.csv", "-o", "out.yaml"], ["bounds", "m.yaml"]], ids=lambda w: w[0])
def test_an_input_is_not_used_in_one_state_and_kept_in_another(runs_dir, monkeypatch, words):
    """`bounds` reads before the run copies, and `fit` after it."""
    step = "_recorded" if words[0] == "fit" else "_start"
    original = getattr(runner, step)

    def after_a_change(*given):
        Path("claims.csv").write_text(f"{CLAIMS}99,99\n")
        return original(*given)

    monkeypatch.setattr(runner, step, after_a_change)
    done = cli(*words)
    assert done.exit_code == 2 and "claims.csv: it changed after" in done.stderr
    assert not list(runs_dir.glob("*")) and not Path("out.yaml").exists()


def test_a_path_with_backslashes_is_kept_like_any_other():
    manifest = json.loads(Path(cli_json("bounds", "m.yaml")["run_dir"], "manifest.json").read_text())
    assert [entry["path"] for entry in manifest["inputs"]] == ["inputs/1-claims.csv", "inputs/2-history.csv"]


def test_a_file_past_the_limit_is_refused_before_it_is_hashed(monkeypatch):
    for module in ("store.record", "tables.files"):
        monkeypatch.setattr(f"dmrisk.{module}.TABLE_BYTES", 10)
    monkeypatch.setattr("dmrisk.store.record.COPY_BYTES", 5)
    monkeypatch.setattr("dmrisk.store.record.sha256", pytest.fail)
    done = cli("fit", "claims.csv")
    assert done.exit_code == 2 and "the limit is 10" in done.stderr
