"""Regular vines, given edge by edge (Dißmann, Brechmann, Czado and Kurowicka 2013)."""

from functools import cached_property
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import ndtr

from dmrisk.copulas.base import Copula, FitMethod
from dmrisk.copulas.families.extremes import Independence
from dmrisk.copulas.families.gaussian import Gaussian
from dmrisk.copulas.points import Points
from dmrisk.copulas.tails import Side, no_tail
from dmrisk.copulas.union import FAMILIES
from dmrisk.copulas.vine.levels import Levels
from dmrisk.copulas.vine.pairs import LIBRARY_NAMES, PAIR_FAMILIES, Pair, pair_copula
from dmrisk.copulas.vine.tail import vine_tail
from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.errors import InputError, listing, suggestion, under
from dmrisk.core.frozen import frozen
from dmrisk.core.model import Frozen, Text

_Conditional = tuple[int, frozenset[int]]
"""A marginal's row, and the rows on which it is conditioned."""
_EDGE_COST = 35  # roughly the time of one dependent pair, in coordinates of a Gaussian draw


class Edge(Frozen):
    """The copula of two marginals, given some others."""

    pair: tuple[Text, ...] = Field(min_length=2, max_length=2, description="Its first and second argument.")
    given: tuple[Text, ...] = ()
    family: Text = Field(description=f"One of {', '.join(PAIR_FAMILIES)}.")
    rotation: Literal[0, 90, 180, 270] = Field(0, description="90 turns the first argument round, 270 the second.")
    params: float | tuple[float, ...] = Field((), description="In pyvinecopulib's order; t has [correlation, df].")

    @property
    def kind(self) -> str:
        return LIBRARY_NAMES.get(self.family, self.family)

    @property
    def numbers(self) -> tuple[float, ...]:
        return tuple(map(float, self.params if isinstance(self.params, tuple) else (self.params,)))

    @model_validator(mode="after")
    def _valid(self) -> Self:
        if self.kind not in PAIR_FAMILIES:
            raise InputError(f"is {self.family}; {suggestion(self.family, PAIR_FAMILIES)}", ("family",))
        ranges = PAIR_FAMILIES[self.kind].ranges
        if len(self.numbers) != len(ranges):
            wanted = f"[{listing(ranges)}]"
            raise InputError(f"has {len(self.numbers)} number(s); {self.family} takes {wanted}", ("params",))
        for value, (name, (low, high)) in zip(self.numbers, ranges.items(), strict=True):
            if not low <= value <= high:
                hint = "; a rotation does not change its sign" if value < 0 and self.rotation else ""
                raise InputError(f"has {name} = {value:g}; it must be from {low:g} to {high:g}{hint}", ("params",))
        if len({*self.pair, *self.given}) < 2 + len(self.given):
            raise InputError("names a marginal twice; those of pair and given must all differ", ("pair",))
        return self

    @property
    def copula(self) -> Pair:
        return pair_copula(self.kind, self.rotation, self.numbers)


@frozen
class _Link:
    """An edge, from one of its marginals: the other's row and argument (0 or 1), and the conditioning rows."""

    edge: Edge
    other: int
    other_argument: int
    given: frozenset[int]


class _Conditionals(dict[_Conditional, Levels]):
    """Values of conditional distribution functions, each worked out when it is first needed."""

    def __init__(self, links: dict[_Conditional, _Link], scores: Array | None = None) -> None:
        super().__init__(
            {(row, frozenset()): Levels(scores=z) for row, z in enumerate(() if scores is None else scores)}
        )
        self._links = links

    def __missing__(self, key: _Conditional) -> Levels:
        link = self._links[key]
        known, own = self[link.other, link.given], self[key[0], link.given]
        self[key] = link.edge.copula.conditional(link.other_argument, known, own)
        return self[key]


class Vine(Copula):
    """Pair copulas on the edges of nested trees. Whatever the last edges leave open is independent."""

    family: Literal["vine"] = "vine"
    edges: tuple[Edge, ...] = Field(min_length=1)
    fit_methods: ClassVar[tuple[FitMethod, ...]] = ("likelihood",)
    full_support: ClassVar[bool] = True

    def _rows(self, edge: Edge, key: str) -> list[int]:
        for index, name in enumerate(getattr(edge, key)):
            if name not in self.names:
                problem = f"is {name}, which is not a marginal here; {suggestion(name, self.names)}"
                raise InputError(problem, (key, index))
        return [self.names.index(name) for name in getattr(edge, key)]

    @cached_property
    def _links(self) -> dict[_Conditional, _Link]:
        """The edge that gives each conditional distribution."""
        links: dict[_Conditional, _Link] = {}
        for index, edge in sorted(enumerate(self.edges), key=lambda item: len(item[1].given)):
            with under("edges", index):
                pair, given = self._rows(edge, "pair"), frozenset(self._rows(edge, "given"))
                with under("family"):
                    _ = edge.copula
                for argument, row in enumerate(pair):
                    if given and (row, given) not in links:
                        raise InputError(
                            f"needs {self.names[row]} given {listing(edge.given)}, which no edge of the tree before "
                            "provides; add that edge, if need be with family: independence"
                        )
                    if (key := (row, given | {pair[1 - argument]})) in links:
                        raise InputError("joins marginals that another edge has joined; remove one of the two")
                    links[key] = _Link(edge, pair[1 - argument], 1 - argument, given)
        return links

    @cached_property
    def _chains(self) -> list[tuple[int, list[_Link]]]:
        return self._chains_from(None)

    def _chains_from(self, first: int | None) -> list[tuple[int, list[_Link]]]:
        """The marginals in the order of drawing, each with its edges to earlier ones, from the first tree on."""
        left, chains = set(range(self.dim)), []
        while left:
            open_links = [(row, link) for (row, rest), link in self._links.items() if row in left and rest <= left]
            leaves = left.difference(*(link.given for _, link in open_links))
            for row in sorted(leaves, key=lambda row: (row == first, -row)):
                chain = [link for owner, link in open_links if owner == row]
                if all(link.given == {early.other for early in chain[:k]} for k, link in enumerate(chain)):
                    break
            else:
                names = listing(self.names[row] for row in sorted(left))
                raise InputError(f"do not form a vine among {names}; a tree must not have a cycle", ("edges",))
            left.remove(row)
            chains.append((row, chain))
        return chains[::-1]

    def _check(self) -> None:
        _ = self._chains

    def inputs_given(self) -> int:
        return self.dim - 1

    @property
    def cost(self) -> float:
        return 1 + _EDGE_COST * sum(bool(edge.numbers) for edge in self.edges) / self.dim

    def _inverse_rosenblatt(self, points: Points) -> Array:
        return self._along(self._chains, points)

    def _draw_given(self, index: IntArray, score: Array, points: Points) -> Array:
        """The last tree has two leaves, so the order of drawing can start with any marginal."""
        scores = np.empty((self.dim, index.size))
        for first in np.unique(index).tolist():
            own = np.flatnonzero(index == first)
            start = np.insert(points.z[: self.dim - 1, own], first, score[own], axis=0)
            scores[:, own] = self._along(self._chains_from(first), Points.of_scores(start, points.tabulated))
        return scores

    def _along(self, chains: list[tuple[int, list[_Link]]], points: Points) -> Array:
        known = _Conditionals(self._links)
        for row, chain in chains:
            level = Levels(scores=points.z[row])
            for link in reversed(chain):
                known[row, link.given | {link.other}] = level
                other = known[link.other, link.given]
                level = link.edge.copula.inverse(link.other_argument, other, level, points.tabulated)
            known[row, frozenset()] = level
        return np.array([known[row, frozenset()].scores for row in range(self.dim)])

    def _rosenblatt(self, points: Points) -> Array:
        """In the vine's own order of the coordinates."""
        known, before = _Conditionals(self._links, points.z), dict(self._chains)
        return ndtr([known[row, frozenset(link.other for link in before[row])].scores for row in range(self.dim)])

    def _logpdf(self, points: Points) -> Array:
        known, total = _Conditionals(self._links, points.z), np.zeros(points.size)
        for (row, _), link in self._links.items():
            if link.other_argument == 1:
                total += link.edge.copula.logpdf(known[row, link.given], known[link.other, link.given])
        return total

    def _tail(self, side: Side, rows: IntArray, w: Array) -> Array:
        tree = {
            (row, link.other): link.edge.copula
            for (row, _), link in self._links.items()
            if not link.given and link.other_argument == 1
        }
        gaussian = all(FAMILIES.get(edge.kind) in (Gaussian, Independence) for edge in self.edges)
        return no_tail(w) if gaussian else vine_tail(Vine(edges=self.edges).bind(self.names), tree, side, rows, w)
