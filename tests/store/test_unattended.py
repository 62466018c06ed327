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

import numpy as np
import pytest

from dmrisk.core.arrays import Array, BoolArray, IntArray
from dmrisk.core.frozen import frozen
from dmrisk.store import claim
from dmrisk.store.codec import decode, encode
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
    log = Path(resumed["run_dir"], "run.log").read_text()
    assert "sample: taken from the earlier attempt" in log and "damaged" not in log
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


@pytest.mark.parametrize(("kind", "dtype"), [(Array, float), (IntArray, np.intp), (BoolArray, bool)])
def test_a_stages_arrays_come_back_as_arrays(kind, dtype):
    values = np.eye(2, dtype=dtype)
    np.testing.assert_array_equal(decode(kind | None, encode(values)), values, strict=True)


@frozen
class _Stage:
    rows: Array
    parts: list["_Stage"]


@pytest.mark.parametrize("rows", [np.array([[0.1, -np.inf], [5e-324, np.nan]]).T, np.empty((0, 3))])
def test_packed_arrays_come_back_bit_for_bit(rows):
    text = json.dumps(encode(_Stage(rows, [_Stage(rows, [])]), packed=True), allow_nan=False)
    back = decode(_Stage, json.loads(text)).parts[0].rows
    np.testing.assert_array_equal(back, rows, strict=True)
    assert "base64" in text and back.flags.writeable


@pytest.fixture
def unfinished(tmp_path):
    """A run that was killed as it ended, whose process id is now another live process's."""
    folder = RunFolder(Path(cli_json("bounds", write_spec(tmp_path / "a.yaml", small_spec()))["run_dir"]))
    folder.write_json("manifest.json", folder.manifest() | {"status": "running", "pid": os.getppid()})
    (folder.path / ".lock").touch()
    return folder


def test_a_reused_process_id_does_not_block_a_resume(unfinished, runs_dir):
    assert status(runs_dir) == "incomplete"
    assert cli_json("bounds", "--resume", "latest")["converged"] and not (unfinished.path / ".lock").exists()


@pytest.mark.parametrize("marked", ["running", "failed"])
def test_a_live_run_is_not_joined(unfinished, marked):
    """One that is marked as failed may be in the first moments of another resume."""
    unfinished.write_json("manifest.json", unfinished.manifest() | {"status": marked})
    with claim.claiming(unfinished):
        done = cli("bounds", "--resume", "latest")
    assert done.exit_code == 2 and "is still running" in done.stderr


@pytest.mark.parametrize("where", ["another host", "a disk without locks"])
def test_without_a_lock_to_see_a_run_is_live_until_it_falls_silent(unfinished, runs_dir, monkeypatch, where):
    if where == "another host":
        unfinished.write_json("manifest.json", unfinished.manifest() | {"host": "elsewhere"})
    else:
        monkeypatch.setattr(claim, "_lock", lambda stream: None)
    assert status(runs_dir) == "running" and "is still running" in cli("bounds", "--resume", "latest").stderr
    os.utime(unfinished.path / ".lock", (0, time.time() - claim.SILENCE_SECONDS - 1))
    assert status(runs_dir) == "incomplete" and cli_json("bounds", "--resume", "latest")["converged"]


def test_a_live_run_keeps_giving_signs(runs_dir, monkeypatch):
    monkeypatch.setattr(claim, "BEAT_SECONDS", 0.01)
    folder, deadline = RunFolder.create(runs_dir, "a"), time.monotonic() + 10
    with claim.claiming(folder):
        for _ in range(2):
            os.utime(folder.path / ".lock", (0, 0))
            while (folder.path / ".lock").stat().st_mtime == 0:
                assert time.monotonic() < deadline
                time.sleep(0.01)


def test_a_damaged_stage_is_run_again(unfinished):
    expected = unfinished.result()
    unfinished.write_text("bounds.json", "{}")
    assert cli_json("bounds", "--resume", "latest") == expected


@pytest.mark.parametrize(("refusals", "code"), [(2, 0), (99, 2)])
def test_a_refused_rename_is_tried_again(tmp_path, monkeypatch, refusals, code):
    spec, replace, tries = write_spec(tmp_path / "a.yaml", small_spec()), Path.replace, []

    def held(self, target):
        tries.append(target)
        if target.name == "result.json" and tries.count(target) <= refusals:
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", held)
    monkeypatch.setattr("dmrisk.store.atomic.RETRY_SECONDS", (0, 0, 0))
    done = cli("bounds", spec, "--no-report")
    assert done.exit_code == code and ("close any program that has it open" in done.stderr) == bool(code)


def test_no_run_fails_for_its_log(unfinished):
    (unfinished.path / "run.log").unlink()
    (unfinished.path / "run.log").mkdir()
    assert cli_json("bounds", "--resume", "latest")["converged"]


@pytest.mark.parametrize(
    ("file", "field"), [("result.json", "es"), ("manifest.json", "versions"), ("manifest.json", "inputs")]
)
def test_a_damaged_run_is_named_as_such(tmp_path, file, field):
    folder = RunFolder(Path(cli_json("bounds", write_spec(tmp_path / "a.yaml", small_spec()))["run_dir"]))
    folder.write_json(file, {key: item for key, item in folder.read_json(file).items() if key != field})
    for words in (["runs", "show"], ["runs", "diff", folder.path], ["report"], ["bounds", "--resume"]):
        done = cli(*words, folder.path)
        assert done.exit_code == 2 and f"{file}: is damaged" in done.stderr
    assert cli("runs", "verify", folder.path).exit_code == (5 if file == "result.json" else 2)
    assert cli("runs", "list").exit_code == 0


def test_our_own_fault_is_not_blamed_on_a_sound_run(tmp_path, monkeypatch):
    run = cli_json("bounds", write_spec(tmp_path / "a.yaml", small_spec()))["run_dir"]
    monkeypatch.setattr("dmrisk.commands.bounds.view.summary", lambda result: result["none"])
    assert cli("runs", "show", run).exit_code == 1


@posix
def test_a_reader_that_leaves_costs_neither_the_gate_nor_the_report(tmp_path, runs_dir):
    command = [sys.executable, "-m", "dmrisk", "bounds", write_spec(tmp_path / "a.yaml", small_spec())]
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*command, "--fail-above", "1"], stdout=writing, stderr=writing)
    os.close(writing)
    assert done.returncode == 3 and (runs_dir / "small" / "0001" / "report.html").exists()


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize("words", [["bounds", "--json", "--no-report"], ["--help"]], ids=" ".join)
def test_output_to_a_full_disk_gets_a_message(tmp_path, words):
    write_spec(tmp_path / "config.yaml", small_spec())
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "dmrisk", *words]
        done = subprocess.run(command, cwd=tmp_path, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2 and done.stderr.startswith("cannot write to standard output: No space left")
    assert done.stderr.count("\n") == 1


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
