"""The cases of Embrechts and Höing, with recomputed values: their printed "worst VaR" is too low."""

import pytest
from pytest import approx

from dmrisk.methods.bounds.solvers.plane import tangent_bound
from dmrisk.methods.bounds.solvers.rearranged import min_row_sum_estimates
from tests.methods.bounds.helpers import bounds, encloses, lomax, problem

SHAPES = {"I": (0.7, 0.7, 0.7), "II": (0.7504, 0.6607, 0.2815), "III": (1.1905, 1.3889, 1.2195)}
LEVELS = (0.9, 0.95, 0.99, 0.995, 0.999, 0.9999)
TABLES = {
    "I": (
        "12.0356 21.4254 72.3566 119.4171 374.6776 1889.872",
        "21.4254 36.6792 119.4171 195.8672 610.5391 3071.980",
        "27.16096 45.99663 148.16289 242.56484 754.60912 3794.0402",
    ),
    "II": (
        "9.1189 16.0303 53.2975 87.8747 278.2725 1453.396",
        "13.6562 22.7681 70.5358 113.9529 347.8548 1747.835",
        "17.50993 29.05452 90.41878 146.72183 452.75065 2303.2032",
    ),
    "III": (
        "53.5678 135.1124 1111.741 2755.647 22959.45 492734.0",
        "130.7100 320.3938 2527.368 6151.790 48803.14 959907.8",
        "200.21056 489.23849 3864.0937 9421.5876 75105.652 1489254.2",
    ),
}
"""Comonotonic VaR, tangent bound and worst VaR at each level."""
CASES = [
    (case, *cells)
    for case, rows in TABLES.items()
    for cells in zip(LEVELS, *(row.split() for row in rows), strict=True)
]


def risks(case):
    return [lomax(1 / xi) for xi in SHAPES[case]]


def half_unit(text):
    return 0.5 * 10.0 ** -len(text.partition(".")[2])


def printed(text):
    return approx(float(text), abs=1e-6 * float(text) + half_unit(text))


@pytest.mark.parametrize(("case", "level", "comonotonic", "tangent", "worst"), CASES)
def test_tables_one_to_three(case, level, comonotonic, tangent, worst):
    posed = problem(risks(case), level)
    assert posed.comonotonic_var == printed(comonotonic)
    assert tangent_bound(posed.worst, 2**18) == printed(tangent)
    proven = bounds(risks(case), level).var_worst
    assert proven.proven and proven.width(0) < 1e-4
    assert proven.upper == printed(worst)
    assert encloses(proven, float(worst), half_unit(worst))
    estimates = min_row_sum_estimates(posed, posed.worst, 50_000)
    assert estimates.known_ends == approx([float(worst)] * 2, rel=2e-4)


@pytest.mark.parametrize(
    ("xi", "values"),
    [
        (0.8, "39.1335 1674.365 29.9568 1309.035"),
        (0.9, "55.8954 3713.046 41.4681 2802.745"),
        (1.0, "79.3693 8233.931 57.0000 5997.000"),
        (1.1, "112.2518 18263.18 77.9570 12827.82"),
        (1.2, "158.3247 40519.94 106.2339 27435.30"),
        (1.3, "222.8929 89926.59 144.3874 58672.97"),
        (1.4, "313.3982 199630.8 195.8672 125473.7"),
        (1.5, "440.2813 443278.3 265.3282 268325.2"),
    ],
)
def test_table_four(xi, values):
    equal = [lomax(1 / xi, count=3)]
    worst = [bounds(equal, level, method="explicit").var_worst.upper for level in (0.9, 0.999)]
    tangent = [tangent_bound(problem(equal, level).worst, 2**18) for level in (0.9, 0.999)]
    assert [*worst, *tangent] == [printed(text) for text in values.split()]


@pytest.mark.parametrize(
    ("case", "standard", "worst"),
    [("I", "159.5946", "148.16289"), ("II", "93.3918", "90.41878"), ("III", "4252.053", "3864.0937")],
)
def test_bounds_from_one_side(case, standard, worst):
    for method, value in (("standard", standard), ("convolution", worst), ("dual", worst)):
        found = bounds(risks(case), method=method)
        assert found.var_worst.known_ends == [found.var_worst.upper] == [printed(value)]
        # With falling densities the best VaR of these three is the largest single VaR.
        assert found.var_best.lower == approx(100 ** max(SHAPES[case]) - 1, rel=1e-3)
        assert found.var_best.lower <= 100 ** max(SHAPES[case]) - 1


@pytest.mark.parametrize(
    ("case", "share", "cells", "value"),
    [
        ("I", 1, 61, 130.96),
        ("II", 1, 61, 76.54),
        ("III", 1, 61, 3178.62),
        ("II", 0.75, 61, 81.52),
        *(
            pytest.param(case, share, 151, value, marks=pytest.mark.study)
            for case, share, value in [
                ("I", 1, 132.21),
                ("II", 1, 77.52),
                ("III", 1, 3251.03),
                ("II", 0.75, 82.22),
            ]
        ),
    ],
)
def test_the_linear_programme(case, share, cells, value):
    found = bounds(risks(case), method="lp", lp_share=share, lp_points=cells).var_worst
    assert found.known_ends == [found.lower] == [approx(value, abs=0.015)]
