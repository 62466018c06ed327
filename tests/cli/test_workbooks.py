"""Workbooks, read back by two other programs and set against result.json."""

import csv
import json
import shutil
import subprocess
import zipfile

import fastexcel
import numpy as np
import polars as pl
import pytest

from tests.promises.test_promises import STORED
from tests.support import cli, cli_json, small_spec, write_spec

NAMES = ["=1+1", "007", "<r>x</r>", "火災"]


def sheets(path):
    book = fastexcel.read_excel(path)
    return {
        name: book.load_sheet(name, header_row=None if name == "about" else 0).to_polars() for name in book.sheet_names
    }


@pytest.fixture
def spec(tmp_path):
    marginals = [{"name": name, "family": "gamma", "shape": 2, "scale": 10**k * 1e7} for k, name in enumerate(NAMES)]
    keys = small_spec(marginals=marginals, levels=[0.99], unit="EUR", sampling={"samples": 4096})
    write_spec(tmp_path / "spec.yaml", keys)
    return tmp_path / "spec.yaml"


def test_the_sheets_hold_the_figures_with_their_errors_and_names_stay_text(tmp_path, spec):
    result = cli_json("worstcase", spec, "--xlsx", tmp_path / "out.xlsx")
    book = sheets(tmp_path / "out.xlsx")
    worst = book["figures"].row(by_predicate=pl.col("row") == "worst", named=True)
    figure = result["es"]["worst"]
    assert (worst["ES 95%"], worst["ES 95% stderr"]) == pytest.approx((figure["value"], figure["stderr"]), rel=1e-15)
    shares = {row[0]: row[1] for row in book["allocation"].rows()}
    assert shares == pytest.approx({name: result["allocation"][name]["value"] for name in NAMES}, rel=1e-15)
    about = book["about"].rows()
    assert result["warnings"] and {("warning", each) for each in result["warnings"]} <= set(about)
    assert ("unit", "EUR") in about and any(label == "assumption" for label, _ in about)
    with zipfile.ZipFile(tmp_path / "out.xlsx") as files:
        assert not any(b"<f>" in files.read(name) for name in files.namelist())


@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_libreoffice_shows_the_figures_of_the_result(tmp_path, spec):
    result = cli_json("worstcase", spec, "--xlsx", tmp_path / "out.xlsx")
    every_sheet_in_full = "csv:Text - txt - csv (StarCalc):44,34,76,1,,1033,false,true,false,false,false,-1"
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", every_sheet_in_full, "out.xlsx"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    with (tmp_path / "out-all_figures.csv").open(encoding="utf-8") as stream:
        shown = {row["key"]: row for row in csv.DictReader(stream)}
    for key, figure in {"es.worst": result["es"]["worst"], "allocation.=1+1": result["allocation"]["=1+1"]}.items():
        found = float(shown[key]["value"]), float(shown[key]["value stderr"])
        assert found == pytest.approx((figure["value"], figure["stderr"]), rel=1e-13)
    assert "=1+1" in (tmp_path / "out-allocation.csv").read_text("utf-8")


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}-{path.name}")
def test_every_stored_run_gives_a_workbook_with_numbers(tmp_path, path):
    copy = shutil.copytree(path, tmp_path / path.parent.name / path.name)
    assert cli("report", copy, "--xlsx").stdout.strip() == str(copy / "report.xlsx")
    about, *tables = sheets(copy / "report.xlsx").values()
    assert ("name", json.loads((path / "result.json").read_text())["name"]) in about.rows()
    assert any(kind.is_numeric() for table in tables for kind in table.dtypes)


def test_summary_csv_has_every_level_of_the_screen(spec):
    result = cli_json("worstcase", spec)
    rows = {row["row"]: row for row in pl.read_csv(f"{result['run_dir']}/summary.csv").rows(named=True)}
    for level in result["by_level"]:
        assert rows["worst"][f"ES {level['level']:.0%}"] == level["es"]["worst"]["value"]
        assert rows["worst"][f"VaR {level['level']:.0%} stderr"] == level["var"]["worst"]["stderr"]


@pytest.mark.parametrize(
    "command", [["sample", "-n", 50], ["worstcase", "-n", 50], ["bounds", "--set", "bounds.points=64"]]
)
def test_rows_in_a_workbook_are_those_in_csv(tmp_path, spec, command):
    fixed = ["--set", "dependence.regions.upper.default=gumbel"]
    for name in ("rows.xlsx", "rows.csv"):
        cli_json(command[0], spec, *command[1:], *fixed, "-o", tmp_path / name)
    (rows,) = sheets(tmp_path / "rows.xlsx").values()
    assert set(NAMES) <= set(rows.columns)
    np.testing.assert_allclose(rows.to_numpy(), pl.read_csv(tmp_path / "rows.csv").to_numpy(), rtol=1e-15)


def test_a_table_goes_back_as_a_workbook_with_its_long_ids(tmp_path):
    ids, losses = 10**17 + np.arange(3000), np.random.default_rng(0).lognormal(size=(2, 3000))
    pl.DataFrame({"year_id": ids, "a": losses[0], "b": losses[1]}).write_parquet(tmp_path / "years.parquet")
    worst = cli_json("worstcase", tmp_path / "years.parquet", "-o", tmp_path / "worst.xlsx")
    assert sheets(tmp_path / "worst.xlsx")["rows"]["year_id"].to_list() == list(map(str, ids))
    assert cli_json("evaluate", tmp_path / "worst.xlsx")["es"]["value"] == pytest.approx(worst["output"]["es"])


def test_refusals_come_before_any_work_and_lose_nothing(tmp_path, spec, runs_dir):
    data = tmp_path / "data.xlsx"
    cli_json("sample", spec, "--set", "dependence.regions.upper.default=free", "-n", 500, "-o", data)
    run, before = cli_json("evaluate", data)["run_dir"], data.read_bytes()
    for _ in range(2):
        assert cli("report", run, "--xlsx", tmp_path / "own.xlsx").exit_code == 0
    refusals = {
        "would replace": ["evaluate", data, "--xlsx", data],
        "did not write": ["report", run, "--xlsx", data],
        "ends in .xlsx": ["worstcase", spec, "--xlsx", spec],
        "no folder": ["worstcase", spec, "--xlsx", tmp_path / "no" / "x.xlsx"],
        "takes one spec": ["worstcase", spec, spec, "--xlsx", tmp_path / "x.xlsx"],
        "a file each": ["worstcase", spec, "-o", tmp_path / "x.xlsx", "--xlsx", tmp_path / "x.xlsx"],
        "a sheet holds 1,048,575": ["worstcase", spec, "-n", 2**20, "-o", tmp_path / "x.xlsx"],
    }
    for message, words in refusals.items():
        done = cli(*words)
        assert done.exit_code == 2 and message in done.stderr, done.stderr
    assert data.read_bytes() == before and len(list(runs_dir.glob("*/0*"))) == 2
