"""What `evaluate` reports about a table of years."""

from collections.abc import Sequence

import numpy as np

from dmrisk.estimation.on_tables import Extremes, StandAlone, allocation_of, mean_of, risks_under
from dmrisk.estimation.pilot import plotted_tail
from dmrisk.methods.evaluation.figures import Evaluation, LevelFigures, difference
from dmrisk.methods.evaluation.statistics import JointStatistics
from dmrisk.risk.empirical import Payoff
from dmrisk.sampling.paired_tables import OwnTable, PairedTable


def _at_level(own: OwnTable, table: PairedTable, extremes: Extremes, level: float) -> tuple[LevelFigures, list[str]]:
    (risk,) = risks_under(own, [own.copula.weights()], level)
    alone, additive = StandAlone.of(own.as_it_is, level), own.aggregate.additive
    figures = {"var": risk.var, "es": risk.es}
    together = dict(zip(figures, alone.sums if additive else extremes.comonotonic(level), strict=True))
    losses, weights = table.original.losses, own.as_it_is.loss.probabilities
    means = losses @ weights
    variances = np.array([(column - mean) ** 2 @ weights for column, mean in zip(losses, means, strict=True)])
    statistics = JointStatistics.from_figures(alone.var, alone.es, means, variances if additive else None)
    terms = [mean_of(table, row) for row in np.hstack([statistics.terms(chunk) for chunk in table.chunks()])]
    return LevelFigures(
        level=level,
        measures=figures,
        comonotonic=together,
        benefit={key: difference(together[key], figures[key]) for key in figures},
        variance_covariance=statistics.variance_covariance(terms, together),
        allocation=allocation_of(table, level) if additive else None,
        exceedance=statistics.exceedance(terms),
    ), risk.doubts("the ES")


def evaluate_table(own: OwnTable, levels: Sequence[float], retentions: Sequence[float], seed: int) -> Evaluation:
    """Under the one mix of the table's copula."""
    table, extremes = own.under(own.copula.weights()), Extremes(own.as_it_is, own.aggregate, seed)
    found = [_at_level(own, table, extremes, level) for level in levels]
    return Evaluation(
        levels=[figures for figures, _ in found],
        stop_loss=[mean_of(table, Payoff(retention)(table.total)).floored(0.0) for retention in retentions],
        tail=plotted_tail(table.loss, levels[0]),
        effort=None,
        converged=True,
        warnings=[warning for _, warnings in found for warning in warnings],
    )
