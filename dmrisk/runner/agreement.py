"""Whether two results of one spec agree: in every digit, or within their errors."""

import math
from collections.abc import Iterator
from typing import Any

from dmrisk.core.frozen import frozen
from dmrisk.report.numbers import number
from dmrisk.results.base import Fields, Result
from dmrisk.results.common import BracketResult, EstimateResult
from dmrisk.risk.estimate import NORMAL_95
from dmrisk.sampling.settings import SCRAMBLES

FALSE_ALARMS = 1e-4
"""The most that two honest results may fail by chance, however many figures they hold."""
_SAME_DIGITS = 1e-9
"""Relative. A library may add in another order from one call to the next, as memory happens to be aligned."""
_EXACT = 1e-6
"""Relative, for a figure without a sampling error. Quadratures, roots and optima are settled to less than this."""
_NOTHING = 1e-14
"""Relative to a result's largest figure: what rounding leaves of a difference that should be 0."""

_PLACES = ("run_dir", "file", "output", "warnings", "error")
"""Fields that name where a run was made, or whose wording may, also inside a spec that a result holds."""
_QUOTED = 60
"""The characters of a value that a difference quotes, as it may be a whole matrix."""


def differences_in_digits(old: Any, new: Any, name: str = "") -> Iterator[str]:
    """Where a new result departs from an old one, in any field."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, item in old.items():
            if key not in _PLACES or isinstance(item, dict):
                yield from differences_in_digits(item, new.get(key), f"{name}.{key}" if name else key)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for place, (before, after) in enumerate(zip(old, new, strict=True)):
            yield from differences_in_digits(before, after, f"{name}.{place}")
    elif old != new and not (
        isinstance(old, float) and isinstance(new, float) and math.isclose(old, new, rel_tol=_SAME_DIGITS)
    ):
        yield f"{name} was {str(old)[:_QUOTED]} and is now {str(new)[:_QUOTED]}"


@frozen
class _Interval:
    """A value or a bracket, with the standard error below and above it."""

    low: float
    high: float
    below: float = 0.0
    above: float = 0.0

    @property
    def size(self) -> float:
        return max((abs(end) for end in (self.low, self.high) if math.isfinite(end)), default=0.0)

    def __str__(self) -> str:
        error = max(self.below, self.above)
        ends = " to ".join(dict.fromkeys(number(float(end), 9) for end in (self.low, self.high)))
        return f"{ends} ± {number(error, 2)}" if error else ends

    def is_below(self, other: "_Interval", errors: float, rounding: float) -> bool:
        """Whether it lies below another by more than so many standard errors of their difference."""
        slack = errors * math.hypot(self.above, other.below) + _EXACT * max(self.size, other.size) + rounding
        return self.high + slack < other.low


def _interval(node: object) -> _Interval | None:
    """What an estimate or a bracket states, unless its error is not known."""
    if isinstance(node, BracketResult):
        low, high = node.ends
        # The ends of a bracket without proof are two estimates, and their distance is all that is known of the error.
        error = high - low if not node.proven and math.isfinite(high - low) else 0.0
        return _Interval(low, high, error, error)
    if not isinstance(node, EstimateResult):
        return None
    if node.infinite:
        return _Interval(math.inf, math.inf)
    if node.value is None or node.stderr is None:
        return None
    # The interval of a VaR is lopsided, and between two atoms it says more than the standard error.
    low, high = node.ci or (node.value, node.value)
    below, above = (max(node.stderr, reach / NORMAL_95) for reach in (node.value - low, high - node.value))
    return _Interval(node.value, node.value, below, above)


def _with_errors(values: object, errors: Any) -> object:
    """Plain numbers as estimates. `errors` has the shape of `values`, or is one number for all of them."""
    if isinstance(values, dict):
        each = errors if isinstance(errors, dict) else dict.fromkeys(values, errors)
        return {key: _with_errors(value, each.get(key)) for key, value in values.items()}
    if isinstance(values, list):
        return _with_errors(dict(enumerate(values)), dict(enumerate(errors)) if isinstance(errors, list) else errors)
    if isinstance(values, int | float) and isinstance(errors, int | float):
        return EstimateResult(value=values, stderr=errors)
    return None


def _parts(node: object) -> dict[object, object]:
    """The parts of a node that may hold figures, by name."""
    if isinstance(node, Fields):
        fields, errors = node.with_figures(), node.stderrs()
        return {key: _with_errors(item, errors[key]) if key in errors else item for key, item in fields.items()}
    if isinstance(node, list):
        labels = [item.label(number) if isinstance(item, Fields) else None for number, item in enumerate(node, 1)]
        return {place if label is None else label: node[place] for place, label in enumerate(labels)}
    return node if isinstance(node, dict) else {}


def _pairs(old: object, new: object, name: str = "") -> Iterator[tuple[str, _Interval, _Interval | None]]:
    """Each figure of the old result, with that of the new one."""
    if before := _interval(old):
        after = _interval(new)
        if after is None and isinstance(new, EstimateResult) and new.value is not None:
            after = _Interval(new.value, new.value)  # Its error is no longer known, but the value can be compared.
        yield name, before, after
        if isinstance(old, EstimateResult):
            yield from _pairs(old.further(), new.further() if isinstance(new, EstimateResult) else {}, name)
        return
    skipped = old.incomparable(new) if isinstance(old, Fields) and isinstance(new, type(old)) else ()
    now = _parts(new)
    for key, item in _parts(old).items():
        if key not in skipped:
            yield from _pairs(item, now.get(key), f"{name}.{key}" if name else str(key))


def allowed_errors(count: int) -> float:
    """How many standard errors each of `count` figures may move, by Bonferroni's bound.

    The errors are estimated from the scrambles, so the quantile is Student's.
    """
    from scipy.special import stdtrit

    return -float(stdtrit(SCRAMBLES - 1, FALSE_ALARMS / (2 * max(count, 1))))


def differences_beyond_errors(old: Result, new: Result) -> tuple[list[str], int]:
    """The figures that are further apart than their errors allow, and how many figures were compared."""
    pairs = list(_pairs(old, new))
    errors = allowed_errors(sum(before.below + before.above > 0 for _, before, _ in pairs))
    rounding = _NOTHING * max((before.size for _, before, _ in pairs), default=0.0)
    differences = [
        f"{name} was {before} and is now {after or 'missing'}"
        for name, before, after in pairs
        if after is None or before.is_below(after, errors, rounding) or after.is_below(before, errors, rounding)
    ]
    return differences, len(pairs)
