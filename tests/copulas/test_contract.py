"""What must hold for every copula family."""

import pickle
import subprocess
import sys
import typing
from contextlib import suppress

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri

from dmrisk.config.parser import parse
from dmrisk.config.writer import dump
from dmrisk.copulas import AnyCopula
from dmrisk.copulas.base import Unavailable
from dmrisk.copulas.points import Points
from tests.copulas.examples import ADAPTER, CDF, CONDITIONAL, DENSITY, EXAMPLES, TAU, Supports
from tests.support import ROOT

N = 2**15


def describe(copula):
    return f"{copula.dim}-" + "-".join(str(v)[:12] for v in copula.model_dump(exclude_unset=True).values())


def having(wanted):
    return pytest.mark.parametrize("copula", [copula for has, copula in EXAMPLES if wanted in has], ids=describe)


every = having(Supports(0))


def uniforms(rows, n=N, seed=0):
    return np.random.default_rng(seed).random((rows, n))


def draws(copula, construction="auto", tabulated=True):
    return copula.draw(Points.of(uniforms(copula.inputs(construction)), tabulated=tabulated), construction)


def shares_below(scores, corners):
    return (ndtr(scores)[:, None, :] <= corners[:, :, None]).all(axis=0).mean(axis=1)


def assert_shares(observed, expected, samples=1):
    error = np.sqrt(samples * np.maximum(expected * (1 - expected), 1 / N) / N)
    assert np.all(np.abs(observed - expected) < 4.5 * error)


def test_every_family_has_an_example():
    assert {type(copula) for _, copula in EXAMPLES} == set(typing.get_args(typing.get_args(AnyCopula)[0]))


@pytest.mark.parametrize(("declared", "copula"), EXAMPLES, ids=[describe(copula) for _, copula in EXAMPLES])
def test_an_example_supports_just_what_it_declares(declared, copula):
    found = TAU if hasattr(type(copula), "tau_of") else Supports(0)
    for flag, method in ((CDF, copula.cdf), (CONDITIONAL, copula.inverse_rosenblatt), (DENSITY, copula.logpdf)):
        with suppress(Unavailable):
            method(Points.of(uniforms(copula.dim, 2)))
            found |= flag
    assert found == declared


def test_the_examples_need_no_optional_library():
    code = "import sys; sys.modules['pyvinecopulib'] = None; from tests.copulas.examples import *; print(len(EXAMPLES))"
    assert int(subprocess.check_output([sys.executable, "-c", code], cwd=ROOT)) == len(EXAMPLES)


@every
@pytest.mark.parametrize("construction", ["auto", "conditional"])
def test_draws_are_finite_with_uniform_margins(copula, construction):
    scores = draws(copula, construction)
    assert scores.shape == (copula.dim, N) and np.isfinite(scores).all()
    assert min(stats.kstest(row, "norm").pvalue for row in scores) > 1e-4


@every
def test_the_corners_of_the_cube_give_finite_draws(copula):
    corners = np.where(uniforms(copula.inputs(), 64) < 0.5, 2.0**-31, 1 - 2.0**-31)
    assert np.isfinite(copula.draw(Points.of(corners, tabulated=True))).all()


@every
def test_uniforms_are_the_same_draws(copula):
    points = Points.of(uniforms(copula.inputs(), 2000), tabulated=True)
    np.testing.assert_allclose(copula.draw_uniforms(points), ndtr(copula.draw(points)), atol=1e-5)


@every
def test_tables_agree_with_the_exact_functions(copula):
    assert np.quantile(np.abs(draws(copula) - draws(copula, tabulated=False)), 0.999) < 2e-4


@having(CDF)
@pytest.mark.parametrize("construction", ["auto", "conditional"])
def test_draws_follow_the_distribution_function(copula, construction):
    corners = uniforms(copula.dim, 12, seed=1) ** 0.5
    expected = copula.cdf(Points.of(corners))
    scores = draws(copula, construction)
    assert_shares(shares_below(scores, corners), expected)
    assert_shares(shares_below(-scores, corners), copula.joint_survival(Points.of(1 - corners)))


@every
def test_drawing_given_a_uniform_coordinate_gives_the_copula(copula):
    start = uniforms(2, seed=2)
    index, score = (start[0] * copula.dim).astype(int), ndtri(start[1])
    given = copula.draw_given(index, score, Points.of(uniforms(copula.inputs_given(), seed=3)))
    np.testing.assert_allclose(given[index, np.arange(N)], score, atol=1e-12)
    corners = uniforms(copula.dim, 12, seed=1) ** 0.5
    assert_shares(shares_below(given, corners), shares_below(draws(copula), corners), samples=2)


@having(CONDITIONAL | DENSITY)
def test_rosenblatt_undoes_its_inverse(copula):
    start = uniforms(copula.dim, 500)
    scores = copula.inverse_rosenblatt(Points.of(start))
    np.testing.assert_allclose(copula.rosenblatt(Points.of_scores(scores)), start, atol=1e-7)


@having(CONDITIONAL | DENSITY)
def test_the_density_is_the_jacobian_of_rosenblatt(copula):
    u = ndtr(draws(copula, tabulated=False)[:, :50])
    density = np.ones(50)
    for k in range(copula.dim):
        step = 1e-6 * np.minimum(u, 1 - u) * (np.arange(copula.dim) == k)[:, None]
        rise = copula.rosenblatt(Points.of(u + step)) - copula.rosenblatt(Points.of(u - step))
        density *= rise[k] / (2 * step[k])
    np.testing.assert_allclose(np.exp(copula.logpdf(Points.of(u))), density, rtol=2e-3)


@having(TAU)
def test_kendalls_tau_matches_the_draws(copula):
    scores = draws(copula)
    assert stats.kendalltau(scores[0], scores[1]).statistic == pytest.approx(
        copula.tau_of(copula.parameter), abs=3 / np.sqrt(N)
    )


@every
def test_round_trips_through_yaml_and_pickle(copula):
    text = dump(copula.model_dump(exclude_unset=True, by_alias=True))
    assert ADAPTER.validate_python(parse(text, "copula").value).bind(copula.names) == copula
    np.testing.assert_array_equal(draws(copula), draws(pickle.loads(pickle.dumps(copula))))
