"""Every kind of report, as text and in a browser. One file, so that the runs are made once."""

import csv
import functools
import html
import json
import re
import shutil
from pathlib import Path

import pytest

from dmrisk.report.blocks import Plot, Table
from dmrisk.report.figures import figures_of
from dmrisk.runner.registry import COMMANDS, read_result, view_of
from dmrisk.store.folder import RunFolder
from tests.report.browser import faults_of, open_browser
from tests.report.cases import AWKWARD, CASES, NAMED_CASES, run_case, write_case
from tests.support import cli, cli_json, small_spec, write_spec


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return functools.cache(functools.partial(run_case, tmp_path_factory.mktemp("reports")))


@pytest.fixture(scope="module")
def page():
    with open_browser() as browser:
        yield browser.new_page()


def read_page(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("case", CASES)
def test_in_a_browser(run, page, case):
    assert faults_of(page, run(case)[1] / "report.html") == []


def test_the_browser_check_finds_faults(page, tmp_path):
    (tmp_path / "bad.html").write_text(
        '<script>console.error("oh")</script><img src="other.png"><p style="width: 600px">wide</p>'
        '<svg viewBox="0 0 100 50"><text x="90" y="20">clipped</text><text x="91" y="21">covered</text></svg>'
    )
    found = "\n".join(faults_of(page, tmp_path / "bad.html"))
    assert all(fault in found for fault in ("console: oh", "other.png", "outside: wide", "outside: clipped", "overlap"))


@pytest.mark.parametrize("case", NAMED_CASES)
def test_names_stay_text(run, case):
    printed, folder = run(case)
    page = read_page(folder)
    shown = html.unescape(page.partition("<h2>Assumptions")[0])
    assert "<b>" not in page and "\\$" not in shown
    assert all(name in shown for name in AWKWARD)
    if case not in ("bounds", "fit"):
        assert all(name in printed for name in AWKWARD)
    if case not in ("replicate", "sample", "scenarios"):
        in_plots = html.unescape(" ".join(re.findall(r"<text[^>]*>([^<]*)</text>", page)))
        assert all(name in in_plots for name in AWKWARD)
    cells = [
        cell
        for file in folder.glob("*.csv")
        for row in csv.reader(file.read_text(encoding="utf-8").splitlines())
        for cell in row
    ]
    assert (folder / "summary.csv").exists() and not any(cell.startswith("=") for cell in cells)
    if case in ("bounds", "sample", "tail", "sweep", "replicate"):
        assert "'=1+1" in cells


@pytest.mark.parametrize("case", CASES)
def test_the_terminal_needs_80_columns_and_a_sweep_its_figures(run, case):
    printed, folder = run(case)
    assert max(len(line) for line in printed.splitlines() if str(folder) not in line) <= 80
    result = read_result(json.loads((folder / "result.json").read_text(encoding="utf-8")))
    if case not in ("sweep", "fit"):
        named = {name for name in view_of(result).LEADING if "capital" in result or not name.startswith("capital")}
        assert named <= figures_of(result).keys()
    assert cli("runs", "diff", folder, folder).exit_code == 0


@pytest.mark.parametrize("case", CASES)
def test_every_table_has_a_name_and_needs_no_folder(run, case):
    folder = RunFolder(run(case)[1])
    result = read_result(folder.result())
    view = view_of(result)
    alone, whole = ([*view.summary(result), *view.details(result, given)] for given in (None, folder))
    names = [block.name for block in alone if isinstance(block, Table)]
    assert names == [block.name for block in whole if isinstance(block, Table)]
    assert len(set(names)) == len(names) and all(re.fullmatch(r"[a-z][a-z0-9_]*", name) for name in names)
    assert not any(isinstance(block, Plot) for block in alone)
    for header, rows in (block.as_numbers() for block in alone if isinstance(block, Table)):
        assert len(set(header)) == len(header)
        assert not [cell for row in rows for cell in row if isinstance(cell, str) and re.fullmatch(r"[\d.,]+%?", cell)]


def test_data_are_not_cut_short_with_the_page(run):
    result = read_result(RunFolder(run("tail-fifty")[1]).result())
    pairs = next(block for block in view_of(result).summary(result) if getattr(block, "name", "") == "pairs")
    assert (len(pairs.as_text()), len(pairs.as_numbers()[1])) == (15, 50 * 49 // 2)


@pytest.mark.parametrize("case", NAMED_CASES)
def test_a_moved_run_gives_the_same_page(run, case, tmp_path):
    folder = run(case)[1]
    moved = shutil.copytree(folder, tmp_path / "elsewhere" / "copy", ignore=shutil.ignore_patterns("report.html"))
    assert cli("report", moved).exit_code == 0
    assert read_page(moved) == read_page(folder)


def test_a_users_plot_settings_do_not_reach_the_page(run):
    import matplotlib

    folder = run("evaluate")[1]
    before = read_page(folder)
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "black", "figure.autolayout": True}):
        assert cli("report", folder).exit_code == 0
    assert read_page(folder) == before


def test_control_codes_in_a_name_reach_neither_the_page_nor_the_log(tmp_path):
    name = "a\x1b[2J\x00\u202eb"
    heavy = {"name": name, "family": "lomax", "alpha": 0.9}
    dependence = {"center": {"family": "independence"}}
    document = small_spec(name=name, marginals=[heavy], dependence=dependence, sampling={"samples": 64})
    folder = Path(json.loads(cli("evaluate", write_spec(tmp_path / "a.yaml", document), "--json").stdout)["run_dir"])
    for text in (read_page(folder), (folder / "run.log").read_text("utf-8")):
        assert r"a\x1b[2J\x00\u202eb" in text and not {"\x1b", "\x00", "\u202e"} & set(text)


def test_no_report(tmp_path, runs_dir):
    assert cli("tail", write_case(tmp_path, "tail"), "--no-report").exit_code == 0
    assert list(runs_dir.glob("*/*/result.json")) and not list(runs_dir.glob("*/*/report.html"))


@pytest.mark.parametrize("case", ["bounds-infinite", "scenarios", "replicate"])
def test_a_sweep_shows_the_leading_figures(case, tmp_path):
    command = CASES[case][0]
    result = cli_json("sweep", write_case(tmp_path, case), "--command", command, "--vary", "level=0.8,0.9")
    table = COMMANDS["sweep"].load().view.summary(read_result(result))[1]
    leading = COMMANDS[command].load().view.LEADING
    assert table.header == ["level", *(title for key, title in leading.items() if not key.startswith("capital"))]
    assert table.as_text()[0][1] != table.as_text()[1][1]
