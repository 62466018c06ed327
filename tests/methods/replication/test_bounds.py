"""Lemma 3.6, on cases whose capital is known."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

from dmrisk.methods.replication.paths import Paths, simulate, true_capital
from tests.methods.replication.test_portfolio import GEOMETRIC, VOLATILITY, A, B, arithmetic, fitted
from tests.support import assert_within_error


def deflated_es(mean, early_sd, late_sd, late_price, total_price, level=0.99):
    """The ES of `X D`, for a normal `X` and a lognormal deflator, by quadrature over the deflator's normal.

    `X` has the part `late_sd` after the horizon, and that has the market price of risk `late_price` of the whole
    `total_price`.
    """
    z = np.linspace(-9, 9, 2001)
    weights, deflator = stats.norm.pdf(z) / stats.norm.pdf(z).sum(), np.exp(-total_price * z - total_price**2 / 2)
    along = late_sd * late_price / total_price
    centre, sd = (mean + along * z) * deflator, math.sqrt(early_sd**2 + late_sd**2 - along**2) * deflator

    def objective(u):
        x = (centre - u) / sd
        return u + weights @ (sd * (stats.norm.pdf(x) + x * stats.norm.cdf(x))) / (1 - level)

    return optimize.minimize_scalar(objective, bounds=(0, 10)).fun


def untraded_es(factors):
    """The deflated ES of the part of the arithmetic loss that so many of its five factors make."""
    sd = VOLATILITY * math.sqrt(factors)
    return deflated_es(0.5 * VOLATILITY * factors, sd, 2 * sd, 0.2 * math.sqrt(factors), 0.2 * math.sqrt(5))


def test_four_paths():
    # Up to the horizon dP/dQ is 1 + A / 5, and the true ES is 2. The deflated losses are 5, -2.5, 0 and -5, and
    # the deflated residuals of degree 1 are 5/6, -5/4, -5/6 and 5/4.
    paths = Paths.of(np.array([A, B]), 2 * A + 3 * B + A * B, (1 + A / 5) * (1 + B / 5), "Q", 1 + A / 5)
    exact, linear = (fitted(paths, level=0.5, degree=degree).bounds[0] for degree in (2, 1))
    assert (exact.loss.value, exact.portfolio.value) == pytest.approx((0.36 * 5 / 0.5, 2))
    assert linear.portfolio.value == pytest.approx(2 + (0.16 * 5 / 4 + 0.34 * 5 / 6) / 0.5)


@pytest.mark.parametrize(("traded", "k1", "drawn_under"), [(1, 0.4699, "Q"), (4, 0.9031, "P"), (5, 1, "Q")])
def test_arithmetic_brownian_motion_against_quadrature(traded, k1, drawn_under):
    model = arithmetic(traded=traded, drawn_under=drawn_under, count=100_000)
    bounds, capital = (
        fitted(simulate(model, seed=0), degree=1, fit_under="Q").bounds[0],
        true_capital(model, 1, 0.99)[1],
    )
    assert_within_error(bounds.loss, untraded_es(5))
    assert_within_error(bounds.portfolio, k1 * capital + (untraded_es(5 - traded) if traded < 5 else 0))
    assert min(bound.value + 4 * bound.stderr for bound in bounds.values()) > capital


@pytest.mark.parametrize("horizon", [1, 3])
def test_the_bounds_hold_the_geometric_capital(horizon):
    paths = simulate(GEOMETRIC.model_copy(update={"count": 50_000}), 0, horizon)
    bounds = fitted(paths, periods=5, degree=2, horizon=horizon).bounds[0]
    assert true_capital(GEOMETRIC, horizon, 0.99)[1] < bounds.portfolio.value < bounds.loss.value


def test_the_bounds_are_withheld_where_their_conditions_fail():
    drawn = simulate(arithmetic(count=5000, traded=1, drawn_under="P"), seed=0)
    gains, losses, ones = drawn.gains, drawn.losses, np.ones(5000)
    for paths, reason, warned in [
        (Paths.of(gains, losses, None, "P"), "the mean of g2 is not 0, so P and Q differ", False),
        (Paths.of(gains, losses, ones, "Q"), "horizon_density", False),
        (Paths.of(gains, losses, ones, "Q", 2 * ones), "different means", True),
        (Paths.of(gains, losses, ones, "Q", ones), "check both densities", True),
    ]:
        done = fitted(paths, fit_under="P")
        assert done.bounds == [None] and reason in done.no_bounds
        assert any("no bounds" in warning for warning in done.warnings) == warned
    neutral = simulate(arithmetic(count=5000, traded=1, price_of_risk=0.0), seed=0)
    assert fitted(Paths.of(neutral.gains, neutral.losses, None, "P")).bounds[0] is not None


@pytest.mark.study
@pytest.mark.parametrize("under", ["P", "Q"])
def test_standard_errors_match_the_spread_over_simulations(under):
    model = arithmetic(count=2000, traded=3)
    found = [fitted(simulate(model, seed), level=0.9, degree=1, fit_under=under).bounds[0] for seed in range(200)]
    for key in ("loss", "portfolio"):
        spread = np.std([each[key].value for each in found], ddof=1)
        # The spread of 200 values has a standard error of 5%.
        assert np.mean([each[key].stderr for each in found]) == pytest.approx(spread, rel=0.2)


def test_the_geometric_loss_bound_against_quadrature():
    # Under P the first year has a standard normal, and the four later years twice another.
    z = np.linspace(-7, 7, 701)
    first, later, weights = z[:, None], 2 * z, np.outer(*[stats.norm.pdf(z) / stats.norm.pdf(z).sum()] * 2)
    deflated = np.expm1(-0.2 * (first + later + 0.5) - 0.1) * np.exp(-0.1 * later - 0.02)
    es = optimize.minimize_scalar(lambda u: u + np.sum(weights * np.maximum(deflated - u, 0)) / 0.01, bounds=(0, 9)).fun
    assert es / 0.640573 == pytest.approx(4.4, abs=0.05)
    assert_within_error(fitted(simulate(GEOMETRIC, 0), periods=5, degree=1).bounds[0].loss, es)
