"""Pairing years anew keeps every marginal, whatever the weights."""

import numpy as np
import pytest

from dmrisk.model.pairing import Years, paired_anew, shares_by_region, whole_years

RNG = np.random.default_rng(0)
LOSSES = RNG.integers(0, 30, (3, 40)).astype(float)
SCORES = RNG.normal(size=(3, 40))


def test_equal_years_take_the_ranks_of_the_scores():
    new = paired_anew(Years(LOSSES, np.arange(40)), SCORES).losses
    assert np.array_equal(np.take_along_axis(new, SCORES.argsort(axis=1), axis=1), np.sort(LOSSES, axis=1))


def test_weighted_years_are_split_so_that_each_value_and_each_row_keeps_its_weight():
    weights = RNG.lognormal(0, 3, 40)
    new = paired_anew(Years(LOSSES, np.arange(40), weights), SCORES)
    for before, after in zip(LOSSES.astype(int), new.losses.astype(int), strict=True):
        np.testing.assert_allclose(np.bincount(after, new.weights), np.bincount(before, weights), rtol=1e-7)
    np.testing.assert_allclose(np.bincount(new.rows, new.weights), weights, rtol=1e-7)


def test_weighted_years_under_a_comonotonic_copula_by_hand():
    years = Years(np.array([[1.0, 2.0], [20.0, 10.0]]), np.arange(2), np.array([0.3, 0.7]))
    new = paired_anew(years, np.array([[0.0, 1.0], [0.0, 1.0]]))
    masses = {total: new.weights[new.losses.sum(axis=0) == total].sum() for total in (11, 12, 22)}
    assert masses == pytest.approx({11: 0.3, 12: 0.4, 22: 0.3})


def test_a_loss_rarer_than_one_slice_meets_its_recovery_under_a_countermonotonic_copula():
    losses, rising = np.array([[0, 0, 0, 9.0], [0, 0, 0, -9.0]]), np.arange(4.0)
    new = paired_anew(Years(losses, np.arange(4), np.array([0.33, 0.33, 0.33, 0.01])), np.array([rising, -rising]))
    assert not new.losses.sum(axis=0).any()
    assert new.weights @ new.losses[0] == pytest.approx(0.09)


@pytest.mark.parametrize("weights", [None, np.ones(8)])
def test_years_that_tie_at_an_edge_enter_in_equal_proportion(weights):
    total = np.array([5.0, 1, 5, 9, 5, 5, 0, 7])
    rows, shares = shares_by_region(total, weights, np.array([[0.0, 1.0], [1.0, 3.0]]))
    found = np.zeros((2, 8))
    found[:, rows] = shares
    assert found.tolist() == [[0, 0, 0, 1, 0, 0, 0, 0], [0.25, 0, 0.25, 0, 0.25, 0.25, 0, 1]]


def test_whole_years_give_each_part_its_due():
    parts = whole_years(np.outer([0.25, 0.5], np.ones(100)))
    assert np.bincount(parts + 1).tolist() == [25, 25, 50]
