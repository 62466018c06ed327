"""Refining the nodes on which histograms are kept, once a round has shown where each VaR lies."""

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen
from dmrisk.estimation.errors import ErrorEstimator, RiskEstimate
from dmrisk.risk.curves import ATOM_WIDTH, TIE_SLACK

_WINDOW = 6.0
"""Standard errors to each side of a VaR that get fine cells, so that further draws do not move it out of them."""
_LEAST_CELLS, _MOST_CELLS, _MOST_ATOMS = 32, 256, 128
"""In that window. The least makes a new start worth its draws, and the others keep the histograms small."""
_LEAST_GAP = 8 * ATOM_WIDTH
"""Nodes stay this far apart, so that no other cell is taken for an atom's."""
_OUTWARD = np.geomspace(1e-3, 1e6, 128)
"""Nodes for a VaR that is off the grid, in multiples of the grid's extent. Heavy tails need their squares."""


def tidy(nodes: Array, atoms: Array, size: float) -> Array:
    """Sorted nodes, with a cell around each atom."""

    def apart(values: Array) -> Array:
        gaps = np.diff(values, prepend=-np.inf)
        return values[gaps > _LEAST_GAP * np.maximum(np.abs(values), size)]

    nodes, atoms = apart(np.unique(nodes)), apart(np.unique(atoms))
    if not atoms.size:
        return nodes
    after = np.searchsorted(atoms, nodes)
    nearest = np.minimum(*(np.abs(nodes - atoms[np.clip(after - step, 0, atoms.size - 1)]) for step in (0, 1)))
    clear = nearest > _LEAST_GAP * np.maximum(np.abs(nodes), size)
    half = ATOM_WIDTH * np.maximum(np.abs(atoms), size)
    return np.sort(np.concatenate([nodes[clear], atoms - half, atoms + half]))


@frozen
class VaRCell:
    """Where a VaR lies on the grid, and the error that the grid may give it."""

    estimator: ErrorEstimator
    var: RiskEstimate
    tolerance: float

    @property
    def off_grid(self) -> bool:
        curves, probability = self.estimator.curves, self.estimator.tail_probability
        tail = self.var.weights @ curves.tail
        cut_short = self.var.estimate.low <= curves.nodes[0] and tail[0] < 1 - TIE_SLACK
        return bool(tail[0] <= probability or tail[-1] > probability or cut_short)

    @property
    def hides_an_atom(self) -> bool:
        """Whether the cell holds an atom that is large enough to be the VaR beyond doubt."""
        if not self.var.resolution:
            return False
        index = self.estimator.curves.cell(self.var.at)[0]
        masses = self.estimator.histograms.atoms(self.var.weights, index, index)[1]
        width, probability = self.estimator.cell(self.var.weights, self.var.at)
        return bool(masses.size) and masses.max() * width > probability * self.var.sampling

    def finer(self) -> tuple[Array, Array]:
        """Further nodes and atoms, with cells of about a third of the tolerance."""
        var, curves, nodes = self.var, self.estimator.curves, self.estimator.curves.nodes
        if self.off_grid and var.at < nodes[-1]:
            return nodes[0] - max(var.scale, nodes[1] - nodes[0], curves.size) * _OUTWARD, np.empty(0)
        if self.off_grid:
            return nodes[-1] + (nodes[-1] - nodes[0]) * _OUTWARD**2, np.empty(0)
        first, last = (curves.cell(var.at + reach * var.sampling)[0] for reach in (-_WINDOW, _WINDOW))
        low, high = nodes[first], nodes[last + 1]
        atoms, masses = self.estimator.histograms.atoms(var.weights, first, last)
        width = np.clip(self.tolerance / 3, (high - low) / _MOST_CELLS, (high - low) / _LEAST_CELLS)
        # Multiples of a power of two, so that the windows of nearby figures share their nodes.
        step = 2.0 ** np.floor(np.log2(width))
        return np.arange(np.floor(low / step), high / step + 1) * step, atoms[np.argsort(masses)[-_MOST_ATOMS:]]
