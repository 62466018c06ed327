"""Single losses: the families of a spec, and the positions that weights, retentions and limits make."""

from dmrisk.marginals.base import Marginal
from dmrisk.marginals.law import Law
from dmrisk.marginals.position import Position, positions
from dmrisk.marginals.union import FAMILIES, AnyMarginal

__all__ = ["FAMILIES", "AnyMarginal", "Law", "Marginal", "Position", "positions"]
