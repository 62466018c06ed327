"""Every kind of report, as text and in a browser. One file, so that the runs are made once."""

import csv
import functools
import html
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from dmrisk.config.loading import load_spec
from dmrisk.report.blocks import Plot, Table
from dmrisk.report.figures import figures_of
from dmrisk.runner.registry import COMMANDS, read_result, view_of
from dmrisk.store.folder import RunFolder
from tests.report.browser import faults_of, open_browser
from tests.report.cases import ALIKE, AWKWARD, CASES, NAMED_CASES, UNIT, run_case, write_case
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
        '<table style="width: 1px; overflow-wrap: anywhere"><tr><td>0.995</td><td>gauss<wbr>ian</td></tr></table>'
    )
    found = "\n".join(faults_of(page, tmp_path / "bad.html"))
    assert all(fault in found for fault in ("console: oh", "other.png", "outside: wide", "outside: clipped", "overlap"))
    assert "on print at 658 px, broken: 0.995" in found and "broken: gaussian" in found


def said(run, case):
    return " ".join(run(case)[0].split())


def plot_texts(folder):
    """The texts of each plot, by its title."""
    plots = re.findall(r'aria-label="([^"]*)">(.*?)</svg>', read_page(folder), re.DOTALL)
    return {title: [html.unescape(t) for t in re.findall(r"<text[^>]*>([^<]*)</text>", svg)] for title, svg in plots}


def tables_of(folder):
    result = read_result(RunFolder(folder).result())
    blocks = [*view_of(result).summary(result), *view_of(result).details(result, None)]
    return {block.name: block for block in blocks if isinstance(block, Table)}


def test_amounts_share_one_unit_and_their_data_are_raw(run):
    printed, folder = said(run, "worstcase-billions"), run("worstcase-billions")[1]
    result, table = RunFolder(folder).result(), tables_of(folder)["figures"]
    lead = re.search(r"as large as ([\d.]+) bn EUR\.", printed)[1]
    assert float(lead) == pytest.approx(result["es"]["worst"]["value"] / 1e9, rel=0.05) and result["unit"] == "EUR"
    assert table.caption() == "Amounts are in billions of EUR." and table.caption() in printed
    assert {row[0]: row[2] for row in table.as_text()}["worst"].startswith(f"{lead} ± ")
    assert result["es"]["worst"]["value"] in next(row for row in table.as_numbers()[1] if row[0] == "worst")
    assert "loss (bn EUR)" in plot_texts(folder)["The tail of the aggregate loss"]
    assert not re.search(r"\de\d|\d,\d{3},\d{3},", printed.partition("Saved in")[0])
    assert "unit: EUR" in (folder / "worst.yaml").read_text("utf-8")


def test_a_unit_labels_only_amounts_and_stays_text(run):
    tables = tables_of(run("evaluate-pairs")[1])
    assert tables["joint_exceedance"].caption() == "" and tables["pairs"].caption().startswith("Amounts (slope) are")
    folder = run("worstcase-hundred")[1]
    assert "<u>" not in read_page(folder) and f"loss ({UNIT})" in plot_texts(folder)["The tail of the aggregate loss"]
    assert "unit" not in RunFolder(run("worstcase")[1]).result()


def test_the_lead_names_the_cause_and_the_users_model(run):
    printed = said(run, "worstcase-billions")
    assert f"comes from the copula {ALIKE[0]} in the region upper" in printed and "own model, the centre" in printed
    assert "Worst mix for the ES at 99.5%" in printed and "for the ES alone" in printed


def test_no_candidate_is_named_where_all_tie(tmp_path):
    document = small_spec(sampling={"samples": 1024})
    document["dependence"]["regions"] = [{"name": "low", "distortion": "band", "from": 0, "to": 0.1}]
    printed = " ".join(cli("worstcase", write_spec(tmp_path / "a.yaml", document), "--no-report").stdout.split())
    assert "all candidates tie" in printed and "low any candidate" in printed
    assert "gumbel" not in printed and "free" not in printed


def test_names_that_look_alike_keep_their_series(run):
    texts = plot_texts(run("worstcase-billions")[1])
    for title in ("What each candidate does", "The path of the gradient ascent"):
        assert [sum(df in text for text in texts[title]) for df in ("df4", "df8")] == [1, 1]


def test_the_tail_of_many_marginals_passes_through_the_var(run):
    folder = RunFolder(run("worstcase-hundred")[1])
    losses, tails = np.array(folder.read_json("pictures.json")["center_tail"])
    assert tails.min() < 0.001 / 10 and tails.max() > 0.001
    assert np.interp(0.001, tails, losses) == pytest.approx(folder.result()["var"]["center"]["value"], rel=2e-3)


def test_the_tail_of_a_layer_stays_within_it(run):
    losses = RunFolder(run("worstcase-layer")[1]).read_json("pictures.json")["tail"][0]
    assert 0 == min(losses) < max(losses) <= 9


def test_the_page_of_a_fit_shows_its_columns_and_correlations(run):
    folder = run("fit-many")[1]
    tables, result = tables_of(folder), RunFolder(folder).result()
    data = np.loadtxt(folder.parents[2] / "many.csv", delimiter=",", skiprows=1, encoding="utf-8-sig")
    assert tables["columns"].as_numbers()[1][0] == [
        "line_a",
        0,
        pytest.approx(data[:, 0].mean()),
        data[:, 0].max(),
        0.1,
    ]
    matrix = [row[1:] for row in tables["correlations"].as_numbers()[1]]
    assert matrix == result["copulas"]["gaussian"]["params"]["correlation"]
    assert any("misfit" in warning and "QQ plot" in warning for warning in result["warnings"])
    assert "misfit" in plot_texts(folder)["QQ plot of the marginals"]
    assert load_spec(folder / "fitted.yaml").unit == "EUR m"


def test_a_sweep_states_its_level_and_breaks_no_word_in_the_terminal(run):
    printed = said(run, "sweep-wide")
    assert "at the level 99.5%" in printed and printed.count("0.995") == 2 and "sampling.samples" in printed
    assert "level" not in said(run, "sweep").partition("Saved in")[0]


def test_printed_pages_have_numbers_and_the_runs_name(run, page):
    folder = run("worstcase-billions")[1]
    page.goto((folder / "report.html").as_uri())
    margins = page.evaluate(
        "[...document.styleSheets[0].cssRules].filter(rule => rule instanceof CSSPageRule)"
        ".flatMap(rule => [...rule.cssRules]).map(rule => rule.style.content).join()"
    )
    assert "counter(page)" in margins and "</style>" in margins and "/0001" in margins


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
    if CASES[case][0] not in ("sweep", "fit"):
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
