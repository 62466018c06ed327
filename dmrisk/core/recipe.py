"""Scores that are described and not yet computed, so that the kernel can turn them into losses in one pass."""

from dataclasses import replace
from typing import Self

import numpy as np

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.frozen import frozen
from dmrisk.core.kernel.data import Linear, Steps
from dmrisk.core.kernel.loops import fill_scores
from dmrisk.core.lookup import Lookup


@frozen(eq=False)
class Recipe:
    """`sign * lookup(factors * linear(inputs))`, one draw a column. With `inputs` alone it is just those scores."""

    inputs: Array
    linear: Linear | None = None
    factors: Array | None = None
    """One for each draw."""
    lookup: Lookup | None = None
    sign: float = 1.0

    @classmethod
    def shifted(cls, inputs: Array, shift: Array) -> Self:
        """Each draw's inputs plus one number."""
        dim = len(inputs)
        return cls(inputs, Linear(np.arange(dim), np.ones(dim), shift[None], np.zeros(dim, dtype=np.intp)))

    def negated(self) -> Self:
        return replace(self, sign=-self.sign)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.linear.rows if self.linear else self.inputs), self.inputs.shape[1]

    @property
    def steps(self) -> Steps:
        table = self.lookup.table if self.lookup else None
        return Steps(np.ascontiguousarray(self.inputs, dtype=float), self.linear, self.factors, table, self.sign)

    def at(self, rows: IntArray, columns: IntArray) -> Array:
        """Single scores. Those in a hard cell of the look-up are computed."""
        if (linear := self.linear) is None:
            x = self.inputs[rows, columns]
        else:
            x = linear.slopes[rows] * self.inputs[linear.rows[rows], columns]
            x += linear.common[linear.groups[rows], columns]
        if self.factors is not None:
            x *= self.factors[columns]
        return self.sign * (self.lookup(x) if self.lookup else x)

    def scores(self) -> Array:
        """All of them. The caller must not change them in place."""
        if self.linear is None and self.factors is None and self.lookup is None:
            return self.inputs if self.sign == 1 else self.sign * self.inputs
        scores = np.empty(self.shape)
        hard = np.empty(scores.size, dtype=np.intp)
        if count := fill_scores(self.steps, scores, hard):
            scores.put(hard[:count], self.at(*np.divmod(hard[:count], scores.shape[1])))
        return scores
