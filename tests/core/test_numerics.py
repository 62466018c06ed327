"""The stable formulas against mpmath, out to where the plain ones fail."""

import mpmath as mp
import numpy as np
import pytest

from dmrisk.core import numerics

POSITIVE = [1e-300, 1e-17, 1e-8, 0.69, 0.7, 5.0, 40.0, 700.0]
LOGS = [-900.0, -37.1, -36.9, -5.0, -0.5, -1e-10]
FORMULAS = [
    (numerics.log1mexp, lambda a: mp.log(1 - mp.exp(-a)), POSITIVE),
    (numerics.log_expm1, lambda a: mp.log(mp.exp(a) - 1), [*POSITIVE, 5000.0]),
    (numerics.log1mexp_of_log, lambda y: mp.log(1 - mp.exp(-mp.exp(y))), [*LOGS, 0.0, 3.0]),
    (numerics.log_neg_log1m, lambda y: mp.log(-mp.log(1 - mp.exp(y))), LOGS),
    (numerics.log_log1p, lambda y: mp.log(mp.log(1 + mp.exp(y))), [*LOGS, 3.0, 5000.0]),
]


@pytest.mark.parametrize(("stable", "plain", "points"), FORMULAS, ids=[case[0].__name__ for case in FORMULAS])
def test_a_stable_formula_keeps_its_digits(stable, plain, points):
    with mp.workdps(500):
        expected = [float(plain(mp.mpf(x))) for x in points]
    np.testing.assert_allclose(stable(np.array(points)), expected, rtol=1e-13)


def test_scores_keep_their_digits_in_both_tails():
    scores = np.array([-36.0, -9.0, -0.3, 0.3, 9.0, 36.0])
    u, q = (np.array([float(mp.ncdf(sign * z)) for z in scores]) for sign in (1, -1))
    np.testing.assert_allclose(numerics.score_of(u, q), scores, rtol=1e-13)


def test_the_ends_of_the_range_stay_finite():
    ends = np.array([0.0, 1.0])
    assert numerics.score_of(ends, 1 - ends).tolist() == [-numerics.LARGEST_SCORE, numerics.LARGEST_SCORE]
    assert np.isfinite(numerics.exp_capped(np.array([1e6, np.inf]))).all()


def test_bisection_finds_the_least_point_that_reaches_each_target():
    targets, low, high = np.array([0.5, 2.0, 7.0]), np.zeros(3), np.full(3, 10.0)
    np.testing.assert_allclose(numerics.bisect(np.square, targets, low, high), np.sqrt(targets), rtol=1e-15)
    np.testing.assert_allclose(numerics.bisect(np.floor, targets, low, high), [1, 2, 7], rtol=1e-15)


@pytest.mark.parametrize(("most", "expected"), [(1, 4), (31.9, 16), (32, 32), (1e9, 64)])
def test_a_power_of_two_rounds_down_within_its_limits(most, expected):
    assert numerics.power_of_two(most, 4, 64) == expected
