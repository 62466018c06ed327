"""How heavy the aggregate's tail is."""

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.errors import InputError, listing
from dmrisk.core.frozen import frozen
from dmrisk.model.aggregate import LARGEST_LOSS, Aggregate

_TAILS = np.array([1e-5, 1e-7, 1e-9, 1e-30, 1e-45])
"""Three tail probabilities that sampling can feel, and two that show the limit."""
_NEARLY_SQUARE_ROOT = 0.45
"""Losses that grow like q^-0.45 as the tail probability q falls have next to no variance."""
_NO_MEAN = 1 - 1e-4
"""Those that grow like 1/q, but for rounding, have no mean."""
_CLIPPED = 1e-20 * LARGEST_LOSS
"""An expression this large may have been cut short, and counts as growing without limit."""
_BLOCK = 2**20
"""The values that are evaluated at once, so that a thousand marginals need little memory."""


@frozen
class TailDiagnostics:
    """What the marginals' tails say about the ES and its standard error, before any draw."""

    infinite: tuple[str, ...] = ()
    """The marginals that make the ES infinite under any copula."""
    jointly_infinite: bool = False
    """The ES is infinite if the marginals are extreme together."""
    heavy: tuple[str, ...] = ()
    """The marginals whose tails, without a control variate, are too heavy for a standard error."""
    two_sided: tuple[str, ...] = ()
    """Those whose gains are as heavy, which the control variate does not cover."""

    def errors_hold(self, controlled: bool) -> bool:
        """Whether the headline's error can be trusted. Where the ES is infinite, that is the VaR's."""
        return bool(self.infinite) or not (self.jointly_infinite or (self.heavy and not controlled))

    def warnings(self, controlled: bool) -> list[str]:
        if self.infinite:
            return [f"the ES is infinite: the loss from {listing(self.infinite)} has no finite mean"]
        if self.jointly_infinite:
            return [
                "the aggregate has no finite mean where the marginals are extreme together, so under a copula with "
                "tail dependence the ES is infinite, whatever figure is shown"
            ]
        if self.heavy and not controlled:
            return [
                f"the tail of {listing(self.heavy)} is too heavy for the error bars to hold without a control variate, "
                "which needs a sum: the ES is probably too low; put layers on the marginals or cap the loss"
            ]
        if self.two_sided:
            return [
                f"heavy gains can offset the heavy losses of {listing(self.two_sided)}, which the control variate "
                "does not cover: the error bars of the ES may be too narrow"
            ]
        return []


def _growth(values: Array, tails: Array) -> Array:
    """The powers ξ in values ≈ q^-ξ between successive tail probabilities (the last axis)."""
    with np.errstate(all="ignore"):
        powers = np.diff(np.log(values), axis=-1) / -np.diff(np.log(tails))
    return np.where(values[..., 1:] >= _CLIPPED, np.inf, np.where(values[..., :-1] > 0, powers, 0.0))


def _along_the_axes(aggregate: Aggregate, tails: Array, level: float) -> tuple[Array, float]:
    """The aggregate as each marginal goes to either end with the others at `level`, and last as all do.

    The shape is `(d + 1, 2, tails)`. The second value is the aggregate with all at `level`.
    """
    dim, typical = len(aggregate.positions), aggregate.quantiles(np.array([level]), np.array([1 - level]))
    ends = np.hstack([aggregate.quantiles(1 - tails, tails), aggregate.quantiles(tails, 1 - tails)])
    parts = []
    for probes in np.array_split(np.arange(dim + 1), min(1 + dim**2 * tails.size // _BLOCK, dim + 1)):
        moved = (probes == np.arange(dim)[:, None]) | (probes == dim)
        parts.append(
            aggregate.evaluate(np.where(moved[:, :, None], ends[:, None, :], typical[:, :, None]).reshape(dim, -1))
        )
    return np.concatenate(parts).reshape(dim + 1, 2, tails.size), float(aggregate.evaluate(typical)[0])


def _probed(aggregate: Aggregate) -> TailDiagnostics:
    """An expression's growth along each axis and the diagonal."""
    tails, names, rises = _TAILS, aggregate.names, np.zeros(1)
    for level in (0.5, 0.9):
        values, typical = _along_the_axes(aggregate, tails, level)
        with np.errstate(invalid="ignore"):
            rises = np.fmax(rises, values - typical)
    powers = _growth(rises, tails)
    infinite = powers[:, :, -1].max(axis=1) >= _NO_MEAN
    heavy = (powers[:, :, :2].min(axis=2).max(axis=1) >= _NEARLY_SQUARE_ROOT) | infinite
    alone = tuple(name for name, flag in zip(names, heavy, strict=False) if flag)
    causes = tuple(name for name, flag in zip(names, infinite, strict=False) if flag)
    return TailDiagnostics(causes, bool(infinite[-1]), alone or (names if heavy[-1] else ()))


def diagnose_tails(aggregate: Aggregate) -> TailDiagnostics:
    if not aggregate.divisible:
        return _probed(aggregate)
    aggregate = aggregate.terms
    infinite = tuple(position.name for position in aggregate.positions if position.upper_index <= 1)
    # A lognormal has every moment, but with a large σ no sample shows that.
    rises = aggregate.quantiles(1 - _TAILS[:3], _TAILS[:3]) - aggregate.quantiles(np.array([0.5]), np.array([0.5]))
    wild = _growth(rises, _TAILS[:3]).min(axis=1) >= _NEARLY_SQUARE_ROOT
    heavy = tuple(p.name for p, flag in zip(aggregate.positions, wild, strict=True) if flag or p.upper_index <= 2)
    gains = any(position.lower_index <= 2 for position in aggregate.positions) and len(aggregate.positions) > 1
    return TailDiagnostics(infinite, bool(infinite), heavy, heavy if gains else ())


def check_mean(aggregate: Aggregate, tails: TailDiagnostics) -> None:
    """Refuse to take off a mean that does not exist."""
    gains = [position.name for position in aggregate.terms.positions if position.lower_index <= 1]
    if names := [*tails.infinite, *gains]:
        problem = f"is true, but the loss from {listing(dict.fromkeys(names))} has no finite mean"
        raise InputError(f"{problem}; give it a limit, or use false", ("capital", "less_mean"))
