"""Which columns are sums of other columns, and so would count their losses twice."""

import numpy as np

from dmrisk.core.arrays import Array

_ROUNDED = 1e-3
"""A total and the sum of its parts may differ by this share of the typical total, whatever their decimals."""
_GLANCE = 1_000  # rows that rule out most sums, without a pass over all of them
_MOST_DECIMALS = 4  # rounding to more stays within `_ROUNDED` for amounts of any usual size
_CLEAR = 10  # a total must vary by so many times its rounding; counts of 0, 1 and 2 would else pass for any sum
_MOST_FOR_SUBTOTALS = 200  # the search for subtotals costs the cube of the columns
_ROWS_PER_PART = 3  # with fewer rows, a column may be a sum of others by chance


def _unit(rows: Array) -> float:
    """The last decimal to which all the numbers were rounded, or 0."""
    units = (10.0**-decimals for decimals in range(_MOST_DECIMALS + 1))
    return next((unit for unit in units if np.allclose(rows / unit, np.rint(rows / unit), rtol=0, atol=1e-6)), 0.0)


def _adds_up(values: Array, total: int, parts: list[int], unit: float) -> bool:
    """Each of the numbers may be off by half a unit. Rows with a gap are passed over."""
    for rows in (values[:, :_GLANCE], values):
        gaps = np.abs(sum((rows[part] for part in parts), -rows[total]))
        column, gaps = rows[total][np.isfinite(gaps)], gaps[np.isfinite(gaps)]
        if column.size:
            rounding = unit * (len(parts) + 1) / 2
            relative = _ROUNDED * np.maximum(np.abs(column), np.median(np.abs(column)))
            if (gaps > np.maximum(relative, rounding if np.ptp(column) > _CLEAR * rounding else 0.0)).any():
                return False
    return bool(column.size)


def _subtotals(values: Array, rows: Array, unit: float) -> list[int]:
    """From the smallest column up, each is regressed on those before it that are no sums themselves."""
    parts: list[int] = []
    totals = []
    for index in np.argsort(np.abs(rows).mean(axis=1), kind="stable").tolist():
        if len(parts) > 1 and rows.shape[1] >= _ROWS_PER_PART * len(parts):
            weights = np.rint(np.linalg.lstsq(rows[parts].T, rows[index], rcond=None)[0])
            used = [part for part, weight in zip(parts, weights, strict=True) if weight]
            if len(used) > 1 and np.isin(weights, (0, 1)).all() and _adds_up(values, index, used, unit):
                totals.append(index)
                continue
        parts.append(index)
    return totals


@np.errstate(over="ignore", invalid="ignore")
def totals_among(values: Array) -> list[int]:
    """The column that is the sum of all the others, and those that are sums of some."""
    count, rows = len(values), values[:, :_GLANCE]
    rows = rows[:, np.isfinite(rows).all(axis=0)]
    if count < 3:
        return []
    unit, halves = _unit(rows), np.abs(rows.sum(axis=0) - 2 * rows).sum(axis=1)
    grand = count - 1 - int(np.argmin(halves[::-1]))
    others = [index for index in range(count) if index != grand]
    if _adds_up(values, grand, others, unit):
        return [grand]
    return sorted(_subtotals(values, rows, unit)) if count <= _MOST_FOR_SUBTOTALS and rows.size else []
