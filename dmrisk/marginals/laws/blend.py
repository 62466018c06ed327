"""A mixture of laws. Its probabilities and partial means are sums, and its quantiles are searched for."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy.special import expit, logsumexp

from dmrisk.core.arrays import Array
from dmrisk.marginals.law import Law, resolved_logits
from dmrisk.marginals.laws.steps import Steps, just_below, tie_slack
from dmrisk.marginals.quadrature import LARGEST_KNOT

_SECANT_STEPS, _HALVINGS = 8, 64  # the first settle a smooth law, and the second exhaust a float
_CLOSE_LOGIT = 1e-13  # a tenth of the slack by which a level is moved off a tie


def _halfway(low: Array, high: Array) -> Array:
    """Counted in floats, so that ends of any size meet within 64 halvings. Ends of both signs have 0 between them."""
    bits = (np.abs(low).view(np.int64) >> 1) + (np.abs(high).view(np.int64) >> 1)
    return np.where((low < 0) & (high > 0), 0.0, np.where(high > 0, 1, -1) * bits.view(float))


class Blend(Law):
    """Each of the `parts` with its positive weight. The weights add up to 1."""

    def __init__(self, parts: Sequence[Law], weights: Array) -> None:
        self._parts, self._weights = parts, weights
        self.continuous = all(part.continuous for part in parts)
        self.upper_index = min(part.upper_index for part in parts)
        self.lower_index = min(part.lower_index for part in parts)
        self.light_tailed = all(part.light_tailed for part in parts)
        self.light_lower_tail = all(part.light_lower_tail for part in parts)
        self.relative_error = max(part.relative_error for part in parts)
        self.quantile_error = max(part.quantile_error for part in parts)
        self.support = min(part.support[0] for part in parts), max(part.support[1] for part in parts)

    def _sum(self, of: Callable[[Law], Array]) -> Array:
        return self._weights @ np.array([of(part) for part in self._parts])

    def _cdf(self, x: Array) -> Array:
        return self._sum(lambda part: part.cdf(x))

    def _sf(self, x: Array) -> Array:
        return self._sum(lambda part: part.sf(x))

    def _logpdf(self, x: Array) -> Array:
        return logsumexp([part.logpdf(x) for part in self._parts], axis=0, b=self._weights[:, None])

    def _stop_loss(self, x: Array) -> Array:
        return self._sum(lambda part: part.stop_loss(x))

    def _lower_stop_loss(self, x: Array) -> Array:
        return self._sum(lambda part: part.lower_stop_loss(x))

    def _layer(self, low: Array, high: Array) -> Array:
        return self._sum(lambda part: part.layer(low, high))

    def _layer_below(self, low: Array, high: Array) -> Array:
        return self._sum(lambda part: part.layer_below(low, high))

    @cached_property
    def _steps(self) -> Steps | None:
        each = [atoms for part in self._parts if (atoms := part.atoms) is not None]
        if len(each) < len(self._parts):
            return None
        masses = [weight * atoms[1] for weight, atoms in zip(self._weights, each, strict=True)]
        return Steps.of(np.concatenate([atoms[0] for atoms in each]), np.concatenate(masses))

    @property
    def atoms(self) -> tuple[Array, Array] | None:
        return self._steps.atoms if self._steps else None

    @property
    def resolution(self) -> float:
        return max(part.resolution for part in self._parts)

    def _logit(self, x: Array) -> Array:
        return np.log(self._cdf(x)) - np.log(self._sf(x))

    @cached_property
    def _knots(self) -> tuple[Array, Array]:
        """The parts' own quantiles, with a point just below any that may be an atom, and the logits there."""
        logits, knots = resolved_logits(self), [np.array([-LARGEST_KNOT, LARGEST_KNOT])]
        for part in self._parts:
            own = np.append(part.quantile(expit(logits), expit(-logits)), part.support)
            knots += [own] if part.continuous else [own, just_below(own)]
        values = np.unique(np.clip(np.nan_to_num(np.concatenate(knots)), -LARGEST_KNOT, LARGEST_KNOT))
        return values, np.maximum.accumulate(self._logit(values))

    def _search(self, target: Array) -> Array:
        """The least value whose logit reaches each target, by false position and then by halving."""
        values, logits = self._knots
        k = np.clip(logits.searchsorted(target), 1, values.size - 1)
        found, rows = values[k], np.flatnonzero((logits[k - 1] < target) & (target <= logits[k]))
        low, high, target = values[k[rows] - 1], found[rows], target[rows]
        short, over = target - logits[k[rows] - 1], logits[k[rows]] - target
        for step in range(_SECANT_STEPS + _HALVINGS):
            found[rows] = high
            wide = low < just_below(just_below(high))
            rows, (low, high, target, short, over) = rows[wide], (a[wide] for a in (low, high, target, short, over))
            if not rows.size:
                break
            x = low + (high - low) * (short / (short + over))
            x = np.where((low < x) & (x < high) & (step < _SECANT_STEPS), x, _halfway(low, high))
            gap = self._logit(x) - target
            # The end that stays counts for less, as in Anderson and Björck's rule, so that both ends close in.
            kept = 1 - np.abs(gap) / np.where(gap >= 0, over, short)
            kept = np.where(kept > 0, kept, 0.5)
            short, over = np.where(gap < 0, -gap, short * kept), np.where(gap < 0, over * kept, gap)
            low, high = np.where(gap < _CLOSE_LOGIT, x, low), np.where(gap > -_CLOSE_LOGIT, x, high)
        return found

    def _look_up(self, u: Array, q: Array, nudge: int) -> Array:
        if self._steps:
            x = (self._steps.quantile if nudge < 0 else self._steps.upper_quantile)(u, q)
        else:
            slack = nudge * tie_slack(np.minimum(u, q))
            x = self._search(np.log(u + slack) - np.log(q - slack))
        return np.where(u == 0, self.support[0], np.where(q == 0, self.support[1], np.clip(x, *self.support)))

    def _quantile(self, u: Array, q: Array) -> Array:
        return self._look_up(u, q, -1)

    def _upper_quantile(self, u: Array, q: Array) -> Array:
        return self._look_up(u, q, 1)

    @cached_property
    def variance(self) -> float:
        if min(self.upper_index, self.lower_index) <= 2:
            return np.inf
        return float(self._weights @ [p.variance + (p.expectation - self.expectation) ** 2 for p in self._parts])

    @cached_property
    def expectation(self) -> float:
        return np.inf if self.upper_index <= 1 else float(self._weights @ [part.expectation for part in self._parts])
