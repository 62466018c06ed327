"""What `fit` writes under own regions, and the error of estimation that later runs give."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import dmrisk
from dmrisk import InputError
from tests.methods.fit.helpers import normals, write
from tests.support import cli, cli_json, study

A, B = np.exp(normals(600, 0.5))
DAYS = np.datetime64("2020-01-01") + np.arange(600).astype("timedelta64[D]")
QUICK = {"sampling.samples": 16384, "estimation.resamples": 20}
FLAGS = [word for key, value in QUICK.items() for word in ("--set", f"{key}={value}")]


def fitted(path, settings=(), **columns):
    keys = {"fit.copulas": ["gaussian"], "fit.spliced.bootstrap": 0, **dict(settings)}
    return dmrisk.fit(write(path / "x.csv", **columns), overrides=keys)


def evaluated(spec, changes=()):
    return dmrisk.evaluate(spec, overrides=QUICK | dict(changes))


def warned(result, text):
    return any(text in warning for warning in result.warnings)


@pytest.fixture(scope="module")
def spec(tmp_path_factory):
    return fitted(tmp_path_factory.mktemp("data"), a=A, b=B).fitted_spec


def test_a_bare_file_gets_tails_an_own_region_and_a_range(tmp_path, monkeypatch, runs_dir):
    monkeypatch.chdir(tmp_path)
    Path("specs").mkdir()
    write(Path("x.csv"), a=A, b=B, total=A + B)
    assert "Taken for risks: a, b." in cli("fit", "x.csv", "-o", "specs/config.yaml").stdout
    assert dmrisk.load_spec(runs_dir / "x" / "0001" / "spec.yaml").fit.regions == "own"
    spec = dmrisk.load_spec("specs/config.yaml")
    assert spec.copula.own == {"rare_years": (0.967, 1)} and spec.positions[0].support[1] > A.max()

    monkeypatch.chdir("specs")
    result = cli_json("worstcase", *FLAGS)
    ranges = result["estimation"]
    for measure in ("es", "var"):
        figures = result[measure]
        assert (
            ranges[measure]["lower"] < figures["best"]["value"] < figures["worst"]["value"] < ranges[measure]["upper"]
        )
    assert ranges["from_marginals"] + ranges["from_dependence"] == pytest.approx(1) and ranges["from_marginals"] > 0.7
    assert [text for text in result["warnings"] if "total is the sum" in text] and "edited" not in str(
        result["warnings"]
    )
    assert "Where the doubt comes from" in cli("runs", "show", result["run_dir"]).stdout

    Path("../x.csv").unlink()
    for kept in (Path(result["run_dir"], "worst.yaml"), runs_dir / "x" / "0001" / "fitted.yaml"):
        again = cli_json("evaluate", kept, *FLAGS)
        assert again["estimation"]["es"]["lower"] < again["es"]["value"] and "edited" not in str(again["warnings"])
    assert cli("runs", "verify", result["run_dir"]).exit_code == 0
    assert cli("runs", "verify", runs_dir / "x" / "0001").exit_code == 0


def test_a_spec_that_chooses_no_regions_keeps_its_bands_with_a_warning(tmp_path):
    section = {"data": {"file": write(tmp_path / "x.csv", a=A, b=B)}, "copulas": ["gaussian"]}
    silent, chosen = (dmrisk.fit({"fit": section | keys}) for keys in ({}, {"regions": "bands"}))
    assert warned(silent, "fit.regions") and not warned(chosen, "fit.regions")
    assert silent.fitted_spec == chosen.fitted_spec and "estimation" not in silent.fitted_spec
    assert list(fitted(tmp_path, {"fit.bands": [0.9]}, a=A, b=B).regions) == ["upper"]
    with pytest.raises(InputError, match="no meaning beside regions: own"):
        dmrisk.fit({"fit": section | {"regions": "own", "bands": [0.9]}})


def test_the_range_can_be_skipped(spec):
    assert dmrisk.evaluate(spec, estimation=False, overrides=QUICK).estimation is None
    assert dmrisk.evaluate(spec, overrides={"sampling.samples": 16384, "estimation": None}).estimation is None


def test_neither_the_workers_nor_the_order_of_the_rows_change_the_range(spec, tmp_path):
    backwards = fitted(tmp_path, a=A[::-1], b=B[::-1]).fitted_spec
    assert dmrisk.evaluate(backwards, overrides=QUICK, workers=2).estimation == evaluated(spec).estimation


def test_the_range_follows_a_change_of_unit(spec, tmp_path):
    small = evaluated(fitted(tmp_path, a=A * 1e-9, b=B * 1e-9).fitted_spec).estimation
    assert np.array(small.es.ends) * 1e9 == pytest.approx(evaluated(spec).estimation.es.ends, rel=1e-3)


def test_the_width_matches_the_formula_for_a_normal_law(tmp_path):
    result = fitted(tmp_path, {"fit.marginals": "normal"}, a=normals(5000, 0)[0])
    ranges = evaluated(result.fitted_spec, {"estimation.resamples": 400}).estimation
    error = np.sqrt((1 + 2.6652**2 / 2) / 5000)
    assert ranges.widths.marginals == pytest.approx(2 * 1.96 * error, rel=0.12) and ranges.from_dependence == 0


@pytest.mark.parametrize(
    ("change", "named", "share"),
    [
        ({"marginals.a.upper.xi": 0.1}, "the marginal a", None),
        ({"dependence.center.correlation": 0.9}, "the centre", 0),
        ({"dependence.candidates.t4.df": 3}, "the candidate t4", None),
    ],
)
def test_an_edit_is_named_and_held(spec, change, named, share):
    result = evaluated(spec, change)
    assert warned(result, f"taken as exact in the error of estimation: {named}")
    assert share is None or result.estimation.from_dependence == share


def test_edited_data_give_no_range(tmp_path):
    spec = fitted(tmp_path, a=A, b=B).fitted_spec
    write(tmp_path / "x.csv", a=A[1:], b=B[1:])
    result = evaluated(spec)
    assert result.estimation is None and warned(result, "the data were edited")


def test_lost_data_are_refused_with_the_cure(tmp_path):
    spec = fitted(tmp_path, {"fit.marginals": "lognormal"}, a=A, b=B).fitted_spec
    (tmp_path / "x.csv").unlink()
    with pytest.raises(InputError, match="--no-estimation"):
        evaluated(spec)


@pytest.mark.parametrize(
    "change",
    [
        {"marginals.a.weight": -0.5},
        {"marginals.a.retention": 2, "marginals.b.limit": 5, "marginals.b.weight": 2},
        {"aggregation": "max(a, b)"},
        {"dependence.regions.rare_years.mix": {"own": 0.5, "t4": 0.5}},
    ],
    ids=str,
)
def test_positions_and_expressions_are_no_edits(spec, change):
    result = evaluated(spec, change)
    assert result.es.value / 2 < result.estimation.es.lower < result.es.value < result.estimation.es.upper
    assert not warned(result, "edited")


def test_the_range_stops_at_a_limit(spec):
    assert evaluated(spec, {"aggregation": "min(total, 20)"}).estimation.es.upper == pytest.approx(20, rel=1e-3)


@pytest.mark.parametrize("aggregation", ["sum", "max(a, b)"])
def test_a_tail_without_a_mean_has_no_upper_end(tmp_path, aggregation):
    heavy = (1 - np.argsort(np.argsort(A)) / 600) ** -1.15
    result = evaluated(fitted(tmp_path, a=heavy, b=B).fitted_spec, {"aggregation": aggregation})
    assert result.estimation.es.upper is None and result.estimation.var.upper > result.var.value
    assert result.estimation.without_mean > 5


@pytest.mark.parametrize(
    ("columns", "family", "warning"),
    [
        ({"a": A[:5], "b": B[:5]}, None, "say little"),
        ({"a": A[:200], "b": B[:200]}, "lognormal", None),
        ({"a": A}, "spliced", None),
        ({"a": np.log(A), "b": -B}, "spliced", None),
        study({"a": A * (B > 1), "b": B}, "spliced", None),
        ({"a": A * (B > 7), "b": B}, None, "zeros keep their share"),
        ({"a": A * (B.max() == B), "b": B}, "empirical", "gets no tail"),
        study({"a": A.round(), "b": B.round()}, "spliced", None),
        ({"a": np.minimum(A, 4), "b": B}, "empirical", "as if at a limit"),
        ({"a": A, "b": 2 * A}, "spliced", "perfectly dependent"),
    ],
    ids=["5 rows", "200 rows", "one column", "gains", "zeros", "rare", "once", "ties", "capped", "copies"],
)
def test_awkward_columns_get_a_range(tmp_path, columns, family, warning):
    fit = fitted(tmp_path, {"fit.copulas": ["t", "gumbel"]}, **columns)
    result = dmrisk.worstcase(fit.fitted_spec, overrides=QUICK)
    low, high = result.estimation.es.ends
    assert family in (None, fit.marginals.a.family) and low < result.es.center.number <= high
    assert (warning is None or warned(result, warning)) and not warned(result, "edited")


@pytest.mark.parametrize(
    "center", ["t", "frank", "survival_clayton", "independence", {"family": "gaussian", "method": "pearson"}], ids=str
)
def test_every_kind_of_centre_is_fitted_again(tmp_path, center):
    ranges = evaluated(fitted(tmp_path, {"fit.center": center}, a=A, b=B).fitted_spec).estimation
    assert (ranges.widths.dependence == 0) == (center == "independence") and ranges.from_dependence < 0.3


def test_overlapping_log_returns_are_resampled_in_blocks(tmp_path):
    a, b = 100 * np.exp(np.cumsum(0.01 * normals(600, 0.5), axis=1))
    fit = fitted(tmp_path, {"fit.data.transform": "log_return", "fit.data.horizon": 10}, date=DAYS, a=a, b=b)
    result = dmrisk.worstcase(fit.fitted_spec, overrides=QUICK)
    assert result.estimation.block == 50 and 0 < result.estimation.es.lower < result.es.best.value
    assert "lower" in fit.marginals.a.tails and not warned(result, "edited")


def test_claims_are_resampled_by_period(tmp_path):
    fit = fitted(tmp_path, {"fit.data.period": "month", "fit.marginals": "compound"}, date=DAYS, a=A)
    result = evaluated(fit.fitted_spec)
    assert 0.7 * result.es.value < result.estimation.es.lower < result.es.value < result.estimation.es.upper


def test_a_resumed_run_keeps_its_resamples(tmp_path, runs_dir):
    cli("fit", write(tmp_path / "x.csv", a=A, b=B), "--copulas", "gaussian", "-o", tmp_path / "x.yaml")
    shutil.rmtree(runs_dir)
    assert cli_json("evaluate", tmp_path / "x.yaml", "--no-estimation", *FLAGS)["estimation"] is None
    first = cli_json("evaluate", tmp_path / "x.yaml", *FLAGS)
    folder = Path(first["run_dir"])
    manifest = json.loads((folder / "manifest.json").read_text())
    (folder / "manifest.json").write_text(json.dumps(manifest | {"status": "interrupted"}))
    assert cli_json("evaluate", "--resume", folder)["estimation"] == first["estimation"]
    assert "estimation: taken from the earlier attempt" in (folder / "run.log").read_text()
