"""Quantiles at many levels at once, which are read from panels."""

import mpmath as mp
import numpy as np
import pytest
from scipy.special import expit, ndtri

from dmrisk.marginals.panels import LEAST_LEVELS, QuantilePanels
from tests.marginals.examples import marginal

LOGITS = np.concatenate([[-np.inf, -200], np.linspace(-45, 45, 2001), [200, np.inf]])
U, Q = expit(LOGITS), expit(-LOGITS)
LAWS = [
    *(marginal("gamma", shape=shape, scale=3) for shape in (1e-3, 0.05, 0.5, 1, 2.7, 40, 1e4)),
    *(marginal("student_t", df=df) for df in (0.05, 0.5, 1, 2, 4.016, 30, 1e6)),
]


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_many_levels_give_the_quantiles_of_a_few(law):
    parts = np.array_split(np.arange(U.size), 1 + U.size // (LEAST_LEVELS - 1))
    wanted, found = np.concatenate([law.quantile(U[part], Q[part]) for part in parts]), law.quantile(U, Q)
    np.testing.assert_allclose(found, wanted, rtol=1e-12)
    assert (found[1:] >= found[:-1]).all()


@pytest.mark.parametrize("shape", [0.5, 2.7, 40])
def test_gamma_quantiles_against_mpmath(shape):
    found = marginal("gamma", shape=shape).quantile(U, Q)
    with mp.workdps(50):
        for x, u, q in zip(found[2:-2:97], U[2:-2:97], Q[2:-2:97], strict=True):
            miss = mp.gammainc(shape, 0, x, regularized=True) - (mp.mpf(u) if u < q else 1 - mp.mpf(q))
            assert abs(miss) < 1e-13 * mp.mpf(x) ** shape * mp.exp(-x) / mp.gamma(shape)


def test_only_rough_panels_are_computed():
    asked = []

    def kinked(u, q):
        asked.append(u.size)
        return np.exp(np.maximum(ndtri(u), 2 * ndtri(u) - 0.5))

    u = np.linspace(0.001, 0.99, 5000)
    np.testing.assert_allclose(QuantilePanels(kinked)(u, 1 - u), kinked(u, 1 - u), rtol=1e-13)
    assert asked[1] == np.count_nonzero((ndtri(u) >= 0) & (ndtri(u) < 1))
