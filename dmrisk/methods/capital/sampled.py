"""The capital statement of a model that is sampled."""

from collections.abc import Sequence

from dmrisk.core.arrays import Progress
from dmrisk.estimation.accounts import account_risks
from dmrisk.estimation.ledger_pass import LedgerPass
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
    passed = LedgerPass(simulation, level, ledger, by_var and ledger.dim > 1, executor, progress)
    risks, warnings = account_risks(simulation, level, ledger, books.distinct, executor, progress)
    shares, window = es_shares, None
    if by_var:
        shares, window, doubts = _var_shares(simulation, passed, books, net)
        warnings += doubts
    return books.statement(net, risks, passed.means(books.with_means), shares, window), warnings


def _var_shares(
    simulation: Simulation, passed: LedgerPass, books: Books, net: LossFigures
) -> tuple[Sequence[Estimate] | None, Window | None, list[str]]:
    ledger = passed.ledger
    if ledger.dim == 1:
        return [net.var] * (1 + len(ledger.portfolios)), None, []
    if not (found := passed.var_allocation(books.groups)):
        return None, None, [_NOT_ALLOCATED]
    shares = found[0].forced_to(net.var.value)
    scale = max(passed.answer.found.scale, *(abs(share.value) for share in shares[: ledger.dim]))
    each = zip(ledger.net.names, shares, strict=False)
    errors = {f"allocation of the VaR to {name}": share.stderr / scale for name, share in each}
    return shares, found[1], simulation.rough(errors)
