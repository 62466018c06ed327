"""The replicating portfolio and its two proxies for capital (Cambou and Filipović).

With `A` the terms that are known at the horizon and `B` the others, `K1 = rho[v + phi_A A]` and
`K2 = rho[Z - phi_B B]`, both under P.
"""

from collections.abc import Sequence

import numpy as np

from dmrisk.core.arrays import Array, Progress, no_progress
from dmrisk.core.errors import listing
from dmrisk.core.frozen import frozen
from dmrisk.methods.replication.basis import Basis
from dmrisk.methods.replication.paths import Paths
from dmrisk.methods.replication.regression import Design, Regression, regress
from dmrisk.methods.replication.results import FitQuality, HoldingResult
from dmrisk.methods.replication.settings import Measure, ReplicationSettings
from dmrisk.risk.empirical import FEW_ROWS, Payoff, Risk, WeightedSample, centred, effective_size, measure

_PATHS_PER_PARAMETER = 10  # the usual rule of thumb against overfitting
_ILL_CONDITIONED = 1e3  # noise in the loss can then be magnified a thousandfold in the holdings
_ROUNDED = 1e-6  # numbers in a file often have only six or seven digits
_SURPRISE = 4.5
"""Standard errors by which a mean must miss to be reported: chance does so once in 150,000 times."""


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
    laws: tuple[WeightedSample, WeightedSample]
    """Of the two proxies for the loss at the horizon."""
    fitted: Array
    quality: FitQuality
    warnings: Sequence[str]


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

    def proxy(losses: Array, exposure: Array) -> tuple[WeightedSample, list[Risk]]:
        """`exposure` is the derivative of the losses by each coefficient, over its term."""
        law = WeightedSample(losses, paths.real_world)

        def influence(payoff: Payoff) -> Array:
            gradient = exposure * design.moments(paths.real_world * payoff.slope(losses))
            of_fit = weights * fit.residuals * design.combine(fit.sensitivity @ gradient)
            return centred(payoff(losses), paths.real_world) + of_fit

        return law, [measure(law, level, influence) for level in levels]

    progress("measuring capital", 0.0)
    known = basis.known_by(settings.horizon).astype(float)
    early, late = design.combine(np.array([coefficients * known, coefficients * (1 - known)]))
    first, k1 = proxy(early, known)
    second, k2 = proxy(paths.losses - late, known - 1)

    warnings = _fit_warnings(fit, free, weights)
    if under == "Q":
        warnings += _pricing_warnings(paths, basis, fit, weights, value)
    for one, other in zip(k1, k2, strict=True):
        warnings += other.doubts("K2") or one.doubts("K1")
    residual, spread = _size(fit.residuals, weights), _size(paths.losses - weights @ paths.losses, weights)
    quality = FitQuality(
        residual=residual,
        residual_out_of_sample=None if fit.held_out is None else _size(fit.held_out, weights),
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
        laws=(first, second),
        fitted=early + late,
        quality=quality,
        warnings=warnings,
    )


def _size(values: Array, weights: Array) -> float:
    return float(np.sqrt(weights @ values**2))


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


def is_surprising(values: Array, weights: Array, expected: float, scale: float) -> bool:
    """Whether chance, or rounding in numbers of size `scale`, fails to explain a weighted mean."""
    miss = abs(weights @ values - expected)
    return bool(miss > _SURPRISE * np.linalg.norm(centred(values, weights)) + _ROUNDED * scale)


def _pricing_warnings(paths: Paths, basis: Basis, fit: Regression, weights: Array, value: float) -> list[str]:
    warnings = []
    if paths.pricing is None:
        warnings.append("fit_under is Q but the table has no density, so P and Q are taken to be the same")
    # The residual's mean estimates E^Q[Z] - value with the gains as control variates.
    if is_surprising(fit.residuals, weights, 0.0, _size(paths.losses, weights)):
        found = f"the paths put E^Q[Z] at about {value + weights @ fit.residuals:.4g}"
        warnings.append(f"value is {value:g}, but {found}; K1 moves with it, so correct replicate.value")
    drifting = [
        gain.column
        for gain, values in zip(basis.gains, paths.gains, strict=True)
        if values.size >= FEW_ROWS and is_surprising(values, weights, 0.0, _size(values, weights))
    ]
    if drifting:
        warnings.append(f"the mean of {listing(drifting)} under Q is not 0; give discounted gains, not prices")
    return warnings
