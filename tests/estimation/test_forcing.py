"""The allocation is made to sum to the ES, and the ES is cut at the comonotonic one. Neither may hide a fault."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import dmrisk
from dmrisk.estimation import euler as allocation
from dmrisk.estimation.control import Control
from dmrisk.parallel.executors import Threads
from dmrisk.results.common import EstimateResult
from tests.support import assert_within_error, simulate

SPREADS = np.array([1.0, 2.0, 4.0])
NORMAL_ES = stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01


def normal_spec(correlation, **sampling):
    return {
        "level": 0.99,
        "marginals": [{"family": "normal", "mean": 10, "sd": sd} for sd in SPREADS.tolist()],
        "dependence": {"center": {"family": "gaussian", "correlation": correlation}},
        "sampling": {"samples": 2**16} | sampling,
    }


@pytest.mark.parametrize("sampling", [{}, {"control": False}, {"importance": "threshold_direct"}], ids=str)
@pytest.mark.parametrize("correlation", [-0.4, 0.3, 1.0])
def test_the_figures_before_they_are_forced(correlation, sampling):
    simulation = simulate(dmrisk.load_spec(normal_spec(correlation, **sampling)))
    es = simulation.headline(0.99).found.estimate
    shares = allocation.breakdown(simulation, 0.99, es, Threads(1)).unforced
    with_total = SPREADS * ((correlation + (1 - correlation) * np.eye(3)) @ SPREADS)
    truths = 10 + with_total / np.sqrt(with_total.sum()) * NORMAL_ES
    for figure, truth in zip((es, shares.whole, *shares.each), (truths.sum(), truths.sum(), *truths), strict=True):
        assert_within_error(EstimateResult.of(figure), truth, 1e-9)


@pytest.mark.parametrize("command", [dmrisk.evaluate, dmrisk.worstcase])
def test_an_es_far_above_the_comonotonic_one_is_not_cut_in_silence(monkeypatch, command):
    assert not any("was cut" in warning for warning in command(normal_spec(1.0)).warnings)
    right = Control.at
    monkeypatch.setattr(Control, "at", lambda *args: [replace(each, means=1.1 * each.means) for each in right(*args)])
    assert any("was cut to the comonotonic ES" in warning for warning in command(normal_spec(1.0)).warnings)


@pytest.mark.parametrize("command", [dmrisk.evaluate, dmrisk.worstcase])
def test_shares_far_from_the_es_are_not_forced_in_silence(monkeypatch, command):
    assert not any("made to sum" in warning for warning in command(normal_spec(0.3)).warnings)
    right = allocation._Euler.replicates
    monkeypatch.setattr(allocation._Euler, "replicates", lambda *args: 1.01 * right(*args))
    assert any("made to sum" in warning for warning in command(normal_spec(0.3)).warnings)
