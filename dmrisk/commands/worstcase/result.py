"""The result of `worstcase`, and the points of its plots."""

from typing import Any

from dmrisk.commands.capital_result import BooksResult, CapitalParts
from dmrisk.commands.simulated_result import LossPictures, SimulatedResult
from dmrisk.core.arrays import Array
from dmrisk.results.base import OPTIONAL, Fields, NoFigure, field_types
from dmrisk.results.common import AtLevel, BracketPair, EstimateResult, RiskResult

_SAME_WEIGHT = 1e-6
"""An optimal mix is settled to less than this."""


class ExtremeResult(EstimateResult):
    """The worst or the best figure, and the weight of each candidate that gives it, by region."""

    mix: dict[str, dict[str, float]]


def _same_mix(first: ExtremeResult, second: ExtremeResult) -> bool:
    ours, theirs = (
        {(region, name): weight for region, mix in extreme.mix.items() for name, weight in mix.items()}
        for extreme in (first, second)
    )
    return all(abs(ours.get(key, 0.0) - theirs.get(key, 0.0)) <= _SAME_WEIGHT for key in ours | theirs)


class ComparisonResult(Fields):
    """One measure under the worst and the best mix, and under three copulas to set them beside."""

    worst: ExtremeResult
    best: ExtremeResult
    center: EstimateResult
    independent: EstimateResult
    comonotonic: EstimateResult


class WorstCapital(ComparisonResult, CapitalParts):
    """The capital in each case. The mean and the allocation are those of the worst."""

    def incomparable(self, other: "WorstCapital") -> tuple[str, ...]:
        return () if _same_mix(self.worst, other.worst) else ("mean", "allocation")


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
    """The result of `worstcase`. With an infinite ES there are no stages."""

    capital: WorstCapital | None = OPTIONAL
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
        return (self.get("capital") or self.es).worst.number

    @property
    def sizes(self) -> tuple[float, ...]:
        return self.es.worst.number, self.var.worst.number, self.es.comonotonic.number

    @property
    def leading(self) -> ComparisonResult:
        """The figure that the worst mix belongs to: the capital or else the ES, or the VaR if that is infinite."""
        headline = self.capital or self.es
        return self.var if headline.worst.infinite else headline

    @property
    def leading_name(self) -> str:
        return "VaR" if self.leading is self.var else "capital" if self.capital else "ES"

    @property
    def effects_name(self) -> str:
        """The figure that the effects are on."""
        if self.capital and self.capital.less_mean:
            return "capital"
        return "VaR" if self.infinite_marginals or (self.capital and self.capital.measure == "var") else "ES"

    def incomparable(self, other: "WorstCaseResult") -> tuple[str, ...]:
        """Where candidates tie, another mix is as right, and it has another allocation and other effects."""
        of_the_es = () if _same_mix(self.es.worst, other.es.worst) else ("allocation",)
        of_the_headline = (
            () if _same_mix(self.leading.worst, other.leading.worst) else ("effects", *field_types(BooksResult))
        )
        return *of_the_es, *of_the_headline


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
    surface: Array | None = OPTIONAL
    """If just two weights of the kept candidates are free: rows of these two and the ES."""
