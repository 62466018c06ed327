"""The worst capital as the doubt grows, and the doubt at which it reaches a limit."""

import math
from dataclasses import replace
from itertools import accumulate

from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen
from dmrisk.methods.bounds.knowledge.cases import AnyDependence, Cases
from dmrisk.methods.bounds.knowledge.solve import Study
from dmrisk.risk.bracket import Bracket

_CURVE = (0.1, 0.25, 0.5, 1.0, 2.0)
"""The doubts of the curve, as multiples of 1 - level. It goes on in steps of `_LATER`, until it is flat."""
_LATER = 3.0
_PRECISION = {"es": 5e-4, "var": 1e-2}
"""Of the doubt, relative. The VaR's own bracket is too wide for more."""
_MOST_STEPS = 16
"""Of each search. A VaR that jumps takes them all."""


@frozen
class LeastDoubt:
    """`curve` has the bracket of the worst capital at each doubt that was tried."""

    doubt: Bracket
    curve: list[tuple[float, Bracket]]
    warnings: list[str]


class DoubtCurve:
    """The worst capital at any doubt, all on the same years."""

    def __init__(self, study: Study) -> None:
        self.study, self.anything = study, AnyDependence(study.problem)
        self.points: dict[float, Bracket] = {}
        self._thresholds: dict[float, Array] = {}
        self._cases: Cases | None = None

    def under_any_dependence(self) -> Bracket:
        return self.anything.worst(self.study.measure).less(self.study.mean)

    def _at(self, share: float) -> Bracket:
        if share not in self.points:
            study = self.study
            self._cases = self._cases or study.with_enough_years(
                lambda years: Cases.of(years, self.anything, study.mean).with_share((1 - study.problem.level) / 2)
            )
            study.problem.progress("searching the doubt", len(self.points) / (len(_CURVE) + _MOST_STEPS))
            nearest = min(self._thresholds, key=lambda other: abs(other - share), default=None)
            cases = self._cases.with_share(share, None if nearest is None else self._thresholds[nearest])
            self.points[share] = cases.worst(study.measure).less(study.mean)
            if not cases.saturated and share:
                self._thresholds[share] = cases.es.thresholds
        return self.points[share]

    def _draw_curve(self) -> None:
        self.points[1.0] = top = self.under_any_dependence()
        tail, flat = 1 - self.study.problem.level, top.lower - (top.upper - top.lower)
        later = [_CURVE[-1] * _LATER**power for power in range(1, 1 + math.ceil(-math.log(tail, _LATER)))]
        for multiple in (0.0, *_CURVE, *later):
            if multiple * tail >= 1 or (self._at(float(f"{multiple * tail:.6g}")).upper >= flat and multiple):
                return

    def _around(self, end: str, limit: float) -> tuple[float, float]:
        """The least doubt tried at which that end reaches the limit, and the one before it."""
        high = min((share for share, at in self.points.items() if getattr(at, end) >= limit), default=math.inf)
        return max((share for share in self.points if share < high), default=0.0), high

    def _narrow(self, end: str, limit: float) -> None:
        from scipy.optimize import brentq

        def surplus(share: float) -> float:
            """Never 0, since the least doubt that reaches the limit is wanted, and not just any."""
            return getattr(self._at(share), end) - limit or math.ulp(limit)

        low, high = self._around(end, limit)
        if low < high < math.inf and math.isfinite(surplus(low) - surplus(high)):
            brentq(surplus, low, high, rtol=_PRECISION[self.study.measure], maxiter=_MOST_STEPS, disp=False)

    def _rising(self) -> list[tuple[float, Bracket]]:
        """More doubt allows all that less does, so lower ends hold for larger doubts and upper ones for smaller."""
        shares, brackets = zip(*sorted(self.points.items()), strict=True)
        lowers = accumulate((at.lower for at in brackets), max)
        uppers = reversed(list(accumulate((at.upper for at in reversed(brackets)), min)))
        each = zip(shares, brackets, lowers, uppers, strict=True)
        return [(share, replace(at, lower=min(lower, upper), upper=upper)) for share, at, lower, upper in each]

    def reaching(self, limit: float) -> LeastDoubt:
        self._draw_curve()
        for end in ("upper", "lower"):
            self._narrow(end, limit)
        self.points = dict(self._rising())
        lower, upper = self._around("upper", limit)[0], self._around("lower", limit)[1]
        near = self.points[lower]
        doubt = Bracket(lower, upper, "pairing + dual", all(at.proven for at in self.points.values()))
        warnings = self.study.missed_error(near.less(-self.study.mean), "worst capital")
        return LeastDoubt(doubt, list(self.points.items()), warnings)
