"""The bounds under a cap on the standard deviation of the sum, against known values and a linear programme."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from dmrisk.core.errors import InputError
from dmrisk.methods.bounds.solve import QUICK, solve
from dmrisk.methods.bounds.variance import programme, search
from dmrisk.methods.bounds.variance.cells import Grid
from dmrisk.methods.bounds.variance.solve import solve_within_sd
from tests.marginals.examples import marginal
from tests.methods.bounds.helpers import encloses, lomax, problem
from tests.support import study

PRINTED = 5e-5  # half of the last digit of a value that is known to four decimals
ORACLE_ROUNDING = 1e-9


def normal(count=1, sd=1.0, mean=0.0):
    return marginal("normal", mean=mean, sd=sd, count=count)


def discrete(values, probabilities, count=1):
    return marginal("discrete", values=tuple(values), probabilities=tuple(probabilities), count=count)


def uniforms(count, scale=1.0):
    return discrete([scale * value for value in range(1, 11)], [0.1] * 10, count)


def capped(marginals, level, max_sd, **settings):
    posed = problem(marginals, level, QUICK, **settings)
    return solve_within_sd(posed, solve(posed).bounds, max_sd)


@pytest.fixture
def few_rows(monkeypatch):
    """Small arrangements, which are quick and leave much inside their cells."""
    monkeypatch.setattr(search, "MOST_ROWS", 1000)


def test_ten_normals_reach_cantellis_bounds():
    found = capped([normal(10)], 0.95, math.sqrt(10))
    bounds = found.bounds
    assert (found.converged, found.warnings, found.steps) == (True, (), ())
    assert all(bracket.proven for bracket in bounds.labelled().values())
    assert bounds.var_best.lower == pytest.approx(-0.7255, abs=PRINTED)
    assert bounds.var_best.width(0.0) < 0.01
    for bracket in (bounds.var_worst, bounds.es_worst):
        assert bracket.upper == pytest.approx(13.7840, abs=PRINTED)
        assert encloses(bracket, 13.782)
        assert bracket.width(0.0) < 1e-3


def test_ten_lomax_losses_stay_inside_cantellis_bounds():
    bounds = capped([lomax(3, 10)], 0.995, math.sqrt(7.5)).bounds
    assert all(bracket.proven for bracket in bounds.labelled().values())
    assert bounds.var_worst.upper <= bounds.es_worst.upper <= 43.6329
    assert bounds.es_worst.width(0.0) < 0.01
    # The sum is at least one of its terms, whose VaR is above Cantelli's 4.8059.
    assert bounds.var_best.lower >= 200 ** (1 / 3) - 1 - PRINTED > 4.8059


def test_cantellis_bounds_for_the_moments_of_ten_lomax_losses(few_rows):
    bounds = capped([normal(10, 2.0, 0.5)], 0.995, math.sqrt(7.5)).bounds
    assert bounds.var_best.lower == pytest.approx(4.8059, abs=PRINTED)
    assert bounds.es_worst.upper == pytest.approx(43.6329, abs=PRINTED)


@pytest.mark.parametrize("scale", [1.0, 1e-9, 1e9])
def test_three_uniforms_are_exact(scale):
    found = capped([uniforms(3, scale)], 0.9, scale * math.sqrt(10))
    assert (found.converged, found.warnings) == (True, ())
    for bracket, truth in ((found.bounds.var_worst, 25), (found.bounds.es_worst, 25.875)):
        assert bracket.proven
        assert encloses(bracket, scale * truth, scale * ORACLE_ROUNDING)
        assert bracket.width(0.0) < 1e-8


class Oracle:
    """Exact figures from programmes over all joint values. The probabilities and the level are twentieths."""

    def __init__(self, values, masses):
        cells = np.array(list(itertools.product(*(range(len(each)) for each in values))))
        self.sums = sum(each[cells[:, k]] for k, each in enumerate(values))
        self.rows = np.array([cells[:, k] == j for k, each in enumerate(values) for j in range(len(each))], float)
        self.masses = np.concatenate(masses)
        self.squares = (self.sums - sum(map(np.dot, values, masses))) ** 2

    def least(self, costs, cap):
        return linprog(costs, [self.squares], [cap], self.rows, self.masses).fun

    def figures(self, level, cap):
        tail, sums, totals = 1 - level, self.sums, np.unique(self.sums)
        in_tail = np.append(np.ones(sums.size), np.zeros(sums.size))
        rows, masses = np.vstack([np.tile(self.rows, 2), in_tail]), np.append(self.masses, tail)
        worst = linprog(-np.tile(sums, 2) * in_tail, [np.tile(self.squares, 2)], [cap], rows, masses)
        return {
            "worst VaR": max(t for t in totals if self.least(1.0 * (sums < t), cap) < level - ORACLE_ROUNDING),
            "best VaR": min(t for t in totals if self.least(1.0 * (sums > t), cap) <= tail + ORACLE_ROUNDING),
            "worst ES": -worst.fun / tail,
            "best ES": min(t + self.least(np.maximum(sums - t, 0.0), cap) / tail for t in totals),
        }


@pytest.mark.parametrize("seed", [*range(3), *map(study, range(3, 6))])
def test_random_discrete_marginals_against_the_oracle(seed, few_rows, monkeypatch):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(2, 5, rng.integers(2, 5))
    values = [np.sort(rng.choice(np.arange(-4, 12), size, replace=False)) / 2 for size in sizes]
    masses = [(1 + rng.multinomial(20 - size, np.ones(size) / size)) / 20 for size in sizes]
    level, oracle = float(rng.choice([0.5, 0.8, 0.9, 0.95])), Oracle(values, masses)
    free = oracle.squares.max()
    least, most = oracle.least(oracle.squares, free), -oracle.least(-oracle.squares, free)
    cap = least + rng.uniform(0.05, 0.7) * (most - least)
    marginals = [discrete(each.tolist(), mass.tolist()) for each, mass in zip(values, masses, strict=True)]
    exact = capped(marginals, level, math.sqrt(cap)).bounds.labelled()
    monkeypatch.setattr(programme, "MOST_JOINT_VALUES", 0)
    arranged = capped(marginals, level, math.sqrt(cap)).bounds.labelled()
    for figure, truth in oracle.figures(level, cap).items():
        for bracket in (exact[figure], arranged[figure]):
            assert bracket.proven
            assert encloses(bracket, truth, ORACLE_ROUNDING), figure
        assert figure == "best ES" or exact[figure].width(1.0) < 1e-7


def test_a_couplings_variance_counts_what_is_inside_its_cells(few_rows):
    """With one marginal every coupling has that marginal's variance, however coarse its cells are."""
    posed = problem([lomax(3)], 0.99)
    finder = search.Search(posed, Grid(posed), 1.0)
    var, es = 100 ** (1 / 3) - 1.5, 1.5 * 100 ** (1 / 3) - 1.5  # less the mean, as the rows are
    for coupling in (finder.flat, *finder.couplings(1), *finder.couplings(-1)):
        assert 0.75 <= coupling.variance <= 0.75 * (1 + 1e-6)
        assert coupling.least_var(0.99) - ORACLE_ROUNDING <= var <= coupling.greatest_var(0.99) + ORACLE_ROUNDING
        assert coupling.least_es(0.99) - ORACLE_ROUNDING <= es <= coupling.greatest_es(0.99) + ORACLE_ROUNDING


def test_the_brackets_allow_a_weighted_table_its_own_figures(few_rows):
    rng = np.random.default_rng(0)
    table, weights = rng.lognormal(size=(4, 300)), rng.dirichlet(np.ones(300))
    sums = table.sum(axis=0)
    own = problem([discrete(sums.tolist(), weights.tolist())]).portfolio.laws[0]
    columns = [discrete(column.tolist(), weights.tolist()) for column in table]
    bounds = capped(columns, 0.95, math.sqrt(own.variance)).bounds
    assert all(bracket.proven and len(bracket.known_ends) == 2 for bracket in bounds.labelled().values())
    assert bounds.var_best.upper <= own.var(0.95) <= bounds.var_worst.lower
    assert bounds.es_best.upper <= own.es(0.95) <= bounds.es_worst.lower


@pytest.mark.study
def test_a_thousand_marginals():
    found = capped([normal(1000)], 0.95, math.sqrt(1000))
    assert found.converged
    assert found.bounds.var_worst.upper == pytest.approx(math.sqrt(19_000))


@pytest.mark.parametrize(
    ("marginals", "max_sd"), [([normal(3)], 3.0), ([normal()], 1.0), ([uniforms(2), normal()], 6.73)]
)
def test_a_slack_cap_gains_nothing(marginals, max_sd):
    posed = problem(marginals, 0.9, QUICK)
    free = solve(posed).bounds
    found = solve_within_sd(posed, free, max_sd)
    assert found.bounds == free
    assert "gains nothing" in found.warnings[0]


@pytest.mark.parametrize(
    ("marginals", "max_sd", "reason"),
    [
        ([normal(sd=5.0), normal(2)], 2.9, "at least 3;"),
        ([normal()], 0.9, "at least 1;"),
        ([uniforms(3)], 0.4, "at least 0.5;"),
        ([lomax(3, 10)], 0.5, "at least"),
        ([lomax(1), normal()], 100.0, "finite mean"),
        ([lomax(1.5, 3)], 100.0, "infinite variance"),
        ([marginal("student_t", df=2), normal()], 100.0, "infinite variance"),
    ],
)
def test_a_cap_that_cannot_be_met_is_refused(marginals, max_sd, reason):
    with pytest.raises(InputError, match=reason) as caught:
        capped(marginals, 0.99, max_sd)
    assert caught.value.key == ("bounds", "max_sd")


@pytest.mark.parametrize(
    ("marginals", "max_sd", "reason"),
    [([marginal("student_t", df=2, count=2)], 1.0, "infinite variance"), ([lomax(3, 2)], 0.9, "was found")],
)
def test_inner_ends_stay_unknown_without_a_coupling(marginals, max_sd, reason, few_rows):
    found = capped(marginals, 0.9, max_sd)
    assert not found.converged
    assert len(found.warnings) == 1
    assert reason in found.warnings[0]
    assert found.bounds.var_worst.lower == found.bounds.es_worst.lower == -math.inf
    assert found.bounds.var_best.upper == found.bounds.es_best.upper == math.inf


def test_a_tolerance_that_the_user_set_decides_convergence(few_rows):
    assert capped([normal(10)], 0.95, 3.0).converged
    found = capped([normal(10)], 0.95, 3.0, rtol=1e-6)
    assert not found.converged
    assert [text.split(" at level")[0] for text in found.warnings] == ["The worst VaR", "The worst ES"]


def test_an_end_taken_from_an_estimate_is_not_proven(few_rows):
    posed = problem([normal(3)], 0.95, QUICK)
    free = solve(posed).bounds
    free = replace(free, var_worst=replace(free.var_worst, proven=False))
    assert not solve_within_sd(posed, free, 2.5).bounds.var_worst.proven
