"""Each family's tail function, against its own distribution function deep in the tail and against other formulas."""

import mpmath
import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import multivariate_t

from dmrisk.config.loading import load_spec
from dmrisk.copulas.base import Copula
from dmrisk.copulas.corner import corner_draws
from dmrisk.copulas.points import Points
from dmrisk.copulas.vine.pairs import pair_copula
from dmrisk.methods.tails.functions import joint_tail, pair_coefficients
from dmrisk.methods.tails.ratios import ratios
from dmrisk.model.distorted_mix import DistortedMix
from tests.copulas.examples import EDGES, EXAMPLES, GROUPS, GUMBEL, MATRIX, copula

SIDES = ("lower", "upper")
W = np.array([1.0, 2.0, 0.7, 1.3])
SHOCKS = [{"marginals": ["a", "b"], "weight": 0.3}, {"marginals": ["a", "b", "c"], "weight": 0.4}]
CLAYTON = {"family": "clayton", "theta": 2}
FAST_TO_SETTLE = [
    copula(3, **CLAYTON),
    copula(3, **CLAYTON, survival=True),
    copula(2, family="clayton", theta=-0.5),
    copula(4, **GUMBEL),
    copula(3, family="joe", theta=2.5),
    copula(3, family="frank", theta=5),
    copula(2, family="amh", theta=0.7),
    copula(2, family="fgm", theta=1),
    copula(3, family="comonotonic"),
    copula(2, family="countermonotonic"),
    copula(3, family="gaussian", correlation=1),
    copula(2, family="gaussian", correlation=-0.2),
    copula(2, family="t", df=1.5, correlation=-0.3),
    copula(4, family="t", df=2, correlation=0.5),
    copula(
        2, family="grouped_t", correlation=0.6, groups=[{"marginals": [n], "df": df} for n, df in [("a", 1), ("b", 2)]]
    ),
    copula(3, family="grouped_t", correlation=0.6, groups=[GROUPS[0], {"marginals": ["b"], "df": 1}]),
    copula(3, family="cuadras_auge", theta=0.4),
    copula(3, family="marshall_olkin", alpha=[0.3, 0.5, 0.7]),
    copula(3, family="marshall_olkin", shocks=SHOCKS, survival=True),
    copula(3, family="blocks", groups=[{"marginals": ["c", "a"], "copula": GUMBEL}]),
    copula(3, family="mixture", parts=[{"weight": 0.3, "copula": GUMBEL}, {"weight": 0.7, "copula": CLAYTON}]),
]


def limit(model, side, w, rows=None):
    rows = np.arange(len(w)) if rows is None else np.array(rows)
    return model.tail(side, rows[:, None], np.array(w, dtype=float)[:, None])[:, 0]


def deep_ratio(model, side, w, u=1e-8):
    """A weight of 0 leaves its marginal free."""
    points = Points.of(np.where(w > 0, u * w, 1.0)[:, None])
    return (model.cdf(points) if side == "lower" else model.joint_survival(points.flipped()))[0] / u


def test_every_family_has_its_own_tail_function_or_declares_tail_independence():
    assert all(model.tail_independent or type(model)._tail is not Copula._tail for _, model in EXAMPLES)


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("model", FAST_TO_SETTLE, ids=lambda model: f"{model.label}-{model.dim}")
def test_limits_match_deep_ratios(model, side):
    # Where there is no tail dependence the ratio falls like a power of u: u^0.41 for a pair under this Gumbel.
    for rows in (list(range(model.dim)), [model.dim - 1, 0]):
        value = limit(model, side, W[rows], rows)[0]
        w = np.where(np.isin(np.arange(model.dim), rows), W[: model.dim], 0.0)
        assert value == pytest.approx(
            deep_ratio(model, side, w), abs=2e-6 if value and "mix" not in model.label else 1e-3
        )


@pytest.mark.parametrize("model", [model for _, model in EXAMPLES if model.family != "vine"], ids=lambda m: m.label)
def test_all_risks_are_no_more_dependent_than_any_pair(model):
    mix = DistortedMix.plain(model)
    for side in SIDES:
        value, error = limit(model, side, np.ones(model.dim))
        pairs, errors = pair_coefficients(mix, side)
        assert 0 <= value <= (pairs + errors).min() + 4 * error + 1e-12


@pytest.mark.parametrize(("dim", "theta"), [(3, 1.0001), (60, 1.3), (200, 5), (40, 5000)])
def test_gumbel_in_many_dimensions(dim, theta):
    with mpmath.workdps(100):
        terms = ((-1) ** (k - 1) * mpmath.binomial(dim, k) * k ** (1 / mpmath.mpf(theta)) for k in range(1, dim + 1))
        truth = float(sum(terms))
    model = copula(2, family="gumbel", theta=theta).bind([str(k) for k in range(dim)])
    assert limit(model, "upper", np.ones(dim))[0] == pytest.approx(truth, rel=1e-9)


def test_t_with_a_full_matrix_is_a_sum_of_conditional_probabilities():
    matrix, df, w, truth = np.array(MATRIX), 3, W[:3], 0.0
    for given in range(3):
        rest = [k for k in range(3) if k != given]
        rho = matrix[rest, given]
        shape = (matrix[np.ix_(rest, rest)] - np.outer(rho, rho)) / (df + 1)
        law = multivariate_t(shape=shape, df=df + 1)
        truth += w[given] * law.cdf(rho - (w[given] / w[rest]) ** (1 / df), maxpts=200_000, random_state=1)
    value, error = limit(copula(3, family="t", df=df, correlation=MATRIX), "upper", w)
    assert 0 < error < 1e-4
    assert value == pytest.approx(truth, abs=4 * error + 1e-5)


@pytest.mark.parametrize("rotation", [0, 90, 180])
@pytest.mark.parametrize(
    ("family", "params"),
    [
        ("bb1", (1.5, 2)),
        ("bb6", (2, 1.2)),
        ("bb7", (2.5, 2)),
        ("bb8", (3, 1.0)),
        ("bb8", (3, 0.7)),
        ("tawn", (0.3, 0.9, 3)),
    ],
)
def test_pairs_against_the_vine_library(family, params, rotation):
    pv = pytest.importorskip("pyvinecopulib")
    bicop = pv.Bicop(
        family=getattr(pv.BicopFamily, family), rotation=rotation, parameters=np.c_[list(map(float, params))]
    )
    pair, w, u = pair_copula(family, rotation, params), W[:2], 1e-5
    lower = bicop.cdf(u * w[None])[0] / u
    upper = (bicop.cdf(1 - u * w[None])[0] - 1) / u + w.sum()
    assert [pair.tail(side, w) for side in SIDES] == pytest.approx([lower, upper], abs=3e-3)


def test_a_vine_that_is_a_t_copula():
    partial = (0.1 + 0.6 * 0.2) / np.sqrt((1 - 0.6**2) * (1 - 0.2**2))
    edges = [
        {"pair": ["a", "b"], "family": "t", "params": [0.6, 2]},
        {"pair": ["c", "a"], "family": "t", "params": [0.2, 2], "rotation": 90},
        {"pair": ["b", "c"], "given": ["a"], "family": "t", "params": [float(partial), 3]},
    ]
    vine, student = copula(3, family="vine", edges=edges), copula(3, family="t", df=2, correlation=MATRIX)
    for rows in ([2, 0], [1, 2], [0, 1, 2]):
        (value, error), (truth, its_error) = (limit(model, "upper", W[rows], rows) for model in (vine, student))
        assert (error == 0) == (rows == [2, 0])
        assert value == pytest.approx(truth, abs=4 * (error + its_error) + 1e-12)


def test_a_vine_says_what_it_does_not_know():
    vine = copula(5, family="vine", edges=EDGES[1:3])
    assert np.isnan(limit(vine, "upper", [1, 1], [0, 3])).all()
    assert limit(vine, "upper", [1, 1, 1], [0, 2, 3]).tolist() == [0, 0]
    assert limit(vine, "upper", [1, 1], [3, 4]).tolist() == [0, 0]


def test_several_shocks_are_drawn_as_their_distribution_function_says():
    model = copula(3, family="marshall_olkin", shocks=SHOCKS)
    u = np.random.default_rng(0).uniform(size=(model.inputs(), 2**16))
    free = ndtr(model.draw(Points.of(u)))
    given = ndtr(np.hstack(list(corner_draws(model, "lower", 1, 1.0, 0, 2**12))))
    for point in ([0.5, 0.6, 0.7], [0.9, 0.3, 1.0], [0.8, 0.8, 0.2], [1.0, 1.0, 0.4]):
        truth = model.cdf(Points.of(np.array(point)[:, None]))[0]
        for draws in (free, given):
            assert (point >= draws.T).all(axis=1).mean() == pytest.approx(truth, abs=4 * 0.5 / 2**8)


def test_sampled_ratios_match_exact_ones():
    # The vine has no distribution function, and is the same copula as the blocks.
    vine = copula(2, family="vine", edges=[{"pair": ["b", "a"], "family": "gumbel", "params": 2}])
    blocks, depths = (
        copula(2, family="blocks", groups=[{"marginals": ["a", "b"], "copula": GUMBEL}]),
        np.array([0.1, 1e-4]),
    )
    for side in SIDES:
        (values, errors), (truth, rounding) = (ratios(DistortedMix.plain(m), side, depths, 0) for m in (vine, blocks))
        assert (errors > 1e-6).all() and (rounding < 1e-9).all()
        assert (np.abs(values - truth) <= 4 * errors).all()


@pytest.mark.parametrize(
    "region",
    [
        {"distortion": "band", "from": 0.9, "to": 1},
        {"distortion": "band", "from": 0, "to": 0.2},
        {"distortion": "band", "from": 0.9, "to": 0.99},
        {"distortion": "identity", "weight": 0.3},
        {"distortion": "exponential", "weight": 0.2, "side": "lower"},
        {"distortion": "power", "weight": 0.2, "overrides": {"x_2": {"distortion": "identity"}}},
        {"distortion": "power", "weight": 0.2, "overrides": {"x_2": {"distortion": "power", "side": "lower"}}},
    ],
    ids=str,
)
def test_regions_against_deep_ratios(region):
    mix = mixed(region)
    for side in SIDES:
        assert joint_tail(mix, side, W[:2])[0] == pytest.approx(deep_ratio(mix, side, W[:2]), abs=1e-4)


def mixed(region):
    dependence = {
        "center": {"family": "t", "df": 1, "correlation": 0.2},
        "regions": [region | {"mix": {"clayton": 0.4, "joe": 0.6}}],
        "candidates": [CLAYTON, {"family": "joe", "theta": 3}],
    }
    marginals = [{"name": "x", "family": "exponential", "mean": 1, "count": 2}]
    return load_spec({"marginals": marginals, "dependence": dependence}).copula


def test_a_nearly_flat_power_leaves_the_far_tail_to_the_centre():
    mix = mixed({"distortion": "power", "weight": 0.999})
    assert joint_tail(mix, "lower", np.ones(2))[0] == pytest.approx(1 - np.sqrt(0.4))
