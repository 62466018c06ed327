"""The capital statement of a table of years."""

from dataclasses import replace

import numpy as np

from dmrisk.estimation.on_tables import allocation_of, mean_of, risk_of, var_allocation_of
from dmrisk.methods.capital.statement import Books, LossFigures, Statement
from dmrisk.risk.empirical import FEW_ROWS
from dmrisk.sampling.paired_tables import PairedTable


def table_statement(
    table: PairedTable, level: float, books: Books, net: LossFigures, seed: int
) -> tuple[Statement, list[str]]:
    """`table` is that of the headline's mix."""
    if not (ledger := books.ledger):
        return Statement(net=net), []
    entries = np.hstack([ledger.entries(chunk) for chunk in table.chunks()])
    means = [mean_of(table, entries[own].sum(axis=0)) for own in books.with_means]
    risks, warnings = {}, []
    for name, own in books.distinct.items():
        risk = risk_of(replace(table, total=entries[own].sum(axis=0)), level)
        risks[name] = risk.var, risk.es
        warnings += risk.doubts(f"the ES of {name}") if risk.tail_rows >= FEW_ROWS else []
    warnings = warnings[:1]  # The same few years are behind them all.
    if books.rule.measure == "var":
        shares, window = var_allocation_of(table, entries[: ledger.dim], level, net.var, books.groups, seed)
        return books.statement(net, risks, means, shares, window), warnings
    return books.statement(net, risks, means, allocation_of(table, ledger.net, level, books.groups), None), warnings
