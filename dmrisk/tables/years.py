"""A table of losses as years, whether it is wide, long or a list of events."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.errors import InputError, listing
from dmrisk.core.files import Events, LossFormat, YearTable
from dmrisk.core.frozen import frozen
from dmrisk.tables import identity
from dmrisk.tables.cells import folded
from dmrisk.tables.events import Calendar, calendar_of, combine_into, year_weights
from dmrisk.tables.lines import Lines, filled, find_lines, loss_column, zeros_for
from dmrisk.tables.losses import Losses, choose_losses
from dmrisk.tables.roles import Role
from dmrisk.tables.sums import totals_among
from dmrisk.tables.table import Numbers, Table


@frozen
class Reading:
    """Years, and whether they are all that the table has."""

    years: YearTable
    is_whole: bool
    """False if rows were left out for a missing value, so that one column read alone may give other years."""
    events: Events | None = None


@frozen
class _Keys:
    """The columns that keys have given a job, as the file spells them."""

    year: str | None
    line: str | None
    weights: str | None
    id: str | None

    @property
    def taken(self) -> set[str]:
        return {name for name in (self.year, self.line, self.weights, self.id) if name}


def read_years(
    table: Table,
    form: LossFormat,
    columns: Sequence[str] | None = None,
    weights: str | None = None,
    id: str | None = None,
    *,
    as_model: bool = True,
) -> Reading:
    """The named columns or lines, or else all that hold losses.

    A table that is taken `as_model` with no column named uses a column of weights that it finds, and is refused
    if its rows seem to be events. Any other gets warnings.
    """
    given = {"year": form.year, "line": form.line, "weights": weights, "id": id}
    keys = _Keys(**{key: name and table.find(name, key) for key, name in given.items()})
    if keys.year and keys.id not in (None, keys.year):
        raise InputError(f"id is {id}, but the years take their ids from year; remove id", file=table.file)
    unaided = as_model and columns is None
    keys = _with_weights(table, keys, [*(columns or ()), form.loss or ""], unaided and not (keys.year or keys.line))
    if keys.line:
        reading = _from_lines(table, form, keys, keys.line, columns)
    else:
        losses = wide_losses(table, form, columns, keys.taken, as_model=as_model and not keys.year)
        if keys.year:
            reading = _from_events(table, form, keys, keys.year, losses)
        else:
            reading = _from_rows(table, keys, losses, strict=unaided and form.loss is None)
    years = reading.years
    if keys.year and not all(np.isfinite(column).all() for column in years.values):
        raise InputError("the losses of a year add up to more than 1e308; use another unit", file=table.file)
    if form.combine == "max" and len(years.names) > 1:
        table.warn("combine: max takes each line's own largest event, so a year's total may be that of no one event")
    return reading


def wide_losses(
    table: Table,
    form: LossFormat,
    columns: Sequence[str] | None,
    taken: set[str],
    *,
    dated: bool = False,
    as_model: bool = False,
) -> Losses:
    """The columns that `columns` or `loss` names, or else those that hold losses."""
    names = None if columns is None else [table.find(name) for name in columns]
    if form.loss is not None:
        loss = table.find(form.loss, "loss")
        if names is not None and set(names) != {loss}:
            problem = f"loss names the one column {loss}, but {listing(names)} should be read"
            raise InputError(f"{problem}; remove loss, or add line for a long table", file=table.file)
        names = names or [loss]
    if names is None:
        return choose_losses(table, taken, dated=dated, as_model=as_model)
    return Losses(tuple(names), table.read(names))


def _with_weights(table: Table, keys: _Keys, losses: Sequence[str], may_use: bool) -> _Keys:
    """Use a column of weights that no key names, or warn of it."""
    named = {folded(name) for name in (*losses, *keys.taken)}
    found = [name for name, role in table.roles.items() if role is Role.WEIGHT and folded(name) not in named]
    if keys.weights or not found:
        return keys
    if may_use and len(found) == 1 and found[0] in table.numeric:
        table.warn(f"the column {found[0]} is taken for the rows' weights; set weights: {found[0]} to confirm it")
        return replace(keys, weights=found[0])
    for name in found:
        if table.labels(name).distinct.size > 1:
            cure = f"simulations and empirical marginals can take weights: {name}"
            table.warn(f"all rows count equally, though the column {name} looks like their weights; {cure}")
    return keys


def _from_rows(table: Table, keys: _Keys, losses: Losses, strict: bool) -> Reading:
    """Each row is a year."""
    taken, weighted = {*losses.names, *keys.taken} - {keys.id}, keys.weights is not None
    years = identity.year_columns(table, taken, [keys.id] if keys.id else losses.counters)
    events = identity.events_column(table, {*taken, *keys.taken})
    if keys.id:
        identity.named_id(table, keys.id, weighted)
        if table.roles.get(keys.id) in (Role.EVENT, Role.OTHER_ID) and len(years) > 1:
            years.pop(keys.id, None)  # It tells the rows apart, but another column has their years.
    are_split = weighted and keys.id in years and not events
    repeat = identity.repeated_year(table, years)
    if repeat and weighted and not events:
        pieces = "if these weighted rows are pieces of split years, their errors come out too small"
        table.warn(f"some years repeat; {pieces}" + ("" if are_split else f", and if not, {repeat[1]}"))
    elif repeat:
        row, problem = repeat
        if strict and not keys.id and (events or not weighted):
            raise table.refusal(row, f"{problem}; if each row is a year, name the losses in columns")
        table.warn(f"each row counts as a year, but {problem}")
    elif events and not years and not weighted:
        table.warn(f"each row counts as a year, but the column {events} suggests events; add their year, and years")
    identity.warn_of_absent_years(table, years)

    numbers, weights = _complete(table, losses, keys.weights)
    id_name = keys.id or identity.found_id(table, taken, years, weighted)
    labels = None if id_name is None else table.labels(id_name)
    ids = None if labels is None else labels.distinct[labels.codes[numbers.rows]]
    return Reading(YearTable(losses.names, numbers.values, weights, id_name, ids), numbers.rows.size == table.row_count)


def _complete(table: Table, losses: Losses, name: str | None) -> tuple[Numbers, Array | None]:
    """The rows that have all their losses and a weight in the named column, and those weights."""
    if name is None:
        return table.complete(losses.names, losses.values), None
    weights = table.read([name])[0]
    if np.isnan(weights).any():
        both = table.complete([*losses.names, name], np.vstack([losses.values, weights]))
        numbers = Numbers(both.values[:-1], both.rows)
    else:
        numbers = table.complete(losses.names, losses.values)
    table.check_weights(name, weights[numbers.rows], numbers.rows)
    return numbers, weights[numbers.rows]


def _from_events(table: Table, form: LossFormat, keys: _Keys, year: str, losses: Losses) -> Reading:
    """Each row is an event, with a column for each line."""
    calendar = calendar_of(table, year, form.years)
    numbers = table.complete(losses.names, losses.values)
    values = zeros_for(table, len(losses.names), calendar.ids.size)
    places = calendar.places[numbers.rows]
    for target, amounts in zip(values, numbers.values, strict=True):
        combine_into(target, places, amounts, form.combine)
    years, events = _by_year(table, keys, calendar, losses.names, values), Events(places, numbers.values)
    return Reading(years, numbers.rows.size == table.row_count, events)


def _from_lines(table: Table, form: LossFormat, keys: _Keys, line: str, wanted: Sequence[str] | None) -> Reading:
    """Each row is the loss of one line, in a year or an event."""
    loss = loss_column(table, form.loss, keys.taken)
    lines = find_lines(table, line, wanted)
    if not keys.year and len(lines.names) == 1:
        alone = _from_rows(lines.table, keys, Losses((loss,), lines.table.read([loss])), strict=False)
        return replace(alone, years=replace(alone.years, names=lines.names))
    calendar = calendar_of(table, keys.year, form.years) if keys.year else _pairing(table, keys, loss, lines)
    numbers = lines.table.numbers([loss])
    values = zeros_for(table, len(lines.names), calendar.ids.size)
    codes, places = lines.codes[numbers.rows], calendar.places[lines.rows[numbers.rows]]
    combine_into(values.reshape(-1), codes * calendar.ids.size + places, numbers.values[0], form.combine)
    if not (is_whole := numbers.rows.size == lines.rows.size):
        table.warn("a row that is left out of a long table adds 0 to its year, and the year still counts")
    names = lines.names
    for total in reversed(totals_among(values)) if wanted is None else ():
        table.warn(f"the line {names[total]} is the sum of other lines, and is left out; name it in columns to keep it")
        names, values = names[:total] + names[total + 1 :], np.delete(values, total, axis=0)
        codes = np.where(codes == total, -1, codes - (codes > total))
    return Reading(_by_year(table, keys, calendar, names, values), is_whole, Events(places, numbers.values, codes))


def _pairing(table: Table, keys: _Keys, loss: str, lines: Lines) -> Calendar:
    """Without `year`, the rows of a long table are joined by an id, of which each line must have each once."""
    found = [keys.id] if keys.id else list(identity.year_columns(table, {loss, *keys.taken}))
    if len(found) != 1:
        raise InputError("line needs year, the column that says which rows belong together; add it", file=table.file)
    name = found[0]
    labels = filled(table, name, "line")
    count = labels.distinct.size
    cells = lines.codes * count + labels.codes[lines.rows]
    if not cells.size == np.unique(cells).size == count * len(lines.names):
        problem = f"not every {name} has just one row for each line"
        cure = f"set year: {name}, and years, to add up the rows of a year and count those that lack as 0"
        raise InputError(f"{problem}; {cure}", file=table.file)
    counted = table.labels(name, counting=True)
    identity.warn_of_absent_years(table, {name: replace(counted, codes=np.arange(counted.distinct.size))})
    return Calendar(name, labels.distinct, labels.codes)


def _by_year(table: Table, keys: _Keys, calendar: Calendar, names: tuple[str, ...], values: Array) -> YearTable:
    weights = year_weights(table, calendar, keys.weights) if keys.weights else None
    return YearTable(names, values, weights, calendar.name, calendar.ids)
