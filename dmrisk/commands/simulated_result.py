"""The parts of a result, and of `pictures.json`, that the sampled commands share."""

from dmrisk.commands.capital_result import BooksResult
from dmrisk.commands.refitting_result import EstimationResult
from dmrisk.core.arrays import Array
from dmrisk.results.base import OPTIONAL, Fields, NoFigure
from dmrisk.results.common import EstimateResult, RunResult

PICTURES = "pictures.json"
"""The file with the points of a report's plots. Its classes are part of the stored format, as those of results are."""


class ComponentResult(Fields):
    """How one component of the distorted mix was sampled."""

    region: str | None
    copula: str
    samples: int
    importance: str
    rare_losses: bool = False


class SamplingResult(Fields):
    """The sampler's settings, the draws that it made, and how efficient they were."""

    method: str
    importance: str
    rtol: float
    control: bool
    scrambles: int
    samples: int
    variance_reduction: float | None
    effective_sample_size: float | None
    components: list[ComponentResult]


class SimulationsResult(Fields):
    """The table of simulated years, as it was read."""

    file: str
    years: int
    columns: list[str]
    id: str | None
    weighted: bool


class SimulatedResult(RunResult, BooksResult):
    """The result of a command that estimates figures of the aggregate from draws."""

    allocation: dict[str, EstimateResult] | None
    """The Euler split of the ES, or of the worst ES. None if the aggregate is not a sum, or the ES is infinite."""
    aggregation: str
    estimation: EstimationResult | None = None
    simulations: NoFigure[SimulationsResult | None] = OPTIONAL
    sampling: NoFigure[SamplingResult]

    @property
    def sizes(self) -> tuple[float, ...]:
        """The figures by which the unit of its amounts is chosen, the most telling first."""
        raise NotImplementedError


class Scatter(Fields):
    """Draws of a copula for two marginals, with a row of points for each."""

    names: list[str]
    points: Array


class CopulaPictures(Fields):
    """What the report of `sample` plots."""

    scatter: Scatter


class LossPictures(CopulaPictures):
    """What the report of `evaluate` plots."""

    tail: Array
    """A row of losses and a row of the probabilities of exceeding them."""
