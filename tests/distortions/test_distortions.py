"""Distortions and their inverses."""

import numpy as np
import pytest
from scipy.special import expit, ndtr

import dmrisk
from dmrisk.distortions.inverse import inverse_of
from tests.distortions.examples import layouts, spec_with


@layouts
def test_inverses_hold_far_into_both_tails(regions):
    z = np.linspace(-5.5, 5.5, 222)
    for component in dmrisk.load_spec(spec_with(regions)).copula.components:
        for curve in component.distortions:
            t = inverse_of(curve).exact(z)
            np.testing.assert_allclose(curve.split(expit(t), expit(-t)), [ndtr(z), ndtr(-z)], rtol=1e-6)
            np.testing.assert_allclose(inverse_of(curve).table(z), t, atol=3e-6)


@pytest.mark.parametrize(
    ("keys", "formula"),
    [
        ({"distortion": "fractional", "beta": 2}, lambda x: 0.2 * x**2 / (0.2 + 0.8 * (1 - x**2))),
        ({"distortion": "power"}, lambda x: x**10),
        ({"distortion": "exponential"}, lambda x: x**2 * np.exp(8 * (x - 1))),
    ],
)
def test_distortions_are_the_stated_formulas(keys, formula):
    x = np.linspace(0.01, 0.99, 50)
    for side, expected in (("upper", formula), ("lower", lambda x: 1 - formula(1 - x))):
        curve = dmrisk.load_spec(spec_with([keys | {"weight": 0.1, "side": side}])).copula.components[1].distortions[0]
        np.testing.assert_allclose(curve.split(x, 1 - x)[0], expected(x), rtol=1e-10)
        np.testing.assert_allclose(
            curve.slope(x, 1 - x), (expected(x + 1e-6) - expected(x - 1e-6)) / 2e-6, rtol=1e-6, atol=1e-9
        )
