"""The part of the result of `bounds` that the method fills in itself."""

from dmrisk.results.base import Fields


class DiagnosticsResult(Fields):
    """Ratios and simple bounds that say why the bounds lie where they do. One that is undefined is None."""

    mean_median_ratio: float | None
    """M: `(ES - VaR) / (median shortfall - VaR)` of the comonotonic sum, a measure of tail weight."""
    delta: float | None
    """Where the worst VaR lies between the comonotonic VaR (0) and the worst ES (1)."""
    effective_dimension: float | None
    critical_dimension: float | None
    """d*: from this many equal risks on, the best VaR is the sum of the means below the VaR."""
    worst_var_over_es: float | None
    best_es_equal: float | None
    """Their (9), a lower bound on the best ES of equal marginals."""
    best_var_simple: float | None
    """Their (10), a lower bound on the best VaR."""
    best_es_simple: float | None
    """Their (11), a lower bound on the best ES."""
    exclusion_threshold: float | None
    """The ζ of (11): the tails above it have `1 - level` of probability in all."""
