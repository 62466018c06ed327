"""The exact figures of a table of years. Their errors are the table's own, with its rows as independent draws."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.frozen import frozen
from dmrisk.estimation.allocation import with_groups
from dmrisk.estimation.var_allocation import Neighbourhood, Window
from dmrisk.model.aggregate import Aggregate
from dmrisk.model.pairing import Years
from dmrisk.risk.empirical import (
    FEW_ROWS,
    Payoff,
    Risk,
    WeightedSample,
    centred,
    density_window,
    effective_size,
    measure,
)
from dmrisk.risk.estimate import Estimate
from dmrisk.risk.measures import ES, VaR
from dmrisk.sampling.paired_tables import OwnTable, PairedTable
from dmrisk.sampling.settings import SCRAMBLES
from dmrisk.sampling.streams import Purpose

_SECTIONS, _LEAST_IN_SECTION = 20, 10
"""With so many, an error is itself good to a sixth. Each needs so many years in the tail and in every region."""
_SECTION_FACTOR = 2.093
"""Student's 97.5% point for that many sections."""
_LEAST_ROWS, _MOST_VALUES = 2**18, 2**23
"""A small table is repeated up to the first, so that shuffling it adds no noise, unless it would pass the second."""


def _influence(table: PairedTable, values: Array) -> Array:
    """Each original year's part in the error of the mean of `values`. The pieces of a split year count as one."""
    parts = centred(values, table.loss.probabilities)
    return parts if table.total.size == table.original.rows.size else np.bincount(table.rows, parts).astype(float)


def mean_of(table: PairedTable, values: Array) -> Estimate:
    return Estimate.of(float(table.loss.probabilities @ values), float(np.linalg.norm(_influence(table, values))))


def risk_of(table: PairedTable, level: float) -> Risk:
    return measure(table.loss, level, lambda payoff: _influence(table, payoff(table.total)))


def _with_error(figure: Estimate, stderr: float) -> Estimate:
    return Estimate.of(figure.value, stderr, _SECTION_FACTOR)


def risks_under(own: OwnTable, mixes: Sequence[Array], level: float) -> list[Risk]:
    """The VaR and ES of the table under each mix.

    Years that are paired anew are not independent draws. Their errors come from sectioning: the same is done to each
    of several parts of the table. A table that is too small for that gets the errors of independent rows, which are
    wider. Neither is taken to be less than the original table's.
    """
    centre, tables = risk_of(own.as_it_is, level), [own.under(weights) for weights in mixes]
    risks = [risk_of(table, level) if table.new.size else centre for table in tables]
    changed = [index for index, table in enumerate(tables) if table.new.size]
    errors = np.array([(risks[index].var.stderr, risks[index].es.stderr) for index in changed])
    if changed and min(centre.tail_rows, *(years.rows.size for years in own.regions)) >= _SECTIONS * _LEAST_IN_SECTION:
        losses = ([part.under(mixes[index]).loss for index in changed] for part in own.sections(_SECTIONS))
        figures = [[(VaR(level).of(loss), ES(level).of(loss)) for loss in section] for section in losses]
        errors = np.std(figures, axis=0, ddof=1) / math.sqrt(_SECTIONS)
    for index, (var, es) in zip(changed, errors, strict=True):
        risk, var, es = risks[index], max(var, centre.var.stderr), max(es, centre.es.stderr)
        risks[index] = replace(risk, var=_with_error(risk.var, var), es=_with_error(risk.es, es))
    return risks


def allocation_of(
    table: PairedTable, aggregate: Aggregate, level: float, groups: Array | None = None
) -> list[Estimate]:
    """Euler's: each position's mean over the tail, in which the years at the VaR count for the share that fills it."""
    tail, window = 1 - level, density_window(level)
    low, var, high = table.loss.quantiles([level - window, level, level + window])
    rows = np.flatnonzero(table.total >= low)
    losses = with_groups(aggregate.parts(table.losses(rows)), groups)
    total, weights = table.total[rows], table.loss.probabilities[rows]
    inside = (total > var) + (total == var) * (tail - weights[total > var].sum()) / weights[total == var].sum()
    shares = losses @ (weights * inside) / tail
    # A year that enters the tail pushes out one at the VaR, so it counts for what it has more than those.
    centre = np.average(losses, axis=1, weights=weights * (total <= high))
    effects, means = (losses - centre[:, None]) * inside, (shares - centre) * tail
    outside = table.loss.probabilities @ table.loss.probabilities - weights @ weights
    variances = (effects - means[:, None]) ** 2 @ weights**2 + means**2 * max(outside, 0.0)
    pieces = _pieces(table, rows)
    return list(map(Estimate.of, shares, np.sqrt(variances * pieces) / tail))


def var_allocation_of(
    table: PairedTable, parts: Array, level: float, var: Estimate, groups: Array | None, seed: int
) -> tuple[list[Estimate], Window]:
    """Over a window of rows, or over those at the VaR if they are many or heavy. Errors come from sectioning."""
    loss, tail, size = table.loss, 1 - level, float(np.abs(table.total).mean())
    near = Neighbourhood.of_atom(var, size)
    tied = np.abs(table.total - var.value) <= near.edges[2] * near.unit
    low, median, high = loss.quantiles([max(1 - 2 * tail, level / 2), 0.5, 1 - tail / 2])
    if high > low and np.count_nonzero(tied) < FEW_ROWS and loss.probabilities @ tied < density_window(level):
        near = Neighbourhood.around(var, (high - low) / math.log(4))
    rng = np.random.default_rng([seed, Purpose.PAIRING, SCRAMBLES])
    sections = (rng.permutation(table.original.rows.size) % SCRAMBLES)[table.rows]
    inside = np.flatnonzero(np.abs(table.total - var.value) < near.unit)
    dealt = (inside[sections[inside] == section] for section in range(SCRAMBLES))
    sums = [near.sums(table.total[rows], loss.probabilities[rows], parts[:, rows]) for rows in dealt]
    ranges = np.minimum(np.ptp(parts, axis=1), abs(var.value - median) + high - low)
    found = near.allocation(np.array(sums), ranges, groups)
    assert found is not None  # The VaR is the total of a row.
    return found[0].forced_to(var.value), found[1]


def _pieces(table: PairedTable, rows: IntArray) -> float:
    """The factor by which splitting has lowered the squared weights of these years."""
    weights = table.loss.probabilities[rows]
    return float(np.sum(np.bincount(table.rows[rows], weights) ** 2) / (weights @ weights))


@frozen
class StandAlone:
    """Each column's VaR and ES, and their sums, which are the comonotonic figures of a sum."""

    var: Array
    es: Array
    sums: tuple[Estimate, Estimate]

    @classmethod
    def of(cls, table: PairedTable, columns: Array, level: float) -> "StandAlone":
        """`table` must be as it was read. A VaR's influence is that of its tail probability, over the density."""
        window, (steps, excess), figures = density_window(level), np.zeros((2, table.total.size)), []
        for column in columns:
            low, var, high = WeightedSample(column, table.weights).quantiles([level - window, level, level + window])
            rows = np.flatnonzero(column > var)
            steps[rows] += (high - low) / (2 * window)
            excess[rows] += (beyond := (column[rows] - var) / (1 - level))
            figures.append((var, var + beyond @ table.loss.probabilities[rows]))
        each_var, each_es = np.array(figures).T
        errors = mean_of(table, steps).stderr, mean_of(table, excess).stderr
        return cls(each_var, each_es, (Estimate.of(each_var.sum(), errors[0]), Estimate.of(each_es.sum(), errors[1])))


def _equally_likely(years: Years, owners: IntArray, rising: bool = False) -> Iterator[tuple[IntArray, Array]]:
    """Each position's rows, which are its own and those that it carries, and their equally likely values.

    Weighted ones become their means over equal slices of the position's levels.
    """
    dim, size = len(years.losses) - owners.size, years.rows.size
    count = size * max(1, min(_LEAST_ROWS, _MOST_VALUES // dim) // size)
    for row in range(dim):
        block = years.losses[rows := np.append(row, dim + np.flatnonzero(owners == row))]
        if years.weights is None:
            block = np.tile(block, count // size) if count > size else block
            yield rows, block[:, np.argsort(block[0])] if rising else block
        else:
            order, slices = np.argsort(block[0]), np.linspace(0, 1, count + 1)
            ends, *sums = (np.append(0.0, np.cumsum(x[order])) for x in (years.weights, *(years.weights * block)))
            yield rows, np.diff([np.interp(slices * ends[-1], ends, own) for own in sums]) * count


def _joined(aggregate: Aggregate, blocks: Iterator[tuple[IntArray, Array]]) -> Array:
    if aggregate.additive:
        return sum((aggregate.slopes[rows[0]] * block[0] for rows, block in blocks), np.zeros(1))
    rows, values = zip(*blocks, strict=True)
    return aggregate(np.vstack(values)[np.argsort(np.concatenate(rows))])


def _as_from(table: PairedTable, total: Array, level: float) -> tuple[Estimate, Estimate]:
    """The VaR and ES of equally likely totals, with the errors that a table of this one's size would have."""
    loss, years = WeightedSample(total), table.loss.probabilities[table.total >= table.loss.ppf(level)]
    size = min(effective_size(years) / years.sum(), total.size)

    def influence(payoff: Payoff) -> Array:
        return centred(payoff(total), loss.probabilities) * math.sqrt(total.size / size)

    risk = measure(loss, level, influence)
    return risk.var, risk.es


class Extremes:
    """A table's figures with its columns independent, and with all moving as one."""

    def __init__(self, table: PairedTable, aggregate: Aggregate, seed: int) -> None:
        self.table, self.aggregate, self.seed = table, aggregate, seed

    def _shuffled(self) -> Iterator[tuple[IntArray, Array]]:
        """One random order serves all columns, each turned by its own step."""
        rng, order = np.random.default_rng([self.seed, Purpose.PAIRING]), None
        for rows, block in _equally_likely(self.table.original, self.aggregate.owners):
            order = rng.permutation(block.shape[1]) if order is None else order
            yield rows, block[:, np.roll(order, rng.integers(order.size))]

    @cached_property
    def _independent(self) -> Array:
        return _joined(self.aggregate, self._shuffled())

    @cached_property
    def _comonotonic(self) -> Array:
        return _joined(self.aggregate, _equally_likely(self.table.original, self.aggregate.owners, rising=True))

    def independent(self, level: float) -> tuple[Estimate, Estimate]:
        return _as_from(self.table, self._independent, level)

    def comonotonic(self, level: float) -> tuple[Estimate, Estimate]:
        if self.aggregate.additive:
            return StandAlone.of(self.table, self.aggregate.scaled(self.table.original.losses), level).sums
        return _as_from(self.table, self._comonotonic, level)

    def means(self) -> tuple[Estimate, Estimate]:
        """With the columns independent, and with all moving as one."""
        if self.aggregate.additive:
            return (mean_of(self.table, self.table.total),) * 2
        size = math.sqrt(effective_size(self.table.loss.probabilities))
        first, second = (Estimate.of(own.mean(), own.std() / size) for own in (self._independent, self._comonotonic))
        return first, second
