"""Cambou and Filipović's examples against closed forms, and the fit against NumPy's least squares."""

import math
from itertools import product

import numpy as np
import pytest
from numpy.polynomial.hermite_e import hermegauss, hermeval

from dmrisk.core.errors import InputError
from dmrisk.methods.replication.basis import Basis
from dmrisk.methods.replication.paths import Paths, simulate, true_capital
from dmrisk.methods.replication.portfolio import replicate
from dmrisk.methods.replication.settings import BrownianPaths, PathTable, ReplicationSettings

A, B = np.array([1.0, 1, -1, -1]), np.array([1.0, -1, 1, -1])
FOUR = Paths.of(np.array([A, B]), 2 * A + 3 * B + A * B, np.array([1.44, 0.96, 0.96, 0.64]), "Q")
VOLATILITY = -0.2 / math.sqrt(5)


def fitted(paths, periods=2, level=0.99, **keys):
    instruments = range(len(paths.gains) // periods)
    gains = {f"i{k}": tuple(f"g{k * periods + t + 1}" for t in range(periods)) for k in instruments}
    return replicate(paths, ReplicationSettings(table=PathTable(file="unused"), gains=gains, **keys), [level])


def capital(done):
    return done.k1[0].es.value, done.k2[0].es.value


def arithmetic(**keys):
    return BrownianPaths(
        **{"model": "arithmetic", "times": (1.0, 5.0), "factors": 5, "volatility": (VOLATILITY,), **keys}
    )


GEOMETRIC = BrownianPaths(model="geometric", times=(1.0, 2.0, 3.0, 4.0, 5.0), volatility=(-0.2,))


@pytest.mark.parametrize(
    ("keys", "coefficients", "k1", "k2"),
    [
        ({"fit_under": "P"}, [0, 2, 3, 1], 2, 2),
        ({"fit_under": "Q"}, [0, 2, 3, 1], 2, 2),
        ({"degree": 1}, [0, 2, 3], 2, 2.44),
        ({"degree": 1, "fit_under": "P"}, [-0.04, 2.2, 3.2], 2.16, 2.352),
        ({"static": True}, [0, 2.5, 2.5], 2.5, 2.66),
    ],
)
def test_four_paths(keys, coefficients, k1, k2):
    done = fitted(FOUR, level=0.5, **keys)
    assert done.coefficients == pytest.approx(coefficients, abs=1e-10)
    assert capital(done) == pytest.approx((k1, k2), abs=1e-10)
    assert any("too few paths" in warning for warning in done.warnings)


def test_holdings_follow_earlier_gains():
    # In the second period 3 + A units are held, and A is 1 with a real-world probability of 0.6.
    first, second = fitted(FOUR).holdings["i0"]
    assert (first.mean, first.sd, second.mean, second.sd) == pytest.approx((2, 0, 3.2, math.sqrt(0.96)))


def test_true_capital():
    assert true_capital(arithmetic(), 1, 0.99)[1] == pytest.approx(0.488321, abs=1e-6)
    assert true_capital(GEOMETRIC, 1, 0.99)[1] == pytest.approx(0.640573, abs=1e-6)
    assert true_capital(GEOMETRIC, 1, 0.995)[0] == pytest.approx(0.608281, abs=1e-6)


def normal_grid(*counts):
    """Quadrature for independent standard normals: Gauss's on short axes, and equal steps on long ones."""
    axes = [
        hermegauss(count) if count < 20 else (x := np.linspace(-7.5, 7.5, count), np.exp(-(x**2) / 2))
        for count in counts
    ]
    points = np.array([grid.ravel() for grid in np.meshgrid(*(nodes for nodes, _ in axes))])
    weights = np.prod([grid.ravel() for grid in np.meshgrid(*(weights for _, weights in axes))], axis=0)
    return points, weights / weights.sum()


def arithmetic_paths(traded, late_volatility, along):
    """Traded factors act as one, and so do the rest: three normals, on a grid fine `along` one proxy."""
    others = (5 - traded) * (VOLATILITY**2 + 4 * late_volatility**2)
    exposure = np.array([VOLATILITY * math.sqrt(traded), 2 * late_volatility * math.sqrt(traded), math.sqrt(others)])
    drift = 0.1 * np.array([math.sqrt(traded), 2 * math.sqrt(traded), 0.0])
    drift[2] = 0.1 * (5 - traded) * (VOLATILITY + 4 * late_volatility) / (exposure[2] or 1)
    direction = exposure * ([1, 0, 0] if along == "k1" else [1, 0, 1])
    points, weights = normal_grid(1500, 7, 7)
    noise = np.linalg.qr(direction[:, None], mode="complete")[0] @ points
    pricing = weights * np.exp(-drift @ noise)
    gains = noise + drift[:, None]
    return Paths(gains[:2] * [[1], [2]], exposure @ gains, weights, pricing / pricing.sum(), "Q")


@pytest.mark.parametrize(
    ("proxy", "under", "ratios"),
    [
        ("k1", "P", [0.1035, 0.3790, 0.6074, 0.8115, 1]),
        ("k1", "Q", [0.4699, 0.6537, 0.7906, 0.9031, 1]),
        ("k2", "P", [1.8524, 1.7014, 1.5220, 1.2997, 1]),
        ("k2", "Q", [1.8524, 1.7014, 1.5220, 1.2997, 1]),
    ],
)
def test_arithmetic_brownian_motion_by_quadrature(proxy, under, ratios):
    for traded, ratio in enumerate(ratios, start=1):
        done = fitted(arithmetic_paths(traded, VOLATILITY, proxy), degree=1, fit_under=under)
        assert getattr(done, proxy)[0].es.value / 0.488321 == pytest.approx(ratio, abs=2e-4)


@pytest.mark.parametrize(("static", "ratio"), [(False, 1), (True, 0.2)])
def test_a_static_portfolio_misses_a_loss_that_ends_early(static, ratio):
    done = fitted(arithmetic_paths(5, 0.0, "k1"), degree=1, static=static)
    assert capital(done)[0] / 0.488321 == pytest.approx(ratio, abs=2e-4)


@pytest.mark.parametrize(
    ("degree", "k1", "k2"),
    [(1, 0.8009, 1.4353), (2, 0.9782, 1.0192), (3, 0.9989, 1.0003), (4, 1, 1), (5, 1, 1)],
)
def test_geometric_brownian_motion_in_the_limit_of_fine_steps(degree, k1, k2):
    """In the limit, the products of each degree add up to a Hermite martingale, here an instrument."""
    (first, later), pricing = normal_grid(1201, 81)
    terminal = first + 2 * later
    gains = []
    for order in np.eye(degree + 1)[1:]:
        early = hermeval(first, order)
        gains += [early, 5 ** (order.argmax() / 2) * hermeval(terminal / math.sqrt(5), order) - early]
    real_world = pricing * np.exp(0.1 * terminal)
    paths = Paths(np.array(gains), np.expm1(-0.2 * terminal - 0.1), real_world / real_world.sum(), pricing, "Q")
    assert np.array(capital(fitted(paths, degree=1))) / 0.640573 == pytest.approx((k1, k2), abs=2e-4)


@pytest.mark.parametrize("drawn_under", ["P", "Q"])
@pytest.mark.parametrize(("under", "k1"), [("P", 0.6074), ("Q", 0.7906)])
def test_simulated_arithmetic_paths(drawn_under, under, k1):
    done = fitted(simulate(arithmetic(traded=3, drawn_under=drawn_under), seed=0), degree=1, fit_under=under)
    for risk, ratio in ((done.k1[0], k1), (done.k2[0], 1.5220)):
        assert risk.es.value == pytest.approx(ratio * 0.488321, abs=4 * risk.es.stderr)
        assert drawn_under == "P" or risk.es.value / 0.488321 == pytest.approx(ratio, abs=0.025)
    assert done.warnings == []


def test_yearly_steps_leave_k1_where_degree_one_has_it():
    es = fitted(simulate(GEOMETRIC, seed=0), periods=5, degree=3).k1[0].es
    assert es.value == pytest.approx(0.8009 * 0.640573, abs=4 * es.stderr)


def test_the_basis_is_every_product_over_distinct_periods():
    gains = {"a": ("a1", "a2", "a3"), "b": ("b1", "b2")}
    choices = product(["", "a1", "b1"], ["", "a2", "b2"], ["", "a3"])
    expected = {"*".join(filter(None, choice)) for choice in choices if 0 < choice.count("") < 3}
    assert sorted(Basis.of(gains, 2).names()[1:]) == sorted(expected)
    assert Basis.of(gains, 10**9).size == 18


def test_a_basis_too_large_is_refused_without_being_listed():
    gains = {f"i{k}": [f"g{k}_{t}" for t in range(40)] for k in range(20)}
    with pytest.raises(InputError, match=r"degree is 40, which gives 312,800 products .* lower it to 1"):
        Basis.of(gains, 40)


def test_the_fit_equals_numpys_in_any_units_and_near_collinearity():
    rng = np.random.default_rng(0)
    gains = rng.normal(size=(3, 3000))
    gains[2] = gains[0] + 1e-4 * gains[2]
    losses, density = 1 + gains[0] + gains[1] ** 2, rng.lognormal(0, 0.3, 3000)
    terms = np.vstack([np.ones(3000), gains]) * np.sqrt(density)
    expected = np.linalg.lstsq(terms.T, losses * np.sqrt(density))[0]
    units = np.array([1e-9, 1e9, 1])
    done = fitted(Paths.of(gains * units[:, None], losses, density, "Q"), periods=1, fit_under="P")
    assert done.coefficients * np.append(1, units) == pytest.approx(expected, rel=1e-8)
    assert done.quality.condition == pytest.approx(
        np.linalg.cond(terms / np.linalg.norm(terms, axis=1)[:, None]), rel=1e-4
    )
    assert any("nearly collinear" in warning for warning in done.warnings)


def test_collinear_instruments_are_named_and_leave_capital_alone():
    paths = simulate(arithmetic(count=5000, traded=2), seed=0)
    doubled = Paths(np.vstack([paths.gains, 3 * paths.gains[:2]]), paths.losses, paths.real_world, paths.pricing, "Q")
    done = fitted(doubled, degree=1)
    assert (done.quality.rank, done.quality.parameters) == (4, 6)
    assert "g1, g2, g5, g6 are collinear" in done.warnings[0]
    assert capital(done) == pytest.approx(capital(fitted(paths, degree=1)))


def test_overfitting_shows_out_of_sample():
    rng = np.random.default_rng(0)
    done = fitted(Paths.of(rng.normal(size=(50, 100)), rng.normal(size=100), None, "P"), periods=1)
    assert done.quality.residual < 0.9 and done.quality.residual_out_of_sample > 1.2


def test_a_wrong_value_and_drifting_gains_are_reported():
    paths = simulate(arithmetic(count=5000, traded=1), seed=0)
    assert any("value is 1, but" in warning for warning in fitted(paths, value=1.0).warnings)
    prices = Paths(paths.gains + np.array([[1], [0]]), paths.losses, paths.real_world, paths.pricing, "Q")
    assert any("mean of g1 under Q is not 0" in warning for warning in fitted(prices).warnings)


@pytest.mark.parametrize("under", [pytest.param("P", marks=pytest.mark.study), "Q"])
def test_standard_errors_match_the_spread_over_simulations(under):
    values, errors = [], []
    for seed in range(200):
        done = fitted(simulate(arithmetic(count=2000, traded=1), seed), level=0.9, fit_under=under)
        estimates = [done.k1[0].var, done.k1[0].es, done.k2[0].var, done.k2[0].es]
        values.append([*(each.value for each in estimates), *done.coefficients[1:]])
        errors.append([*(each.stderr for each in estimates), *done.stderr[1:]])
    # The spread of 200 values has a standard error of 5%.
    assert np.mean(errors, axis=0) == pytest.approx(np.std(values, axis=0, ddof=1), rel=0.2)
