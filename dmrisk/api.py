"""Each command as a function of a spec or of a table of data, for notebooks and scripts."""

import os
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Protocol, TypedDict, Unpack

import numpy as np

from dmrisk.commands.bounds.result import BoundsResult
from dmrisk.commands.breach.result import BreachResult
from dmrisk.commands.context import Context
from dmrisk.commands.evaluate.result import EvaluateResult
from dmrisk.commands.fit.result import FitResult
from dmrisk.commands.replicate.result import ReplicateResult
from dmrisk.commands.scenarios.result import ScenariosResult
from dmrisk.commands.sweep.result import SweepResult
from dmrisk.commands.tail.result import TailResult
from dmrisk.commands.worstcase.result import WorstCaseResult
from dmrisk.config.loading import build, load_spec, load_spec_or_simulations
from dmrisk.config.overrides import Override, as_document
from dmrisk.config.spec import Spec
from dmrisk.core.arrays import Array
from dmrisk.core.errors import InputError
from dmrisk.parallel.executors import Threads
from dmrisk.report.page import write_report
from dmrisk.results.base import Result as Result  # Results that were pickled by 0.1.0 name this module.
from dmrisk.results.base import without_defaults
from dmrisk.runner.registry import view_of
from dmrisk.runner.runner import execute
from dmrisk.store.codec import plain
from dmrisk.tables.held import HeldTable, held, held_in, is_table


class TableLike(Protocol):
    """A pandas or polars DataFrame, or a NumPy array."""

    @property
    def shape(self) -> tuple[int, ...]: ...


SpecLike = Spec | str | os.PathLike[str] | Mapping[str, Any] | TableLike
_Load = Callable[[Path | HeldTable, list[Override]], Spec]


class Settings(TypedDict, total=False):
    """The keyword arguments of every command."""

    overrides: Mapping[str, Any]
    """Dotted keys and their values, as for `--set`."""
    seed: int
    workers: int
    runs_dir: str | os.PathLike[str]
    """Save a run folder with its report here. Without it nothing is written."""


def _file(source: object) -> Path | HeldTable:
    if is_table(source):
        return held(source)
    if not isinstance(source, str | os.PathLike):
        kinds = "a spec, a mapping, a path, a DataFrame or a NumPy array"
        raise InputError(f"the first argument is of the type {type(source).__name__}; it must be {kinds}")
    return Path(source)


def _path(name: str, value: str | os.PathLike[str]) -> str:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} is of the type {type(value).__name__}; it must be a path")
    return os.fspath(value)


def _check_whole(name: str, value: object) -> None:
    if not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{name} is {value!r}; it must be a whole number of at least 1")


def _spec(
    source: SpecLike, settings: Settings, keys: Mapping[str, Any], load: _Load = load_spec_or_simulations
) -> Spec:
    """`load` reads a file or a table."""
    if unknown := settings.keys() - Settings.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    if (workers := settings.get("workers")) is not None:
        _check_whole("workers", workers)
    overrides = settings.get("overrides", {})
    if not isinstance(overrides, Mapping) or not all(isinstance(key, str) for key in overrides):
        raise InputError('overrides must map dotted keys to values, as in {"level": 0.995}')
    given = {key: value for key, value in {**keys, "seed": settings.get("seed")}.items() if value is not None}
    changes = {**overrides, **given}
    if isinstance(source, Spec):
        return build(source.origin, changes.items()) if changes else source
    return load_spec(source, changes) if isinstance(source, Mapping) else load(_file(source), list(changes.items()))


def _with_tables(node: Any, tables: Mapping[str, HeldTable]) -> None:
    """Where a spec in a result names a table in memory, it gets that table back, so that it can be run."""
    for key, item in node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ():
        if isinstance(item, str) and item in tables:
            node[key] = tables[item]
        else:
            _with_tables(item, tables)


def _run(
    command: str,
    source: SpecLike,
    settings: Settings,
    keys: Mapping[str, Any] = {},
    options: Mapping[str, Any] = {},
    load: _Load = load_spec_or_simulations,
) -> Any:
    """The result, of the class that the registry gives for the command."""
    spec, runs_dir = _spec(source, settings, keys, load), settings.get("runs_dir")
    varied = held_in(tuple(value for values in options.get("vary", {}).values() for value in values))
    if varied and runs_dir is not None:
        raise InputError("a run folder cannot keep the tables of vary; write them to files, or leave out runs_dir")
    spec.files.held |= varied
    context = Context(Threads(settings.get("workers")), options=options)
    finished = execute(command, spec, context, None if runs_dir is None else Path(_path("runs_dir", runs_dir)))
    if finished.folder:
        write_report(finished.folder, finished.result, view_of(finished.result))
    if spec.files.held:
        _with_tables(finished.result.get("fitted_spec"), spec.files.held)
    return without_defaults(finished.result)


def _varied(vary: object) -> dict[str, list[Any]]:
    """As JSON values, among which may be tables in memory."""
    if isinstance(vary, Mapping) and not any(isinstance(values, str | Mapping) for values in vary.values()):
        try:
            return {key: [_plain_value(key, value) for value in values] for key, values in vary.items()}
        except InputError:
            raise
        except (AttributeError, TypeError, ValueError):
            pass
    raise InputError('vary must map dotted keys to lists of values, as in {"level": [0.99, 0.995]}')


def _plain_value(key: str, value: object) -> Any:
    value = as_document(value, key=key.rpartition(".")[2])
    as_json = plain(value)  # It refuses what no result can state, but keeps only the name of a table.
    return value if held_in(value) else as_json


def worstcase(
    spec: SpecLike,
    output: str | os.PathLike[str] | None = None,
    *,
    estimation: bool = True,
    **settings: Unpack[Settings],
) -> WorstCaseResult:
    """The largest ES over the candidate copulas, with the figures around it. `output` gets years under its mix."""
    options: dict[str, Any] = {} if output is None else {"output": _path("output", output)}
    return _run("worstcase", spec, settings, options=options | ({} if estimation else {"estimation": False}))


def bounds(
    spec: SpecLike,
    method: str | None = None,
    *,
    doubt: float | None = None,
    output: str | os.PathLike[str] | None = None,
    **settings: Unpack[Settings],
) -> BoundsResult:
    """The best and worst VaR and ES from the marginals alone, or if the model is right but for a `doubt`."""
    options = {} if output is None else {"output": _path("output", output)}
    return _run("bounds", spec, settings, {"bounds.method": method, "bounds.doubt": doubt}, options)


def breach(
    spec: SpecLike, limit: float, vary: Mapping[str, Sequence[float]] | None = None, **settings: Unpack[Settings]
) -> BreachResult:
    """The least change that takes the capital to the limit. `vary` gives keys the two ends of a range."""
    if not isinstance(limit, Real):
        raise InputError(f"limit is {limit!r}; it must be a number")
    return _run("breach", spec, settings, options={"limit": float(limit), "vary": _varied(vary or {})})


def evaluate(
    spec: SpecLike, *, estimation: bool = True, pairs: bool = False, **settings: Unpack[Settings]
) -> EvaluateResult:
    """VaR, ES and contributions of one fully given model. `pairs` adds the figures of each pair of positions."""
    options = ({} if estimation else {"estimation": False}) | ({"pairs": True} if pairs else {})
    return _run("evaluate", spec, settings, options=options)


def tail(spec: SpecLike, **settings: Unpack[Settings]) -> TailResult:
    """Tail dependence of the spec's copula, or a copula built to have the given coefficients."""
    return _run("tail", spec, settings)


def fit(spec: SpecLike, **settings: Unpack[Settings]) -> FitResult:
    """Marginals and copulas fitted to data. `spec` may also be a bare data file or a table."""
    from dmrisk.commands.fit.loading import load_for_fit

    return _run("fit", spec, settings, load=load_for_fit)


def scenarios(spec: SpecLike, **settings: Unpack[Settings]) -> ScenariosResult:
    """The nearest model that meets the views, and its VaR and ES."""
    return _run("scenarios", spec, settings)


def replicate(spec: SpecLike, **settings: Unpack[Settings]) -> ReplicateResult:
    """A replicating portfolio and its two capital proxies."""
    return _run("replicate", spec, settings)


def sweep(
    spec: SpecLike, vary: Mapping[str, Sequence[Any]], command: str = "worstcase", **settings: Unpack[Settings]
) -> SweepResult:
    """A command at every combination of the values in `vary`."""
    return _run("sweep", spec, settings, options={"command": command, "vary": _varied(vary)})


def sample(spec: SpecLike, n: int, uniforms: bool = False, **settings: Unpack[Settings]) -> dict[str, Array]:
    """`n` joint draws as one array for each marginal, and `weight` under importance sampling. Nothing is saved."""
    from dmrisk.commands.sample.run import Export

    _check_whole("n", n)
    checked = _spec(spec, settings, {})
    with checked.origin.locating():
        export = Export(checked, Context(), n, uniforms)
        return dict(zip(export.columns, np.hstack(list(export.chunks())), strict=True))
