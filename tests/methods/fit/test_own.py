"""The region of the years that the data do not show, and its candidates."""

import numpy as np
import pytest

from dmrisk.commands.fit.spec import bound_section
from dmrisk.methods.fit.regions.own import region_start, tail_candidates
from tests.methods.fit.helpers import normals


def bound(losses):
    region = {"distortion": "own", "from": 0.9, "to": 1}
    section = {"center": {"family": "independence"}, "regions": [region], "candidates": tail_candidates(losses)}
    return bound_section(section, tuple(f"x{k}" for k in range(len(losses))))


def test_the_region_holds_twenty_rows_within_its_limits():
    assert [region_start(rows) for rows in (5, 200, 600, 2000, 10**6)] == [0.9, 0.9, 0.967, 0.99, 0.999]


def test_candidates_have_the_rank_correlation_of_a_long_table():
    gaussian, student, gumbel, clayton = tail_candidates(np.exp(normals(200_000, 0.5)))
    assert gaussian["correlation"] == student["correlation"] == pytest.approx(0.5, abs=0.02)
    assert gumbel["tau"] == clayton["tau"] == pytest.approx(1 / 3, abs=0.02)


def test_a_hedge_gets_no_candidate_that_must_be_positively_dependent():
    assert [keys["family"] for keys in tail_candidates(normals(500, 0.5) * [[1], [-1]])] == ["gaussian", "t"]


@pytest.mark.parametrize(("dim", "rows"), [(2, 1), (2, 5), (3, 1000), (200, 30), (200, 1000)])
def test_candidates_are_valid_with_copies_constants_and_few_rows(dim, rows):
    losses = np.random.default_rng(1).standard_normal((dim, rows)).round(1)
    bound(losses)
    losses[1] = losses[0]
    bound(losses)
    losses[-1] = 0.0
    bound(losses)
