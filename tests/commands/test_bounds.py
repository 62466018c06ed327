"""`dmrisk bounds` as a user runs it."""

import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from dmrisk.commands.bounds.view import summary
from dmrisk.report.numbers import bracket
from dmrisk.results.common import BracketResult
from dmrisk.runner.registry import read_result
from tests.support import CONFIGS, SHARED, cli, cli_json, needs_shared

MIXED = CONFIGS / "bounds_mixed.yaml"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("DMRISK_RUNS_DIR", raising=False)


@needs_shared
def test_operational_risk():
    result = cli_json("bounds", SHARED / "examples" / "operational_risk.yaml")
    worst = result["var"]["worst"]
    assert worst["proven"] and worst["lower"] < 2_556_325.6 < worst["upper"] + 0.05
    assert result["var"]["best"]["lower"] == approx(178_304.0, abs=0.05)
    assert result["es"]["worst"].items() >= {"lower": None, "upper": None, "infinite": True}.items()


def test_levels_and_the_spread():
    result = cli_json("bounds", CONFIGS / "bounds_equal_pareto.yaml")
    assert [each["level"] for each in result["by_level"]] == [0.99, 0.95]
    assert result["by_level"][1]["var"]["worst"]["upper"] == approx(58.932802)
    assert result["var"]["comonotonic"]["value"] == approx(72)
    assert result["var"]["spread"]["upper"] == approx(141.666295 - 9)


@pytest.mark.parametrize(
    ("lower", "upper", "text"),
    [
        (1.2345678, 1.2345712, "1.23456 to 1.23458"),
        (-1.2345712, -1.2345678, "-1.23458 to -1.23456"),
        (2_556_325.6, 2_556_326.4, "2,556,325 to 2,556,327"),
        (9.9999991e20, 9.9999999e20, "9.99999e20 to 1e21"),
        (0.0, 1.0000001e-7, "0 to 0.000000100001"),
        (70.538499, None, "≥ 70.5384"),
        (None, 93.391801, "≤ 93.3919"),
        (0.1 + 0.2, 0.7 + 0.1, "0.3 to 0.8"),
        (39.83313, 39.83313, "39.8331"),
    ],
)
def test_brackets_are_rounded_outwards(lower, upper, text):
    assert bracket(BracketResult(lower=lower, upper=upper)).text == text


def test_the_summary_shows_a_bracket_that_holds():
    result = cli_json("bounds", MIXED)
    lower, upper = re.search(
        r"worst VaR at 99% is ([\d.]+) to ([\d.]+),", summary(read_result(result))[0].text
    ).groups()
    assert float(lower) <= result["var"]["worst"]["lower"] < result["var"]["worst"]["upper"] <= float(upper)


def test_config_yaml_is_the_default_and_a_wide_pair_warns():
    Path("config.yaml").write_text(MIXED.read_text())
    result = cli_json("bounds", "--method", "ra", "--points", 500)
    assert (result["converged"], result["var"]["worst"]["proven"]) == (False, False)
    assert "bounds.points" in result["warnings"][0]
    assert cli("bounds", "--method", "ra", "--points", 500, "--strict", "--no-report").exit_code == 4


def test_the_gate_looks_at_the_upper_end():
    gate = ("bounds", MIXED, "--no-report", "--fail-above")
    assert [cli(*gate, limit).exit_code for limit in (33, 33.1)] == [3, 0]
    assert cli(*gate, 1e9, "--method", "tangent").exit_code == 3


def test_the_arrangement_is_saved_and_drawn():
    done = cli("bounds", MIXED, "--points", 2000, "-o", "worst.csv")
    table = np.genfromtxt("worst.csv", delimiter=",", names=True)
    assert table.dtype.names == ("heavy", "moderate", "light", "total") and table.size == 2000
    assert table["total"].min() == approx(33.042437, rel=2e-3)
    assert max(map(len, done.stdout.splitlines())) <= 80
    assert Path("runs/mixed-tails/0001/report.html").read_text().count("<svg") == 3


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--method", "explicit"], "use auto"),
        (["--method", "lp", "--set", "marginals.heavy.count=9"], "use tangent or auto"),
        (["--method", "lp", "--set", "marginals.heavy.count=2"], "at most 35"),
        (["--method", "ra", "--points", 2**22, "--set", "marginals.heavy.count=99"], "at most"),
        (["--method", "quick"], "bounds.method"),
        (["--set", "aggregation=max(heavy, light)"], "worstcase"),
        (["-o", "worst.txt"], ".csv or .parquet"),
    ],
)
def test_refusals_name_a_cure_and_leave_no_run(flags, words):
    done = cli("bounds", MIXED, *flags)
    assert done.exit_code == 2 and words in " ".join(done.stderr.split())
    assert not list(Path().glob("runs/*/*"))
