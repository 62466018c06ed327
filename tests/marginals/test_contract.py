"""What every family, and every position made of one, must satisfy."""

import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from dmrisk.marginals import FAMILIES, Position
from tests.marginals.examples import ADAPTER, DECLARED, DENSITY, DISCRETE, EXAMPLES, MODE


def with_terms(example):
    """The example as a gain, as a layer, as a capped gain and as a gain above a retention."""
    low, high = map(float, example.ppf([0.3, 0.95]))
    limit = (high - low) or 1.0
    for terms in (
        {"weight": -0.3},
        {"weight": 0.7, "retention": low, "limit": limit},
        {"weight": -3, "limit": abs(high)},
        {"weight": -1, "retention": low},
    ):
        yield Position("x", ADAPTER.validate_python({**example.model_dump(), **terms}))


POSITIONS = [position for example in EXAMPLES for position in with_terms(example)]
LAWS = [*EXAMPLES, *POSITIONS, Position("x", ADAPTER.validate_python({"family": "normal", "weight": 0}))]
LEVELS = np.array([0.001, 0.1, 0.3, 0.5, 0.7, 0.9, 0.91, 0.999])


def label(law):
    raw = getattr(law, "marginal", law)
    return "-".join(map(str, raw.model_dump(exclude_defaults=True).values()))[:50] + raw.family


def having(wanted):
    return pytest.mark.parametrize("example", [example for has, example in DECLARED if wanted in has], ids=label)


def averager(law):
    """`f -> E f(X)` by a sum over atoms, or by the midpoint rule on the logit of the level."""
    if law.discrete:
        values, masses = law.atoms
    else:
        stretched, step = np.linspace(-5.5, 5.5, 30_001, retstep=True)
        u, q = expit(np.sinh(stretched)), expit(-np.sinh(stretched))
        values, masses = law.quantile(u, q), u * q * np.cosh(stretched) * step
    return lambda function: (function(values) * masses).sum()


def test_every_family_has_an_example():
    """An event table needs a file, and its law is that of a compound."""
    assert {example.family for example in EXAMPLES} == set(FAMILIES) - {"events"}


@pytest.mark.parametrize(("declared", "example"), DECLARED, ids=list(map(label, EXAMPLES)))
def test_an_example_supports_just_what_it_declares(declared, example):
    offered = {DISCRETE: example.atoms is not None, DENSITY: example.continuous, MODE: example.mode is not None}
    assert offered == {flag: flag in declared for flag in offered}
    assert example.discrete == offered[DISCRETE]


@pytest.mark.parametrize("example", EXAMPLES, ids=label)
def test_round_trips(example):
    for copy in (ADAPTER.validate_python(example.model_dump()), pickle.loads(pickle.dumps(example))):
        assert copy == example
        assert hash(copy) == hash(example)
        assert copy.var(0.9) == example.var(0.9)


@pytest.mark.parametrize("law", LAWS, ids=label)
def test_quantiles_rise_from_one_end_of_the_support_to_the_other(law):
    logits = np.concatenate([[-np.inf], np.sinh(np.linspace(-7.2, 7.2, 401)), [np.inf]])
    x = law.quantile(expit(logits), expit(-logits))
    assert (x[1:] >= x[:-1]).all()
    assert (x[0], x[-1]) == law.support
    for method in (law.cdf, law.sf, law.stop_loss, law.lower_stop_loss):
        assert (method(x) >= 0).all()
    assert_allclose(law.cdf(x) + law.sf(x), 1, atol=1e-12)
    assert law.cdf([-np.inf, np.inf]).tolist() == [0, 1]


@pytest.mark.parametrize("law", LAWS, ids=label)
def test_the_quantile_is_the_least_value_that_reaches_its_level(law):
    x = law.ppf(LEVELS)
    assert (law.cdf(x) >= LEVELS - 1e-9).all()
    just_below = x - 1e-7 * np.abs(x) - 1e-14 * np.abs(x).max() - 1e-300
    assert (law.cdf(just_below) < LEVELS + (-1e-12 if law.discrete else 1e-12)).all()


@pytest.mark.parametrize("example", [each for each in EXAMPLES if each.family != "scipy"], ids=label)
def test_quantiles_invert_far_into_unbounded_tails(example):
    tail = np.geomspace(1e-200, 1e-2, 60)
    if example.support[1] == np.inf and not example.discrete:
        assert_allclose(example.sf(example.isf(tail)), tail, rtol=1e-8)
    if example.support[0] == -np.inf:
        assert_allclose(example.cdf(example.ppf(tail)), tail, rtol=1e-8)
    assert_allclose(example.isf(1 - LEVELS), example.ppf(LEVELS), rtol=1e-9, atol=1e-15)


@pytest.mark.parametrize("law", LAWS, ids=label)
def test_partial_means_match_quadrature(law):
    average = averager(law)
    low, middle, high = law.ppf([0.05, 0.6, 0.99])
    # The midpoint rule is off by up to half a step, 5e-5 of probability, at each jump of the quantile.
    jumps = getattr(getattr(getattr(law, "marginal", law), "body", None), "discrete", False)
    close = {"rtol": 2e-3 if jumps else 1e-5, "atol": 1e-9 * (high - low)}
    for x in (low - (high - low), low, middle, high):
        above = average(lambda v, x=x: np.maximum(v - x, 0)) if law.upper_index > 1 else np.inf
        below = average(lambda v, x=x: np.maximum(x - v, 0)) if law.lower_index > 1 else np.inf
        assert_allclose([law.stop_loss(x), law.lower_stop_loss(x)], [above, below], **close)
    layer = average(lambda v: np.clip(v, low, high) - low)
    assert_allclose([law.layer(low, high), law.layer_below(low, high)], [layer, high - low - layer], **close)
    if min(law.lower_index, law.upper_index) > 2:
        assert_allclose(law.variance, average(lambda v: (v - law.expectation) ** 2), rtol=close["rtol"])
    else:
        assert law.variance == math.inf


@having(DENSITY)
def test_the_density_is_the_slope_of_the_cdf(example):
    u = np.array([0.03, 0.45, 0.8, 0.99])
    slope = 2e-7 / (example.ppf(u + 1e-7) - example.ppf(u - 1e-7))
    assert_allclose(np.exp(example.logpdf(example.ppf(u))), slope, rtol=1e-5)


@having(MODE)
def test_the_density_peaks_at_the_mode(example):
    x = example.ppf(np.linspace(1e-4, 1 - 1e-4, 999))
    density = example.logpdf(x)
    assert (np.diff(density[x <= example.mode]) >= 0).all()
    assert (np.diff(density[x >= example.mode]) <= 0).all()


def test_importing_loads_no_heavy_part_of_scipy():
    code = "import sys, dmrisk.marginals; print({'scipy.stats', 'scipy.optimize'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
