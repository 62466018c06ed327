"""The recoveries of a compound loss, given its total for the year.

What a year cedes is not a function of its total. So years of claims are simulated and ordered by their totals. A draw
of the marginal, which keeps its exact law, takes the recoveries of the simulated year at the same level. The two totals
differ a little, and that year's claims are stretched to make up for it. Every scramble has tables of its own, so their
error is part of the spread between scrambles.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.errors import InputError
from dmrisk.core.frozen import frozen
from dmrisk.core.numerics import exp_capped, power_of_two
from dmrisk.marginals import Position
from dmrisk.marginals.families.claims import SumOfClaims
from dmrisk.marginals.frequency import Frequency
from dmrisk.model.aggregate import LARGEST_LOSS
from dmrisk.model.claims import claim_recoveries
from dmrisk.model.treaties import Cover

_DRAWS_PER_TABLE = (2**14, 2**16)
"""Further draws get a new table, so that the tables' error falls as the draws grow. The first figure is for one
position, whose error is all the table's; it grows with the positions up to the second."""
CLAIMS_COST = 25
"""The recoveries of a draw take about as long as so many plain values, with their part of a table."""
MOST_CLAIMS = 2_000
"""In an average year. With more, the tables take minutes."""
_CLAIMS, _YEARS = 2**18, (2**10, 2**14)
"""A table has about so many claims, within these numbers of years."""
_SHARES = np.array([0.5, 0.25, 0.125, 0.125])
"""Of a table's years: plain ones, those with one large claim, and those under each of two tilts."""
_DEPTH = 4
"""The large claim's tail probability is a uniform number to this power, which reaches 1e-14."""
_ENTROPIES = (3.0, 8.0)
"""The tilts aim at totals with tail probabilities of about e to minus these powers, or a tenth of that."""
_TILTS = np.geomspace(1e-3, 0.95, 400)
"""The tilts to choose from. At 1 the claims' tail probabilities would have no law."""
_STRETCH, _SLOPE_DIGITS = 1e-6, 8
"""Slopes are taken over this share of a total, and rounded so that a slope of 0 or 1 keeps an atom in place."""
_LEAST_TIES, _SAME = 8, 1e-9
"""So many totals that agree to this share are an atom, whose draws choose among just those years."""
_CELL_SHIFT, _MOST_CELLS, _RAREST = 41, 2**17, 1e-12
"""A draw finds its year through cells, of which a doubling of the total has 2,048. They reach this tail probability."""
_KEPT_TABLES = 264
"""Each pass over the draws needs the same tables again. So many take about 200 MB for each layer."""
_STREAM = 1_000
"""Keeps these random numbers apart from the sampler's, whose purposes count from 0."""


def _log_mean_tilt(frequency: Frequency, tilts: Array) -> Array:
    """log E exp(t Σ E_i), where E_i is minus the log of a claim's tail probability. It is NaN if there is none."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return frequency.log_pgf(1 - 1 / (1 - tilts))


@lru_cache(maxsize=64)
def _tilts(frequency: Frequency) -> Array:
    logs = _log_mean_tilt(frequency, _TILTS)
    tilts, logs = np.append(0.0, _TILTS[np.isfinite(logs)]), np.append(0.0, logs[np.isfinite(logs)])
    entropies = tilts * np.gradient(logs, tilts) - logs if tilts.size > 1 else logs
    return np.interp(_ENTROPIES, np.maximum.accumulate(entropies), tilts)


def _draw_claims(frequency: Frequency, rng: np.random.Generator) -> tuple[Array, IntArray, Array]:
    """Each claim's tail probability and year, and each year's probability. Large totals are drawn on purpose."""
    count, tilts = power_of_two(_CLAIMS / frequency.expectation, *_YEARS), _tilts(frequency)
    sizes = (count * _SHARES).astype(np.intp)
    counts = np.concatenate(
        [
            frequency.draw(rng, sizes[0]),
            frequency.draw(rng, sizes[1], others=True) + 1,
            *(frequency.draw(rng, size, 1 / (1 - tilt)) for size, tilt in zip(sizes[2:], tilts, strict=True)),
        ]
    )
    years = np.repeat(np.arange(count), counts)
    depths = rng.standard_exponential(years.size) / np.repeat(1 - np.append([0.0, 0.0], tilts), sizes)[years]
    large = slice(sizes[0], sizes[0] + sizes[1])
    strata = (np.arange(1, sizes[1] + 1) - rng.random(sizes[1])) / sizes[1]
    depths[(np.cumsum(counts) - counts)[large] + rng.integers(counts[large])] = -_DEPTH * np.log(strata)

    # A year's weight is its probability over that under the mixture of all four ways to draw it.
    with np.errstate(divide="ignore", over="ignore"):
        with_large = np.bincount(years, np.exp(depths * (1 - 1 / _DEPTH)), count) / (_DEPTH * frequency.expectation)
        tilted = np.outer(tilts, np.bincount(years, depths, count)) - _log_mean_tilt(frequency, tilts)[:, None]
        ratios = np.vstack([np.ones(count), with_large, exp_capped(tilted)])
    return np.exp(-depths), years, 1 / (count * (_SHARES @ ratios))


def _cell_of(values: Array) -> IntArray:
    """The bits of a positive float rise with it, so the leading ones number cells of nearly equal relative width."""
    return values.view(np.int64) >> _CELL_SHIFT


@frozen
class _Table:
    """Simulated years with a loss, from the least total to the greatest."""

    totals: Array
    below: Array
    """The probability of the years before each, and last of all of them."""
    guide: NDArray[np.uint16]
    """For each of the marginal's cells, the year that has its level."""
    terms: Array
    """By term, carried row and year: the recovery as a line in the total, and the least and most that it can be."""
    phase: Array
    """The start and the step of a sequence of uniform numbers."""

    @cached_property
    def _atoms(self) -> tuple[Array, IntArray, IntArray]:
        starts = np.flatnonzero(np.diff(self.totals, prepend=0.0) > _SAME * self.totals)
        stops = np.append(starts[1:], self.totals.size)
        large = stops - starts >= _LEAST_TIES
        return self.totals[starts[large]], starts[large], stops[large]

    def _years(self, gross: Array, cells: IntArray, first: int) -> IntArray:
        years, (values, starts, stops) = self.guide.take(cells, mode="clip").astype(np.intp), self._atoms
        if values.size:
            atoms = np.minimum(values.searchsorted(gross * (1 - _SAME)), values.size - 1)
            tied = np.flatnonzero(np.abs(values[atoms] - gross) <= _SAME * gross)
            start, stop = starts[atoms[tied]], stops[atoms[tied]]
            uniforms = (self.phase[0] + self.phase[1] * (first + tied)) % 1
            levels = self.below[start] + uniforms * (self.below[stop] - self.below[start])
            years[tied] = np.clip(self.below.searchsorted(levels) - 1, start, stop - 1)
        return years

    def recoveries(self, gross: Array, cells: IntArray, first: int) -> Array:
        intercepts, due, least, most = self.terms.take(self._years(gross, cells, first), axis=-1)
        due *= gross
        due += intercepts
        return np.minimum(np.maximum(due, least, out=due), np.minimum(most, gross, out=most), out=due)


@frozen(eq=False)
class SimulatedClaims:
    """A compound position whose claims some treaties cover."""

    row: int
    position: Position
    marginal: SumOfClaims
    covers: tuple[Cover, ...]
    seed: int
    draws_per_table: int

    @classmethod
    def of(cls, positions: Sequence[Position], covers: tuple[Cover, ...], seed: int) -> tuple["SimulatedClaims", ...]:
        """One for each position with layers on its claims. Keys of errors are relative to `treaties`."""
        found, draws = {}, power_of_two(_DRAWS_PER_TABLE[0] * len(positions), *_DRAWS_PER_TABLE)
        for index, cover in enumerate(covers):
            for row in cover.rows.tolist() if cover.treaty.per == "claim" else ():
                marginal = _with_claims(positions[row], index)
                if cover.on_claims:
                    found[row] = cls(row, positions[row], marginal, covers, seed, draws)
        return tuple(found.values())

    @cached_property
    def cells(self) -> tuple[int, Array]:
        """The number of the first cell of the position's values, and the tail probability in the middle of each."""
        positive, least = float(self.position.sf(0.0)), max(_RAREST, self.position.resolution)
        ends = self.position.isf([positive * (1 - 1 / _YEARS[1]), min(least, positive / _YEARS[1])])
        first, last = _cell_of(np.clip(ends, 0.0, LARGEST_LOSS)).tolist()
        numbers = np.arange(max(first, last - _MOST_CELLS), last + 1)
        return int(numbers[0]), self.position.sf(((2 * numbers + 1) << (_CELL_SHIFT - 1)).view(float))

    def fill(self, losses: Array, key: tuple[int, ...], first: int) -> None:
        """Write its recoveries into the carried rows of these draws, the first of which has that index."""
        stop, size = first + losses.shape[1], self.draws_per_table
        for number in range(first // size, -(-stop // size)):
            start = max(number * size, first)
            columns = slice(start - first, (number + 1) * size - first)
            rows, table = _table(self, (*key, number))
            gross = np.maximum(losses[self.row, columns], 0.0)
            losses[rows, columns] = table.recoveries(gross, _cell_of(gross) - self.cells[0], start) if table else 0.0


def _with_claims(position: Position, index: int) -> SumOfClaims:
    marginal = position.marginal
    if not isinstance(marginal, SumOfClaims):
        cause, cure = "has no claims", "make it a compound marginal, with a frequency and a severity, or use per: year"
    elif not position.linear or marginal.weight <= 0:
        cause = "has a retention, a limit or a weight that is not positive"
        cure = "move those to its severity, or state them as a later treaty"
    elif marginal.claims.unmodified.expectation > MOST_CLAIMS:
        cause = f"has over {MOST_CLAIMS:,} claims a year"
        cure = "make the claims that can reach a layer a marginal of their own"
    else:
        return marginal
    raise InputError(f"is claim, but {position.name} {cause}; {cure}", (index, "per"))


@lru_cache(maxsize=_KEPT_TABLES)
def _table(claims: SimulatedClaims, key: tuple[int, ...]) -> tuple[list[int], _Table | None]:
    """The carried rows that belong to the position, and a table unless no simulated year has a loss."""
    rng = np.random.default_rng(np.random.SeedSequence(claims.seed, spawn_key=(_STREAM, claims.row, *key)))
    tails, years, weights = _draw_claims(claims.marginal.claims.unmodified, rng)
    claim, count = claims.marginal.claim, weights.size
    amounts = claims.marginal.weight * np.clip(claim.isf(np.maximum(tails, claim.resolution)), 0.0, LARGEST_LOSS)

    # A larger total comes mostly from the largest claims, so each is stretched in proportion to its square.
    totals, squares = (np.bincount(years, amounts**power, count).astype(float) for power in (1, 2))
    steps = _STRETCH * np.where(totals > 0, totals, 1.0)
    lowest = min(
        layer.retention for cover in claims.covers if claims.row in cover.rows for layer in cover.treaty.layers
    )
    reaching = np.flatnonzero((amounts >= lowest) & (amounts**2 > 0))
    amounts, years = amounts[reaching], years[reaching]
    stretched = amounts + amounts**2 / squares[years] * steps[years]

    def by_year(values: Array) -> Array:
        return np.bincount(years, values, count).astype(float)

    before, after = (
        claim_recoveries(claims.covers, np.array([claims.row]), each[None], years) for each in (amounts, stretched)
    )
    rows, terms = [], []
    for (row, layer, due), (_, _, moved) in zip(before, after, strict=True):
        limit = layer.limit or LARGEST_LOSS
        slopes = (by_year(moved - due) / steps).round(_SLOPE_DIGITS)
        rows.append(row)
        terms.append(
            [
                by_year(due) - slopes * totals,
                slopes,
                limit * by_year(np.floor(due / limit)),
                limit * by_year(np.sign(moved)),
            ]
        )

    order = np.argsort(totals)[np.count_nonzero(totals == 0) :]
    if not order.size:
        return rows, None
    masses = weights[order] * (float(claims.position.sf(0.0)) / weights[order].sum())
    above = np.cumsum(masses[::-1])[:-1]
    guide = (above.size - above.searchsorted(claims.cells[1][::-1])[::-1]).astype(np.uint16)
    by_total = np.swapaxes(terms, 0, 1).take(order, axis=-1)
    return rows, _Table(totals[order], np.append(0.0, np.cumsum(masses)), guide, by_total, rng.random(2))
