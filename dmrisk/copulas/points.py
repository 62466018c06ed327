"""Points of the unit cube, on each of the scales that copulas work in, and the ranks of a sample."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from dmrisk.core.arrays import Array, BoolArray, IntArray
from dmrisk.core.lookup import Cells, Lookup, OctaveCells
from dmrisk.core.numerics import LARGEST_SCORE, score_of
from dmrisk.core.recipe import Recipe
from dmrisk.core.sobol import SobolSpan

UNIT_CELLS = OctaveCells(24)  # for functions of a uniform; one in 16 million lies further out, and is computed
VARIATE_CELLS = Cells(-7.0, 7.0, 2**12)  # for functions of a score, out to probabilities of 1e-12
_SCORE_CELLS = Cells(-4.0, 4.0, 2**12)  # further out, an absolute tolerance would swamp the tail probability
TABLE_TOLERANCE = 2e-5  # for a score or a logarithm; cells that miss it are computed
UNIFORM_TOLERANCE = 2e-7  # for a probability, whose error matters relative to its tail


def _log_exponential(u: Array) -> Array:
    return np.log(-np.log(u))


_NORMAL = Lookup(ndtri, UNIT_CELLS, TABLE_TOLERANCE)
UNIFORM = Lookup(ndtr, _SCORE_CELLS, UNIFORM_TOLERANCE)
_LOG_EXPONENTIAL = Lookup(_log_exponential, UNIT_CELLS, TABLE_TOLERANCE)


class Points:
    """Points of the unit cube, shape `(coordinates, n)`, as probabilities, scores or logs. Each is computed once.

    `tabulated` points are for sampling in bulk: slow functions of them are read from checked tables. Threads may
    share points and add scales to them, so the scales are copied before they are gone through.
    """

    def __init__(
        self,
        scales: dict[str, Array],
        tabulated: bool = False,
        parent: "_Parent | None" = None,
        sobol: SobolSpan | None = None,
    ) -> None:
        self._scales, self.tabulated, self._parent, self._sobol = scales, tabulated, parent, sobol

    @classmethod
    def of_sobol(cls, span: SobolSpan) -> "Points":
        """The kernel makes each scale straight from the sequence, so the uniforms are not held unless asked for."""
        return cls({}, tabulated=True, sobol=span)

    @classmethod
    def of(cls, u: Array, q: Array | None = None, tabulated: bool = False) -> "Points":
        """From probabilities, with `q = 1 - u` where that is known more exactly."""
        return cls({"u": u} if q is None else {"u": u, "q": q}, tabulated)

    @classmethod
    def of_scores(cls, z: Array, tabulated: bool = False) -> "Points":
        return cls({"z": z, "from_scores": z}, tabulated)

    def _scale(self, name: str, compute: Callable[["Points"], Array]) -> Array:
        if name not in self._scales:
            # Sobol uniforms are made anew sooner than they are worked out for all coordinates and shared.
            if self._parent is None or (self._sobol and name in ("u", "q")):
                self._scales[name] = compute(self)
            else:
                self._scales[name] = self._parent[0]._scale(name, compute)[self._parent[1]]
        return self._scales[name]

    @property
    def size(self) -> int:
        return self._sobol.stop - self._sobol.start if self._sobol else self._scales.copy().popitem()[1].shape[-1]

    @property
    def u(self) -> Array:
        return self._scale("u", lambda p: p._sobol.read() if p._sobol else ndtr(p.z))

    @property
    def q(self) -> Array:
        """`1 - u`."""
        return self._scale("q", lambda p: ndtr(-p.z) if "from_scores" in p._scales else 1 - p.u)

    @property
    def z(self) -> Array:
        """Normal scores."""
        return self._scale("z", lambda p: p._read(_NORMAL) if p.tabulated else score_of(p.u, p.q))

    @property
    def log_u(self) -> Array:
        return self._scale("log_u", Points._log_u)

    def _log_u(self) -> Array:
        if "from_scores" in self._scales:
            return log_ndtr(self.z)
        with np.errstate(divide="ignore"):
            return np.where(self.u < 0.5, np.log(self.u), np.log1p(-self.q))

    @property
    def log_exponential(self) -> Array:
        """`log(-log u)`."""

        def compute(p: Points) -> Array:
            with np.errstate(divide="ignore"):
                tabulated = p.tabulated and "from_scores" not in p._scales
                return p._read(_LOG_EXPONENTIAL) if tabulated else np.log(-p.log_u)

        return self._scale("log_exponential", compute)

    def _read(self, table: Lookup) -> Array:
        return self._sobol.read(table) if self._sobol else table(self.u)

    def through(self, table: Lookup, x: Array) -> Array:
        """A tabulated function, read from its table only if these points allow that."""
        return table(x) if self.tabulated else table.exact(x)

    def then(self, recipe: Recipe, table: Lookup) -> Recipe:
        """As `through`, but a table is only noted as the recipe's last step."""
        return replace(recipe, lookup=table) if self.tabulated else Recipe(table.exact(recipe.scores()))

    def rows(self, index: slice | IntArray | list[int]) -> "Points":
        """Some of the coordinates. They share their scales with the whole."""
        scales = {name: values[index] for name, values in self._scales.copy().items()}
        return Points(scales, self.tabulated, (self, index), self._sobol.rows(index) if self._sobol else None)

    def columns(self, index: BoolArray | IntArray) -> "Points":
        scales = self._scales | ({"u": self.u} if self._sobol else {})
        return Points({name: values[:, index] for name, values in scales.items()}, self.tabulated)

    def flipped(self) -> "Points":
        """The points `1 - u`."""
        if "from_scores" in self._scales:
            return Points.of_scores(-self.z, self.tabulated)
        return Points.of(self.q, self.u, self.tabulated)


_Parent = tuple[Points, slice | IntArray | list[int]]


def bounded(scores: Array) -> Array:
    return np.clip(scores, -LARGEST_SCORE, LARGEST_SCORE)


def rank_intervals(values: Array) -> tuple[IntArray, IntArray]:
    """For each entry of each row, how many entries of that row are below it, and how many are not above it."""
    below, through = np.empty(values.shape, dtype=np.intp), np.empty(values.shape, dtype=np.intp)
    for k, row in enumerate(values):
        _, indices, counts = np.unique(row, return_inverse=True, return_counts=True)
        ends = np.cumsum(counts)
        below[k], through[k] = (ends - counts)[indices], ends[indices]
    return below, through
