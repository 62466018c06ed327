"""What treaties pay for single claims, be these simulated or the rows of an event table."""

from collections.abc import Iterator, Sequence

import numpy as np

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.errors import InputError
from dmrisk.core.files import Events
from dmrisk.model.treaties import Cover, Layer, pro_rata


def check_order(covers: Sequence[Cover], paired_anew: bool) -> None:
    """Refuse layers on claims that an earlier treaty has already lowered by an amount that belongs to no one claim.

    A limit that several lines share is used up in a known order only while their years are not `paired_anew`.
    """
    for index, cover in enumerate(covers):
        for earlier in covers[:index] if cover.on_claims else ():
            layers = earlier.treaty.layers if np.isin(earlier.rows, cover.rows).any() else ()
            in_turn = earlier.in_turn and not paired_anew
            shared = earlier.rows.size > 1 and not in_turn and any(layer.annual_limit for layer in layers)
            if layers and not earlier.on_claims:
                cause, cure = "whose layers are on the whole year", "put the treaties on each claim first"
            elif shared:
                cause, cure = "whose annual limit several marginals share", "make both one tower, or split that one"
            else:
                continue
            problem = f"is claim, but it follows {earlier.treaty.name}, {cause}, so its claims are not known; {cure}"
            raise InputError(problem, (index, "per"))


def _until_exhausted(layer: Layer, paid: Array, years: IntArray) -> Array:
    """What is paid for each claim in turn, until its year's limit is used up."""
    if layer.annual_limit is None:
        return paid
    before = np.cumsum(paid := layer.within_annual_limit(paid)) - paid
    return np.clip(layer.annual_limit - (before - before[years.searchsorted(years)]), 0.0, paid)


def claim_recoveries(
    covers: Sequence[Cover], rows: IntArray, amounts: Array, years: IntArray
) -> Iterator[tuple[int, Layer, Array]]:
    """For each row that a year carries: its index, its layer, and each claim's part in it.

    `amounts` has a row for each of the positions `rows`, and a column for each claim. `years` must not fall.
    """
    left = amounts.copy()
    touching = [cover for cover in covers if np.isin(cover.rows, rows).any()]
    while touching and not touching[-1].on_claims:
        touching.pop()
    for cover in touching:
        _, own, places = np.intersect1d(rows, cover.rows, return_indices=True)
        seen, share = left[own], cover.treaty.share
        if not cover.treaty.layers:
            left[own] -= share * seen
        for number, layer in enumerate(cover.treaty.layers if cover.on_claims else ()):
            due = layer.of_one_loss(seen.sum(axis=0))
            for block, amount in enumerate([due, _until_exhausted(layer, due, years)] if cover.in_turn else [due]):
                first = cover.carried.start + (block * len(cover.treaty.layers) + number) * cover.rows.size
                for place, part in zip(places.tolist(), pro_rata(amount, seen), strict=True):
                    yield first + place, layer, part
            if cover is not touching[-1]:
                left[own] -= pro_rata(share * _until_exhausted(layer, due, years), seen)


def with_recoveries(losses: Array, events: Events, covers: Sequence[Cover]) -> Array:
    """The years of an event table, with the rows that they carry. Each event is one claim."""
    rows = np.unique(np.concatenate([cover.rows for cover in covers if cover.on_claims]))
    order = np.argsort(events.years, kind="stable")
    years, whole = events.years[order], np.empty((covers[-1].carried.stop, losses.shape[1]))
    whole[: len(losses)] = losses
    for row, _, due in claim_recoveries(covers, rows, events.amounts_of(rows)[:, order], years):
        whole[row] = np.bincount(years, due, losses.shape[1])
    return whole
