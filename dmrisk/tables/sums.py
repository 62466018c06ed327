"""Which columns are sums of other columns, and so would count their losses twice."""

import numpy as np

from dmrisk.core.arrays import Array

_ROUNDED = 1e-3
"""A total and the sum of its parts may differ by this share of the typical total, whatever their decimals."""
_GLANCE = 1_000  # rows that rule out most sums, without a pass over all of them
_UNITS = 10.0 ** np.arange(6, -5, -1)  # to which amounts may be rounded; finer ones stay within `_ROUNDED`
_CLEAR = 10  # a total must vary by so many times what it may be off; else small counts would pass for any sum
_MOST_FOR_SUBTOTALS = 200  # the search for subtotals costs the cube of the columns
_ROWS_PER_PART = 3  # with fewer rows, a column may be a sum of others by chance


def _telling_rows(values: Array) -> Array:
    """Complete rows from all over the table, with each column's extremes, so that a rare loss shows too."""
    known = (np.nan_to_num(column) if np.isnan(column).any() else column for column in values)
    extremes = [(column.argmin(), column.argmax()) for column in known]
    rows = values[:, np.union1d(extremes, np.arange(0, values.shape[1], 1 + values.shape[1] // _GLANCE))]
    return rows[:, np.isfinite(rows).all(axis=0)]


class _Columns:
    """A table, and the test of whether one of its columns is the sum of some others."""

    def __init__(self, values: Array) -> None:
        self.values, self.rows = values, _telling_rows(values)
        whole = (np.allclose(self.rows / unit, np.rint(self.rows / unit), rtol=0, atol=1e-9) for unit in _UNITS)
        self.unit = next((float(unit) for unit, is_whole in zip(_UNITS, whole, strict=True) if is_whole), 0.0)

    def _within_rounding(self, rows: Array, total: int, parts: list[int]) -> bool:
        """Each of the numbers may be off by half a unit. Rows with a gap are passed over."""
        gaps = np.abs(sum((rows[part] for part in parts), -rows[total]))
        column, gaps = rows[total][np.isfinite(gaps)], gaps[np.isfinite(gaps)]
        rounding, most = self.unit * (len(parts) + 1) / 2, np.ptp(column) / _CLEAR
        relative = np.minimum(_ROUNDED * np.maximum(np.abs(column), np.median(np.abs(column))), most / _CLEAR)
        return bool((gaps <= np.maximum(relative, rounding if rounding < most else 0.0)).all())

    def add_up(self, total: int, parts: list[int]) -> bool:
        """A column that only equals another is no total: two lines may well be the same."""
        if len(parts) < 2 or not self._within_rounding(self.rows, total, parts):
            return False
        largest = max(parts, key=lambda part: np.abs(self.rows[part]).sum())
        if self._within_rounding(self.rows, total, [largest]):
            return False
        return self._within_rounding(self.values, total, parts)

    def subtotals(self) -> list[int]:
        """From the smallest column up, each is regressed on those before it that are no sums themselves.

        With gains a total may be smaller than a part. It is then the one column that stands against all the others.
        """
        parts: list[int] = []
        totals = []
        for index in np.argsort(np.abs(self.rows).mean(axis=1), kind="stable").tolist():
            parts.append(index)
            if len(parts) > 2 and self.rows.shape[1] >= _ROWS_PER_PART * len(parts):
                weights = np.linalg.lstsq(self.rows[parts[:-1]].T, self.rows[index], rcond=None)[0]
                signs = np.append(np.rint(weights), -1)
                sides = sorted((np.array(parts)[signs == sign].tolist() for sign in (-1, 1)), key=len)
                if len(sides[0]) == 1 and self.add_up(sides[0][0], sides[1]):
                    totals.append(sides[0][0])
                    parts.remove(sides[0][0])
        return sorted(totals)


@np.errstate(over="ignore", invalid="ignore")
def totals_among(values: Array) -> list[int]:
    """The column that is the sum of all the others, or else those that are sums of some."""
    count = len(values)
    if count < 3 or not values.size or not (columns := _Columns(values)).rows.size:
        return []
    halves = np.abs(columns.rows.sum(axis=0) - 2 * columns.rows).sum(axis=1)
    grand = count - 1 - int(np.argmin(halves[::-1]))
    if columns.add_up(grand, [index for index in range(count) if index != grand]):
        return [grand]
    return columns.subtotals() if count <= _MOST_FOR_SUBTOTALS and np.isfinite(halves).all() else []
