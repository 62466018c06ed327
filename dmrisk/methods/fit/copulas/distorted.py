"""A whole distorted mix copula by pseudo-likelihood (Li, Yuen and Yang, section 2.4).

The paper freezes the centre at a plain Gaussian fit. That is biased, because the tails add correlation of their
own, so by default the centre's matrix is maximised afresh for each choice of the tails.
"""

from functools import lru_cache
from typing import Any, Literal

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from dmrisk.copulas.base import Unavailable
from dmrisk.copulas.points import Points
from dmrisk.core.arrays import Array
from dmrisk.core.numerics import TINY
from dmrisk.distortions.base import DistortionFunction
from dmrisk.distortions.kinds import Fractional
from dmrisk.distortions.remainder import Remainder
from dmrisk.methods.fit.copulas.correlations import Variates, is_definite, scoring_step
from dmrisk.methods.fit.copulas.elliptical import score_correlation
from dmrisk.methods.fit.copulas.fitted import CopulaFit, as_written, correlation_as_written
from dmrisk.methods.fit.copulas.one_parameter import SearchedFamily
from dmrisk.methods.fit.copulas.pseudo_observations import PseudoObservations
from dmrisk.methods.fit.search import STEP, jacobian, short
from dmrisk.methods.fit.settings import MOST_TAIL_WEIGHT, MixSettings

_SIDES: tuple[Literal["lower", "upper"], ...] = ("lower", "upper")
_LEAST_WEIGHT = 1e-4  # of each tail; the search is over its logit, which needs an end
_TAKEOVER = 0.5  # with more weight than this in the two tails, the centre no longer describes most rows
_LOG_BETAS = (-3.0, 3.0)  # a factor of 20 each way, as data say little about β
_START_WEIGHTS, _START_X = (0.05, 0.3), 0.7  # the likelihood may have two peaks; both starts have moderate dependence
_ROWS_PER_COLUMN = 25  # fewer leave next to no rows in the tails
_FORWARD_STEP = 1e-6  # balances the bias of a forward difference against its rounding
_SEARCH = {"ftol": 1e-12, "gtol": 3e-6, "maxiter": 200}  # a forward difference gives no smaller gradient
_MOST_EM_STEPS, _EM_TOLERANCE = 200, 1e-6  # the matrix must be as exact as the gradient, which takes it as the maximum
_HESSIAN_STEP = 10 * STEP  # wide, because the gradient is itself a difference
_NEAR_EDGE = 2 * _HESSIAN_STEP  # closer to a bound than this, the Hessian's steps have too little room
_SETTLED_SLOPE = 1e-3  # of the mean log density: far above the tolerance, so a steeper end is a failed search
_LEAST_LEVEL = 1e-15
"""The centre's distortion is a difference, which rounding can take to 0."""
_WALL = 1e3
"""The cost of distortions that leave the centre's decreasing."""


class _Likelihood:
    """The pseudo-likelihood of a distorted mix, profiled over the centre's matrix.

    A point has pairs for the lower and the upper tail: the logits of the weights, the copulas' x, and log β if fitted.
    """

    def __init__(self, sample: PseudoObservations, settings: MixSettings, matrix: Array) -> None:
        self.sample, self.settings = sample, settings
        self.matrix = Variates(sample, None).best_matrix(matrix)[0] if settings.center == "fixed" else matrix
        self.families = SearchedFamily(settings.lower), SearchedFamily(settings.upper)
        self._levels, indices = np.unique(sample.points.u, return_inverse=True)
        self._indices = indices.reshape(sample.values.shape)
        # A step of the gradient leaves most terms as they were.
        self._tail, self._centre = lru_cache(4)(self._tail_term), lru_cache(3)(self._centre_term)

    def curves(self, point: Array) -> tuple[Fractional, ...]:
        tails, beta = point.reshape(-1, 2).T, self.settings.beta
        return tuple(
            Fractional(side=side, weight=float(expit(own[0])), beta=float(np.exp(own[2])) if beta == "fit" else beta)
            for side, own in zip(_SIDES, tails, strict=True)
        )

    def _distorted(self, curve: DistortionFunction, share: float, floor: float) -> tuple[Points, Array]:
        """The component's points, and the logarithm of its weight times its slopes."""
        u, q = (np.maximum(part, floor)[self._indices] for part in curve.split(self._levels, 1 - self._levels))
        slopes = np.log(np.maximum(curve.slope(self._levels, 1 - self._levels), floor))
        return Points.of(u, q), np.log(share) + slopes[self._indices].sum(axis=0)

    def _tail_term(self, family: SearchedFamily, curve: Fractional, x: float) -> Array:
        points, factor = self._distorted(curve, curve.share, TINY)
        return factor + family.copula(x, self.sample.names).logpdf(points)

    def _centre_term(self, remainder: Remainder) -> tuple[Array, Array]:
        """The centre's normal scores, and the part of its log density that does not depend on the matrix."""
        points, factor = self._distorted(remainder, remainder.share, _LEAST_LEVEL)
        return points.z, factor + (points.z**2).sum(axis=0) / 2

    def mean(self, point: Array, refit: bool = False) -> float:
        """The mean log density. With `refit`, a centre that is not fixed is first maximised by the EM algorithm."""
        curves, moving = self.curves(point), refit and self.settings.center == "fit"
        z, factor = self._centre(Remainder(curves))
        tails = np.logaddexp(*map(self._tail, self.families, curves, point[2:4]))
        for _ in range(_MOST_EM_STEPS):
            squares = np.einsum("ij,ij->j", np.linalg.inv(self.matrix) @ z, z)
            centre = factor - (squares + np.linalg.slogdet(self.matrix)[1]) / 2
            total = np.logaddexp(centre, tails)
            if not moving:
                break
            shares = np.exp(centre - total) + TINY
            before, self.matrix = self.matrix, scoring_step(self.matrix, (z * shares) @ z.T / shares.sum())
            moving = bool(np.abs(self.matrix - before).max() > _EM_TOLERANCE)
        return float(total.mean())

    def cost(self, point: Array) -> tuple[float, Array]:
        """With its gradient, to which the matrix adds nothing, since it is fixed or at its maximum."""
        if self.settings.beta != 1 and Remainder(self.curves(point)).excess():
            return _WALL, np.zeros(point.size)
        value = self.mean(point, refit=True)
        moved = np.array([self.mean(point + move) for move in _FORWARD_STEP * np.eye(point.size)])
        return -value, (value - moved) / _FORWARD_STEP

    def values(self, point: Array) -> Array:
        """The weights, the thetas and the betas in pairs, and then the matrix."""
        curves, thetas = self.curves(point), map(SearchedFamily.theta, self.families, point[2:4])
        return np.array([*(c.weight for c in curves), *thetas, *(c.beta for c in curves), *self.matrix.ravel()])


def _errors(fitted: _Likelihood, point: Array, free: Array) -> Array | None:
    """By the jackknife, with one step of Newton's method in the parameters that are not at an edge."""
    sample, settings, matrix = fitted.sample, fitted.settings, fitted.matrix

    def gradient(likelihood: _Likelihood, move: Array) -> Array:
        return free @ likelihood.cost(point + move @ free)[1]

    origin = np.zeros(len(free))
    steps = np.full(len(free), _HESSIAN_STEP)
    hessian = jacobian(lambda move: gradient(_Likelihood(sample, settings, matrix), move), origin, steps)
    if not len(free) or np.linalg.eigvalsh(hessian + hessian.T)[0] <= 0:
        return None

    def again(part: PseudoObservations) -> Array:
        likelihood = _Likelihood(part, settings, matrix)
        moved = point - np.linalg.solve(hessian, gradient(likelihood, origin)) @ free
        moved[:2] = np.minimum(moved[:2], logit(settings.max_weight))
        moved[4:] = np.clip(moved[4:], *_LOG_BETAS)
        likelihood.mean(moved, refit=True)
        return likelihood.values(moved)

    return sample.jackknife(again)


def _section(fitted: _Likelihood, point: Array) -> dict[str, Any]:
    regions, candidates = [], []
    for curve, family, x in zip(fitted.curves(point), fitted.families, point[2:4], strict=True):
        shape = {"side": curve.side, "weight": short(curve.weight), "beta": short(curve.beta)}
        regions.append({"name": curve.side, "distortion": "fractional", **shape, "mix": {curve.side: 1.0}})
        candidates.append({"name": curve.side, "family": family.name, **family.params(x, fitted.sample.dim)})
    center = {"family": "gaussian", "correlation": correlation_as_written(fitted.matrix)}
    return {"center": center, "regions": regions, "candidates": candidates}


def _takeover(fitted: _Likelihood, point: Array) -> str | None:
    if (share := sum(curve.weight for curve in fitted.curves(point))) <= _TAKEOVER:
        return None
    return (
        f"puts {share:.0%} of its weight in the tails, so its centre no longer describes the usual rows; to mend only "
        "the tails of a Gaussian copula, set fit.dm.max_weight: 0.05 and fit.dm.center: fixed"
    )


def fit_distorted(settings: MixSettings, sample: PseudoObservations, errors: bool = True) -> CopulaFit:
    start, dim = score_correlation(sample), sample.dim
    if sample.count < (least := _ROWS_PER_COLUMN * dim):
        raise Unavailable(f"it needs {least} rows")
    if not is_definite(start):
        raise Unavailable("some columns are perfectly dependent, so it has no density")
    ranges = [SearchedFamily(label).range(dim) for label in (settings.lower, settings.upper)]
    betas = [_LOG_BETAS, _LOG_BETAS] if settings.beta == "fit" else []
    weights = logit((_LEAST_WEIGHT, settings.max_weight))
    bounds = np.array([weights, weights, *ranges, *betas])
    attempts = []
    for weight in np.multiply(_START_WEIGHTS, settings.max_weight / MOST_TAIL_WEIGHT):
        likelihood = _Likelihood(sample, settings, start)
        first = np.clip([logit(weight), logit(weight), _START_X, _START_X, 0.0, 0.0][: len(bounds)], *bounds.T)
        attempts.append((minimize(likelihood.cost, first, jac=True, bounds=bounds, options=_SEARCH), likelihood))
    found, fitted = min(attempts, key=lambda attempt: attempt[0].fun)
    if found.fun >= _WALL:
        raise Unavailable(f"with beta {settings.beta} the centre's distortion would decrease; use beta: 1")
    loglik = sample.count * fitted.mean(found.x, refit=True)

    inside = (np.abs(found.x[:, None] - bounds) > _NEAR_EDGE).all(axis=1)
    names = [f"the {side} {key}" for key in ("weight", "theta", "beta") for side in _SIDES]
    edge = " and ".join(names[k] for k in np.flatnonzero(~inside)) or None
    stderr: dict[str, Any] = {}
    if errors and (spread := _errors(fitted, found.x, np.eye(inside.size)[inside])) is not None:
        own = [float(error) if k < inside.size and inside[k] else None for k, error in enumerate(spread[:6])]
        stderr = {
            "center": {"correlation": as_written(spread[6:].reshape(dim, dim))},
            "regions": [{"weight": own[k], "beta": own[4 + k]} for k in (0, 1)],
            "candidates": [{"theta": own[2 + k]} for k in (0, 1)],
        }
    settled = bool(np.abs(found.jac[inside]).max(initial=0.0) < _SETTLED_SLOPE)
    count = dim * (dim - 1) // 2 + inside.size
    section, doubt = _section(fitted, found.x), _takeover(fitted, found.x)
    return CopulaFit("dm", section, count, loglik, "ranks", "likelihood", stderr, edge, settled, doubt)
