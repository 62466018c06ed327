"""Cambou and Filipović's examples, against values from closed forms and quadrature."""

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from dmrisk.methods.scenarios.aggregate import stress
from dmrisk.methods.scenarios.problem import ScenarioProblem
from dmrisk.risk.measures import ES, VaR
from tests.methods.scenarios.helpers import HUNDRED, aggregated, figures, views_of

BASE = (4.0294, 4.6163)
TABLE_1 = {
    ("entropy", 0.0): [BASE] * 4,
    ("entropy", 0.005): [BASE, BASE, BASE, (4.3491, 5.2770)],
    ("entropy", 0.01): [BASE, BASE, (4.4615, 5.0090), (5.3524, 5.8320)],
    ("entropy", 0.02): [BASE, (4.4615, 5.0090), (4.8619, 5.3769), (5.6994, 6.1564)],
    ("sst", 0.005): [(4.2084, 4.9786), (4.2462, 5.0930), (4.2815, 5.2156), (4.3501, 5.5186)],
    ("sst", 0.01): [(4.4006, 5.2955), (4.4910, 5.5032), (4.5834, 5.7244), (4.8011, 6.2698)],
    ("sst", 0.02): [(4.7996, 5.8013), (5.0194, 6.1281), (5.2628, 6.4624), (5.9018, 7.2294)],
}


def normal_cells(edges):
    """The mean and the probability of a standard normal between successive edges."""
    weights = np.where(edges[:-1] > 0, -np.diff(ndtr(-edges)), np.diff(ndtr(edges)))
    return -np.diff(np.exp(-(edges**2) / 2)) / np.sqrt(2 * np.pi) / weights, weights


def var_es(problem, method):
    law = stress(problem, method).law
    return VaR(0.99).of(law), ES(0.99).of(law)


@pytest.mark.parametrize(("method", "target"), TABLE_1)
def test_a_tail_view_on_a_normal_loss(method, target):
    for level, expected in zip((0.98, 0.99, 0.995, 0.999), TABLE_1[method, target], strict=True):
        edges = np.concatenate([np.arange(-8, -1, 1e-3), np.arange(-1, 4, 2e-5), np.arange(4, 8, 1e-3)])
        z, weights = normal_cells(np.union1d(edges, [ndtri(level)]))
        views = views_of((f"z >= {float(ndtri(level))!r}", target))
        problem = ScenarioProblem.of(views, np.sqrt(3) * z, {"z": z}, weights)
        assert var_es(problem, method) == pytest.approx(expected, abs=1e-4)


P1, P2 = 0.0124469, 0.0227501
UNCHANGED = (4, 4.4116)
TABLE_2 = {
    ("entropy", 0.0): [UNCHANGED, UNCHANGED, (4.1160, 4.6048)],
    ("entropy", P2): [UNCHANGED, UNCHANGED, (4.1158, 4.6046)],
    ("entropy", 0.04): [(4, 4.4043), (4, 4.4060), (4.1101, 4.6003)],
    ("sst", 0.0): [UNCHANGED, (4.1046, 4.7063), (4.4716, 5.2091)],
    ("sst", P2): [(4, 4.4603), (4.1454, 4.7464), (4.5041, 5.2301)],
    ("sst", 0.04): [(4.0052, 4.4972), (4.1755, 4.7752), (4.5279, 5.2451)],
}


@pytest.fixture(scope="module")
def two_factors():
    """Midpoint quadrature on a grid whose lines follow the views' edges and the loss's kinks."""
    x1, x2 = np.meshgrid(np.arange(-6, 6, 1 / 50) + 1 / 100, np.arange(-11, 11, 1 / 47) + 1 / 94)
    x1, x2 = x1.ravel(), x2.ravel()
    weights = np.exp(-(x1**2 + x1 * x2 / 2 + x2**2 / 4) / 1.5)
    losses = np.maximum(x1, -1) + np.clip(x2, -1, 5)
    views = views_of(("x1 >= 1 and x2 >= 1", 0.0), ("x1 < -2", 0.0))
    return ScenarioProblem.of(views, losses, {"x1": x1, "x2": x2}, weights)


def with_targets(problem, *targets):
    views = views_of(*zip((view.when for view in problem.views), targets, strict=True))
    return ScenarioProblem(views, problem.losses, problem.weights, problem.atoms, problem.order)


@pytest.mark.parametrize(("method", "second"), TABLE_2)
def test_two_views_on_two_factors(two_factors, method, second):
    for first, (var, es) in zip((0.0, P1, 0.04), TABLE_2[method, second], strict=True):
        found = var_es(with_targets(two_factors, first, second), method)
        assert found[0] == pytest.approx(var, abs=0.01)  # Half a step of the grid, along the cap of x2.
        assert found[1] == pytest.approx(es, abs=1e-3)


def test_probabilities_and_effects_on_two_factors(two_factors):
    assert two_factors.held == pytest.approx([P1, P2], abs=1e-5)
    assert two_factors.weights @ two_factors.losses == pytest.approx(0.474900, abs=1e-4)
    shifts = stress(with_targets(two_factors, 0.04, 0.04), "sst").law.shifts
    assert shifts == pytest.approx([0, 2.683551, 0.863153], abs=2e-4)


@pytest.mark.parametrize(
    ("targets", "method", "atoms", "var", "es", "divergence"),
    [
        ((0.18, 0.15), "l2", (0.765, 0.055, 0.095, 0.085), 98, 99.02, 0.074),
        (
            (0.18, 0.15),
            "entropy",
            (0.76712098, 0.05287902, 0.09712098, 0.08287902),
            97,
            98.989096,
            0.03062563,
        ),
        ((0.18, 0.15), "hellinger", (0.7682623, 0.0517377, 0.0982623, 0.0817377), 97, 98.961705, 0.0140357),
        *[((0.2, 0.05), each, (34 / 45, 2 / 45, 0.1, 0.1), 98, 99.2, None) for each in ("l2", "entropy", "hellinger")],
        ((0.9, 0.9), "l2", (0, 0.1, 0.8, 0.1), 98, 99.2, None),
    ],
)
def test_two_overlapping_views_by_hand(targets, method, atoms, var, es, divergence):
    done = aggregated(HUNDRED, zip(("loss >= 91", "86 <= loss <= 95"), targets, strict=True), method)
    sizes = [85, 5, 5, 5]
    assert figures(done.before[0]) == pytest.approx((95, 98), abs=1e-12)
    assert done.law_after.weights * np.repeat(sizes, sizes) == pytest.approx(np.repeat(atoms, sizes), abs=1e-7)
    assert figures(done.after[0]) == (var, pytest.approx(es, abs=1e-5))
    assert divergence is None or done.divergence == pytest.approx(divergence, abs=1e-7)
    assert [view.binding for view in done.views.values()] == [True, targets[1] > 0.05]


def test_point_masses():
    done = aggregated(HUNDRED, [("loss >= 99", 0.05, {"loss": 120.0})], "point_mass")
    assert done.divergence == pytest.approx(3 / 98, abs=1e-12)
    assert figures(done.after[0]) == (98, pytest.approx(112.051020, abs=1e-6))
    views = [("loss >= 91", 0.18, {"loss": 95.0}), ("86 <= loss <= 95", 0.15, {"loss": 93.0})]
    assert aggregated(HUNDRED, views, "point_mass").divergence == pytest.approx(4 / 45, abs=1e-12)


@pytest.mark.parametrize(
    ("shifts", "level", "var", "es"),
    [
        ({3.0: 0.01}, 0.99, 2.673194, 3.371186),
        ({3.0: 0.01}, 0.995, 3.182297, 3.850268),
        ({3.0: 0.01, 1.0: 0.02}, 0.99, 2.728145, 3.405562),
    ],
)
def test_given_effects_on_a_standard_normal(shifts, level, var, es):
    # The quantile of a table is only as fine as its cells, so they are made fine where it is looked for.
    fine = [var - shift + np.arange(-1e-3, 1e-3, 2e-7) for shift in (0, *shifts)]
    z, weights = normal_cells(np.unique(np.concatenate([np.arange(-8, 8, 1e-3), *fine]).round(9)))
    views = [(None, share, {"effect": shift}) for shift, share in shifts.items()]
    done = aggregated(z, views, "sst", [level], weights=weights)
    assert figures(done.after[0]) == pytest.approx((var, es), abs=1e-6)
