"""Runs that nobody watches: races, signals, kills and full disks."""

import errno
import json
import os
import random
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from dmrisk.store.folder import RunFolder
from tests.support import cli, cli_json, small_spec, write_spec

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
SLOW_ASCENT = {"sa": {"min_iterations": 400}}


def started(spec, runs_dir, waiting_for):
    """A run in its own process, once the named file of its folder exists."""
    command = [sys.executable, "-m", "dmrisk", "worstcase", spec, "--quiet", "--no-report", "--runs-dir", runs_dir]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
    while not (runs_dir / "small" / "0001" / waiting_for).exists():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.001)
    return process


def figures(result):
    return {key: value for key, value in result.items() if key != "run_dir"}


def status(runs_dir):
    return json.loads(cli("runs", "list", "--json", "--runs-dir", runs_dir).stdout)["runs"][0]["status"]


def test_folders_made_at_once_are_all_different(runs_dir):
    with ThreadPoolExecutor(20) as pool:
        folders = list(pool.map(lambda _: RunFolder.create(runs_dir, "a").path.name, range(200)))
    assert sorted(folders) == [f"{number:04d}" for number in range(1, 201)]


@pytest.mark.parametrize("name", ["../x", "/etc/x", "..", "a/b\\c", "NUL", "\x00"])
def test_a_name_cannot_leave_the_runs_folder(runs_dir, name):
    assert RunFolder.create(runs_dir, name).path.resolve().parent.parent == runs_dir.resolve()


@posix
@pytest.mark.parametrize(
    ("number", "code", "marked"),
    [
        (signal.SIGINT, 130, "interrupted"),
        (signal.SIGTERM, 143, "interrupted"),
        (getattr(signal, "SIGKILL", 9), -9, "incomplete"),
    ],
)
def test_a_stopped_run_resumes_to_the_same_numbers(tmp_path, runs_dir, number, code, marked):
    spec = write_spec(tmp_path / "a.yaml", small_spec(solver=SLOW_ASCENT))
    process = started(spec, runs_dir, "sample.json")
    process.send_signal(number)
    assert "Traceback" not in process.communicate()[1]
    assert (process.returncode, status(runs_dir)) == (code, marked)
    resumed = cli_json("worstcase", "--resume", "latest")
    assert "sample: taken from the earlier attempt" in Path(resumed["run_dir"], "run.log").read_text()
    assert figures(resumed) == figures(cli_json("worstcase", spec)) and status(runs_dir) == "complete"


def test_any_name_works_in_an_ascii_locale(tmp_path):
    spec = write_spec(tmp_path / "a.yaml", small_spec(name="Gebäude"))
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    done = subprocess.run([sys.executable, "-m", "dmrisk", "worstcase", spec], env=ascii_only, capture_output=True)
    assert done.returncode == 0, done.stderr


def test_a_full_disk_gets_a_message_and_can_be_resumed(tmp_path, runs_dir, monkeypatch):
    spec, replace = write_spec(tmp_path / "a.yaml", small_spec()), Path.replace

    def full(self, target):
        if target.name == "saa.json":
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return replace(self, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", full)
        done = cli("worstcase", spec)
    assert done.exit_code == 2 and "No space left" in done.stderr and "saa.json" in done.stderr
    assert status(runs_dir) == "failed" and not list(runs_dir.rglob("*.tmp"))
    assert figures(cli_json("worstcase", "--resume", "small/0001")) == figures(cli_json("worstcase", spec))


def test_a_runs_folder_that_cannot_be_made_gets_a_message(tmp_path):
    (tmp_path / "file").touch()
    done = cli("worstcase", write_spec(tmp_path / "a.yaml", small_spec()), "--runs-dir", tmp_path / "file" / "runs")
    assert done.exit_code == 2 and "cannot write" in done.stderr


@pytest.mark.study
def test_twenty_processes_at_once_get_twenty_folders(tmp_path, runs_dir):
    command = [
        sys.executable,
        "-m",
        "dmrisk",
        "worstcase",
        write_spec(tmp_path / "a.yaml", small_spec()),
        "--quiet",
        "--no-report",
    ]
    assert [process.wait() for process in [subprocess.Popen(command) for _ in range(20)]] == [0] * 20
    assert len(list(runs_dir.glob("small/*/result.json"))) == 20


@posix
@pytest.mark.study
def test_fifty_kills_leave_whole_files_that_resume(tmp_path):
    spec, moments = (
        write_spec(tmp_path / "a.yaml", small_spec(solver={"sa": {"min_iterations": 100}})),
        random.Random(0),
    )
    process, begun = started(spec, tmp_path / "whole", ""), time.monotonic()
    process.communicate()
    length, expected = time.monotonic() - begun, json.loads((tmp_path / "whole/small/0001/result.json").read_text())
    for attempt in range(50):
        runs_dir = tmp_path / str(attempt)
        process = started(spec, runs_dir, "")
        time.sleep(moments.uniform(0, length))
        process.kill()
        process.communicate()
        assert all(json.loads(path.read_text()) for path in runs_dir.rglob("*.json"))
        done = cli("worstcase", "--resume", "latest", "--runs-dir", runs_dir, "--json", "--no-report")
        if done.exit_code:
            assert done.exit_code == 2 and "start a new run" in done.stderr
        else:
            assert figures(json.loads(done.stdout)) == figures(expected)
