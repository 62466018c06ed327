"""Copulas made of other copulas, and so the union of all families, to which they refer."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dmrisk.copulas.base import Copula, rows_of
from dmrisk.copulas.families.extremes import Independence
from dmrisk.copulas.named_pairs import NamedPairs, named_entries
from dmrisk.copulas.normal_block import NormalBlock
from dmrisk.copulas.points import Points
from dmrisk.copulas.tails import Side, no_tail
from dmrisk.copulas.union import PlainCopula
from dmrisk.copulas.vine.regular import Vine
from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.errors import InputError, under
from dmrisk.core.model import Frozen, Probability, Text

WEIGHT_SLACK = 1e-6
"""Weights written in decimals, such as three thirds, may miss 1 by this much."""


class BlockGroup(Frozen):
    """Some marginals and the copula that joins them."""

    marginals: tuple[Text, ...] = Field(min_length=1)
    copula: "AnyCopula"


class Blocks(Copula):
    """Independent groups of marginals, each with its own copula. A marginal in no group is independent."""

    family: Literal["blocks"] = "blocks"
    groups: tuple[BlockGroup, ...] = Field(min_length=1)
    pairs: NamedPairs | None = Field(None, description="Single correlations within groups, as {a: {b: 0.6}}.")

    @cached_property
    def blocks(self) -> list[tuple[IntArray, Copula]]:
        """Each group's rows and its bound copula."""
        blocks: list[tuple[IntArray, Copula]] = []
        free = dict.fromkeys(range(self.dim))
        for index, group in enumerate(self.groups):
            with under("groups", index, "marginals"):
                rows = rows_of(group.marginals, self.names)
                for row in rows:
                    if row not in free:
                        raise InputError(f"names {self.names[row]} again; a marginal belongs to one group")
                    del free[row]
            with under("groups", index, "copula"):
                blocks.append((np.array(rows), group.copula.bind([self.names[row] for row in rows])))
        if self.pairs:
            blocks = self._with_pairs(self.pairs, blocks)
        if free:
            blocks.append((np.array(list(free)), Independence().bind([self.names[row] for row in free])))
        return blocks

    def _with_pairs(self, pairs: NamedPairs, blocks: list[tuple[IntArray, Copula]]) -> list[tuple[IntArray, Copula]]:
        """Hands each entry to the group that has both of its marginals."""
        group_of = {row: index for index, (rows, _) in enumerate(blocks) for row in rows.tolist()}
        handed: dict[int, NamedPairs] = {}
        for entry in named_entries(pairs, self.names):
            index, other = (group_of.get(row) for row in entry.rows)
            if index is None or index != other:
                cure = "put both in one group, or use one gaussian or t copula for all"
                raise InputError(
                    f"joins marginals that are in no group together, so are independent; {cure}", entry.key
                )
            if "pairs" not in type(copula := blocks[index][1]).model_fields:
                cure = "change its own parameter, or make it gaussian or t"
                raise InputError(f"lies in a {copula.label} group, which has no correlations; {cure}", entry.key)
            if copula.__dict__["pairs"]:
                raise InputError(f"lies in a group with pairs of its own; set it in groups.{index}.copula", entry.key)
            first, second = (self.names[row] for row in entry.rows)
            handed.setdefault(index, {}).setdefault(first, {})[second] = entry.value
        changed = list(blocks)
        for index, own in handed.items():
            rows, copula = blocks[index]
            with under("groups", index, "copula"):
                changed[index] = rows, copula.model_copy(update={"pairs": own}).bind(copula.names)
        return changed

    def _check(self) -> None:
        _ = self.blocks

    def _normal_blocks(self) -> list[NormalBlock]:
        found, used = [], 0
        for rows, copula in self.blocks:
            found += [replace(own, rows=rows[own.rows], first=used + own.first) for own in copula.normal_blocks()]
            used += copula.inputs()
        return found

    def notes(self) -> list[str]:
        return [note for _, copula in self.blocks for note in copula.notes()]

    def leaves(self) -> list[Copula]:
        return [leaf for _, copula in self.blocks for leaf in copula.leaves()]

    @property
    def full_support(self) -> bool:
        return all(copula.full_support for _, copula in self.blocks)

    @property
    def cost(self) -> float:
        return sum(copula.cost * copula.dim for _, copula in self.blocks) / self.dim

    def _inputs(self) -> int:
        return sum(copula.inputs() for _, copula in self.blocks)

    def inputs_given(self) -> int:
        return sum(max(copula.inputs(), copula.inputs_given()) for _, copula in self.blocks)

    def _share_out(self, points: Points, given: bool = False) -> Iterator[tuple[IntArray, Copula, Points]]:
        """Each block with its own coordinates of the points: enough for `draw`, and if `given` for `draw_given`."""
        used = 0
        for rows, copula in self.blocks:
            count = max(copula.inputs(), copula.inputs_given()) if given else copula.inputs()
            yield rows, copula, points.rows(slice(used, used + count))
            used += count

    def _draw(self, points: Points) -> Array:
        scores = np.empty((self.dim, points.size))
        for rows, copula, own in self._share_out(points):
            scores[rows] = copula.draw(own)
        return scores

    def _draw_parts(self, points: Points) -> list[tuple[float, Array]]:
        """Each part of a block that is a mixture, with the other blocks drawn as usual."""
        whole, parts = self._draw(points), []
        for rows, copula, own in self._share_out(points):
            own_parts = copula.draw_parts(own)
            for weight, scores in own_parts if len(own_parts) > 1 else ():
                parts.append((weight, whole.copy()))
                parts[-1][1][rows] = scores
        return parts or [(1.0, whole)]

    def _draw_given(self, index: IntArray, score: Array, points: Points) -> Array:
        scores = np.empty((self.dim, points.size))
        for rows, copula, own in self._share_out(points, given=True):
            scores[rows] = copula.draw(own)
            indices, columns = np.nonzero(rows[:, None] == index)
            scores[np.ix_(rows, columns)] = copula.draw_given(indices, score[columns], own.columns(columns))
        return scores

    @property
    def _has_rosenblatt(self) -> bool:
        return all(copula._has_rosenblatt for _, copula in self.blocks)

    def _inverse_rosenblatt(self, points: Points) -> Array:
        scores = np.empty((self.dim, points.size))
        for rows, copula in self.blocks:
            scores[rows] = copula.inverse_rosenblatt(points.rows(rows))
        return scores

    def _rosenblatt(self, points: Points) -> Array:
        uniforms = np.empty((self.dim, points.size))
        for rows, copula in self.blocks:
            uniforms[rows] = copula.rosenblatt(points.rows(rows))
        return uniforms

    def _cdf(self, points: Points) -> Array:
        return np.prod([copula.cdf(points.rows(rows)) for rows, copula in self.blocks], axis=0)

    def _joint_survival(self, points: Points) -> Array:
        return np.prod([copula.joint_survival(points.rows(rows)) for rows, copula in self.blocks], axis=0)

    def _logpdf(self, points: Points) -> Array:
        return np.sum([copula.logpdf(points.rows(rows)) for rows, copula in self.blocks], axis=0)

    def _tail(self, side: Side, rows: IntArray, w: Array) -> Array:
        found = no_tail(w)
        for members, copula in self.blocks:
            indices = np.full(self.dim, -1)
            indices[members] = np.arange(members.size)
            inside = (indices[rows] >= 0).all(axis=0)
            found[:, inside] = copula.tail(side, indices[rows[:, inside]], w[:, inside])
        return found


class MixturePart(Frozen):
    """A copula and its weight in the mixture."""

    weight: Probability
    copula: "AnyCopula"


class Mixture(Copula):
    """C(u) = Σ weight · copula(u)."""

    family: Literal["mixture"] = "mixture"
    parts: tuple[MixturePart, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _weights_sum_to_one(self) -> Self:
        total = sum(part.weight for part in self.parts)
        if abs(total - 1) > WEIGHT_SLACK:
            raise InputError(f"have weights that sum to {total:.9g}; they must sum to 1", ("parts",))
        return self

    @cached_property
    def members(self) -> list[tuple[float, Copula]]:
        """The weight and the bound copula of each part that has any weight."""
        members: list[tuple[float, Copula]] = []
        total = sum(part.weight for part in self.parts)
        for index, part in enumerate(self.parts):
            with under("parts", index, "copula"):
                members.append((part.weight / total, part.copula.bind(self.names)))
        return [member for member in members if member[0] > 0]

    def _check(self) -> None:
        _ = self.members

    def notes(self) -> list[str]:
        return [note for _, copula in self.members for note in copula.notes()]

    def leaves(self) -> list[Copula]:
        return [leaf for _, copula in self.members for leaf in copula.leaves()]

    @property
    def full_support(self) -> bool:
        return any(copula.full_support for _, copula in self.members)

    @property
    def cost(self) -> float:
        return sum(weight * copula.cost for weight, copula in self.members)

    def _inputs(self) -> int:
        return 1 + max(copula.inputs() for _, copula in self.members)

    def inputs_given(self) -> int:
        return 1 + max(copula.inputs_given() for _, copula in self.members)

    def _split(self, points: Points) -> list[tuple[Copula, IntArray, Points]]:
        """The first coordinate picks each column's part."""
        chosen = np.searchsorted(np.cumsum([weight for weight, _ in self.members])[:-1], points.u[0])
        shares = [(copula, np.flatnonzero(chosen == k)) for k, (_, copula) in enumerate(self.members)]
        return [(copula, own, points.rows(slice(1, None)).columns(own)) for copula, own in shares if own.size]

    def _draw(self, points: Points) -> Array:
        scores = np.empty((self.dim, points.size))
        for copula, columns, own in self._split(points):
            scores[:, columns] = copula.draw(own)
        return scores

    def _draw_parts(self, points: Points) -> list[tuple[float, Array]]:
        return [
            (weight * share, scores)
            for weight, copula in self.members
            for share, scores in copula.draw_parts(points.rows(slice(1, 1 + copula.inputs())))
        ]

    def _draw_given(self, index: IntArray, score: Array, points: Points) -> Array:
        scores = np.empty((self.dim, points.size))
        for copula, columns, own in self._split(points):
            scores[:, columns] = copula.draw_given(index[columns], score[columns], own)
        return scores

    def _cdf(self, points: Points) -> Array:
        return np.sum([weight * copula.cdf(points) for weight, copula in self.members], axis=0)

    def _joint_survival(self, points: Points) -> Array:
        return np.sum([weight * copula.joint_survival(points) for weight, copula in self.members], axis=0)

    def _logpdf(self, points: Points) -> Array:
        return np.logaddexp.reduce([np.log(weight) + copula.logpdf(points) for weight, copula in self.members])

    def _tail(self, side: Side, rows: IntArray, w: Array) -> Array:
        return np.sum([weight * copula.tail(side, rows, w) for weight, copula in self.members], axis=0)


AnyCopula = Annotated[PlainCopula | Vine | Blocks | Mixture, Field(discriminator="family")]
