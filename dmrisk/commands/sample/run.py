"""`sample`: joint draws of one fully given model, streamed to a file."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from dmrisk.commands.context import Context
from dmrisk.commands.sample.result import ColumnRange, SampleResult
from dmrisk.commands.simulated import Simulator, copula_scatter
from dmrisk.commands.simulated_result import PICTURES, CopulaPictures
from dmrisk.config.spec import Spec
from dmrisk.core.arrays import Array, Progress, no_progress
from dmrisk.core.errors import InputError
from dmrisk.core.sobol import MOST_POINTS
from dmrisk.estimation.control import control_options
from dmrisk.estimation.plan import calibrate
from dmrisk.methods.evaluation.figures import single_copula
from dmrisk.sampling.export import joint_rows
from dmrisk.store.atomic import replacing
from dmrisk.store.folder import sha256
from dmrisk.store.outputs import followed
from dmrisk.tables.writing import output_format, write_chunks

WEIGHT = "weight"
_DEFAULT_FILE = "draws.csv"


def _check_whole_years(spec: Spec, uniforms: bool) -> None:
    """Simulations and own regions are drawn as years, and not through a copula."""
    cause = "simulations are" if spec.simulations else "own regions that are paired anew are"
    if uniforms:
        raise InputError(f"--uniforms needs a copula's formula, but {cause} whole years; leave it out")
    if spec.sampling.importance != "none":
        raise InputError(f"cannot weight the draws, as {cause} whole years; use none", ("sampling", "importance"))


class Export:
    """The columns of the draws, their chunks, and running totals of what has been drawn."""

    def __init__(self, spec: Spec, context: Context, count: int, uniforms: bool) -> None:
        if not 1 <= count <= MOST_POINTS // 2:
            raise InputError(f"-n is {count:,}; it must be between 1 and the limit of {MOST_POINTS // 2:,} draws")
        self.spec, self.count, self.uniforms = spec, count, uniforms
        self.model = replace(spec.model(), copula=spec.copula.settled())
        if self.model.years or self.model.copula.own:
            _check_whole_years(spec, uniforms)
        simulator = None if self.model.years else Simulator(spec, context, single_copula(self.model))
        self.weighted = spec.sampling.importance != "none"
        self.names = list(self.model.names) if uniforms else self.model.column_names
        self.columns = [*self.names, *([WEIGHT] if self.weighted else [])]
        if self.weighted and WEIGHT in self.model.names:
            raise InputError(
                "has one called weight, which is the column of importance weights; rename it", ("marginals",)
            )
        question = simulator.question() if simulator and self.weighted else None
        self.sources = calibrate(question, control_options(question)).sources if question else None
        self.least, self.greatest = np.full((2, len(self.names)), [[np.inf], [-np.inf]])
        self.weight_sums = np.zeros(2)

    def chunks(self, progress: Progress = no_progress) -> Iterator[Array]:
        spec, done = self.spec, 0
        for rows in joint_rows(self.model, self.count, spec.seed, spec.sampling, self.uniforms, self.sources):
            values = rows.values if self.uniforms else self.model.columns(rows.values)
            self.least = np.minimum(self.least, values.min(axis=1, initial=np.inf))
            self.greatest = np.maximum(self.greatest, values.max(axis=1, initial=-np.inf))
            self.weight_sums += rows.weights.sum(), rows.weights @ rows.weights
            done += rows.weights.size
            progress("drawing", done / self.count)
            yield np.vstack([values, rows.weights]) if self.weighted else values
        if done < self.count:
            raise InputError(
                f"keeps too few points for {self.count:,} draws; use threshold_direct",
                ("sampling", "importance"),
            )


def _destination(context: Context) -> Path:
    if context.output:
        return context.output
    if context.record is None:
        raise InputError("sample needs a file to write to; give one with -o")
    return context.record.folder.path / _DEFAULT_FILE


def run(spec: Spec, context: Context) -> SampleResult:
    path = _destination(context)
    kind = output_format(path, context.options["count"])
    export = Export(spec, context, context.options["count"], context.options["uniforms"])
    with replacing(followed(path) if context.output else path) as stream:
        write_chunks(stream, kind, export.columns, export.chunks(context.progress))
    context.save_json(PICTURES, CopulaPictures(scatter=copula_scatter(export.model, spec.seed)))
    ranges = zip(export.names, export.least, export.greatest, strict=True)
    return SampleResult(
        file=path.as_posix(),
        sha256=sha256(path),
        rows=export.count,
        columns=export.columns,
        uniforms=export.uniforms,
        method=spec.sampling.method,
        importance=spec.sampling.importance,
        effective_sample_size=export.weight_sums[0] ** 2 / export.weight_sums[1],
        ranges={name: ColumnRange(min=least, max=greatest) for name, least, greatest in ranges},
        warnings=export.model.copula.notes(),
    )
