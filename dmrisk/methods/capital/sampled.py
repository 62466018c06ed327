"""The capital statement of a model that is sampled."""

from collections.abc import Sequence

from dmrisk.core.arrays import Progress
from dmrisk.estimation.accounts import account_risks
from dmrisk.estimation.ledger_sums import LedgerSums
from dmrisk.estimation.side_pass import SidePass
from dmrisk.estimation.simulation import Simulation
from dmrisk.estimation.var_allocation import Window
from dmrisk.methods.capital.statement import Books, LossFigures, Statement
from dmrisk.parallel.executors import Executor
from dmrisk.risk.estimate import Estimate

_NOT_ALLOCATED = "the VaR is not allocated, as no draw came near it; raise sampling.samples"


def sampled_statement(
    simulation: Simulation,
    level: float,
    books: Books,
    net: LossFigures,
    es_shares: Sequence[Estimate] | None,
    executor: Executor,
    progress: Progress,
) -> tuple[Statement, list[str]]:
    """Under the headline's mix. `es_shares` are the ES's allocation to the positions and the portfolios."""
    if not (ledger := books.ledger):
        return Statement(net=net), []
    by_var = books.rule.measure == "var"
    side = SidePass(simulation, level, ledger, executor, progress)
    sums = LedgerSums(side, by_var and ledger.dim > 1)
    risks, warnings = account_risks(side, books.distinct, [sums] if sums.needs_draws else [])
    shares, window = es_shares, None
    if by_var:
        shares, window, doubts = _var_shares(sums, books, net)
        warnings += doubts
    return books.statement(net, risks, sums.means(books.with_means), shares, window), warnings


def _var_shares(
    sums: LedgerSums, books: Books, net: LossFigures
) -> tuple[Sequence[Estimate] | None, Window | None, list[str]]:
    ledger = sums.ledger
    if ledger.dim == 1:
        return [net.var] * (1 + len(ledger.portfolios)), None, []
    if not (found := sums.var_allocation(books.groups)):
        return None, None, [_NOT_ALLOCATED]
    shares = found[0].forced_to(net.var.value)
    scale = max(sums.side.headline.found.scale, *(abs(share.value) for share in shares[: ledger.dim]))
    each = zip(ledger.net.names, shares, strict=False)
    errors = {f"allocation of the VaR to {name}": share.stderr / scale for name, share in each}
    return shares, found[1], sums.side.simulation.rough(errors)
