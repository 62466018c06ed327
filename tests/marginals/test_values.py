"""Known values, ties, tail indices and refusals."""

import math

import mpmath
import numpy as np
import pytest
from pydantic import ValidationError
from scipy import stats

from dmrisk.core.errors import InputError
from dmrisk.core.files import YearTable
from dmrisk.marginals import Position, positions
from tests.marginals.examples import ADAPTER, LOWER, SAMPLE, UPPER, marginal, poisson


def test_far_tails():
    assert marginal("student_t", df=3).ppf(1e-200) == pytest.approx(-4.7952757e66, rel=1e-7)
    assert marginal("scipy", distribution="poisson", params={"mu": 20}).isf(1e-18) == 70


@pytest.mark.parametrize("df", [0.5, 4, 30, 1000])
@pytest.mark.parametrize("tail", [0.5 - 1e-9, 1e-20, 1e-60, 1e-140])
def test_student_t_quantiles_against_mpmath(df, tail):
    with mpmath.workdps(50):
        x = mpmath.mpf(float(marginal("student_t", df=df).isf(tail)))
        exact = mpmath.betainc(df / 2, 0.5, 0, df / (df + x * x), regularized=True) / 2
        assert abs(exact - tail) < 1e-10 * min(tail, 0.5 - tail)


@pytest.mark.parametrize(
    ("keys", "var", "es"),
    [
        ({"family": "lognormal", "mu": 16, "sigma": 2}, 931862424.06, 2443079975.63),
        ({"family": "gpd", "xi": 0.3}, 9.9369057, 15.624151),
        ({"family": "gpd", "xi": 1.2}, (100**1.2 - 1) / 1.2, math.inf),
        (
            {"family": "scipy", "distribution": "lognorm", "params": {"s": 2, "scale": math.exp(16)}},
            931862424.06,
            2443079975.63,
        ),
        ({"family": "lomax", "alpha": 1, "limit": 999}, 99, 99 + 100 * math.log(10)),
    ],
)
def test_var_and_es(keys, var, es):
    position = Position("x", marginal(**keys))
    assert (position.var(0.99), position.es(0.99)) == pytest.approx((var, es), rel=5e-8)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (marginal("inverse_gaussian", mean=2, shape=3), stats.invgauss(2 / 3, scale=3)),
        (marginal("pareto", alpha=3, scale=2), stats.pareto(3, scale=2)),
        (marginal("lomax", alpha=2.01, scale=2), stats.lomax(2.01, scale=2)),
        (marginal("weibull", shape=0.9, scale=12), stats.weibull_min(0.9, scale=12)),
        (marginal("gamma", shape=40, scale=2.5), stats.gamma(40, scale=2.5)),
        (marginal("lognormal", mean=2, sd=2), stats.lognorm(math.log(2) ** 0.5, scale=2**0.5)),
    ],
)
def test_parameters_mean_what_scipy_means(ours, theirs):
    found = (ours.var(0.9), ours.expectation, ours.variance)
    assert found == pytest.approx((theirs.ppf(0.9), theirs.mean(), theirs.var()), rel=1e-8)


@pytest.mark.parametrize(
    ("name", "params", "index", "light"),
    [
        ("cauchy", {}, 1, False),
        ("burr12", {"c": 2, "d": 0.75}, 1.5, False),
        ("invgamma", {"a": 2.5}, 2.5, False),
        ("lognorm", {"s": 3}, math.inf, False),
        ("gumbel_r", {}, math.inf, True),
        ("zipf", {"a": 3}, 2, False),
        ("geom", {"p": 0.1}, math.inf, True),
    ],
)
def test_tails_of_scipy_distributions_are_recognised(name, params, index, light):
    law = marginal("scipy", distribution=name, params=params)
    assert (law.upper_index, law.light_tailed) == (index, light)
    if index > 1:
        assert law.expectation == pytest.approx(getattr(stats, name)(**params).mean(), rel=1e-7)


@pytest.mark.parametrize("level", [0.07, 0.5, 0.9, 0.99, 0.99999])
def test_a_level_that_ties_with_a_step_takes_the_lower_value(level):
    values = tuple(map(float, range(1, 100_001)))
    rank = round(level * len(values))
    assert marginal("empirical", values=values).var(level) == rank
    assert marginal("discrete", values=values, probabilities=(1e-5,) * len(values)).var(level) == rank
    assert Position("x", marginal("empirical", values=values, weight=-1)).var(level) == rank - 100_001


def test_thin_layers_far_in_tails_without_a_mean():
    cauchy, exact = marginal("student_t", df=1), math.log1p(1e-3) / math.pi
    assert [cauchy.layer(1e12, 1.001e12), cauchy.layer_below(-1.001e12, -1e12)] == pytest.approx([exact] * 2)


def test_interpolation_keeps_the_mean():
    assert marginal("empirical", values=SAMPLE, interpolate=True).expectation == pytest.approx(np.mean(SAMPLE))


def test_spliced_tails_carry_their_probabilities():
    law = marginal("spliced", body={"family": "normal"}, lower=LOWER, upper=UPPER)
    share = (stats.norm.cdf(0) - stats.norm.cdf(-1.5)) / (stats.norm.cdf(2) - stats.norm.cdf(-1.5))
    assert law.cdf([-1.5, 0, 2]) == pytest.approx([0.1, 0.1 + 0.85 * share, 0.95])
    assert law.var(0.99) == pytest.approx(2 + 0.7 * (5**0.4 - 1) / 0.4)


class TwoColumns:
    def years(self, file, form, columns, weights):
        assert (columns, weights) == (["loss"], "w")
        return YearTable(("loss",), np.array([[3.0, 1.0, 9.0]]), np.array([1.0, 3.0, 0.0]))


def test_a_file_gives_losses_and_weights():
    keys = {"family": "empirical", "file": "a.csv", "column": "loss", "weights": "w"}
    law = ADAPTER.validate_python(keys, context=TwoColumns())
    assert (law.support, law.expectation, law.var(0.75)) == ((1, 3), 1.5, 1)


def test_positions_are_named_and_share_their_marginal():
    found = positions([marginal("normal"), marginal("normal", name="a", count=2), marginal("normal", count=1)])
    assert [position.name for position in found] == ["x1", "a_1", "a_2", "x3"]
    assert found[1].marginal is found[2].marginal


@pytest.mark.parametrize(("second", "key"), [({"name": "a_2"}, "name"), ({"count": 10**12}, "count")])
def test_positions_refuse_repeated_names_and_too_many(second, key):
    with pytest.raises(InputError) as refusal:
        positions([marginal("normal", name="a", count=2), marginal("normal", **second)])
    assert refusal.value.key == (1, key)


@pytest.mark.parametrize(
    ("family", "keys", "key"),
    [
        ("uniform", {"low": 1, "high": 1}, ("high",)),
        ("lognormal", {"mu": 1, "sd": 1}, ()),
        ("lognormal", {"mu": 5e6, "sigma": 1}, ()),
        ("discrete", {"values": (1, 2), "probabilities": (0.5, 0.4)}, ("probabilities",)),
        ("discrete", {"values": (1, 2), "probabilities": (1,)}, ("probabilities",)),
        ("quantiles", {"levels": (0, 0.9), "values": (1, 2)}, ("levels",)),
        ("quantiles", {"levels": (0, 1), "values": (2, 1)}, ("values", 1)),
        ("empirical", {"file": "a.csv"}, ("column",)),
        ("empirical", {"values": (1,), "column": "a"}, ("column",)),
        ("spliced", {"body": {"family": "normal", "weight": 2}, "upper": UPPER}, ("body", "weight")),
        ("spliced", {"body": {"family": "normal", "mean": 99}, "upper": UPPER}, ("body",)),
        ("spliced", {"body": {"family": "normal"}, "lower": UPPER, "upper": LOWER}, ("upper", "threshold")),
        ("compound", {"frequency": poisson(1), "severity": {"family": "normal"}}, ("severity",)),
        ("scipy", {"distribution": "describe"}, ("distribution",)),
        ("scipy", {"distribution": "gamma"}, ("params",)),
        ("scipy", {"distribution": "gamma", "params": {"a": -1}}, ("params",)),
        ("scipy", {"distribution": "poisson", "params": {"mu": 1, "scale": 2}}, ("params", "scale")),
    ],
)
def test_refusals_name_the_key(family, keys, key):
    with pytest.raises(ValidationError) as refusal:
        marginal(family, **keys)
    assert refusal.value.errors()[0]["ctx"]["error"].key == key
