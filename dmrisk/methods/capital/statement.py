"""The capital statement, which is put together in the same way from draws and from a table."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import field
from functools import cached_property

import numpy as np

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.frozen import frozen
from dmrisk.estimation.var_allocation import Window
from dmrisk.model.ledger import Ledger
from dmrisk.risk.capital import Capital
from dmrisk.risk.estimate import Estimate

GROSS, CEDED = "the gross loss", "the ceded loss"
Risks = tuple[Estimate, Estimate]
"""A VaR and an ES."""


@frozen
class LossFigures:
    """The mean, VaR and ES of one loss."""

    mean: Estimate
    var: Estimate
    es: Estimate

    def capital(self, rule: Capital) -> Estimate:
        return rule.of(self.var, self.es, self.mean)


@frozen
class PortfolioFigures:
    """A portfolio alone, and as a part of the whole. Where the capital is infinite, nothing is allocated."""

    loss: LossFigures
    capital: Estimate
    allocated: Estimate | None
    diversification: Estimate | None


@frozen(kw_only=True)
class Statement:
    """The figures under the headline's mix."""

    net: LossFigures
    allocation: list[Estimate] | None = None
    window: Window | None = None
    portfolios: dict[str, PortfolioFigures] = field(default_factory=dict)
    gross: LossFigures | None = None
    ceded: LossFigures | None = None
    treaties: dict[str, LossFigures] = field(default_factory=dict)


@frozen(eq=False)
class Books:
    """What a spec wants reported beside the VaR and ES of its aggregate. An expression may have no ledger."""

    rule: Capital
    ledger: Ledger | None

    @cached_property
    def groups(self) -> Array | None:
        """A row for each portfolio, with a 1 for each of its positions."""
        if not (ledger := self.ledger) or not ledger.portfolios:
            return None
        return np.array([np.isin(np.arange(ledger.dim), rows) for rows in ledger.portfolios.values()], dtype=float)

    @cached_property
    def accounts(self) -> dict[str, IntArray]:
        """The entries of each further loss, under the name that warnings give it. The portfolios come first."""
        if not (ledger := self.ledger):
            return {}
        accounts = {f"the portfolio {name}": rows for name, rows in ledger.portfolios.items()}
        treaties = {f"the treaty {c.treaty.name}": np.array([k]) for k, c in enumerate(ledger.covers, ledger.dim)}
        every = np.arange(ledger.dim + len(ledger.covers))
        return accounts | ({GROSS: every, CEDED: every[ledger.dim :]} | treaties if treaties else {})

    @cached_property
    def distinct(self) -> dict[str, IntArray]:
        """The accounts whose VaR and ES are needed: those that repeat neither another nor the net total."""
        first = {tuple(entries): name for name, entries in reversed(self.accounts.items())}
        first.pop(self._net, None)
        return {name: entries for name, entries in self.accounts.items() if name in first.values()}

    @property
    def _net(self) -> tuple[int, ...]:
        return tuple(range(self.ledger.dim if self.ledger else 0))

    @property
    def with_means(self) -> list[IntArray]:
        """The entries whose means are needed: each position alone, and then the accounts."""
        return [*(np.array([row]) for row in self._net), *self.accounts.values()]

    def statement(
        self,
        net: LossFigures,
        risks: Mapping[str, Risks],
        means: Sequence[Estimate],
        shares: Sequence[Estimate] | None,
        window: Window | None,
    ) -> Statement:
        """`risks` follow `distinct`, `means` follow `with_means`, and `shares` are those of positions and `groups`."""
        assert self.ledger is not None
        dim, whole = self.ledger.dim, net.capital(self.rule)
        known = {tuple(self.accounts[name]): own for name, own in risks.items()} | {self._net: (net.var, net.es)}
        each = zip(self.accounts.items(), means[dim:], strict=True)
        losses = {name: LossFigures(mean, *known[tuple(entries)]) for (name, entries), mean in each}
        if shares and self.rule.less_mean:
            shares = [share.less(mean) for share, mean in zip(shares, means, strict=False)]
        portfolios = {}
        for index, ((name, rows), loss) in enumerate(
            zip(self.ledger.portfolios.items(), losses.values(), strict=False)
        ):
            alone, allocated = loss.capital(self.rule), shares[dim + index] if shares else None
            if tuple(rows) == self._net and math.isfinite(whole.value):
                portfolios[name] = PortfolioFigures(net, whole, whole, Estimate.of(0.0))
            else:
                portfolios[name] = PortfolioFigures(loss, alone, allocated, allocated and alone.less(allocated))
        names, treaties = [cover.treaty.name for cover in self.ledger.covers], list(losses.values())
        return Statement(
            net=net,
            allocation=list(shares[:dim]) if shares else None,
            window=window,
            portfolios=portfolios,
            gross=losses.get(GROSS),
            ceded=losses.get(CEDED),
            treaties=dict(zip(names, treaties[len(treaties) - len(names) :], strict=True)),
        )
