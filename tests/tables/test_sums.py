"""Totals and subtotals among columns, and columns that only look like them."""

import numpy as np
import pytest

from dmrisk.tables.sums import totals_among

RNG = np.random.default_rng(0)
A, B, C, D = 1e5 * RNG.lognormal(size=(4, 5000))
LATE, RARE = np.arange(5000) >= 4000, 1e6 * (np.arange(5000) == 2051)


@pytest.mark.parametrize(
    ("columns", "totals"),
    [
        ([A, B, C], []),
        ([(A + B + C) * LATE, A * LATE, B * LATE, C * LATE], [0]),
        ([A, B, RARE, A + B + RARE, C], [3]),
        ([A, B, C, A + B, A + B + C], [3, 4]),
        (np.round([A, B, C, A + B], -3), [3]),
        ([A, -A / 2 - B / 9, A / 2 - B / 9, C], [2]),
        ([A, B / 1e5, A + B / 1e5], [2]),
        (np.array([A, B, C, D, A + B, C + D, A + B + C + D])[:, :10], [4, 5, 6]),
        ([A / 1e5, B / 1e5, np.round((A + B) / 1e5, 2)], [2]),
        ([np.round(A / 1e3, 2), np.round(B / 1e3, 2), np.round((A + B) / 1e3)], [2]),
        (np.round([A, B, 0.3 * A, C, A + B, 0.3 * A + C, 1.3 * A + B + C], 2), [4, 5, 6]),
        (np.round([A, B, 0.7 * A, C, 0.7 * A + C], 2), [4]),
        (np.round([A, B, 0.3 * A, 0.3 * B], 2), []),
        ([A, A, 0 * A], []),
        ([A, A, B / 1e9], []),
        (np.array([[100], [200], [300]]) + RNG.normal(0, 0.01, (3, 500)), []),
        (RNG.integers(0, 2, (6, 40)), []),
    ],
)
def test_totals(columns, totals):
    assert totals_among(np.array(columns, dtype=float)) == totals
