"""All that a spec says about its losses."""

from dataclasses import dataclass

from dmrisk.marginals import Position
from dmrisk.model.aggregate import Aggregate
from dmrisk.model.distorted_mix import DistortedMix
from dmrisk.model.pairing import Years


@dataclass(frozen=True, eq=False)
class Model:
    """An aggregate of positions, and the copulas that may join them."""

    aggregate: Aggregate
    copula: DistortedMix
    years: Years | None = None
    """Simulated years, which then stand for the marginals and the centre."""

    @property
    def positions(self) -> tuple[Position, ...]:
        return self.aggregate.positions

    @property
    def names(self) -> tuple[str, ...]:
        return self.aggregate.names
