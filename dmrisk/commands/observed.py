"""Observed joint data: reading it, and the historical VaR and ES of a spec's aggregate."""

from collections.abc import Sequence

import numpy as np

from dmrisk.config.spec import Spec
from dmrisk.core.arrays import Array
from dmrisk.core.errors import InputError, suggestion, under
from dmrisk.methods.fit.series import Observations, returns, runs_of, totals
from dmrisk.methods.fit.settings import Observed, Series
from dmrisk.risk.empirical import Payoff, Risk, WeightedSample, centred, measure
from dmrisk.tables.table import Table


def read_observations(table: Table, source: Series, columns: Sequence[str]) -> Observations:
    """The columns after the source's transform. Keys of errors are relative to the source."""
    names, prices = tuple(columns), source.transform != "none"
    with under("file"):
        numbers = table.numbers(names, dated=bool(source.period) or (prices and table.date_column is not None))
    values, dates = numbers.values, numbers.dates
    if source.period:
        assert dates is not None
        return totals(names, values, dates, source.period, source.horizon)
    if not prices:
        return Observations(names, values)

    order = np.arange(values.shape[1]) if dates is None else np.argsort(dates, kind="stable")
    with under("transform"):
        if (values <= 0).any():
            row, column = np.argwhere(values.T <= 0)[0]
            problem = f"the column {names[column]} has {values[column, row]:g}; prices must be positive"
            raise table.refusal(numbers.rows[row], f"{problem}, so leave the column out or use transform: none")
        if dates is not None and (repeated := order[1:][dates[order][1:] == dates[order][:-1]]).size:
            raise table.refusal(numbers.rows[repeated[0]], "this date came before; keep one row for each date")
    warnings = (f"{table.file} has no dates; its first row is taken to be the oldest",) if dates is None else ()
    return Observations(names, returns(values[:, order], source.transform, source.horizon), True, None, warnings)


def historical(spec: Spec, source: Observed) -> tuple[Risk, Observations]:
    """The VaR and ES of the aggregate over the observed rows, and those rows.

    The errors of a time series come from runs of neighbouring rows, as overlapping returns are not independent.
    """
    model = spec.model()
    with under("observed"):
        for name in source.columns:
            if name not in model.names:
                raise InputError(f"is not a marginal; {suggestion(name, model.names)}", ("columns", name))
        with under("file"):
            table = spec.files.table(source.file, source)
        with under("columns"):
            columns = [table.find(source.columns.get(name, name)) for name in model.names]
        observed = read_observations(table, source, columns)
    spec.files.release()
    payoffs = [position.payoff(column) for position, column in zip(model.positions, observed.values, strict=True)]
    losses, weights = model.aggregate(np.array(payoffs)), np.full(observed.count, 1 / observed.count)

    def influence(payoff: Payoff) -> Array:
        parts = centred(payoff(losses), weights)
        return np.bincount(runs_of(observed.count), parts).astype(float) if observed.serial else parts

    return measure(WeightedSample(losses, weights), spec.level, influence), observed
