"""What a run asks: for this aggregate, this measure, over this set of models, to this accuracy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

from dmrisk.core.arrays import Array
from dmrisk.model.aggregate import Aggregate
from dmrisk.model.distorted_mix import Component, DistortedMix
from dmrisk.model.tails import TailDiagnostics, diagnose_tails
from dmrisk.risk.measures import ES, RiskMeasure, StopLoss, VaR
from dmrisk.risk.mixtures import CandidateMixtures, Side
from dmrisk.sampling.settings import SamplingSettings

VAR_RTOL = 2.5e-4
"""No VaR aims at less: four such errors stay within 0.1%, and a quantile has no control variate to make it cheap."""


@dataclass(frozen=True, eq=False)
class ModelSet:
    """Joint distributions with the same marginals: some components, and the mixtures of them that are allowed."""

    name: str
    components: tuple[Component, ...]
    mixtures: CandidateMixtures
    own: DistortedMix | None = None
    """The copula, if its regions are the model's own years."""

    @classmethod
    def of(cls, name: str, copula: DistortedMix) -> Self:
        return cls(name, copula.components, copula.mixtures, copula if copula.own else None)

    @property
    def as_it_is(self) -> Array | None:
        """The weights of the user's own model, if it is one of these."""
        return self.own.as_it_is if self.own else None


@dataclass(frozen=True)
class Accuracy:
    """How exact a figure should be. The headline must reach `rtol`, and the others are refined within a budget."""

    rtol: float
    headline: bool = False

    def relative_error(self, measure: RiskMeasure) -> float:
        """The standard error to aim at. Four errors of a VaR beside the headline are to stay within `rtol`."""
        if isinstance(measure, VaR):
            return max(VAR_RTOL, self.rtol if self.headline else self.rtol / 4)
        return self.rtol


@dataclass(frozen=True, kw_only=True)
class Query:
    """One figure that is wanted."""

    aggregate: Aggregate
    measure: RiskMeasure
    over: ModelSet
    side: Side
    accuracy: Accuracy
    unchanged: bool = False
    """Asks for the user's own model in the set, and not for an extreme. On the same draws it lies between those."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Question:
    """Queries about one aggregate that are answered on the same points. Spare draws go to them in this order."""

    queries: tuple[Query, ...]
    tails: TailDiagnostics
    settings: SamplingSettings
    seed: int

    @classmethod
    def of(
        cls,
        aggregate: Aggregate,
        copulas: Mapping[str, DistortedMix],
        levels: Sequence[float],
        settings: SamplingSettings,
        seed: int,
        retentions: Sequence[float] = (),
    ) -> Self:
        """The worst and best VaR and ES of each set of copulas at each level, and the first set's premiums.

        The first set's worst ES is the headline. An infinite figure needs no draws, and the VaR then takes its place.
        """
        tails, queries = diagnose_tails(aggregate), list[Query]()
        kinds: tuple[type[VaR | ES], ...] = (VaR,) if tails.infinite else (VaR, ES)
        sets = [ModelSet.of(name, copula) for name, copula in copulas.items()]
        for over in sets:
            sides = list(Side) if over.mixtures.regions else [Side.WORST]
            for level in levels:
                wanted: list[tuple[RiskMeasure, Side]] = [(kind(level), side) for side in sides for kind in kinds]
                if over is sets[0] and level == levels[0] and not tails.infinite:
                    wanted += [(StopLoss(retention), Side.WORST) for retention in retentions]
                for measure, side in wanted:
                    accuracy = Accuracy(settings.rtol, (over, measure, side) == (sets[0], kinds[-1](level), Side.WORST))
                    queries.append(Query(aggregate=aggregate, measure=measure, over=over, side=side, accuracy=accuracy))
                for kind in kinds if over.as_it_is is not None else ():
                    centre = replace(
                        queries[-1], measure=kind(level), side=Side.WORST, accuracy=Accuracy(settings.rtol)
                    )
                    queries.append(replace(centre, unchanged=True))
        return cls(queries=tuple(queries), tails=tails, settings=settings, seed=seed)

    @property
    def aggregate(self) -> Aggregate:
        (aggregate,) = {query.aggregate for query in self.queries}
        return aggregate

    @property
    def sets(self) -> list[ModelSet]:
        """The first is the main one, and the others are shown beside it."""
        return list(dict.fromkeys(query.over for query in self.queries))

    def with_main(self, over: ModelSet) -> Self:
        """The same queries, with another set of models in place of the main one."""
        main = self.sets[0]
        return replace(self, queries=tuple(replace(q, over=over) if q.over is main else q for q in self.queries))

    @property
    def levels(self) -> list[float]:
        return list(dict.fromkeys(query.measure.level for query in self.queries if query.measure.level))

    def about(self, over: ModelSet) -> list[Query]:
        return [query for query in self.queries if query.over is over]

    def retentions(self, over: ModelSet) -> list[float]:
        return [query.measure.retention for query in self.about(over) if isinstance(query.measure, StopLoss)]

    @property
    def controlled(self) -> bool:
        """Whether the estimates have a control variate."""
        return self.settings.control and self.aggregate.additive and not self.tails.infinite

    @property
    def exact(self) -> bool:
        """Whether the aggregate is one position, whose figures follow from its own distribution."""
        return self.aggregate.additive and len(self.aggregate.positions) == 1

    def label(self, query: Query) -> str:
        """The figure in a few words, such as "worst ES at 0.99"."""
        over, level = query.over, query.measure.level
        whose = query.side.label if over.mixtures.regions else "" if over is self.sets[0] else over.name
        whose = "center" if query.unchanged else whose
        at = f"at {level:g}" if level and len(self.levels) > 1 else ""
        return f"{whose} {query.measure.title} {at}".strip()
