"""Copulas that are drawn by cells lose the dependence within a cell. This says when a figure can feel that."""

from collections.abc import Sequence

from dmrisk.core.numerics import TINY
from dmrisk.marginals import Position
from dmrisk.model.distorted_mix import DistortedMix

_WIDEST_AT_LEVEL = 0.05
"""In the logit. A cell at the VaR then spans 5% of the tail's probability, and the VaR is off by less than that."""
_WIDEST_BEYOND, _FAR_SHARE = 1.0, 0.01
"""A cell of this width has lost its dependence. It matters if this share of a heavy tail's ES lies further out."""


def blur_warnings(mix: DistortedMix, positions: Sequence[Position], level: float) -> list[str]:
    """At the highest level. Under a tail index α, a share s of ES lies beyond (1 - level) s^(α / (α - 1))."""
    indices = {position.name: position.upper_index for position in positions}
    warnings = []
    for leaf in (leaf for component in mix.components for leaf in component.copula.leaves()):
        if leaf.blur(1 - level) > _WIDEST_AT_LEVEL:
            where, cure = f"at the level {level:.12g}", "lower the level"
        else:
            # An infinite ES stays so under any blur.
            index = min((indices[name] for name in leaf.names if indices[name] > 1), default=float("inf"))
            depth = max((1 - level) * _FAR_SHARE ** (1 / (1 - 1 / index)), TINY)  # It underflows for α near 1.
            if leaf.blur(depth) <= _WIDEST_BEYOND:
                continue
            where, cure = f"as far out as a tail of index {index:.3g} reaches", "give that marginal a limit"
        warnings.append(
            f"the draws of {leaf.label} may lose dependence to rounding {where}, which no stated error covers; "
            f"{cure}, or use a family with formulas, such as comonotonic, marshall_olkin or clayton"
        )
    return list(dict.fromkeys(warnings))
