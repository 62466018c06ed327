"""Simulated paths with their probabilities under both measures, and the two Brownian test models."""

import math
from statistics import NormalDist

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.errors import InputError
from dmrisk.core.frozen import frozen
from dmrisk.methods.replication.settings import BrownianPaths, Measure

_LARGEST_EXPONENT = 100.0  # of the variance of a logarithm; beyond it one path would have nearly all the weight


@frozen
class Paths:
    """The gains and the terminal loss on each simulated path, with the paths' probabilities."""

    gains: Array
    """Shape `(gains, paths)`, by instrument and then by period."""
    losses: Array
    real_world: Array
    """The probabilities under P."""
    pricing: Array | None
    """The probabilities under Q, if they are known."""
    drawn_under: Measure
    deflator: Array | None = None
    """dQ/dP over the time after the horizon, Cambou and Filipović's `D_T / D_1`, if it is known."""

    @classmethod
    def of(
        cls, gains: Array, losses: Array, density: Array | None, drawn_under: Measure, early: Array | None = None
    ) -> "Paths":
        """Paths that are equally likely under `drawn_under`, with dP/dQ at the end and, `early`, at the horizon.

        With no `density` the deflator is taken to be 1, which the bounds put to a test.
        """
        equal = np.full(losses.size, 1 / losses.size)
        if density is None:
            return cls(gains, losses, equal, None, "P", np.ones(losses.size))
        deflator = None if early is None else early / np.where(density > 0, density, np.inf)
        if drawn_under == "Q":
            return cls(gains, losses, density / density.sum(), equal, "Q", deflator)
        return cls(gains, losses, equal, 1 / density / np.sum(1 / density), "P", deflator)


def _periods(model: BrownianPaths) -> tuple[Array, Array]:
    """The length and the volatility of each period."""
    lengths = np.diff(model.times, prepend=0.0)
    volatility = np.broadcast_to(model.volatility, lengths.shape)
    exponents = {"price_of_risk": np.full(lengths.size, model.price_of_risk)}
    if model.model == "geometric":
        exponents["volatility"] = volatility
    for key, values in exponents.items():
        with np.errstate(over="ignore"):
            if model.factors * (lengths @ values**2) > _LARGEST_EXPONENT:
                rule = f"its square × years × factors must be at most {_LARGEST_EXPONENT:g}"
                raise InputError(f"is too large to simulate; {rule}", ("paths", key))
    return lengths, volatility


def simulate(model: BrownianPaths, seed: int, horizon: int = 1) -> Paths:
    lengths, volatility = _periods(model)
    rng = np.random.default_rng(np.random.SeedSequence(seed))
    gains = rng.standard_normal((model.factors, lengths.size, model.count))
    gains *= np.sqrt(lengths)[:, None]
    drift = model.price_of_risk
    if model.drawn_under == "P":
        gains += drift * lengths[:, None]
    by_period = gains.sum(axis=0)
    early, density = (
        np.exp(drift * by_period[:end].sum(axis=0) - model.factors * drift**2 * lengths[:end].sum() / 2)
        for end in (horizon, None)
    )
    losses = volatility @ by_period
    if model.model == "geometric":
        losses = np.expm1(losses - model.factors * (lengths @ volatility**2) / 2)
    return Paths.of(gains[: model.traded].reshape(-1, model.count), losses, density, model.drawn_under, early)


def true_capital(model: BrownianPaths, horizon: int, level: float) -> tuple[float, float]:
    """VaR and ES under P of the loss's value at the horizon, which is normal or a lognormal less 1."""
    lengths, volatility = (values[:horizon] for values in _periods(model))
    mean = model.factors * model.price_of_risk * float(lengths @ volatility)
    sd = math.sqrt(model.factors * (lengths @ volatility**2))
    normal = NormalDist()
    z = normal.inv_cdf(level)
    if model.model == "arithmetic":
        return mean + sd * z, mean + sd * normal.pdf(z) / (1 - level)
    return math.expm1(mean - sd**2 / 2 + sd * z), math.exp(mean) * normal.cdf(sd - z) / (1 - level) - 1
