"""Each component's tail and stop-loss curve, from which those of every mixture follow."""

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen
from dmrisk.risk.measures import RiskMeasure

TIE_SLACK = 1e-9
"""A tail probability within this share of 1 - level counts as equal to it: band edges make exact ties."""
ATOM_WIDTH = 1e-12
"""An atom gets a cell of its own, this share of the losses' size to each side, for the rounding of sums."""
_INSIDE = 1e-3
"""A quantile at an atom lies at least this share into its cell, so that it is not taken for the cell below."""


@frozen
class ComponentCurves:
    """P(S > u) and E(S - u)+ of each component (rows) at the nodes u (columns).

    Between nodes the tail is taken to be linear. The stop-loss has a control variate applied, which is right
    for every mixture but not for a component alone.
    """

    nodes: Array
    tail: Array
    stop_loss: Array
    size: float
    """The typical size of the losses."""

    def value(self, measure: RiskMeasure, weights: Array) -> float:
        """The measure under one mix of the components."""
        return measure.of(_Mixed(self, weights))

    def cell(self, u: float) -> tuple[int, float]:
        """The index of the node below `u`, and how far `u` lies towards the next."""
        index = int(np.clip(np.searchsorted(self.nodes, u) - 1, 0, self.nodes.size - 2))
        return index, (u - self.nodes[index]) / self.width(index)

    def width(self, index: int) -> float:
        return float(self.nodes[index + 1] - self.nodes[index])

    def is_atom(self, index: int) -> bool:
        """An atom's cell is two of `ATOM_WIDTH` wide but for rounding, and no other is under eight."""
        return bool(self.width(index) <= 2.5 * ATOM_WIDTH * max(abs(self.nodes[index]), self.size))

    def at(self, u: float) -> tuple[Array, Array]:
        """Each component's tail and stop-loss at `u`."""
        index, share = self.cell(u)
        pair = slice(index, index + 2)
        return interpolate(self.tail[:, pair], self.stop_loss[:, pair], share, self.width(index))

    def crossing(self, tail: Array, probability: float) -> float:
        """The least `u` at which a tail is at most `probability`, or the grid's end if that is not within it."""
        reached = tail <= probability * (1 + TIE_SLACK)
        if reached[0] or not reached[-1]:
            return float(self.nodes[0 if reached[0] else -1])
        index = int(np.argmax(reached)) - 1
        share = min((tail[index] - probability) / (tail[index] - tail[index + 1]), 1.0)
        return float(self.nodes[index] + max(share, _INSIDE if self.is_atom(index) else 0.0) * self.width(index))

    def snapped(self, u: float) -> float:
        """`u`, or the atom itself if `u` is in an atom's cell."""
        index = self.cell(u)[0]
        return float(f"{self.nodes[index : index + 2].mean():.14g}") if self.is_atom(index) else u


@frozen
class _Mixed:
    """The distribution of the loss under one mix."""

    curves: ComponentCurves
    weights: Array

    def ppf(self, level: float) -> float:
        return self.curves.crossing(self.weights @ self.curves.tail, 1 - level)

    def stop_loss(self, x: float) -> float:
        return float(self.weights @ self.curves.at(x)[1])


def interpolate(tail: Array, stop_loss: Array, share: float, width: float) -> tuple[Array, Array]:
    """Both curves within a cell, from their values at its two ends (the last axis)."""
    drop = tail[..., 0] - tail[..., 1]
    chord = stop_loss[..., 0] + share * (stop_loss[..., 1] - stop_loss[..., 0])
    return tail[..., 0] - share * drop, chord - drop * width * share * (1 - share) / 2
