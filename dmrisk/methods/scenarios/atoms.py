"""Rows grouped by the set of views that they meet. Only the sets that occur are listed."""

from collections.abc import Iterable
from itertools import islice

import numpy as np

from dmrisk.core.arrays import Array, BoolArray, IntArray
from dmrisk.core.errors import InputError
from dmrisk.core.frozen import frozen

MOST_MEMBERSHIPS = 2**27
"""Atoms times views: as floats, so many take 1 GB."""
_VIEWS_AT_ONCE = 24  # one bit each, in a 32-bit integer
_SPARSE_CODES = 16  # with more possible codes than this for each row, sorting is cheaper than marking them off


@frozen
class Atoms:
    """The partition of the rows into atoms: the rows of one atom meet the same views."""

    of_row: IntArray
    member: BoolArray
    """Shape `(views, atoms)`."""

    def total(self, values: Array) -> Array:
        """The sum of `values` over the rows of each atom."""
        return np.bincount(self.of_row, values, minlength=self.member.shape[1]).astype(float, copy=False)

    def by_view(self, values: Array) -> Array:
        """The sum of the atoms' `values` over each view."""
        return np.array([values[inside].sum() for inside in self.member])


def _distinct(codes: IntArray) -> tuple[IntArray, IntArray]:
    """The codes that occur and each row's index among them. Small codes are marked off instead of sorted."""
    if codes.max() > _SPARSE_CODES * codes.size:
        return np.unique(codes, return_inverse=True)
    indices = np.zeros(codes.max() + 1, dtype=np.intp)
    indices[codes] = 1
    found = np.flatnonzero(indices)
    indices[found] = np.arange(found.size)
    return found, indices[codes]


def group(events: Iterable[BoolArray], rows: int) -> Atoms:
    """The atoms of the events, each of which says which rows meet one view."""
    of_row = np.zeros(rows, dtype=np.int64)
    member = np.zeros((0, 1), dtype=bool)
    pending = iter(events)
    while batch := list(islice(pending, _VIEWS_AT_ONCE)):
        bits = np.zeros(rows, dtype=np.int32)
        for event in reversed(batch):
            bits <<= 1
            bits |= event
        codes, of_row = _distinct(of_row << len(batch) | bits)
        if codes.size * (len(member) + len(batch)) > MOST_MEMBERSHIPS:
            problem = f"split the rows into over {codes.size:,} groups; groups × views must be at most"
            raise InputError(f"{problem} {MOST_MEMBERSHIPS:,}, so use fewer views or rows", ("views",))
        met = [(codes >> bit & 1).astype(bool) for bit in range(len(batch))]
        member = np.vstack([member[:, codes >> len(batch)], *met])
    return Atoms(of_row, member)
