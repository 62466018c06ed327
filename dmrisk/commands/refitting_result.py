"""The error of estimation, as the results of `evaluate` and `worstcase` state it."""

from dmrisk.results.base import Fields
from dmrisk.results.common import BracketResult


class DoubtWidths(Fields):
    """How wide a range each doubt alone leaves for one measure. An infinite width is None."""

    measure: str
    """`es`, or `var` if the ES is infinite. The shares of the variance are of this measure too."""
    marginals: float | None
    dependence: float | None
    tail: float | None
    """From the best case to the worst. None too if the run has only one model."""


class EstimationResult(Fields):
    """The 95% ranges that the data leave for the figures at the main level. An end that is infinite is None."""

    resamples: int
    es: BracketResult
    var: BracketResult
    from_marginals: float
    from_dependence: float
    widths: DoubtWidths
    observations: int
    block: int
    """How many neighbouring rows were resampled together."""
    without_mean: int
    """The resamples whose ES is infinite."""
