"""The result of `scenarios`."""

from dmrisk.methods.scenarios.results import MethodResult, ViewResult
from dmrisk.results.base import OPTIONAL, Exact, Fields
from dmrisk.results.common import AtLevel, RiskResult, RunResult


class ScenariosAtLevel(AtLevel):
    """The figures at one level, without the views and with them."""

    before: RiskResult
    after: RiskResult


class AddedPoint(Fields):
    """A loss that the method `point_mass` adds, and its probability."""

    loss: float
    weight: float


class ScenariosResult(RunResult, ScenariosAtLevel):
    """The result of `scenarios`."""

    method: str
    p: float | None
    source: str
    rows: Exact[int]
    atoms: int
    views: dict[str, ViewResult]
    divergence: float | None
    effective_sample_size: float
    points: list[AddedPoint] | None = OPTIONAL
    methods: dict[str, MethodResult] | None = OPTIONAL
    by_level: list[ScenariosAtLevel] | None = OPTIONAL

    @property
    def headline(self) -> float:
        return self.after.es.number
