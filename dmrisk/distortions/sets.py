"""The distortions of Li, Yuen and Yang's Theorem 3, where each region takes a set of marginals into one tail."""

from collections.abc import Collection, Sequence
from typing import Literal

from dmrisk.distortions.base import DistortionFunction
from dmrisk.distortions.kinds import Power
from dmrisk.distortions.remainder import Remainder


def set_distortions(
    sets: Sequence[Collection[int]], weights: Sequence[float], side: Literal["lower", "upper"], dim: int
) -> list[tuple[DistortionFunction, ...]]:
    """Each marginal's distortion in the centre, and then in the region of each set of rows.

    The regions that hold a marginal share one power distortion, whose weight is the sum of theirs. The centre and
    the other regions share its remainder.
    """
    totals = [sum(weight for rows, weight in zip(sets, weights, strict=True) if row in rows) for row in range(dim)]
    steep = {total: Power(weight=total, side=side) for total in totals if total}
    rests = {total: Remainder((steep[total],) if total else ()) for total in totals}
    return [
        tuple(steep[total] if row in rows else rests[total] for row, total in enumerate(totals)) for rows in [(), *sets]
    ]
