"""The whole spec: each package's settings, assembled. Every command reads the sections that it needs."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self, TypeVar

from pydantic import Field, PrivateAttr, ValidationError, model_validator

from dmrisk.config.messages import first_error
from dmrisk.config.origin import Origin
from dmrisk.config.overrides import as_document
from dmrisk.config.slips import one_for_each_key
from dmrisk.copulas.base import Copula
from dmrisk.core import limits
from dmrisk.core.errors import InputError, Key, under
from dmrisk.core.model import Frozen, Level, Text, Whole
from dmrisk.core.version import SPEC_VERSION
from dmrisk.expressions import Expression
from dmrisk.marginals import AnyMarginal, Position, positions
from dmrisk.methods.bounds.settings import BoundsSettings
from dmrisk.methods.evaluation.settings import EvaluationSettings
from dmrisk.methods.fit.resampling.settings import EstimationSettings
from dmrisk.methods.fit.settings import FitSettings
from dmrisk.methods.fit.sources import Observed
from dmrisk.methods.replication.settings import ReplicationSettings
from dmrisk.methods.scenarios.settings import ScenarioSettings
from dmrisk.methods.tails.settings import TailSettings
from dmrisk.methods.worstcase.settings import SolverSettings
from dmrisk.model.aggregate import Aggregate, Formula, linear_factors, parse_aggregation
from dmrisk.model.claim_years import SimulatedClaims
from dmrisk.model.claims import check_order, with_recoveries
from dmrisk.model.distorted_mix import DistortedMix, bind
from dmrisk.model.ledger import Ledger
from dmrisk.model.model import Model
from dmrisk.model.pairing import Years
from dmrisk.model.portfolios import Members, bind_portfolios
from dmrisk.model.settings import Dependence
from dmrisk.model.simulations import Simulations
from dmrisk.model.treaties import Treaty, bind_treaties
from dmrisk.risk.capital import Capital
from dmrisk.sampling.settings import SamplingSettings
from dmrisk.tables.files import Files

T = TypeVar("T")
_LONGEST_UNIT = 24
"""A unit follows every amount in a sentence, and must fit along an axis."""


class Spec(Frozen):
    """A dmrisk spec. Get one from `load_spec`."""

    version: Whole = Field(SPEC_VERSION, ge=1, le=SPEC_VERSION)
    name: Text = Field("spec", description="Names the run folder; the file's stem by default.")
    unit: Text | None = Field(None, description="A label for the amounts, such as EUR m. It changes no figure.")
    seed: Whole = Field(0, ge=0)
    level: Level = Field(0.99, description="The level of VaR and ES. Only fit, tail and sample do without it.")
    levels: tuple[Level, ...] = Field((), max_length=limits.LEVELS, description="Further levels.")
    marginals: tuple[AnyMarginal, ...] = Field((), max_length=limits.MARGINALS)
    simulations: Simulations | None = None
    aggregation: Text = Field("sum", description="sum, or an expression over the marginals' names and total.")
    capital: Capital | None = Field(None, description="The figure that is the headline; the ES by default.")
    portfolios: dict[Text, Members] = Field({}, max_length=limits.PORTFOLIOS, description="Named sets of marginals.")
    treaties: tuple[Treaty, ...] = Field((), max_length=limits.TREATIES, description="Reinsurance, in inuring order.")
    dependence: Dependence | None = None
    sampling: SamplingSettings = Field(default_factory=SamplingSettings)
    solver: SolverSettings = Field(default_factory=SolverSettings)
    bounds: BoundsSettings = Field(default_factory=BoundsSettings)
    evaluate: EvaluationSettings = Field(default_factory=EvaluationSettings)
    fit: FitSettings | None = None
    observed: Observed | None = None
    estimation: EstimationSettings | None = None
    tail: TailSettings | None = None
    scenarios: ScenarioSettings | None = None
    replicate: ReplicationSettings | None = None
    _origin: Origin = PrivateAttr()

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        for key, level in [(("level",), self.level), *((("levels", k), item) for k, item in enumerate(self.levels))]:
            if not limits.LEVEL_MARGIN <= level <= 1 - limits.LEVEL_MARGIN:
                raise InputError(f"is {level!r}; it must be at least {limits.LEVEL_MARGIN:g} away from 0 and 1", key)
        if self.unit and (len(self.unit) > _LONGEST_UNIT or "\n" in self.unit):
            raise InputError(f"must be one line of at most {_LONGEST_UNIT} characters, such as EUR m", ("unit",))
        if self.simulations:
            self._check_simulations()
        if self.has_positions:
            _ = self.ledger, self.dependence and self.copula
            with under("bounds"):
                self.bounds.check_names(self.aggregate.names, self.ledger.portfolios if self.ledger else {})
        return self

    def _check_simulations(self) -> None:
        instead = "for a copula of your own on these columns, make them empirical marginals and remove simulations"
        if self.marginals:
            raise InputError("stands beside simulations, whose columns are the marginals; keep one", ("marginals",))
        if self.dependence and self.dependence.center:
            problem = f"stands beside simulations, whose rows are the centre; remove it, or {instead}"
            raise InputError(problem, ("dependence", "center"))
        if self.dependence and self.dependence.regions and not self.dependence.own_years:
            problem = f"must be own, as simulations have no copula to distort; {instead}"
            raise InputError(problem, ("dependence", "regions", 0, "distortion"))

    @property
    def has_positions(self) -> bool:
        return bool(self.marginals or self.simulations)

    def with_dependence(self, keys: Mapping[str, Any]) -> "Spec":
        """The spec with these keys added to its `dependence`. No file is read again."""
        section = self._origin.document.get("dependence", {}) | as_document(keys)
        given = {name: getattr(self, name) for name in self.model_fields_set} | {"dependence": section}
        document = self._origin.document | {"dependence": section}
        try:
            spec = Spec.model_validate(given, context=self.files)
        except ValidationError as failure:
            raise first_error(Spec, document, failure) from None
        spec.adopt(replace(self._origin, document=document))
        return spec

    def adopt(self, origin: Origin) -> None:
        """Remember where the spec came from. The loader does this once."""
        self._origin = origin

    @property
    def origin(self) -> Origin:
        return self._origin

    @property
    def files(self) -> Files:
        """The reader of the data files that the spec names."""
        return self._origin.files

    @property
    def warnings(self) -> list[str]:
        """The doubts about how the spec was typed, and about the data files that have been read so far."""
        formulas: dict[Key, Expression | None] = {("aggregation",): self.expression if self.has_positions else None}
        formulas["bounds", "trust"] = self.bounds.condition
        for view in self.scenarios.views if self.scenarios else ():
            formulas["scenarios", "views", view.name, "when"] = view.condition
        doubts = [slip.as_error() for slip in one_for_each_key(self._origin.slips)]
        doubts += [InputError(doubt, key) for key, formula in formulas.items() if formula for doubt in formula.doubts]
        return [*(str(self._origin.locate(doubt)) for doubt in doubts), *self.files.warnings]

    def need(self, key: str, value: T | None) -> T:
        """The value of a key or section without which the running command cannot work."""
        if key not in self.model_fields_set or not value:
            raise InputError("is missing, and this command needs it; `dmrisk init --list` shows examples", (key,))
        return value

    @property
    def all_levels(self) -> tuple[float, ...]:
        """`level`, and then the other `levels`."""
        return tuple(dict.fromkeys((self.level, *self.levels)))

    @cached_property
    def positions(self) -> tuple[Position, ...]:
        if self.simulations:
            return self.simulations.positions()
        marginals = self.need("marginals", self.marginals)
        with under("marginals"):
            return positions(marginals, self.dependence is not None and self.dependence.joins == "positions")

    @cached_property
    def expression(self) -> Expression | None:
        """The aggregation, or None if it is the sum."""
        names = [position.name for position in self.positions]
        with under("aggregation"):
            return parse_aggregation(self.aggregation, names)

    @cached_property
    def ledger(self) -> Ledger | None:
        """The positions with their portfolios and treaties, unless the aggregation is not linear."""
        names = tuple(position.name for position in self.positions)
        factors = linear_factors(self.expression, names)
        if self.treaties and self.expression:
            cure = "remove it, and give the marginals weights or state it as a further treaty"
            raise InputError(f"stands beside treaties, which need the sum; {cure}", ("aggregation",))
        if factors is None:
            if self.portfolios:
                cure = "remove it, and state a layer on the total as a treaty"
                raise InputError(f"is not linear, so portfolios have no part in it; {cure}", ("aggregation",))
            return None
        with under("portfolios"):
            portfolios = bind_portfolios(self.portfolios, names)
        with under("treaties"):
            covers = bind_treaties(self.treaties, names, portfolios, joint_claims=self.simulations is not None)
            claims = () if self.simulations else SimulatedClaims.of(self.positions, covers, self.seed)
            self._check_events()
            check_order(covers, paired_anew=bool(self.dependence and self.dependence.regions))
        return Ledger(self.positions, factors, portfolios, covers, claims)

    def _check_events(self) -> None:
        table = self.simulations
        for index, treaty in enumerate(self.treaties):
            if treaty.per == "claim" and table and (table.year is None or table.combine == "max"):
                cure = "give a table with a row for each event, and its year in simulations.year, or use per: year"
                cure = "remove simulations.combine, or use per: year" if table.year else cure
                raise InputError(f"is claim, but the simulated years are no sums of events; {cure}", (index, "per"))

    @cached_property
    def aggregate(self) -> Aggregate:
        """The loss that the top-level figures are of, net of all treaties."""
        if self.ledger:
            return self.ledger.net
        assert self.expression is not None
        return Formula(self.positions, self.expression)

    @cached_property
    def years(self) -> Years | None:
        """The simulations, with what treaties pay for their single events."""
        if self.simulations is None:
            return None
        years = self.simulations.outcomes()
        if self.ledger and self.ledger.owners.size:
            events = self.simulations.events(self.files)
            return replace(years, losses=with_recoveries(years.losses, events, self.ledger.covers))
        return years

    @cached_property
    def copula(self) -> DistortedMix:
        """The rows of simulations stand as a centre that cannot be drawn from."""
        center = Copula(name="simulations") if self.simulations else None
        dependence = self.dependence or (Dependence() if center else self.need("dependence", self.dependence))
        names = [position.name for position in self.positions]
        with under("dependence"):
            return bind(dependence, names, center)

    def model(self) -> Model:
        return Model(self.aggregate, self.copula, self.years, self.ledger)
