"""The stages one at a time."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import optimize

import dmrisk
from dmrisk.methods.worstcase import simplex
from tests.support import CONFIGS, other_warnings, small_spec

QUICK = {"sampling.rtol": 0.01}


@pytest.mark.parametrize("seed", range(5))
def test_projection_is_the_nearest_point_of_the_simplex(seed):
    y = np.random.default_rng(seed).normal(size=6)
    constraint = {"type": "eq", "fun": lambda x: x.sum() - 1}
    nearest = optimize.minimize(
        lambda x: ((x - y) ** 2).sum(), np.ones(6) / 6, bounds=[(0, 1)] * 6, constraints=constraint, tol=1e-14
    )
    np.testing.assert_allclose(simplex.project(y), nearest.x, atol=1e-6)


def test_the_grid_has_every_point_once():
    points = simplex.grid(3, 10)
    assert len(np.unique(points, axis=0)) == simplex.grid_size(3, 10) == 66
    np.testing.assert_allclose(points.sum(axis=1), 1)
    assert simplex.grid(1, 10).tolist() == [[1.0]]


@pytest.mark.parametrize(
    "solver", [{"gradient": "likelihood_ratio"}, {"normalize": False}, {"batch_size": 500, "batch_growth": 1.1}]
)
def test_every_form_of_the_ascent_climbs_to_the_strong_tails(solver):
    result = dmrisk.worstcase(CONFIGS / "two_lines.yaml", overrides=QUICK | {"solver.sa": solver})
    assert result.sa.mix.upper.get("gumbel", 0) + result.sa.mix.upper.get("t", 0) > 0.95
    assert result.sa.gap < 0.01 * result.es.worst.value


def test_the_normalised_ascent_ignores_the_currency_unit():
    paths = [
        dmrisk.worstcase(
            small_spec(),
            overrides={f"marginals.{name}.weight": unit for name in ("motor", "fire")} | {"solver.sa.step_scale": 0.01},
        ).sa
        for unit in (1, 1e9)
    ]
    assert 0.5 < paths[0].mix.upper.gumbel < 1
    assert paths[0].mix.upper.gumbel == pytest.approx(paths[1].mix.upper.gumbel, rel=1e-6)


def test_the_ascent_starts_where_it_is_told_and_stops_when_it_is_told():
    solver = {"start": {"upper": {"free": 1}}, "step_scale": 1e-3, "min_iterations": 3}
    result = dmrisk.worstcase(small_spec(solver={"sa": solver}))
    assert result.sa.iterations == 3 and result.sa.mix.upper.free > 0.99 and result.sa.gap > 0.1


def test_certify_shows_what_a_poor_reduction_left():
    solver = {"sa": {"start": {"free": 1}, "step_scale": 1e-3}, "reduce": {"keep": 1}}
    result = dmrisk.worstcase(small_spec(solver=solver))
    assert result.reduce.kept == {"upper": ["free"]}
    assert result.saa.gap == pytest.approx(result.es.worst.value - result.es.best.value)


def test_many_regions_cap_the_grid_and_say_so():
    edges = [0.6, 0.7, 0.8, 0.9, 1]
    regions = [{"distortion": "band", "from": a, "to": b} for a, b in pairwise(edges)]
    regions[0] |= {"candidates": ["free", "frank"]}
    spec = small_spec(level=0.75, solver={"reduce": {"keep": 3}})
    spec["dependence"] |= {
        "regions": regions,
        "candidates": [*spec["dependence"]["candidates"], {"family": "frank", "theta": 3}],
    }
    result = dmrisk.worstcase(spec)
    assert result.saa.capped and "capped" in other_warnings(result)[-1] and result.saa.points < 20_000
    assert result.saa.gap <= 4 * result.es.worst.stderr
    assert set(result.reduce.kept.region_1) == {"free", "frank"}


def test_a_fixed_mix_stays_fixed():
    result = dmrisk.worstcase(small_spec(), overrides={"dependence.regions.upper.mix": {"free": 0.25, "gumbel": 0.75}})
    assert result.es.worst == result.es.best and result.es.worst.mix.upper == {"free": 0.25, "gumbel": 0.75}
