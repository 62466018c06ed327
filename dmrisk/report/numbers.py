"""Numbers with only the digits that their errors support."""

import math
from decimal import Decimal
from typing import TYPE_CHECKING

from dmrisk.core.frozen import frozen
from dmrisk.results.common import BracketResult, EstimateResult

if TYPE_CHECKING:
    from dmrisk.report.units import Unit

MOST_DIGITS = 7
"""The digits of a figure without an error. Quadratures and roots are settled to about this many."""
_PLAIN_RANGE = range(-8, 15)
"""Powers of ten that are written out. They hold every amount and probability, so a table has one notation."""
_LEAST_DIGITS = 2
"""A value keeps so many however large its error is: 37 ± 200 says more than 0 ± 200."""
_ROUGH_DIGITS = 3  # for a figure whose error is not known; more would suggest that it is small
_ROUNDING = 1e-9
"""Numbers this close, relative to their size, differ only by the room that is left for floating-point rounding."""


@frozen
class Figure:
    """A number as it is shown, with the full values behind it for the CSV file."""

    text: str
    value: float | None
    stderr: float | None = None
    lower: float | None = None
    upper: float | None = None
    unit: "Unit | None" = None
    """That of the text, if it is an amount. The values are never scaled."""

    def errors(self) -> dict[str, float]:
        """Those of `stderr`, `lower` and `upper` that it has."""
        parts = {"stderr": self.stderr, "lower": self.lower, "upper": self.upper}
        return {name: value for name, value in parts.items() if value is not None}

    @property
    def middle(self) -> float:
        """The value, or else the middle of the known ends."""
        if self.value is not None:
            return self.value
        ends = [end for end in (self.lower, self.upper) if end is not None]
        return sum(ends) / len(ends) if ends else math.nan

    @property
    def margin(self) -> float:
        """Half the width of a bracket, or two standard errors."""
        if self.lower is not None and self.upper is not None:
            return (self.upper - self.lower) / 2
        return 2 * (self.stderr or 0.0)


def _power(value: float) -> int:
    return math.floor(math.log10(abs(value))) if value else 0


def _at(value: float, last: int) -> str:
    """Rounded so that the last digit shown stands for `10**last`."""
    return f"{round(value, -last) + 0.0:,.{max(-last, 0)}f}"


def number(value: float, digits: int = 6) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if math.isinf(value):
        return "infinite" if value > 0 else "-infinite"
    if _power(value) not in _PLAIN_RANGE:
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        return f"{float(mantissa):.{digits}g}e{int(exponent)}"
    text = _at(value, min(_power(value) + 1 - digits, 0))
    return text.rstrip("0").rstrip(".") if "." in text else text


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def percent(part: float, digits: int = 6) -> str:
    return f"{number(100.0 * part, digits)}%"


def significant(value: float, digits: int) -> str:
    """Unlike `number`, this also rounds the digits before the point."""
    return number(float(f"{value:.{digits}g}"), digits)


def _supported(value: float, stderr: float) -> tuple[str, ...]:
    """The texts of a value and of its error, or of the value alone if the error does not reach its digits."""
    if math.isinf(value) or stderr <= abs(value) * 10.0**-MOST_DIGITS / 2:
        return (number(value, MOST_DIGITS),)
    last = _power(stderr) - (1 if stderr < 1.95 * 10.0 ** _power(stderr) else 0)
    value = value if abs(value) > _ROUNDING * stderr else 0.0
    digits = _power(value) + 1 - last if value else 0
    if digits >= _LEAST_DIGITS and _power(value) in _PLAIN_RANGE:
        return _at(value, last), _at(stderr, last)
    return significant(value, max(digits, _LEAST_DIGITS)), significant(stderr, _power(stderr) + 1 - last)


def with_error(value: float, stderr: float) -> str:
    """`14.7628 ± 0.0006`: the error to one digit, or two if it starts with a 1, and the value to match."""
    return " ± ".join(_supported(value, stderr))


def estimate(figure: EstimateResult | None, exact: bool = False, size: float = 1.0) -> Figure | None:
    """An estimate as a table cell, which is empty if it is not known. Its text counts in multiples of `size`.

    A figure that is `exact` for the user's own table keeps its digits, so that it can be checked in a spreadsheet.
    """
    if figure is None or math.isnan(figure.number):
        return None
    value, stderr = figure.number / size, (figure.stderr or 0.0) / size
    text = with_error(value, stderr)
    if exact and "±" in text:
        text = f"{number(value)} ± {significant(stderr, 2)}"
    return Figure(text, figure.number, figure.stderr)


def sampled(figure: EstimateResult, size: float = 1.0) -> Figure:
    """A figure that rests on draws. Without an error it is not exact: its error is not known."""
    if figure.stderr is None and math.isfinite(figure.number):
        return Figure(f"{number(figure.number / size, _ROUGH_DIGITS)} ± ?", figure.number)
    return Figure(with_error(figure.number / size, (figure.stderr or 0.0) / size), figure.number, figure.stderr)


def _same(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=_ROUNDING)


def outward(value: float, side: int, digits: int = 6) -> str:
    """A bound, rounded so that it still holds: down if `side` is -1, and up if it is 1."""
    last = _power(value) + 1 - digits
    step = Decimal(10) ** (min(last, 0) if _power(value) in _PLAIN_RANGE else last)
    steps = Decimal(value) / step
    whole = round(steps) if _same(round(steps), float(steps)) else side * math.ceil(side * steps)
    return number(float(whole * step), digits)


def bracket(figure: BracketResult, digits: int = 6, size: float = 1.0) -> Figure:
    """A bracket as a table cell, rounded outwards. An exact figure is shown as one number."""
    if figure.infinite:
        return Figure("infinite", math.inf)
    lower, upper = (None if end is None else end / size for end in (figure.lower, figure.upper))
    if lower is None:
        text = "unknown" if upper is None else f"≤ {outward(upper, 1, digits)}"
    elif upper is None:
        text = f"≥ {outward(lower, -1, digits)}"
    elif _same(lower, upper):
        text = number(upper, digits)
    else:
        text = " to ".join(dict.fromkeys([outward(lower, -1, digits), outward(upper, 1, digits)]))
    return Figure(text, None, lower=figure.lower, upper=figure.upper)


def rounded(value: float | None, digits: int = 4) -> Figure | None:
    """A number as a table cell, to a few digits."""
    return None if value is None else Figure(number(value, digits), value)


def share(probability: float | None, digits: int = 4) -> Figure | None:
    """A probability as a table cell, in per cent."""
    return None if probability is None else Figure(percent(probability, digits), probability)


def said(figure: EstimateResult, exact: bool = False, size: float = 1.0) -> str:
    """A figure in a sentence, with the digits that its error supports, unless it is `exact` for a table."""
    value = figure.number / size
    return number(value) if exact else _supported(value, (figure.stderr or 0.0) / size)[0]
