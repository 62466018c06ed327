"""Whether two results of one spec agree: in every digit, or within their errors."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any, TypeGuard

from dmrisk.report.numbers import number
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
"""Fields that name where a run was made, or whose wording may."""
_WORKINGS = ("steps", "sampling", "fitted_spec", "dependence")
"""Fields that tell how the figures were reached."""
_OF_THE_WORST_MIX = ("allocation", "effects")
"""Figures of the worst mix. Where candidates tie, another mix is as right, and has other figures."""
_EXACT_FIELDS = {
    "fit": ("observations", "kendall_tau.*"),
    "replicate": ("paths", "exact.*.value"),
    "sample": ("rows",),
    "scenarios": ("rows",),
    "tail": ("compatible", "distance", "ranges.*.lower", "ranges.*.upper", "order_statistics.limit.*"),
}
"""By command, the plain numbers that state no error because they have none."""
_ERROR_FIELDS = {"params": "stderr", "coefficients": "coefficient_stderr"}
"""Where plain numbers have their errors, if not in `<field>_stderr` or under the same name in `errors`."""

Json = Mapping[str, Any]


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
        yield f"{name} was {str(old)[:60]} and is now {str(new)[:60]}"


@dataclass(frozen=True)
class _Figure:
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

    def is_below(self, other: "_Figure", errors: float, rounding: float) -> bool:
        """Whether it lies below another by more than so many standard errors of their difference."""
        slack = errors * math.hypot(self.above, other.below) + _EXACT * max(self.size, other.size) + rounding
        return self.high + slack < other.low


def _is_number(value: Any) -> TypeGuard[float]:
    return isinstance(value, int | float)


def _stated(node: Json) -> _Figure | None:
    """The figure that a JSON object states, if it is an estimate or a bracket."""
    if node.get("infinite") is True:
        return _Figure(math.inf, math.inf)
    if isinstance(node.get("proven"), bool):
        low = -math.inf if node["lower"] is None else node["lower"]
        high = math.inf if node["upper"] is None else node["upper"]
        # The ends of a bracket without proof are two estimates, and their distance is all that is known of the error.
        error = 0.0 if node["proven"] or math.isinf(high - low) else high - low
        return _Figure(low, high, error, error)
    if _is_number(value := node.get("value")) and _is_number(stderr := node.get("stderr")):
        # The interval of a VaR is lopsided, and between two atoms it says more than the standard error.
        low, high = node.get("ci") or (value, value)
        return _Figure(value, value, max(stderr, (value - low) / NORMAL_95), max(stderr, (high - value) / NORMAL_95))
    return None


def _walk(node: Any, errors: Any, name: str, exact: tuple[str, ...]) -> Iterator[tuple[str, _Figure]]:
    """The figures under a node. `errors` has the shape of the node, where its plain numbers have errors."""
    if _is_number(node):
        if _is_number(errors):
            yield name, _Figure(node, node, errors, errors)
        elif any(fnmatchcase(name, pattern) for pattern in exact):
            yield name, _Figure(node, node)
    elif isinstance(node, list):
        paired = errors if isinstance(errors, list) and len(errors) == len(node) else [None] * len(node)
        for place, (item, error) in enumerate(zip(node, paired, strict=True)):
            # Fits that are ranked may tie, so they go by their family and not by their place.
            label = item["family"] if name.endswith(".ranking") else place
            yield from _walk(item, error, f"{name}.{label}", exact)
    elif isinstance(node, dict):
        if figure := _stated(node):
            yield name, figure
            return
        for key, item in node.items():
            own = node.get(_ERROR_FIELDS.get(key, f"{key}_stderr"))
            inherited = errors.get(key) if isinstance(errors, dict) else None
            yield from _walk(item, own if inherited is None else inherited, f"{name}.{key}" if name else key, exact)


def _figures(result: Json, skipped: tuple[str, ...]) -> dict[str, _Figure]:
    kept = {key: item for key, item in result.items() if key not in skipped}
    return dict(_walk(kept, result.get("errors"), "", _EXACT_FIELDS.get(result.get("command", ""), ())))


def _worst_weights(result: Json) -> dict[tuple[str, str], float]:
    """An infinite ES has no mix of its own, and goes by that of the VaR."""
    worst = result["var" if result["infinite_marginals"] else "es"]["worst"]
    return {(region, name): weight for region, mix in worst["mix"].items() for name, weight in mix.items()}


def _same_worst_mix(old: Json, new: Json) -> bool:
    before, after = _worst_weights(old), _worst_weights(new)
    return all(abs(before.get(key, 0.0) - after.get(key, 0.0)) <= _EXACT for key in before | after)


def _pairs(old: Json, new: Json, prefix: str = "") -> Iterator[tuple[str, _Figure, _Figure | None]]:
    """Each figure of the old result, with that of the new one."""
    if old.get("command") == "sweep":
        for place, (before, after) in enumerate(zip(old["rows"], new["rows"], strict=True)):
            yield from _pairs(before["result"] or {}, after["result"] or {}, f"rows.{place}.")
        return
    skipped: tuple[str, ...] = _WORKINGS
    if old.get("command") == new.get("command") == "worstcase" and not _same_worst_mix(old, new):
        skipped += _OF_THE_WORST_MIX
    now = _figures(new, skipped)
    for name, figure in _figures(old, skipped).items():
        yield prefix + name, figure, now.get(name)


def allowed_errors(count: int) -> float:
    """How many standard errors each of `count` figures may move, by Bonferroni's bound.

    The errors are estimated from the scrambles, so the quantile is Student's.
    """
    from scipy.special import stdtrit

    return -float(stdtrit(SCRAMBLES - 1, FALSE_ALARMS / (2 * max(count, 1))))


def differences_beyond_errors(old: Json, new: Json) -> tuple[list[str], int]:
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
