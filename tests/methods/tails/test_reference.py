"""Li, Yuen and Yang's examples, against values that were recomputed independently of this package."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from dmrisk.config.loading import load_spec
from dmrisk.copulas.points import Points
from dmrisk.methods.tails.compatibility import check, coefficients_of, read_sets
from dmrisk.methods.tails.construction import mix_of_sets, named_masses, tail_function_copula
from dmrisk.methods.tails.functions import joint_tail, pair_coefficients, tail_function
from dmrisk.methods.tails.order_statistics import attaining_masses, limit_ratio
from dmrisk.methods.tails.ratios import ratios
from tests.copulas.examples import copula

A = (0.3, 0.02, 1, 0.7565, 0.02, 1, 1.7095)
B = (0.3, 0.25, 1, 0.7565, 0.25, 1, 1.7095)
F = (0.54, 0.02, 0.10, 0.56, 0.02, 5.0, 1.1)
T = (0.54, 0.0131, 0.1081, 0.5594, 0.0297, 1.5354, 1.0856)
SIDES = ("lower", "upper")


def example(parameters, dim=2):
    rho, low_weight, low_beta, theta, up_weight, up_beta, psi = parameters
    regions = [("lower", low_weight, low_beta, "clayton"), ("upper", up_weight, up_beta, "gumbel")]
    dependence = {
        "center": {"family": "gaussian", "correlation": rho},
        "regions": [
            {"distortion": "fractional", "side": side, "weight": weight, "beta": beta, "mix": {family: 1}}
            for side, weight, beta, family in regions
        ],
        "candidates": [{"family": "clayton", "theta": theta}, {"family": "gumbel", "theta": psi}],
    }
    marginals = [{"family": "normal", "mean": 0, "sd": 1, "count": dim}]
    return load_spec({"marginals": marginals, "dependence": dependence}).copula


def both(mix, *w):
    return [joint_tail(mix, side, np.array(w, dtype=float))[0] for side in SIDES]


def triple(*values):
    return read_sets(dict(zip(("a,b", "a,c", "b,c", "a,b,c"), values, strict=False)), None)


@pytest.mark.parametrize(
    ("parameters", "cdf", "density", "coefficients"),
    [
        (A, [0.005040275, 0.250539760, 0.975599536], [8.240487, 0.953098, 9.069125], [0.400014, 0.499996]),
        (B, [0.005649364, 0.277971150, 0.976689623], [12.215010, 0.856785, 15.262261], [0.400014, 0.499996]),
        (T, [0.005106454, 0.274756219, 0.974136915], [9.647189, 0.863338, 10.800421], [0.289648, 0.106376]),
    ],
)
def test_copulas_densities_and_coefficients(parameters, cdf, density, coefficients):
    mix, points = example(parameters), Points.of(np.array([[0.01, 0.3, 0.99], [0.02, 0.7, 0.98]]))
    assert mix.cdf(points) == pytest.approx(cdf, abs=1e-8)
    assert np.exp(mix.logpdf(points)) == pytest.approx(density, abs=1e-6)
    assert both(mix, 1, 1) == pytest.approx(coefficients, abs=1e-6)


def test_distortions_and_tail_functions():
    values = [part.distortions[0].split(np.array([0.1]), np.array([0.9]))[0][0] for part in example(A).components]
    assert values == pytest.approx([0.08623810, 0.86034483, 0.00022624], abs=1e-8)
    assert both(example(A), 1, 2) == pytest.approx([0.540855, 0.662200], abs=1e-6)
    assert both(example(A, 3), 1, 1, 1) == pytest.approx([0.234048, 0.401504], abs=1e-6)


def test_ratios_approach_the_limits_slowly():
    lower, upper = (ratios(example(T), side, np.array([0.01, 0.001, 1e-6]), 0)[0] for side in SIDES)
    assert lower == pytest.approx([0.376098, 0.336773, 0.290919], abs=1e-6)
    assert upper == pytest.approx([0.268462, 0.130542, 0.106401], abs=1e-6)


def test_gap_to_the_gaussian_copula():
    grid = (np.arange(300) + 0.5) / 300
    points = Points.of(np.array(np.meshgrid(grid, grid)).reshape(2, -1))
    gaps = np.abs(example(F).cdf(points) - copula(2, family="gaussian", correlation=0.54).cdf(points))
    assert gaps.mean() == pytest.approx(0.003596, abs=1e-5)
    assert gaps.max() == pytest.approx(0.00755, abs=1e-5)


def test_theorem_2():
    u = np.array([[0.3, 0.3, 1e-9], [0.6, 1.0, 2e-9]])
    values = tail_function_copula(lambda w: w.prod(axis=0) / w.sum(axis=0), u)
    assert values / [1, 1, 1e-9] == pytest.approx([0.231154, 0.3, 2 / 3], abs=1e-6)


def test_corollary_1():
    assert check(triple(0.5, 0.4, 0.3)).ranges == {7: pytest.approx((0, 0.3))}
    assert check(triple(0.8, 0.7, 0.6)).ranges == {7: pytest.approx((0.5, 0.6))}
    # 0.9 + 0.9 - 1 ≤ 0.5 is missed by 0.3, which the three coefficients share.
    assert check(triple(0.9, 0.9, 0.5)).distance == pytest.approx(0.1)


def test_compatibility_of_three_follows_equation_28():
    for *pairs, joint in itertools.product((3, 6, 9), (4, 7), (2, 6, 8), (0, 2, 3, 5, 6)):
        allowed = sum(pairs) - min(pairs) - 10 <= joint <= min(pairs)
        assert check(triple(*np.array([*pairs, joint]) / 10)).compatible == allowed


@pytest.mark.parametrize(("most", "joint"), [(False, 0.5), (True, 0.6)])
def test_the_rest_is_chosen_as_asked(most, joint):
    assert coefficients_of(check(triple(0.8, 0.7, 0.6), most).masses)[7] == pytest.approx(joint)


def test_theorem_3():
    wanted = triple(0.5, 0.4, 0.3, 0.2)
    masses = named_masses(wanted, check(wanted).masses)
    expected = {"a": 0.3, "b": 0.4, "c": 0.5, "ab": 0.3, "ac": 0.2, "bc": 0.1, "abc": 0.2}
    assert {"".join(names): mass for names, mass in masses.items()} == pytest.approx(expected)
    mix = mix_of_sets(masses, copula(3, family="independence"), 10, "lower")
    assert mix.cdf(Points.of(np.full((3, 1), 0.5))) == pytest.approx(0.1406043666, abs=1e-10)
    corners = np.array([[1e-8, 1e-8, 1, 1e-8], [1e-8, 1, 1e-8, 1e-8], [1, 1e-8, 1e-8, 1e-8]])
    assert mix.cdf(Points.of(corners)) / 1e-8 == pytest.approx([0.5, 0.4, 0.3, 0.2], abs=1e-7)
    assert pair_coefficients(mix, "lower")[0][np.triu_indices(3, 1)] == pytest.approx([0.5, 0.4, 0.3])


def test_theorem_4():
    scales = np.array([6.0, 4.0, 5.0])
    assert [limit_ratio(scales, index, 2) for index in (1, 2, 3)] == pytest.approx([7.5, 6.204837, 5.738794], abs=1e-6)
    assert limit_ratio(np.ones(7), 2.5, 3) == pytest.approx((7 / 3) ** 0.4)
    for index, expected in [(1, {(0, 1): 1.5, (0, 2): 2.5, (1, 2): 3.5}), (3, {(0, 2): 64, (1, 2): 125, (2,): 27})]:
        unit = limit_ratio(scales, index, 2) ** index
        masses = attaining_masses(np.sort(scales), index, 2)
        assert {places: mass * unit for places, mass in masses.items()} == pytest.approx(expected)


def test_theorem_4_solves_the_programme_over_masses():
    rng, holds = np.random.default_rng(1), (np.arange(1, 32) >> np.arange(5)[:, None]) & 1
    for _ in range(200):
        scales, index, rank = rng.uniform(0.5, 3, 5), rng.uniform(0.5, 4), int(rng.integers(1, 6))
        best = -linprog(-1.0 * (holds.sum(axis=0) >= rank), A_eq=holds, b_eq=scales**index).fun
        assert limit_ratio(scales, index, rank) ** index == pytest.approx(best)
        masses = attaining_masses(scales, index, rank)
        assert sum(mass for places, mass in masses.items() if len(places) >= rank) == pytest.approx(1)
        totals = [sum(mass for places, mass in masses.items() if k in places) for k in range(5)]
        assert totals == pytest.approx(scales**index / best)


def test_the_mix_of_sets_has_the_tail_function_that_reaches_the_bound():
    masses = {("a", "b"): 1.5, ("a", "c"): 2.5, ("b", "c"): 3.5}
    mix = mix_of_sets(masses, copula(3, family="independence"), 40, "upper")
    rows = np.array(np.triu_indices(3, 1))
    assert tail_function(mix, "upper", rows, np.array([4.0, 5, 6])[rows])[0] == pytest.approx([1.5, 2.5, 3.5])
