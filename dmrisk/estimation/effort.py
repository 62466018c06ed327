"""How a run sampled, as its result states it."""

from typing import Self

import numpy as np

from dmrisk.core.frozen import frozen
from dmrisk.estimation.euler import Efficiency
from dmrisk.estimation.rare_losses import WithRareLosses
from dmrisk.estimation.simulation import Simulation
from dmrisk.sampling.settings import SCRAMBLES


@frozen(kw_only=True)
class SamplingEffort:
    """The draws of the main set of models. Each list has an entry for each component."""

    importance: str
    controlled: bool
    draws: list[int]
    proposals: list[str]
    rare_losses: list[bool]
    efficiency: Efficiency | None

    @classmethod
    def of(cls, simulation: Simulation, efficiency: Efficiency | None) -> Self:
        question, proposals = simulation.plan.question, [source.proposal for source in simulation.plan.main.sources]
        draws = simulation.answers[0].estimator.histograms.counts * SCRAMBLES
        if own := simulation.plan.sampler.own:
            draws = np.round(draws * [component.share for component in own.components]).astype(int)
        return cls(
            importance=question.settings.importance,
            controlled=question.controlled,
            draws=draws.tolist(),
            proposals=[proposal.name for proposal in proposals],
            rare_losses=[isinstance(proposal, WithRareLosses) for proposal in proposals],
            efficiency=efficiency,
        )
