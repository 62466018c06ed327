"""The one unit in which the amounts of a table, a plot or a sentence are shown."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace

from dmrisk.core.frozen import frozen
from dmrisk.report import numbers
from dmrisk.report.numbers import Figure
from dmrisk.results.common import BracketResult, EstimateResult

_SCALES = {6: ("m", "millions"), 9: ("bn", "billions"), 12: ("tn", "trillions")}
_UNSCALED = range(-3, 6)
"""Powers of ten that are easy to read as they are."""
_WRITTEN_OUT = range(-3, 12)
"""The same in a unit that may hold a scale of its own, for which a second one is the last resort."""
_LEAST_POWER = -300
"""A smaller scale would underflow."""
_CURRENCY = re.compile(r"(?!MIO|MLN|MRD|BLN|TSD|[MT]KR)[A-Z]{3}|(?:US|AU|CA|NZ|HK|[ACRS])?\$|[€£¥₹₩円元]")
"""A bare currency. Any other unit may hold a scale, as "EUR m" and "TEUR" do, and nobody can read "63 m EUR m"."""


@frozen
class Unit:
    """A power of ten, and the spec's `unit`. Cells are bare, as their table names it; sentences carry it."""

    power: int = 0
    name: str = ""

    @staticmethod
    def of(name: str | None, *sizes: float | None) -> "Unit":
        """The unit that suits the first of `sizes` that is finite and not 0."""
        size = next((abs(size) for size in sizes if size and math.isfinite(size)), 1.0)
        power = math.floor(math.log10(size))
        plain = _WRITTEN_OUT if name and not _CURRENCY.fullmatch(name) else _UNSCALED
        return Unit(0 if power in plain else max(power - power % 3, _LEAST_POWER), name or "")

    @staticmethod
    def of_largest(name: str | None, sizes: Iterable[float | None]) -> "Unit":
        return Unit.of(name, max((abs(size) for size in sizes if size and math.isfinite(size)), default=None))

    @property
    def size(self) -> float:
        return 10.0**self.power

    @property
    def suffix(self) -> str:
        """What follows a number: `bn EUR`."""
        scale = _SCALES[self.power][0] if self.power in _SCALES else f"× 1e{self.power}" if self.power else ""
        return f"{scale} {self.name}".strip()

    @property
    def words(self) -> str:
        """What follows "in": `billions of EUR`."""
        if not self.power:
            return self.name
        short, long = _SCALES.get(self.power, ("", f"multiples of 1e{self.power}"))
        return f"{long} of {self.name}" if self.name else f"{long} ({short})" if short else long

    def after(self, text: str) -> str:
        """A number's text with the unit. A word such as "infinite" has none."""
        return f"{text} {self.suffix}" if self.suffix and any(map(str.isdigit, text)) else text

    def cell(self, value: float | None, digits: int = 6) -> Figure | None:
        return None if value is None else Figure(numbers.number(value / self.size, digits), value, unit=self)

    def estimate(self, figure: EstimateResult | None, exact: bool = False) -> Figure | None:
        cell = numbers.estimate(figure, exact, self.size)
        return cell and replace(cell, unit=self)

    def sampled(self, figure: EstimateResult) -> Figure:
        return replace(numbers.sampled(figure, self.size), unit=self)

    def bracket(self, figure: BracketResult, digits: int = 6) -> Figure:
        return replace(numbers.bracket(figure, digits, self.size), unit=self)

    def outward(self, value: float, side: int, digits: int = 6) -> str:
        """A bound, without the unit's name."""
        return numbers.outward(value / self.size, side, digits)

    def amount(self, value: float, digits: int = 6) -> str:
        """A plain amount in a sentence."""
        return self.after(numbers.number(value / self.size, digits))

    def said(self, figure: EstimateResult, exact: bool = False) -> str:
        return self.after(numbers.said(figure, exact, self.size))


def spoken(figure: Figure) -> str:
    """A cell in a sentence, with its unit if it has one."""
    return figure.unit.after(figure.text) if figure.unit else figure.text
