"""`dmrisk scenarios`: read or draw the rows, aggregate the views, and save the weights."""

import numpy as np

from dmrisk.commands.context import Context
from dmrisk.commands.scenarios.result import AddedPoint, ScenariosAtLevel, ScenariosResult
from dmrisk.config.spec import Spec
from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.errors import InputError, listing, under
from dmrisk.core.frozen import frozen
from dmrisk.methods.scenarios.aggregate import Aggregation, aggregate
from dmrisk.methods.scenarios.problem import ScenarioProblem
from dmrisk.methods.scenarios.settings import ScenarioSettings, ScenarioTable
from dmrisk.report.capital import TAILS_FILE, tail_curves
from dmrisk.results.common import RiskResult
from dmrisk.risk.empirical import effective_size
from dmrisk.tables.writing import write_chunks

_CSV_ROWS = 2**17
"""So many rows are written at once, to bound the memory that their text takes."""


@frozen
class _Rows:
    """The outcomes that the views reweight, with the columns that the views name."""

    losses: Array
    columns: dict[str, Array]
    weights: Array | None
    indices: IntArray
    """Where each row stands among the `count` rows of the table."""
    count: int
    warnings: list[str]


def run(spec: Spec, context: Context) -> ScenariosResult:
    settings = spec.need("scenarios", spec.scenarios)
    rows = _read(spec, settings, settings.table) if settings.table else _draw(spec, settings, context)
    with under("scenarios"):
        problem = ScenarioProblem.of(settings.views, rows.losses, rows.columns, rows.weights)
        done = aggregate(problem, settings, spec.all_levels, context.progress)

    # Rows that were left out keep their place with a weight of 0, so the file can be pasted beside the table.
    weights = np.zeros((2, rows.count))
    weights[:, rows.indices[problem.order]] = done.law_before.weights, done.law_after.weights
    if settings.table is None:
        weights[0] = rows.losses
    header = ["prior" if settings.table else "loss", "weight"]
    chunks = (weights[:, start : start + _CSV_ROWS] for start in range(0, rows.count, _CSV_ROWS))
    context.save("weights.csv", lambda stream: write_chunks(stream, "csv", header, chunks))
    context.save_json(TAILS_FILE, tail_curves({"before": done.law_before, "after": done.law_after}, spec.level))
    return _result(settings, problem, done, [*rows.warnings, *done.warnings, *_misplaced_points(settings)])


def _names(settings: ScenarioSettings) -> list[str]:
    expressions = (view.condition or view.quantity for view in settings.views)
    return list(dict.fromkeys(name for expression in expressions if expression for name in expression.names))


def _check_names(settings: ScenarioSettings, known: list[str]) -> None:
    for view in settings.views:
        if expression := view.condition or view.quantity:
            with under("scenarios", "views", view.name, "when" if view.condition else "of"):
                expression.check_names(known)


def _read(spec: Spec, settings: ScenarioSettings, source: ScenarioTable) -> _Rows:
    with under("scenarios", "table", "file"):
        table = spec.files.table(source.file, source)
    own = {"loss": source.loss} | ({"weights": source.weights} if source.weights else {})
    for key, column in own.items():
        with under("scenarios", "table", key):
            table.find(column)
    # `loss` stands for the column of losses unless the table has a column of that name.
    meant = {name: name for name in _names(settings) if table.has(name)}
    meant.setdefault("loss", source.loss)
    _check_names(settings, [*table.names, *meant])

    wanted = list(dict.fromkeys([*own.values(), *meant.values()]))
    with under("scenarios", "table"):
        numbers = table.numbers(wanted)
        values = dict(zip(wanted, numbers.values, strict=True))
        if source.weights:
            table.check_weights(source.weights, values[source.weights], numbers.rows)
    spec.files.release()
    columns = {name: values[column] for name, column in meant.items()}
    weights = values[source.weights] if source.weights else None
    return _Rows(values[source.loss], columns, weights, table.in_whole(numbers.rows), table.whole.row_count, [])


def _draw(spec: Spec, settings: ScenarioSettings, context: Context) -> _Rows:
    from dmrisk.sampling.export import joint_draws

    if not spec.has_positions:
        raise InputError("is missing; name a table of losses, or give marginals to draw from", ("scenarios", "table"))
    model = spec.model()
    _check_names(settings, [*model.names, "loss", "total"])
    position = {name: k for k, name in enumerate(model.names)}
    columns = {name: np.empty(settings.samples) for name in [*_names(settings), "loss"]}
    done = 0
    for chunk in joint_draws(model, settings.samples, spec.seed):
        context.progress("drawing", done / settings.samples)
        block = slice(done, done + chunk.shape[1])
        for name, column in columns.items():
            if name == "loss":
                column[block] = model.aggregate(chunk)
            else:
                column[block] = chunk[position[name]] if name in position else chunk[: len(position)].sum(axis=0)
        done = block.stop

    warnings = []
    doubts = ((1, "mean", "the true ES may be infinite"), (2, "variance", "errors may be larger"))
    for order, moment, doubt in doubts:
        if heavy := [each.name for each in spec.positions if each.upper_index <= order]:
            warnings.append(f"the upper tail of {listing(heavy)} has no finite {moment}, so {doubt}")
            break
    if "loss" in position and len(position) > 1:
        warnings.append("in a view, loss is the aggregate and not the marginal of that name")
    return _Rows(columns["loss"], columns, None, np.arange(done), done, warnings)


def _misplaced_points(settings: ScenarioSettings) -> list[str]:
    """Warnings for added losses that do not meet their own view's condition on the loss."""
    names = ("loss", settings.table.loss) if settings.table else ("loss",)
    return [
        f"the view {view.name} adds a loss of {view.loss:g}, which does not meet its condition {view.when}"
        for view in settings.views
        if settings.method == "point_mass"
        and view.condition
        and set(view.condition.names) <= set(names)
        and view.condition.evaluate(dict.fromkeys(names, np.array(view.loss))) != 1
    ]


def _result(
    settings: ScenarioSettings, problem: ScenarioProblem, done: Aggregation, warnings: list[str]
) -> ScenariosResult:
    by_level = [
        ScenariosAtLevel(level=before.level, before=RiskResult.of(before), after=RiskResult.of(after))
        for before, after in zip(done.before, done.after, strict=True)
    ]
    points = [AddedPoint(loss=x, weight=r) for x, r in zip(done.law_after.points, done.law_after.masses, strict=True)]
    return ScenariosResult(
        method=settings.method,
        p=settings.p if settings.method == "lp" else None,
        source="table" if settings.table else "model",
        rows=problem.losses.size,
        atoms=problem.prior.size,
        **by_level[0],
        views=done.views,
        divergence=done.divergence,
        effective_sample_size=effective_size(done.law_after.weights),
        points=points if settings.method == "point_mass" else None,
        methods=done.methods if settings.compare else None,
        by_level=by_level if len(by_level) > 1 else None,
        converged=done.converged,
        warnings=warnings,
    )
