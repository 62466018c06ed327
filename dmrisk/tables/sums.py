"""Which columns are sums of other columns, and so would count their losses twice."""

from collections.abc import Iterator

import numpy as np

from dmrisk.core.arrays import Array

_ROUNDED = 1e-3
"""A total and the sum of its parts may differ by this share of the typical total, whatever their decimals."""
_GLANCE = 1_000  # rows that rule out most sums, without a pass over all of them
_UNITS = 10.0 ** np.arange(6, -5, -1)  # to which amounts may be rounded; finer ones stay within `_ROUNDED`
_CLEAR = 10  # a total must vary by so many times what it may be off; else small counts would pass for any sum
_MOST_FOR_SUBTOTALS = 200  # the search for subtotals costs the cube of the columns
_SPARE_ROWS = 3  # more rows than columns; with fewer, a column may be a sum of others by chance
_CLOSE_FIT = 0.01  # a regression that leaves more of a column than this has found no sum
_GUESSES = 2  # proportional pairs that one subtotal may hold; each doubles the regressions


def _telling_rows(values: Array) -> Array:
    """Complete rows from all over the table, with each column's extremes, so that a rare loss shows too."""
    known = (np.nan_to_num(column) if np.isnan(column).any() else column for column in values)
    extremes = [(column.argmin(), column.argmax()) for column in known]
    rows = values[:, np.union1d(extremes, np.arange(0, values.shape[1], 1 + values.shape[1] // _GLANCE))]
    return rows[:, np.isfinite(rows).all(axis=0)]


def _unit(column: Array) -> float:
    """The coarsest unit to which the column may have been rounded, or 0."""
    whole = (unit for unit in _UNITS if np.abs(column / unit - np.rint(column / unit)).max(initial=0) <= 1e-9)
    return float(next(whole, 0.0))


def _whole_weights(parts: Array, column: Array, guesses: int = _GUESSES) -> Iterator[Array]:
    """Whole numbers of each part that may add up to the column: its regression on them, rounded.

    Proportional parts, such as a line and its quota share, can stand in for each other in a regression. So if the fit
    is close and a weight is not whole, that part is also tried out of the sum and in it.
    """
    weights = np.linalg.lstsq(parts.T, column, rcond=None)[0]
    yield np.rint(weights)
    fractions = np.abs(weights - np.rint(weights))
    is_close = np.linalg.norm(weights @ parts - column) < _CLOSE_FIT * np.linalg.norm(column)
    if guesses and is_close and len(parts) > 1 and fractions.max() > _CLOSE_FIT:
        loose = int(fractions.argmax())
        for guess in (0, 1):
            for others in _whole_weights(np.delete(parts, loose, axis=0), column - guess * parts[loose], guesses - 1):
                yield np.insert(others, loose, guess)


def _gaps(rows: Array, total: int, parts: list[int]) -> Array:
    return np.abs(sum((rows[part] for part in parts), -rows[total]))


class _Columns:
    """A table, and the test of whether one of its columns is the sum of some others."""

    def __init__(self, values: Array) -> None:
        self.values, self.rows = values, _telling_rows(values)
        self.units = np.array([_unit(column) for column in self.rows])

    def _rounding(self, total: int, parts: list[int], most: float) -> float:
        """Each number may be off by half its unit. Where that allows too much, the total is round by nature."""
        finest = self.units[parts].min()
        allowances = ((unit + len(parts) * finest) / 2 for unit in (self.units[total], finest))
        return max((allowance for allowance in allowances if allowance < most), default=0.0)

    def _within_rounding(self, rows: Array, total: int, parts: list[int]) -> bool:
        """Rows with a gap are passed over."""
        gaps = _gaps(rows, total, parts)
        column, gaps = rows[total][np.isfinite(gaps)], gaps[np.isfinite(gaps)]
        most = np.ptp(column) / _CLEAR
        relative = np.minimum(_ROUNDED * np.maximum(np.abs(column), np.median(np.abs(column))), most / _CLEAR)
        return bool((gaps <= np.maximum(relative, self._rounding(total, parts, most))).all())

    def add_up(self, total: int, parts: list[int]) -> bool:
        """A column that only equals another is no total: two lines may well be the same."""
        if len(parts) < 2 or not self._within_rounding(self.rows, total, parts):
            return False
        largest = [max(parts, key=lambda part: np.abs(self.rows[part]).sum())]
        others_count = _CLEAR * _gaps(self.rows, total, parts).sum() < _gaps(self.rows, total, largest).sum()
        if not others_count and self._within_rounding(self.rows, total, largest):
            return False
        return self._within_rounding(self.values, total, parts)

    def _total_in(self, columns: list[int]) -> int | None:
        """The column that stands alone against the others, in an equation that holds the last of them."""
        for weights in _whole_weights(self.rows[columns[:-1]], self.rows[columns[-1]]):
            signs = np.append(weights, -1)
            alone, others = sorted((np.array(columns)[signs == sign].tolist() for sign in (-1, 1)), key=len)
            if len(alone) == 1 and self.add_up(alone[0], others):
                return int(alone[0])
        return None

    def subtotals(self) -> list[int]:
        """From the smallest column up, each is regressed on those before it that are no sums themselves.

        With gains a total may be smaller than a part. It is then the one column that stands against all the others.
        """
        parts: list[int] = []
        totals = []
        for index in np.argsort(np.abs(self.rows).mean(axis=1), kind="stable").tolist():
            parts.append(index)
            if 2 < len(parts) <= self.rows.shape[1] - _SPARE_ROWS and (total := self._total_in(parts)) is not None:
                totals.append(total)
                parts.remove(total)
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
