"""The parts of the result of `scenarios` that the method fills in itself."""

from typing import Any

from dmrisk.results.base import OPTIONAL, Fields
from dmrisk.results.common import RiskResult


class ViewResult(Fields):
    """A view's probability or mean as wanted, before and after, and what meeting it costs."""

    of: str | None = OPTIONAL
    """The quantity, for a view on a mean."""
    target: float
    before: float | None
    """None for a view without a condition."""
    before_stderr: float | None
    after: float
    binding: bool
    es_added: float
    """ES with all the views, less ES with all but this one."""
    rows: int
    effective_rows: float
    effect: float | None
    """The shift of the method sst."""

    def stderrs(self) -> dict[str, Any]:
        return {"before": self.before_stderr}


class MethodResult(RiskResult):
    """The figures by one of the methods that `compare` sets side by side."""

    divergence: float | None
    effective_sample_size: float
