"""From the draws of the headline's mix: the allocation of the VaR, and the means that treaties move."""

import numpy as np

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.frozen import frozen
from dmrisk.estimation.allocation import Allocation
from dmrisk.estimation.errors import FACTOR, mean_replicates, standard_error
from dmrisk.estimation.probes import probe
from dmrisk.estimation.rays import moves_of
from dmrisk.estimation.refinement import Answer
from dmrisk.estimation.side_pass import SidePass
from dmrisk.estimation.var_allocation import Neighbourhood, Window, reweighted
from dmrisk.model.ledger import Ledger
from dmrisk.model.means import exact_means
from dmrisk.risk.estimate import Estimate
from dmrisk.risk.measures import VaR
from dmrisk.sampling.sampler import Draws
from dmrisk.sampling.settings import SCRAMBLES

_Sums = tuple[Array, Array]
"""Those of the VaR's neighbourhood, and those of the weights and of each entry's rest."""


@frozen
class _Gatherer:
    """What is summed up."""

    ledger: Ledger
    neighbourhood: Neighbourhood | None

    def gather(self, so_far: _Sums | None, draws: Draws, entries: Array) -> _Sums:
        assert draws.losses is not None
        weights, near = draws.mass * draws.count, np.empty(0)
        if self.neighbourhood:
            near = self.neighbourhood.sums(draws.total, weights, entries[: self.ledger.dim])
        rests = np.append(weights.sum(), self.ledger.rests(draws.losses @ weights, entries @ weights))
        return (so_far[0] + near, so_far[1] + rests) if so_far else (near, rests)


def _neighbourhood(answer: Answer) -> Neighbourhood:
    found, estimator = answer.found, answer.estimator
    if not (cell := estimator.cell(found.weights, found.at)[0]):
        # The marginals' numerical error moves the atom, but cannot make another one the VaR.
        var = Estimate.of(found.estimate.value, found.sampling, FACTOR)
        return Neighbourhood.of_atom(var, estimator.curves.size)
    known = estimator.known
    return Neighbourhood.around(found.estimate, max(known.tail_width or known.least_scale, cell))


class LedgerSums:
    """A reader of the side pass. It must be given the very draws of the headline, so that its means agree with that."""

    def __init__(self, side: SidePass, for_var: bool) -> None:
        self.side, self.ledger, self.tail_width = side, side.ledger, side.headline.estimator.known.tail_width
        self.gatherer = _Gatherer(
            side.ledger, _neighbourhood(side.headline.under_its_mix(VaR(side.level))) if for_var else None
        )
        self.needs_draws = for_var or not side.ledger.net.additive
        self.near = self.rests = np.empty(0)

    def receive(self, sums: list[dict[int, _Sums]], counts: IntArray) -> None:
        masses = list(zip(self.side.indices, self.side.weights / counts, strict=True))
        self.rests = np.array([sum(mass * own[index][1] for index, mass in masses) for own in sums])
        if self.gatherer.neighbourhood:
            self.near = np.array([sum(reweighted(own[index][0], mass) for index, mass in masses) for own in sums])

    def var_allocation(self, groups: Array | None) -> tuple[Allocation, Window] | None:
        near, reach = self.gatherer.neighbourhood, self.ledger.net.reach[:, None, None]
        assert near is not None
        spread = abs(near.var.value - self.side.plan.main.pilot.var(0.5)) + self.tail_width
        # A jump counts in full, and a gentle rise, most of which the draws have met, for less.
        moves = (np.minimum(moves_of(source.table) * reach, spread) for source in self.side.sources)
        ranges = np.max([np.hypot.reduce(np.diff(own, prepend=0.0), axis=-1).max(axis=1) for own in moves], axis=0)
        return near.allocation(self.near, ranges, groups)

    def _unseen(self, accounts: list[IntArray], sampled: Array) -> Array:
        errors, cap = [], self.tail_width or np.inf
        for source, count in zip(self.side.sources, self.side.counts, strict=True):
            probes, losses = probe(self.ledger.net, source, self.side.plan.question.seed)
            rests = self.ledger.rests(losses, self.ledger.entries(losses))
            each = zip(accounts, sampled, strict=True)
            errors.append([probes.unseen(rests[own].sum(axis=0) - mean, count * SCRAMBLES, cap) for own, mean in each])
        return np.linalg.norm(self.side.weights * np.transpose(errors), axis=1)

    def means(self, accounts: list[IntArray]) -> list[Estimate]:
        """Of these sums of entries. What is linear in the positions is exact, and only the rest is sampled."""
        exact = exact_means(self.ledger.positions, map(self.ledger.slopes, accounts))
        if self.ledger.net.additive:
            return exact
        sums = np.array([self.rests[:, 1 + entries].sum(axis=1) for entries in accounts])
        replicates = mean_replicates(sums, self.rests[:, 0])
        sampled = replicates.mean(axis=1)
        errors = np.hypot(standard_error(replicates), self._unseen(accounts, sampled))
        return [
            known if self.ledger.is_linear(entries) else known.less(Estimate.of(-rest, error, FACTOR))
            for entries, known, rest, error in zip(accounts, exact, sampled, errors, strict=True)
        ]
