"""What every copula offers. Survival copulas are handled here, once."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr

from dmrisk.copulas.correlation import Repair
from dmrisk.copulas.normal_block import NormalBlock
from dmrisk.copulas.points import UNIFORM, Points
from dmrisk.copulas.tails import Side, exact, opposite
from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.errors import InputError, suggestion
from dmrisk.core.frozen import frozen
from dmrisk.core.model import Frozen, Text
from dmrisk.core.recipe import Recipe

Construction = Literal["auto", "conditional", "frailty"]
FitMethod = Literal["likelihood", "approximate", "tau", "pearson", "cvm"]
_MOST_FOR_INCLUSION_EXCLUSION = 12  # marginals; the sum has 2^d terms, which cancel


class Unavailable(Exception):
    """This copula has no such formula, or none that is exact. The text says what it lacks."""


@frozen
class RankCorrelation:
    """A rank correlation that stands in a spec in place of a copula's own parameter."""

    key: str
    values: Array
    """One number for all pairs, or a matrix."""
    parameter: str
    """The key that it stands in for."""


@frozen
class PairFamily:
    """How a family serves as a pair copula of a vine."""

    ranges: dict[str, tuple[float, float]]
    """The least and the greatest value of each parameter, by key, in pyvinecopulib's order."""
    fitted_as: str | None = None
    """Its name in pyvinecopulib, if the fit of a vine may choose it."""


def rows_of(wanted: tuple[str, ...], names: tuple[str, ...]) -> list[int]:
    """The indices of marginals by name. The name of a marginal with a `count` stands for all its copies."""
    indices = {name: index for index, name in enumerate(names)}
    rows: list[int] = []
    for entry, name in enumerate(wanted):
        copies = [indices[name]] if name in indices else []
        while name not in indices and (copy := f"{name}_{len(copies) + 1}") in indices:
            copies.append(indices[copy])
        if not copies:
            raise InputError(f"is {name}, which is not a marginal here; {suggestion(name, names)}", (entry,))
        rows += copies
    return rows


class Copula(Frozen):
    """The base of all copula families. The fields are YAML keys. Call `bind` with the marginals' names first.

    Arrays have shape `(d, n)`, one point a column. Draws are normal scores, `Φ⁻¹(u)`, which keep their digits in
    both tails. A family defines the methods that start with an underscore, for the copula without `survival`.
    """

    name: Text | None = Field(None, description="The name of a candidate.")
    survival: bool = Field(False, description="Turn the copula round, so that its tails change places.")
    _names: tuple[str, ...] = PrivateAttr(())

    radially_symmetric: ClassVar[bool] = False
    tail_independent: ClassVar[bool] = False  # whether both tail functions are 0, whatever the parameters
    fit_methods: ClassVar[tuple[FitMethod, ...]] = ()  # the ways in which it can be fitted, the default first
    fit_survival: ClassVar[bool] = False  # whether `survival_<family>` can be fitted too
    as_pair: ClassVar[PairFamily | None] = None  # only for an exchangeable family with conditional distributions

    def bind(self, names: Sequence[str]) -> Self:
        """The copula of these marginals. Raises `InputError` if it cannot join them."""
        bound = self.model_copy()
        # The copy takes the fields and leaves the cached properties, which belong to other marginals.
        for cached in bound.__dict__.keys() - type(self).model_fields.keys():
            del bound.__dict__[cached]
        bound._names = tuple(names)
        bound._check()
        return bound

    @property
    def names(self) -> tuple[str, ...]:
        return self._names

    @cached_property
    def dim(self) -> int:
        return len(self._names)

    @property
    def label(self) -> str:
        return self.name or ("survival_" if self.survival else "") + self.__dict__["family"]

    def inputs(self, construction: Construction = "auto") -> int:
        """How many uniforms one draw takes."""
        return self.dim if self._by_conditioning(construction) else self._inputs()

    def draw(self, points: Points, construction: Construction = "auto") -> Array:
        """Scores from the first `inputs` coordinates of `points`. The caller must not change them in place."""
        return self.recipe(points, construction).scores()

    def recipe(self, points: Points, construction: Construction = "auto") -> Recipe:
        """The same draws, with the last steps left to the kernel if the family can describe them."""
        if self._by_conditioning(construction):
            return Recipe(self.inverse_rosenblatt(points))
        recipe = self._recipe(points)
        return recipe.negated() if self.survival else recipe

    def draw_parts(self, points: Points) -> list[tuple[float, Array]]:
        """For each of the copulas that this one mixes: its weight, and its scores at all of the points."""
        return [(weight, -scores if self.survival else scores) for weight, scores in self._draw_parts(points)]

    def draw_uniforms(self, points: Points, construction: Construction = "auto") -> Array:
        """The same draws as probabilities."""
        return points.through(UNIFORM, self.draw(points, construction))

    def inverse_rosenblatt(self, points: Points) -> Array:
        """The conditional distribution method: scores from independent uniforms, coordinate by coordinate."""
        points = points.rows(slice(self.dim))
        return -self._inverse_rosenblatt(points.flipped()) if self.survival else self._inverse_rosenblatt(points)

    def rosenblatt(self, points: Points) -> Array:
        """Each coordinate's distribution function given those before it."""
        return 1 - self._rosenblatt(points.flipped()) if self.survival else self._rosenblatt(points)

    def draw_given(self, index: IntArray, score: Array, points: Points) -> Array:
        """Scores of which, in column `j`, the coordinate `index[j]` is `score[j]`. Takes `inputs_given` uniforms."""
        return -self._draw_given(index, -score, points) if self.survival else self._draw_given(index, score, points)

    def inputs_given(self) -> int:
        """How many uniforms `draw_given` takes."""
        return self._inputs()

    def cdf(self, points: Points) -> Array:
        if self.survival and not self.radially_symmetric:
            return self._joint_survival(points.flipped())
        return self._cdf(points)

    def joint_survival(self, points: Points) -> Array:
        """The probability that every coordinate exceeds the point's."""
        if self.survival or self.radially_symmetric:
            return self._cdf(points.flipped())
        return self._joint_survival(points)

    def logpdf(self, points: Points) -> Array:
        return self._logpdf(points.flipped() if self.survival and not self.radially_symmetric else points)

    def tail(self, side: Side, rows: IntArray, w: Array) -> Array:
        """The tail function of the marginals in each column of `rows`, at the weights in that column of `w`.

        The two rows of the result are the values and their errors, as `dmrisk.copulas.tails` describes.
        """
        if len(rows) == 1:
            return exact(w[0])
        found, open_ = np.zeros((2, w.shape[1])), (w > 0).all(axis=0)
        if open_.any() and not self.tail_independent:
            found[:, open_] = self._tail(opposite(side) if self.survival else side, rows[:, open_], w[:, open_])
        return found

    def reflected(self) -> "Copula | None":
        """For two risks: a copula with the tails of (U, 1 - V), or None if that pair has no tail dependence."""
        return None

    @property
    def full_support(self) -> bool:
        """Whether draws come arbitrarily close to every corner of the cube."""
        return False

    @property
    def cost(self) -> float:
        """Roughly the time of a draw, as a multiple of a Gaussian one's. It steers how many are made."""
        return 1.0

    def blur(self, q: float) -> float:
        """The width, in the logit, within which draws may lose their dependence at a tail probability of `q`."""
        return 0.0

    def notes(self) -> list[str]:
        """What the user should be told about how the copula was read."""
        return []

    def leaves(self) -> list["Copula"]:
        """The bound copulas that this one is made of, or itself if it is made of no others."""
        return [self]

    def repairs(self) -> list[Repair]:
        """The correlation matrices of its own that were repaired."""
        return []

    def normal_blocks(self) -> list[NormalBlock]:
        """The sets of marginals that `draw` joins by a Gaussian or t copula."""
        return [replace(block, sign=-block.sign) if self.survival else block for block in self._normal_blocks()]

    def _normal_blocks(self) -> list[NormalBlock]:
        return []

    def stated_rank_correlation(self) -> RankCorrelation | None:
        return None

    def _by_conditioning(self, construction: Construction) -> bool:
        return construction == "conditional" and self._has_rosenblatt

    @property
    def _has_rosenblatt(self) -> bool:
        return type(self)._inverse_rosenblatt is not Copula._inverse_rosenblatt

    def _check(self) -> None:
        """Refuse parameters that do not fit the marginals."""

    def _check_length(self, length: int, *key: str | int) -> None:
        if length != self.dim:
            raise InputError(f"has {length} entries; it must have {self.dim}, one for each marginal", key)

    def _one_of(self, *keys: str) -> str:
        """Which of these alternative keys is given. Refuses none, and more than one."""
        given = [key for key in keys if getattr(self, key) is not None]
        if not given:
            raise InputError(f"is missing; give {', '.join(keys[:-1])} or {keys[-1]}", (keys[0],))
        if len(given) > 1:
            raise InputError(f"is given beside {given[0]}; keep one of them", (given[1],))
        return given[0]

    def _inputs(self) -> int:
        return self.dim

    def _recipe(self, points: Points) -> Recipe:
        """A family defines this, or `_draw`, or at least `_inverse_rosenblatt`."""
        return Recipe(self._draw(points))

    def _draw(self, points: Points) -> Array:
        return self._inverse_rosenblatt(points.rows(slice(self.dim)))

    def _draw_parts(self, points: Points) -> list[tuple[float, Array]]:
        return [(1.0, self._recipe(points).scores())]

    def _inverse_rosenblatt(self, points: Points) -> Array:
        raise Unavailable(f"{self.label} has no conditional distributions")

    def _rosenblatt(self, points: Points) -> Array:
        raise Unavailable(f"{self.label} has no conditional distributions")

    def _draw_given(self, index: IntArray, score: Array, points: Points) -> Array:
        raise Unavailable(f"{self.label} cannot be drawn given one of its coordinates")

    def _cdf(self, points: Points) -> Array:
        raise Unavailable(f"{self.label} has no exact distribution function")

    def _logpdf(self, points: Points) -> Array:
        raise Unavailable(f"{self.label} has no density")

    def _tail(self, side: Side, rows: IntArray, w: Array) -> Array:
        """For two marginals or more, and positive weights."""
        return np.full((2, w.shape[1]), np.nan)

    def _joint_survival(self, points: Points) -> Array:
        """By inclusion and exclusion over the margins of `_cdf`."""
        if self.dim > _MOST_FOR_INCLUSION_EXCLUSION:
            raise Unavailable(f"{self.label} has no exact survival function in {self.dim} dimensions")
        total = np.ones(points.size)
        for subset in itertools.islice(itertools.product((False, True), repeat=self.dim), 1, None):
            inside = np.array(subset)[:, None]
            margin = Points.of(np.where(inside, points.u, 1.0), np.where(inside, points.q, 0.0))
            total += (-1) ** sum(subset) * self._cdf(margin)
        return np.clip(total, 0.0, 1.0)


class Exchangeable(Copula):
    """A copula whose coordinates can change places, so any of them may be the one that is given."""

    def inputs_given(self) -> int:
        return self.dim - 1

    def _draw_given(self, index: IntArray, score: Array, points: Points) -> Array:
        start = np.vstack([score, points.z[: self.dim - 1]])
        scores = np.array(self._inverse_rosenblatt(Points.of_scores(start, points.tabulated)))
        columns = np.arange(score.size)
        scores[0] = scores[index, columns]
        scores[index, columns] = score
        return scores
