"""Single losses: the families of a spec, and the positions that weights, retentions and limits make."""

from collections.abc import Mapping
from typing import Any, get_args

from dmrisk.core.model import by_family
from dmrisk.marginals.base import Marginal
from dmrisk.marginals.families.nested import AnyMarginal
from dmrisk.marginals.law import Law
from dmrisk.marginals.position import Position, positions

FAMILIES: dict[str, type[Marginal]] = by_family(get_args(AnyMarginal)[0])


def marginal_of(keys: Mapping[str, Any]) -> Marginal:
    """The marginal that these keys describe. They may hold lists, and name no file."""
    return FAMILIES[keys["family"]].model_validate(keys, strict=False)


__all__ = ["FAMILIES", "AnyMarginal", "Law", "Marginal", "Position", "marginal_of", "positions"]
