"""The result of `worstcase`, and the points of its plots."""

from typing import Any

from dmrisk.commands.simulated_result import LossPictures, SimulatedResult
from dmrisk.core.arrays import Array
from dmrisk.results.base import OPTIONAL, Fields, NoFigure
from dmrisk.results.common import AtLevel, BracketPair, EstimateResult, RiskResult

_SAME_WEIGHT = 1e-6
"""An optimal mix is settled to less than this."""


class ExtremeResult(EstimateResult):
    """The worst or the best figure, and the weight of each candidate that gives it, by region."""

    mix: dict[str, dict[str, float]]


class ComparisonResult(Fields):
    """One measure under the worst and the best mix, and under three copulas to set them beside."""

    worst: ExtremeResult
    best: ExtremeResult
    center: EstimateResult
    independent: EstimateResult
    comonotonic: EstimateResult


class WorstCaseAtLevel(AtLevel):
    """Both measures at one level."""

    es: ComparisonResult
    var: ComparisonResult


class StageResult(ExtremeResult):
    """The mix at which a stage of Kim and Weber's search ended, and its ES on the full sample."""

    gap: float | None
    """The worst ES less this one."""


class AscentResult(StageResult):
    """Where the stochastic gradient ascent ended."""

    iterations: int
    settled: bool


class GridResult(StageResult):
    """The best point of the grid over the kept candidates."""

    points: int
    capped: bool


class ReductionResult(Fields):
    """The candidates that were kept for the grid, by region."""

    kept: dict[str, list[str]]


class EffectResult(EstimateResult):
    """The change in the headline if one region turns wholly to one candidate."""

    tied: bool


class OuterBounds(Fields):
    """Proven brackets under any copula."""

    var: BracketPair
    es: BracketPair


class ObservedResult(RiskResult):
    """The historical figures of the spec's `observed` data."""

    observations: int


class OwnRegionResult(Fields):
    """The levels of the aggregate between which the model's own years are paired anew."""

    from_: float
    to: float


class OutputResult(Fields):
    """The years that `-o` wrote, and their own VaR and ES."""

    file: str
    rows: int
    var: float
    es: float


class WorstCaseResult(SimulatedResult, WorstCaseAtLevel):
    """The result of `worstcase`. With an infinite ES there are no stages, and the effects are those on the VaR."""

    sa: AscentResult | None
    reduce: ReductionResult | None
    saa: GridResult | None
    effects: dict[str, dict[str, EffectResult]]
    bounds: OuterBounds | None
    observed: ObservedResult | None = None
    infinite_marginals: list[str]
    own_regions: NoFigure[dict[str, OwnRegionResult] | None] = OPTIONAL
    chosen: NoFigure[dict[str, Any] | None] = OPTIONAL
    """The keys of `dependence` that the command chose itself."""
    notes: list[str] | None = OPTIONAL
    output: OutputResult | None = OPTIONAL
    by_level: list[WorstCaseAtLevel] | None = OPTIONAL

    @property
    def headline(self) -> float:
        return self.es.worst.number

    @property
    def leading(self) -> ComparisonResult:
        """The measure that the worst mix belongs to: the ES, or the VaR if the ES is infinite."""
        return self.var if self.infinite_marginals else self.es

    def incomparable(self, other: "WorstCaseResult") -> tuple[str, ...]:
        """Where candidates tie, another mix is as right, and it has another allocation and other effects."""
        ours, theirs = (
            {(region, name): weight for region, mix in result.leading.worst.mix.items() for name, weight in mix.items()}
            for result in (self, other)
        )
        same = all(abs(ours.get(key, 0.0) - theirs.get(key, 0.0)) <= _SAME_WEIGHT for key in ours | theirs)
        return () if same else ("allocation", "effects")


class DistortionCurves(Fields):
    """Each region's distortion at `levels`. The centre's has an empty name."""

    levels: Array
    curves: dict[str, Array]


class WorstCasePictures(LossPictures):
    """What the report of `worstcase` plots. `tail` and `scatter` are those of the worst mix."""

    center_tail: Array | None
    components: list[tuple[str | None, str, float]]
    """The region, the candidate and the region's weight, for each component."""
    distortions: DistortionCurves
    ascent: Array | None = OPTIONAL
    """The components' weights, in a row for each step."""
    grid: dict[str, Array] | None = OPTIONAL
    """By region, rows of the first kept candidate's weight and the ES."""
