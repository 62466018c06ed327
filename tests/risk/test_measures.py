"""One definition of each measure serves every kind of distribution."""

import numpy as np
import pytest

import dmrisk
from dmrisk.risk.empirical import WeightedSample
from dmrisk.risk.measures import ES, StopLoss, VaR

MARGINAL = {"family": "discrete", "values": [0, 10, 100], "probabilities": [0.9, 0.08, 0.02]}
DISTRIBUTIONS = {
    "marginal": dmrisk.load_spec({"marginals": [MARGINAL]}).positions[0],
    "equal rows": WeightedSample(np.repeat([100.0, 0.0, 10.0], [2, 90, 8])),
    "weighted rows": WeightedSample(np.array([10.0, 500.0, 100.0, 0.0]), np.array([0.08, 0.0, 0.02, 0.9])),
}
BY_HAND = {VaR(0.9): 0, VaR(0.95): 10, VaR(0.98): 10, VaR(0.99): 100, ES(0.9): 28, ES(0.95): 46, StopLoss(5.0): 2.3}


@pytest.mark.parametrize("kind", DISTRIBUTIONS)
@pytest.mark.parametrize("measure", BY_HAND, ids=repr)
def test_the_measures_at_and_between_atoms(kind, measure):
    assert measure.of(DISTRIBUTIONS[kind]) == pytest.approx(BY_HAND[measure])
