"""The data of `dmrisk fit`: a bare file as a spec, and whether its losses can be fitted."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from dmrisk.commands.fit.claims import edge_warnings, read_claims
from dmrisk.commands.observed import read_observations
from dmrisk.config.loading import bare_spec, load_spec
from dmrisk.config.overrides import Override
from dmrisk.config.spec import Spec
from dmrisk.core.arrays import Array
from dmrisk.core.errors import InputError, listing, under
from dmrisk.methods.fit.series import Observations
from dmrisk.methods.fit.settings import MOST_COLUMNS
from dmrisk.methods.fit.sources import FitData
from dmrisk.tables.held import HeldTable
from dmrisk.tables.sums import totals_among
from dmrisk.tables.table import Table

LEAST_OBSERVATIONS = 5  # fewer say nothing of a distribution
_SPEC_SUFFIXES = (".yaml", ".yml", ".json")
_LARGEST_VALUE = 1e100  # squares of values must neither overflow nor underflow
_SPARE_COLUMNS = 10  # so many beyond the limit may yet turn out to be identifiers and a total
_PRICE_LIKE = 0.9
"""The correlation of a column with its own previous row above which it looks like prices."""
_LEAST_PRICES = 20  # fewer losses can be so correlated by chance


def load_spec_or_data(source: Path | HeldTable, overrides: Sequence[Override] = ()) -> Spec:
    """A spec, or for any other file or a table the spec that fits it with all defaults."""
    if isinstance(source, Path) and source.suffix.lower() in _SPEC_SUFFIXES:
        return load_spec(source, overrides)
    return bare_spec(source, lambda file: {"fit": {"data": {"file": file}}}, overrides)


def _refuse_too_wide(table: Table) -> None:
    if len(table.names) > MOST_COLUMNS and any(islice(table.varying(), MOST_COLUMNS + _SPARE_COLUMNS, None)):
        problem = f"it has more columns of numbers than the limit of {MOST_COLUMNS}; name some with --columns"
        raise InputError(f"{problem} (the key fit.data.columns)", file=table.file)


def _looks_like_prices(column: Array) -> bool:
    if column.min() <= 0 or column.size < _LEAST_PRICES or min(np.ptp(column[1:]), np.ptp(column[:-1])) == 0:
        return False
    steps = np.diff(column)
    return steps.min() < 0 < steps.max() and np.corrcoef(column[1:], column[:-1])[0, 1] > _PRICE_LIKE


def _check(table: Table, data: Observations, source: FitData) -> list[str]:
    """Refuse what cannot be fitted, and return the doubts about the rest."""
    if len(data.names) > MOST_COLUMNS:
        raise InputError(f"would have {len(data.names)} columns; name at most {MOST_COLUMNS}", ("columns",))
    if data.count < LEAST_OBSERVATIONS:
        raise InputError(f"gives {data.count} observation(s); a fit needs at least {LEAST_OBSERVATIONS}")
    for name, column in zip(data.names, data.values, strict=True):
        if not 1 / _LARGEST_VALUE < np.abs(column).max() < _LARGEST_VALUE and column.any():
            raise InputError(f"has {name}, whose values reach {np.abs(column).max():g}; use another unit", ("columns",))
        if np.ptp(column) == 0:
            raise InputError(f"has {name}, which is {column[0]:g} in every observation; leave it out", ("columns",))
    doubts = []
    for total in totals_among(data.values) if source.columns else ():
        doubts.append(f"the column {data.names[total]} is the sum of other columns, so the aggregate counts them twice")
    if source.transform == "none" and not source.period and "transform" not in source.model_fields_set:
        prices = [name for name, column in zip(data.names, data.values, strict=True) if _looks_like_prices(column)]
        if prices:
            cure = "they are fitted as losses, so for prices use --transform loss (the key fit.data.transform)"
            return [*doubts, f"the values of {listing(prices)} move like prices; {cure}"]
    return doubts + edge_warnings(table, data, source)


def read_data(spec: Spec, source: FitData) -> tuple[Observations, Table]:
    """Keys of errors are relative to `fit.data`."""
    with under("file"):
        table = spec.files.table(source.file, source)
        if not (source.columns or source.loss):
            _refuse_too_wide(table)
    with under("columns"):
        if (count := len(source.columns or ())) > MOST_COLUMNS:
            raise InputError(f"would have {count} columns; name at most {MOST_COLUMNS}")
        names = [] if source.line else [table.find(name) for name in source.columns or ()]
        for index, name in enumerate(names):
            if name in names[:index]:
                raise InputError(f"names {name} twice; keep one")
    data = read_claims(table, source) if source.limits else read_observations(table, source, source.columns)
    return replace(data, warnings=(*data.warnings, *_check(table, data, source))), table
