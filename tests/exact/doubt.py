"""The worst VaR and ES of a small table under doubt, by linear programmes over all joint values."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


class Programmes:
    """The unknowns are the mass taken from each year, and the mass put on each joint value. Their marginals agree."""

    def __init__(self, losses, weights, level, doubt, free=None):
        self.weights, self.tail, self.doubt = weights, 1 - level, doubt
        values, own = zip(*(np.unique(column, return_inverse=True) for column in losses), strict=True)
        cells = np.indices([each.size for each in values]).reshape(len(values), -1)
        self.own, self.totals = losses.sum(axis=0), sum(each[index] for each, index in zip(values, cells, strict=True))
        uses = (
            sparse.vstack([sparse.eye(each.size).tocsc()[:, index] for each, index in zip(values, of, strict=True)])
            for of in (own, cells)
        )
        self.balance = sparse.hstack([-next(uses), next(uses)])
        self.most = np.append(weights * (1 if free is None else free), np.ones(self.totals.size))
        self.taken = np.append(np.ones(weights.size), np.zeros(self.totals.size))

    def reaching(self, target):
        own, new = self.own >= target - 1e-9, self.totals >= target - 1e-9
        bounds, zeros = np.column_stack([0 * self.most, self.most]), np.zeros(self.balance.shape[0])
        found = linprog(np.append(own, -1.0 * new), [self.taken], [self.doubt], self.balance, zeros, bounds)
        return self.weights @ own - found.fun

    def var(self):
        totals = np.unique(self.totals)
        low, high = 0, totals.size
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self.reaching(totals[middle]) > self.tail + 1e-8 else (low, middle)
        return totals[low]

    def es(self):
        """As many unknowns again say how much of each year and joint value lies in the tail."""
        size, rows = self.most.size, self.balance.shape[0]
        within = sparse.hstack([sparse.diags(2 * self.taken - 1), sparse.eye(size)])
        upper = sparse.vstack([within, [np.append(self.taken, np.zeros(size))]])
        room = np.concatenate([self.weights, np.zeros(self.totals.size), [self.doubt]])
        equal = sparse.block_diag([self.balance, np.ones((1, size))])
        costs, most = np.concatenate([np.zeros(size), -self.own, -self.totals]), np.append(self.most, np.ones(size))
        found = linprog(
            costs, upper, room, equal, np.append(np.zeros(rows), self.tail), np.column_stack([0 * most, most])
        )
        return -found.fun / self.tail
