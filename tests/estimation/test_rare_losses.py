"""Losses that plain draws seldom or never meet: they are drawn on purpose, or they are in the error."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

import dmrisk
from tests.exact.figures import Exact
from tests.support import assert_within_error, other_warnings

COMMON = {"name": "common", "family": "discrete", "values": [10, 40, 70], "probabilities": [0.8, 0.17, 0.03]}
CATASTROPHE = {"name": "cat", "family": "discrete", "values": [0, 100_000], "probabilities": [0.99999, 0.00001]}
RECOVERED = {
    "level": 0.99,
    "marginals": [COMMON, CATASTROPHE, CATASTROPHE | {"name": "ceded", "weight": -1, "retention": 50}],
    "dependence": {
        "center": {"family": "blocks", "groups": [{"marginals": ["cat", "ceded"], "copula": {"family": "comonotonic"}}]}
    },
}
UNRECOVERED = {
    "level": 0.99,
    "marginals": [COMMON, CATASTROPHE],
    "dependence": {"center": {"family": "independence"}},
    "evaluate": {"stop_loss": [50_000, 200_000]},
}
seeds = pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.study) for seed in range(1, 20))])


def beside_normal_lines(count, level, probability):
    """A spec with correlated normal lines and an independent catastrophe, and its ES."""
    correlation = np.eye(count + 1)
    correlation[:count, :count] = 0.3 + 0.7 * np.eye(count)
    marginals = [
        {"family": "normal", "mean": 100, "sd": 10, "count": count},
        CATASTROPHE | {"probabilities": [1 - probability, probability]},
    ]
    means, chances = 100 * count + np.array([0, 1e5]), np.array([1 - probability, probability])
    sd = 10 * math.sqrt(correlation[:count, :count].sum())
    var = optimize.brentq(lambda x: chances @ stats.norm.sf(x, means, sd) - (1 - level), 0, 1e6, xtol=1e-10)
    z = (var - means) / sd
    center = {"family": "gaussian", "correlation": correlation.tolist()}
    spec = {"level": level, "marginals": marginals, "dependence": {"center": center}}
    return spec, var + sd * chances @ (stats.norm.pdf(z) - z * stats.norm.sf(z)) / (1 - level)


@seeds
@pytest.mark.parametrize("sampling", [{}, {"importance": "auto"}, {"importance": "tilt"}, {"control": False}], ids=str)
def test_a_catastrophe_beside_normal_lines(sampling, seed):
    spec, truth = beside_normal_lines(4, 0.999, 2e-5)
    result = dmrisk.evaluate(spec | {"sampling": sampling}, seed=seed)
    assert_within_error(result.es, truth)
    assert result.converged and not result.warnings


@seeds
def test_the_centre_of_a_worst_case_keeps_its_catastrophe(seed):
    spec, truth = beside_normal_lines(20, 0.995, 1e-4)
    spec["dependence"] |= {
        "regions": [{"distortion": "band", "from": 0.9, "to": 1}],
        "candidates": [{"family": "comonotonic"}, {"family": "independence"}],
    }
    result = dmrisk.worstcase(spec, seed=seed)
    assert_within_error(result.es.center, truth)
    assert result.converged and not other_warnings(result)


@seeds
def test_a_recovery_takes_its_catastrophe_back(seed):
    result, exact = dmrisk.evaluate(RECOVERED, seed=seed), Exact(RECOVERED).evaluate()
    assert_within_error(result.es, exact["es"])
    assert_within_error(result.allocation.ceded, exact["allocation.ceded"])
    assert result.converged and result.allocation.ceded.stderr < 1 and result.sampling.samples <= 2**21


@seeds
def test_premiums_below_and_above_a_catastrophe(seed):
    below, above = dmrisk.evaluate(UNRECOVERED, seed=seed).stop_loss
    assert_within_error(below, Exact(UNRECOVERED).evaluate()["stop_loss.0"])
    assert below.stderr <= 1e-3 * below.value and (above.value, above.stderr) == (0, 0)


@pytest.mark.parametrize("spec", [RECOVERED, UNRECOVERED], ids=["recovered", "unrecovered"])
@pytest.mark.parametrize("control", [True, False])
def test_what_cannot_be_drawn_on_purpose_is_in_every_error(monkeypatch, spec, control):
    monkeypatch.setattr("dmrisk.estimation.rare_losses.DEAREST", 0.0)
    result = dmrisk.evaluate(spec | {"sampling": {"samples": 2**12, "control": control}})
    assert not result.sampling.components[0].rare_losses and result.warnings
    figures = {"es": result.es, "variance_covariance.es": result.variance_covariance.es}
    figures |= {f"stop_loss.{place}": premium for place, premium in enumerate(result.stop_loss)}
    for group in ("allocation", "joint_exceedance"):
        figures |= {f"{group}.{name}": figure for name, figure in result[group].items()}
    exact = Exact(spec).evaluate()
    for key, figure in figures.items():
        assert_within_error(figure, exact[key], 1e-12)


def test_a_position_that_is_always_high_in_the_tail_that_was_drawn():
    """The tail is where `common` is 70, but for the rare years in which the catastrophe comes without that."""
    marginals = [COMMON, CATASTROPHE | {"values": [0, 100]}]
    spec = UNRECOVERED | {"marginals": marginals, "dependence": {"center": {"family": "frank", "theta": 5}}}
    result = dmrisk.evaluate(spec | {"sampling": {"samples": 2**12}})
    assert_within_error(result.allocation.common, Exact(spec).evaluate()["allocation.common"])


def test_a_small_catastrophe_among_many_larger_ones_has_an_error_in_its_share():
    """Too small to reach the VaR, it has no place in the tail, although its control variate puts it there."""
    small = CATASTROPHE | {"name": "small", "values": [0, 5]}
    marginals = [COMMON, CATASTROPHE | {"values": [0, 6], "count": 20}, small]
    spec = UNRECOVERED | {"marginals": marginals, "sampling": {"samples": 2**12}}
    # With `common` at 70 it is above the VaR of 70, so nearly just those 3% of its losses count.
    assert_within_error(dmrisk.evaluate(spec).allocation.small, 5 * 1e-5 * 0.03 / 0.01)


def test_two_catastrophes_that_count_only_together():
    marginals = [COMMON, *(CATASTROPHE | {"name": name, "probabilities": [0.999, 0.001]} for name in "ab")]
    spec = UNRECOVERED | {"marginals": marginals, "aggregation": "common + min(a, b)", "evaluate": {}}
    result = dmrisk.evaluate(spec | {"sampling": {"samples": 2**12}})
    assert_within_error(result.es, 70 + 1e-6 * (1e5 - 70 + 16.9) / 0.01)


NORMAL = {"name": "line", "family": "normal", "mean": 100, "sd": 10}
NORMAL_ES = 100 + 10 * stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01


def loss(name, size, probability, **keys):
    return CATASTROPHE | {"name": name, "values": [0, size], "probabilities": [1 - probability, probability], **keys}


def pair_under(copula):
    return {"family": "blocks", "groups": [{"marginals": ["gross", "ceded"], "copula": copula}]}


RARELY_APART = [
    {"weight": 0.9999, "copula": {"family": "comonotonic"}},
    {"weight": 0.0001, "copula": {"family": "independence"}},
]
HIDDEN = {
    "a default beside a recovery": (
        [loss("g", 1e5, 0.002, count=5), loss("default", 1, 1e-4)],
        "line + (g_1 + g_2 + g_3 + g_4 + g_5) * default",
        {"family": "independence"},
        1e5 * 0.01 * 1e-4,
    ),
    "among larger losses that are capped": (
        [loss("c", 1e9, 1e-5, count=16), loss("cat", 1e5, 1e-6)],
        " + ".join(["line", "cat", *(f"min(c_{k}, 0.000001)" for k in range(1, 17))]),
        {"family": "independence"},
        1e5 * 1e-6,
    ),
    "a hedge that rarely fails": (
        [loss("gross", 1e5, 0.01), loss("ceded", 1e5, 0.01, weight=-1)],
        "sum",
        pair_under({"family": "mixture", "parts": RARELY_APART}),
        1e5 * 1e-4 * 0.01 * 0.99,
    ),
    "a hedge that starts a little late": (
        [loss("gross", 1e5, 0.01), loss("ceded", 1e5, 0.009999, weight=-1)],
        "sum",
        pair_under({"family": "comonotonic"}),
        1e5 * 1e-6,
    ),
    "a gap at the smaller of two near jumps": (
        [
            CATASTROPHE | {"name": name, "values": [0, 1e5, 3e5], "probabilities": chances, "weight": weight}
            for name, chances, weight in (
                ("gross", [0.99, 0.005, 0.005], 1),
                ("ceded", [0.990001, 0.004999, 0.005], -1),
            )
        ],
        "sum",
        pair_under({"family": "comonotonic"}),
        1e5 * 1e-6,
    ),
    "a hedge under nearly common shocks": (
        [loss("gross", 1e5, 0.01), loss("ceded", 1e5, 0.01, weight=-1)],
        "sum",
        pair_under({"family": "cuadras_auge", "theta": 0.9999}),
        1e5 * (0.99 - 0.99**1.0001),
    ),
    "a capped cover for a second event": (
        [NORMAL | {"name": "unused", "count": 4}, loss("g", 1e5, 5e-4, count=3)],
        "line + min(max(g_1 + g_2 + g_3 - 150000, 0), 50000) + 1e-9 * total",
        {"family": "independence"},
        5e4 * stats.binom(3, 5e-4).sf(1),
    ),
    "a panel of ten reinsurers": (
        [loss("g", 1e5, 1e-3, count=10), loss("d", 1, 1e-4, count=10)],
        " + ".join(["line", *(f"g_{k} * d_{k}" for k in range(1, 11))]),
        {"family": "independence"},
        10 * 1e5 * 1e-3 * 1e-4,
    ),
    "any five of ten": (
        [loss("g", 1e5, 0.02, count=10)],
        "line + max(total - line - 400000, 0)",
        {"family": "independence"},
        1e5 * stats.binom(10, 0.02).expect(lambda k: np.maximum(k - 4, 0)),
    ),
}


@pytest.mark.parametrize("name", HIDDEN)
def test_a_loss_that_hides_in_a_combination(name):
    """Beside a normal line, a rare loss adds its mean over 1 - level to the ES, but for a thousandth of that."""
    marginals, aggregation, center, mean = HIDDEN[name]
    spec = {"level": 0.99, "marginals": [NORMAL, *marginals], "aggregation": aggregation}
    result = dmrisk.evaluate(spec | {"dependence": {"center": center}, "sampling": {"samples": 2**16}})
    assert_within_error(result.es, NORMAL_ES + mean / 0.01, 1e-3 * mean / 0.01)


def test_an_exact_hedge_of_a_common_loss_needs_no_further_draws():
    marginals = [NORMAL, loss("gross", 1e5, 0.01), loss("ceded", 1e5, 0.01, weight=-1)]
    spec = {"level": 0.99, "marginals": marginals, "dependence": {"center": pair_under({"family": "comonotonic"})}}
    result = dmrisk.evaluate(spec | {"sampling": {"max_samples": 2**20}})
    assert_within_error(result.es, NORMAL_ES)
    assert result.converged


def test_a_covariance_from_a_rare_part_of_a_mixture():
    parts = [
        {"weight": 0.99, "copula": {"family": "independence"}},
        {"weight": 0.01, "copula": {"family": "comonotonic"}},
    ]
    spec = {
        "level": 0.99,
        "marginals": [{"family": "lomax", "alpha": 2.5, "count": 20}],
        "dependence": {"center": {"family": "mixture", "parts": parts}},
        "sampling": {"samples": 2**16},
    }
    var, mean = 0.01**-0.4 - 1, 1 / 1.5
    truth = 20 * mean + (var + (1 + var) / 1.5 - mean) * math.sqrt(20 + 20 * 19 * 0.01)
    assert_within_error(dmrisk.evaluate(spec).variance_covariance.es, truth)


def test_a_probability_that_every_scramble_rounds_alike():
    """Each scramble has 2 of its 128 points in the loss, which is then the VaR. In truth it is just too rare."""
    marginal = {"family": "discrete", "values": [0, 100], "probabilities": [0.984377, 0.015623], "count": 2}
    spec = {"level": 0.984376, "marginals": [marginal], "dependence": {"center": {"family": "comonotonic"}}}
    assert_within_error(dmrisk.evaluate(spec | {"sampling": {"samples": 2**12}})["var"], 0.0)


@pytest.mark.parametrize("alpha", [2.002, 2.5, 3.5])
def test_a_covariance_that_lies_beyond_the_draws(alpha):
    """Comonotonic copies have the correlation 1, so the formula gives the sum of the stand-alone figures."""
    marginal = {"family": "lomax", "alpha": alpha, "scale": 10, "count": 2}
    spec = {"level": 0.99, "marginals": [marginal], "dependence": {"center": {"family": "comonotonic"}}}
    result = dmrisk.evaluate(spec | {"sampling": {"samples": 2**16}})
    var = 10 * (0.01 ** (-1 / alpha) - 1)
    assert_within_error(result.variance_covariance.es, 2 * (var + (10 + var) / (alpha - 1)))
    assert "variance-covariance ES" in result.warnings[-1]


def test_ordinary_losses_get_plain_draws():
    marginals = [{"family": "lognormal", "mu": 0, "sigma": 1}, {"family": "lomax", "alpha": 2.5}]
    result = dmrisk.evaluate({"level": 0.99, "marginals": marginals, "dependence": UNRECOVERED["dependence"]})
    assert not result.sampling.components[0].rare_losses
