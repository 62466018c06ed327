"""The cases of Embrechts and Jakobsons, with recomputed values."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

from dmrisk.methods.bounds.solvers.explicit import first_crossing
from dmrisk.methods.bounds.solvers.rearranged import es_estimates, min_row_sum_estimates
from tests.marginals.examples import marginal
from tests.methods.bounds.helpers import bounds, diagnostics, encloses, exponential, lognormal, lomax, problem

EQUAL = [
    (lomax(2, 4), 3.472136, 9.0, 26.983867, 65.282032, 16.917209, 39.005646, 31.777088, 76),
    (lomax(2, 8), 5.076096, 9.0, 58.932802, 141.666295, 24.376506, 55.583922, 63.554175, 152),
    (lomax(2, 56), 35.532672, 45.818182, 440.386946, 1053.954954, 75.085587, 148.802007, 444.879227, 1064),
    (lognormal(1, 4), 5.180252, 10.240474, 32.910139, 59.161839, 14.501172, 23.529008, 34.228907, 60.911841),
    (
        lognormal(1, 8),
        10.280926,
        12.092458,
        67.979574,
        121.251238,
        18.592803,
        28.868024,
        68.457815,
        121.823682,
    ),
    (
        lognormal(1, 56),
        71.96648,
        84.647205,
        479.201499,
        852.763449,
        92.407297,
        92.739533,
        479.204705,
        852.765777,
    ),
    (exponential(4), 3.36932, 4.60517, 15.893551, 22.331303, 5.438993, 7.002743, 15.982929, 22.420681),
    (exponential(8), 6.738639, 7.627865, 31.963145, 44.838648, 8.051558, 8.268643, 31.965858, 44.841361),
    (exponential(56), 47.170473, 53.395055, 223.761007, 313.88953, 56.0, 56.0, 223.761007, 313.88953),
]
"""Best VaR, worst VaR, best ES and worst ES, each at 0.95 and at 0.99."""


@pytest.mark.parametrize("row", EQUAL, ids=lambda row: f"{row[0].family}-{row[0].count}")
@pytest.mark.parametrize(("level", "column"), [(0.95, 1), (0.99, 2)])
def test_equal_marginals(row, level, column):
    risks, (best_var, worst_var, best_es, worst_es) = row[:1], row[column::2]
    falling = row[0].family != "lognormal"
    formulas = bounds(risks, level, method="explicit")
    found = [
        formulas.var_best.lower,
        formulas.var_worst.upper,
        formulas.es_best.lower,
        formulas.es_worst.upper,
    ]
    assert found == approx([best_var, worst_var, best_es, worst_es], rel=1e-6)
    assert (formulas.var_worst.proven, formulas.var_best.proven, formulas.es_best.proven) == (
        True,
        falling,
        falling,
    )

    proven = bounds(risks, level)
    assert encloses(proven.var_worst, worst_var, 5e-7) and proven.var_worst.width(0) < 1e-4
    assert encloses(proven.es_best, best_es, 5e-7)
    if falling or row[0].count > 4:
        assert encloses(proven.var_best, best_var, 5e-7)

    posed = problem(risks, level)
    estimates = min_row_sum_estimates(posed, posed.worst, 20_000)
    assert encloses(estimates, worst_var)
    assert estimates.known_ends == approx([worst_var] * 2, rel=1e-3)


@pytest.mark.parametrize(
    ("risks", "level", "ends"),
    [
        (lognormal(1, 4), 0.95, (5.3160, 5.3176)),
        (lognormal(1, 4), 0.99, (10.292, 10.305)),
        (lognormal(0.59, 3), 0.99, (4.2180, 4.2196)),
    ],
)
def test_best_var_where_the_formula_is_not_sharp(risks, level, ends):
    posed = problem([risks], level)
    assert min_row_sum_estimates(posed, posed.best, 50_000).times(-1).known_ends == approx(ends, rel=2e-3)
    proven = bounds([risks], level).var_best
    assert bounds([risks], level, method="explicit").var_best.lower < proven.lower < ends[1]
    assert proven.upper > ends[0]


def test_the_normalised_bounds_of_figure_seven():
    posed = problem([lognormal(0.59, 3)])
    mean, formula = (
        -3 * posed.best.means[0],
        diagnostics([lognormal(0.59, 3)], method="explicit").best_var_simple,
    )
    estimate = -min_row_sum_estimates(posed, posed.best, 50_000).upper
    assert formula == approx(3.945380, rel=1e-6)
    assert (np.array([formula, estimate]) - mean) / (posed.comonotonic_var - mean) == approx([0.058, 0.091], abs=1e-3)


@pytest.mark.parametrize("method", ["auto", "explicit"])
@pytest.mark.parametrize("size", [2, 3, 30, 1000])
def test_closed_forms(method, size):
    worst = bounds([lomax(2, size)], method=method).var_worst
    assert encloses(worst, 2 * math.sqrt(size * (size - 1) / 0.01) - size) and worst.width(0) < 1e-4
    found = bounds([marginal("uniform", count=size)], method=method)
    for bracket, value in zip(found.labelled().values(), (0.995, 0.495, 0.995, 0.5), strict=True):
        assert encloses(bracket, size * value, 1e-12)
        assert bracket.known_ends == approx([size * value] * 2, rel=1e-4 if size > 2 else 1e-2)


def test_a_root_too_small_to_subtract_from_one():
    assert first_crossing(problem([exponential(56)]).worst).bound == approx(313.88953, rel=1e-8)


def test_best_es_by_rearrangement_uses_cell_means():
    assert es_estimates(problem([lomax(2, 8)]), 100_000).lower == approx(55.5839, abs=1e-4)
    assert diagnostics([lomax(2, 8)]).best_es_equal == approx(55.568542, rel=1e-6)


@pytest.mark.parametrize(
    ("risks", "level", "best", "worst"),
    [
        ([lomax(2), exponential()], 0.95, 3.472136, 8.538969),
        ([lomax(2), exponential()], 0.99, 9.0, 16.348064),
        ([lomax(2), lognormal()], 0.95, 5.180252, 12.422706),
        ([lomax(2), lognormal()], 0.99, 10.240474, 26.081668),
        ([marginal("normal"), marginal("normal", sd=2)], 0.99, 1.784974, 7.661814),
    ],
)
def test_two_risks(risks, level, best, worst):
    found = bounds(risks, level, method="explicit")
    assert found.var_best.known_ends + found.var_worst.known_ends == approx([best, best, worst, worst], rel=1e-6)


def test_three_different_tails():
    risks = [lomax(2), lognormal(), exponential()]
    found, figures = bounds(risks, rtol=1e-6), diagnostics(risks, rtol=1e-6)
    assert [problem(risks).comonotonic_var, *found.var_worst.known_ends, found.es_worst.upper] == approx(
        [23.845644, 33.042437, 33.042437, 39.833130], rel=1e-6
    )
    assert [figures.delta, figures.effective_dimension, figures.mean_median_ratio] == approx(
        [0.575249, 1.598749, 2.066362], abs=1.5e-6
    )
    assert [figures.best_var_simple, figures.exclusion_threshold, figures.best_es_simple] == approx(
        [10.240474, 13.143266, 23.127849], rel=1e-6
    )


def test_operational_risk():
    shapes = (1.19, 1.17, 1.01, 1.39, 1.23, 1.22, 0.85, 0.98)
    scales = (774, 254, 233, 412, 107, 243, 314, 124)
    risks = [marginal("gpd", xi=xi, scale=scale) for xi, scale in zip(shapes, scales, strict=True)]
    assert problem(risks).comonotonic_var == approx(514_101.85, abs=0.005)
    for found, slack in ((bounds(risks), 0), (bounds(risks, method="ra", points=2**17), 1e-5)):
        assert encloses(found.var_worst, 2_556_325.6, 0.05 + slack * 2.6e6)
        assert encloses(found.var_best, 178_304.0, 0.05 + slack * 1.8e5)
        assert found.es_worst.infinite and found.es_best.infinite
    figures = diagnostics(risks)
    assert (figures.mean_median_ratio, figures.delta, figures.effective_dimension) == (None, None, None)


@pytest.mark.parametrize(
    ("risk", "ratio", "critical"),
    [
        (lomax(10), 1.548081, 5.594566),
        (lomax(5), 1.681256, 6.547499),
        (lomax(3), 1.923661, 8.186576),
        (lomax(2), 2.414214, 11),
        (lomax(1.5), 3.404829, 14.914832),
        (exponential(), 1.442695, 4.829839),
        (marginal("normal"), 1.358283, None),
    ],
)
def test_tail_weight_and_critical_dimension(risk, ratio, critical):
    figures = diagnostics([risk])
    assert figures.mean_median_ratio == approx(ratio, rel=1e-6)
    assert figures.critical_dimension == (critical and approx(critical, rel=1e-6))


def test_other_families_of_figure_two_and_table_two():
    assert diagnostics([marginal("gamma", shape=0.0027)]).mean_median_ratio == approx(3.050881, rel=1e-6)
    printed = (2.36, 3.42, 5.59, 6.55, 8.19, 11.00, 14.91)
    lognormals = [lognormal(sigma) for sigma in (0.40, 0.59, 0.88, 0.98, 1.13, 1.35, 1.60)]
    gammas = [marginal("gamma", shape=shape) for shape in (5, 2, 0.77, 0.58, 0.40, 0.25, 0.16)]
    for risks in (lognormals, gammas):
        assert [diagnostics([risk]).critical_dimension for risk in risks] == approx(printed, rel=0.01)


def test_delta_and_its_slope():
    found = [diagnostics([lomax(2, size)], method="explicit").delta for size in (2, 4, 8, 56)]
    assert found == approx([0.414214, 0.732051, 0.870829, 0.982062], abs=1e-6)
    sizes = np.arange(2, 16)
    gaps = np.log([1 - diagnostics([lomax(1.5, int(size))], method="explicit").delta for size in sizes])
    x = np.log(sizes / 2)
    assert x @ (gaps - gaps[0]) / (x @ x) == approx(-0.6325, abs=1e-3)


@pytest.mark.parametrize(
    ("level", "sigmas", "lomax_sizes", "lognormal_sizes"),
    [
        (
            0.95,
            (0.75, 0.9, 1.13, 1.26, 1.49, 1.71, 1.81, 1.94),
            [3, 3, 4, 4, 6, 12, 17, 29],
            [3, 3, 3, 4, 5, 6, 7, 9],
        ),
        (
            0.99,
            (0.7, 0.89, 1.2, 1.37, 1.66, 1.95, 2.08, 2.23),
            [2, 3, 3, 4, 6, 11, 16, 27],
            [2, 3, 3, 4, 5, 6, 7, 9],
        ),
        (
            0.999,
            (0.67, 0.92, 1.33, 1.56, 1.93, 2.28, 2.44, 2.63),
            [2, 3, 3, 4, 6, 11, 15, 27],
            [2, 2, 3, 4, 5, 7, 8, 11],
        ),
    ],
)
def test_table_one(level, sigmas, lomax_sizes, lognormal_sizes):
    def ratio(risk):
        return risk.var(level) / risk.es(level)

    def matching_sigma(alpha):
        return brentq(lambda sigma: ratio(lognormal(sigma)) - ratio(lomax(alpha)), 0.1, 4)

    def within_a_tenth(risk):
        posed = problem([risk], level)
        return first_crossing(posed.worst).bound >= 0.9 * posed.comonotonic_es

    alphas = (10, 5, 3, 2.5, 2, 1.7, 1.6, 1.5)
    matched = [matching_sigma(alpha) for alpha in alphas]
    assert matched == approx(sigmas, abs=0.005)
    for family, parameters, sizes in ((lomax, alphas, lomax_sizes), (lognormal, matched, lognormal_sizes)):
        for parameter, size in zip(parameters, sizes, strict=True):
            assert within_a_tenth(family(parameter, size))
            assert size == 2 or not within_a_tenth(family(parameter, size - 1))


def test_the_simple_bounds_hold_with_gains_and_with_atoms():
    assert diagnostics([marginal("normal"), marginal("normal", sd=2)]).best_var_simple < 1.784974
    bernoulli = marginal("discrete", values=(0, 1), probabilities=(0.9, 0.1), count=2)
    assert diagnostics([bernoulli]).best_es_simple == approx(1)
