"""The command line: output, gates, several specs, sweeps and the `runs` commands."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest

from dmrisk.config.starters import starters
from dmrisk.estimation.adaptive import estimate
from dmrisk.report.numbers import with_error
from tests.support import cli, cli_json, other_warnings, small_spec, write_spec


@pytest.fixture
def spec(tmp_path):
    return write_spec(tmp_path / "config.yaml", small_spec())


@pytest.mark.parametrize(
    ("value", "stderr", "text"),
    [
        (14.76283, 0.00061, "14.7628 ± 0.0006"),
        (14.76283, 0.0014, "14.7628 ± 0.0014"),
        (2247631.4, 270, "2,247,600 ± 300"),
        (6.33610e10, 7.4e6, "63,361,000,000 ± 7,000,000"),
        (6.33610e20, 7.4e16, "6.3361e20 ± 7e16"),
        (37.2, 210, "37 ± 200"),
        (0.0, 1e-6, "0 ± 0.000001"),
        (-0.00004, 0.002, "-0.00004 ± 0.002"),
        (15.497951, 0, "15.49795"),
    ],
)
def test_only_supported_digits_are_shown(value, stderr, text):
    assert with_error(value, stderr) == text


def test_the_table_fits_80_columns_without_colour(spec):
    done = cli(
        "worstcase",
        spec,
        "--no-report",
        "--set",
        "marginals.motor.weight=1e9",
        "--set",
        f"marginals.fire.name={'long ' * 30}",
    )
    assert done.exit_code == 0 and not done.stderr and "\x1b" not in done.stdout and "…" not in done.stdout
    lines = done.stdout.splitlines()[:-1]
    assert max(map(len, lines)) <= 80
    for rung in ("independent", "centre", "best", "worst", "comonotonic", "worst of any copula"):
        assert any(line.startswith(rung + "  ") for line in lines)


def test_a_run_folder_holds_every_stage(spec):
    result = cli_json("worstcase", spec)
    folder = Path(result["run_dir"])
    stages = {f"{stage}.json" for stage in ("sample", "sa", "reduce", "saa", "certify", "result", "manifest")}
    assert stages | {"spec.yaml", "worst.yaml", "run.log", "summary.csv"} <= {path.name for path in folder.iterdir()}
    assert folder.parts[-2:] == ("small", "0001") and json.loads((folder / "result.json").read_text()) == result
    manifest = json.loads((folder / "manifest.json").read_text())
    assert manifest["status"] == "complete" and {"sample", "sa", "total"} <= manifest["timings"].keys()
    rows = {row["row"]: row for row in csv.DictReader((folder / "summary.csv").read_text("utf-8-sig").splitlines())}
    assert float(rows["worst"]["ES 95%"]) == result["es"]["worst"]["value"]


@pytest.mark.parametrize(
    ("flags", "code"),
    [
        (["--fail-above", 100], 0),
        (["--fail-above", 10], 3),
        (["--strict"], 0),
        (["--strict", "--set", "sampling={rtol: 1e-8, max_samples: 1024}"], 4),
        (["--fail-above", 1e300, "--set", "marginals.fire={family: lomax, alpha: 0.9}"], 3),
    ],
)
def test_gates(spec, flags, code):
    done = cli("worstcase", spec, "--quiet", "--no-report", *flags)
    complaints = other_warnings({"warnings": done.stderr.splitlines()})
    assert (done.exit_code, done.stdout, bool(complaints)) == (code, "", bool(code))


def test_several_specs_give_the_gravest_code(spec, tmp_path):
    bad = write_spec(tmp_path / "bad.yaml", small_spec(level=2))
    done = cli("worstcase", bad, spec, "--json", "--no-report", "--fail-above", 1)
    runs = json.loads(done.stdout)["runs"]
    assert done.exit_code == 2 and [run["exit_code"] for run in runs] == [2, 3] and runs[1]["es"]["worst"]["value"] > 1
    assert "bad input" in cli("worstcase", bad, spec, "--no-report").stdout


@pytest.mark.parametrize("template", starters())
def test_every_template_runs_its_command(tmp_path, monkeypatch, template):
    monkeypatch.chdir(tmp_path)
    assert cli("init", template).exit_code == 0 and cli("init", template).exit_code == 2
    assert json.loads(Path("dmrisk.schema.json").read_text()) == json.loads(cli("schema").stdout)
    if template != "fit":
        assert cli_json(template)["converged"]


def test_help_loads_no_numerical_library():
    code = "import sys; from dmrisk.cli.app import build_app; build_app(); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert not loaded & {"numpy", "scipy", "pydantic", "polars", "matplotlib"}


def test_checking_a_spec_loads_no_heavy_library(spec):
    code = f"import sys, dmrisk; dmrisk.load_spec({str(spec)!r}); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert not loaded & {"scipy.stats", "scipy.optimize", "polars", "matplotlib", "pyvinecopulib", "distributed"}


def test_a_sweep_keeps_the_points_that_work(spec):
    varied = "--vary", "dependence.candidates.gumbel.theta=1.5,0.5,3", "--vary", "solver.reduce.keep=1"
    done = cli("sweep", spec, *varied, "--json", "--no-report")
    result = json.loads(done.stdout)
    assert done.exit_code == 2 and result["failed"] == 1
    assert [row["set"]["dependence.candidates.gumbel.theta"] for row in result["rows"]] == [1.5, 0.5, 3]
    low, failed, high = result["rows"]
    assert failed["result"] is None and "at least 1" in failed["error"] and not result["converged"]
    assert low["result"]["es"]["worst"]["value"] < high["result"]["es"]["worst"]["value"]
    # Common random numbers: what the key does not touch does not move.
    assert low["result"]["es"]["independent"] == high["result"]["es"]["independent"]
    rows = list(csv.DictReader(Path(result["run_dir"], "sweep.csv").read_text("utf-8-sig").splitlines()))
    assert float(rows[2]["es.worst"]) == high["result"]["es"]["worst"]["value"] and rows[1]["error"]


def test_a_sweep_over_levels_samples_once(spec, monkeypatch):
    plans = []
    monkeypatch.setattr("dmrisk.commands.simulated.estimate", lambda *given: plans.append(given) or estimate(*given))
    rows = cli_json("sweep", spec, "--vary", "level=0.9,0.95,0.99")["rows"]
    assert len(plans) == 1 and [row["result"]["level"] for row in rows] == [0.9, 0.95, 0.99]
    for row in rows:
        allocated = sum(share["value"] for share in row["result"]["allocation"].values())
        assert allocated == pytest.approx(row["result"]["es"]["worst"]["value"])


def test_a_sweep_of_bounds(spec):
    rows = cli_json("sweep", spec, "--command", "bounds", "--vary", "marginals.motor.scale=1,2")["rows"]
    assert rows[0]["result"]["var"]["worst"]["upper"] < rows[1]["result"]["var"]["worst"]["lower"]


def test_list_show_and_diff(spec):
    first = cli_json("worstcase", spec)
    cli_json("worstcase", spec, "--set", "dependence.candidates.gumbel.theta=5", "--seed", 1)
    listed = json.loads(cli("runs", "list", "--json").stdout)["runs"]
    assert [(run["run"], run["status"]) for run in listed] == [("small/0001", "complete"), ("small/0002", "complete")]
    assert json.loads(cli("runs", "show", "small/0001", "--json").stdout) == first
    found = json.loads(cli("runs", "diff", first["run_dir"], "latest", "--json").stdout)
    assert {row["key"] for row in found["inputs"]} == {"seed", "dependence.candidates.gumbel.theta"}
    moved = {row["name"]: row["moved"] for row in found["figures"]}
    assert moved["es.worst"] and not moved["es.comonotonic"]
    assert "moved" in cli("runs", "diff", "small/1", "small/2").stdout and cli("runs", "show", "small/7").exit_code == 2


@pytest.mark.parametrize("victim", [None, "result.json", "spec.yaml", "inputs/1-claims.csv"])
def test_verify_outlives_the_inputs_and_sees_any_change(tmp_path, victim):
    (tmp_path / "claims.csv").write_text("loss\n1\n2\n4\n")
    document = small_spec()
    document["marginals"].append({"family": "empirical", "file": "claims.csv", "column": "loss"})
    folder = Path(cli_json("worstcase", write_spec(tmp_path / "a.yaml", document))["run_dir"])
    (tmp_path / "claims.csv").write_text("loss\n9\n")
    if victim:
        (folder / victim).write_text((folder / victim).read_text() + "\n")
    done = cli("runs", "verify", "latest")
    assert done.exit_code == (5 if victim else 0) and (victim or "is verified") in done.stdout


def test_verify_compares_the_figures(spec, monkeypatch):
    cli_json("worstcase", spec)
    monkeypatch.setattr("dmrisk.estimation.errors.FACTOR", 3.0)
    done = cli("runs", "verify", "latest")
    assert done.exit_code == 5 and "es.worst.ci" in done.stdout
