"""What `evaluate` reports about a table of years."""

from collections.abc import Sequence

import numpy as np

from dmrisk.estimation.on_tables import Extremes, StandAlone, allocation_of, mean_of, risks_under
from dmrisk.estimation.pilot import plotted_tail
from dmrisk.methods.capital.on_table import table_statement
from dmrisk.methods.capital.statement import Books, LossFigures
from dmrisk.methods.evaluation.figures import Evaluation, LevelFigures, difference
from dmrisk.methods.evaluation.statistics import JointStatistics
from dmrisk.risk.empirical import Payoff
from dmrisk.risk.estimate import Estimate
from dmrisk.sampling.paired_tables import OwnTable, PairedTable


def _joint_statistics(own: OwnTable, level: float) -> tuple[JointStatistics, tuple[Estimate, Estimate] | None]:
    """And the sums of the stand-alone figures, if the aggregate is a sum."""
    aggregate, table = own.aggregate, own.as_it_is
    positions = StandAlone.of(table, table.original.losses[: aggregate.dim], level)
    if not aggregate.additive:
        return JointStatistics.from_figures(aggregate, positions.var, None), None
    terms, weights = aggregate.scaled(table.original.losses), table.loss.probabilities
    alone, means = positions if aggregate.unscaled else StandAlone.of(table, terms, level), terms @ weights
    variances = [(column - mean) ** 2 @ weights for column, mean in zip(terms, means, strict=True)]
    facts = np.array([alone.var, alone.es, means, variances])
    return JointStatistics.from_figures(aggregate, positions.var, facts), alone.sums


def _at_level(own: OwnTable, table: PairedTable, extremes: Extremes, level: float) -> tuple[LevelFigures, list[str]]:
    (risk,) = risks_under(own, [own.copula.weights()], level)
    figures, aggregate = {"var": risk.var, "es": risk.es}, own.aggregate
    statistics, sums = _joint_statistics(own, level)
    together = dict(zip(figures, sums or extremes.comonotonic(level), strict=True))
    terms = [mean_of(table, row) for row in np.hstack([statistics.terms(chunk) for chunk in table.chunks()])]
    return LevelFigures(
        level=level,
        measures=figures,
        comonotonic=together,
        benefit={key: difference(together[key], figures[key]) for key in figures},
        variance_covariance=statistics.variance_covariance(terms, together),
        allocation=allocation_of(table, aggregate, level) if aggregate.divisible else None,
        exceedance=statistics.exceedance(terms),
    ), risk.doubts("the ES")


def evaluate_table(
    own: OwnTable, levels: Sequence[float], retentions: Sequence[float], seed: int, books: Books | None = None
) -> Evaluation:
    """Under the one mix of the table's copula."""
    table, extremes = own.under(own.copula.weights()), Extremes(own.as_it_is, own.aggregate, seed)
    found = [_at_level(own, table, extremes, level) for level in levels]
    net = LossFigures(mean_of(table, table.total), **found[0][0].measures)
    statement, doubts = table_statement(table, levels[0], books, net, seed) if books else (None, [])
    return Evaluation(
        levels=[figures for figures, _ in found],
        stop_loss=[mean_of(table, Payoff(retention)(table.total)).floored(0.0) for retention in retentions],
        tail=plotted_tail(table.loss, levels[0]),
        effort=None,
        converged=True,
        warnings=[warning for _, warnings in found for warning in warnings] + doubts,
        statement=statement,
    )
