"""Kim and Weber's change of measure (section 3.4) with the values that a spec states.

As in the paper, the Esscher tilt is that of the whole marginal, the same in every region: a draw at the level u has
the loss F̃⁻¹(u) in place of F⁻¹(u). Only the centre's copula is shifted.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import expit, ndtr

from dmrisk.copulas.base import Construction, Copula, rows_of
from dmrisk.copulas.families.gaussian import Gaussian
from dmrisk.copulas.points import Points
from dmrisk.core.arrays import Array
from dmrisk.core.errors import InputError, suggestion
from dmrisk.core.frozen import frozen
from dmrisk.core.numerics import score_of
from dmrisk.distortions.base import DistortionFunction
from dmrisk.distortions.inverse import SCORE_CELLS, inverse_of
from dmrisk.distortions.remainder import Remainder
from dmrisk.marginals import Position
from dmrisk.model.distorted_mix import Component
from dmrisk.sampling.importance.tilt import (
    KNOTS,
    Esscher,
    Shift,
    centred_losses,
    inner_scores,
    tilted_masses,
    with_ends,
)
from dmrisk.sampling.loss_tables import LossTable
from dmrisk.sampling.settings import TiltSettings

_FAR_SCORE, _MOST_FAR = 7.0, 0.01
"""A tilt that puts more than this probability beyond this score, a level of 1e-12, is too strong for the tail."""
_UNREACHED = 10.0
"""Stands for the infinite score of a level that the tilt takes out of a region. No draw comes so far."""
_LEAST_RISE = 1e-9
"""From one knot to the next, so that the map can be inverted where a distortion is flat."""


def _by_row(values: Mapping[str, float], names: tuple[str, ...], key: str) -> Array:
    found = np.zeros(len(names))
    for name, value in values.items():
        try:
            found[rows_of((name,), names)] = value
        except InputError:
            raise InputError(f"is not a marginal; {suggestion(name, names)}", (key, name)) from None
    return found


def _sources(tilted: Array, curve: DistortionFunction) -> Array:
    """The copula's scores that the tilt takes to the inner knots: Φ⁻¹ ∘ D ∘ F̃ ∘ F⁻¹ ∘ D⁻¹ ∘ Φ."""
    logits = inverse_of(curve).exact(KNOTS[1:-1])
    scores = np.interp(score_of(expit(logits), expit(-logits)), KNOTS[1:-1], tilted)
    sources = np.clip(score_of(*curve.split(ndtr(scores), ndtr(-scores))), -_UNREACHED, _UNREACHED)
    return np.maximum.accumulate(sources) + _LEAST_RISE * np.arange(sources.size)


@frozen(eq=False)
class StatedTilt:
    """The stated values, tied to the marginals. Keys of errors are relative to `sampling.tilt`."""

    tilted: Mapping[int, Array]
    """For each marginal that is tilted: the scores under F̃ of the losses at the inner knots."""
    means: Array

    @classmethod
    def of(cls, settings: TiltSettings, positions: Sequence[Position]) -> "StatedTilt":
        names = tuple(position.name for position in positions)
        w, means = _by_row(settings.esscher, names, "esscher"), _by_row(settings.shift, names, "shift")
        tilted = {}
        for row in np.flatnonzero(w).tolist():
            with np.errstate(over="ignore", invalid="ignore"):
                logs = tilted_masses(
                    w[row] * centred_losses(LossTable([positions[row]], [Remainder()], SCORE_CELLS, ()))
                )
            if not np.exp(logs[0, np.abs(KNOTS[1:] + KNOTS[:-1]) > 2 * _FAR_SCORE]).sum() <= _MOST_FAR:
                problem = f"is {w[row]:g} for {names[row]}, whose tail is too heavy for so strong a tilt"
                raise InputError(f"{problem}; bring it nearer to 0, or use importance: auto", ("esscher",))
            tilted[row] = inner_scores(logs)[0]
        return cls(tilted, means)

    def _shift(self, centre: Copula, construction: Construction) -> Shift:
        if not isinstance(centre, Gaussian):
            raise InputError(f"needs a gaussian centre, and this one is {centre.label}; remove it", ("shift",))
        shift = Shift(centre, np.linalg.lstsq(centre.structure.matrix, self.means)[0].astype(float), construction)
        if not np.allclose(shift.mean, self.means):
            raise InputError("leads where the centre's singular correlations allow no draw; remove it", ("shift",))
        return shift

    def proposal(self, component: Component, construction: Construction) -> Shift | Esscher | None:
        """None for a component that the values leave alone. Raises `Unavailable` if it needs a density and has none."""
        copula = component.copula
        shift = self._shift(copula, construction) if component.region is None and self.means.any() else None
        if not self.tilted:
            return shift
        copula.logpdf(Points.of(np.full((copula.dim, 1), 0.5)))
        inner = np.tile(KNOTS[1:-1], (copula.dim, 1))
        for row, tilted in self.tilted.items():
            inner[row] = _sources(tilted, component.distortions[row])
        return Esscher(copula, with_ends(inner), construction, shift=shift)
