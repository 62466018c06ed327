"""The result of `sample`."""

from dmrisk.results.base import Exact, Fields
from dmrisk.results.common import RunResult


class ColumnRange(Fields):
    """The least and the greatest draw of a column."""

    min: float
    max: float


class SampleResult(RunResult):
    """Where the draws were written, and how they were made."""

    file: str
    sha256: str
    rows: Exact[int]
    columns: list[str]
    uniforms: bool
    method: str
    importance: str
    effective_sample_size: float
    ranges: dict[str, ColumnRange]
