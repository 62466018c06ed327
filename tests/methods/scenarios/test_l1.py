"""The L1 divergence against a linear programme over the rows, and its choice among the minimisers."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, linprog, minimize

from dmrisk.core.errors import InputError
from dmrisk.methods.scenarios.absolute import MOST_ATOMS, Absolute
from tests.methods.scenarios.helpers import HUNDRED, aggregated


def random_views(seed, rows):
    """Overlapping events with targets that some weights meet, and the solution."""
    rng = np.random.default_rng(seed)
    events = rng.random((rng.integers(2, 7), rows)) < rng.uniform(0.15, 0.6)
    prior, targets = rng.dirichlet(np.full(rows, 2.0)), events @ rng.dirichlet(np.full(rows, 0.3)) * 0.99
    views = [(f"e{k} == 1", target) for k, target in enumerate(targets)]
    columns = {f"e{k}": event.astype(float) for k, event in enumerate(events)}
    return events, prior, targets, aggregated(np.arange(float(rows)), views, "l1", columns=columns, weights=prior)


def constraints(events, prior, targets):
    """`A @ (q, t) <= b`, where `t` is at least `|q - prior|`."""
    unit = np.eye(prior.size)
    matrix = np.block([[unit, -unit], [-unit, -unit], [-1.0 * events, 0.0 * events]])
    return matrix, np.concatenate([prior, -prior, -targets])


@pytest.mark.parametrize("seeds", [range(25), pytest.param(range(25, 400), marks=pytest.mark.study)], ids=len)
def test_the_divergence_is_that_of_the_linear_programme(seeds):
    for seed in seeds:
        events, prior, targets, done = random_views(seed, 40)
        is_q = np.repeat([1.0, 0.0], 40)
        least = linprog(1 - is_q, *constraints(events, prior, targets), A_eq=[is_q], b_eq=[1]).fun
        weights = done.law_after.weights
        assert done.converged and (events @ weights >= targets - 1e-12).all() and weights.sum() == pytest.approx(1)
        assert (done.divergence, np.abs(weights - prior).sum()) == pytest.approx((least, least), abs=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_of_the_minimisers_it_takes_the_nearest_in_l2(seed):
    events, prior, targets, done = random_views(seed, 12)
    matrix, limits = constraints(events, prior, targets)
    is_q = np.repeat([1.0, 0.0], 12)
    nearest = minimize(
        lambda x: (((x[:12] - prior) ** 2 / prior).sum(), np.append(2 * (x[:12] / prior - 1), np.zeros(12))),
        np.append(prior, np.zeros(12)),
        jac=True,
        method="SLSQP",
        bounds=[(0, None)] * 24,
        constraints=[
            LinearConstraint(np.vstack([matrix, 1 - is_q]), ub=np.append(limits, done.divergence + 1e-9)),
            LinearConstraint(is_q, 1, 1),
        ],
        options={"ftol": 1e-14, "maxiter": 500},
    )
    np.testing.assert_allclose(done.law_after.weights, nearest.x[:12], atol=1e-6)


def test_one_view_has_the_solution_of_example_5_5():
    done = aggregated(HUNDRED, [("loss > 90", 0.25)], "l1")
    assert done.divergence == pytest.approx(2 * (0.25 - 0.1))
    assert done.law_after.weights == pytest.approx(np.repeat([0.75 / 90, 0.025], [90, 10]))


def test_weight_goes_where_it_serves_two_views():
    # The first view needs 0.08 and the second 0.05. All of that must go to the first, and 0.05 to the overlap.
    done = aggregated(HUNDRED, [("loss >= 91", 0.18), ("86 <= loss <= 95", 0.15)], "l1")
    assert done.divergence == pytest.approx(0.16)
    assert np.add.reduceat(done.law_after.weights, [0, 85, 90, 95]) == pytest.approx([0.77, 0.05, 0.1, 0.08])


def test_too_many_groups_are_refused():
    with pytest.raises(InputError, match="use fewer views, or l2"):
        Absolute().minimisers(np.ones((2, MOST_ATOMS + 1)), np.ones(MOST_ATOMS + 1), np.ones(1))
