"""`worstcase -o`: years under the worst mix."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dmrisk.commands.context import Context
from dmrisk.commands.worstcase.result import OutputResult
from dmrisk.commands.written_years import write_table
from dmrisk.config.spec import Spec
from dmrisk.core.arrays import Array
from dmrisk.core.errors import InputError
from dmrisk.core.files import YearTable
from dmrisk.model.model import Model
from dmrisk.model.pairing import Years
from dmrisk.risk.empirical import WeightedSample
from dmrisk.risk.measures import ES, VaR
from dmrisk.sampling.export import joint_draws, own_table
from dmrisk.store.atomic import replacing
from dmrisk.store.outputs import followed
from dmrisk.tables.writing import output_format, write_chunks

_ROWS, _MOST_ROWS = 100_000, 2**26
"""By default, and at most: the totals of all rows are held, to give their VaR and ES."""


def check_output(spec: Spec, context: Context) -> None:
    """Refuse, before any work, what could not be written."""
    count = context.options.get("count")
    if context.output:
        output_format(context.output, spec.simulations.table.values.shape[1] if spec.simulations else count or _ROWS)
    if count is None:
        return
    if not context.output or spec.simulations:
        raise InputError("-n is the number of years that -o draws from a model; simulations keep their own rows")
    if not 1 <= count <= _MOST_ROWS:
        raise InputError(f"-n is {count:,}; it must be from 1 to {_MOST_ROWS:,}, and `dmrisk sample` draws more")


def _own_rows(spec: Spec, source: YearTable, worst: Model, output: Path) -> WeightedSample:
    own = own_table(worst, spec.sampling, spec.seed)
    table = own.under(own.copula.weights())
    write_table(spec, source, Years(table.losses(), table.rows, table.weights), output)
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
