"""Refining the nodes on which summaries are kept, once a round has shown where each VaR lies."""

from collections.abc import Sequence

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.estimation.errors import Reading
from dmrisk.estimation.histograms import Ledger
from dmrisk.risk.curves import ATOM_WIDTH, TIE_SLACK, Curves

_WINDOW = 6.0
"""Standard errors to each side of a VaR that get fine cells."""
_MOST_CELLS = 256
_MOST_ATOMS = 128


def tidy(nodes: Array, atoms: Array, size: float) -> Array:
    """Sorted nodes, with a cell around each atom and no other cell narrow enough to be taken for one."""
    nodes, atoms = np.unique(nodes), np.unique(atoms)
    room = 8 * ATOM_WIDTH
    nodes = nodes[np.append(True, np.diff(nodes) > room * np.maximum(np.abs(nodes[1:]), size))]
    if not atoms.size:
        return nodes
    atoms = atoms[np.append(True, np.diff(atoms) > room * np.maximum(np.abs(atoms[1:]), size))]
    after = np.searchsorted(atoms, nodes)
    nearest = np.minimum(*(np.abs(nodes - atoms[np.clip(after - step, 0, atoms.size - 1)]) for step in (0, 1)))
    half = ATOM_WIDTH * np.maximum(np.abs(atoms), size)
    return np.sort(
        np.concatenate([nodes[nearest > room * np.maximum(np.abs(nodes), size)], atoms - half, atoms + half])
    )


def off_grid(curves: Curves, var: Reading) -> bool:
    tail = var.weights @ curves.tail
    cut_short = var.estimate.low <= curves.nodes[0] and tail[0] < 1 - TIE_SLACK
    return bool(tail[0] <= curves.beyond or tail[-1] > curves.beyond or cut_short)


def hides_an_atom(ledger: Ledger, curves: Curves, var: Reading) -> bool:
    """Whether the VaR's cell holds an atom that is large enough to be the VaR beyond doubt."""
    index = curves.cell(var.at)[0]
    if not var.resolution:
        return False
    masses = ledger.atoms(var.weights, index, index)[1]
    cell = float(var.weights @ (curves.tail[:, index] - curves.tail[:, index + 1]))
    width = curves.nodes[index + 1] - curves.nodes[index]
    return bool(masses.size) and masses.max() * width > cell * var.sampling


def zoomed(ledger: Ledger, curves: Curves, var: Reading, wanted: float) -> tuple[Array, Array]:
    """Further nodes and atoms for one VaR, so that its resolution error is well within `wanted`."""
    nodes = curves.nodes
    if off_grid(curves, var):
        steps = np.geomspace(1e-3, 1e6, 128)
        if var.at < nodes[-1]:
            return nodes[0] - max(var.scale, nodes[1] - nodes[0], curves.size) * steps, np.empty(0)
        return nodes[-1] + (nodes[-1] - nodes[0]) * steps**2, np.empty(0)
    reach = _WINDOW * var.sampling
    first, last = curves.cell(var.at - reach)[0], curves.cell(var.at + reach)[0]
    low, high = nodes[first], nodes[last + 1]
    atoms, masses = ledger.atoms(var.weights, first, last)
    # Multiples of a power of two, so that the windows of nearby figures share their nodes.
    step = 2.0 ** np.floor(np.log2(np.clip(wanted, (high - low) / _MOST_CELLS, (high - low) / 32)))
    return np.arange(np.floor(low / step), high / step + 1) * step, atoms[np.argsort(masses)[-_MOST_ATOMS:]]


def merged(cover: Array, parts: Sequence[tuple[Array, Array]], size: float) -> Array:
    return tidy(np.concatenate([cover, *(part[0] for part in parts)]), np.concatenate([p[1] for p in parts]), size)
