"""Compound losses against exact series and published cases."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import gammaincc

from tests.marginals.examples import compound, poisson


@pytest.mark.parametrize(
    ("r", "p", "mu", "sigma", "var", "es"),
    [
        (2.8684, 0.1209, 9.8543, 2.4364, 2.5478e7, 6.2688e7),
        (1.6333, 0.0543, 11.7851, 2.5086, 2.9684e8, 7.1028e8),
        (0.9250, 0.1196, 6.9622, 4.4965, 6.286e7, 3.47358e9),
        (1.3117, 0.0632, 7.9432, 2.9350, 1.33155e7, 4.9161e7),
        (0.9685, 0.0685, 7.9445, 4.7539, 9.4566e8, 5.90699e10),
    ],
)
def test_the_cyber_losses_of_kim_and_weber(r, p, mu, sigma, var, es):
    law = compound({"family": "negative_binomial", "r": r, "p": p}, {"family": "lognormal", "mu": mu, "sigma": sigma})
    assert law.var(0.95) == pytest.approx(var, rel=1e-3)
    assert law.es(0.95) == pytest.approx(es, rel=1e-4)


@pytest.mark.parametrize(
    ("frequency", "counts", "scale"),
    [
        (poisson(0.02), stats.poisson(0.02), 1e-9),
        (poisson(5), stats.poisson(5), 1e9),
        (poisson(2e4), stats.poisson(2e4), 1),
        ({"family": "negative_binomial", "r": 2, "p": 0.001}, stats.nbinom(2, 0.001), 1),
        ({"family": "binomial", "n": 3, "p": 1}, stats.binom(3, 1), 1),
    ],
)
@pytest.mark.parametrize("level", [0.99, 0.99999])
def test_gamma_claims_match_their_series_within_the_stated_error(frequency, counts, scale, level):
    law = compound(frequency, {"family": "gamma", "shape": 0.7, "scale": scale})
    n = np.arange(1, counts.isf(1e-15) + 2)
    masses, shapes, var = counts.pmf(n), 0.7 * n, law.var(level) / scale

    def sf(x):
        return gammaincc(shapes, x) @ masses

    assert max(law.quantile_error, law.relative_error) < 1e-3
    assert sf(var * (1 + law.quantile_error)) < 1 - level < sf(var * (1 - law.quantile_error))
    stop_loss = (shapes * gammaincc(shapes + 1, var)) @ masses - var * sf(var)
    assert law.es(level) / scale == pytest.approx(var + stop_loss / (1 - level), rel=law.relative_error)


def test_claims_without_a_mean_match_the_stable_law():
    law = compound({"family": "binomial", "n": 3, "p": 1}, {"family": "scipy", "distribution": "levy"})
    levels = np.array([0.1, 0.9, 0.9999])
    assert law.ppf(levels) == pytest.approx(stats.levy(scale=9).ppf(levels), rel=1e-5)
    assert law.es(0.99) == np.inf


@pytest.mark.parametrize(
    ("frequency", "counts"),
    [
        (poisson(20), stats.poisson(20)),
        (poisson(1e4), stats.poisson(1e4)),
        ({"family": "negative_binomial", "r": 0.5, "p": 0.1}, stats.nbinom(0.5, 0.1)),
        ({"family": "binomial", "n": 12, "p": 0.5}, stats.binom(12, 0.5)),
    ],
)
def test_lattice_claims_are_exact(frequency, counts):
    law = compound(frequency, {"family": "discrete", "values": (2.5,), "probabilities": (1,)})
    n = np.arange(counts.ppf(1e-12), counts.isf(1e-15) + 9)
    assert law.discrete
    assert law.sf(2.5 * n) == pytest.approx(counts.sf(n), rel=1e-7, abs=0)
    assert law.var(0.99) == 2.5 * counts.ppf(0.99)


def test_a_retention_and_limit_apply_to_each_claim():
    law = compound(poisson(4), {"family": "exponential", "mean": 1, "retention": 1, "limit": 2})
    rng = np.random.default_rng(0)
    counts = rng.poisson(4, 200_000)
    claims = np.clip(rng.exponential(size=counts.sum()) - 1, 0, 2)
    excess = np.maximum(np.bincount(np.repeat(np.arange(counts.size), counts), claims, counts.size) - 3, 0)
    assert law.cdf(0) == pytest.approx(np.exp(-4 / np.e))
    assert law.stop_loss(0) == pytest.approx(4 * (np.exp(-1) - np.exp(-3)), rel=1e-9)
    assert law.stop_loss(3) == pytest.approx(excess.mean(), abs=4 * stats.sem(excess))
