"""The rows of a grid that sum up the others: totals, subtotals and statistics."""

import re
from contextlib import suppress

import numpy as np
import polars as pl

from dmrisk.core.arrays import Array, BoolArray
from dmrisk.tables.cells import folded
from dmrisk.tables.grid import Grid
from dmrisk.tables.numbers import BadCell, read_numbers

_TOTAL = "(?:totals?|totale|totaal|sum|summe|gesamt|ergebnis|gesamtergebnis|zwischensumme)"
SUMMARY = rf"(?i)^\s*(?:grand |sub-? ?)?(?:{_TOTAL}|average|mean)(?: .*|:)?$"
_SUBTOTAL = r"(?i)^\s*(?:sub-? ?total|zwischensumme)|\ssub-? ?total:?\s*$"
_GROUP_TOTAL = rf"(?i)^(?:(.+?)[\s:-]+{_TOTAL}:?|{_TOTAL}[\s:-]+(?:for |of )?(.+))$"
"""As a spreadsheet labels the total of the group North: `North Total` or `Total North`."""
_STATISTIC = (
    r"(?i)^\s*(?:aal|average annual loss|expected loss|avg|mittelwert|median|minimum|maximum|variance|count"
    r"|st(?:andar)?d?\.? ?dev(?:iation)?(?:\.[sp]?)?|standardabweichung|skew(?:ness)?|kurt(?:osis)?"
    r"|(?:[tc]var|quantile|percentile|[oa]ep|pml)\b.*|(?:var|es)[ _(@]*[0-9][0-9.,]* ?%?\)?):?\s*$"
)
_MAYBE_STATISTIC = r"(?i)^\s*(?:sd|std|se|cv|cov|n|el|es|var|min|max|[pq][0-9]{2}[0-9.]*|1 in [0-9,]+|[0-9.]+%):?\s*$"
"""Each of these may also be a state, a country, a ticker or a value."""
_ANY_LABEL = "|".join((SUMMARY, _SUBTOTAL, _GROUP_TOTAL, _STATISTIC, _MAYBE_STATISTIC))
_COLUMNS_ADDED = 50  # to see whether a row is a sum; bounds the time in a very wide table
_ROUNDED = 1e-3  # a total may differ by this share from the sum of its rounded parts
_LONGEST_FOOT = 30  # rows of statistics below a table


def summary_rows(grid: Grid, start: int, end: int, valued: list[int]) -> tuple[BoolArray, BoolArray]:
    """The rows that sum up others, and those that may: `total loss` amid the data can be a kind of claim."""
    count = end - start
    labelled, single, certain, maybe = np.zeros((4, count), dtype=bool)
    edges = {*valued[:1], *valued[-1:]}
    for k in edges | set(range(grid.text.width)).difference(valued):
        cells = grid.text.to_series(k).slice(start, count)
        if not cells.str.contains(_ANY_LABEL).any():
            continue
        found = _having(cells, f"{SUMMARY}|{_SUBTOTAL}|{_GROUP_TOTAL}")
        if found.sum() > max(count // 2, 1):
            continue
        unique = cells.is_unique().to_numpy()
        statistic = _having(cells, _STATISTIC) & unique
        labelled |= found | statistic
        single |= (_having(cells, SUMMARY) | statistic) & unique
        certain |= _having(cells, _SUBTOTAL) | _closes_group(cells)
        if k not in valued or not _having(cells, "%").mean() > 1 / 2:
            maybe |= _having(cells, _MAYBE_STATISTIC) & unique
    if (labelled & ~certain).any():
        certain |= _sums_of_rows_above(grid, start, labelled, valued)
    foot = _foot(grid, start, single | certain, maybe)
    # A label that may name data counts only below one that cannot, and else gets a warning.
    sure = np.logical_or.accumulate(foot & (single | certain | ~maybe))
    return (foot & sure) | certain, (labelled | foot) & ~(foot & sure) & ~certain


def _having(cells: pl.Series, pattern: str) -> BoolArray:
    return cells.str.contains(pattern).fill_null(False).to_numpy()


def _closes_group(cells: pl.Series) -> BoolArray:
    """The rows that are labelled as the total of the group in the rows just above them."""
    closes = np.zeros(cells.len(), dtype=bool)
    above = cells.forward_fill().shift(1)
    for row in np.flatnonzero(_having(cells, _GROUP_TOTAL)).tolist():
        if group := re.match(_GROUP_TOTAL, cells[row]):
            closes[row] = folded(group[1] or group[2]) == folded(above[row] or "")
    return closes


def _sums_of_rows_above(grid: Grid, start: int, labelled: BoolArray, valued: list[int]) -> BoolArray:
    """The labelled rows whose every number is the sum of two or more rows, back to the last labelled one."""
    rows = np.flatnonzero(labelled)
    begins = np.append(0, rows[:-1] + 1)
    agrees, seen = rows - begins > 1, np.zeros(rows.size, dtype=bool)
    for k in valued[:_COLUMNS_ADDED]:
        with suppress(BadCell), np.errstate(all="ignore"):
            values = _numbers(grid, k, start, labelled.size)
            running = np.append(0, np.nancumsum(values))
            stated = np.nan_to_num(values[rows])
            agrees &= np.isnan(values[rows]) | np.isclose(running[rows] - running[begins], stated, _ROUNDED, 0)
            seen |= stated != 0
    sums = np.zeros(labelled.size, dtype=bool)
    sums[rows] = agrees & seen
    return sums


def _numbers(grid: Grid, column: int, start: int, count: int) -> Array:
    stored = None if grid.stored is None else grid.stored.to_series(column).slice(start, count)
    return read_numbers(grid.text.to_series(column).slice(start, count), stored, None, lambda found: None)


def _foot(grid: Grid, start: int, summary: BoolArray, maybe: BoolArray) -> BoolArray:
    """The last rows, if all are labelled as summaries, or if an empty line sets them off and most are."""
    known = summary | maybe
    foot = np.logical_and.accumulate(known[::-1])[::-1].copy()
    breaks = np.flatnonzero(np.diff(grid.lines[start : start + known.size]) > 1) + 1
    size = known.size - breaks[-1] if breaks.size else known.size
    is_apart = size <= min(_LONGEST_FOOT, known.size - size)
    if is_apart and summary[-size:].any() and 2 * known[-size:].sum() >= size:
        foot[-size:] = True
    return foot
