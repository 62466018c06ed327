"""All that a spec says about its losses."""

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen
from dmrisk.marginals import Position
from dmrisk.model.aggregate import Aggregate
from dmrisk.model.distorted_mix import DistortedMix
from dmrisk.model.ledger import Ledger
from dmrisk.model.pairing import Years


@frozen(eq=False)
class Model:
    """An aggregate of positions, and the copulas that may join them."""

    aggregate: Aggregate
    copula: DistortedMix
    years: Years | None = None
    """Simulated years, which then stand for the marginals and the centre."""
    ledger: Ledger | None = None
    """None for an expression that is not linear."""

    @property
    def positions(self) -> tuple[Position, ...]:
        return self.aggregate.positions

    @property
    def names(self) -> tuple[str, ...]:
        return self.aggregate.names

    @property
    def column_names(self) -> list[str]:
        names = list(self.names)
        for cover in self.ledger.covers if self.ledger else ():
            names.append(f"ceded_{cover.treaty.name}")
            while names[-1] in names[:-1]:
                names[-1] += "_"
        return names

    def columns(self, losses: Array) -> Array:
        """Drawn years as they are written: the gross positions, and what each treaty pays as a gain."""
        if not (self.ledger and self.ledger.covers):
            return losses
        return np.vstack([losses[: self.ledger.dim], 0.0 - self.ledger.entries(losses)[self.ledger.dim :]])
