"""The replicating portfolio and its two proxies for capital (Cambou and Filipović).

With `A` the terms that are known at the horizon and `B` the others, `K1 = rho[v + phi_A A]` and
`K2 = rho[Z - phi_B B]`, both under P. With the residual `e` and the deflator `D`, their Lemma 3.6 says that the true
ES is at most `ES[Z D]`, and at most `K1 + ES[e D]`.
"""

from collections.abc import Sequence

import numpy as np

from dmrisk.core.arrays import Array, Progress, no_progress
from dmrisk.core.errors import listing
from dmrisk.core.frozen import frozen
from dmrisk.methods.replication.basis import Basis
from dmrisk.methods.replication.checks import drifting, is_surprising, obstacle_to_bounds, root_mean_square
from dmrisk.methods.replication.paths import Paths
from dmrisk.methods.replication.regression import Design, Regression, regress
from dmrisk.methods.replication.results import CapitalBounds, FitQuality, HoldingResult
from dmrisk.methods.replication.settings import Measure, ReplicationSettings
from dmrisk.results.common import EstimateResult
from dmrisk.risk.empirical import Payoff, Risk, WeightedSample, centred, effective_size, measure
from dmrisk.risk.estimate import Estimate
from dmrisk.risk.measures import ES

_PATHS_PER_PARAMETER = 10  # the usual rule of thumb against overfitting
_ILL_CONDITIONED = 1e3  # noise in the loss can then be magnified a thousandfold in the holdings


@frozen
class Replication:
    """A fitted replicating portfolio, and the capital by each of its two proxies."""

    fit_under: Measure
    names: Sequence[str]
    """Of the terms; the first is the intercept."""
    coefficients: Array
    stderr: Array | None
    holdings: dict[str, list[HoldingResult]]
    k1: Sequence[Risk]
    """One for each level."""
    k2: Sequence[Risk]
    bounds: Sequence[CapitalBounds | None]
    no_bounds: str | None
    """Why there are none."""
    laws: tuple[WeightedSample, WeightedSample]
    """Of the two proxies for the loss at the horizon."""
    fitted: Array
    quality: FitQuality
    warnings: Sequence[str]


@frozen
class _Proxy:
    """A loss on each path under P that moves with the fitted coefficients."""

    law: WeightedSample
    exposure: Array
    """The derivative of the losses by each coefficient, over its term and the path's `factor`."""
    factor: Array | float
    design: Design
    fit: Regression
    fit_weights: Array

    def influence(self, payoff: Payoff) -> Array:
        losses, weights = self.law.losses, self.law.probabilities
        if not self.exposure.any():
            return centred(payoff(losses), weights)
        gradient = self.exposure * self.design.moments(weights * self.factor * payoff.slope(losses))
        of_fit = self.fit_weights * self.fit.residuals * self.design.combine(self.fit.sensitivity @ gradient)
        return centred(payoff(losses), weights) + of_fit

    def risk(self, level: float) -> Risk:
        return measure(self.law, level, self.influence)


def _summed_es(level: float, *parts: _Proxy) -> EstimateResult:
    """The sum of their ES. They share their paths and their fit, so each path's errors are added first."""
    value, errors = 0.0, np.zeros(parts[0].law.losses.size)
    for part in parts:
        value += ES(level).of(part.law)
        errors += part.influence(Payoff(part.law.ppf(level)))
    return EstimateResult.of(Estimate.of(value, float(np.linalg.norm(errors)) / (1 - level)))


def basis_for(settings: ReplicationSettings) -> Basis:
    return Basis.of(settings.instruments(), 1 if settings.static else settings.degree)


def replicate(
    paths: Paths, settings: ReplicationSettings, levels: Sequence[float], progress: Progress = no_progress
) -> Replication:
    basis = basis_for(settings)
    design = Design(basis, paths.gains)
    under = settings.fit_under or paths.drawn_under
    weights = paths.real_world if under == "P" or paths.pricing is None else paths.pricing
    # Gains have no mean under Q, so the intercept there is the loss's known value and is not fitted.
    value = settings.value if under == "Q" else 0.0
    free, parameters = basis.parameters(settings.static, intercept=under == "P")
    fit = regress(design, paths.losses - value, weights, parameters, progress)
    coefficients = np.append(fit.coefficients[0] + value, fit.coefficients[1:])

    def proxy(losses: Array, exposure: Array, factor: Array | float = 1.0) -> _Proxy:
        return _Proxy(WeightedSample(losses, paths.real_world), exposure, factor, design, fit, weights)

    progress("measuring capital", 0.0)
    known = basis.known_by(settings.horizon).astype(float)
    early, late = design.combine(np.array([coefficients * known, coefficients * (1 - known)]))
    first, second = proxy(early, known), proxy(paths.losses - late, known - 1)
    k1, k2 = ([each.risk(level) for level in levels] for each in (first, second))

    bounds: Sequence[CapitalBounds | None] = [None] * len(levels)
    no_bounds = obstacle_to_bounds(paths, basis, settings.horizon)
    if paths.deflator is not None and not no_bounds:
        loss = proxy(paths.losses * paths.deflator, np.zeros(basis.size))
        rest = proxy(fit.residuals * paths.deflator, np.full(basis.size, -1.0), paths.deflator)
        bounds = [CapitalBounds(loss=_summed_es(p, loss), portfolio=_summed_es(p, first, rest)) for p in levels]

    warnings = _fit_warnings(fit, free, weights)
    if no_bounds and paths.pricing is not None and paths.deflator is not None:
        warnings.append(f"there are no bounds on the true ES, as {no_bounds}")
    if under == "Q":
        warnings += _pricing_warnings(paths, basis, fit, weights, value)
    for one, other in zip(k1, k2, strict=True):
        warnings += other.doubts("K2") or one.doubts("K1")
    residual, spread = (
        root_mean_square(fit.residuals, weights),
        root_mean_square(paths.losses - weights @ paths.losses, weights),
    )
    quality = FitQuality(
        residual=residual,
        residual_out_of_sample=None if fit.held_out is None else root_mean_square(fit.held_out, weights),
        r_squared=1 - (residual / spread) ** 2 if np.ptp(paths.losses) and spread else None,
        parameters=len(free),
        rank=fit.inverse.rank,
        condition=fit.inverse.condition,
    )
    return Replication(
        fit_under=under,
        names=basis.names(),
        coefficients=coefficients,
        stderr=fit.stderr,
        holdings=_holdings(design, coefficients, paths.real_world),
        k1=k1,
        k2=k2,
        bounds=bounds,
        no_bounds=no_bounds,
        laws=(first.law, second.law),
        fitted=early + late,
        quality=quality,
        warnings=warnings,
    )


def _holdings(design: Design, coefficients: Array, weights: Array) -> dict[str, list[HoldingResult]]:
    matrix = design.basis.holdings(coefficients)
    mean, square = np.zeros((2, len(matrix)))
    for rows, terms in design.blocks() if matrix.shape[1] > 1 else ():
        varying = matrix[:, 1:] @ terms[1 : matrix.shape[1]]
        mean += varying @ weights[rows]
        square += varying**2 @ weights[rows]
    sd = np.sqrt(np.maximum(square - mean**2, 0.0))
    holdings: dict[str, list[HoldingResult]] = {}
    for k, gain in enumerate(design.basis.gains):
        held = HoldingResult(period=gain.period, mean=float(matrix[k, 0] + mean[k]), sd=float(sd[k]))
        holdings.setdefault(gain.instrument, []).append(held)
    return holdings


def _fit_warnings(fit: Regression, names: Sequence[str], weights: Array) -> list[str]:
    warnings = []
    inverse, paths = fit.inverse, effective_size(weights)
    if inverse.rank < len(names):
        culprits = listing(name for name, bad in zip(names, inverse.collinear, strict=True) if bad)
        warnings.append(
            f"the terms {culprits} are collinear (rank {inverse.rank} of {len(names)}), so their"
            " coefficients are one choice of many, as are K1 and K2 if the terms straddle the horizon;"
            " drop an instrument or lower the degree"
        )
    elif inverse.condition > _ILL_CONDITIONED:
        cure = "so the holdings are unstable; drop an instrument"
        warnings.append(f"the terms are nearly collinear (condition number {inverse.condition:.2g}), {cure}")
    if paths < _PATHS_PER_PARAMETER * len(names):
        warnings.append(
            f"too few paths: {paths:,.0f} in effect for {len(names):,} coefficients, so the fit may"
            f" follow noise; simulate at least {_PATHS_PER_PARAMETER * len(names):,} or lower the degree"
        )
    return warnings


def _pricing_warnings(paths: Paths, basis: Basis, fit: Regression, weights: Array, value: float) -> list[str]:
    warnings = []
    if paths.pricing is None:
        warnings.append("fit_under is Q but the table has no density, so P and Q are taken to be the same")
    # The residual's mean estimates E^Q[Z] - value with the gains as control variates.
    if is_surprising(fit.residuals, weights, 0.0, root_mean_square(paths.losses, weights)):
        found = f"the paths put E^Q[Z] at about {value + weights @ fit.residuals:.4g}"
        warnings.append(f"value is {value:g}, but {found}; K1 moves with it, so correct replicate.value")
    if gains := drifting(paths, basis, weights):
        warnings.append(f"the mean of {listing(gains)} under Q is not 0; give discounted gains, not prices")
    return warnings
