"""The parts of the result of `replicate` that the method fills in itself."""

from dmrisk.results.base import Fields
from dmrisk.results.common import EstimateResult


class CapitalBounds(Fields):
    """Two figures that the true ES cannot exceed (Cambou and Filipović, Lemma 3.6)."""

    loss: EstimateResult
    """Their (10): the ES of the deflated terminal loss."""
    portfolio: EstimateResult
    """Their (11): K1, and the ES of the deflated residual."""


class HoldingResult(Fields):
    """The units of an instrument that are held in one period, over the paths under P."""

    period: int
    mean: float
    sd: float


class FitQuality(Fields):
    """How closely the portfolio follows the loss, and how well the paths determine it."""

    residual: float
    """The root mean square, under the measure of the fit."""
    residual_out_of_sample: float | None
    r_squared: float | None
    parameters: int
    rank: int
    condition: float
