"""The positions net of treaties, each as a law of its own, for methods that know nothing but the marginals."""

import math
from typing import Literal

from dmrisk.core.errors import InputError, listing
from dmrisk.marginals import Law, Marginal, Position
from dmrisk.marginals.base import Delegating
from dmrisk.marginals.laws.retained import Retained
from dmrisk.model.aggregate import times
from dmrisk.model.ledger import Ledger
from dmrisk.model.pairing import Years
from dmrisk.model.simulations import columns_of
from dmrisk.model.treaties import Treaty

_CURE = "use worstcase, which takes any treaty, or bound the gross loss with --set treaties=null"


class Net(Delegating):
    """A position after the layers of one treaty on its year's loss."""

    family: Literal["net"] = "net"
    gross: Marginal
    layers: tuple[tuple[float, float], ...]
    share: float

    def _build(self) -> Law:
        return Retained(Position("gross", self.gross), self.layers, self.share)

    @property
    def taken_off(self) -> float:
        ceded = sum(top - bottom for bottom, top in self.layers if math.isfinite(top))
        return self.share * ceded + Position("gross", self.gross).retained


def _after(marginal: Marginal, treaty: Treaty) -> Marginal:
    if not treaty.layers:
        return times(marginal, 1 - treaty.share)
    layers = tuple(
        (each.retention, min(each.top, each.retention + (each.annual_limit or math.inf))) for each in treaty.layers
    )
    return Net.model_construct(gross=marginal, layers=layers, share=treaty.share)  # A top may be infinite.


def obstacle(ledger: Ledger) -> InputError | None:
    """Why the marginals do not settle the law of each net position, if they do not."""
    for index, cover in enumerate(ledger.covers):
        if cover.treaty.layers and cover.rows.size > 1:
            names = listing((ledger.positions[row].name for row in cover.rows), 4)
            problem = f"has layers on {names} together, so the net loss is no sum of marginals, as bounds needs"
            return InputError(f"{problem}; {_CURE}", ("treaties", index))
        if cover.on_claims and ledger.claims:
            problem = "is claim, so the law of the net loss is only simulated, and bounds can prove nothing from it"
            return InputError(f"{problem}; {_CURE}", ("treaties", index, "per"))
    return None


def net_positions(ledger: Ledger, years: Years | None) -> tuple[Position, ...]:
    """They add up to the net loss under any copula. `years` are the spec's simulations."""
    if error := obstacle(ledger):
        raise error
    if ledger.net.additive:
        return ledger.net.terms.positions
    if years:
        return columns_of(ledger.net.names, ledger.net.parts(years.losses), years.weights)
    marginals = [position.marginal for position in ledger.positions]
    for cover in ledger.covers:
        for row in cover.rows:
            marginals[row] = _after(marginals[row], cover.treaty)
    return tuple(map(Position, ledger.net.names, marginals))
