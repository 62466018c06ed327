"""The pair copulas of a vine, against derivatives of their distribution functions and against pyvinecopulib."""

import itertools

import mpmath as mp
import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from dmrisk.copulas.vine.levels import LARGEST_ODDS, Levels
from dmrisk.copulas.vine.pairs import PAIR_FAMILIES, pair_copula


def joe(u, theta):
    return 1 - (1 - u) ** theta


def unjoe(w, theta):
    return 1 - (1 - w) ** (1 / theta)


def norm(a, b, power):
    return (a**power + b**power) ** (1 / power)


def tawn(u, v, psi1, psi2, theta):
    return u ** (1 - psi1) * v ** (1 - psi2) * mp.exp(-norm(-psi1 * mp.log(u), -psi2 * mp.log(v), theta))


CDFS = {
    "clayton": lambda u, v, t: (u**-t + v**-t - 1) ** (-1 / t),
    "frank": lambda u, v, t: -mp.log(1 + mp.expm1(-t * u) * mp.expm1(-t * v) / mp.expm1(-t)) / t,
    "gumbel": lambda u, v, t: tawn(u, v, 1, 1, t),
    "joe": lambda u, v, t: unjoe(joe(u, t) * joe(v, t), t),
    "bb1": lambda u, v, t, d: (1 + norm(u**-t - 1, v**-t - 1, d)) ** (-1 / t),
    "bb6": lambda u, v, t, d: unjoe(mp.exp(-norm(-mp.log(joe(u, t)), -mp.log(joe(v, t)), d)), t),
    "bb7": lambda u, v, t, d: unjoe((joe(u, t) ** -d + joe(v, t) ** -d - 1) ** (-1 / d), t),
    "bb8": lambda u, v, t, d: unjoe(joe(d * u, t) * joe(d * v, t) / joe(d, t), t) / d,
    "tawn": tawn,
}
USUAL = [
    ("clayton", (1.5,)),
    ("frank", (6.0,)),
    ("frank", (-3.0,)),
    ("gumbel", (1.8,)),
    ("joe", (2.2,)),
    ("bb1", (0.7, 1.6)),
    ("bb6", (1.5, 1.4)),
    ("bb7", (1.8, 0.9)),
    ("bb8", (4.0, 0.6)),
    ("tawn", (0.4, 0.9, 3.0)),
    ("tawn", (1.0, 0.3, 2.0)),
]
CORNERS = [
    *(
        (family, params)
        for family in ("bb1", "bb6", "bb7", "bb8", "tawn")
        for params in itertools.product(*PAIR_FAMILIES[family].ranges.values())
    ),
    *(("tawn", params) for params in itertools.product((1e-6, 0.5, 1), (1e-6, 0.5), (60,))),
    *(("frank", (theta,)) for theta in (-600, 0, 1e-12, 600)),
    *(("clayton", (theta,)) for theta in (0, 1e-12, 1e4)),
]


def grid(values):
    return (Levels(odds=part.ravel()) for part in np.meshgrid(values, values))


@pytest.mark.parametrize(("family", "params"), [*USUAL, ("bb7", (6, 25)), ("bb8", (8, 1e-4)), ("frank", (200,))])
def test_levels_and_densities_are_derivatives_of_the_distribution_function(family, params):
    first, second = grid([1e-14, 0.02, 1.5, 1e13])
    pair = pair_copula(family, 0, params)

    def cdf(u, v):
        return CDFS[family](u, v, *map(mp.mpf, params))

    with mp.workdps(300):
        points = [(1 / (1 + mp.mpf(a)), 1 / (1 + mp.mpf(b))) for a, b in zip(first.odds, second.odds, strict=True)]
        step = mp.mpf(10) ** -40
        for given, order, known, other in ((0, (1, 0), first, second), (1, (0, 1), second, first)):
            odds = [float(1 / mp.diff(cdf, point, order, h=step) - 1) for point in points]
            wanted = np.clip(odds, 1 / LARGEST_ODDS, LARGEST_ODDS)
            np.testing.assert_allclose(pair.conditional(given, known, other).odds, wanted, rtol=1e-11)
        densities = np.array([float(mp.diff(cdf, point, (1, 1), h=step)) for point in points])
    np.testing.assert_allclose(np.exp(pair.logpdf(first, second)), densities, rtol=1e-9, atol=1e-250)


@pytest.mark.parametrize(("family", "params"), USUAL + CORNERS)
@pytest.mark.parametrize(("tabulated", "error"), [(False, 1e-9), (True, 5e-5)])
def test_the_inverse_lies_within_its_error_of_the_root(family, params, tabulated, error):
    """The error is in log odds, where it is at least 1.6 times that of a score."""
    known, level = grid(np.concatenate([np.geomspace(1e-30, 1e30, 13), np.geomspace(1e-5, 2e5, 60)]))
    pair = pair_copula(family, 0, params)
    for given in (0, 1):
        found = pair.inverse(given, known, level, tabulated).odds
        less, more = (pair.conditional(given, known, Levels(odds=found * (1 + e))).odds for e in (-error, error))
        assert ((less <= level.odds * (1 + 1e-12)) | (found < 1.001 / LARGEST_ODDS)).all()
        assert ((more >= level.odds * (1 - 1e-12)) | (found > LARGEST_ODDS / 1.001)).all()
    assert np.isfinite(pair.logpdf(known, level)).all()


@pytest.mark.parametrize(("family", "params"), USUAL)
def test_every_rotation_matches_pyvinecopulib(family, params):
    pv = pytest.importorskip("pyvinecopulib")
    u = np.random.default_rng(0).uniform(0.01, 0.99, (50, 2))
    first, second = (Levels(scores=ndtri(column)) for column in u.T)
    for rotation in (0,) if family == "frank" else (0, 90, 180, 270):
        ours = pair_copula(family, rotation, params)
        theirs = pv.Bicop(family=getattr(pv.BicopFamily, family), rotation=rotation, parameters=np.c_[list(params)])
        for found, wanted in (
            (ours.conditional(0, first, second), theirs.hfunc1),
            (ours.conditional(1, second, first), theirs.hfunc2),
            (ours.inverse(0, first, second, False), theirs.hinv1),
            (ours.inverse(1, second, first, False), theirs.hinv2),
        ):
            np.testing.assert_allclose(ndtr(found.scores), wanted(u), atol=1e-8)
        np.testing.assert_allclose(np.exp(ours.logpdf(first, second)), theirs.pdf(u), rtol=1e-8)
