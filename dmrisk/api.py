"""Each command as a function of a spec, for notebooks and scripts."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypedDict, Unpack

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
from dmrisk.config.overrides import as_document
from dmrisk.config.spec import Spec
from dmrisk.core.arrays import Array
from dmrisk.parallel.executors import Threads
from dmrisk.report.page import write_report
from dmrisk.results.base import Result as Result  # Results that were pickled by 0.1.0 name this module.
from dmrisk.results.base import without_defaults
from dmrisk.runner.registry import view_of
from dmrisk.runner.runner import execute
from dmrisk.store.codec import plain

SpecLike = Spec | str | os.PathLike[str] | Mapping[str, Any]


class Settings(TypedDict, total=False):
    """The keyword arguments of every command."""

    overrides: Mapping[str, Any]
    """Dotted keys and their values, as for `--set`."""
    seed: int
    workers: int
    runs_dir: str | os.PathLike[str]
    """Save a run folder with its report here. Without it nothing is written."""


def _spec(source: SpecLike, settings: Settings, keys: Mapping[str, Any]) -> Spec:
    if unknown := settings.keys() - Settings.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    given = {key: value for key, value in {**keys, "seed": settings.get("seed")}.items() if value is not None}
    changes = {**settings.get("overrides", {}), **given}
    if not isinstance(source, Spec):
        return (
            load_spec(source, changes)
            if isinstance(source, Mapping)
            else load_spec_or_simulations(Path(source), changes.items())
        )
    return build(source.origin, changes.items()) if changes else source


def _run(
    command: str, source: SpecLike, settings: Settings, keys: Mapping[str, Any] = {}, options: Mapping[str, Any] = {}
) -> Any:
    """The result, of the class that the registry gives for the command."""
    runs_dir = settings.get("runs_dir")
    context = Context(Threads(settings.get("workers")), options=options)
    finished = execute(command, _spec(source, settings, keys), context, None if runs_dir is None else Path(runs_dir))
    if finished.folder:
        write_report(finished.folder, finished.result, view_of(finished.result))
    return without_defaults(finished.result)


def worstcase(
    spec: SpecLike,
    output: str | os.PathLike[str] | None = None,
    *,
    estimation: bool = True,
    **settings: Unpack[Settings],
) -> WorstCaseResult:
    """The largest ES over the candidate copulas, with the figures around it. `output` gets years under its mix."""
    options: dict[str, Any] = {} if output is None else {"output": os.fspath(output)}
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
    options = {} if output is None else {"output": os.fspath(output)}
    return _run("bounds", spec, settings, {"bounds.method": method, "bounds.doubt": doubt}, options)


def breach(
    spec: SpecLike, limit: float, vary: Mapping[str, Sequence[float]] | None = None, **settings: Unpack[Settings]
) -> BreachResult:
    """The least change that takes the capital to the limit. `vary` gives keys the two ends of a range."""
    return _run("breach", spec, settings, options={"limit": limit, "vary": plain(as_document(vary or {}))})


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
    """Marginals and copulas fitted to data. `spec` may also be the path of a bare data file."""
    from dmrisk.commands.fit.loading import load_for_fit

    if isinstance(spec, str | os.PathLike):
        spec = load_for_fit(Path(spec), list(settings.pop("overrides", {}).items()))
    return _run("fit", spec, settings)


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
    return _run("sweep", spec, settings, options={"command": command, "vary": plain(as_document(vary))})


def sample(spec: SpecLike, n: int, uniforms: bool = False, **settings: Unpack[Settings]) -> dict[str, Array]:
    """`n` joint draws as one array for each marginal, and `weight` under importance sampling. Nothing is saved."""
    from dmrisk.commands.sample.run import Export

    checked = _spec(spec, settings, {})
    with checked.origin.locating():
        export = Export(checked, Context(), n, uniforms)
        return dict(zip(export.columns, np.hstack(list(export.chunks())), strict=True))
