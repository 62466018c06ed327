"""`dmrisk replicate`: read or generate the paths, fit the portfolio, and save its coefficients."""

import numpy as np

from dmrisk.commands.context import Context
from dmrisk.commands.replicate.result import PATHS_FILE, PlottedPaths, ReplicateAtLevel, ReplicateResult
from dmrisk.config.spec import Spec
from dmrisk.core.errors import under
from dmrisk.methods.replication.checks import DENSITY_SCALE, is_surprising
from dmrisk.methods.replication.paths import Paths, simulate, true_capital
from dmrisk.methods.replication.portfolio import Replication, basis_for, replicate
from dmrisk.methods.replication.settings import PathTable, ReplicationSettings
from dmrisk.report.capital import TAILS_FILE, tail_curves
from dmrisk.results.common import EstimateResult, RiskResult

_PLOTTED_PATHS = 600
"""Enough to show the scatter, and few enough to keep the report small."""


def run(spec: Spec, context: Context) -> ReplicateResult:
    settings = spec.need("replicate", spec.replicate)
    with under("replicate"):
        basis_for(settings)  # Refuses a basis that is too large before any path is read.
        if settings.table:
            paths, warnings = _read(spec, settings, settings.table)
        else:
            assert settings.paths is not None
            paths, warnings = simulate(settings.paths, spec.seed, settings.horizon), []
        done = replicate(paths, settings, spec.all_levels, context.progress)

    errors = [None] * len(done.names) if done.stderr is None else done.stderr.tolist()
    coefficients = zip(done.names, done.coefficients.tolist(), errors, strict=True)
    context.save_csv("coefficients.csv", ["product", "coefficient", "stderr"], coefficients)
    context.save_json(TAILS_FILE, tail_curves(dict(zip(("K1", "K2"), done.laws, strict=True)), spec.level))
    shown = np.linspace(0, paths.losses.size - 1, min(paths.losses.size, _PLOTTED_PATHS)).astype(int)
    context.save_json(PATHS_FILE, PlottedPaths(loss=paths.losses[shown], portfolio=done.fitted[shown]))
    return _result(settings, paths, done, warnings)


def _read(spec: Spec, settings: ReplicationSettings, source: PathTable) -> tuple[Paths, list[str]]:
    with under("table", "file"):
        table = spec.files.table(source.file, source)
    densities = {"density": source.density, "horizon_density": source.horizon_density}
    own = {"loss": source.loss} | {key: column for key, column in densities.items() if column}
    for key, column in own.items():
        with under("table", key):
            table.find(column)
    gains: list[str] = []
    for instrument, columns in settings.instruments().items():
        with under("gains", instrument):
            gains += map(table.find, columns)

    with under("table"):
        numbers = table.numbers([*gains, *own.values()])
        values = dict(zip(own, numbers.values[len(gains) :], strict=True))
        for key, name in densities.items():
            if name:
                table.check_weights(name, values[key], numbers.rows)
    losses, density = values["loss"], values.get("density")
    spec.files.release()
    warnings = []
    if density is not None and is_surprising(density, np.full(density.size, 1 / density.size), 1.0, DENSITY_SCALE):
        mean = f"has a mean of {density.mean():.4g}, not 1, and was rescaled"
        warnings.append(f"{source.density} {mean}; check that it is dP/dQ and the rows are drawn under Q")
    return Paths.of(numbers.values[: len(gains)], losses, density, "Q", values.get("horizon_density")), warnings


def _result(settings: ReplicationSettings, paths: Paths, done: Replication, warnings: list[str]) -> ReplicateResult:
    by_level = [
        ReplicateAtLevel(level=k1.level, k1=RiskResult.of(k1), k2=RiskResult.of(k2), es_bounds=bounds)
        for k1, k2, bounds in zip(done.k1, done.k2, done.bounds, strict=True)
    ]
    products, stderr, exact = done.names[1:], done.stderr, None
    if settings.paths:
        var, es = true_capital(settings.paths, settings.horizon, by_level[0].level)
        exact = RiskResult(var=EstimateResult(value=var), es=EstimateResult(value=es))
    return ReplicateResult(
        fit_under=done.fit_under,
        static=settings.static,
        horizon=settings.horizon,
        paths=paths.losses.size,
        intercept=done.coefficients[0],
        intercept_stderr=None if stderr is None else stderr[0],
        coefficients=dict(zip(products, done.coefficients[1:], strict=True)),
        coefficient_stderr=None if stderr is None else dict(zip(products, stderr[1:], strict=True)),
        holdings=done.holdings,
        **by_level[0],
        **done.quality,
        exact=exact,
        no_bounds=done.no_bounds,
        by_level=by_level if len(by_level) > 1 else None,
        converged=done.quality.rank == done.quality.parameters,
        warnings=[*warnings, *done.warnings],
    )
