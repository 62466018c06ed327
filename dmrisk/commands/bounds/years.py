"""`bounds -o` with a model: its years, paired so that they reach the lower end of the headline."""

from dataclasses import replace

import numpy as np

from dmrisk.commands.bounds.result import ArrangementResult
from dmrisk.commands.context import Context
from dmrisk.commands.written_years import write_table
from dmrisk.config.spec import Spec
from dmrisk.core.files import YearTable
from dmrisk.methods.bounds.knowledge.cases import Cases, Measure
from dmrisk.model.pairing import Years
from dmrisk.risk.empirical import WeightedSample
from dmrisk.risk.measures import ES, VaR

_WHOLE = 1e-6
"""A piece within this share of its year's weight is the whole year."""


def paired_years(cases: Cases, measure: Measure) -> Years:
    """In the order of the model's own. They have weights if the model's have, or if any year had to be split."""
    old, doubt, repairing = cases.years.gross, cases.doubt, cases.repairing(measure)
    sources, places, masses = repairing.pieces(doubt.losses)
    block_of = np.empty(len(cases.years.laws), dtype=np.intp)
    for index, rows in enumerate(cases.blocks):
        block_of[rows] = index
    block_of = np.append(block_of, block_of[cases.years.model.aggregate.owners])
    left = doubt.rest(repairing.moved)
    kept = np.flatnonzero(left > _WHOLE * doubt.weights)
    order = np.argsort(np.append(kept, places), kind="stable")
    rows, weights = np.append(kept, places)[order], np.append(left[kept], masses)[order]
    losses = old.losses.take(rows, axis=1)
    losses[:, order >= kept.size] = np.take_along_axis(old.losses, sources[block_of], axis=1)[
        :, order[order >= kept.size] - kept.size
    ]
    whole = old.weights is None and np.allclose(weights, doubt.weights[0], _WHOLE, 0)
    return Years(losses, old.rows[rows], None if whole else weights)


def write_paired(spec: Spec, context: Context, cases: Cases, measure: Measure) -> ArrangementResult:
    assert context.output is not None
    years, model = paired_years(cases, measure), cases.years.model
    if spec.simulations:
        write_table(spec, spec.simulations.table, years, context.output)
    else:
        drawn = YearTable(tuple(model.column_names), np.empty((0, cases.years.count)))
        write_table(spec, drawn, replace(years, losses=model.columns(years.losses)), context.output)
    loss = WeightedSample(model.aggregate(years.losses), years.weights)
    return ArrangementResult(
        file=context.options["output"],
        rows=years.rows.size,
        least_total=float(loss.losses.min()),
        var=VaR(spec.level).of(loss),
        es=ES(spec.level).of(loss),
    )
