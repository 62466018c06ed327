"""A proven bracket never excludes the truth."""

import itertools
import math
import typing

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from dmrisk.marginals import positions
from dmrisk.methods.bounds.best_es import arranged_rows
from dmrisk.methods.bounds.exact.transport import discrete_min_row_sum
from dmrisk.methods.bounds.min_row_sum import proven_min_row_sum
from dmrisk.methods.bounds.rearrangement.nested import INNER_SIZES, row_lower_bounds
from dmrisk.methods.bounds.settings import MethodName
from dmrisk.methods.bounds.solve import QUICK, SOLVERS, quick_bounds, solve
from dmrisk.methods.bounds.solvers.rearranged import worst_arrangement
from dmrisk.risk.bracket import Bracket
from dmrisk.risk.empirical import WeightedSample
from dmrisk.risk.measures import VaR
from tests.marginals.examples import LOWER, UPPER, compound, marginal, poisson
from tests.methods.bounds.helpers import LIGHT, bounds, encloses, exponential, lognormal, lomax, problem
from tests.support import study

ONE_SIDED = ("convolution", "dual", "standard", "tangent")


def test_every_method_has_a_solver():
    assert set(SOLVERS) == set(typing.get_args(MethodName))


def brute_force(columns, masses, level):
    """Best VaR, worst VaR and best ES, from linear programmes over every joint distribution."""
    cells = np.array(list(itertools.product(*(range(len(column)) for column in columns))))
    sums = sum(np.array(column)[cells[:, k]] for k, column in enumerate(columns))
    margins = [cells[:, k] == j for k, column in enumerate(columns) for j in range(len(column))]

    def least(costs):
        return linprog(costs * 1.0, A_eq=margins, b_eq=np.concatenate(masses)).fun

    totals = np.unique(sums)
    best = next(total for total in totals if -least(-1.0 * (sums <= total)) >= level - 1e-9)
    worst = next(total for total in totals[::-1] if least(sums < total) < level - 1e-9)
    return best, worst, min(total + least(np.maximum(sums - total, 0)) / (1 - level) for total in totals)


@pytest.mark.parametrize("seed", [*range(8), *map(study, range(8, 24))])
def test_small_discrete_cases_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    size, level = rng.integers(2, 5), float(rng.choice([0.3, 0.5, 0.8, 0.9]))
    columns = [rng.choice(np.arange(-3.0, 9), 3, replace=False) for _ in range(size)]
    masses = [rng.multinomial(7, [1 / 3] * 3) / 10 + 0.1 for _ in range(size)]  # tenths, which tie with the level
    signs = rng.choice([1.0, -1.0], size)
    risks = [
        marginal("discrete", values=tuple(sign * column), probabilities=tuple(mass), weight=float(sign))
        for column, mass, sign in zip(columns, masses, signs, strict=True)
    ]
    best, worst, es = brute_force(columns, masses, level)
    found = bounds(risks, level)
    assert found.var_best.known_ends + found.var_worst.known_ends == approx([best, best, worst, worst], abs=1e-3)
    for each in (
        found,
        quick_bounds(positions(risks), level),
        bounds(risks, level, method=ONE_SIDED[seed % 4]),
    ):
        assert encloses(each.var_best, best, 1e-9) and encloses(each.var_worst, worst, 1e-9)
        assert encloses(each.es_best, es, 1e-9)
        assert all(bracket.proven for bracket in each.labelled().values())


def random_risk(rng, scale=1.0):
    shape, draw = float(rng.uniform(0.3, 3)), rng.random()
    family, keys = [
        ("lomax", {"alpha": 0.5 + shape}),
        ("lognormal", {"mu": 0, "sigma": shape / 2}),
        ("gamma", {"shape": shape}),
        ("weibull", {"shape": shape}),
        ("normal", {"mean": shape}),
        ("student_t", {"df": 1 + shape}),
        ("uniform", {"high": shape}),
        ("gpd", {"xi": -shape / 2}),
        ("empirical", {"values": tuple(rng.exponential(size=40).round(1))}),
        ("spliced", {"body": {"family": "normal"}, "lower": LOWER, "upper": UPPER}),
    ][rng.integers(10)]
    terms = {"limit": 2.0} if draw < 0.15 else {"retention": 0.5} if draw < 0.3 else {}
    weight = scale * float(rng.choice([1, 1, 1, 5, 0.1, -1]))
    return marginal(family, **keys, **terms, weight=weight, count=int(rng.choice([1, 1, 2, 4])))


def check_random_portfolio(seed):
    """Every proven end is held against couplings and bounds that `auto` may not have used."""
    rng = np.random.default_rng(seed)
    risks = [random_risk(rng) for _ in range(rng.integers(1, 5))]
    level = float(rng.choice([0.5, 0.9, 0.99, 0.99999]))
    posed = problem(risks, level)
    found = solve(posed).bounds
    assert all(bracket.proven and bracket.lower <= bracket.upper for bracket in found.labelled().values())
    slack = 1e-9 * (posed.portfolio.unit + abs(posed.comonotonic_var))
    assert found.var_best.upper - slack <= posed.comonotonic_var <= found.var_worst.lower + slack
    assert found.var_worst.lower <= found.es_worst.upper + slack
    assert found.var_best.lower <= found.es_best.upper + slack
    for block, bracket in ((posed.worst, found.var_worst), (posed.best, found.var_best.times(-1))):
        assert row_lower_bounds(block, 3000, rng).min_row_sum <= bracket.upper + slack
        assert row_lower_bounds(block, 300, rng, inner_sizes=INNER_SIZES).min_row_sum <= bracket.upper + slack
    outer = bounds(risks, level, method="convolution")
    assert found.var_worst.lower <= outer.var_worst.upper + slack
    assert found.var_best.upper >= outer.var_best.lower - slack
    assert worst_arrangement(posed, 2000).sum(axis=0).min() <= found.var_worst.upper + slack
    if math.isfinite(posed.comonotonic_es) and min(law.lower_index for law in posed.portfolio.laws) > 1:
        assert found.es_best.lower <= arranged_rows(posed, 3000).es_upper_bound(level) + slack


@pytest.mark.parametrize("seed", [*range(4), 61, 63])
def test_random_portfolios(seed):
    check_random_portfolio(seed)


@pytest.mark.study
@pytest.mark.parametrize("seed", range(4, 120))
def test_more_random_portfolios(seed):
    check_random_portfolio(seed)


@pytest.mark.parametrize("sds", [(1, 1, 1), (1, 2, 2.5), (1, 1, 5), (1, 4)])
def test_the_best_es_of_normal_risks(sds):
    """The least sum in convex order is normal, with what the largest deviation leaves over the others."""
    truth = max(2 * max(sds) - sum(sds), 0) * marginal("normal").es(0.9)
    found = bounds([marginal("normal", sd=sd) for sd in sds], 0.9).es_best
    assert encloses(found, truth, 1e-12)
    assert found.upper - found.lower < 0.02


@pytest.mark.parametrize("level", [0.5, 0.95])
def test_the_theorems_for_falling_densities_agree_with_built_couplings(level):
    risks = [lomax(3), exponential(2), marginal("gpd", xi=-0.3, scale=2), marginal("weibull", shape=0.8)]
    posed, found = problem(risks, level), bounds(risks, level)
    built_var = -row_lower_bounds(posed.best, 2**15, np.random.default_rng(0)).min_row_sum
    built_es = arranged_rows(posed, 2**16).es_upper_bound(level)
    assert found.var_best.lower <= built_var < 1.001 * found.var_best.upper
    assert found.es_best.lower <= built_es < 1.001 * found.es_best.upper
    assert max(found.var_best.width(0), found.es_best.width(0)) < 1e-6


@pytest.mark.parametrize(("size", "worst"), [(20, 1146.612578), (100, 6188.966049)])
def test_many_unequal_heavy_tails(size, worst):
    found = bounds([lomax(float(alpha)) for alpha in np.linspace(1.4, 1.6, size)]).var_worst
    assert encloses(found, worst, 5e-7) and found.width(0) < 1e-4


@pytest.mark.parametrize(
    "risks",
    [
        [lomax(2, 2), marginal("exponential", mean=1e-3)],
        [lomax(0.3), exponential(5), marginal("normal", mean=-5)],
        [marginal("spliced", body={"family": "normal"}, upper=UPPER, count=2), lognormal()],
        [marginal("scipy", distribution="fisk", params={"c": 3}), lomax(3, 2)],
        [compound(poisson(3), {"family": "lognormal", "mu": 0, "sigma": 1}, count=2), lomax(3)],
        [marginal("uniform", count=2), marginal("gpd", xi=-0.5), marginal("gamma", shape=40)],
    ],
)
def test_falling_tail_densities_give_a_narrow_bracket(risks):
    solution = solve(problem(risks))
    assert solution.converged and solution.bounds.var_worst.width(0) < 1e-4


@pytest.mark.study
def test_a_thousand_light_and_heavy_tails():
    shapes = np.random.default_rng(0).random(500).tolist()
    posed = problem([risk for shape in shapes for risk in (lomax(1.5 + shape), lognormal(0.3 + shape))])
    assert proven_min_row_sum(posed, posed.worst)[0].width(0) < 1e-4


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_scaling_the_losses_scales_the_bounds(scale):
    def ends(scale):
        families = [("lomax", {"alpha": 2}), ("exponential", {"mean": 1}), ("gpd", {"xi": 0.2})]
        found = bounds([marginal(family, **keys, weight=scale) for family, keys in families])
        return [end / scale for bracket in found.labelled().values() for end in bracket.known_ends]

    assert ends(scale) == approx(ends(1.0), rel=1e-5)


@pytest.mark.parametrize("method", ["auto", "ra", "ara", "block_ra", "explicit", *ONE_SIDED, "lp"])
def test_constant_losses(method):
    found = bounds([marginal("empirical", values=(2,), count=3)], method=method, points=64, lp_points=5)
    ends = [end for bracket in found.labelled().values() for end in bracket.known_ends]
    assert ends == approx([6] * len(ends), rel=1e-6)
    assert found.var_worst.known_ends


@pytest.mark.parametrize("method", ["ra", "ara", "block_ra"])
def test_rearrangement_ends_on_ties_and_on_infinite_quantiles(method):
    coin = marginal("discrete", values=(0, 1), probabilities=(0.5, 0.5), count=5)
    assert encloses(bounds([coin], 0.3, method=method, points=1000).var_worst, 3)
    found = bounds([marginal("normal", count=4)], method=method, points=1000, rtol=0.1)
    assert found.var_worst.known_ends == approx([4 * marginal("normal").es(0.99)] * 2, rel=0.01)
    assert not found.var_worst.proven


def test_the_worst_arrangement_has_the_marginals_and_nears_the_bound():
    matrix = worst_arrangement(problem([lomax(2), exponential(), lomax(2)]), 4000)
    levels = 0.99 + 0.01 * np.arange(4000) / 4000
    assert np.sort(matrix) == approx(np.array([risk.ppf(levels) for risk in (lomax(2), exponential(), lomax(2))]))
    worst = bounds([lomax(2, 2), exponential()]).var_worst.upper
    assert 0.999 * worst < VaR(1e-6).of(WeightedSample(matrix.sum(axis=0))) < worst


@pytest.mark.parametrize("search", [QUICK, LIGHT])
def test_the_best_es_of_losses_above_retentions(search):
    """The three can exclude each other, so the least ES is that of the tails above one common amount."""
    keys = [(2, 100, 5000), (2, 1000, 50_000), (1.5, 1, 5)]
    risks = [marginal("lomax", alpha=alpha, scale=scale, retention=retention) for alpha, scale, retention in keys]
    found = bounds(risks, 0.995, search).es_best
    assert found.proven and encloses(found, 4405.7091, 5e-5) and found.width(0) < 1e-6


def test_the_dual_bound_of_rare_losses_above_retentions():
    risks = [marginal("lomax", alpha=2, scale=scale, retention=15 * scale) for scale in (1, 2, 3)]
    reached = worst_arrangement(problem(risks, 0.995), 4000).sum(axis=0).min()
    assert 1 < reached <= bounds(risks, 0.995, method="dual").var_worst.upper < 1.01 * reached


def gamma_claims(**terms):
    """A total of three gamma claims, by FFT, and the gamma law that it equals."""
    claims = compound({"family": "binomial", "n": 3, "p": 1}, {"family": "gamma", "shape": 50}, **terms)
    return claims, marginal("gamma", shape=150, **terms)


@pytest.mark.parametrize(
    ("terms", "others"), [({"retention": 179.9}, []), ({}, [marginal("normal", mean=-180, sd=0.01)])]
)
def test_the_error_of_a_marginal_outlasts_what_is_taken_off_it(terms, others):
    claims, gamma = gamma_claims(**terms)
    found, exact = bounds([claims, *others]), bounds([gamma, *others], rtol=1e-7)
    # Two ends, each with twice the error of a loss near 180 and of what offsets it.
    least, most = 180 * claims.relative_error, 9 * 180 * max(claims.relative_error, claims.quantile_error)
    for bracket, truth in zip(found.labelled().values(), exact.labelled().values(), strict=True):
        assert bracket.lower <= truth.lower <= truth.upper <= bracket.upper
        assert least < bracket.upper - bracket.lower < most


def test_retentions_that_are_rarely_reached_leave_a_var_of_exactly_zero():
    solution = solve(problem([gamma_claims(retention=200, count=3)[0]]))
    assert solution.converged and solution.bounds.var_worst.known_ends + solution.bounds.var_best.known_ends == [0] * 4


def spoil_the_solver(monkeypatch, change):
    def spoilt(*args, **keys):
        solution = linprog(*args, **keys)
        solution.update(change(solution))
        return solution

    monkeypatch.setattr("scipy.optimize.linprog", spoilt)


SPOILT = {
    "failed": lambda solution: {"status": 4, "x": None, "fun": None},
    "stopped short": lambda solution: {"x": solution.x / 2, "fun": solution.fun / 2},
    "overfilled": lambda solution: {"x": solution.x * 2, "fun": solution.fun * 2},
}


@pytest.mark.parametrize("change", SPOILT.values(), ids=list(SPOILT))
def test_a_bad_answer_of_the_solver_proves_nothing(monkeypatch, change):
    dice = [marginal("discrete", values=(0, 1, 3, 7), probabilities=(0.4, 0.3, 0.2, 0.1), count=3)]
    posed = problem(dice, 0.5)
    exact, plane = (
        discrete_min_row_sum(posed.worst, Bracket()),
        bounds([lomax(2, 3)], method="lp", lp_points=7).var_worst,
    )
    spoil_the_solver(monkeypatch, change)
    assert exact == 7 and discrete_min_row_sum(posed.worst, Bracket()) is None
    solution = solve(problem([lomax(2, 3)], method="lp", lp_points=7))
    assert solution.bounds.var_worst.lower < plane.lower and "was not solved" in solution.warnings[1]


def test_gains_without_a_mean_leave_the_best_es_open():
    solution = solve(problem([marginal("student_t", df=1, count=2)]))
    assert solution.bounds.es_worst.infinite and not solution.bounds.es_best.known_ends
    assert any("best ES" in warning for warning in solution.warnings)


def test_quick_bounds_decline_large_portfolios():
    assert quick_bounds(positions([lomax(2 + k) for k in range(50)]), 0.99) is None
