"""`worstcase -o`: years under the worst mix."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from dmrisk.commands.context import Context
from dmrisk.commands.worstcase.result import OutputResult
from dmrisk.config.spec import Spec
from dmrisk.core.arrays import Array
from dmrisk.core.errors import InputError
from dmrisk.core.files import YearTable
from dmrisk.model.model import Model
from dmrisk.risk.empirical import WeightedSample
from dmrisk.risk.measures import ES, VaR
from dmrisk.sampling.export import joint_draws, own_table
from dmrisk.store.atomic import replacing
from dmrisk.store.outputs import followed
from dmrisk.tables.writing import output_format, write_chunks, write_years

_ROWS, _MOST_ROWS = 100_000, 2**26
"""By default, and at most: the totals of all rows are held, to give their VaR and ES."""


def check_output(spec: Spec, context: Context) -> None:
    """Refuse, before any work, what could not be written."""
    if context.output:
        output_format(context.output)
    if (count := context.options.get("count")) is None:
        return
    if not context.output or spec.simulations:
        raise InputError("-n is the number of years that -o draws from a model; simulations keep their own rows")
    if not 1 <= count <= _MOST_ROWS:
        raise InputError(f"-n is {count:,}; it must be from 1 to {_MOST_ROWS:,}, and `dmrisk sample` draws more")


def _own_rows(spec: Spec, source: YearTable, worst: Model, output: Path) -> WeightedSample:
    """The user's rows. Weights are given in the unit of the file's own."""
    own = own_table(worst, spec.sampling, spec.seed)
    table, weights = own.under(own.copula.weights()), source.weights
    if table.weights is not None and weights is not None:
        whole = np.bincount(table.rows)[table.rows] == 1
        weights = np.where(whole, weights[table.rows], table.weights * weights.sum())
    ids, name = source.ids, source.id_name
    if ids is None and table.rows.size > table.original.rows.size:
        ids, name = table.original.rows + 1, "row"
    gross = table.losses()[: len(source.names)]
    paired = replace(source, values=gross, weights=weights, ids=None if ids is None else ids[table.rows])
    with replacing(followed(output), copy_of=spec.origin.sources()[-1]) as stream:
        write_years(stream, output_format(output), replace(paired, id_name=name))
    return table.loss


def _drawn_rows(spec: Spec, worst: Model, output: Path, count: int) -> WeightedSample:
    totals = []

    def chunks() -> Iterator[Array]:
        for chunk in joint_draws(worst, count, spec.seed, spec.sampling):
            totals.append(worst.aggregate(chunk))
            yield worst.columns(chunk)

    with replacing(followed(output)) as stream:
        write_chunks(stream, output_format(output), worst.column_names, chunks())
    return WeightedSample(np.concatenate(totals))


def write_output(spec: Spec, context: Context, worst: Model) -> OutputResult | None:
    if not (output := context.output):
        return None
    context.progress("writing the years", 0.0)
    if spec.simulations:
        loss = _own_rows(spec, spec.simulations.table, worst, output)
    else:
        loss = _drawn_rows(spec, worst, output, context.options.get("count") or _ROWS)
    var, es = VaR(spec.level).of(loss), ES(spec.level).of(loss)
    return OutputResult(file=context.options["output"], rows=loss.losses.size, var=var, es=es)
