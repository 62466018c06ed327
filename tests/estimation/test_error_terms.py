"""Each term of a standard error, in a case where that term alone covers the distance from the truth."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import dmrisk
from dmrisk.core.lookup import Cells
from dmrisk.estimation import grid as grids
from dmrisk.estimation.errors import ErrorEstimator
from dmrisk.estimation.euler import Allocation
from dmrisk.estimation.histograms import Histogram, ScrambleHistograms
from dmrisk.estimation.known import KnownErrors
from dmrisk.estimation.probes import Probes
from dmrisk.marginals.families.gamma import Gamma
from dmrisk.results.common import EstimateResult
from dmrisk.risk.closed_search import extremum
from dmrisk.risk.estimate import Estimate
from dmrisk.risk.measures import ES, VaR
from dmrisk.risk.mixtures import CandidateMixtures, Side
from dmrisk.sampling.sampler import Draws
from dmrisk.sampling.settings import SCRAMBLES
from tests.support import assert_within_error

LEVEL = 0.9
EXPONENTIAL = {"var": math.log(10), "es": 1 + math.log(10)}
EVENLY = stats.expon.ppf((np.arange(20_000) + 0.5) / 20_000)
"""Draws with no sampling error to speak of."""
FINE = np.linspace(0.0, 6.0, 601)


def estimator_of(draws, nodes, level=LEVEL, tail_width=0.0):
    """Reads draws of shape (candidate, scramble, n), with no probes and no errors of tables or marginals."""
    count, none = len(draws), np.zeros(len(draws))
    histograms = ScrambleHistograms(nodes, 1.0, count, [])
    for candidate, scramble in np.ndindex(draws.shape[:2]):
        histogram, total = Histogram.empty(nodes.size, 0), draws[candidate, scramble]
        histogram.add(nodes, Draws(total, np.empty((0, total.size)), None, total.size))
        histograms.add(candidate, scramble, histogram)
    histograms.counts += draws.shape[2]
    known = KnownErrors(
        least=none - np.inf,
        greatest=none + np.inf,
        attained=none > 0,
        stop_loss_error=none,
        value_error=none,
        control_error=0.0,
        quantile_error=0.0,
        var_error=0.0,
        tail_width=tail_width,
        least_scale=0.0,
        heavy=False,
    )
    nowhere = np.zeros((count, 3, 2))
    probes = Probes(nowhere, nowhere[None][:0], nowhere, nowhere)
    mixtures = CandidateMixtures(none, (np.arange(count),), (1.0,))
    return ErrorEstimator(
        level=level,
        histograms=histograms,
        curves=histograms.curves(0),
        control=None,
        mixtures=mixtures,
        known=known,
        probes=probes,
    )


def worst(estimator):
    figures = {}
    for key, measure in (("var", VaR(estimator.level)), ("es", ES(estimator.level))):
        weights = extremum(measure, estimator.curves, estimator.mixtures, Side.WORST)
        figures[key] = EstimateResult.of(estimator.estimate(measure, weights, Side.WORST).estimate)
    return figures


def scores(candidates, measure, trials=60):
    rng = np.random.default_rng(0)
    figures = [
        worst(estimator_of(rng.exponential(size=(candidates, SCRAMBLES, 200)), FINE))[measure] for _ in range(trials)
    ]
    return np.array([(figure["value"] - EXPONENTIAL[measure]) / figure["stderr"] for figure in figures])


def in_every_scramble(values):
    return np.tile(values, (1, SCRAMBLES, 1))


@pytest.mark.parametrize("measure", EXPONENTIAL)
def test_the_spread_between_scrambles(measure):
    assert 0.7 < scores(1, measure).std() < 1.3


def test_the_luck_of_the_largest_candidate():
    """The largest of 16 equal candidates is 1.77 of its own errors too high, on average."""
    assert scores(16, "es", trials=30).mean() < 1.25


def test_a_rival_that_is_known_less_well_than_the_leader():
    """The leader is a constant 1. The rival has the mean 1.03, but its draws are three of their errors too low."""
    rival = 0.999 + 0.056 * np.resize([-1, 1], SCRAMBLES)
    estimator = estimator_of(np.array([np.ones(SCRAMBLES), rival])[:, :, None], FINE)
    assert_within_error(
        EstimateResult.of(estimator.stop_loss(np.array([1.0, 0.0]), 0.5, Side.WORST).estimate), 1.03 - 0.5
    )


@pytest.mark.parametrize("measure", EXPONENTIAL)
def test_the_width_of_the_grid(measure):
    assert_within_error(worst(estimator_of(in_every_scramble(EVENLY), np.arange(7.0)))[measure], EXPONENTIAL[measure])


def test_what_the_tables_add_to_the_stop_loss():
    estimator = estimator_of(in_every_scramble(1.01 * EVENLY), FINE)
    off = np.array([0.01 * EXPONENTIAL["es"] * (1 - LEVEL)])
    assert_within_error(
        worst(replace(estimator, known=replace(estimator.known, stop_loss_error=off)))["es"], EXPONENTIAL["es"]
    )


def effect(estimator):
    """The change in the ES from the first candidate to the second."""
    first, second = np.eye(2)
    return {
        "value": estimator.curves.value(ES(LEVEL), second) - estimator.curves.value(ES(LEVEL), first),
        "stderr": next(estimator.change_errors(first, [second])),
    }


def test_the_spread_of_an_effect():
    draws = np.random.default_rng(0).exponential(size=(2, SCRAMBLES, 200))
    assert_within_error(effect(estimator_of(draws, FINE)), 0.0)


def test_the_width_of_the_grid_in_an_effect():
    draws = np.concatenate([in_every_scramble(EVENLY), in_every_scramble(EVENLY + 0.6)])
    assert_within_error(effect(estimator_of(draws, np.arange(7.0))), 0.6)


def test_what_an_effect_can_have_missed():
    """The second candidate also has a loss of 1,000, which is too rare for its draws."""
    estimator, chance = estimator_of(np.tile(EVENLY, (2, SCRAMBLES, 1)), FINE), np.full((2, 3, 3), 1e-6)
    total = np.array([np.zeros((3, 3)), np.full((3, 3), 1e3)])
    estimator = replace(estimator, probes=Probes(total, total[None][:0], chance, np.ones(total.shape)))
    assert_within_error(effect(estimator), 1e3 * 1e-6 / (1 - LEVEL))


def test_a_quantile_beyond_the_last_draw():
    draws = np.random.default_rng(0).exponential(size=(1, SCRAMBLES, 8))
    estimator = estimator_of(draws, np.linspace(0, 20, 2001), level=1 - 1e-6, tail_width=1.0)
    one_draw = np.full((1, 3, 2), 1 / draws.size)
    estimator = replace(
        estimator, probes=Probes(np.tile([0.0, 20.0], (1, 3, 1)), one_draw[None][:0], one_draw, one_draw + 1)
    )
    assert_within_error(worst(estimator)["var"], math.log(1e6))


@pytest.mark.parametrize(("measure", "drawn", "found", "truth"), [("var", 97, 0, 100), ("es", 103, 100, 99.9)])
def test_the_gap_between_two_atoms(measure, drawn, found, truth):
    """A loss of 100 is a little more or less likely than 0.1, and the draws are three errors off on the other side."""
    hits = drawn + np.resize([-6, 6], SCRAMBLES)
    draws = 100.0 * (np.arange(1000) < hits[:, None])[None]
    nodes = grids.tidy(np.array([-1.0, 50.0, 101.0]), np.array([0.0, 100.0]), 1.0)
    figure = worst(estimator_of(draws, nodes))[measure]
    assert figure["value"] == found and abs(found - truth) < 5 * figure["stderr"]


def together(marginal, **keys):
    spec = {"level": LEVEL, "marginals": [marginal | {"count": 2}], "dependence": {"center": {"family": "comonotonic"}}}
    return dmrisk.evaluate(spec | keys, workers=1)


def test_the_spread_of_an_allocation():
    spec = {
        "level": 0.5,
        "marginals": [{"family": "normal", "count": 40}],
        "dependence": {"center": {"family": "independence"}},
        "sampling": {"method": "random", "samples": 2**15, "control": False},
    }
    truth = stats.norm.pdf(0) / 0.5 / math.sqrt(40)
    assert (
        0.7
        < np.std([(share.value - truth) / share.stderr for share in dmrisk.evaluate(spec).allocation.values()])
        < 1.3
    )


def test_what_forcing_adds_to_a_share():
    forced = Allocation([Estimate.of(1.0), Estimate.of(3.0)], Estimate.of(4.0)).forced_to(4.4)
    assert [(share.value, share.stderr) for share in forced] == [pytest.approx((1.1, 0.1)), pytest.approx((3.3, 0.3))]


def test_the_cells_of_the_comonotonic_quadrature(monkeypatch):
    monkeypatch.setattr("dmrisk.model.comonotonic._VALUES", 1)
    result = together({"family": "gamma", "shape": 1}, aggregation="max(x1_1, x1_2) + 1e-9", sampling={"samples": 64})
    assert_within_error(result.comonotonic.es, EXPONENTIAL["es"] + 1e-9)


def test_the_cells_of_the_tables(monkeypatch):
    monkeypatch.setattr("dmrisk.sampling.sampler.cells_for", lambda tables, rtol: Cells(-7.5, 7.5, 2**5))
    result = together(
        {"family": "lognormal", "mu": 0, "sigma": 0.3}, aggregation="total + 0.001", sampling={"samples": 2**20}
    )
    law = stats.lognorm(0.3, scale=2)
    assert_within_error(result["var"], law.ppf(LEVEL) + 0.001)
    assert_within_error(result.es, law.expect(lb=law.ppf(LEVEL), conditional=True) + 0.001)


@pytest.mark.parametrize("aggregation", ["sum", "max(total, 0)"])
def test_the_error_of_a_marginal(monkeypatch, aggregation):
    """The marginal owns up to an error of 1%, and the truth is indeed 1% larger."""
    for error in ("relative_error", "quantile_error"):
        monkeypatch.setattr(Gamma, error, 0.01)
    result = together(
        {"family": "gamma", "shape": 1, "scale": 0.5}, aggregation=aggregation, sampling={"samples": 2**18}
    )
    for measure, truth in EXPONENTIAL.items():
        assert_within_error(result[measure], 1.01 * truth)
        assert_within_error(result.comonotonic[measure], 1.01 * truth)
        if aggregation == "sum":
            assert_within_error(result.variance_covariance[measure], 1.01 * truth)
    for share in (result.allocation or {}).values():
        assert_within_error(share, 1.01 * EXPONENTIAL["es"] / 2)


@pytest.mark.parametrize("keys", [{}, {"sampling": {"control": False}}, {"aggregation": "max(total, -5)"}], ids=str)
def test_the_error_of_a_marginal_outlives_a_hedge(monkeypatch, keys):
    """The marginal is 1% off, and a fixed gain takes away nearly all of it, but none of its error."""
    for error in ("relative_error", "quantile_error"):
        monkeypatch.setattr(Gamma, error, 0.01)
    gain = {"family": "discrete", "values": [-1e4], "probabilities": [1]}
    spec = {
        "level": LEVEL,
        "marginals": [{"family": "gamma", "shape": 1e4}, gain],
        "dependence": {"center": {"family": "independence"}},
    }
    result, law = dmrisk.evaluate(spec | keys), stats.gamma(1e4, scale=1.01)
    assert_within_error(result["var"], law.ppf(LEVEL) - 1e4)
    assert_within_error(result.es, 1.01e4 * stats.gamma(1e4 + 1, scale=1.01).sf(law.ppf(LEVEL)) / (1 - LEVEL) - 1e4)
    assert all("more draws cannot remove" in warning for warning in result.warnings[:2])
