"""The cells that arrangements are made of."""

from itertools import pairwise

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

from dmrisk.methods.bounds.block import cell_means
from dmrisk.methods.bounds.problem import Effort
from dmrisk.methods.bounds.rearrangement.cells import edges
from dmrisk.methods.bounds.rearrangement.nested import INNER_SIZES, row_lower_bounds
from tests.marginals.examples import marginal
from tests.methods.bounds.helpers import bounds, lognormal, problem


@pytest.mark.parametrize("size", [2, 7, 8])
@pytest.mark.parametrize(
    "risk",
    [
        marginal("gamma", shape=2.5, weight=-2),
        marginal("normal", mean=1e3),
        marginal("lognormal", mu=0, sigma=1, retention=1.2, limit=2.0),
        marginal("discrete", values=(0, 1, 5), probabilities=(0.5, 0.3, 0.2)),
    ],
    ids=repr,
)
def test_cell_means_against_quadrature(risk, size):
    (law,), (u, q) = problem([risk]).portfolio.laws, edges(size)
    wanted = [size * quad(law.ppf, low, high, limit=200)[0] for low, high in pairwise(u)]
    assert cell_means(law, law.quantile(u, q), u, q) == approx(wanted, rel=1e-6, abs=1e-8)


@pytest.mark.parametrize("size", [16, 100, 1000])
def test_split_cells_make_a_coupling_that_wastes_less(size):
    """The rows lie below the sum, so their mean cannot pass its mean. Lost or doubled cells would move it."""
    risks = [lognormal(1.0, count=2), marginal("gamma", shape=3), marginal("weibull", shape=0.7, limit=30.0)]
    block = problem(risks).whole
    plain, nested = (row_lower_bounds(block, size, np.random.default_rng(0), inner_sizes=x) for x in ((), INNER_SIZES))
    assert nested.shares.sum() == approx(1, abs=1e-12)
    assert plain.shares @ plain.least_sums < nested.shares @ nested.least_sums < block.total(block.means)


def test_the_best_es_of_rising_densities_closes_on_few_rows():
    risks = [marginal("gamma", shape=2 + k) for k in range(5)] + [lognormal(0.5 + k / 10) for k in range(5)]
    found = bounds(risks, effort=Effort(rows=2**14)).es_best
    assert found.proven and found.width(0) < 1e-4
