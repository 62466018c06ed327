"""What a run asks: for this aggregate, this measure, over this set of models, to this accuracy."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Self

from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen
from dmrisk.model.aggregate import Aggregate
from dmrisk.model.distorted_mix import Component, DistortedMix
from dmrisk.model.tails import TailDiagnostics, check_mean, diagnose_tails
from dmrisk.risk.capital import Capital
from dmrisk.risk.measures import ES, RiskMeasure, StopLoss, VaR
from dmrisk.risk.mixtures import CandidateMixtures, Side
from dmrisk.sampling.settings import SamplingSettings

VAR_RTOL = 2.5e-4
"""No VaR aims at less: four such errors stay within 0.1%, and a quantile has no control variate to make it cheap."""
SIDE_RTOL = 1e-3
"""Good enough for a figure beside the headline. One whose error stays above this, and above `rtol`, gets a warning."""


@frozen(eq=False)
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


@frozen
class Accuracy:
    """How exact a figure should be. The headline must reach `rtol`, and the others are refined within a budget."""

    rtol: float
    headline: bool = False
    exactly: bool = False
    """Whether `rtol` is the target of a VaR too, as it is for one that the user has named as the capital."""
    aside: bool = False
    """Whether the figure is only shown for comparison, and so is the last to get spare draws."""

    def relative_error(self, measure: RiskMeasure) -> float:
        """The standard error to aim at. Four errors of a VaR beside the headline are to stay within `rtol`."""
        if isinstance(measure, VaR) and not self.exactly:
            return max(VAR_RTOL, self.rtol if self.headline else self.rtol / 4)
        return self.rtol


@frozen(kw_only=True)
class Query:
    """One figure that is wanted."""

    aggregate: Aggregate
    measure: RiskMeasure
    over: ModelSet
    side: Side
    accuracy: Accuracy
    unchanged: bool = False
    """Asks for the user's own model in the set, and not for an extreme. On the same draws it lies between those."""
    less_mean: bool = False
    """Asks for the measure less the mean, which may be extreme under another mix."""


@frozen(eq=False, kw_only=True)
class Question:
    """Queries about one aggregate that are answered on the same points. Spare draws go to them in this order."""

    queries: tuple[Query, ...]
    tails: TailDiagnostics
    settings: SamplingSettings
    seed: int
    with_mean: bool = False
    """Whether the aggregate's mean is wanted too."""

    @classmethod
    def of(
        cls,
        aggregate: Aggregate,
        copulas: Mapping[str, DistortedMix],
        levels: Sequence[float],
        settings: SamplingSettings,
        seed: int,
        retentions: Sequence[float] = (),
        capital: Capital | None = None,
        with_mean: bool = False,
    ) -> Self:
        """The worst and best VaR and ES of each set of copulas at each level, and the first set's premiums.

        The headline is the first set's worst `capital`, or else its worst ES. An infinite figure needs no draws, and
        the VaR then takes its place.
        """
        tails, queries = diagnose_tails(aggregate), list[Query]()
        kinds: tuple[type[VaR | ES], ...] = (VaR,) if tails.infinite else (VaR, ES)
        lead, less_mean = (
            VaR if capital and capital.measure == "var" else kinds[-1],
            bool(capital and capital.less_mean),
        )
        if less_mean:
            check_mean(aggregate, tails)
        sets = [ModelSet.of(name, copula) for name, copula in copulas.items()]
        ask = partial(Query, aggregate=aggregate, side=Side.WORST, accuracy=Accuracy(settings.rtol))
        headline = Accuracy(settings.rtol, headline=True, exactly=capital is not None)
        for over in sets:
            sides = list(Side) if over.mixtures.regions else [Side.WORST]
            for level in levels:
                wanted: list[tuple[RiskMeasure, Side]] = [(kind(level), side) for side in sides for kind in kinds]
                if over is sets[0] and level == levels[0] and not tails.infinite:
                    wanted += [(StopLoss(retention), Side.WORST) for retention in retentions]
                for measure, side in wanted:
                    leads = (over, measure, side) == (sets[0], lead(level), Side.WORST)
                    # The draws of the worst case also serve its allocation and its portfolios.
                    aside = (over, side) != (sets[0], Side.WORST)
                    query = ask(measure=measure, over=over, side=side, accuracy=Accuracy(settings.rtol, aside=aside))
                    if leads and less_mean:  # The measure itself is then as exact as the capital needs it.
                        queries.append(replace(query, accuracy=replace(headline, headline=False)))
                    queries.append(replace(query, accuracy=headline, less_mean=less_mean) if leads else query)
                    if less_mean and (over, measure, side) == (sets[0], lead(level), Side.BEST):
                        queries.append(replace(query, less_mean=True))
                if over.as_it_is is not None:
                    queries += [ask(measure=kind(level), over=over, unchanged=True) for kind in kinds]
        return cls(queries=tuple(queries), tails=tails, settings=settings, seed=seed, with_mean=with_mean or less_mean)

    def beside(self, aggregate: Aggregate, over: ModelSet, level: float) -> Self:
        """The VaR and ES of another aggregate under a single model."""
        tails, accuracy = diagnose_tails(aggregate), Accuracy(self.settings.rtol, exactly=True)
        ask = partial(Query, aggregate=aggregate, over=over, side=Side.WORST, accuracy=accuracy)
        queries = ask(measure=VaR(level)), *([] if tails.infinite else [ask(measure=ES(level))])
        return replace(self, queries=queries, tails=tails, with_mean=False)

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
    def by_var(self) -> bool:
        """Whether the headline is a capital that the user has defined by the VaR."""
        return any(q.accuracy.headline and q.accuracy.exactly and isinstance(q.measure, VaR) for q in self.queries)

    @property
    def controlled(self) -> bool:
        """Whether the estimates have a control variate."""
        return self.settings.control and self.aggregate.divisible and not self.tails.infinite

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
        return f"{whose} {'capital' if query.less_mean else query.measure.title} {at}".strip()
