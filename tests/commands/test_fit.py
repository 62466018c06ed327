"""`dmrisk fit` as a user runs it, and the spec that it writes."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import dmrisk
from dmrisk import InputError, load_spec
from dmrisk.commands.observed import historical
from tests.methods.fit.helpers import fit_file, normals, write
from tests.support import cli, cli_json

A, B = np.exp(normals(600, 0.5))
FEW_DRAWS = ("--set", "sampling.samples=16384")
BANDS = ("--set", "fit.regions=bands")
DAYS = np.datetime64("2020-01-01") + np.arange(600).astype("timedelta64[D]")
PRICES = 100 * np.exp(np.cumsum(0.01 * normals(600, 0.5), axis=1))


def shortfall(losses, level):
    return np.sort(losses)[round(level * len(losses)) :].mean()


def test_a_bare_file_becomes_a_spec_that_runs_from_anywhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("specs").mkdir()
    write(
        Path("losses.csv"),
        id=range(1, 601),
        a=A,
        b=B,
        year=[2020] * 600,
        flat=[7] * 600,
        note=[""] * 600,
        total=(A + B).round(4),
    )
    result = cli_json("fit", "losses.csv", "-o", "specs/config.yaml", *BANDS)
    assert list(result["marginals"]) == ["a", "b"] and result["observations"] == 600
    assert any("total is the sum of the other columns" in warning for warning in result["warnings"])
    assert "losses.csv: left out the columns that do not hold amounts: year, note" in result["warnings"]
    assert [region["rows"] for region in result["regions"].values()] == [24, 24]

    monkeypatch.chdir("specs")
    worst = cli_json("worstcase", *FEW_DRAWS)
    assert worst["es"]["comonotonic"]["value"] == pytest.approx(shortfall(A, 0.99) + shortfall(B, 0.99))
    assert worst["observed"]["es"]["value"] == pytest.approx(shortfall(A + B, 0.99))
    Path("../losses.csv").unlink()
    model = cli_json("evaluate", result["file"], *FEW_DRAWS)["es"]
    assert model["value"] <= worst["es"]["worst"]["value"] + 4 * (model["stderr"] + worst["es"]["worst"]["stderr"])
    assert cli_json("bounds", result["file"])["es"]["worst"]["upper"] >= worst["es"]["worst"]["value"]
    assert cli("runs", "verify", result["run_dir"]).exit_code == 0


def test_returns_are_gains_whose_bands_lie_in_the_lower_tail(tmp_path, runs_dir):
    file = write(tmp_path / "prices.csv", date=DAYS[::-1], a=PRICES[0, ::-1], b=PRICES[1, ::-1])
    options = ("--transform", "log_return", "--horizon", 100, "--copulas", "gaussian", "-o", tmp_path / "out.yaml")
    result = cli_json("fit", file, *options, *BANDS)
    assert [(region["from"], region["to"]) for region in result["regions"].values()] == [(0.04, 0.08), (0, 0.04)]
    assert cli("runs", "verify", result["run_dir"]).exit_code == 0
    shutil.rmtree(runs_dir)
    spec, losses = load_spec(tmp_path / "out.yaml"), np.log(PRICES[:, :-100] / PRICES[:, 100:])
    assert spec.positions[0].es(0.99) == pytest.approx(shortfall(losses[0], 0.99))
    assert historical(spec, spec.observed)[0].es.value == pytest.approx(shortfall(losses.sum(axis=0), 0.99))


def test_observed_rows_go_through_the_payoffs_and_the_aggregation(tmp_path):
    marginals = [{"name": "x", "family": "normal", "retention": 1, "weight": 2}, {"name": "b", "family": "normal"}]
    keys = {"level": 0.95, "marginals": marginals, "dependence": {"center": {"family": "independence"}}}
    assert dmrisk.worstcase(keys).observed is None
    observed = {"file": write(tmp_path / "x.csv", a=A, b=B), "columns": {"x": "a"}}
    es = dmrisk.worstcase(keys | {"aggregation": "max(x, b)", "observed": observed}).observed.es
    losses = np.maximum(2 * (A - 1), B)
    assert es["value"] == pytest.approx(shortfall(losses, 0.95))
    assert es["stderr"] == pytest.approx(np.maximum(losses - np.sort(losses)[569], 0).std() / 0.05 / 600**0.5)


def test_the_order_of_the_rows_does_not_matter(tmp_path):
    order = np.argsort(A)
    files = write(tmp_path / "x.csv", a=A, b=B), write(tmp_path / "y.csv", a=A[order], b=B[order])
    first, second = (fit_file(file, bands=[0.9]) for file in files)
    assert (first.copulas, first.regions) == (second.copulas, second.regions)


def test_a_band_of_few_rows_gets_defaults_and_a_warning(tmp_path):
    result = fit_file(write(tmp_path / "x.csv", a=A[:50], b=B[:50]), bands=[0.9])
    assert "the band upper has 5 row(s)" in result.warnings[0]
    figures = dmrisk.worstcase(result.fitted_spec).es
    assert figures.worst.value == pytest.approx(figures.comonotonic.value, rel=1e-3)


@pytest.mark.parametrize("sign", [1, -1])
def test_perfectly_dependent_columns_are_named(tmp_path, sign):
    file = write(tmp_path / "x.csv", a=A, b=sign * A**2)
    result = fit_file(file, copulas=["t", "gaussian", "gumbel", "clayton", "frank", "dm"], bands=[0.9])
    assert result.warnings[0] == f"a and b are perfectly dependent: Kendall's tau is {sign}"
    assert result.kendall_tau[0][1] == sign and result.copulas.gaussian.params.correlation == pytest.approx(sign)
    total = dmrisk.evaluate(result.fitted_spec, overrides={"level": 0.8, "sampling.samples": 2**16}).es
    assert sign < 0 or total.value == pytest.approx(shortfall(A + A**2, 0.8), rel=1e-3)


def test_the_page_has_the_plots(tmp_path, runs_dir):
    file = write(tmp_path / "x.csv", **{"$a$": A, "<b>": B})
    done = cli("fit", file, "--marginals", "spliced", "--copulas", "gumbel", "--set", "fit.bands=auto")
    page = (runs_dir / "x" / "0001" / "report.html").read_text()
    assert done.exit_code == 0 and max(map(len, done.stdout.splitlines()[:12])) <= 80 and "<b>" not in page
    assert all(title in page for title in ("QQ plot", "Mean excess", "Tail concentration", "Stability"))


def test_output_never_loses_a_file_of_the_users(tmp_path):
    file, output = write(tmp_path / "x.csv", a=A), tmp_path / "config.yaml"
    output.write_text(f"fit: {{data: {{file: {file.name}}}}}")
    assert "which this fit reads" in cli("fit", output, "-o", output, "--force").stderr
    assert "must end in .yaml" in cli("fit", file, "-o", tmp_path / "other.csv").stderr
    refused = cli("fit", file, "-o", output)
    assert refused.exit_code == 2 and "--force" in refused.stderr and output.read_text().startswith("fit:")
    for flags in (["--force"], []):
        assert cli_json("fit", file, "-o", output, *flags)["output"] == str(output)


def test_prices_without_a_transform_get_a_warning(tmp_path):
    result = fit_file(write(tmp_path / "x.csv", a=PRICES[0], b=B))
    assert "the values of a move like prices" in result.warnings[0]


@pytest.mark.parametrize(
    ("data", "settings", "message"),
    [
        ({"columns": ["a", "bb"]}, {}, "fit.data.columns .* did you mean b"),
        ({"columns": ["a", "A"]}, {}, "names a twice"),
        ({"columns": ["a", "flat"]}, {}, "flat, which is 1 in every observation"),
        ({"transform": "loss"}, {}, "x.csv:2: the column b has -.*prices must be positive"),
        ({"transform": "loss", "columns": ["a"], "horizon": 600}, {}, "must be below the number of rows"),
        ({"horizon": 10}, {}, "needs a transform or a period"),
        ({"period": "year"}, {}, "gives 2 observation"),
        ({}, {"marginals": "compound"}, "fit.data.period is missing"),
        ({}, {"marginals": "gama"}, "did you mean gamma"),
        ({}, {"marginals": "gamma"}, "marginals.b cannot be fitted: gamma holds positive values only"),
        ({}, {"marginals": {"c": "normal"}}, "is not a fitted column"),
        ({}, {"marginals": "spliced", "spliced": {"probability": 0.001}}, "a tail needs at least 3"),
        ({}, {"copulas": ["gumble"]}, "did you mean gumbel"),
        ({}, {"copulas": [{"family": "t", "method": "cvm"}]}, "can be fitted by likelihood, tau, pearson"),
        ({}, {"bands": [0.96, 0.92]}, "must rise"),
    ],
)
def test_bad_input_is_refused_with_its_cure(tmp_path, data, settings, message):
    file = write(tmp_path / "x.csv", date=DAYS, a=A, b=-B, flat=[1] * 600)
    with pytest.raises(InputError, match=message):
        fit_file(file, data, **settings)
