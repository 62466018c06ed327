import numpy as np
import pytest
from scipy.special import ndtri
from scipy.stats import qmc

from dmrisk.core.lookup import Cells, Lookup, OctaveCells
from dmrisk.core.sobol import MOST_DIMS, MOST_POINTS, Sobol, sobol_uniforms
from tests.support import study


def sequence(dims, seed=3):
    return Sobol.scrambled(dims, np.random.default_rng(seed))


@pytest.mark.parametrize("dims", [2000, study(MOST_DIMS)])
def test_every_coordinate_is_scipys(dims):
    engine, ours = qmc.Sobol(dims, rng=np.random.default_rng(3)), sequence(dims)
    np.testing.assert_array_equal(ours.read(0, 64), engine.random(64).T + 2.0**-31)
    engine.fast_forward(2**16 - 64)
    np.testing.assert_array_equal(ours.read(2**16, 2**16 + 2), engine.random(2).T + 2.0**-31)


def test_points_far_along_are_scipys():
    engine = qmc.Sobol(5, rng=np.random.default_rng(3)).fast_forward(2**24 - 100)
    np.testing.assert_array_equal(sequence(5).read(2**24 - 100, 2**24 + 156), engine.random(256).T + 2.0**-31)


@pytest.mark.parametrize("start", [0, MOST_POINTS // 2, MOST_POINTS - 1024])
def test_an_aligned_block_has_one_point_in_each_cell(start):
    points = sequence(40).read(start, start + 1024)
    np.testing.assert_array_equal(np.sort((points * 1024).astype(int)), np.tile(np.arange(1024), (40, 1)))
    assert np.unique((points[:2] * 32).astype(int), axis=1).shape[1] == 1024


def test_a_generator_gives_another_scramble_each_time():
    rng = np.random.default_rng(0)
    assert not np.isin(sobol_uniforms(2, 64, rng), sobol_uniforms(2, 64, rng)).any()


@pytest.mark.parametrize("cells", [OctaveCells(24), OctaveCells(3), Cells(0.0, 1.0, 256)])
def test_a_table_of_the_points_keeps_its_tolerance_and_computes_its_hard_cells(cells):
    lookup, points = Lookup(ndtri, cells, 2e-5), sequence(7).read(5, 20_005)
    np.testing.assert_array_equal(sequence(7).read(5, 20_005, lookup), lookup(points))
    np.testing.assert_allclose(lookup(points), ndtri(points), rtol=0, atol=2e-5)


def test_a_table_by_octaves_has_no_hard_cell_out_to_its_ends():
    lookup, tails = Lookup(ndtri, OctaveCells(24), 2e-5), np.geomspace(1e-15, 0.5, 20_001)
    assert not np.isnan(lookup.table.lines[0, 1:-1]).any()
    for u in (tails, 1 - tails, np.array([0.0, 1.0, np.nan, -0.1, 1.1])):
        np.testing.assert_allclose(lookup(u), ndtri(u), rtol=0, atol=5e-6)
