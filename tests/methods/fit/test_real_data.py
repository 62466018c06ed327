"""Fits to real data, against values from other programs."""

import numpy as np
import pytest

import dmrisk
from dmrisk import load_spec
from dmrisk.commands.observed import historical
from tests.methods.fit.helpers import fit_file
from tests.support import SHARED, cli_json, needs_shared

pytestmark = needs_shared
DATA = SHARED / "data"
TEN_DAYS = {"transform": "loss", "horizon": 10}
INDEX_FITS = {
    "gaussian": ({"correlation": 0.54300}, 556.78),
    "t": ({"correlation": 0.54636, "df": 2.7246}, 731.10),
    "gumbel": ({"theta": 1.58922}, 613.18),
    "clayton": ({"theta": 0.90967}, 508.48),
    "frank": ({"theta": 3.88640}, 521.74),
    "survival_gumbel": ({"theta": 1.58647, "survival": True}, 618.26),
    "survival_clayton": ({"theta": 0.89874, "survival": True}, 486.18),
}


def test_the_copulas_of_two_indices():
    result = fit_file(DATA / "sp500_ftse.csv", {"transform": "log_return"}, copulas=[*INDEX_FITS, "dm"])
    assert result.observations == 3206 and result.kendall_tau[0][1] == pytest.approx(0.36718, abs=1e-5)
    for name, (params, loglik) in INDEX_FITS.items():
        assert result.copulas[name].params == pytest.approx(params, abs=1e-4)
        assert result.copulas[name].loglik == pytest.approx(loglik, abs=0.01)
    assert result.copulas.dm.loglik > max(result.copulas[part].loglik for part in ("gaussian", "clayton", "gumbel"))


def test_claims_with_light_ties_take_average_ranks():
    result = fit_file(DATA / "loss_alae.csv", copulas=["gumbel"])
    assert result.kendall_tau[0][1] == pytest.approx(0.31542, abs=1e-5)
    assert result.copulas.gumbel.params.theta == pytest.approx(1.44173, abs=1e-5)
    assert result.copulas.gumbel.loglik == pytest.approx(206.57, abs=0.01)


@pytest.mark.parametrize(
    ("file", "data", "column", "threshold", "expected"),
    [
        ("indices7.csv", TEN_DAYS, "sp500", 0.0445, (211, 0.2565, 0.02261, 534.47)),
        ("danish_fire.csv", {}, "total", 10, (109, 0.49699, 6.97547, -374.89)),
    ],
)
def test_gpd_tails(file, data, column, threshold, expected):
    spliced = {"thresholds": {column: {"upper": threshold}}, "bootstrap": 0}
    result = fit_file(DATA / file, data | {"columns": [column]}, marginals="spliced", spliced=spliced)
    tail = result.marginals[column].tails.upper
    assert (tail.excesses, tail.xi, tail.scale) == pytest.approx(expected[:3], abs=1e-4)
    assert tail.loglik == pytest.approx(expected[3], abs=0.01)


@pytest.mark.parametrize(
    ("file", "data", "level", "comonotonic", "history"),
    [
        ("indices7.csv", TEN_DAYS, 0.95, 0.63245, (0.37078, 0.57499)),
        ("danish_fire.csv", {}, 0.99, 70.33421, (26.21464, 59.07871)),
    ],
)
def test_the_fitted_spec_has_the_observed_figures(file, data, level, comonotonic, history):
    spec = load_spec(fit_file(DATA / file, data, copulas=["independence"]).fitted_spec, {"level": level})
    assert sum(position.es(level) for position in spec.positions) == pytest.approx(comonotonic, abs=1e-5)
    risk = historical(spec, spec.observed)[0]
    assert [risk.var.value, risk.es.value] == pytest.approx(history, abs=1e-5)


@pytest.mark.parametrize(
    ("file", "column", "count", "first", "last"),
    [
        ("yahoo_ftse.csv", "Close", 298, 7326.799805, 6407.5),
        ("investing_dow_futures.csv", "Price", 270, 34183, 30365),
        ("yfinance_aapl.csv", "Close", 22, 212.2217, 200.85),
    ],
)
def test_raw_downloads_give_returns_from_the_oldest_close_to_the_newest(file, column, count, first, last):
    result = fit_file(DATA / "raw" / file, {"columns": [column], "transform": "log_return"})
    assert result.observations == count - 1
    assert sum(result.fitted_spec.marginals[0]["values"]) == pytest.approx(np.log(last / first), abs=1e-6)


@pytest.mark.study
@pytest.mark.parametrize(
    "arguments", [("danish_fire.csv",), ("loss_alae.csv",), ("indices7.csv", "--transform", "loss", "--horizon", 10)]
)
def test_from_a_file_to_a_worst_case(tmp_path, arguments):
    cli_json("fit", DATA / arguments[0], *arguments[1:], "-o", tmp_path / "config.yaml")
    result = dmrisk.worstcase(tmp_path / "config.yaml")
    assert result.converged and result.observed.es.value <= result.es.comonotonic.value
    assert result.es.best.value <= result.es.center.value <= result.es.worst.value <= result.es.comonotonic.value
    assert result.estimation.es.ends[0] < result.observed.es.value < result.estimation.es.ends[1]
