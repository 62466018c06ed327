"""How heavy the aggregate's tail is, and the figures that need no sampling."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from dmrisk.core.arrays import Array, BoolArray
from dmrisk.core.errors import listing
from dmrisk.dependence.model import LARGEST_LOSS, Model
from dmrisk.measures import Estimate, var_and_es

_TAILS = np.array([1e-5, 1e-7, 1e-9, 1e-30, 1e-45])
"""Three tail probabilities that sampling can feel, and two that show the limit."""
_NEARLY_SQUARE_ROOT = 0.45
"""Losses that grow like q^-0.45 as the tail probability q falls have next to no variance."""


@dataclass(frozen=True)
class Heaviness:
    infinite: tuple[str, ...] = ()
    """The marginals that make the ES infinite under any copula."""
    jointly_infinite: bool = False
    """The ES is infinite if the marginals are extreme together."""
    heavy: tuple[str, ...] = ()
    """The marginals whose tails, without a control variate, are too heavy for a standard error."""
    two_sided: tuple[str, ...] = ()
    """Those whose gains are as heavy, which the control variate does not cover."""


def quantiles(model: Model, u: Array, q: Array) -> Array:
    """Every position's quantiles, shape `(d, n)`."""
    return np.clip(model.each(lambda position: position.quantile(u, q)), -LARGEST_LOSS, LARGEST_LOSS)


def _growth(values: Array, tails: Array) -> Array:
    """The powers ξ in values ≈ q^-ξ between successive tail probabilities (the last axis)."""
    with np.errstate(all="ignore"):
        powers = np.diff(np.log(values), axis=-1) / -np.diff(np.log(tails))
    return np.where(values[..., 1:] >= 1e-20 * LARGEST_LOSS, np.inf, np.where(values[..., :-1] > 0, powers, 0.0))


def _along_the_axes(model: Model, tails: Array, level: float) -> tuple[Array, float]:
    """The aggregate as each marginal goes to either end with the others at `level`, and last as all do.

    The shape is `(d + 1, 2, tails)`. The second value is the aggregate with all at `level`.
    """
    dim, typical = len(model.positions), quantiles(model, np.array([level]), np.array([1 - level]))
    ends = np.hstack([quantiles(model, 1 - tails, tails), quantiles(model, tails, 1 - tails)])
    parts = []
    for probes in np.array_split(np.arange(dim + 1), min(1 + dim**2 * tails.size // 2**20, dim + 1)):
        moved = (probes == np.arange(dim)[:, None]) | (probes == dim)
        parts.append(
            model.evaluate(np.where(moved[:, :, None], ends[:, None, :], typical[:, :, None]).reshape(dim, -1))
        )
    return np.concatenate(parts).reshape(dim + 1, 2, tails.size), float(model.evaluate(typical)[0])


@lru_cache(maxsize=1)
def remote_losses(model: Model) -> Array:
    """Rows of the aggregate when one marginal is far out, and roughly the probability of that."""
    tails = np.geomspace(1e-2, 1e-13, 23)
    losses = np.nan_to_num(_along_the_axes(model, tails, 0.5)[0][:-1], nan=-LARGEST_LOSS)
    return np.array([np.clip(losses, -LARGEST_LOSS, LARGEST_LOSS), np.broadcast_to(tails, losses.shape)]).reshape(2, -1)


def tame(model: Model, level: float) -> BoolArray:
    """Which positions have a stop-loss that falls nearly as fast as their tail probability, so hide nothing far out."""
    shares = np.array([1.0, 1e-2, 1e-3, 1e-4, 1e-6, 1e-8])
    premiums = np.array(model.each(lambda position: position.stop_loss(position.isf((1 - level) * shares))))
    return (premiums <= 2 * premiums[:, :1] * shares**0.8).all(axis=1)


def _probed(model: Model) -> Heaviness:
    """An expression's growth along each axis and the diagonal."""
    tails, names, rises = _TAILS, model.names, np.zeros(1)
    for level in (0.5, 0.9):
        values, typical = _along_the_axes(model, tails, level)
        with np.errstate(invalid="ignore"):
            rises = np.fmax(rises, values - typical)
    powers = _growth(rises, tails)
    infinite = powers[:, :, -1].max(axis=1) >= 1 - 1e-4
    heavy = (powers[:, :, :2].min(axis=2).max(axis=1) >= _NEARLY_SQUARE_ROOT) | infinite
    alone = tuple(name for name, flag in zip(names, heavy, strict=False) if flag)
    causes = tuple(name for name, flag in zip(names, infinite, strict=False) if flag)
    return Heaviness(causes, bool(infinite[-1]), alone or (names if heavy[-1] else ()))


def heaviness(model: Model) -> Heaviness:
    if not model.is_sum:
        return _probed(model)
    infinite = tuple(position.name for position in model.positions if position.upper_index <= 1)
    # A lognormal has every moment, but with a large σ no sample shows that.
    rises = quantiles(model, 1 - _TAILS[:3], _TAILS[:3]) - quantiles(model, np.array([0.5]), np.array([0.5]))
    wild = _growth(rises, _TAILS[:3]).min(axis=1) >= _NEARLY_SQUARE_ROOT
    heavy = tuple(p.name for p, flag in zip(model.positions, wild, strict=True) if flag or p.upper_index <= 2)
    gains = any(position.lower_index <= 2 for position in model.positions) and len(model.positions) > 1
    return Heaviness(infinite, bool(infinite), heavy, heavy if gains else ())


def tail_warnings(weight: Heaviness, controlled: bool) -> list[str]:
    if weight.infinite:
        return [f"the ES is infinite: the loss from {listing(weight.infinite)} has no finite mean"]
    if weight.jointly_infinite:
        return [
            "the aggregate has no finite mean where the marginals are extreme together, so under a copula with "
            "tail dependence the ES is infinite, whatever figure is shown"
        ]
    if weight.heavy and not controlled:
        return [
            f"the tail of {listing(weight.heavy)} is too heavy for the error bars to hold without a control "
            "variate, which needs a plain sum: the ES is probably too low; put layers on the marginals or cap the loss"
        ]
    if weight.two_sided:
        return [
            f"heavy gains can offset the heavy losses of {listing(weight.two_sided)}, which the control variate "
            "does not cover: the error bars of the ES may be too narrow"
        ]
    return []


def comonotonic(model: Model, level: float, infinite: bool) -> tuple[Estimate, Estimate]:
    """VaR and ES when all positions move as one: exact for a sum, and by quadrature for an expression."""
    if model.is_sum:
        figures = model.each(lambda p: (p.var(level), p.es(level), p.quantile_error, p.relative_error))
        var, es, var_error, es_error = np.array(figures).T
        es_error = 0.0 if infinite else np.abs(es) @ es_error
        return Estimate.of(var.sum(), np.abs(var) @ var_error), Estimate.of(es.sum(), es_error)

    def by_midpoints(cells: int) -> tuple[float, float, bool]:
        z = np.linspace(-8.0, 12.0, 2 * cells + 1)
        total = model.aggregate(quantiles(model, ndtr(z[1::2]), ndtr(-z[1::2])))
        return *var_and_es(total, level, -np.diff(ndtr(-z[::2]))), bool(np.all(np.diff(total) >= 0))

    cells = int(np.clip(2**22 // len(model.positions), 2**12, 2**16))
    (var, es, rising), rough = by_midpoints(cells), by_midpoints(cells // 2 + 1)
    var_error = abs(var - rough[0])
    if rising:
        var, var_error = (
            float(model.aggregate(quantiles(model, np.array([level]), np.array([1 - level])))[0]),
            0.0,
        )
    return Estimate.of(var, var_error), Estimate.of(math.inf if infinite else es, abs(es - rough[1]))
