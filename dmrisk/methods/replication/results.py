"""The parts of the result of `replicate` that the method fills in itself."""

from dmrisk.results.base import Fields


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
