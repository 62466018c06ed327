"""The closed search on shifted exponential components, whose curves are exact."""

import numpy as np
import pytest
from scipy import optimize

from dmrisk.risk.closed_search import extremum
from dmrisk.risk.curves import ComponentCurves
from dmrisk.risk.measures import ES, StopLoss, VaR
from dmrisk.risk.mixtures import CandidateMixtures, Side

MIXTURES = CandidateMixtures(np.array([0.5, 0, 0, 0, 0, 0, 0]), (np.arange(1, 4), np.arange(4, 7)), (0.3, 0.2))
VERTICES = [MIXTURES.weights([a, b]) for a in np.eye(3) for b in np.eye(3)]


@pytest.fixture(params=range(8))
def curves(request):
    rng = np.random.default_rng(request.param)
    scale, nodes = rng.uniform(0.5, 2, (7, 1)), np.linspace(0, 14, 2801)
    start = 5 - 2.3 * scale + rng.normal(0, 0.1, (7, 1))
    tail = np.minimum(np.exp((start - nodes) / scale), 1)
    return ComponentCurves(nodes, tail, scale * tail + np.maximum(start - nodes, 0), 1.0)


def found(measure, curves, side):
    return curves.value(measure, extremum(measure, curves, MIXTURES, side))


def test_the_worst_es_is_that_of_a_linear_programme_on_the_nodes(curves):
    rows = np.column_stack([np.ones(curves.nodes.size), -curves.stop_loss.T / 0.3])
    sums = [[0, 1, 0, 0, 0, 0, 0, 0], [0, 0, 1, 1, 1, 0, 0, 0], [0, 0, 0, 0, 0, 1, 1, 1]]
    programme = optimize.linprog([-1] + [0] * 7, rows, curves.nodes, sums, [0.5, 0.3, 0.2])
    assert found(ES(0.7), curves, Side.WORST) == pytest.approx(-programme.fun, rel=2e-6)


@pytest.mark.parametrize(
    ("measure", "side"), [(ES(0.7), Side.BEST), *((each, side) for each in (VaR(0.7), StopLoss(4.0)) for side in Side)]
)
def test_every_other_extreme_is_at_a_vertex(curves, measure, side):
    extreme = side * max(side * curves.value(measure, weights) for weights in VERTICES)
    assert found(measure, curves, side) == pytest.approx(extreme)
