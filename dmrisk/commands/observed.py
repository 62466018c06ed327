"""Observed joint data: reading it, and the historical VaR and ES of a spec's aggregate."""

from collections.abc import Collection, Sequence

import numpy as np

from dmrisk.config.spec import Spec
from dmrisk.core.arrays import Array
from dmrisk.core.errors import InputError, suggestion, under
from dmrisk.methods.fit.series import Observations, holes, returns, runs_of, totals
from dmrisk.methods.fit.sources import Observed, Series
from dmrisk.risk.empirical import Payoff, Risk, WeightedSample, centred, measure
from dmrisk.tables.lines import dated_lines
from dmrisk.tables.table import Numbers, Table
from dmrisk.tables.years import read_years, wide_losses


def read_rows(
    table: Table, source: Series, columns: Sequence[str] | None, taken: Collection[str] = ()
) -> tuple[tuple[str, ...], Numbers]:
    """Single claims or prices, with any dates that they need. Keys have given other jobs to the columns `taken`."""
    if source.line:
        return dated_lines(table, source.line, source.loss, columns, taken)
    in_time = bool(source.period) or source.transform != "none"
    losses = wide_losses(table, source, columns, set(taken), dated=in_time)
    dated = bool(source.period) or (in_time and table.date_column is not None)
    return losses.names, table.complete(losses.names, losses.values, dated=dated)


def read_observations(table: Table, source: Series, columns: Sequence[str] | None) -> Observations:
    """The columns or lines, or all that hold losses, after the source's transform. Keys are relative to the source."""
    with under("file"):
        if not source.period and source.transform == "none":
            reading = read_years(table, source, columns, as_model=False)
            return Observations(reading.years.names, reading.years.values, derived=not reading.is_whole)
        names, numbers = read_rows(table, source, columns)
    if source.period:
        assert numbers.dates is not None
        return totals(names, numbers.values, numbers.dates, source.period, source.horizon)
    return _from_prices(table, source, names, numbers)


def _from_prices(table: Table, source: Series, names: tuple[str, ...], numbers: Numbers) -> Observations:
    values, dates = numbers.values, numbers.dates
    order = np.arange(values.shape[1]) if dates is None else np.argsort(dates, kind="stable")
    with under("transform"):
        if (values <= 0).any():
            row, column = np.argwhere(values.T <= 0)[0]
            problem = f"the column {names[column]} has {values[column, row]:g}; prices must be positive"
            raise table.refusal(numbers.rows[row], f"{problem}, so leave the column out or use transform: none")
        if dates is not None and (repeated := order[1:][dates[order][1:] == dates[order][:-1]]).size:
            raise table.refusal(numbers.rows[repeated[0]], "this date came before; keep one row for each date")
    undated = (f"{table.file} has no dates; its first row is taken to be the oldest",)
    warnings = undated if dates is None else holes(dates[order])
    changes = returns(values[:, order], source.transform, source.horizon)
    return Observations(names, changes, serial=True, warnings=warnings, derived=True)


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
        columns = [source.columns.get(name, name) for name in model.names]
        if source.loss and not (source.line or source.columns) and len(columns) == 1:
            columns = [source.loss]
        elif not source.line:
            with under("columns"):
                columns = [table.find(name) for name in columns]
        observed = read_observations(table, source, columns)
    spec.files.release()
    payoffs = [position.payoff(column) for position, column in zip(model.positions, observed.values, strict=True)]
    losses, weights = model.aggregate(np.array(payoffs)), np.full(observed.count, 1 / observed.count)

    def influence(payoff: Payoff) -> Array:
        parts = centred(payoff(losses), weights)
        return np.bincount(runs_of(observed.count), parts).astype(float) if observed.serial else parts

    return measure(WeightedSample(losses, weights), spec.level, influence), observed
