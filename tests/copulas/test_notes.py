"""What the commands say about a copula: repaired matrices, and rank correlations that ties change."""

import json
import re

import numpy as np
import pytest
from scipy import stats

from dmrisk.config.loading import load_spec
from dmrisk.model.ties import tie_warnings
from dmrisk.runner.check import check
from tests.support import CONFIGS, cli, cli_json, small_spec, write_spec

INDEFINITE = [[1, 0.9, 0.7, -0.3], [0.9, 1, -0.4, 0.5], [0.7, -0.4, 1, 0.6], [-0.3, 0.5, 0.6, 1]]
REPAIRED = {"family": "gaussian", "correlation": INDEFINITE, "repair": True}
NORMAL = {"family": "normal"}
RARE = {"family": "discrete", "values": [0, 1], "probabilities": [0.9, 0.1]}
MOSTLY_ZERO = {
    "family": "compound",
    "frequency": {"family": "poisson", "mean": 0.1},
    "severity": {"family": "exponential", "mean": 1},
}


@pytest.fixture
def spec(tmp_path):
    def written(marginals, center, **dependence):
        named = [{"name": name, **keys} for name, keys in zip("abcd", marginals, strict=False)]
        document = small_spec(marginals=named, dependence={"center": center, **dependence})
        return write_spec(tmp_path / "spec.yaml", document)

    return written


def test_check_shows_a_repaired_matrix_that_is_valid_as_it_stands(spec):
    path = spec([NORMAL] * 4, {"family": "mixture", "parts": [{"weight": 1, "copula": REPAIRED}]})
    assert re.search(r"a, b +0\.9 +0\.607062", cli("check", path).stdout)
    (repair,) = json.loads(cli("check", path, "--json").stdout)["repaired"]
    assert (repair["marginals"], repair["stated"]) == (list("abcd"), INDEFINITE)
    pasted = check(load_spec(spec([NORMAL] * 4, {"family": "gaussian", "correlation": repair["correlation"]})))
    assert not pasted["warnings"] and "repaired" not in pasted


def test_a_run_shows_and_keeps_a_repaired_matrix(spec, runs_dir):
    done = cli("tail", spec([NORMAL] * 4, REPAIRED))
    assert "0.607062" in done.stdout and "0.607062" in (runs_dir / "small/0001/report.html").read_text("utf-8")
    kept = json.loads((runs_dir / "small/0001/result.json").read_text())
    assert kept["repaired"][0]["correlation"][0][1] == pytest.approx(0.607062, abs=5e-7)


def test_only_commands_that_use_the_copula_have_the_field(spec):
    path = spec([NORMAL] * 3, {"family": "gaussian", "correlation": -0.9, "repair": True})
    assert cli_json("evaluate", path, "--set", "sampling.samples=1024")["repaired"][0]["correlation"] == -0.5
    assert "repaired" not in cli_json("bounds", path, "--method", "standard")


def warnings_of(path):
    return check(load_spec(path))["warnings"]


def test_spearman_of_losses_that_are_mostly_zero(spec):
    path = spec([MOSTLY_ZERO] * 2, {"family": "gaussian", "spearman": 0.6})
    (warning,) = cli_json("evaluate", path, "--set", "sampling.samples=65536")["warnings"]
    assert "spearman 0.6" in warning and "a and b have about 0.35" in warning
    assert not warnings_of(spec([MOSTLY_ZERO] * 2, {"family": "gaussian", "correlation": 0.6}))


@pytest.mark.parametrize(
    ("center", "both_zero"),
    [
        ({"family": "clayton", "tau": 0.5}, (2 * 0.9**-2 - 1) ** -0.5),
        ({"family": "cuadras_auge", "tau": 0.5}, 0.9 ** (2 - 2 / 3)),
        (
            {"family": "gaussian", "tau": 0.5},
            stats.multivariate_normal.cdf(stats.norm.ppf([0.9, 0.9]), cov=[[1, 0.5**0.5], [0.5**0.5, 1]]),
        ),
    ],
    ids=lambda value: value["family"] if isinstance(value, dict) else "",
)
def test_tau_of_two_events_is_their_linear_correlation(spec, center, both_zero):
    nested = {"family": "blocks", "groups": [{"marginals": ["c", "a"], "copula": center}]}
    (warning,) = warnings_of(spec([RARE, NORMAL, RARE], nested))
    figure = float(re.search(r"c and a have about ([\d.]+),", warning).group(1))
    assert figure == pytest.approx((both_zero - 0.81) / 0.09, abs=0.02)


def test_a_figure_that_would_be_noise_is_left_out(spec):
    remote = RARE | {"probabilities": [0.9999, 0.0001]}
    (warning,) = warnings_of(spec([remote, NORMAL], {"family": "gumbel", "tau": 0.5}))
    assert "a and b have a different one" in warning and "theta" in warning


def test_atoms_that_do_not_matter_get_no_warning(spec):
    many = {"family": "empirical", "values": np.arange(200.0).tolist()}
    assert not warnings_of(spec([many, NORMAL | {"retention": 2}], {"family": "gumbel", "tau": 0.5}))
    apart = [[1, 0, 0], [0, 1, 0.5], [0, 0.5, 1]]
    assert not warnings_of(spec([RARE, NORMAL, NORMAL], {"family": "gaussian", "tau": apart}))


@pytest.mark.parametrize(("start", "count"), [(0.95, 0), (0.8, 1)])
def test_a_candidate_sees_only_the_atoms_in_its_region(spec, start, count):
    mostly_zero = {"family": "quantiles", "levels": [0, 0.92, 1], "values": [0, 0, 1]}
    regions = [{"name": "upper", "distortion": "band", "from": start, "to": 1}]
    candidates = [{"family": "clayton", "tau": 0.5}]
    found = warnings_of(spec([mostly_zero] * 2, {"family": "independence"}, regions=regions, candidates=candidates))
    assert len(found) == count and all("in the region upper" in warning for warning in found)


@pytest.mark.study
def test_no_bundled_spec_has_anything_to_note():
    specs = [load_spec(path) for path in sorted(CONFIGS.glob("*.yaml"))]
    copulas = [spec.copula for spec in specs if spec.dependence]
    stated = [spec for spec in specs if spec.dependence and tie_warnings(spec.copula, spec.positions)]
    assert copulas and not stated and not any(copula.repairs() for copula in copulas)
