"""The parts of a result that `capital`, `portfolios` and `treaties` add."""

from collections.abc import Sequence

from dmrisk.methods.capital.statement import LossFigures, PortfolioFigures, Statement
from dmrisk.model.ledger import Ledger
from dmrisk.results.base import OPTIONAL, Fields, NoFigure
from dmrisk.results.common import CapitalRule, EstimateResult, RiskResult
from dmrisk.risk.capital import Capital
from dmrisk.risk.estimate import Estimate


def allocation_result(names: Sequence[str], shares: Sequence[Estimate] | None) -> dict[str, EstimateResult] | None:
    return None if shares is None else dict(zip(names, map(EstimateResult.of, shares), strict=True))


class WindowResult(Fields):
    """The totals of the years over which a VaR was allocated, and how many rows or draws those are."""

    from_: float
    to: float
    rows: int


class CapitalParts(CapitalRule):
    """The mean under the headline's model, and the capital's Euler allocation."""

    mean: EstimateResult
    allocation: dict[str, EstimateResult] | None
    """None if the aggregate is no sum, or the capital is infinite."""
    window: NoFigure[WindowResult | None] = OPTIONAL

    @staticmethod
    def of_statement(statement: Statement, rule: Capital, names: Sequence[str]) -> "CapitalParts":
        window = statement.window
        return CapitalParts(
            mean=EstimateResult.of(statement.net.mean),
            allocation=allocation_result(names, statement.allocation),
            window=WindowResult(from_=window.low, to=window.high, rows=window.rows) if window else None,
            measure=rule.measure,
            less_mean=rule.less_mean,
        )


class LossResult(RiskResult):
    """The mean, VaR and ES of one loss."""

    mean: EstimateResult

    @staticmethod
    def of_loss(loss: LossFigures) -> "LossResult":
        mean, var, es = map(EstimateResult.of, (loss.mean, loss.var, loss.es))
        return LossResult(mean=mean, var=var, es=es)


class PortfolioResult(LossResult):
    """A portfolio's capital alone, its part of the whole's, and the first less the second."""

    capital: EstimateResult
    allocated: EstimateResult | None
    diversification: EstimateResult | None
    marginals: NoFigure[list[str]]

    @staticmethod
    def of_portfolio(portfolio: PortfolioFigures, marginals: list[str]) -> "PortfolioResult":
        return PortfolioResult(
            **LossResult.of_loss(portfolio.loss),
            capital=EstimateResult.of(portfolio.capital),
            allocated=EstimateResult.of(portfolio.allocated) if portfolio.allocated else None,
            diversification=EstimateResult.of(portfolio.diversification) if portfolio.diversification else None,
            marginals=marginals,
        )


class BooksResult(Fields):
    """Portfolios and treaties under the headline's model. Each field is there if the spec has such a section."""

    portfolios: dict[str, PortfolioResult] | None = OPTIONAL
    gross: LossResult | None = OPTIONAL
    ceded: LossResult | None = OPTIONAL
    net: LossResult | None = OPTIONAL
    treaties: dict[str, LossResult] | None = OPTIONAL


def books_result(statement: Statement | None, ledger: Ledger | None) -> BooksResult:
    if not (statement and ledger):
        return BooksResult()
    names = ledger.net.names
    portfolios = {
        name: PortfolioResult.of_portfolio(own, [names[row] for row in ledger.portfolios[name]])
        for name, own in statement.portfolios.items()
    }
    if not (statement.gross and statement.ceded):
        return BooksResult(portfolios=portfolios or None)
    return BooksResult(
        portfolios=portfolios or None,
        gross=LossResult.of_loss(statement.gross),
        ceded=LossResult.of_loss(statement.ceded),
        net=LossResult.of_loss(statement.net),
        treaties={name: LossResult.of_loss(own) for name, own in statement.treaties.items()},
    )
